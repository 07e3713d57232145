"""Linux's own NFS server and client, inside the guest that storage/guest.py boots."""

import collections
import ctypes
import itertools
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from launches import ENVIRONMENT, ORPHAN_SECONDS, Way, furnish, new_home
from samples import Sample
from storage.trees import put_product
from system import bind, call, detach, folder, mount, sh, waiting_for_orphans

ROUND_TRIP_MS = 10
# The guest's root is the machine's own, read-only. SHARED is the folder that it was booted with.
SHARED, DISK = Path("/run/shared"), Path("/run/disk")
serial = itertools.count(2)


def load_modules(packages: Path, *names: str) -> None:
    (modules,) = (packages / "usr/lib/uml/modules").iterdir()
    lines = [line.replace(":", "").split() for line in (modules / "modules.dep").read_text().splitlines()]
    for module in dict.fromkeys(m for line in lines if Path(line[0]).stem in names for m in reversed(line)):
        image = (modules / module).read_bytes()
        call("init_module", image, ctypes.c_ulong(len(image)), "")


def set_up_system(stack: ExitStack, shared: Path) -> None:
    """Whatever the NFS tools write to is covered with a tmpfs."""
    kept = {name: Path("/etc", name).read_bytes()
            for name in ("ld.so.cache", "netconfig", "protocols", "rpc", "services")}
    kept["passwd"] = b"root:x:0:0::/:\n_rpc:x:1:1::/:\n"
    for covered in "/etc", "/run", "/var":
        mount(stack, "tmpfs", Path(covered))
    for name, content in kept.items():
        Path("/etc", name).write_bytes(content)
    for needed in "/var/lib/nfs/sm", "/var/lib/nfs/sm.bak", "/var/lib/nfs/v4recovery", "/run/rpcbind":
        os.makedirs(needed)
    os.symlink("/run", "/var/run")
    mount(stack, "proc", Path("/proc"))
    mount(stack, "sysfs", Path("/sys"))
    mount(stack, "hostfs", SHARED, options=str(shared))
    packages = mount(stack, "hostfs", Path("/run/packages"), options=os.readlink(SHARED / "packages"))
    os.environ["PATH"] = f"{packages}/sbin:{packages}/usr/sbin:/usr/sbin:/usr/bin:/sbin:/bin"
    load_modules(packages, "nfsd", "nfsv3", "nfsv4", "sch_netem")
    mount(stack, "ext4", DISK, "/dev/ubda")
    put_product(DISK, SHARED / "installed")


def serve(stack: ExitStack) -> None:
    def start(*command: object) -> None:  # a daemon would hold a pipe open
        subprocess.run(list(map(str, command)), check=True)

    start("ip", "link", "set", "lo", "up")
    mount(stack, "nfsd", Path("/proc/fs/nfsd"))
    Path("/proc/fs/nfsd/max_block_size").write_text("1048576")  # as on a server with more memory
    Path("/var/lib/nfs/etab").touch()
    start("rpcbind")
    start("rpc.statd", "--no-notify")
    start("exportfs", "-i", "-o", "rw,fsid=0,no_subtree_check", f"127.0.0.0/8:{DISK}")
    start("rpc.mountd")
    start("rpc.nfsd", 16)
    for switch in "nfsd/v4_end_grace", "lockd/nlm_end_grace":  # either grace period holds back delegations
        Path("/proc/fs", switch).write_text("Y")
    start("tc", "qdisc", "add", "dev", "lo", "root", "netem", "delay", f"{ROUND_TRIP_MS * 500}us", "limit", 100000)


def fresh_home(exported: bool) -> Path:
    return new_home((DISK / "srv" if exported else Path("/run")) / f"home{next(serial)}")


class Client:
    """A root to run programs in. If its home is exported, that is mounted by NFS; otherwise the tree is.

    Its own host name and server address give each client a connection, caches and NFSv4 state of its own.
    """

    def __init__(self, version: str, home: Path, options: str = "") -> None:
        number = next(serial)
        self.stack, self.root = ExitStack(), folder(Path(f"/run/client{number}"))
        socket.sethostname(self.root.name)
        exported = home if home.is_relative_to(DISK) else DISK
        self.remote = self.root if exported == DISK else bind(self.stack, DISK, self.root) / "home"
        path = exported if version == "3" else "/" / exported.relative_to(DISK)
        sh("mount.nfs", f"127.0.{number // 250}.{number % 250 + 1}:{path}", self.remote, "-n",
           "-o", f"vers={version},{options}")
        self.stack.callback(detach, self.remote)
        furnish(self.stack, self.root, home if exported == DISK else None)

    def close(self) -> None:
        self.stack.close()

    def counts(self) -> collections.Counter[str]:
        """The RPCs by operation, and the bytes read."""
        mounts = Path("/proc/self/mountstats").read_text()
        text = mounts.split(f" mounted on {self.remote} with fstype nfs")[1].split("\ndevice ")[0]
        counts = collections.Counter({name: int(n) for name, n in re.findall(r"^\s*([A-Z_]+): (\d+)", text, re.M)})
        counts["bytes"] = int(re.findall(r"bytes:\s+(?:\d+ ){4}(\d+)", text)[0])
        return counts

    def settled_counts(self) -> collections.Counter[str]:
        """A CLOSE or a READ may still be on its way."""
        before, now = None, self.counts()
        while now != before:
            time.sleep(5 * ROUND_TRIP_MS / 1000)
            before, now = now, self.counts()
        return now

    def launch(self, way: Way) -> Sample:
        before = self.counts()
        with waiting_for_orphans(ORPHAN_SECONDS):
            done = subprocess.run([SHARED / "timed_launch", self.root, *way.command], env={**ENVIRONMENT, **way.env},
                                  stdin=subprocess.DEVNULL, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{way.command} ended with {done.returncode}: {done.stderr}")
        rpcs = self.settled_counts() - before
        size = rpcs.pop("bytes", 0)
        errors, _, seconds = done.stderr[:-1].rpartition("\n")
        return Sample(float(seconds), sum(rpcs.values()), size, done.stdout + errors, dict(rpcs))
