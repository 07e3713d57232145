"""The manual page keeps to the tables of commands and settings."""

import re

import pytest

from installation import COMMANDS, options_of
from support import ROOT, fprefetch, require_program, run


def parts(text, macro):
    """The text under each of the macro's headings."""
    pieces = re.split(rf"^\.{macro} (.*)\n", text, flags=re.MULTILINE)
    return dict(zip(pieces[1::2], pieces[2::2]))


def test_has_every_command_with_its_operands(installation):
    usages = [fprefetch("help", command).stdout.split("\n")[0] for command in COMMANDS]
    assert list(parts(parts(installation.manual(), "SH")["COMMANDS"], "SS")) == [
        usage.replace("Usage: fprefetch ", "").replace(" [OPTION...]", "") for usage in usages]


@pytest.mark.parametrize("command", COMMANDS)
def test_has_every_option(installation, command):
    commands = parts(parts(installation.manual(), "SH")["COMMANDS"], "SS")
    text, = (text for heading, text in commands.items() if heading.split()[0] == command)
    described = dict(re.findall(r'^\.TP\n\.BI? (--\S+)(?: " (\w+)")?$', text, re.MULTILINE))
    assert {**described, "--help": ""} == options_of(command)


def test_has_every_setting_with_its_default(installation):
    names = re.findall(r'\{ "(FPREFETCH_\w+)"', (ROOT / "prefetch/base/settings.c").read_text())
    diagnosis = fprefetch("doctor", env={"FPREFETCH_DIR": ""}).stdout
    defaults = dict(re.findall(r"(FPREFETCH_\w+) +(.*) \(default\)", diagnosis))
    described = re.findall(r"^\.TP\n\.B (\w+)\n.*?^Default: ([^\n]*)\.$",
                           parts(installation.manual(), "SH")["ENVIRONMENT"], re.MULTILINE | re.DOTALL)
    assert names and described == [(name, defaults[name]) for name in names]


def test_formats_without_warnings(installation):
    done = run(require_program("man"), "--warnings=w", "-l", installation.prefix / "share/man/man1/fprefetch.1")
    assert (done.returncode, done.stderr) == (0, "")
    assert fprefetch("--version").stdout.strip() in done.stdout
