"""Samples, taken in turns and saved as they come."""

import json
import random
import re
import statistics
import sys
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Callable, Iterable, Optional, TypeVar

from launches import Way, launch
from system import say

T = TypeVar("T")
RETAKE_SECONDS = 8  # a longer launch is a cold one, which holds few pages ahead of their use

# Gives the requests and the bytes served so far.
Counter = Callable[[], tuple[int, int]]


@dataclass(frozen=True)
class Sample:
    seconds: float
    requests: int
    size: int
    output: str = ""
    details: dict[str, float] = field(default_factory=dict)


# Samples by mode, and those by workload.
Row = dict[str, list[Sample]]
Table = dict[str, Row]
Figure = Callable[[list[Sample]], list[float]]


def seconds(samples: list[Sample]) -> list[float]:
    return [sample.seconds for sample in samples]


def requests(samples: list[Sample]) -> list[float]:
    return [sample.requests for sample in samples]


def sizes(samples: list[Sample]) -> list[float]:
    return [sample.size for sample in samples]


def pages_reclaimed() -> int:
    """By the machine as a whole. A cgroup's own limit does not count."""
    counts = re.findall(r"^pgsteal_(?:kswapd|direct|proactive) (\d+)", Path("/proc/vmstat").read_text(), re.M)
    return sum(map(int, counts))


def undisturbed(measure: Callable[[], T], patience: float) -> tuple[T, bool]:
    """Tries for so many seconds to measure while the kernel takes no cached pages away. Tells whether it could."""
    deadline = time.monotonic() + patience
    while True:
        before = pages_reclaimed()
        result = measure()
        sound = pages_reclaimed() == before
        if sound or time.monotonic() > deadline:
            return result, sound


def take_sample(root: Path, way: Way, count: Counter, then_warm: bool = False) -> Sample:
    before = count()
    done = launch(root, way)
    after = count()
    return Sample(done.seconds, after[0] - before[0], after[1] - before[1], done.output,
                  {"warm": launch(root, way).seconds} if then_warm else {})


@dataclass(frozen=True)
class Journal:
    """A line of JSON for each sample, so that a run which is cut short keeps what it measured."""

    path: Optional[Path]

    def write(self, title: str, mode: str, **figures: object) -> None:
        if self.path:
            with open(self.path, "a") as file:
                print(json.dumps({"title": title, "mode": mode, **figures}), file=file)

    def add(self, row: Row, title: str, mode: str, sample: Sample) -> None:
        row.setdefault(mode, []).append(sample)
        self.write(title, mode, seconds=sample.seconds, requests=sample.requests, bytes=sample.size, **sample.details)


def describe(title: str, row: Row) -> None:
    say(title)
    for mode, samples in row.items():
        elapsed, count, size = (statistics.median(figure(samples)) for figure in (seconds, requests, sizes))
        say(f"  {mode:16}{elapsed:8.3f} s" + (f"{count:8.0f} requests{size / 1e6:8.1f} MB" if mode != "warm" else ""))


def take_turns(title: str, modes: Iterable[str], sample: Callable[[str], Sample], runs: int, journal: Journal) -> Row:
    """Each round takes the modes in random order. Their output must be the same."""
    row: Row = {mode: [] for mode in modes}
    for _ in range(runs):
        for mode in random.sample(list(row), len(row)):
            taken, sound = undisturbed(lambda: sample(mode), RETAKE_SECONDS)
            if not sound:
                say(f"{title}, {mode}: the machine reclaimed cached pages during this sample")
            journal.add(row, title, mode, taken)
    outputs = {each.output: mode for mode, samples in row.items() for each in samples}
    if len(outputs) > 1:
        sys.exit(f"{title}: the output differs between modes: {outputs}")
    if "cold" in row and "warm" in row["cold"][0].details:
        row["warm"] = [replace(cold, seconds=cold.details["warm"]) for cold in row["cold"]]
    describe(title, row)
    return row
