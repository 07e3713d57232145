"""What every command shares: help, typos, exit codes and lost output."""

import os
import re
import signal
import subprocess

import pytest

from support import COMMAND, ROOT, fprefetch, require_program, run

COMMANDS = re.findall(r"^\tX\((\w+)\)", (ROOT / "tools/cli/common/commands.h").read_text(), re.MULTILINE)


def test_overview_lists_every_command():
    result = fprefetch("--help")
    listed = result.stdout.split("Commands:\n")[1].split("\n\n")[0]
    assert [line.split()[0] for line in listed.splitlines()] == COMMANDS
    assert (result.returncode, result.stderr) == (0, "")


def test_no_arguments_is_a_usage_error():
    result = fprefetch()
    assert (result.returncode, result.stdout, result.stderr) == (2, "", fprefetch("help").stdout)


def test_version_is_the_projects():
    version = re.search(r"  version: '(.*)'", (ROOT / "meson.build").read_text())[1]
    assert fprefetch("--version").stdout == f"fprefetch {version}\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(command):
    result = fprefetch(command, "--help")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith(f"Usage: fprefetch {command} ")
    assert f"fprefetch {command}" in result.stdout.split("Example:\n")[1]
    assert result.stdout == fprefetch("help", command).stdout == fprefetch(command, "-h").stdout


@pytest.mark.parametrize("words, message", [
    (["reprot"], "unknown command 'reprot'; did you mean 'report'?"),
    (["help", "REPORT"], "unknown command 'REPORT'; did you mean 'report'?"),
    (["--verison"], "unknown option '--verison'; did you mean '--version'?"),
    (["frobnicate"], "unknown command 'frobnicate'"),
    (["\x1b[2J"], "unknown command '\\x1b[2J'"),
    (["report", "--jsno"], "unknown option '--jsno'; did you mean '--json'?"),
    (["report", "log", "-json"], "unknown option '-json'; did you mean '--json'?"),
    (["report", "-html", "x"], "unknown option '-html'; did you mean '--html'?"),
    (["report", "--js", "log"], "unknown option '--js'; did you mean '--json'?"),
    (["report", "--json=1"], "option '--json' takes no value"),
    (["report", "log", "--html"], "option '--html' needs a value"),
    (["report", "--zebra"], "unknown option '--zebra'"),
])
def test_mistakes_are_named(words, message):
    result = fprefetch(*words)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.splitlines()[0] == f"fprefetch: {message}"


@pytest.mark.parametrize("words", [["--version"], ["report", "--help"]])
def test_lost_output_is_a_failure(words, tmp_path):
    (tmp_path / "output").touch()
    with open(tmp_path / "output") as read_only:
        result = fprefetch(*words, capture_output=False, stdout=read_only, stderr=subprocess.PIPE)
    assert result.returncode == 1
    assert "cannot write to standard output" in result.stderr


@pytest.mark.parametrize("default_signals, status", [(True, -signal.SIGPIPE), (False, 1)])
def test_a_closed_pipe_ends_it_quietly(default_signals, status):
    reader, writer = os.pipe()
    os.close(reader)
    result = fprefetch("--help", capture_output=False, stdout=writer, stderr=subprocess.PIPE,
                       restore_signals=default_signals)
    os.close(writer)
    assert (result.returncode, result.stderr) == (status, "")


def test_links_libc_alone():
    dynamic = run(require_program("readelf"), "--dynamic", COMMAND).stdout
    assert re.findall(r"\(NEEDED\).*\[(.*)\]", dynamic) in ([], ["libc.so.6"])  # static where it can be
