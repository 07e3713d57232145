"""A small program with files of its own, for the tests of the commands that act on models."""

import json
import os
import shutil
import time

from support import LIBRARY, fprefetch, require, require_program, run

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
        assert run(self.path, *arguments, env={"LD_PRELOAD": LIBRARY}).returncode == 0

    def evict(self):
        for path in self.data.iterdir():
            with open(path) as file:
                os.fsync(file.fileno())
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        require(not any(self.cached().values()), "needs a temporary folder whose files can be evicted")

    def cached(self):
        """The bytes of each data file that are in the page cache."""
        paths = sorted(self.data.iterdir())
        counts = run(require_program("fincore"), "--bytes", "--noheadings", "--output=RES", *paths).stdout.split()
        return {path.name: int(count) for path, count in zip(paths, counts)}


def json_of(command, *arguments, **options):
    result = fprefetch(command, "--json", *arguments, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)
