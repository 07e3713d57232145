"""What the command line asks of every case."""

from dataclasses import dataclass
from pathlib import Path
from typing import Optional, TypeVar

from samples import Journal

T = TypeVar("T")

WORKLOADS = {
    "scipy": ["/usr/bin/python3", "-c", "import scipy.stats, pandas; print(pandas.Series([1, 2]).sum())"],
    "python": ["/usr/bin/python3", "-c",
               "import asyncio, json, email.mime.text, http.server, sqlite3, unittest, argparse"],
    "npm": ["/usr/bin/npm", "ls", "--offline", "--no-update-notifier"],
    "javac": ["/usr/bin/javac", "-d", "/tmp/classes", "/srv/Hello.java"],
    "g++": ["/usr/bin/g++", "/srv/hello.cpp", "-o", "/tmp/hello"],
    "gdb": ["/usr/bin/gdb", "-batch", "-ex", "python print(1)"],
}


@dataclass(frozen=True)
class Options:
    installed: Path
    runs: int
    workloads: dict[str, list[str]]
    only: Optional[list[str]]
    modes: Optional[list[str]]
    journal: Journal

    def chosen(self, rows: dict[str, T]) -> dict[str, T]:
        return {name: row for name, row in rows.items() if name in (self.only or rows)}

    def chosen_modes(self, *modes: str) -> list[str]:
        return [mode for mode in modes if mode in (self.modes or modes)]
