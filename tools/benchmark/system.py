"""Commands, mounts, servers and namespaces. What is put on a stack ends with it."""

import contextlib
import ctypes
import fcntl
import os
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Callable, Iterator

CLONE_NEWNS, CLONE_NEWNET = 0x20000, 0x40000000
MS_RDONLY, MS_BIND, MS_MOVE, MS_REC = 0x1, 0x1000, 0x2000, 0x4000
MNT_DETACH = 2
PR_SET_PDEATHSIG, PR_SET_CHILD_SUBREAPER = 1, 36
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
NOBODY = 65534
SERVER_START_SECONDS = 60

libc = ctypes.CDLL(None, use_errno=True)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def sh(*command: object, **options: Any) -> str:
    done = subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, **options)
    return str(done.stdout).strip()


def call(function: str, *arguments: object) -> int:
    """Calls libc, and raises its errors."""
    result: int = getattr(libc, function)(*(os.fsencode(a) if isinstance(a, (str, Path)) else a for a in arguments))
    if result < 0:
        raise OSError(ctypes.get_errno(), f"{function}{arguments!r:.200}: {os.strerror(ctypes.get_errno())}")
    return result


def folder(path: Path) -> Path:
    path.mkdir(parents=True, exist_ok=True)
    return path


def detach(at: Path) -> None:
    libc.umount2(os.fsencode(at), MNT_DETACH)


def mount(stack: ExitStack, kind: str, at: Path, source: object = "none", options: str = "", flags: int = 0) -> Path:
    if not at.exists():
        folder(at)
    call("mount", str(source), at, kind, ctypes.c_ulong(flags), options)
    stack.callback(detach, at)
    return at


def bind(stack: ExitStack, source: Path, at: Path) -> Path:
    return mount(stack, "none", at, source, flags=MS_BIND | MS_REC)


class Server:
    """Silent unless it fails to start."""

    def __init__(self, stack: ExitStack, *command: object, stdin: int = subprocess.DEVNULL,
                 stdout: int = subprocess.PIPE) -> None:
        self.errors = stack.enter_context(tempfile.TemporaryFile())
        self.process = stack.enter_context(subprocess.Popen(
            list(map(str, command)), stdin=stdin, stdout=stdout, stderr=self.errors,
            env={"PATH": os.environ["PATH"], "HOME": "/nonexistent"},
            preexec_fn=lambda: libc.prctl(PR_SET_PDEATHSIG, signal.SIGKILL)))
        stack.callback(self.process.kill)

    def fail(self) -> None:
        self.errors.seek(0)
        sys.exit(f"{self.process.args!r} did not start:\n{self.errors.read()[-2000:].decode(errors='replace')}")

    def wait_until(self, ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + SERVER_START_SECONDS
        while not ready():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.fail()
            time.sleep(0.002)

    def first_line(self) -> bytes:
        assert self.process.stdout
        line = self.process.stdout.readline()
        if not line:
            self.fail()
        return line


def serve_port(stack: ExitStack, port: int, *command: object) -> None:
    def answers() -> bool:
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", port))

    Server(stack, *command).wait_until(answers)


def serve_mount(stack: ExitStack, at: Path, *command: object, **streams: int) -> Path:
    stack.callback(detach, folder(at))
    Server(stack, *command, **streams).wait_until(lambda: os.path.ismount(at))
    return at


def enter_loopback_network() -> None:
    call("unshare", CLONE_NEWNET)
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))


@contextlib.contextmanager
def loopback_network() -> Iterator[None]:
    """Servers started meanwhile have every port to themselves, and nothing can reach them or be reached."""
    with open("/proc/self/ns/net") as outside:
        enter_loopback_network()
        try:
            yield
        finally:
            call("setns", outside.fileno(), CLONE_NEWNET)


def children() -> set[int]:
    found = set()
    for name in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError):  # it has ended meanwhile, so it was not ours
            if int(Path("/proc", name, "stat").read_bytes().rpartition(b")")[2].split()[1]) == os.getpid():
                found.add(int(name))
    return found


@contextlib.contextmanager
def waiting_for_orphans(seconds: float) -> Iterator[None]:
    """Ends when all processes started meanwhile have ended, the helper of `run` and daemons included."""
    call("prctl", PR_SET_CHILD_SUBREAPER, 1)
    earlier = children()
    yield
    deadline = time.monotonic() + seconds
    while orphans := children() - earlier:
        if time.monotonic() > deadline:
            for orphan in orphans:
                os.kill(orphan, signal.SIGKILL)
            sys.exit(f"{len(orphans)} processes were still running {seconds} seconds after the program")
        if not any(os.waitpid(orphan, os.WNOHANG)[0] for orphan in orphans):
            time.sleep(0.02)
