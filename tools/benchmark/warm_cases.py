"""What the library costs when there is nothing to win: on this machine's own files."""

import os
import random
import shutil
import tempfile
import time
from pathlib import Path

from cold_cases import WORKLOADS, Options
from estimates import median, report
from storage import HERE, compile_c, sh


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
    headers = [str(path) for path in sorted(Path("/usr/include").rglob("*")) if path.is_file()]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "empty.c").write_text("int unused;\n")
        libraries = [str(compile_c(folder / "empty.c", folder / "empty.so", "-shared")), library_in(folder, options)]
        for title, command, pairs, target in [
            ("Python", ["/usr/bin/python3", "-c", "import asyncio, unittest, http.server"], 50, 1.02),
            ("/bin/true", ["/bin/true"], 1000, 1.15),
            (f"head on {len(headers)} files", ["/usr/bin/head", *headers], 30, 1.05),
        ]:
            ratios = []
            for turn in range(-3, pairs * options.runs):
                times = {library: time_once(command, {"LD_PRELOAD": library, "FPREFETCH_DIR": f"{folder}/store"})
                         for library in random.sample(libraries, 2)}
                if turn >= 0:
                    ratios.append(times[libraries[1]] / times[libraries[0]])
            report(f"warm, over an empty preload: {title}", median(ratios), at_most=target)


def call_cost(options: Options) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lines = sh("env", f"LD_PRELOAD={library_in(folder, options)}", f"FPREFETCH_DIR={folder}/store",
                   compile_c(HERE / "call_cost.c", folder / "call_cost", "-ldl")).splitlines()
    costs: dict[str, list[float]] = {}
    for function, cost in map(str.split, lines):
        costs.setdefault(function, []).append(float(cost))
    for function, values in costs.items():
        report(f"one wrapped {function}: nanoseconds added", median(values), at_most=100)


def own_disk(options: Options) -> None:
    """`fprefetch bench` evicts data pages only, as an ordinary user can."""
    print(sh(next(options.installed.rglob("bin/fprefetch")), "bench", "--", *WORKLOADS["python"]), flush=True)
