"""The documented examples work from the installed files, for an ordinary user with a new home folder."""

import re

import pytest

from installation import COMMANDS
from software import NOBODY, SYSTEM_PATH, as_user, make_folder, public_folder
from support import ROOT, fprefetch, run

# A line that uses the product. Building and installing are left to tools/dev/test-clean-trees.
USE = re.compile(r"(export )?(FPREFETCH_\w+|LD_PRELOAD)=|fprefetch |strace ")
LEARN = "fprefetch run -- python3 -c 'import json'"


def examples_in(markdown):
    blocks = re.findall(r"^```\w*\n(.*?)^```|^    (\S[^\n]*)", markdown, re.MULTILINE | re.DOTALL)
    lines = [line.removeprefix("$ ") for block in blocks for line in "".join(block).splitlines()]
    return [line for line in lines if USE.match(line) and "sudo" not in line]


@pytest.fixture
def try_out(installation):
    def try_lines(lines):
        assert lines
        with public_folder() as folder:
            home = make_folder(folder / "home", NOBODY)
            (home / "Makefile").write_text("all: ; @cat Makefile\n")
            (home / "app").write_text("#!/bin/sh\ncat Makefile\n")
            (home / "app.py").write_text("import json\n")
            (home / "app").chmod(0o755)
            done = run(*as_user(NOBODY), "env", "-i", f"HOME={home}",
                       f"PATH={installation.command.parent}:{SYSTEM_PATH}",
                       f"LD_LIBRARY_PATH={installation.library.parent}",  # stands in for ldconfig
                       "bash", "-exo", "pipefail", "-c", "\n".join(lines), cwd=home, timeout=600)
        assert done.returncode == 0, done.stderr
        assert "cannot be preloaded" not in done.stderr

    return try_lines


@pytest.mark.parametrize("page", ["README.md", "docs/commands.md", "docs/simulate.md"])
def test_page(try_out, page):
    try_out(examples_in((ROOT / page).read_text()))


def test_manual_page(try_out, installation):
    try_out(re.findall(r"^\.EX\n(.*?)\n\.EE", installation.manual(), re.MULTILINE | re.DOTALL))


@pytest.mark.parametrize("command", COMMANDS)
def test_help(try_out, command):
    try_out([LEARN, fprefetch("help", command).stdout.split("Example:\n")[1]])
