"""`fprefetch run` is the command that it runs, as far as anyone can tell."""

import os
import pty
import select
import shutil
import signal
from pathlib import Path

import pytest

from launches import ACTOR, act, eventually, evict, is_resident, launch, make_files, models, paused, reads
from support import COMMAND, LIBRARY, fprefetch, require_program, run


def test_status_signal_and_streams():
    done = fprefetch("run", "--", "sh", "-c", "cat; echo err >&2; exit 7", input="in")
    assert (done.returncode, done.stdout, done.stderr) == (7, "in", "err\n")
    assert fprefetch("run", "sh", "-c", "kill -TERM $$").returncode == -signal.SIGTERM


def test_commands_that_cannot_run(tmp_path):
    missing = fprefetch("run", "--", "no-such-command")
    assert (missing.returncode, missing.stderr) == (127, "fprefetch: cannot run 'no-such-command': command not found\n")
    assert fprefetch("run", "--", tmp_path / "absent").returncode == 127
    assert fprefetch("run", "--", *make_files(tmp_path, "data")).returncode == 126
    assert fprefetch("run").returncode == 2


def test_a_script_without_an_interpreter_line(tmp_path):
    script = tmp_path / "script"
    script.write_text("echo $1\n")
    script.chmod(0o755)
    assert fprefetch("run", script, "--help").stdout == "--help\n"


def test_the_terminal_is_kept():
    leader, follower = pty.openpty()
    try:
        assert fprefetch("run", "tty", stdin=follower).stdout.strip() == os.ttyname(follower)
    finally:
        os.close(leader)
        os.close(follower)


@pytest.mark.parametrize("probe", ["grep -E '^Sig(Blk|Ign)|Pnd' /proc/self/status", "ls /proc/self/fd"])
def test_nothing_is_inherited_from_the_launcher(probe):
    assert launch("sh", "-c", probe, way="run").stdout == launch("sh", "-c", probe, way="plain").stdout != ""


def test_other_preloads_are_kept():
    show = ["run", "sh", "-c", "echo $LD_PRELOAD"]
    assert fprefetch(*show, env={"LD_PRELOAD": "libm.so.6"}).stdout == f"libm.so.6:{LIBRARY}\n"
    assert fprefetch(*show, env={"LD_PRELOAD": LIBRARY}).stdout == f"{LIBRARY}\n"


def test_relative_settings_hold_for_children_elsewhere(tmp_path):
    (tmp_path / "sub").mkdir()
    fprefetch("run", "sh", "-c", "cd sub && cat", cwd=tmp_path, env={"FPREFETCH_LOG": "log", "FPREFETCH_DIR": "store"})
    assert os.listdir(tmp_path / "sub") == []
    assert "/cat\t" in (tmp_path / "log").read_text()


def test_the_host_has_no_thread_or_child_and_the_helper_ends_with_it(tmp_path):
    (data,) = make_files(tmp_path, "data")
    act(reads(data), way="run")
    evict(data)
    with paused(["pause"], way="run") as host:
        process = Path(f"/proc/{host.pid}")
        assert os.listdir(process / "task") == [str(host.pid)]
        assert eventually(lambda: is_resident(data))
        helper = Path("/proc", (process / "environ").read_text().split("FPREFETCH_HELPER=")[1].split(":")[0])
        assert f"PPid:\t{host.pid}\n" not in (helper / "status").read_text()

    def has_ended():
        try:
            return "zombie" in (helper / "status").read_text()
        except (FileNotFoundError, ProcessLookupError):
            return True

    assert eventually(has_ended)


def test_fetching_starts_before_the_loader_ends(tmp_path):
    """A constructor that runs before the library's holds the program until its data has arrived."""
    (data,) = make_files(tmp_path, "data")
    (tmp_path / "hold.c").write_text("""
        #include <signal.h>
        #include <stdlib.h>
        #include <unistd.h>
        __attribute__((constructor)) static void hold(void) {
            sigset_t go; int got;
            sigemptyset(&go); sigaddset(&go, SIGUSR1); sigprocmask(SIG_BLOCK, &go, 0);
            if (getenv("STOP") && write(1, "paused\\n", 7)) sigwait(&go, &got);
        }""")
    (tmp_path / "main.c").write_text('#include <stdio.h>\nint main(int c, char **v) { return !fopen(v[1], "r"); }')
    cc = require_program("cc")
    run(cc, "-shared", "-fPIC", "hold.c", "-o", tmp_path / "libhold.so", cwd=tmp_path, check=True)
    run(cc, "main.c", "-Wl,--no-as-needed", tmp_path / "libhold.so", "-o", "main", cwd=tmp_path, check=True)
    assert launch(tmp_path / "main", data, way="run").returncode == 0
    evict(data)
    with paused([], [tmp_path / "main", data], "run", {"STOP": 1}):
        assert eventually(lambda: is_resident(data))


def test_a_tree_whose_path_ld_preload_cannot_hold(tmp_path):
    folder = tmp_path / "with space"
    folder.mkdir()
    shutil.copy(LIBRARY, folder)
    done = run(shutil.copy(COMMAND, folder), "run", ACTOR)
    assert (done.returncode, done.stderr) == (0, "")
    assert len(models()) == 1


def test_a_missing_library_is_named_and_the_command_still_runs(tmp_path):
    done = run(shutil.copy(COMMAND, tmp_path), "run", "echo", "ran")
    assert (done.returncode, done.stdout) == (0, "ran\n")
    assert "cannot find libfprefetch.so" in done.stderr


def test_a_store_that_cannot_be_used_is_named_on_a_terminal_alone():
    os.mkdir(os.environ["FPREFETCH_DIR"])
    os.chmod(os.environ["FPREFETCH_DIR"], 0o777)
    assert fprefetch("run", "true").stderr == ""
    leader, follower = pty.openpty()
    try:
        assert fprefetch("run", "true", capture_output=False, stderr=follower).returncode == 0
        assert eventually(lambda: select.select([leader], [], [], 0)[0])
        (line,) = os.read(leader, 4096).decode().splitlines()
        assert os.environ["FPREFETCH_DIR"] in line
    finally:
        os.close(leader)
        os.close(follower)
