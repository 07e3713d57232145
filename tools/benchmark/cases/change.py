"""Launches on `net` that are unlike the one learned from, or unlike the six workloads."""

import contextlib
import os
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Iterator

from baselines import replay
from cache import c_program
from estimates import mean, ratio
from launches import Way, launch
from options import WORKLOADS, Options
from samples import Row, describe, sizes
from storage.emulated import HOME, ROOT, cold, cold_turns, install, launch_cold
from storage.request_log import REQUEST_LOG, tally_requests
from storage.trees import main_tree
from system import sh
from tables import gap_closed, over, print_measures

TITLE = "changed and unusual launches"
MEGABYTE = 1 << 20
SCRIPTS = {
    "frames.py": "import sys, pandas\nprint(pandas.Series([len(sys.argv)]).sum())\n",
    "server.py": "import asyncio, http.server, sqlite3, unittest, xml.dom.minidom\n",
}


@contextlib.contextmanager
def scene(options: Options) -> Iterator[Path]:
    """A fresh install, and a folder that the tree sees as /srv/case."""
    folder = main_tree() / "srv/case"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, text in SCRIPTS.items():
        (folder / name).write_text(text)
    install("net", options.installed)
    try:
        yield folder
    finally:
        shutil.rmtree(folder)


def learned_in(store: str, way: Way) -> Way:
    """Learns from one launch, in a store of its own."""
    way = way.setting(FPREFETCH_DIR=f"/home/user/{store}").run()
    launch_cold("net", way)
    return way


def search_path(options: Options) -> None:
    with scene(options) as folder:
        for n in range(30):
            (folder / f"package-{n}/lib").mkdir(parents=True)
        folders = ":".join(f"/srv/case/package-{n}/lib" for n in range(30))
        plain = Way(WORKLOADS["gdb"], {"LD_LIBRARY_PATH": folders})
        ways = {"cold": plain, "replay": replay("net", plain), "run": learned_in("store", plain)}
        row = cold_turns(options, "gdb, 30 folders", "net", ways)
    print_measures(TITLE, {"gdb with 30 folders to search: `run`'s time / replay's": over([row], "run", "replay")})


def changed_command(options: Options) -> None:
    shares = {}
    with scene(options) as folder:
        (folder / "other.cpp").write_text("#include <iostream>\n#include <string>\n#include <vector>\nint main() {}\n")
        script = ["/usr/bin/python3", "/srv/case/frames.py"]
        for name, before, after in [
            ("g++", WORKLOADS["g++"], ["/usr/bin/g++", "/srv/case/other.cpp", "-o", "/tmp/other"]),
            ("frames.py", [*script, "one"], [*script, "two"]),
        ]:
            changed = Way(after, learned_in(f"{name}-before", Way(before)).env).setting(FPREFETCH_MODE="frozen").run()
            ways = {"cold": Way(after), "same": learned_in(name, Way(after)), "changed": changed}
            row = cold_turns(options, name, "net", ways)
            shares[f"another argument for {name}: share of the saving kept"] = gap_closed(row, "changed", "same")
    print_measures(TITLE, shares)


def two_scripts(options: Options) -> None:
    with scene(options):
        plain = {name: Way(["/usr/bin/python3", f"/srv/case/{name}"]) for name in SCRIPTS}
        ways = {name: {"cold": way, "alone": learned_in(name, way), "shared": learned_in("shared", way)}
                for name, way in plain.items()}
        rows: dict[str, Row] = {name: {mode: [] for mode in ways[name]} for name in SCRIPTS}
        for _ in range(options.runs):
            for name in SCRIPTS:
                for mode, samples in cold_turns(replace(options, runs=1), name, "net", ways[name]).items():
                    rows[name][mode] += samples
    measures = {}
    for name, row in rows.items():
        measures[f"{name}, in turns with another script: share of the saving kept"] = gap_closed(
            row, "shared", "alone")
        measures[f"{name}, in turns: bytes / cold's"] = over([row], "shared", "cold", sizes)
    print_measures(TITLE, measures)


