"""Launches that were never seen. A host stops part of the way, so what is cached beyond that was fetched for it."""

import os
import shutil
import signal
import subprocess
import time

import pytest
from launches import (ACTOR, WAYS, act, eventually, evict, is_resident, make_files, models, paused, read_log, reads,
                      resident_pages)
from model_files import OPEN, Launch, Step, bound, encode
from stores import made_up_launch, plant, store
from support import COMMAND, fprefetch, require, require_program, run

each_way = pytest.mark.parametrize("way", WAYS)
SIZE = 16 << 10


def copy_of_actor(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return shutil.copy(ACTOR, path)


def numbered(folder, count, size=SIZE):
    return make_files(folder, *(f"{folder.name}{number}" for number in range(count)), size=size)


def teach(program, *launches):
    """Plants launches of one command line that read these files, and has a real save index them."""
    start = made_up_launch(program, []).steps
    plant(program, encode([Launch([*start, *(Step(str(path), OPEN, SIZE) for path in files)], id=number)
                           for number, files in enumerate(launches)]))
    act([], copy_of_actor(store().parent / f"indexer{len(models())}"))


def fetched(files):
    return [file for file in files if resident_pages(file)]


def fetched_ahead(steps, files, program, least=0, **options):
    """Which of `files` are cached once `least` are, or the engine has had time to think, while the host pauses."""
    with paused([*steps, "pause"], [program], **options):
        assert eventually(lambda: len(fetched(files)) >= least)
        time.sleep(0.1 if least else 0.6)
        return fetched(files)


@each_way
def test_a_new_program_walks_on_in_the_launches_of_two_others(tmp_path, way):
    first, second = numbered(tmp_path / "first", 100), numbered(tmp_path / "second", 100)
    act(reads(*first), copy_of_actor(tmp_path / "one"))
    act(reads(*second), copy_of_actor(tmp_path / "two"))
    evict(*first, *second)
    log = tmp_path / "log"
    got = fetched_ahead(reads(*second, *first[:50]), first[50:], copy_of_actor(tmp_path / "new"), 20, way=way,
                        env={"FPREFETCH_LOG": log})
    assert got == first[50:50 + len(got)] and len(got) < 50
    assert [row["origin"] for row in read_log(log, event="predict", path=got[0])] == ["borrowed"]


def test_what_the_lenders_gate_holds_back_is_not_borrowed(tmp_path):
    head, varying, tail = (numbered(tmp_path / name, count) for name, count in (("head", 100), ("any", 9), ("tail", 5)))
    teach("/bin/lender", *([*head, file, *tail] for file in varying))
    evict(*head, *varying, *tail)
    assert fetched_ahead(reads(*head), [*varying, *tail], ACTOR, len(tail)) == tail


@pytest.mark.parametrize("shared", [slice(500, 505), slice(0, 1000, 125)], ids=["in a row", "scattered"])
def test_an_unrelated_program_wastes_under_a_twentieth_of_its_bytes(tmp_path, shared):
    large, own = numbered(tmp_path / "large", 1000), numbered(tmp_path / "own", 100)
    teach("/bin/lender", large)
    others = sorted(set(large) - set(large[shared]))
    os.sync()
    evict(*large, *own)
    with paused([*reads(*large[shared]), "pause", *reads(*own)], way="run"):
        time.sleep(0.6)
    assert len(fetched(others)) < len(own) / 20


@each_way
def test_a_tree_is_followed_to_its_new_prefix(tmp_path, way):
    old, new = (numbered(tmp_path / job / "lib", 60) for job in ("job-1", "job-2"))
    act(reads(*old))
    evict(*new)
    log = tmp_path / "log"
    assert fetched_ahead(reads(new[0]), new, ACTOR, len(new), way=way, env={"FPREFETCH_LOG": log}) == new
    assert [row["origin"] for row in read_log(log, event="predict", path=new[-1])] == ["relocated"]


def test_a_tree_that_moves_at_every_launch_is_followed_each_time(tmp_path):
    for job in range(5):
        act(reads(*numbered(tmp_path / f"job-{job}/lib", 30)))
    files = numbered(tmp_path / "job-new/lib", 30)
    evict(*files)
    assert fetched_ahead(reads(files[0]), files, ACTOR, len(files), way="run") == files


def test_another_programs_files_are_followed_to_another_tree(tmp_path):
    old, new = (numbered(tmp_path / version / "lib", 100) for version in ("1.0", "1.1"))
    act(reads(*old), copy_of_actor(tmp_path / "tool-1.0"))
    evict(*old, *new)
    assert fetched_ahead(reads(*new[:60]), new[60:], copy_of_actor(tmp_path / "tool-1.1"), 10, way="run")
    assert not fetched(old)


def test_a_tree_that_the_host_still_visits_has_not_moved(tmp_path):
    old = numbered(tmp_path / "a/lib", 60)
    (namesake,) = make_files(tmp_path / "b/lib", old[1].name)
    act(reads(*old))
    evict(*old, namesake)
    assert fetched_ahead(reads(namesake, old[0]), old, ACTOR, len(old), way="run") == old


@each_way
def test_a_program_in_a_new_place_borrows_from_its_namesake_and_so_does_its_child(tmp_path, way):
    def install(version):
        return (copy_of_actor(tmp_path / version / "bin/app"), copy_of_actor(tmp_path / version / "libexec/part"),
                numbered(tmp_path / version / "share", 4))

    app, part, old = install("1.0")
    act([*reads(*old[:2]), f"spawn:{part} {' '.join(reads(*old[2:]))}"], app)
    app, _, new = install("1.1")
    evict(*old, *new)
    assert fetched_ahead([], new, app, len(new), way=way) == new and not fetched(old)


def test_a_namesake_of_another_size_lends_only_its_own_tree(tmp_path):
    (inside, moved), outside = make_files(tmp_path, "a/data", "b/data"), numbered(tmp_path / "elsewhere", 5)
    act(reads(*outside, inside), copy_of_actor(tmp_path / "a/app"))
    with open(copy_of_actor(tmp_path / "b/app"), "ab") as file:
        file.write(b"more")
    evict(moved, *outside)
    assert fetched_ahead([], [moved, *outside], tmp_path / "b/app", 1, way="run") == [moved]


@pytest.mark.parametrize("program", ["new/lender", "other"], ids=["relocated", "borrowed"])
def test_exclusions_apply(tmp_path, program):
    old, new = (numbered(tmp_path / tree / "lib", 70) for tree in ("old", "new"))
    act(reads(*old), copy_of_actor(tmp_path / "old/lender"))
    files = old if program == "other" else new
    evict(*files)
    got = fetched_ahead(reads(*files[:60]), files[60:], copy_of_actor(tmp_path / program), 9, way="run",
                        env={"FPREFETCH_EXCLUDE": files[61]})
    assert got == [files[60], *files[62:]]


def test_a_new_program_borrows_from_a_shared_store(tmp_path):
    files = numbered(tmp_path / "lib", 70)
    act(reads(*files), copy_of_actor(tmp_path / "lender"))
    evict(*files)
    env = {"FPREFETCH_SHARED": store(), "FPREFETCH_DIR": tmp_path / "own"}
    assert fetched_ahead(reads(*files[:60]), files[60:], ACTOR, 10, way="run", env=env) == files[60:]


def test_a_full_store_lends_as_well_and_little_of_it_is_read(tmp_path):
    files = numbered(tmp_path / "lib", 70)
    for number in range(bound("MAX_MODELS") - 40):
        plant(f"/bin/program{number}", encode([made_up_launch(f"/bin/program{number}", files[:5])]))
    for _ in range(bound("MAX_MODELS") // 16):  # each indexes that many
        fprefetch("forget", plant("/bin/passing").name)
    act(reads(*files), copy_of_actor(tmp_path / "lender"))
    evict(*files)
    env = {"FPREFETCH_MODE": "frozen"}
    for model in models():
        os.utime(model, (0, model.stat().st_mtime))
    assert fetched_ahead(reads(*files[:60]), files[60:], ACTOR, 10, way="run", env=env) == files[60:]
    read = [model for model in models() if model.stat().st_atime]
    require(read, "needs a temporary folder that keeps access times (set TMPDIR)")
    assert len(read) <= 16


@pytest.mark.parametrize("found_by, as_child",
                         [("RUNPATH", False), ("RPATH", False), ("LD_LIBRARY_PATH", False), ("RPATH", True)])
def test_with_nothing_learned_the_libraries_are_fetched_ahead_of_the_loader(tmp_path, found_by, as_child):
    """The loader is held up by a FIFO where it looks for the first library."""
    def compile(output, *flags, code="int unused;"):
        assert run(require_program("cc"), "-xc", "-", "-o", output, "-Wl,--no-as-needed", "-Llib",
                   "-Wl,-rpath-link,lib", *flags, input=code, cwd=tmp_path).returncode == 0

    (tmp_path / "lib").mkdir()
    tags = "-Wl,--enable-new-dtags" if found_by == "RUNPATH" else "-Wl,--disable-new-dtags"
    for name in ("first", "deep", "unused", "private"):
        compile(f"lib/lib{name}.so", "-shared")
    compile("lib/libdirect.so", "-shared", "-ldeep", *([tags, "-Wl,-rpath,$ORIGIN"] if found_by == "RUNPATH" else []))
    search = [] if found_by == "LD_LIBRARY_PATH" else [tags, "-Wl,-rpath,${ORIGIN}/lib"]
    compile("app", "-lfirst", "-lprivate", "-ldirect", *search, code="int main(void) { return 0; }")
    deep, direct, first, private, unused = sorted((tmp_path / "lib").iterdir())
    first.unlink()
    os.mkfifo(first)
    evict(tmp_path / "app", deep, unused, private, direct)
    env = {**os.environ, "FPREFETCH_EXCLUDE": "libprivate.so"}
    if found_by == "LD_LIBRARY_PATH":
        env["LD_LIBRARY_PATH"] = str(tmp_path / "lib")
    (cold,) = make_files(tmp_path, "cold")
    evict(cold)
    command = [ACTOR, f"read:{cold}", f"spawn:{tmp_path}/app"] if as_child else [tmp_path / "app"]
    with subprocess.Popen([COMMAND, "run", "--", *command], env=env, start_new_session=True) as process:
        try:
            assert eventually(lambda: is_resident(direct) and is_resident(deep))
            assert not fetched([unused, private])
        finally:
            os.killpg(process.pid, signal.SIGKILL)
