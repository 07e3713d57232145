"""Cold launches in the tree, taking turns in random order."""

import ctypes
import mmap
import os
import random
import re
import struct
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Optional

from storage import BIN, MOUNT, NOBODY, SSHFS, cold, sh

libc = ctypes.CDLL(None, use_errno=True)


@dataclass(frozen=True)
class Way:
    command: list[str]
    env: dict[str, str] = field(default_factory=dict)
    confine: Optional[Callable[[], None]] = None  # runs in the child, as root

    def setting(self, **env: str) -> "Way":
        return Way(self.command, {**self.env, **env}, self.confine)

    def behind(self, *launcher: str) -> "Way":
        return Way([*launcher, *self.command], self.env, self.confine)

    def shim(self) -> "Way":
        return self.setting(LD_PRELOAD="libfprefetch.so")

    def run(self) -> "Way":
        return self.behind("/usr/local/bin/fprefetch", "run", "--")


@dataclass(frozen=True)
class Sample:
    seconds: float
    requests: int
    size: int
    output: tuple[bytes, bytes]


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
    if libc.prctl(22, 2, struct.pack("HP", len(rules), ctypes.addressof(code))):  # PR_SET_SECCOMP, a filter
        raise OSError(ctypes.get_errno(), "cannot install the seccomp filter")


def launch(way: Way) -> tuple[float, tuple[bytes, bytes]]:
    def enter() -> None:
        if way.confine:
            way.confine()
        os.chroot(MOUNT)
        os.chdir("/tmp")
        os.setgroups([])
        os.setgid(NOBODY)
        os.setuid(NOBODY)

    env = {"PATH": "/usr/local/bin:/usr/bin", "HOME": "/home/user", "LANG": "C.UTF-8", **way.env}
    start = time.perf_counter()
    done = subprocess.run(way.command, env=env, preexec_fn=enter, stdin=subprocess.DEVNULL, capture_output=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(f"{way.command} ended with {done.returncode}: {done.stderr.decode(errors='replace')}")
    return seconds, (done.stdout, done.stderr)


def launch_cold(storage: str, way: Way) -> Sample:
    with cold(storage) as count:
        requests, size = count()
        seconds, output = launch(way)
        after = count()
        return Sample(seconds, after[0] - requests, after[1] - size, output)


def time_warm(storage: str, way: Way, runs: int) -> list[float]:
    with cold(storage):
        launch(way)
        return [launch(way)[0] for _ in range(runs)]


def take_turns(storage: str, ways: dict[str, Way], runs: int) -> dict[str, list[Sample]]:
    samples: dict[str, list[Sample]] = {name: [] for name in ways}
    for _ in range(runs):
        for name in random.sample(list(ways), len(ways)):
            samples[name].append(launch_cold(storage, ways[name]))
    if len({sample.output for row in samples.values() for sample in row}) != 1:
        sys.exit(f"the output of {next(iter(ways.values())).command} differs between modes")
    return samples


def resident_ranges(path: Path) -> str:
    size = path.stat().st_size
    if not size:
        return ""
    pages = ctypes.create_string_buffer(-(-size // mmap.PAGESIZE))
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY) as view:
        libc.mincore(ctypes.byref(ctypes.c_char.from_buffer(view)), ctypes.c_size_t(size), pages)
    return " ".join(f"{m.start() * mmap.PAGESIZE}+{len(m[0]) * mmap.PAGESIZE}"
                    for m in re.finditer(b"\x01+", pages.raw))


def replay(storage: str, way: Way) -> Way:
    """Records every path that the launch names and the pages that it leaves cached, for the baseline."""
    work: dict[str, str] = {}
    with cold("sshfs" if storage in SSHFS else storage):  # by default, opening a file to look drops its pages
        launch(way.behind("/usr/bin/strace", "-f", "-o", "/tmp/trace", "-e", "trace=%file"))
        trace = (MOUNT / "tmp/trace").read_text()
        for call, path, rest in re.findall(r'^\d+ +(\w+)\([^"\n]*"(/[^"\n]*)"(.*)', trace, re.M):
            if not re.match("/(proc|sys|dev|tmp|home)(/|$)", path):
                opens = call in ("openat", "open", "execve") and "= -1" not in rest
                work[path] = ("d" if "O_DIRECTORY" in rest else "r") if opens else work.get(path, "s")
        files = [path for path in work if work[path] == "r"]
        for path, real in zip(files, sh("chroot", MOUNT, "realpath", "-m", *files).splitlines()):
            target = MOUNT / real[1:]
            work[path] = (target.is_file() and resident_ranges(target)) or "s"
    (BIN / "plan").write_text("".join(f"{path}\t{what}\n" for path, what in work.items()))
    return way.behind("/mnt/replay", "16", "/mnt/plan")
