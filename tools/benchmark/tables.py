"""The results, as the Markdown tables that the docs hold. A dash stands for a mode that did not run."""

import statistics
from typing import Iterable, Sequence

from estimates import ratio, share_kept
from samples import Figure, Row, Table, seconds

ABSENT = "-"


def print_table(title: str, header: Sequence[str], lines: Iterable[Sequence[str]]) -> None:
    body = list(lines)
    if not body:
        return
    print(f"\n{title}\n")
    for cells in header, ["---"] * len(header), *body:
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def print_measures(title: str, measures: dict[str, str]) -> None:
    print_table(title, ["measure", "result"], measures.items())


def typical(row: Row, mode: str, of: Figure = seconds, form: str = ".2f") -> str:
    return format(statistics.median(of(row[mode])), form) if mode in row else ABSENT


def over(rows: Iterable[Row], top: str, bottom: str, of: Figure = seconds) -> str:
    """The geometric mean of top / bottom."""
    pairs = [(of(row[top]), of(row[bottom])) for row in rows if top in row and bottom in row]
    return f"{ratio(pairs):.2f}" if pairs else ABSENT


def worst(table: Table, top: str, bottom: str) -> str:
    """The workload for which the time of top / bottom is highest."""
    each = {name: ratio([(seconds(row[top]), seconds(row[bottom]))])
            for name, row in table.items() if top in row and bottom in row}
    if not each:
        return ABSENT
    name = max(each, key=lambda name: each[name].value)
    return f"{each[name]:.2f}, {name}"


def gap_closed(row: Row, mode: str, best: str = "warm") -> str:
    """The share of the time that `best` saves over cold which this mode saves too."""
    if not {"cold", best, mode} <= set(row):
        return ABSENT
    return f"{share_kept(seconds(row['cold']), seconds(row[best]), seconds(row[mode])):.0%}"


def print_speed_ups(title: str, table: Table, modes: Sequence[str], counts: dict[str, Figure]) -> None:
    """Each workload and their mean, then what `run` asks of the storage."""

    def cells(rows: list[Row]) -> list[str]:
        return [*(over(rows, "cold", mode) for mode in modes),
                *(over(rows, "run", "cold", of) for of in counts.values())]

    lines = [[name, typical(row, "cold"), *cells([row])] for name, row in table.items()]
    if len(table) > 1:
        lines.append(["mean", "", *cells(list(table.values()))])
    print_table(f"{title}: speed-up over cold",
                ["workload", "cold, s", *modes, *(f"run's {name} / cold's" for name in counts)], lines)
