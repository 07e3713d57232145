"""Launching programs under the library, and seeing what it did."""

import contextlib
import csv
import ctypes
import json
import mmap
import os
import re
import signal
import subprocess
import time
from pathlib import Path

from support import BUILD, COMMAND, LIBRARY, require, run

ACTOR = BUILD / "tests/hosts/actor"
WAYS = ("preload", "run")
PATIENCE = 20
libc = ctypes.CDLL(None, use_errno=True)


def under(way, command, env=None):
    """The command and the added environment that start `command` in one of WAYS, or "plain"."""
    if way == "run":
        return [COMMAND, "run", "--", *command], dict(env or {})
    return list(command), {**({"LD_PRELOAD": LIBRARY} if way == "preload" else {}), **(env or {})}


def launch(*command, way="preload", env=None, **options):
    command, env = under(way, command, env)
    return run(*command, env=env, **options)


def script(steps):
    return "".join(f"{step}\n" for step in steps)


def reads(*paths):
    return [f"read:{path}" for path in paths]


def act(steps, program=ACTOR, **options):
    """Runs the actor through `steps`, with the same command line every time."""
    done = launch(program, input=script(steps), **options)
    assert (done.returncode, done.stderr) == (0, "")


@contextlib.contextmanager
def paused(steps, command=(ACTOR,), way="preload", env=None):
    """Runs the actor up to the step "pause", yields its process, and then lets it finish."""
    command, env = under(way, command, env)
    env = {**os.environ, **{name: str(value) for name, value in env.items()}}
    # Not a pipe, which a long script would fill while the actor has paused.
    with open(os.memfd_create("steps"), "w+") as source:
        source.write(script(steps))
        source.seek(0)
        process = subprocess.Popen(list(map(str, command)), env=env, stdin=source, stdout=subprocess.PIPE, text=True,
                                   start_new_session=True)
    with process:
        try:
            assert process.stdout.readline() == "paused\n"
            yield process
            if process.poll() is None:
                resume(process)
                assert process.wait(PATIENCE) == 0
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def resume(process):
    os.kill(process.pid, signal.SIGUSR1)


def helper_of(process):
    return int(re.search(r"FPREFETCH_HELPER=(\d+)", Path(f"/proc/{process.pid}/environ").read_text())[1])


def tasks_of(pid):
    return len(os.listdir(f"/proc/{pid}/task"))


def eventually(condition, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def make_files(folder, *names, size=32 << 10):
    paths = [Path(folder) / name for name in names]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(os.urandom(size))
    return paths


def resident_pages(path):
    """The numbers of the file's pages that are cached. The file must be ours, or the kernel lies."""
    size = os.path.getsize(path)
    pages = ctypes.create_string_buffer(-(-size // mmap.PAGESIZE))
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY) as view:
        assert libc.mincore(ctypes.byref(ctypes.c_char.from_buffer(view)), ctypes.c_size_t(size), pages) == 0
    return {number for number, flags in enumerate(pages.raw) if flags & 1}


def is_resident(path):
    return len(resident_pages(path)) * mmap.PAGESIZE >= os.path.getsize(path)


def evict(*paths):
    def drop(path):
        with open(path, "rb") as file:
            os.fdatasync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return not resident_pages(path)

    for path in paths:
        require(any(drop(path) or time.sleep(0.02) for _ in range(50)),
                "needs a temporary folder whose files can leave the page cache (set TMPDIR)")


def read_log(path, /, **wanted):
    """The log's rows that have the wanted values."""
    with open(path, newline="") as file:
        whole_lines = file.read().split("\n")[:-1]  # it may be growing
    rows = list(csv.DictReader(whole_lines, delimiter="\t", quoting=csv.QUOTE_NONE))
    return [row for row in rows if all(row[name] == str(value) for name, value in wanted.items())]


def models():
    return sorted(Path(os.environ["FPREFETCH_DIR"]).glob("*.model"))


def stored_paths(program=ACTOR, command=(COMMAND,), **options):
    done = run(*command, "show", "--json", program, **options)
    return [row["path"] for row in json.loads(done.stdout)["paths"]] if done.returncode == 0 else []
