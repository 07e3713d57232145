"""Fetching suits how a mount behaves. The evidence is what a server is asked, the page cache, and inotify."""

import contextlib
import os
import time
from pathlib import Path

import pytest

from launches import (ACTOR, WAYS, act, eventually, evict, is_resident, make_files, paused, reads, resident_pages,
                      resume, script)
from mounts import mirrored, namespace, watching_reads
from support import COMMAND, LIBRARY, require, require_program, run

MEGABYTE = 1 << 20
MILLISECOND = 1000
CACHING = {"lifetime": 600, "delay": 2 * MILLISECOND}


class Remote:
    """Files behind a mount point, which the actor is known to read."""

    def __init__(self, folder, names, size=32 << 10):
        self.source, self.point, self.names = folder / "source", folder / "mount", list(names)
        make_files(self.source, *self.names, size=size)
        self.paths = [self.point / name for name in self.names]
        self.size = size * len(self.names)

    def mounted(self, **settings):
        return mirrored(self.source, self.point, **settings)

    def learn(self, steps=None):
        with self.mounted(lifetime=600):
            act(steps or reads(*self.paths))
        return self


def spread(count, folders=4):
    return [f"{number % folders}/{number}" for number in range(count)]


def large_file(folder, megabytes):
    remote = Remote(folder, ["large"], size=megabytes * MEGABYTE)
    return remote.learn([step for at in range(megabytes)
                         for step in (f"range:{at * MEGABYTE}+{MEGABYTE}", *reads(*remote.paths))])


def preloaded_within(inside):
    return [*inside, "env", f"LD_PRELOAD={LIBRARY}", ACTOR]


def learn_within(inside, steps):
    assert run(*preloaded_within(inside), input=script(steps)).returncode == 0


def warm(*before):
    done = run(*before, COMMAND, "warm", "--quiet", ACTOR)
    assert (done.returncode, done.stderr) == (0, "")


def quiet(count):
    """Waits until a count has stopped rising, and returns it."""
    history = []
    assert eventually(lambda: history.append(count()) or history[-30:] == [history[-1]] * 30)
    return history[-1]


@pytest.mark.parametrize("under_overlay", [False, True])
def test_a_mount_that_keeps_no_data_gets_only_lookups(tmp_path, under_overlay):
    remote = Remote(tmp_path, spread(40))
    top, empty = tmp_path / "top", tmp_path / "empty"
    top.mkdir()
    empty.mkdir()
    mount = f"-t overlay -o lowerdir={empty}:{remote.point} overlay" if under_overlay else f"--bind {remote.point}"
    with remote.mounted(), namespace(f"mount {mount} {top}") as (_, inside):
        learn_within(inside, reads(*(top / name for name in remote.names)))
    with remote.mounted(lifetime=600, drops_pages=True, delay=20 * MILLISECOND) as mirror:
        with namespace(f"mount {mount} {top}") as (_, inside):
            warm(*inside)
        assert mirror.names("lookup") >= set(remote.names)
        assert mirror.bytes_read() < remote.size / 5


def test_warm_says_that_a_mount_keeps_no_data_and_reads_it_if_told_to(tmp_path):
    remote = Remote(tmp_path, spread(40)).learn()
    with remote.mounted(lifetime=600, drops_pages=True, delay=20 * MILLISECOND) as mirror:
        assert "keep no data" in run(COMMAND, "warm", ACTOR).stdout
        assert mirror.names("read") < set(remote.names)
        run(COMMAND, "warm", "--whole", ACTOR, check=True)
        assert mirror.names("read") == set(remote.names)


@pytest.mark.parametrize("settings", [{"lifetime": 600, "drops_pages": True, "chunk_delay": 200 * MILLISECOND},
                                      {"lifetime": 0, "delay": MILLISECOND}], ids=["own cache", "no attribute cache"])
def test_a_mount_that_keeps_data_gets_all_of_it(tmp_path, settings):
    remote = Remote(tmp_path, spread(40)).learn()
    with remote.mounted(**settings) as mirror:
        warm()
        assert mirror.names("read") == set(remote.names)
        assert mirror.bytes_read() >= remote.size


