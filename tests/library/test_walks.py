"""glob, nftw and fts do as they would without the library, and what they walk is learned."""

import pytest

from launches import launch, make_files, read_log
from scenarios import HOSTS, UNMET_NEED, outcome
from support import require_program, run

WALKER = HOSTS / "walker"
GLOB_MARK, GLOB_NOCHECK, GLOB_BRACE, GLOB_ONLYDIR = 1 << 1, 1 << 4, 1 << 10, 1 << 13
FTW_PHYS, FTW_CHDIR, FTW_DEPTH, FTW_ACTIONRETVAL = 1, 4, 8, 16
FTS_LOGICAL, FTS_NOCHDIR, FTS_NOSTAT, FTS_PHYSICAL = 2, 4, 8, 16
FOLDERS = ["tree", "tree/a", "tree/b", "tree/empty"]


@pytest.fixture
def walk(tmp_path):
    """Compares a walk with and without the library, and gives the paths that were learned."""
    place = tmp_path / "place"
    make_files(place, "tree/a/data", "tree/b/data", "tree/b/skipped/file", "data-before", "data-after", size=1)
    (place / "tree/empty").mkdir()
    (place / "tree/dangling").symlink_to("nowhere")
    (place / "tree/loop").symlink_to("loop")

    def compare(function, flags, root="tree"):
        if function.endswith("@"):
            is_arm = "AArch64" in run(require_program("readelf"), "-h", WALKER).stdout
            function += "GLIBC_2.17" if is_arm else "GLIBC_2.2.5"
        expected = outcome(launch(WALKER, function, flags, root, way="plain", cwd=place))
        assert expected[0] != UNMET_NEED
        log = tmp_path / "log"
        assert outcome(launch(WALKER, function, flags, root, cwd=place, env={"FPREFETCH_LOG": log})) == expected
        return {(row["op"], row["path"].removeprefix(f"{place}/")) for row in read_log(log, event="access")}

    return compare


def listed(accesses):
    return {path for op, path in accesses if op == "list"}


@pytest.mark.parametrize("function", ["glob", "glob64", "glob@", "glob64@"])
def test_glob_is_followed_even_where_nothing_matches(walk, function):
    assert listed(walk(function, 0, "tree/*/*.none")) == set(FOLDERS)


@pytest.mark.parametrize("function", ["glob", "glob@"])  # they differ on a dangling link
@pytest.mark.parametrize("flags, pattern", [
    (0, "tree/dangling"), (GLOB_MARK, "tree/*"), (GLOB_BRACE, "tree/{a,b,loop,none}/*"), (GLOB_ONLYDIR, "*/*"),
    (GLOB_NOCHECK, "none/*"), (0, "tree/*/data"), (-1, "tree"),
])
def test_glob_is_unchanged(walk, function, flags, pattern):
    accesses = walk(function, flags, pattern)
    assert ("lookup", "tree/empty/data") in accesses or pattern != "tree/*/data"


@pytest.mark.parametrize("function, flags", [
    ("nftw", FTW_PHYS), ("nftw64", FTW_PHYS | FTW_DEPTH), ("nftw", FTW_PHYS | FTW_CHDIR),
    ("nftw", FTW_PHYS | FTW_CHDIR | FTW_DEPTH), ("nftw", FTW_PHYS | FTW_ACTIONRETVAL),
    ("nftw@", FTW_PHYS), ("nftw64@", FTW_PHYS | FTW_CHDIR), ("ftw", 0), ("ftw64", 0),
    ("fts_read", FTS_PHYSICAL), ("fts64_read", FTS_PHYSICAL | FTS_NOCHDIR), ("fts_read", FTS_LOGICAL),
    ("fts_read", FTS_PHYSICAL | FTS_NOSTAT),
])
def test_tree_walk_is_followed(tmp_path, walk, function, flags):
    if function.startswith("ftw"):
        (tmp_path / "place/tree/loop").unlink()  # ftw would give up there
    accesses = walk(function, flags)
    assert listed(accesses) == {*FOLDERS, "tree/b/skipped"}
    opened = {path for op, path in accesses if op == "open"}
    assert opened == {"data-before", "tree/a/data", "tree/b/data", "data-after"}


def test_old_nftw_still_ignores_newer_flags(walk):
    walk("nftw@", FTW_PHYS | FTW_ACTIONRETVAL)
    walk("nftw@", FTW_PHYS | 1 << 20)
