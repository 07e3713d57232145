"""Boots User-Mode Linux, so that NFS can be measured on a machine whose own kernel has none."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Iterator

from cache import PROGRAMS, c_program, cached, digest, unpacked
from storage.trees import trimmed_tree
from system import sh

PACKAGES = ["nfs-common", "nfs-kernel-server", "rpcbind", "user-mode-linux"]
FINISHED = "the guest has finished"


def boot(installed: Path, script: str, request: str) -> Iterator[str]:
    """Runs one of the benchmark's scripts as init, with the file `request`. Yields the lines that it appends to
    the file `results`, each time that it prints something."""
    packages, tree = unpacked("user-mode-linux", lambda: PACKAGES).resolve(), trimmed_tree()
    disk = cached("guest-disk", digest(tree.name), lambda path: sh(
        "mkfs.ext4", "-q", "-b", 4096, "-O", "^has_journal", "-d", tree.resolve(), path, "6G"))
    with tempfile.TemporaryDirectory(prefix="fprefetch-nfs-", dir="/tmp") as name:
        shared = Path(name)
        shutil.copytree(PROGRAMS.parent, shared / "benchmark")
        shutil.copytree(installed, shared / "installed", symlinks=True)
        shutil.copy(c_program("timed_launch", "-static"), shared / "timed_launch")
        sh("cp", "--sparse=always", disk, shared / "disk")
        (shared / "packages").symlink_to(packages)
        (shared / "request").write_text(request)
        (shared / "results").touch()
        # On one core, since every system call in the guest switches between two of its processes.
        command = ["unshare", "--net", "--pid", "--kill-child", "setsid", "taskset", "-c", max(os.sched_getaffinity(0)),
                   packages / "usr/bin/linux.uml", "mem=4G", f"uml_dir={shared}", f"ubda={shared}/disk", "con=null",
                   "con0=null,fd:1", "quiet", "root=/dev/root", "rootfstype=hostfs", "ro", "init=/usr/bin/python3",
                   "--", "-B", shared / "benchmark" / script]
        console = ""
        with open(shared / "results") as results, subprocess.Popen(
                list(map(str, command)), stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                env={**os.environ, "TMPDIR": "/dev/shm"}, text=True, errors="replace") as guest:
            try:
                for line in guest.stdout or ():
                    console += line
                    yield from results.readlines()
                    if FINISHED in line:
                        return
                    if "Kernel panic" in line:  # as when init ends; it then spins
                        break
            finally:
                guest.kill()
        sys.exit(f"{console}the guest failed")
