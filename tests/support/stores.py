"""What the tests of the store share."""

import os
import subprocess
from pathlib import Path

from launches import ACTOR, launch
from model_files import LOAD, Launch, Step, encode, model_path, stored
from support import BUILD, LIBRARY, require, run

SABOTEUR = BUILD / "tests/hosts/saboteur"


def store():
    return Path(os.environ["FPREFETCH_DIR"])


def drafts():
    return list(store().glob(".draft-*"))


def news(word):
    """A step that no other word shares, and that needs no file."""
    return f"stat:/nowhere/{word}"


def learn(word, program=ACTOR, **options):
    """A launch that has something to save, and must behave as it would without the library."""
    done = launch(program, news(word), **options)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def words(program=ACTOR, folder=None):
    """The words that the program's stored launches were given, oldest first."""
    return [path.split("/")[2] for each in stored(program, folder) for path in each.paths()
            if path.startswith("/nowhere/")]


def made_up_launch(program, paths, **fields):
    return Launch([Step(os.path.realpath(program), LOAD), *map(Step, map(str, paths))], **fields)


def plant(program, data=None):
    """Puts these bytes, or a sound model, where the program's model belongs."""
    path = model_path(program)
    store().mkdir(0o700, exist_ok=True)
    path.write_bytes(encode([made_up_launch(program, [])]) if data is None else data)
    path.chmod(0o600)
    return path


def sabotage(options, *command):
    return [str(word) for word in (SABOTEUR, *options, "--", "env", f"LD_PRELOAD={LIBRARY}", *command)]


def sabotaged(options, *command):
    """The status of the command under the saboteur, and the calls that it counted."""
    done = run(*sabotage(options, *command))
    require(done.returncode != 125, "needs seccomp's user notifications (Linux 5.5)")
    assert done.stderr == ""
    return done.returncode, done.stdout.split()


def require_mounts():
    require(run("unshare", "-rm", "true").returncode == 0, "needs user and mount namespaces")


class Disk:
    """A small tmpfs in a mount namespace that ends with the test."""

    def __init__(self, folder):
        require_mounts()
        self.point, self.path = folder / "mount-point", folder / "disk"
        self.point.mkdir()
        self.shell = subprocess.Popen(["unshare", "-rm", "sh"], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                      text=True, cwd=folder)
        self.mount("-t tmpfs -o size=256k,nr_inodes=64,mode=700 tmpfs")
        self.path.symlink_to(f"/proc/{self.shell.pid}/root{self.point}")

    def mount(self, options):
        print(f"mount {options} mount-point; echo $?", file=self.shell.stdin, flush=True)
        assert self.shell.stdout.readline() == "0\n"

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.shell.communicate()
