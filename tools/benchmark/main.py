"""Measures speed, requests and memory. docs/benchmarks.md gives the method."""

import argparse
import json
import os
import signal
import sys
import time
from functools import partial
from pathlib import Path
from typing import Callable

from cases import change, cold, full_store, images, nfs, reach, stories, warm
from options import WORKLOADS, Options
from samples import Journal
from storage.scratch import enter_scratch
from system import say

Cases = dict[str, Callable[[Options], None]]

COLD: Cases = {
    "nfs": nfs.nfs,
    **{name: partial(images.compare, name=name) for name in images.COMPARISONS},
    **{storage: partial(cold.workloads, storage=storage) for storage in cold.MODES},
    "no-advice": cold.no_advice,
    "ranks": cold.ranks,
    "large-file": stories.large_file,
    "first-launches": stories.first_launches,
    "full-store": full_store.full_store,
    "reach": reach.reach,
    "search-path": change.search_path,
    "changed-command": change.changed_command,
    "two-scripts": change.two_scripts,
    "upgrade": change.upgrade,
    "scale": change.scale,
    "little-memory": change.little_memory,
}
WARM: Cases = {"warm": warm.overhead, "call": warm.call_cost, "own-disk": warm.own_disk}
CASES = {**COLD, **WARM}


def parse_arguments() -> argparse.Namespace:
    def names(text: str) -> list[str]:
        return text.split(",")

    parser = argparse.ArgumentParser(prog="tools/benchmark/run", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; all by default")
    parser.add_argument("--installed", type=Path, required=True, metavar="DESTDIR",
                        help="measure what `meson install` put here, instead of building")
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="rounds of paired runs (default: 3)")
    parser.add_argument("--only", type=names, metavar="A,B", help="the rows to keep: workloads, programs or stories")
    parser.add_argument("--modes", type=names, metavar="A,B", help="the modes to keep, such as cold,run")
    parser.add_argument("--workloads", type=Path, metavar="FILE",
                        help="a JSON object of other commands, by name, for emulated storage and sshfs")
    parser.add_argument("--samples", type=Path, metavar="FILE", help="append each sample here, as a line of JSON")
    args = parser.parse_args()
    for name in set(args.cases) - set(CASES):
        parser.error(f"no case is called {name}")
    if args.runs < 1:
        parser.error("--runs must be at least 1")
    if not (args.installed / "usr/local/bin/fprefetch").exists():
        parser.error(f"there is no usr/local/bin/fprefetch in {args.installed}")
    return args


def main() -> None:
    args = parse_arguments()
    workloads = json.loads(args.workloads.read_text()) if args.workloads else WORKLOADS
    options = Options(args.installed.resolve(), args.runs, workloads, args.only, args.modes, Journal(args.samples))
    os.umask(0o022)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))
    names = args.cases or list(CASES)
    if set(names) & set(COLD):
        enter_scratch()
    for name in names:
        start = time.monotonic()
        CASES[name](options)
        say(f"{name} took {time.monotonic() - start:.0f} s")


if __name__ == "__main__":
    main()
