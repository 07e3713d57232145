"""What the product is measured against: each knows beforehand what the launch will need."""

import ctypes
import mmap
import os
import re
import select
import shutil
import signal
import struct
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from cache import c_program, cached, digest
from launches import Way, launch
from samples import undisturbed
from storage.emulated import BASELINES, ROOT, cold
from storage.trees import main_tree, version
from system import call, folder, sh

REPLAY_THREADS, READERS = 16, 32
RECORDING_SECONDS = 120  # several tries of the slowest workload
# Storage that leaves the same pages cached, but sooner, or without dropping them when a file is opened to look.
RECORDED_ON = {"far": "net", "sd": "cloud", "hdd": "cloud", "sshfs-default": "sshfs"}
FAN_CLOEXEC, FAN_UNLIMITED_QUEUE, FAN_MARK_ADD, FAN_MARK_MOUNT, FAN_OPEN = 0x1, 0x10, 0x1, 0x10, 0x20


def resident_ranges(path: Path) -> str:
    size = path.stat().st_size
    if not size:
        return ""
    pages = ctypes.create_string_buffer(-(-size // mmap.PAGESIZE))
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY) as view:
        call("mincore", ctypes.byref(ctypes.c_char.from_buffer(view)), ctypes.c_size_t(size), pages)
    return " ".join(f"{m.start() * mmap.PAGESIZE}+{len(m[0]) * mmap.PAGESIZE}"
                    for m in re.finditer(b"\x01+", pages.raw))


def record_plan(storage: str, way: Way) -> str:
    """Every path that the launch names, and the pages that it leaves cached."""
    work: dict[str, str] = {}
    with cold(storage):
        launch(ROOT, way.behind("/usr/bin/strace", "-f", "-o", "/tmp/trace", "-e", "trace=%file"))
        trace = (ROOT / "tmp/trace").read_text()
        for function, path, rest in re.findall(r'^\d+ +(\w+)\([^"\n]*"(/[^"\n]*)"(.*)', trace, re.M):
            if not re.match("/(proc|sys|dev|tmp|home)(/|$)", path):
                opens = function in ("openat", "open", "execve") and "= -1" not in rest
                work[path] = ("d" if "O_DIRECTORY" in rest else "r") if opens else work.get(path, "s")
        files = [path for path in work if work[path] == "r"]
        for path, real in zip(files, sh("chroot", ROOT, "realpath", "-m", *files).splitlines()):
            target = ROOT / real[1:]
            work[path] = (target.is_file() and resident_ranges(target)) or "s"
    return "".join(f"{path}\t{what}\n" for path, what in work.items())


def replay(storage: str, way: Way) -> Way:
    """Threads replay a perfect recording of the launch beside it."""

    def make(path: Path) -> None:
        text, whole = undisturbed(lambda: record_plan(storage, way), RECORDING_SECONDS)
        if not whole:
            sys.exit("cannot record a launch for replay: its pages do not stay cached")
        path.write_text(text)

    storage = RECORDED_ON.get(storage, storage)
    plan = cached(f"plan-{digest(storage, way.command, way.env)}", digest(version(main_tree())), make)
    shutil.copy(plan, folder(BASELINES) / "plan")
    shutil.copy(c_program("replay"), BASELINES / "replay")
    return way.behind("/mnt/replay", str(REPLAY_THREADS), "/mnt/plan")


def opened_files(root: Path, way: Way) -> list[str]:
    """Relative to the root, in order, and found as eStargz's `ctr-remote optimize` finds them."""
    events = call("fanotify_init", FAN_CLOEXEC | FAN_UNLIMITED_QUEUE, os.O_RDONLY)
    call("fanotify_mark", events, FAN_MARK_ADD | FAN_MARK_MOUNT, ctypes.c_uint64(FAN_OPEN), -1, root)
    launch(root, way)
    files = []
    while select.select([events], [], [], 0)[0]:
        for *_, file, _ in struct.iter_unpack("IBBHQii", os.read(events, 4096)):
            files.append(os.path.relpath(os.readlink(f"/proc/self/fd/{file}"), root))
            os.close(file)
    os.close(events)
    return list(dict.fromkeys(files))


def start_readers(stack: ExitStack, root: Path, files: list[str]) -> None:
    """Threads read the files whole and in order, until the stack ends."""

    def read(file: str) -> None:
        with open(root / file, "rb", buffering=0) as stream:
            while stream.read(128 << 10):
                pass

    child = os.fork()
    if not child:
        try:
            list(ThreadPoolExecutor(READERS).map(read, files))
        finally:
            os._exit(0)
    stack.callback(os.waitpid, child, 0)
    stack.callback(os.kill, child, signal.SIGKILL)
