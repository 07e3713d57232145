"""A small program with files of its own, for the tests of the commands that act on models."""

import json
import mmap
import os
import shutil
import time

from launches import evict, launch, resident_pages
from support import fprefetch, require_program

LARGE_SIZE = 4 << 20

# It reads a list of files, looks for one that is absent, and has a child read the start of a large one.
SCRIPT = """#!/bin/sh
for name in ${1:-a b}; do read -r line <"%(data)s/$name"; done
[ -e "%(data)s/absent" ]
%(head)s -c 200000 "%(data)s/large" >/dev/null
"""


class SampleApp:
    def __init__(self, folder):
        self.folder = folder.resolve()
        self.data = self.folder / "data"
        self.path = self.folder / "bin/sample-app"
        self.child = self.folder / "bin/sample-head"
        self.store = self.folder / "store"
        self.data.mkdir()
        self.path.parent.mkdir()
        for name in "abc":
            (self.data / name).write_text(name * 9999 + "\n")
        (self.data / "large").write_bytes(os.urandom(LARGE_SIZE))
        shutil.copy(require_program("head"), self.child)
        self.path.write_text(SCRIPT % {"data": self.data, "head": self.child})
        self.path.chmod(0o755)
        time.sleep(0.02)  # a file made within a clock tick of the launch would pass for a temporary one

    def learn(self, *arguments):
        assert launch(self.path, *arguments).returncode == 0

    def evict(self):
        evict(*self.data.iterdir())

    def cached(self):
        """The bytes of each data file that are in the page cache."""
        return {path.name: len(resident_pages(path)) * mmap.PAGESIZE for path in self.data.iterdir()}


def json_of(command, *arguments, **options):
    result = fprefetch(command, "--json", *arguments, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)
