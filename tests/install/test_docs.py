"""The pages keep to the tables and the bounds in the code."""

import re

import pytest

from installation import COMMANDS
from support import ROOT, fprefetch


def read(path):
    return (ROOT / path).read_text()


def first_column(page):
    """The names in code style that start the rows of its tables."""
    return {name for cell in re.findall(r"^\| (.*?) \|", read(page), re.MULTILINE)
            for name in re.findall(r"`([\w-]+)", cell)}


@pytest.mark.parametrize("source, row, page", [
    ("prefetch/base/settings.c", r'\{ "(FPREFETCH_\w+)"', "docs/settings.md"),
    ("predictor/kinds.c", r"\tX\((\w+)\)", "docs/reference/predictors.md"),
], ids=["settings", "predictors"])
def test_page_has_every_row(source, row, page):
    names = set(re.findall(row, read(source)))
    assert names and names - first_column(page) == set()


@pytest.mark.parametrize("command", COMMANDS)
def test_command_is_described(command):
    assert re.search(rf"^## {command}$|^\| .*`{command}`|`fprefetch {command}`", read("docs/commands.md"), re.MULTILINE)


def test_changelog_starts_with_this_version():
    assert re.search(r"^## (.*)", read("CHANGELOG.md"), re.MULTILINE)[1] == fprefetch("--version").stdout.split()[1]


@pytest.mark.parametrize("row, source, constant", [
    ("a start-up", "prefetch/base/bounds.h", "MAX_STARTUP_SECONDS"),
    ("time without new files or data", "prefetch/base/bounds.h", "MAX_SILENCE_SECONDS"),
    ("paths in a launch", "prefetch/base/bounds.h", "MAX_LAUNCH_PATHS"),
    ("events in a launch", "prefetch/record/recorder.h", "RECORDER_SIZE"),
    ("ranges of a file", "prefetch/base/bounds.h", "MAX_FILE_RANGES"),
    ("descriptors followed for ranges", "preload/descriptors.c", "MAX_DESCRIPTORS"),
    ("loaded libraries", "prefetch/observe/link_map.c", "MAX_OBJECTS"),
    ("forked children followed at a time", "prefetch/record/recorder.h", "MAX_FORKED_CHILDREN"),
    ("programs that one plan looks into", "prefetch/guesses.c", "MAX_CHILDREN"),
    ("processes that one helper serves", "prefetch/record/relay.h", "RELAY_SLOTS"),
    ("other models that a launch borrows from", "prefetch/borrow/catalog.c", "MAX_READS"),
    ("size of the log", "prefetch/base/bounds.h", "MAX_LOG_SIZE"),
    ("launches of one command line", "prefetch/base/bounds.h", "MAX_COMMAND_LAUNCHES"),
    ("launches in a model", "prefetch/base/bounds.h", "MAX_MODEL_LAUNCHES"),
    ("annexes of a model", "prefetch/model/store.h", "MAX_ANNEXES"),
    ("size of a model", "prefetch/base/bounds.h", "MAX_MODEL_SIZE"),
    ("models of one program in different places", "prefetch/model/store.h", "MAX_COPIES"),
    ("models in a store", "prefetch/base/bounds.h", "MAX_MODELS"),
    ("size of a store", "prefetch/base/bounds.h", "MAX_STORE_SIZE"),
    ("marks in a store", "prefetch/model/store.h", "MAX_MARKS"),
])
def test_bound_is_stated(row, source, constant):
    number, shift = re.search(rf"\b{constant} =\s+(\d+)(?: << (\d+))?", read(source)).groups("0")
    stated, mebibytes = re.search(rf"^\| {row} \| \D*([\d,]*\d)( MiB)?", read("docs/limits.md"), re.MULTILINE).groups()
    assert int(stated.replace(",", "")) << (20 if mebibytes else 0) == int(number) << int(shift)
