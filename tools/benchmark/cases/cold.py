"""The six workloads on each kind of storage."""

import statistics
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Optional, TypeVar

from estimates import Estimate, ratio, report, share_kept
from launches import Sample, Way, ignore_advice, launch_cold, replay, take_turns, time_warm
from storage import install

WORKLOADS = {
    "scipy": ["/usr/bin/python3", "-c", "import scipy.stats, pandas; print(pandas.Series([1, 2]).sum())"],
    "python": ["/usr/bin/python3", "-c",
               "import asyncio, json, email.mime.text, http.server, sqlite3, unittest, argparse"],
    "npm": ["/usr/bin/npm", "ls", "--offline", "--no-update-notifier"],
    "javac": ["/usr/bin/javac", "-d", "/tmp/classes", "/srv/Hello.java"],
    "g++": ["/usr/bin/g++", "/srv/hello.cpp", "-o", "/tmp/hello"],
    "gdb": ["/usr/bin/gdb", "-batch", "-ex", "python print(1)"],
}

# Samples by mode, and those by workload.
Row = dict[str, list[Sample]]
Table = dict[str, Row]
T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    installed: Path
    runs: int
    workloads: dict[str, list[str]]
    modes: Optional[list[str]]
    only: Optional[list[str]]

    def chosen(self, named: dict[str, T]) -> dict[str, T]:
        return {name: value for name, value in named.items() if name in (self.only or named)}


def seconds(samples: list[Sample]) -> list[float]:
    return [sample.seconds for sample in samples]


def sizes(samples: list[Sample]) -> list[float]:
    return [sample.size for sample in samples]


def describe(title: str, row: Row) -> None:
    print(f"  {title:24}" + "".join(
        f"  {mode} {statistics.median(seconds(samples)):.3f} s {statistics.median(sizes(samples)) / 1e6:.1f} MB"
        for mode, samples in row.items()), flush=True)


def make_way(mode: str, storage: str, plain: Way) -> Way:
    makers: dict[str, Callable[[], Way]] = {
        "cold": lambda: plain,
        "replay": lambda: replay(storage, plain),
        "shim": plain.shim,
        "run": plain.run,
        "run-no-advice": Way(plain.command, confine=ignore_advice).run,
        # Its store is in /tmp, which each mount starts empty.
        "first": plain.setting(FPREFETCH_DIR="/tmp/store").shim,
    }
    return makers[mode]()


def measure(options: Options, storage: str, *modes: str, warm: bool = False) -> Table:
    table: Table = {}
    for name, command in options.workloads.items():
        install(storage, options.installed)
        launch_cold(storage, Way(command).shim())  # the one launch to learn from
        ways = {mode: make_way(mode, storage, Way(command)) for mode in modes if mode in (options.modes or modes)}
        row = table[name] = take_turns(storage, ways, options.runs)
        if warm:
            row["warm"] = [Sample(time, 0, 0, (b"", b"")) for time in time_warm(storage, Way(command), options.runs)]
        describe(f"{name} on {storage}", row)
    return table


def compare(title: str, table: Table, top: str, bottom: str, at_most: Optional[float] = None,
            at_least: Optional[float] = None, of: Callable[[list[Sample]], list[float]] = seconds,
            worst: bool = False) -> None:
    """Reports the geometric mean over the workloads, or the workload with the highest ratio."""
    pairs = {name: (of(row[top]), of(row[bottom])) for name, row in table.items() if top in row and bottom in row}
    if not pairs:
        return
    each: dict[str, Estimate] = {name: ratio([pair]) for name, pair in pairs.items()}
    highest = max(each, key=lambda name: each[name].value)
    what = f"{title}: {top} / {bottom}, {'time' if of is seconds else 'bytes'}"
    report(f"{what}, worst ({highest})" if worst else what, each[highest] if worst else ratio(pairs.values()),
           at_most, at_least)


def parallel_storage(options: Options, storage: str) -> None:
    table = measure(options, storage, "cold", "replay", "shim", "run", warm=True)
    for mode in "warm", "replay", "shim", "run":
        compare(storage, table, "cold", mode)
    compare(storage, table, "run", "replay", at_most=1.00)
    compare(storage, table, "shim", "replay", at_most=1.25)


def serial_storage(options: Options, storage: str) -> None:
    table = measure(options, storage, "cold", "shim", "run")
    for mode in "shim", "run":
        compare(storage, table, "cold", mode)
        for of in seconds, sizes:
            compare(storage, table, mode, "cold", at_most=1.05, of=of, worst=True)


def sshfs(options: Options) -> None:
    table = measure(options, "sshfs", "cold", "replay", "run")
    compare("sshfs", table, "cold", "run")
    compare("sshfs", table, "run", "replay", at_most=1.05)


def sshfs_default(options: Options) -> None:
    table = measure(options, "sshfs-default", "cold", "run")
    compare("sshfs-default", table, "cold", "run", at_least=1.10)
    compare("sshfs-default", table, "run", "cold", at_most=1.05, worst=True)
    compare("sshfs-default", table, "run", "cold", at_most=1.10, of=sizes, worst=True)


def no_advice_and_first_launch(options: Options) -> None:
    table = measure(options, "net", "cold", "run", "run-no-advice", "first")
    compare("net", table, "first", "cold", at_most=1.03)
    if options.modes:
        return
    totals = [[sum(turn) for turn in zip(*(seconds(row[mode]) for row in table.values()))]
              for mode in ("cold", "run", "run-no-advice")]
    report("net, advice ignored: share of the time saved", share_kept(*totals), at_least=0.90)
