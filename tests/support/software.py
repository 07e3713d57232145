"""Comparing what real software does with and without the library.

A scenario is a function of a Round. It starts programs through the round, which notes how each one ended, and
may return more to compare. Every round begins in an empty folder of the same name.
"""

import contextlib
import copy
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import model_files
from launches import PATIENCE, WAYS, eventually, evict, make_files, read_log, resident_pages
from support import COMMAND, LIBRARY, require, require_program, run

NOBODY = 65534
SYSTEM_PATH = "/usr/bin:/usr/sbin:/bin:/sbin"
ATTEMPTS = 8  # on a busy machine, a short program can end before any worker runs

READER = r"""
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv)
{
    unsigned char *sums = calloc(argc, 1);

    for (int i = 1; i < argc; i++) {
        FILE *file = fopen(argv[i], "r");

        for (int c; (c = getc(file)) != EOF;)
            sums[i] += c;
        printf("%d\n", sums[i]);
        fclose(file);
    }
    free(sums);
    return getenv("MISBEHAVE") ? sums[0] : 0;
}
"""


def as_user(uid):
    """The words that run a command as `uid`. An ordinary user stays who they are."""
    if os.geteuid() != 0 or uid == 0:
        return []
    return [require_program("setpriv"), f"--reuid={uid}", f"--regid={uid}", "--clear-groups"]


def in_private_mounts(commands):
    """The words that run a command in new namespaces for mounts and the host name, after some shell commands."""
    words = [require_program("unshare"), "--mount", "--uts"]
    require(os.geteuid() == 0 and run(*words, "true").returncode == 0, "needs root and mount namespaces")
    return [*words, "sh", "-ec", f'{commands}\nexec "$@"', "sh"]


def running_programs():
    for link in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            yield os.readlink(link / "exe")


@contextlib.contextmanager
def public_folder():
    """Unlike pytest's folders, other users can reach this one."""
    with tempfile.TemporaryDirectory(prefix="fprefetch-") as name:
        os.chmod(name, 0o755)
        yield Path(name)
        # A helper whose command died abruptly may still be finishing the log.
        eventually(lambda: not any(program.startswith(name) for program in running_programs()))


def make_folder(path, uid):
    path.mkdir(mode=0o755)
    if os.geteuid() == 0:
        os.chown(path, uid, uid)
    return path


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


class Stage:
    """One user's home, with a copy of the product and some files for scenarios to read."""

    def __init__(self, folder, uid=NOBODY):
        self.folder, self.uid = folder, uid
        self.command, self.library = (Path(shutil.copy(file, folder)) for file in (COMMAND, LIBRARY))
        self.home = make_folder(folder / "home", uid)
        self.log = self.home / "log"
        self.baits = folder / "baits"
        self.data = make_files(folder / "data", *(f"file{number:02}" for number in range(20)))

    def write(self, name, text):
        """Writes a file that outlives the rounds."""
        (self.folder / name).write_text(text)
        return self.folder / name

    def compile(self, name, source, *flags):
        done = run(require_program("gcc"), *flags, "-o", self.folder / name, self.write(f"{name}.c", source))
        assert done.returncode == 0, done.stderr
        return self.folder / name

    def ask(self, *arguments):
        return run(*Round(self, "plain").words([self.command, *arguments]), check=True).stdout

    def evict_learned_files(self):
        programs = [model["program"] for model in json.loads(self.ask("list", "--json"))["models"]]
        paths = {entry["path"] for program in programs
                 for entry in json.loads(self.ask("show", "--json", program))["paths"] if entry["bytes"]}
        for path in filter(os.path.isfile, paths):  # what running programs have mapped will stay
            with contextlib.suppress(OSError), open(path, "rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        evict(*self.data)
        self.lay_baits(self.home / ".cache/fprefetch")

    def lay_baits(self, store):
        """Adds to each model an evicted file that no program reads, so that only a prefetch can bring it back."""
        self.baits.mkdir(exist_ok=True)
        for model in store.glob("*.model"):
            bait = self.baits / model.name
            if not bait.exists():
                make_files(self.baits, model.name)
            evict(bait)
            launches = copy.deepcopy(model_files.decode(model.read_bytes()))
            for launch in launches:
                launch.steps = [step for step in launch.steps if step.path != str(bait)]
                launch.steps.append(model_files.Step(str(bait), size=bait.stat().st_size))
            model.write_bytes(model_files.encode(launches))

    def play(self, scenario, way, logged=False):
        self.log.unlink(missing_ok=True)
        this_round = Round(self, way, logged)
        make_folder(this_round.folder, self.uid)
        try:
            return this_round.outcomes, scenario(this_round)
        finally:
            shutil.rmtree(this_round.folder)

    def logged_programs(self, **wanted):
        return {row["program"] for row in read_log(self.log, **wanted)} if self.log.exists() else set()

    def fetched_for(self, program):
        """Whether its bait is in the page cache."""
        bait = model_files.model_path(program, self.baits)
        return bait.exists() and bool(resident_pages(bait))

    def compare(self, scenario, *programs, served_by=WAYS):
        """Asserts that the library changes nothing, and prefetches for each of `programs` in the ways `served_by`."""
        expected = self.play(scenario, "plain")
        assert self.play(scenario, "preload") == expected, "with no model"
        self.evict_learned_files()
        assert self.play(scenario, "preload") == expected, "cold"  # a log would keep the engine awake
        for way in WAYS:
            unserved = set(programs if way in served_by else ())
            for _ in range(ATTEMPTS):
                self.evict_learned_files()
                assert self.play(scenario, way, logged=True) == expected, f"cold, by {way}, with a log"
                unserved = {program for program in unserved if not self.fetched_for(program)}
                if not unserved:
                    break
            assert not unserved, f"nothing was prefetched by {way}"


class Round:
    def __init__(self, stage, way, logged=False):
        self.stage, self.way, self.logged = stage, way, logged
        self.folder = stage.home / "work"
        self.outcomes = []

    def words(self, command, env=None, outside=()):
        """The library comes in last, so that `outside` and the change of user run without it."""
        env = {"PATH": SYSTEM_PATH, "HOME": self.stage.home, "LANG": "C.UTF-8", **(env or {})}
        if self.logged:
            env["FPREFETCH_LOG"] = self.stage.log
        if self.way == "preload":
            env["LD_PRELOAD"] = self.stage.library
        if self.way == "run":
            command = [self.stage.command, "run", "--", *command]
        return [*outside, *as_user(self.stage.uid), "env", "-i", *(f"{name}={env[name]}" for name in env), *command]

    def run(self, *command, status=0, env=None, outside=(), varying="(?!)", **options):
        """Runs a command and returns its output. That and its errors are compared, apart from what is `varying`."""
        done = run(*self.words(command, env, outside), cwd=self.folder, **options)
        assert done.returncode == status, (self.way, done.stdout, done.stderr)
        self.outcomes.append([re.sub(varying, "", text) for text in (done.stdout, done.stderr)])
        return done.stdout

    @contextlib.contextmanager
    def serve(self, *command, ready, stop=signal.SIGTERM, outside=()):
        """Runs a server for the length of the block, and notes how it ended."""
        with subprocess.Popen(list(map(str, self.words(command, outside=outside))), cwd=self.folder,
                              stdin=subprocess.DEVNULL, start_new_session=True) as server:
            try:
                assert eventually(lambda: server.poll() is not None or ready()) and server.poll() is None
                yield server
                server.send_signal(stop)
                self.outcomes.append(server.wait(PATIENCE))
            finally:
                if server.poll() is None:
                    os.killpg(server.pid, signal.SIGKILL)
