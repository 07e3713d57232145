"""One launch of a program in a tree, and the ways to launch it."""

import ctypes
import os
import struct
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Callable, Optional

from system import (CLONE_NEWNS, MS_MOVE, NOBODY, bind, call, enter_loopback_network, folder, mount,
                    waiting_for_orphans)

FPREFETCH = "/usr/local/bin/fprefetch"
ENVIRONMENT = {"PATH": "/usr/local/bin:/usr/bin", "HOME": "/home/user", "LANG": "C.UTF-8"}
ORPHAN_SECONDS = 120  # longer than any daemon here takes to start cold


@dataclass(frozen=True)
class Way:
    command: list[str]
    env: dict[str, str] = field(default_factory=dict)
    confine: Optional[Callable[[], None]] = None  # runs in the child, as root
    user: int = NOBODY
    offline: bool = False  # with no network, and in a root that allows the namespaces of a browser's sandbox

    def setting(self, **env: str) -> "Way":
        return replace(self, env={**self.env, **env})

    def behind(self, *launcher: str) -> "Way":
        return replace(self, command=[*launcher, *self.command])

    def shim(self) -> "Way":
        return self.setting(LD_PRELOAD="libfprefetch.so")

    def run(self) -> "Way":
        return self.behind(FPREFETCH, "run", "--")

    def record(self) -> "Way":
        return self.behind(FPREFETCH, "record", "--")

    def under(self, mode: str) -> "Way":
        return {"shim": self.shim(), "run": self.run(), "record": self.record()}.get(mode, self)

    def ranks(self, count: int) -> "Way":
        """Side by side, as an MPI launcher starts them: it is not itself preloaded."""
        script = f'seq {count} | xargs -P {count} -I RANK env "$@"'
        settings = (f"{name}={value}" for name, value in self.env.items())
        return replace(self.behind("/bin/sh", "-c", script, "sh", *settings), env={})


@dataclass(frozen=True)
class Launch:
    seconds: float
    output: str
    pid: int


def new_home(path: Path) -> Path:
    """What a tree sees as /home."""
    os.chown(folder(path / "user"), NOBODY, NOBODY)
    return path


def furnish(stack: ExitStack, root: Path, home: Optional[Path]) -> None:
    """Mounts what a container's runtime does."""
    mount(stack, "proc", root / "proc")
    bind(stack, Path("/sys"), root / "sys")
    mount(stack, "tmpfs", root / "tmp")
    mount(stack, "tmpfs", root / "dev", options="mode=755")
    mount(stack, "tmpfs", root / "dev/shm")
    for name in "dev/null", "dev/urandom":
        (root / name).touch()
        bind(stack, Path("/", name), root / name)
    if home:
        bind(stack, home, root / "home")


def ignore_advice() -> None:
    """Makes readahead and both kinds of WILLNEED succeed and do nothing, as on Lustre (x86-64)."""
    load, equals, answer, willneed = 0x20, 0x15, 0x06, 3
    rules = [  # operation, rules to skip if true, if false, operand
        (load, 0, 0, 0),
        (equals, 6, 0, 187),  # readahead
        (equals, 0, 2, 221),  # fadvise64, by its fourth argument
        (load, 0, 0, 40),
        (equals, 3, 4, willneed),
        (equals, 0, 3, 28),  # madvise, by its third
        (load, 0, 0, 32),
        (equals, 0, 1, willneed),
        (answer, 0, 0, 0x50000),  # SECCOMP_RET_ERRNO, with no error
        (answer, 0, 0, 0x7FFF0000),  # SECCOMP_RET_ALLOW
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *rule) for rule in rules))
    call("prctl", 22, 2, struct.pack("HP", len(rules), ctypes.addressof(code)))  # PR_SET_SECCOMP, a filter


def enter(root: Path, way: Way) -> None:
    if way.confine:
        way.confine()
    os.chdir(root)
    if way.offline:
        enter_loopback_network()
        call("unshare", CLONE_NEWNS)
        call("mount", ".", "/", None, ctypes.c_ulong(MS_MOVE), None)  # a mere chroot forbids user namespaces
    os.chroot(".")
    os.chdir("/tmp")
    os.setgroups([])
    os.setgid(way.user)
    os.setuid(way.user)


def launch(root: Path, way: Way) -> Launch:
    """Times the program, but returns only when all that it started has ended too."""
    with waiting_for_orphans(ORPHAN_SECONDS):
        start = time.perf_counter()
        child = subprocess.Popen(way.command, env={**ENVIRONMENT, **way.env}, preexec_fn=lambda: enter(root, way),
                                 stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        output, errors = (stream.decode(errors="replace") for stream in child.communicate())
        seconds = time.perf_counter() - start
    if child.returncode:
        sys.exit(f"{way.command} ended with {child.returncode}: {errors}")
    return Launch(seconds, output + errors, child.pid)