@pytest.mark.parametrize("way", WAYS)
def test_cached_files_are_only_sampled_where_opens_cost_and_cold_ones_behind_them_are_found(tmp_path, way):
    remote = Remote(tmp_path, spread(260), size=4096).learn()
    unforeseen = [f"unforeseen{number}" for number in range(3)]  # a wait with a preemption in it goes unnoticed
    make_files(remote.source, *unforeseen)
    waits = [step for name in unforeseen for step in (*reads(remote.point / name), "pause")]
    first, cached, cold = remote.paths[0], remote.names[1:180], remote.names[180:]
    with remote.mounted(**CACHING) as mirror:
        for path in remote.paths:
            path.stat()
        for name in cached:
            (remote.point / name).read_bytes()
        mirror.forget_requests()
        with paused([*reads(first), "pause", *waits], way=way) as host:
            assert eventually(lambda: len(mirror.names("open")) > 4)
            assert quiet(lambda: len(mirror.names("open") & set(cached))) < len(cached) / 2
            for _ in unforeseen:
                resume(host)
                assert host.stdout.readline() == "paused\n"
                time.sleep(0.02)
            assert eventually(lambda: mirror.names("read") >= set(cold))
            assert len(mirror.names("open") & set(cached)) < len(cached) / 2


def test_fetching_stops_while_it_saves_nothing_and_resumes_at_the_next_wait(tmp_path):
    files = make_files(tmp_path, *spread(3000), size=1)
    act(reads(*files))
    first, later, last = files[0], files[2800], files[-1]
    evict(first, later, last)
    steps = [*reads(first), "pause", f"chdir:{tmp_path}", *reads(*spread(3000)[1:2801]), "pause"]  # fits a pipe
    with watching_reads(*files) as were_read, paused(steps) as host:
        assert eventually(lambda: len(were_read()) > 100)
        assert quiet(lambda: len(were_read())) < 2500
        resume(host)
        assert host.stdout.readline() == "paused\n"
        assert eventually(lambda: last in were_read())


def test_a_large_file_is_not_opened_for_each_piece(tmp_path):
    remote = large_file(tmp_path, 16)
    with remote.mounted(**CACHING) as mirror:
        warm()
        assert mirror.bytes_read() >= remote.size
        assert len(mirror.requests("open")) <= 6


def test_the_cold_middle_of_a_large_file_is_fetched(tmp_path):
    remote = large_file(tmp_path, 8)
    with remote.mounted(**CACHING) as mirror:
        with open(remote.paths[0], "rb") as file:
            file.read()
            os.posix_fadvise(file.fileno(), 4 * MEGABYTE, 2 * MEGABYTE, os.POSIX_FADV_DONTNEED)
        mirror.forget_requests()
        warm()
        assert mirror.bytes_read() == 2 * MEGABYTE


def test_a_chunk_is_not_loaded_by_several_reads_at_once(tmp_path):
    remote = large_file(tmp_path, 24)
    with remote.mounted(lifetime=600, chunk_delay=200 * MILLISECOND) as mirror:
        warm()
        assert mirror.bytes_read() >= remote.size
        assert len(mirror.requests("load")) <= 24 // 4 + 1


def test_data_is_read_where_advice_is_ignored(tmp_path):
    remote = large_file(tmp_path, 4)
    with remote.mounted(**CACHING) as mirror:
        warm(require_program("strace"), "-f", "-o", tmp_path / "trace", "-e", "inject=fadvise64:retval=0")
        assert mirror.bytes_read() >= remote.size


@pytest.mark.parametrize("full_listings", [True, False])
def test_folders_are_listed_only_if_that_replaces_lookups(tmp_path, full_listings):
    remote = Remote(tmp_path, [f"{number // 8}/{number}" for number in range(80)], size=1).learn()
    with remote.mounted(lifetime=600, delay=5 * MILLISECOND, full_listings=full_listings) as mirror:
        warm("env", "FPREFETCH_THREADS=1")
        assert mirror.names("read") == set(remote.names)
        if full_listings:
            assert not mirror.names("lookup") & set(remote.names)
        else:
            assert len(mirror.names("list")) <= 3


