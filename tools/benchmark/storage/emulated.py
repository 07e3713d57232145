"""A Debian tree in RAM, mounted afresh through emulated or real slow storage."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Callable, Iterator, Optional

HERE = Path(__file__).resolve().parent
WORK = Path(os.environ.get("BENCHMARK_WORK", "/dev/shm/fprefetch-benchmark"))
TREE, IMAGE, MOUNT, FUSE, HOME, BIN = (WORK / name for name in ("tree", "image", "mount", "fuse", "home", "bin"))
PACKAGES = "python3 python3-scipy python3-pandas g++ default-jdk-headless nodejs npm gdb strace git perl ruby"
SOURCES = {
    "Hello.java": 'public class Hello { public static void main(String[] a) { System.out.println("hi"); } }\n',
    "hello.cpp": '#include <iostream>\n#include <map>\n#include <vector>\nint main() { std::cout << "hi\\n"; }\n',
}
DISKS = ("cloud", "sd", "hdd")
SSHFS = {"sshfs": ",kernel_cache", "sshfs-default": ""}
NOBODY = 65534

# Gives the requests and the bytes served so far.
Counter = Callable[[], tuple[int, int]]


def sh(*command: object) -> str:
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def compile_c(source: Path, output: Path, *options: object) -> Path:
    sh("cc", "-O2", "-D_GNU_SOURCE", source, "-o", output, *options)
    return output


def set_up() -> None:
    for folder in (MOUNT, FUSE, BIN):
        folder.mkdir(parents=True, exist_ok=True)
    if not (WORK / "ready").exists():
        print("building the Debian tree", file=sys.stderr)
        shutil.rmtree(TREE, ignore_errors=True)
        sources = Path("/etc/apt/sources.list.d/debian.sources")
        sh("mmdebstrap", "--quiet", "--variant=essential", f"--include={PACKAGES}", "bookworm", TREE,
           *([sources] if sources.exists() else []))
        (WORK / "ready").touch()
    for name, text in SOURCES.items():
        (TREE / "srv" / name).write_text(text)
    if not IMAGE.exists():
        sh("mkfs.ext4", "-q", "-b", 4096, "-E", "lazy_itable_init=0", "-d", TREE, IMAGE, "3G")
    compile_c(HERE / "slowstore.c", WORK / "slowstore", *sh("pkg-config", "--cflags", "--libs", "fuse3").split())
    compile_c(HERE / "slowlink.c", WORK / "slowlink")
    compile_c(HERE / "replay.c", BIN / "replay")


@contextlib.contextmanager
def mounted(at: Path, *servers: "subprocess.Popen[bytes]") -> Iterator[None]:
    try:
        while not os.path.ismount(at):
            if any(server.poll() is not None for server in servers):
                sys.exit(f"{servers[0].args!r} did not start")
            time.sleep(0.01)
        yield
    finally:
        subprocess.run(["umount", "-Rl", at], check=False)
        for server in servers:
            server.terminate()
            server.wait()


@contextlib.contextmanager
def served(storage: str, source: Path, at: Path) -> Iterator[Counter]:
    def count() -> tuple[int, int]:
        requests, size = os.getxattr(at, "user.reads").split()
        return int(requests), int(size)

    with mounted(at, subprocess.Popen([WORK / "slowstore", storage, source, at])):
        yield count


@contextlib.contextmanager
def sshfs(storage: str) -> Iterator[Counter]:
    """The real client and server, in a ring of pipes with a slow link each way."""
    options = "passive,ro,allow_other,no_contain_symlinks" + SSHFS[storage]
    link = [str(WORK / "slowlink")]
    ring = [["sshfs", "-f", "-o", options, f":{TREE}", str(MOUNT)], link, ["/usr/lib/openssh/sftp-server", "-R"], link]
    pipes = [os.pipe() for _ in ring]
    servers = [subprocess.Popen(command, stdin=pipes[n - 1][0], stdout=pipes[n][1]) for n, command in enumerate(ring)]
    for ends in pipes:
        for end in ends:
            os.close(end)

    def count() -> tuple[int, int]:
        io = dict(line.split(": ") for line in Path(f"/proc/{servers[-1].pid}/io").read_text().splitlines())
        return int(io["syscw"]), int(io["wchar"])

    with mounted(MOUNT, *servers):
        yield count


def unmount() -> None:
    for _ in range(100):
        if subprocess.run(["umount", "-R", MOUNT], stderr=subprocess.DEVNULL, check=False).returncode == 0:
            return
        time.sleep(0.05)
    sys.exit("something still holds the mount five seconds after the program ended")


@contextlib.contextmanager
def disk(storage: str) -> Iterator[Counter]:
    with served(storage, IMAGE, FUSE) as count:
        loop = sh("losetup", "-f", "--show", "--direct-io=on", FUSE / "disk")
        try:
            sh("blockdev", "--setra", 256, loop)
            sh("mount", "-o", "noatime", loop, MOUNT)
            try:
                yield count
            finally:
                unmount()
        finally:
            sh("losetup", "-d", loop)


@contextlib.contextmanager
def cold(storage: str) -> Iterator[Counter]:
    """Mounts the tree afresh, so that data, inodes and dentries are all cold."""
    mount = disk(storage) if storage in DISKS else sshfs(storage) if storage in SSHFS else served(storage, TREE, MOUNT)
    with mount as count:
        sh("mount", "-t", "proc", "proc", MOUNT / "proc")
        sh("mount", "-t", "tmpfs", "tmpfs", MOUNT / "tmp")
        sh("mount", "--bind", "/dev", MOUNT / "dev")
        sh("mount", "--rbind", "/sys", MOUNT / "sys")
        sh("mount", "--bind", BIN, MOUNT / "mnt")
        if storage not in DISKS:
            sh("mount", "--bind", HOME, MOUNT / "home")
        yield count


def install(storage: str, destdir: Optional[Path]) -> None:
    """Puts the product in the tree, and gives the user an empty home."""

    def fill(root: Path, home: Path) -> None:
        for folder in (root / "usr/local", home):
            shutil.rmtree(folder, ignore_errors=True)
        (home / "user").mkdir(parents=True)
        os.chown(home / "user", NOBODY, NOBODY)
        if destdir:
            shutil.copytree(destdir / "usr/local", root / "usr/local", symlinks=True)
        sh("ldconfig", "-r", root)

    if storage in DISKS:
        with disk("cloud"):
            fill(MOUNT, MOUNT / "home")
    else:
        fill(TREE, HOME)
