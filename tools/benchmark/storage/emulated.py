"""A tree that is mounted afresh through an emulated device or link, or through sshfs."""

import contextlib
import functools
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Iterator, Optional

from cache import c_program, remove
from launches import Way, furnish, new_home
from options import Options
from samples import Counter, Row, Sample, take_sample, take_turns
from storage.scratch import FRESH, SCRATCH, fresh
from storage.trees import main_disk, main_tree, put_product
from system import Server, bind, folder, serve_mount, sh

ROOT = FRESH / "root"
HOME = SCRATCH / "home"  # a disk holds its own instead
BASELINES = SCRATCH / "baselines"  # the tree's /mnt, which is never cold
DISKS = ("cloud", "sd", "hdd")
SSHFS = {"sshfs": ",kernel_cache", "sshfs-default": ""}


@functools.cache
def slowstore() -> Path:
    return c_program("slowstore", *sh("pkg-config", "--cflags", "--libs", "fuse3").split())


def served(stack: ExitStack, storage: str, source: Path, at: Path, log: Optional[Path] = None) -> Counter:
    def count() -> tuple[int, int]:
        requests, size = os.getxattr(at, "user.reads").split()
        return int(requests), int(size)

    serve_mount(stack, at, slowstore(), storage, source, at, *([log] if log else []))
    return count


def sshfs(stack: ExitStack, storage: str) -> Counter:
    """The real client and server, in a ring of pipes with a slow link each way."""
    options = "passive,ro,allow_other,no_contain_symlinks" + SSHFS[storage]
    ring: list[list[object]] = [[c_program("slowlink")], ["/usr/lib/openssh/sftp-server", "-R"],
                                [c_program("slowlink")]]
    pipes = [os.pipe() for _ in range(len(ring) + 1)]
    servers = [Server(stack, *command, stdin=pipes[n][0], stdout=pipes[n + 1][1]) for n, command in enumerate(ring)]
    serve_mount(stack, ROOT, "sshfs", "-f", "-o", options, f":{main_tree()}", ROOT,
                stdin=pipes[-1][0], stdout=pipes[0][1])
    for ends in pipes:
        for end in ends:
            os.close(end)

    def count() -> tuple[int, int]:
        io = dict(line.split(": ") for line in Path(f"/proc/{servers[-1].process.pid}/io").read_text().splitlines())
        return int(io["syscw"]), int(io["wchar"])

    return count


def mount_loop(stack: ExitStack, file: Path, options: str, direct: bool) -> None:
    loop = sh("losetup", "--find", "--show", f"--direct-io={'on' if direct else 'off'}", file)
    stack.callback(sh, "losetup", "--detach", loop)
    sh("blockdev", "--setra", 256, loop)
    sh("mount", "-o", options, loop, folder(ROOT))
    stack.callback(sh, "umount", ROOT)


def disk(stack: ExitStack, storage: str) -> Counter:
    count = served(stack, storage, main_disk(), FRESH / "device")
    mount_loop(stack, FRESH / "device/disk", "noatime", direct=True)
    return count


@contextlib.contextmanager
def cold(storage: str, log: Optional[Path] = None) -> Iterator[Counter]:
    """Mounts the main tree afresh at ROOT, so that data, inodes and dentries are all cold."""
    with fresh() as stack:
        if storage in DISKS:
            count = disk(stack, storage)
        elif storage in SSHFS:
            count = sshfs(stack, storage)
        else:
            count = served(stack, storage, main_tree(), ROOT, log)
        furnish(stack, ROOT, None if storage in DISKS else HOME)
        bind(stack, folder(BASELINES), ROOT / "mnt")
        yield count


def empty_home(home: Path = HOME) -> None:
    remove(home)
    new_home(home)


def install(storage: str, installed: Path) -> None:
    """Puts the product in the main tree, and gives the user an empty home."""
    empty_home()
    if storage in DISKS:
        with fresh() as stack:
            disk(stack, "cloud")
            put_product(ROOT, installed)
            empty_home(ROOT / "home")
    else:
        put_product(main_tree(), installed)


def launch_cold(storage: str, way: Way, then_warm: bool = False) -> Sample:
    with cold(storage) as count:
        return take_sample(ROOT, way, count, then_warm)


def cold_turns(options: Options, name: str, storage: str, ways: dict[str, Way], warm: bool = False) -> Row:
    return take_turns(f"{name} on {storage}", ways,
                      lambda mode: launch_cold(storage, ways[mode], warm and mode == "cold"),
                      options.runs, options.journal)
