"""What the library costs when there is nothing to win: on this machine's own files."""

import os
import random
import shutil
import tempfile
import time
from pathlib import Path

from cache import PROGRAMS, compile_c
from estimates import median
from options import WORKLOADS, Options
from system import sh
from tables import print_table

# A command, and how many rounds of it take a few seconds.
COMMANDS = {
    "python": (["/usr/bin/python3", "-c", "import asyncio, unittest, http.server"], 25),
    "find": (["/bin/sh", "-c", "find /usr/include -type f -exec head -qc1 {} +"], 15),
    "true": (["/bin/true"], 700),
}
SETTLING_LAUNCHES = 5  # untimed: they fill the page cache and teach the model


def time_once(command: list[str], env: dict[str, str]) -> float:
    with open(os.devnull, "w") as sink:
        start = time.perf_counter()
        child = os.posix_spawn(command[0], command, env, file_actions=[(os.POSIX_SPAWN_DUP2, sink.fileno(), 1)])
        status = os.waitpid(child, 0)[1]
        seconds = time.perf_counter() - start
    if status:
        raise SystemExit(f"{command[0]} failed")
    return seconds


def library_in(folder: Path, options: Options) -> str:
    return str(shutil.copy(next(options.installed.rglob("libfprefetch.so")), folder))


def overhead(options: Options) -> None:
    """Each round launches the program in all three ways, in random order."""
    lines = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "empty.c").write_text("int unused;\n")
        empty = compile_c(folder / "empty.c", folder / "empty.so", "-shared")
        plain = {"PATH": "/usr/bin:/bin", "FPREFETCH_DIR": f"{folder}/store"}
        ways = {
            "no preload": plain,
            "an empty preload": {**plain, "LD_PRELOAD": str(empty)},
            "shim": {**plain, "LD_PRELOAD": library_in(folder, options)},
        }
        for title, (command, rounds) in options.chosen(COMMANDS).items():
            times: dict[str, list[float]] = {way: [] for way in ways}
            for turn in range(-SETTLING_LAUNCHES, rounds * options.runs):
                for way in random.sample(list(ways), len(ways)):
                    seconds = time_once(command, ways[way])
                    if turn >= 0:
                        times[way].append(seconds)
            for way, samples in times.items():
                options.journal.write(f"warm {title}", way, seconds=samples)
            shim = times.pop("shim")
            lines.append([title, f"{1000 * median(times['no preload']).value:.2f}",
                          *(f"{median([a / b for a, b in zip(shim, others)]):.3f}" for others in times.values())])
    print_table("warm: shim's time", ["program", "plain, ms", "over no preload", "over an empty preload"], lines)


def call_cost(options: Options) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lines = sh("env", f"LD_PRELOAD={library_in(folder, options)}", f"FPREFETCH_DIR={folder}/store",
                   compile_c(PROGRAMS / "call_cost.c", folder / "call_cost", "-ldl")).splitlines()
    costs: dict[str, list[float]] = {}
    for function, cost in map(str.split, lines):
        costs.setdefault(function, []).append(float(cost))
    print_table("one wrapped call", ["function", "nanoseconds added"],
                ([name, f"{median(values):.0f}"] for name, values in costs.items()))


def own_disk(options: Options) -> None:
    """`fprefetch bench` evicts data pages only, as an ordinary user can."""
    print(sh(next(options.installed.rglob("bin/fprefetch")), "bench", "--", *WORKLOADS["python"]), flush=True)
