"""A folder in RAM that only this run sees."""

import contextlib
import sys
from contextlib import ExitStack
from typing import Iterator

from cache import CACHE
from system import CLONE_NEWNS, folder, libc, mount, sh

SCRATCH = CACHE / "scratch"
FRESH = SCRATCH / "fresh"  # empty for each sample


def enter_scratch() -> None:
    if libc.unshare(CLONE_NEWNS):  # so that no mount outlives this process
        sys.exit("the cold cases need root, to mount")
    sh("mount", "--make-rprivate", "/")
    sh("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", folder(SCRATCH))


@contextlib.contextmanager
def fresh() -> Iterator[ExitStack]:
    with ExitStack() as stack:
        mount(stack, "tmpfs", FRESH, options="mode=755")
        yield stack