def upgrade(options: Options) -> None:
    """numpy, about a third of the files that pandas opens, moves to a folder for its new version."""
    with scene(options) as folder:
        for version in "1", "2":
            (folder / version).mkdir()
        sh("cp", "-a", main_tree() / "usr/lib/python3/dist-packages/numpy", folder / "1")
        plain = Way(["/usr/bin/python3", "/srv/case/frames.py"], {"PYTHONPATH": "/srv/case/1:/srv/case/2"})
        old = learned_in("old", plain)
        (folder / "1/numpy").rename(folder / "2/numpy")
        fresh = learned_in("fresh", plain)
        row: Row = {mode: [] for mode in ("cold", "fresh", "first", "second", "third")}
        for turn in range(options.runs):
            sh("cp", "-a", HOME / "user/old", HOME / f"user/{turn}")
            upgraded = old.setting(FPREFETCH_DIR=f"/home/user/{turn}")
            for mode in row:
                way = {"cold": plain, "fresh": fresh}.get(mode, upgraded)
                options.journal.add(row, "upgrade", mode, launch_cold("net", way))
    describe("upgrade", row)
    print_measures(TITLE, {
        "numpy has moved, under pandas: first launch's time / cold's": over([row], "first", "cold"),
        "numpy has moved: share of the saving kept at the third launch": gap_closed(row, "third", "fresh"),
    })


def write_many_files(folder: Path, count: int, size: int) -> None:
    for n in range(count):
        (folder / str(n // 100)).mkdir(parents=True, exist_ok=True)
        (folder / f"{n // 100}/{n}").write_bytes(bytes(size))


def many_files(folder: Path, count: int, size: int) -> list[str]:
    shutil.copy(c_program("many_files"), folder / "many_files")
    write_many_files(folder / "files", count, size)
    return ["/srv/case/many_files", "/srv/case/files"]


def scale(options: Options) -> None:
    times: dict[int, list[float]] = {2000: [], 20000: []}
    memory: dict[int, list[float]] = {2000: [], 20000: []}

    def peak_bytes() -> int:
        return 1024 * int((HOME / "user/peak").read_text())

    with scene(options) as folder:
        command = many_files(folder, max(times), 2048)
        ways = {count: Way([*command, str(count), "/home/user/peak"], {"FPREFETCH_DIR": f"/home/user/{count}"}).shim()
                for count in times}
        for turn in range(-1, options.runs):
            launch_cold("net", Way([*command, "100", "/home/user/peak"]))
            plain_peak = peak_bytes()
            for count, way in ways.items():
                sample = launch_cold("net", way if turn >= 0 else way.setting(FPREFETCH_MODE="learn"))
                if turn >= 0:
                    times[count].append(sample.seconds / count)
                    memory[count].append((peak_bytes() - plain_peak) / count)
                    options.journal.write(f"{count} files", "shim", seconds=sample.seconds,
                                          memory=peak_bytes() - plain_peak)
    print_measures(TITLE, {
        "2,000 files, shim: MB of memory added": f"{mean([each * 2000 / 1e6 for each in memory[2000]]):.2f}",
        "20,000 files / 2,000: time per file": f"{ratio([(times[20000], times[2000])]):.2f}",
        "20,000 files / 2,000: memory per file": f"{ratio([(memory[20000], memory[2000])]):.2f}",
    })


@contextlib.contextmanager
def memory_group(limit: int) -> Iterator[Path]:
    groups = dict(line.split(":", 2)[1:] for line in Path("/proc/self/cgroup").read_text().splitlines())
    # Under cgroup v2, only the root can have both processes and limited children.
    parent = Path("/sys/fs/cgroup/memory" + groups["memory"]) if "memory" in groups else Path("/sys/fs/cgroup")
    group = parent / f"fprefetch-benchmark-{os.getpid()}"
    group.mkdir()
    try:
        (group / ("memory.limit_in_bytes" if "memory" in groups else "memory.max")).write_text(str(limit))
        yield group
    finally:
        group.rmdir()


def little_memory(options: Options) -> None:
    limit = 64 * MEGABYTE
    with scene(options) as folder, memory_group(limit) as group:
        def join() -> None:
            (group / "cgroup.procs").write_text("0")

        plain = Way([*many_files(folder, 500, MEGABYTE // 2), "500"], confine=join)
        run = learned_in("store", plain)
        row = cold_turns(options, "250 MiB under 64", "net", {"cold": plain, "run": run})
        with cold("net", REQUEST_LOG):
            fetched = tally_requests(launch(ROOT, run).pid).ahead["bytes"]
    print_measures(TITLE, {
        "250 MiB of files in a 64 MiB cgroup: `run`'s time / cold's": over([row], "run", "cold"),
        "250 MiB of files in a 64 MiB cgroup: share of the limit fetched": f"{fetched / limit:.0%}",
    })
