"""Measures every speed and memory target. docs/benchmarks.md gives the method."""

import argparse
import json
import sys
from functools import partial
from pathlib import Path
from typing import Callable

import change_cases
import cold_cases
import warm_cases
from launches import libc
from storage import set_up, sh

CLONE_NEWNS = 0x20000
Cases = dict[str, Callable[[cold_cases.Options], None]]

WARM: Cases = {"warm": warm_cases.overhead, "call": warm_cases.call_cost, "own-disk": warm_cases.own_disk}
COLD: Cases = {
    **{storage: partial(cold_cases.parallel_storage, storage=storage) for storage in ("net", "cloud")},
    **{storage: partial(cold_cases.serial_storage, storage=storage) for storage in ("sd", "hdd")},
    "sshfs": cold_cases.sshfs,
    "sshfs-default": cold_cases.sshfs_default,
    "advice-and-first": cold_cases.no_advice_and_first_launch,
    "search-path": change_cases.search_path,
    "changed-command": change_cases.changed_command,
    "two-scripts": change_cases.two_scripts,
    "upgrade": change_cases.upgrade,
    "scale": change_cases.scale,
    "little-memory": change_cases.little_memory,
}


def main() -> None:
    cases = {**COLD, **WARM}
    parser = argparse.ArgumentParser(prog="tools/benchmark/run", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(cases)}; all by default")
    parser.add_argument("--installed", type=Path, required=True, help="DESTDIR of `meson install`")
    parser.add_argument("--runs", type=int, default=3, help="rounds of paired runs")
    parser.add_argument("--only", help="comma-separated names of workloads")
    parser.add_argument("--modes", help="comma-separated modes to keep, in the cases that use the workloads")
    parser.add_argument("--workloads", type=Path, help="a JSON object of other commands, by name")
    args = parser.parse_args()
    for name in set(args.cases) - set(cases):
        parser.error(f"no case is called {name}")

    workloads = json.loads(args.workloads.read_text()) if args.workloads else cold_cases.WORKLOADS
    chosen = {name: command for name, command in workloads.items() if not args.only or name in args.only.split(",")}
    options = cold_cases.Options(args.installed, args.runs, chosen, args.modes and args.modes.split(","),
                                 args.only and args.only.split(","))
    names = args.cases or list(cases)
    if set(names) & set(COLD):
        if libc.unshare(CLONE_NEWNS):  # so that no mount outlives this process
            sys.exit("the cold cases need root, to mount")
        sh("mount", "--make-rprivate", "/")
        set_up()
    for name in names:
        cases[name](options)


if __name__ == "__main__":
    main()
