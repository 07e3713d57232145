"""An installed tree, and what its command and manual page say."""

import re

from support import BUILD, ROOT, fprefetch, require_program, run

COMMANDS = re.findall(r"^\tX\((\w+)\)", (ROOT / "tools/cli/common/commands.h").read_text(), re.MULTILINE)


def options_of(command):
    """Such as {"--runs": "N", "--json": ""}."""
    return dict(re.findall(r"^  (--[\w-]+) ([A-Z]*)", fprefetch("help", command).stdout, re.MULTILINE))


class Installation:
    def __init__(self, folder):
        done = run(require_program("meson"), "install", "--no-rebuild", "-C", BUILD, env={"DESTDIR": folder})
        assert done.returncode == 0, done.stdout + done.stderr
        self.command, = folder.glob("**/bin/fprefetch")
        self.library, = folder.glob("**/libfprefetch.so")
        self.prefix = self.command.parent.parent

    def manual(self):
        """The manual page's source, with its escapes for plain characters undone."""
        text = (self.prefix / "share/man/man1/fprefetch.1").read_text()
        return text.replace(r"\-", "-").replace(r"\(aq", "'").replace(r"\(ti", "~")
