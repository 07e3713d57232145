"""Mounts that behave like remote storage, and ways to see what reaches a file."""

import contextlib
import os
import shlex
import signal
import struct
import subprocess
from pathlib import Path

from launches import eventually, libc
from stores import require_mounts
from support import BUILD, require

MIRROR = BUILD / "tests/hosts/mirror"
IN_ACCESS = 1


class Mirror:
    def __init__(self, server, journal):
        self.server, self.journal = server, journal

    def requests(self, kind):
        """The bytes and the name of each request of this kind so far."""
        lines = (line.split(" ", 2) for line in self.journal.read_text().splitlines())
        return [(int(size), path[1:]) for request, size, path in lines if request == kind]

    def bytes_read(self):
        return sum(size for size, _ in self.requests("read"))

    def names(self, kind):
        return {name for _, name in self.requests(kind)}

    def forget_requests(self):
        os.truncate(self.journal, 0)


@contextlib.contextmanager
def mirrored(folder, mount_point, **settings):
    """A fresh mount, with the settings that tests/hosts/mirror.c lists."""
    require(MIRROR.exists() and os.access("/dev/fuse", os.R_OK | os.W_OK), "needs libfuse3 and /dev/fuse")
    mount_point.mkdir(exist_ok=True)
    journal = mount_point.with_suffix(".journal")
    journal.write_text("")
    words = [f"{name}={int(value)}" for name, value in {"journal": 1, **settings}.items()]
    with open(journal, "a") as output, subprocess.Popen([MIRROR, folder, mount_point, *words], stdout=output) as server:
        try:
            eventually(lambda: server.poll() is not None or mount_point.is_mount())
            require(server.poll() is None, "needs leave to mount with FUSE")
            yield Mirror(server, journal)
        finally:
            server.send_signal(signal.SIGCONT)
            server.terminate()


@contextlib.contextmanager
def namespace(script, *options):
    """Runs `script` in new user and mount namespaces. Yields their root, and the words that run a command there."""
    require_mounts()
    with subprocess.Popen(["unshare", "-rm", *options, "sh", "-ec", f"{script}\necho ready; read _ || :"],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as shell:
        require(shell.stdout.readline() == "ready\n", f"needs leave for {shlex.quote(script[:60])} in a user namespace")
        yield Path(f"/proc/{shell.pid}/root"), ["nsenter", "-U", "-m", "--preserve-credentials", "-t", shell.pid]


@contextlib.contextmanager
def watching_reads(*paths):
    """Yields a function that gives those of the files that anybody has read so far."""
    events, seen = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC), set()
    watches = {libc.inotify_add_watch(events, bytes(path), IN_ACCESS): path for path in paths}

    def were_read():
        with contextlib.suppress(BlockingIOError):
            while True:
                seen.update(watches[watch] for watch, *_ in struct.iter_unpack("iIII", os.read(events, 4096)))
        return seen

    try:
        assert -1 not in watches
        yield were_read
    finally:
        os.close(events)
