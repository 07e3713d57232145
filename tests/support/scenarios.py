"""Running the scenarios of tests/hosts/hazard, and building seccomp filters to run them under."""

import errno
import functools
import os
import re
import shutil
import struct
from pathlib import Path

from launches import evict, is_resident, make_files, under
from support import BUILD, ROOT, require, require_program, run

HOSTS = BUILD / "tests/hosts"
CROWD_SIZE = 300
UNMET_NEED = 77


def scenario_names(pattern="*"):
    sources = sorted((ROOT / "tests/hosts/hazard").glob(f"{pattern}.c"))
    return [name for source in sources
            for name in re.findall(r"^(?:SCENARIO|PREPARED_SCENARIO|ALONE_AFTER)\((\w+)", source.read_text(), re.M)]


def outcome(done):
    return done.returncode, done.stdout, done.stderr


class Rehearsal:
    """A crowd of files, and a store that has learned that the scenario host reads them."""

    def __init__(self, folder):
        self.folder = folder
        self.crowd = make_files(folder / "crowd", *map(str, range(CROWD_SIZE)), size=8192)
        evict(*self.crowd)
        self.store = folder / "trained"
        self.scratch = folder / "scratch"
        self.scratch.mkdir()
        assert outcome(self.start("preload", {"FPREFETCH_DIR": self.store})) == (0, "", "")

    def start(self, way, env, prefix=()):
        command, env = under(way, [HOSTS / "scenario"], {"CROWD": self.folder / "crowd", **env})
        return run(*prefix, *command, env=env, cwd=self.scratch, timeout=60, start_new_session=True)

    def play(self, name, way, prefix=(), **env):
        """With no model."""
        shutil.rmtree(os.environ["FPREFETCH_DIR"], ignore_errors=True)
        return outcome(self.start(way, {"SCENARIO": name, **env}, prefix))

    def make_cold(self):
        store = Path(os.environ["FPREFETCH_DIR"])
        shutil.rmtree(store, ignore_errors=True)
        shutil.copytree(self.store, store, symlinks=True)
        for path in self.crowd:  # they are clean, so this is all that it takes
            fd = os.open(path, os.O_RDONLY)
            os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
            os.close(fd)
        evict(self.crowd[0], self.crowd[-1])

    def play_cold(self, name, way, prefix=(), **env):
        """While the library is fetching."""
        self.make_cold()
        result = outcome(self.start(way, {"SCENARIO": name, "COLD": 1, **env}, prefix))
        assert is_resident(self.crowd[0]), f"nothing was prefetched: {result}"
        return result

    def reference(self, name, prefix=()):
        result = self.play(name, "plain", prefix)
        require(result[0] != UNMET_NEED, f"{name} needs root or a kernel feature: {result[2]}")
        return result


@functools.lru_cache(maxsize=None)
def call_number(name):
    source = f'#include "prefetch/base/sys.h"\nSYS_{name}\n'
    return int(run(require_program("gcc"), "-E", "-P", f"-I{ROOT}", "-", input=source).stdout.split()[-1])


LOAD, AND, JUMP, IF_EQUAL, IF_AT_LEAST, IF_ANY_BIT, RETURN, RETURN_A = 0x20, 0x54, 0x05, 0x15, 0x35, 0x45, 0x06, 0x16
NUMBER, ARCHITECTURE, FIRST_ARGUMENT = 0, 4, 16
ALLOW, LOG, TRACE, NOTIFY, FAIL, TRAP, KILL = 0x7fff0000, 0x7ffc0000, 0x7ff00000, 0x7fc00000, 0x50000, 0x30000, 1 << 31
NEWER_CALLS = ("close_range", "openat2", "statx", "unshare")
OLD_KERNEL, CONTAINER = FAIL | errno.ENOSYS, FAIL | errno.EPERM


def rules(action, *calls):
    """A filter, as (code, operand, jump if true, jump if false), that allows all but `calls`."""
    tests = [step for call in calls for step in ((IF_EQUAL, call_number(call), 0, 1), (RETURN, action))]
    return [(LOAD, NUMBER), *tests, (RETURN, ALLOW)]


def write_filter(path, steps):
    path.write_bytes(b"".join(struct.pack("HBBI", code, *(jumps or (0, 0)), operand)
                              for code, operand, *jumps in steps))
    return path
