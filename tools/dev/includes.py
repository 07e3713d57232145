"""Checks that the product's includes run one way. Usage: includes.py [ROOT]

A folder may include from itself and from the folders below it. A module is NAME.c with NAME.h, and none may
reach itself through others. Prints each finding, and exits with 1 if there is any.
"""

import posixpath
import re
import sys
from collections import deque
from pathlib import Path
from typing import Dict, Iterator, List, NamedTuple

SOURCE_ROOTS = ["predictor", "prefetch", "preload", "tools/cli"]

# From the top down. The command and the wrappers both stand on these, and know nothing of each other.
LIBRARY_LAYERS = [
    "prefetch",
    "prefetch/borrow",
    "prefetch/observe",
    "prefetch/record",
    "prefetch/fetch",
    "prefetch/model",
    "prefetch/base",
    "predictor",
]


class Include(NamedTuple):
    source: str
    line: int
    target: str

    def __str__(self) -> str:
        return f"{self.source}:{self.line}: includes {self.target}"


def folders_below(folder: str) -> List[str]:
    if folder in LIBRARY_LAYERS:
        return LIBRARY_LAYERS[LIBRARY_LAYERS.index(folder) + 1:]
    if folder in ("preload", "tools/cli/common"):
        return LIBRARY_LAYERS
    # Commands share code only by way of common/.
    if "tools/cli" in (folder, posixpath.dirname(folder)):
        return ["tools/cli/common", *LIBRARY_LAYERS]
    return []


def read_includes(root: Path) -> Iterator[Include]:
    for path in sorted(path for top in SOURCE_ROOTS for path in (root / top).rglob("*")):
        if path.suffix not in (".c", ".h", ".def"):
            continue
        source = path.relative_to(root).as_posix()
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1):
            match = re.match(r'\s*#\s*include\s*["<](.+?)[">]', line)
            if not match:
                continue
            # Where the compiler looks. What is in neither place is a system header, or made by the build.
            for target in posixpath.join(posixpath.dirname(source), match[1]), match[1]:
                if (root / target).is_file():
                    yield Include(source, number, posixpath.normpath(target))
                    break


def find_wrong_directions(includes: List[Include]) -> Iterator[str]:
    for include in includes:
        folder, other = posixpath.dirname(include.source), posixpath.dirname(include.target)
        if other != folder and other not in folders_below(folder):
            yield f"{include}, but {other}/ is not below {folder}/; see tools/dev/includes.py"


def module_of(path: str) -> str:
    return re.sub(r"\.[ch]$", "", path)


def shortest_cycle(graph: Dict[str, Dict[str, Include]], start: str) -> List[Include]:
    """The includes that lead from `start` back to it, or none."""
    routes: Dict[str, List[Include]] = {start: []}
    queue = deque([start])
    while queue:
        module = queue.popleft()
        for other, include in graph.get(module, {}).items():
            if other == start:
                return routes[module] + [include]
            if other not in routes:
                routes[other] = routes[module] + [include]
                queue.append(other)
    return []


def find_cycles(includes: List[Include]) -> Iterator[str]:
    graph: Dict[str, Dict[str, Include]] = {}
    for include in includes:
        module, other = module_of(include.source), module_of(include.target)
        if module != other:
            graph.setdefault(module, {}).setdefault(other, include)
    for cycle in sorted({tuple(sorted(shortest_cycle(graph, module))) for module in graph} - {()}):
        yield "a cycle between modules:" + "".join(f"\n  {include}" for include in cycle)


def main(root: Path) -> int:
    includes = list(read_includes(root))
    findings = [*find_wrong_directions(includes), *find_cycles(includes)]
    if not includes:
        findings.append(f"no sources in {root}")
    for finding in findings:
        print(finding)
    return 1 if findings else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2]))