@pytest.mark.parametrize("way", WAYS)
def test_one_of_several_ranks_fetches_for_all(tmp_path, way):
    remote = Remote(tmp_path, spread(200), size=4096)
    make_files(remote.source, *(f"rank{rank}" for rank in range(4)))
    absent = [f"stat:{remote.point}/absent{number}" for number in range(50)]  # the mount forgets these at once
    remote.learn([*absent, *reads(*remote.paths)])
    with remote.mounted(**CACHING) as mirror, contextlib.ExitStack() as ranks:
        for rank in range(4):  # each has to wait for a file of its own
            own = reads(remote.point / f"rank{rank}")
            ranks.enter_context(paused([*own, "pause"], way=way, env={"FPREFETCH_MODE": "frozen"}))
        assert eventually(lambda: mirror.names("read") >= set(remote.names))
        assert quiet(lambda: sum(name.startswith("absent") for _, name in mirror.requests("lookup"))) < 2 * len(absent)


def test_every_device_is_fetched_from(tmp_path):
    count = 300
    setup = f"cd {tmp_path}; for n in $(seq {count}); do mkdir $n; mount -t tmpfs tmpfs $n; echo x >$n/file; done"
    files = [tmp_path / f"{number + 1}/file" for number in range(count)]
    with namespace(setup) as (root, inside):
        learn_within(inside, reads(*files))
        with watching_reads(*(root / file.relative_to("/") for file in files)) as were_read:
            warm(*inside)
            assert len(were_read()) == count


def test_an_automount_is_left_alone_until_the_host_has_mounted_it(tmp_path):
    """Few kernels that run tests have autofs, so /proc is replaced by one whose mount table is a plain file."""
    before, after, *within = make_files(tmp_path, "before", "after", *(f"auto/key/{name}" for name in "abc"))
    table, real = tmp_path / "mountinfo", tmp_path / "proc"
    table.write_text(f"900 1 0:900 / {tmp_path}/auto rw - autofs map rw,indirect\n")
    real.mkdir()
    act(reads(before, *within, after))
    evict(before, after, *within)
    setup = f"""mount --rbind /proc {real}; mount -t tmpfs tmpfs /proc; mkdir /proc/thread-self
                ln -s {real}/self {real}/meminfo {real}/sys /proc; ln -s {table} /proc/thread-self/mountinfo
                for name in $(ls {real}/thread-self); do
                    [ $name = mountinfo ] || ln -s {real}/thread-self/$name /proc/thread-self
                done"""
    with namespace(setup) as (_, inside):
        steps = [*reads(before), "pause", *reads(within[0]), "pause"]
        with paused(steps, preloaded_within(inside), way="plain") as host:
            assert eventually(lambda: is_resident(after))
            assert not any(map(resident_pages, within))
            with open(table, "a") as file:
                print(f"901 900 0:901 / {tmp_path}/auto/key rw - nfs4 server:/key ro", file=file)
            resume(host)
            assert host.stdout.readline() == "paused\n"
            assert eventually(lambda: all(map(is_resident, within)))


def test_the_default_budget_stays_within_memory_high(tmp_path):
    require("0::" in Path("/proc/self/cgroup").read_text(), "needs control groups of version 2")
    files = make_files(tmp_path, *spread(40), size=128 << 10)
    act(reads(*files))
    evict(*files)
    setup = f"mount -t tmpfs tmpfs /sys/fs/cgroup; echo {3 * MEGABYTE} >/sys/fs/cgroup/memory.high"
    with namespace(setup) as (_, inside):
        assert "ran out" in run(*inside, COMMAND, "warm", ACTOR).stderr
    assert 0 < sum(map(is_resident, files)) * (128 << 10) <= MEGABYTE
