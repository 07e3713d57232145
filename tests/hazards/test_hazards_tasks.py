"""The library's threads and the helper leave the host its tasks, and do not show among its processes."""

import os
import signal
import sys
from pathlib import Path

import pytest

from launches import (ACTOR, WAYS, act, eventually, evict, helper_of, is_resident, make_files, paused, reads, tasks_of,
                      under)
from mounts import mirrored
from support import COMMAND, require, require_program, run

each_way = pytest.mark.parametrize("way", WAYS)


@pytest.fixture
def group():
    """A control group for tasks, and the words that start a command in it."""
    parent = Path("/sys/fs/cgroup/pids") if Path("/sys/fs/cgroup/pids").is_dir() else Path("/sys/fs/cgroup")
    folder = parent / f"fprefetch-test-{os.getpid()}"
    require(os.access(parent, os.W_OK), "needs root, to make a control group")
    folder.mkdir()
    try:
        require((folder / "pids.max").exists(), "needs the pids controller")
        yield folder, ["env", "-u", "LD_PRELOAD", "sh", "-c", 'echo $$ >"$0"; exec env "$@"', folder / "cgroup.procs"]
    finally:
        eventually(lambda: not (folder / "cgroup.procs").read_text())
        folder.rmdir()


def within(words, way, command):
    command, env = under(way, command)
    return [*words, *(f"{name}={value}" for name, value in env.items()), *command]


@each_way
def test_host_gets_every_task_of_its_group(group, way):
    folder, words = group
    (folder / "pids.max").write_text("80")
    code = """
import threading
done = threading.Event()
for _ in range(79): threading.Thread(target=done.wait, daemon=True).start()
"""
    done = run(*within(words, way, [sys.executable, "-c", code]))
    assert (done.returncode, done.stderr) == (0, "")


@each_way
def test_host_gets_a_task_at_a_limit_that_has_just_fallen(group, way):
    """Too soon for the library or the helper to have noticed."""
    folder, words = group
    code = """
import pathlib, sys, threading
group = pathlib.Path(sys.argv[1])
assert int((group / "pids.current").read_text()) > 1
(group / "pids.max").write_text("2")
threading.Thread().start()
"""
    done = run(*within(words, way, [sys.executable, "-c", code, folder]))
    assert (done.returncode, done.stderr) == (0, "")


@each_way
def test_only_a_share_of_the_free_tasks_is_taken(group, tmp_path, way):
    folder, words = group
    names = [f"{number}/file" for number in range(100)]
    make_files(tmp_path / "far", *names)
    steps, counts = reads(*(tmp_path / "mount" / name for name in names)), []
    with mirrored(tmp_path / "far", tmp_path / "mount"):
        act(steps)
    (folder / "pids.max").write_text("41")

    def all_are_fetched():
        counts.append(int((folder / "pids.current").read_text()))
        return mirror.names("read") >= set(names)

    with mirrored(tmp_path / "far", tmp_path / "mount", lifetime=600, delay=5000) as mirror:
        with paused([*steps[:5], "pause"], within(words, way, [ACTOR]), "plain"):
            assert eventually(all_are_fetched)
    assert max(counts) <= 1 + 2 * 40 // 8  # a thread that has been replaced may still be ending


@each_way
def test_tasks_are_given_back_when_others_need_them(group, tmp_path, way):
    folder, words = group
    (folder / "pids.max").write_text("200")
    first, second = make_files(tmp_path, "first", "second")
    act(reads(first, second))
    evict(first, second)
    # A log keeps the engine for ten seconds, and so does `run`.
    with paused([*reads(first), "pause"], within(words, way, [ACTOR]), "plain", {"FPREFETCH_LOG": tmp_path / "log"}):
        assert eventually(lambda: is_resident(second)), "a limit that is far off is no reason not to fetch"
        assert int((folder / "pids.current").read_text()) > 1
        (folder / "pids.max").write_text("20")
        assert eventually(lambda: int((folder / "pids.current").read_text()) == 1, patience=5)


@each_way
def test_no_task_is_taken_near_the_limit(group, tmp_path, way):
    folder, words = group
    (folder / "pids.max").write_text("20")
    trace = tmp_path / "trace"
    run(require_program("strace"), "-f", "-o", trace, "-e", "trace=clone,clone3,openat",
        *within(words, way, [ACTOR, "read:/etc/passwd"]), check=True)
    assert "libfprefetch" in trace.read_text() and "clone" not in trace.read_text()


def test_helpers_tasks_do_not_grow_with_the_processes():
    command = ["/bin/sh", "-c", f"for i in $(seq 30); do sleep 30 & done; exec {ACTOR} pause"]
    with paused([], command, "run", {"FPREFETCH_MODE": "learn"}) as host:
        helper = helper_of(host)
        assert eventually(lambda: Path(f"/proc/{helper}/maps").read_text().count("memfd:fprefetch") > 30)
        assert tasks_of(helper) <= 4
        os.killpg(host.pid, signal.SIGKILL)
        host.wait()


def test_helper_does_not_keep_the_commands_arguments():
    with paused([], [ACTOR, "ignore:telltale", "pause"], "run") as host:
        assert Path(f"/proc/{helper_of(host)}/cmdline").read_text().rstrip("\0") == "fprefetch"


def in_pid_namespace(*options):
    words = [require_program("unshare"), "--user", "--map-root-user", "--pid", *options]
    require(run(*words, "true").returncode == 0, "needs user and PID namespaces")
    return words


COUNT_OTHERS = """
import os, subprocess, sys, time
subprocess.run(sys.argv[1:], check=True)
time.sleep(0.3)
print(sum(name.isdigit() for name in os.listdir("/proc")) - 1)
"""


def test_no_zombie_is_left_where_nothing_reaps():
    done = run(*in_pid_namespace("--fork", "--mount-proc"), sys.executable, "-c", COUNT_OTHERS, COMMAND, "run", "true")
    assert done.stdout == "0\n"


def test_helper_serves_where_a_shell_reaps():
    done = run(*in_pid_namespace("--fork", "--mount-proc"), "sh", "-c", '"$0" run printenv FPREFETCH_HELPER; :',
               COMMAND)
    assert done.stdout


def test_helper_of_pid_1_is_no_child_to_wait_for():
    code = """
import os, signal, time
signal.signal(signal.SIGCHLD, lambda *_: print("signal"))
time.sleep(0.1)
try: os.waitpid(-1, os.WNOHANG)
except ChildProcessError: print(os.getpid(), "FPREFETCH_HELPER" in os.environ)
"""
    done = run(*in_pid_namespace("--fork", "--mount-proc"), COMMAND, "run", sys.executable, "-c", code)
    assert done.stdout == "1 True\n"


def test_subreaper_finds_no_child():
    adopt = "import ctypes, os, sys; ctypes.CDLL(None).prctl(36, 1, 0, 0, 0); os.execv(sys.argv[1], sys.argv[1:])"
    wait = "import os; os.waitpid(-1, os.WNOHANG)"
    done = run(sys.executable, "-c", adopt, COMMAND, "run", sys.executable, "-c", wait)
    assert "ChildProcessError" in done.stderr


def test_new_pid_namespace_is_left_to_the_command():
    done = run(*in_pid_namespace(), COMMAND, "run", "sh", "-c", "/bin/echo ok; :")
    assert (done.stdout, done.stderr) == ("ok\n", "")
