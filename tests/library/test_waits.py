"""A launch is fetched for once it has waited for storage, and until then it is left alone."""

import contextlib
import json
import os
import select
import shutil
import sys
from pathlib import Path

import pytest

from launches import (WAYS, act, eventually, evict, is_resident, launch, libc, make_files, models, paused, read_log,
                      reads, resident_pages, resume, stored_paths, tasks_of, under)
from mounts import mirrored
from support import fprefetch, require, require_program, run

each_way = pytest.mark.parametrize("way", WAYS)
MEGABYTE = 1 << 20
IN_OPEN = 0x20


def store_state():
    store = Path(os.environ["FPREFETCH_DIR"])
    return {path: (path.lstat().st_ino, path.lstat().st_mtime_ns) for path in [store, *store.iterdir()]}


def make_known(steps, **options):
    """Launches until one has left the store as it was."""
    act(steps, **options)
    for _ in range(10):
        before = store_state()
        act(steps, **options)
        if store_state() == before:
            return require(any(path.name.startswith(".known-") for path in before), "needs Linux 5.12")
    pytest.fail("every launch writes to the store")


@contextlib.contextmanager
def watching_opens(folder):
    """Gives a function that says whether any file in the folder has been opened."""
    watch = libc.inotify_init1(0)
    assert libc.inotify_add_watch(watch, bytes(folder), IN_OPEN) >= 0
    yield lambda: bool(select.select([watch], [], [], 0)[0])
    os.close(watch)


@pytest.fixture
def files(tmp_path):
    return make_files(tmp_path / "data", *map(str, range(40)), size=8192)


@pytest.mark.parametrize("logged", [False, True])
def test_a_known_warm_launch_has_no_thread_and_writes_no_model(tmp_path, files, logged):
    make_known(reads(*files))
    before, env = store_state(), {"FPREFETCH_LOG": tmp_path / "log"} if logged else {}
    with paused([*reads(*files), "pause"], env=env) as host:
        assert tasks_of(host.pid) == 1
    assert store_state() == before
    if logged:
        assert [row["outcome"] for row in read_log(tmp_path / "log", event="access", path=files[-1])] == ["predicted"]


@each_way
@pytest.mark.parametrize("logged", [False, True])
def test_a_warm_launch_has_none_of_its_files_opened(tmp_path, way, logged):
    """The host leaves out the last files, so an open of one is not its own."""
    (first,), later = make_files(tmp_path, "first"), make_files(tmp_path / "later", *"abc")
    act(reads(first, *later), way=way)
    env = {"FPREFETCH_MODE": "frozen", **({"FPREFETCH_LOG": tmp_path / "log"} if logged else {})}

    def opens_none():
        with watching_opens(tmp_path / "later") as were_opened:
            act(reads(first), way=way, env=env)
            return not were_opened()

    assert any(opens_none() for _ in range(3))  # on a busy machine the host can seem to pause


@pytest.mark.parametrize("verb", ["read", "fread"])
def test_one_wait_is_enough_to_start_fetching(files, verb):
    steps = [f"{verb}:{path}" for path in files]
    make_known(steps)
    evict(*files[20:])
    with paused([*steps[:21], "pause"]):
        assert eventually(lambda: all(map(is_resident, files)))


def test_fetching_starts_again_at_the_next_wait(tmp_path):
    first, *warm, second, last = make_files(tmp_path, *map(str, range(4000)), size=100)
    make_known(reads(first, *warm, second, last))
    evict(first, second, last)
    with paused([*reads(first), "pause", *reads(*warm, second), "pause"]) as host:
        assert eventually(lambda: tasks_of(host.pid) == 1)
        assert not is_resident(last), "it has stopped among the warm files"
        resume(host)
        assert host.stdout.readline() == "paused\n"
        assert eventually(lambda: is_resident(last))


