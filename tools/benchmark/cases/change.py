"""Launches on `net` that are unlike the one learned from, or unlike the six workloads."""

import contextlib
import csv
import os
import shutil
from pathlib import Path
from typing import Iterator

from cold_cases import WORKLOADS, Options, Row, compare, describe, seconds, sizes
from estimates import mean, ratio, report, share_kept
from launches import Way, launch_cold, replay, take_turns
from storage import HERE, HOME, TREE, compile_c, install, sh

MEGABYTE = 1 << 20
SCRIPTS = {
    "frames.py": "import sys, pandas\nprint(pandas.Series([len(sys.argv)]).sum())\n",
    "server.py": "import asyncio, http.server, sqlite3, unittest, xml.dom.minidom\n",
}


@contextlib.contextmanager
def scene(options: Options) -> Iterator[Path]:
    """A fresh install, and a folder that the tree sees as /srv/case."""
    folder = TREE / "srv/case"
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
        row = take_turns("net", {"cold": plain, "replay": replay("net", plain), "run": learned_in("store", plain)},
                         options.runs)
    describe("gdb, 30 folders", row)
    compare("30 folders to search", {"gdb": row}, "run", "replay", at_most=1.10)


def changed_command(options: Options) -> None:
    with scene(options) as folder:
        (folder / "other.cpp").write_text("#include <iostream>\n#include <string>\n#include <vector>\nint main() {}\n")
        script = ["/usr/bin/python3", "/srv/case/frames.py"]
        for name, before, after in [
            ("g++", WORKLOADS["g++"], ["/usr/bin/g++", "/srv/case/other.cpp", "-o", "/tmp/other"]),
            ("script", [*script, "one"], [*script, "two"]),
        ]:
            changed = Way(after, learned_in(f"{name}-before", Way(before)).env).setting(FPREFETCH_MODE="frozen").run()
            row = take_turns("net", {"cold": Way(after), "same": learned_in(name, Way(after)), "changed": changed},
                             options.runs)
            describe(name, row)
            report(f"changed command line, {name}: share of the time saved",
                   share_kept(*map(seconds, row.values())), at_least=0.80)


def two_scripts(options: Options) -> None:
    with scene(options):
        plain = {name: Way(["/usr/bin/python3", f"/srv/case/{name}"]) for name in SCRIPTS}
        ways = {name: {"cold": way, "alone": learned_in(name, way), "shared": learned_in("shared", way)}
                for name, way in plain.items()}
        rows: dict[str, Row] = {name: {mode: [] for mode in ways[name]} for name in SCRIPTS}
        for _ in range(options.runs):
            for name in SCRIPTS:
                for mode, samples in take_turns("net", ways[name], 1).items():
                    rows[name][mode] += samples
    for name, row in rows.items():
        describe(name, row)
        report(f"two scripts, {name}: share of the time saved", share_kept(*map(seconds, row.values())), at_least=0.80)
        report(f"two scripts, {name}: bytes over cold's", ratio([(sizes(row["shared"]), sizes(row["cold"]))]), 1.10)


def upgrade(options: Options) -> None:
    """numpy, about a third of the files that pandas opens, moves to a folder for its new version."""
    with scene(options) as folder:
        for version in "1", "2":
            (folder / version).mkdir()
        sh("cp", "-a", TREE / "usr/lib/python3/dist-packages/numpy", folder / "1")
        plain = Way(["/usr/bin/python3", "/srv/case/frames.py"], {"PYTHONPATH": "/srv/case/1:/srv/case/2"})
        old = learned_in("old", plain)
        (folder / "1/numpy").rename(folder / "2/numpy")
        fresh = learned_in("fresh", plain)
        row: Row = {mode: [] for mode in ("cold", "fresh", "first", "second", "third")}
        for turn in range(options.runs):
            sh("cp", "-a", HOME / "user/old", HOME / f"user/{turn}")
            upgraded = old.setting(FPREFETCH_DIR=f"/home/user/{turn}")
            for mode in row:
                row[mode].append(launch_cold("net", {"cold": plain, "fresh": fresh}.get(mode, upgraded)))
    describe("upgrade", row)
    compare("after an upgrade", {"pandas": row}, "first", "cold", at_most=1.00)
    report("after an upgrade: share of the time saved, third launch",
           share_kept(seconds(row["cold"]), seconds(row["fresh"]), seconds(row["third"])), at_least=0.90)


def many_files(folder: Path, count: int, size: int) -> list[str]:
    compile_c(HERE / "many_files.c", folder / "many_files")
    for n in range(count):
        (folder / f"files/{n // 100}").mkdir(parents=True, exist_ok=True)
        (folder / f"files/{n // 100}/{n}").write_bytes(bytes(size))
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
    report("resident memory added at 2,000 files, cold, MB", mean([each * 2000 / 1e6 for each in memory[2000]]), 2)
    report("time per file, 20,000 files / 2,000", ratio([(times[20000], times[2000])]), 1)
    report("memory per file, 20,000 files / 2,000", ratio([(memory[20000], memory[2000])]), 1)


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
        row = take_turns("net", {"cold": plain, "run": run}, options.runs)
        launch_cold("net", run.setting(FPREFETCH_LOG="/home/user/log"))
    with open(HOME / "user/log", newline="") as log:
        fetched = sum(int(line["bytes"]) for line in csv.DictReader(log, delimiter="\t") if line["event"] == "predict")
    describe("250 MiB under 64", row)
    compare("working set past the limit", {"files": row}, "run", "cold", at_most=1.05)
    report("working set past the limit: share of the limit fetched", mean([fetched / limit]), at_most=0.334)
