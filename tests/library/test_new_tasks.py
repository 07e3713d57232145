"""A task that the host could have started without the library's threads, it can start with them."""

import os
import shutil

import pytest

from scenarios import HOSTS
from software import as_user, make_folder, public_folder
from support import LIBRARY, require, run


@pytest.mark.parametrize("how", "fork vfork clone syscall pthread_create posix_spawn posix_spawnp popen".split())
@pytest.mark.parametrize("limit, result", [(2, "started"), (1, "refused")])
def test_task_at_the_limit(how, limit, result):
    require(os.geteuid() == 0, "needs root, to become a user who has no other process")
    user = 1_000_000 + os.getpid()
    with public_folder() as folder:
        starter, library = (shutil.copy(path, folder) for path in (HOSTS / "starter", LIBRARY))
        make_folder(folder / "store", user)
        plain, preloaded = (run(*as_user(user), "env", f"FPREFETCH_DIR={folder}/store", *preload, starter, how, limit)
                            for preload in ([], [f"LD_PRELOAD={library}"]))
    assert plain.stdout.startswith(result)
    assert (preloaded.returncode, preloaded.stdout) == (0, plain.stdout)
