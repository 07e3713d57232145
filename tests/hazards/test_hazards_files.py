"""A learned path has since become something that must not be opened, or that never answers."""

import contextlib
import ctypes
import os
import re
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from launches import ACTOR, WAYS, act, evict, eventually, is_resident, launch, libc, make_files, paused, reads, script
from mounts import mirrored, namespace, watching_reads
from support import COMMAND, require, require_program


@pytest.fixture
def learned(tmp_path):
    """A file that the actor is known to read, and a function that prefetches past it."""
    before, victim, after = make_files(tmp_path, "before", "folder/victim", "after")
    act(reads(before, victim, after))

    def prefetch(way, **env):
        evict(before, after)
        with paused(["pause"], way=way, env={"FPREFETCH_THREADS": 1, **env}):
            assert eventually(lambda: is_resident(after))

    return victim, prefetch


def is_asleep(pid):
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "S"


@pytest.mark.parametrize("way", WAYS)
def test_writer_of_a_fifo_is_not_woken(learned, way):
    victim, prefetch = learned
    victim.unlink()
    os.mkfifo(victim)
    with subprocess.Popen(["sh", "-c", 'echo secret > "$0"', victim]) as writer:
        try:
            assert eventually(lambda: is_asleep(writer.pid))
            prefetch(way)
            assert is_asleep(writer.pid)
            assert victim.read_text() == "secret\n"
        finally:
            writer.kill()


@pytest.mark.parametrize("way", WAYS)
def test_terminal_is_not_opened(learned, way):
    """Two guards keep this one shut: it is no regular file, and it lies on a pseudo file system."""
    victim, prefetch = learned
    victim.unlink()
    master = libc.posix_openpt(os.O_RDWR | os.O_NOCTTY)
    require(master >= 0 and not libc.unlockpt(master), "needs a pseudo-terminal")
    name = ctypes.create_string_buffer(64)
    assert libc.ptsname_r(master, name, len(name)) == 0
    victim.symlink_to(name.value.decode())
    hang_up = select.poll()  # the master reports one once its terminal has been opened and closed
    hang_up.register(master, select.POLLHUP)

    prefetch(way)
    assert not hang_up.poll(0)
    os.close(os.open(victim, os.O_RDONLY | os.O_NOCTTY))
    assert hang_up.poll(0)
    os.close(master)


@pytest.mark.parametrize("way", WAYS)
def test_pseudo_file_is_not_read(learned, tmp_path, way):
    victim, prefetch = learned
    (tmp_path / "sys").mkdir()
    with namespace(f"mount -t sysfs sysfs {tmp_path}/sys", "--net") as (root, _):
        pseudo = root / tmp_path.relative_to("/") / "sys/class/net/lo/mtu"
        assert pseudo.is_file() and pseudo.stat().st_size
        victim.unlink()
        victim.symlink_to(pseudo)
        with watching_reads(pseudo) as were_read:
            prefetch(way)
            assert not were_read()
            victim.read_text()
            assert were_read()


def test_access_time_of_an_own_file_stays(learned):
    victim, prefetch = learned
    evict(victim)
    os.utime(victim, (1, 2))
    prefetch("preload")
    assert victim.stat().st_atime == 1
    assert is_resident(victim)


def test_advice_comes_in_pieces_that_any_device_takes_whole(tmp_path):
    """Many devices take more, so the page cache would not tell."""
    (large,), trace, size = make_files(tmp_path, "large", size=8 << 20), tmp_path / "trace", 1 << 20
    act([f"range:{4 << 20}+{size}", *reads(large)])
    evict(large)

    def advised():
        calls = re.findall(rf"{re.escape(str(large))}>, \d+, (\d+), POSIX_FADV_WILLNEED", trace.read_text())
        return list(map(int, calls))

    tracer = [require_program("strace"), "-DDfy", "-o", trace, "-e", "trace=/fadvise"]
    with paused(["pause"], [*tracer, COMMAND, "run", "--", ACTOR], "plain"):
        assert eventually(lambda: sum(advised()) >= size)
    assert max(advised()) <= 128 << 10


def threads_waiting_for_fuse(pid):
    def waits(task):
        with contextlib.suppress(OSError):
            return any(word in (task / "wchan").read_text() for word in ("request_wait_answer", "fuse"))

    return sum(bool(waits(task)) for task in Path(f"/proc/{pid}/task").iterdir())


@pytest.mark.parametrize("ending", ["ignore", "_exit", "exec:true", "spawn:true", "confine"])
@pytest.mark.parametrize("way", WAYS)
def test_hung_mount_holds_up_no_host_that_leaves_it_alone(tmp_path, way, ending):
    names = [f"{number}" for number in range(8)]
    make_files(tmp_path / "far", *names)
    near, = make_files(tmp_path, "near")
    with mirrored(tmp_path / "far", tmp_path / "mount") as mirror:
        act(reads(near, *(tmp_path / "mount" / name for name in names)))
        mirror.server.send_signal(signal.SIGSTOP)
        evict(near)
        with paused(["pause", ending], way=way) as host:
            assert eventually(lambda: threads_waiting_for_fuse(fetching_process(host, way)))
        assert host.returncode == 0


RETREATER = """
import ctypes, signal, sys
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
for step in sys.stdin.read().split():
    if step == "pause":
        print("paused", flush=True)
        signal.sigwait([signal.SIGUSR1])
        ctypes.CDLL(None).umount(b"/missing")
    else:
        open(step.removeprefix("read:"), "rb").read()
"""


def test_hung_mount_holds_up_no_retreat_from_the_helper(tmp_path):
    """Under `run` few calls make a host retreat, and the actor has none of them."""
    command, names = [sys.executable, "-IS", "-c", RETREATER], [f"{number}" for number in range(8)]
    make_files(tmp_path / "far", *names)
    near, = make_files(tmp_path, "near")
    with mirrored(tmp_path / "far", tmp_path / "mount") as mirror:
        launch(*command, way="run", input=script(reads(near, *(tmp_path / "mount" / name for name in names))))
        mirror.server.send_signal(signal.SIGSTOP)
        evict(near)
        with paused([*reads(near), "pause"], command, "run") as host:
            assert eventually(lambda: threads_waiting_for_fuse(fetching_process(host, "run")))
        assert host.returncode == 0


def fetching_process(host, way):
    if way == "preload":
        return host.pid
    variables = dict(entry.partition("=")[::2] for entry in Path(f"/proc/{host.pid}/environ").read_text().split("\0"))
    return int(variables["FPREFETCH_HELPER"].split(":")[0])