@each_way
@pytest.mark.parametrize("verb", ["read", "map"])
def test_the_cold_part_of_a_large_file_is_fetched(tmp_path, way, verb):
    (large,) = make_files(tmp_path, "large", size=64 * MEGABYTE)
    steps = [step for at in (0, 24, 56) for step in (f"range:{at * MEGABYTE}+{MEGABYTE}", f"{verb}:{large}")]
    evict(large)
    act(steps)
    make_known(steps)
    evict(large)
    act(steps[:2], way="plain")
    with paused([*steps[:4], "pause"], way=way, env={"FPREFETCH_MODE": "frozen"}):
        assert eventually(lambda: 56 * MEGABYTE // 4096 + 100 in resident_pages(large))


def test_a_cold_executable_beside_warm_libraries_is_fetched(tmp_path):
    source = """
        #include <signal.h>
        #include <stdlib.h>
        #include <unistd.h>
        const char table[24 << 20] = { 1 };
        static void quit(int signal) { exit(0); }
        int main(void) {
            if (getenv("STOP")) return signal(SIGUSR1, quit), write(1, "paused\\n", 7), pause();
            for (long i = 0; i < sizeof table; i += 4096) (void)*(volatile const char *)&table[i];
        }"""
    program = tmp_path / "program"
    run(require_program("cc"), "-xc", "-", "-o", program, input=source, check=True)
    evict(program)
    act([], program, way="run")
    for way in WAYS:
        evict(program)
        with paused([], [program], way, {"STOP": 1, "FPREFETCH_MODE": "frozen"}):
            assert eventually(lambda: len(resident_pages(program)) * 4096 > 23 * MEGABYTE)


@pytest.mark.parametrize("change", ["more", "other", "fewer"])
def test_a_known_launch_that_changes_is_learned(tmp_path, files, change):
    make_known(reads(*files))
    before = models()[0].read_bytes()
    (fresh,) = make_files(tmp_path, "fresh")
    act(reads(*{"more": [*files, fresh], "other": [fresh, *files[1:]], "fewer": files[:20]}[change]))
    assert models()[0].read_bytes() != before


@pytest.mark.parametrize("count, kept, added", [(40, 20, 5), (4000, 4000, 1)])
def test_a_known_launch_that_changes_and_is_killed_is_learned(tmp_path, count, kept, added):
    steps = [f"stat:{tmp_path}/{number}" for number in range(count)]
    make_known(steps)
    fresh = make_files(tmp_path, *"abcde"[:added])
    with paused([*steps[:kept], *reads(*fresh), "pause"]) as host:
        assert eventually(lambda: str(fresh[-1]) in stored_paths())
        host.kill()
        host.wait()


def test_a_known_launch_is_learned_again_once_its_model_is_gone(files):
    make_known(reads(*files))
    models()[0].unlink()
    act(reads(*files))
    assert str(files[0]) in stored_paths()


def test_a_known_server_writes_its_log_before_it_is_killed(tmp_path, files):
    log = tmp_path / "log"
    act(reads(*files))
    with paused([*reads(*files), "pause"]):
        assert eventually(lambda: any(path.name.startswith(".known-") for path in store_state()))
    with paused([*reads(*files), "pause"], env={"FPREFETCH_LOG": log}):
        assert eventually(lambda: log.exists() and read_log(log, event="access", path=files[-1]))


def test_a_store_with_marks_can_be_copied_by_following_links(tmp_path, files):
    make_known(reads(*files))
    copy = shutil.copytree(os.environ["FPREFETCH_DIR"], tmp_path / "copy")
    act(reads(*files), env={"FPREFETCH_DIR": copy})


def test_a_call_that_passes_the_wrappers_finds_a_known_launch_alone():
    code = "import ctypes; print(ctypes.CDLL('libc.so.6').unshare(0x10000000))"
    require(run(sys.executable, "-c", code).stdout == "0\n", "needs user namespaces")
    command, env = under("preload", [sys.executable, "-c", code])
    assert any(run(*command, env=env).stdout == "0\n" for _ in range(6))


def test_a_walk_that_climbs_back_is_learned_by_short_names(tmp_path):
    make_files(tmp_path, *(f"tree/{number}/a/b/c/d/e/file" for number in range(60)), size=1)
    find = require_program("find")
    assert launch(find, tmp_path / "tree").returncode == 0
    assert {f"{tmp_path}/tree/{number}/a/b/c/d/e" for number in range(60)} <= set(stored_paths(find))


@pytest.mark.parametrize("verb, request_kind", [("stat", "lookup"), ("open", "open"), ("read", "read")])
def test_a_wait_for_a_server_starts_fetching(tmp_path, files, verb, request_kind):
    """FUSE gives neither faults nor block input. Before the reads, the lookups are cached."""
    names = [tmp_path / "mount" / path.name for path in files]
    steps = [f"{verb}:{name}" for name in names]
    with mirrored(tmp_path / "data", tmp_path / "mount"):
        act(steps)
    with mirrored(tmp_path / "data", tmp_path / "mount", lifetime=600, delay=1000) as mirror:
        if verb == "read":
            act([f"stat:{name}" for name in names], way="plain")
        with paused([*steps[:20], "pause"], env={"FPREFETCH_MODE": "frozen"}):
            assert eventually(lambda: files[-1].name in mirror.names(request_kind))


@each_way
def test_opens_that_sleep_do_not_make_a_launch_cold(tmp_path, files, way):
    steps = reads(*(tmp_path / "mount" / path.name for path in files))
    with mirrored(tmp_path / "data", tmp_path / "mount", lifetime=600, delay=1000) as mirror:
        act(steps, way=way)

        def opens():
            mirror.forget_requests()
            act(steps, way=way)
            return len(mirror.requests("open"))

        assert any(opens() == len(files) for _ in range(3))


@each_way
def test_a_host_that_is_still_paging_a_file_in_has_not_finished_starting(tmp_path, way):
    (large,) = make_files(tmp_path, "large", size=32 * MEGABYTE)
    code = """
import mmap, os, signal, sys, time
data = mmap.mmap(os.open(sys.argv[1], os.O_RDONLY), 0, prot=mmap.PROT_READ)
data.madvise(mmap.MADV_RANDOM)
for at in range(0, len(data), 16384): data[at]; time.sleep(0.0005)
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
print("paused", flush=True); signal.sigwait([signal.SIGUSR1])
"""

    def learned():
        rows = json.loads(fprefetch("show", "--json", sys.executable).stdout or "{}").get("paths", [])
        return sum(row["bytes"] for row in rows if row["path"] == str(large))

    evict(large)
    with paused([], [sys.executable, "-c", code, large], way):
        assert eventually(lambda: learned() > 31 * MEGABYTE)


def test_a_program_that_touches_nothing_leaves_a_store_on_a_server_alone(tmp_path, files):
    (tmp_path / "far").mkdir()
    with mirrored(tmp_path / "far", tmp_path / "mount") as mirror:
        env = {"FPREFETCH_DIR": tmp_path / "mount/store"}

        def lookups(steps):
            mirror.forget_requests()
            act(steps, env=env)
            return len(mirror.requests("lookup"))

        assert lookups(reads(*files))
        assert any(lookups([]) == 0 for _ in range(3))
