"""Reads slowstore's log of requests, to tell the product's from the program's own."""

from collections import Counter
from dataclasses import dataclass, field

from storage.scratch import FRESH

REQUEST_LOG = FRESH / "requests"


@dataclass
class Tally:
    """`total` and `ahead` count `requests`, `lookups` and `bytes`. The product's own files are left out."""

    total: Counter[str] = field(default_factory=Counter)
    ahead: Counter[str] = field(default_factory=Counter)
    missed: Counter[str] = field(default_factory=Counter)  # the bytes that the program asked for itself, by file
    times_ahead: dict[str, float] = field(default_factory=dict)  # seconds into the log of each file's first fetch


def tally_requests(program: int) -> Tally:
    tally = Tally()
    rows = [line.split("\t", 4) for line in REQUEST_LOG.read_text().splitlines()]
    for time, thread, name, size, path in rows:
        if path.startswith("/usr/local/"):
            continue
        amounts = {"requests": 1, "lookups": int(size == "0"), "bytes": int(size)}
        tally.total.update(amounts)
        if name.startswith("fprefetch") and int(thread) != program:  # the launcher becomes the program
            tally.ahead.update(amounts)
            tally.times_ahead.setdefault(path, float(time) - float(rows[0][0]))
        else:
            tally.missed[path] += int(size)
    return tally
