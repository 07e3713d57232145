"""tools/dev/includes.py, on which the linter's verdict about the layout rests."""

import sys

import pytest

from support import ROOT, run


def check(root, includes):
    """Runs it on a tree in which each file includes one other."""
    for source, target in includes.items():
        for name in source, target:
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).touch()
        (root / source).write_text(f'#include <stdio.h>\n#include "{target}"\n')
    return run(sys.executable, ROOT / "tools/dev/includes.py", root)


@pytest.mark.parametrize("upper, lower", [
    ("prefetch", "predictor"),
    ("preload", "prefetch/base"),
    ("prefetch", "prefetch/observe"),
    ("prefetch/fetch", "prefetch/model"),
    ("tools/cli", "tools/cli/common"),
    ("tools/cli/new_command", "tools/cli/common"),
    ("tools/cli/common", "prefetch"),
])
def test_includes_run_downwards_only(tmp_path, upper, lower):
    assert check(tmp_path / "down", {f"{upper}/a.c": f"{lower}/b.h"}).returncode == 0
    done = check(tmp_path / "up", {f"{lower}/a.c": f"{upper}/b.h"})
    assert done.returncode == 1 and done.stdout.startswith(f"{lower}/a.c:2: includes {upper}/b.h")


@pytest.mark.parametrize("source, target", [
    ("tools/cli/doctor/a.c", "tools/cli/run/b.h"),
    ("tools/cli/run/a.c", "preload/b.h"),
    ("preload/a.c", "tools/cli/common/b.h"),
    ("prefetch/a.c", "prefetch/unlisted/b.h"),
    ("prefetch/a.c", "tests/support/b.h"),
])
def test_unrelated_folders_share_nothing(tmp_path, source, target):
    done = check(tmp_path, {source: target})
    assert done.returncode == 1 and "is not below" in done.stdout


def test_a_relative_include_is_followed(tmp_path):
    (tmp_path / "prefetch/base").mkdir(parents=True)
    (tmp_path / "prefetch/base/a.c").write_text('#include "../plan.h"\n')
    assert "includes prefetch/plan.h, but" in check(tmp_path, {"prefetch/plan.c": "prefetch/plan.h"}).stdout


def test_a_cycle_through_sources_and_headers_is_named_once(tmp_path):
    chain = {"preload/a.c": "preload/b.h", "preload/b.c": "preload/c.h"}
    assert check(tmp_path, chain).returncode == 0
    done = check(tmp_path, {**chain, "preload/c.h": "preload/a.h"})
    assert done.returncode == 1 and done.stdout.count("a cycle") == 1 and done.stdout.count("includes") == 3


def test_an_empty_tree_does_not_pass(tmp_path):
    assert check(tmp_path, {}).returncode == 1
