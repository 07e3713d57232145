"""A new program borrows from a store of 100 models and from a full one. The store is on `net` too, and cold."""

import os
from pathlib import Path

from cases.change import many_files, scene
from estimates import mean, ratio
from launches import Way, launch
from options import Options
from storage.emulated import HOME, ROOT, cold
from storage.request_log import REQUEST_LOG, tally_requests
from system import sh
from tables import print_table

SIZES = 100, 1024
FILES = 200  # that each program reads
STORE = "/home/user/store"


def add_program(folder: Path, name: str) -> list[str]:
    """It reads the files under names of its own."""
    os.link(folder / "many_files", folder / name)
    (folder / f"{name}-files").symlink_to("files")
    return [f"/srv/case/{name}", f"/srv/case/{name}-files", str(FILES)]


def fill_stores(folder: Path, commands: list[list[str]]) -> None:
    with cold("net"):
        for count, command in enumerate(commands, 1):
            launch(ROOT, Way(command, {"FPREFETCH_DIR": STORE}).shim())
            if count in SIZES:
                sh("cp", "-a", HOME / "user/store", folder / f"store-{count}")


def full_store(options: Options) -> None:
    waits: dict[int, list[float]] = {size: [] for size in SIZES}
    peaks: dict[int, list[float]] = {size: [] for size in SIZES}
    with scene(options) as folder:
        program = many_files(folder, FILES, 2048)[0]
        commands = [add_program(folder, f"program-{n}") for n in range(max(SIZES))]
        fill_stores(folder, commands)
        borrower = Way([program, *commands[min(SIZES) // 2][1:], "/home/user/peak"], {"FPREFETCH_MODE": "frozen"})
        for _ in range(options.runs):
            for size in SIZES:
                with cold("net", REQUEST_LOG):
                    done = launch(ROOT, borrower.setting(FPREFETCH_DIR=f"/srv/case/store-{size}").shim())
                    times = tally_requests(done.pid).times_ahead
                waits[size].append(1000 * min(time for path, time in times.items() if "/files/" in path))
                peaks[size].append(int((HOME / "user/peak").read_text()) / 1024)
                options.journal.write(f"{size} models", "shim", wait=waits[size][-1], peak=peaks[size][-1])
    print_table("a new program borrows from a cold store", ["", *(f"{size:,} models" for size in SIZES), "ratio"],
                ([title, *(f"{mean(values[size]):.1f}" for size in SIZES),
                  f"{ratio([(values[max(SIZES)], values[min(SIZES)])]):.2f}"]
                 for title, values in {"ms to the first fetch": waits, "peak memory, MiB": peaks}.items()))
