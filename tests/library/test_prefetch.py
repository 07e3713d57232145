"""The predictor is in charge of what is fetched. Each test watches the page cache of a paused host."""

import os
import shutil

import pytest

from launches import (ACTOR, WAYS, act, eventually, evict, helper_of, is_resident, launch, make_files, models, paused,
                      read_log, reads, resident_pages, tasks_of)
from support import require_program

each_way = pytest.mark.parametrize("way", WAYS)
MEGABYTE = 1 << 20
PAUSE_IF_TOLD = '[ "$STOP" ] && { trap "exit 0" USR1; echo paused; while :; do :; done; }'


def all_resident(*paths):
    return eventually(lambda: all(map(is_resident, paths)))


def none_resident(*paths):
    return not any(map(resident_pages, paths))


def fetched_after(first, candidates, log, env=None, **options):
    """Which candidates a launch that reads only `first` brings in. The model stays as it is."""
    evict(first, *candidates)
    log.unlink(missing_ok=True)
    env = {"FPREFETCH_MODE": "frozen", "FPREFETCH_LOG": log, **(env or {})}
    with paused([*reads(first), "pause"], env=env, **options) as host:
        # The log is first written once the host has been quiet for a while.
        assert eventually(lambda: log.exists() and log.stat().st_size)
        engine = helper_of(host) if options.get("way") == "run" else host.pid
        assert eventually(lambda: tasks_of(engine) <= 2)  # no worker is left
    return [path for path in candidates if resident_pages(path)]


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


@each_way
def test_one_launch_is_enough_and_only_its_files_are_fetched(tmp_path, way):
    *used, stranger = make_files(tmp_path, *map(str, range(40)))
    act(reads(*used), way=way)
    evict(*used, stranger)
    with paused(["pause"], way=way):
        assert all_resident(*used)
    assert none_resident(stranger)


def test_one_cold_file_among_warm_ones_is_found(tmp_path):
    files = make_files(tmp_path, *map(str, range(300)), size=4096)
    act(reads(*files))
    evict(files[171])
    with paused(["pause"]):
        assert all_resident(files[171])


def test_programs_that_share_a_first_file_get_their_own_successors(tmp_path, log):
    first, *successors = make_files(tmp_path, "first", "for-one", "for-two")
    programs = [shutil.copy(ACTOR, tmp_path / name) for name in ("one", "two")]
    for program, successor in zip(programs, successors):
        act(reads(first, successor), program)
    for program, successor in zip(programs, successors):
        assert fetched_after(first, successors, log, command=[program]) == [successor]


def test_changing_successors_close_the_gate_and_a_steady_one_opens_it(tmp_path, log):
    first, steady, *others = make_files(tmp_path, "first", "steady", *"abcdefgh")
    for pair in zip(others[::2], others[1::2]):
        act(reads(first, *pair))
    assert fetched_after(first, others, log) == []
    (held,) = read_log(log, event="predict", path=others[-2])
    assert (held["outcome"], held["confidence"]) == ("held", "0.350")

    opened = []
    for _ in range(3):
        act(reads(first, steady))
        opened.append(fetched_after(first, [steady, *others], log))
    assert opened == [[], [], [steady]]  # the counter goes 0.30, 0.40, 0.50


def test_a_doubtful_file_is_stepped_over(tmp_path, log):
    first, last, *inputs = make_files(tmp_path, "first", "last", "a", "b", "c")
    for changing in inputs:
        act(reads(first, changing, last))
    assert fetched_after(first, [*inputs, last], log) == [last]


def test_files_that_only_change_places_are_still_fetched(tmp_path, log):
    first, a, b, c = make_files(tmp_path, "first", *"abc")
    extras = make_files(tmp_path, *"xyz")
    for order, extra in zip([(a, b, c), (c, a, b), (b, a, c)], extras):
        act(reads(first, *order, extra))
    assert fetched_after(first, [a, b, c], log) == [a, b, c]


def test_predictor_and_alpha_change_what_is_fetched(tmp_path, log):
    first, *successors = make_files(tmp_path, "first", "a", "b", "c")
    for successor in successors:
        act(reads(first, successor))
    assert fetched_after(first, successors, log) == []
    assert fetched_after(first, successors, log, {"FPREFETCH_PREDICTOR": "last"}) == successors[-1:]
    assert fetched_after(first, successors, log, {"FPREFETCH_ALPHA": "0"}) == successors
    assert fetched_after(first, successors, log, {"FPREFETCH_PREDICTOR": "no-such"}) == []


def test_the_walk_starts_again_where_the_host_is(tmp_path):
    first, *files = make_files(tmp_path, "first", "a1", "a2", "a3", "b1", "b2", "b3")
    for branch in files[:3], files[3:]:
        act(reads(first, *branch))
    evict(*files)
    with paused([*reads(first, files[0]), "pause"]):
        assert all_resident(*files[1:3])
    assert none_resident(*files[3:])


def test_an_unknown_command_line_earns_its_prefetches(tmp_path, log):
    files = make_files(tmp_path, *map(str, range(900)), size=4096)
    launch(ACTOR, *reads(*files))
    assert 400 < len(fetched_after(files[0], files[1:], log)) < 600
    evict(*files)
    with paused([*reads(*files[:200]), "pause"]):
        assert all_resident(*files)


def test_the_most_similar_command_line_guides(tmp_path):
    sets = {name: make_files(tmp_path / name, *"123") for name in "ab"}
    for name, files in sets.items():
        assert launch(ACTOR, f"ignore:{name}", *reads(*files)).returncode == 0
    for name, other in "ab", "ba":
        evict(*sets["a"], *sets["b"])
        with paused([], [ACTOR, f"ignore:{name}", "pause"], "run", {"FPREFETCH_MODE": "frozen"}):
            assert all_resident(*sets[name])
        assert none_resident(*sets[other])


@each_way
@pytest.mark.parametrize("verb", ["spawn", "exec"])
def test_the_walk_descends_into_children(tmp_path, way, verb):
    (data,) = make_files(tmp_path, "data")
    child = shutil.copy(ACTOR, tmp_path / "child")
    act([f"{verb}:{child} read:{data}"], way=way)
    evict(data, child)
    with paused(["pause"], way=way):
        assert all_resident(data, child)


def test_a_shell_learns_what_its_forked_children_run(tmp_path):
    (data,) = make_files(tmp_path, "data")
    command = ["/bin/bash", "-c", f"{PAUSE_IF_TOLD}\n{ACTOR} read:{data}; true"]
    assert launch(*command).returncode == 0
    evict(data)
    with paused([], command, env={"STOP": 1}):
        assert all_resident(data)


@pytest.mark.parametrize("learn, use", [WAYS, WAYS[::-1]])
def test_an_env_script_has_one_model_however_it_is_started(tmp_path, learn, use):
    (data,) = make_files(tmp_path, "data")
    script = tmp_path / "tool"
    script.write_text(f"#!/usr/bin/env sh\n{PAUSE_IF_TOLD}\n: <{data}\n")
    script.chmod(0o755)
    assert launch(script, way=learn).returncode == 0
    learned = models()
    assert [model.name.split("-")[0] for model in learned].count("tool") == 1
    evict(data)
    with paused([], [script], use, {"STOP": 1}):
        assert all_resident(data)
    assert models() == learned


@each_way
@pytest.mark.parametrize("verbs", ["read", "fread", "map", "map unmap"])
def test_large_files_get_ranges(tmp_path, way, verbs):
    (large,) = make_files(tmp_path, "large", size=64 * MEGABYTE)
    evict(large)
    act([f"range:{40 * MEGABYTE}+{MEGABYTE}", *(f"{verb}:{large}" for verb in verbs.split())], way=way)
    evict(large)
    wanted = set(range(40 * MEGABYTE // 4096, 41 * MEGABYTE // 4096))
    with paused(["pause"], way=way):
        assert eventually(lambda: wanted <= resident_pages(large))
    assert len(resident_pages(large)) * 4096 <= 8 * MEGABYTE


def test_a_large_file_with_no_known_ranges_gets_a_prefix(tmp_path, log):
    first, large = make_files(tmp_path, "first") + make_files(tmp_path, "large", size=8 * MEGABYTE)
    act([*reads(first), f"open:{large}"])
    assert fetched_after(first, [large], log) == [large]
    assert resident_pages(large) == set(range(64))


@each_way
def test_the_budget_bounds_the_bytes(tmp_path, log, way):
    first, *files = make_files(tmp_path, *map(str, range(200)), size=64 << 10)
    act(reads(first, *files))

    def fetched():
        return 4096 * sum(len(resident_pages(path)) for path in files)

    evict(first, *files)
    with paused([*reads(first), "pause"], way=way, env={"FPREFETCH_BUDGET": "4M", "FPREFETCH_MODE": "frozen"}):
        assert eventually(lambda: fetched() > 3 * MEGABYTE)  # what was cached already, such as libc, is free
    assert fetched() <= 4 * MEGABYTE
    assert fetched_after(first, files, log, {"FPREFETCH_BUDGET": "0"}, way=way) == []


def test_one_process_stepping_aside_leaves_the_helper_to_the_others(tmp_path):
    (data,) = make_files(tmp_path, "data")
    command = ["/bin/sh", "-c", f"{require_program('setpriv')} --no-new-privs true && exec {ACTOR}"]
    act(reads(data))
    evict(data)
    with paused(["pause"], command, "run"):
        assert all_resident(data)


def test_excluded_paths_and_programs_are_left_alone(tmp_path, log):
    first, kept, *left = make_files(tmp_path, "first", "kept", "private/a", "b.db")
    act(reads(first, *left, kept))
    assert fetched_after(first, [kept, *left], log, {"FPREFETCH_EXCLUDE": f"{tmp_path}/private:*.db"}) == [kept]
    models()[0].unlink()
    act(reads(first), env={"FPREFETCH_EXCLUDE": "actor"})
    assert models() == []


def test_modes(tmp_path, log):
    first, second = make_files(tmp_path, "first", "second")
    for mode in "off", "frozen", "misspelt":
        act(reads(first, second), env={"FPREFETCH_MODE": mode})
        assert not os.path.exists(os.environ["FPREFETCH_DIR"])
    act(reads(first, second), env={"FPREFETCH_MODE": "learn"})
    assert fetched_after(first, [second], log) == [second]
    assert fetched_after(first, [second], log, {"FPREFETCH_MODE": "learn"}) == []


@each_way
def test_the_log_gives_each_outcome(tmp_path, log, way):
    used, wasted, missed = make_files(tmp_path, "used", "wasted", "tab\there")
    act(reads(used, wasted))
    evict(used, wasted)
    with paused(["pause", *reads(used, used, missed)], way=way, env={"FPREFETCH_LOG": log}):
        assert all_resident(used, wasted)
        assert eventually(log.exists)

    def outcomes(event, path):
        return [(row["outcome"], row["bytes"]) for row in read_log(log, event=event, path=path)]

    assert outcomes("predict", used) == [("used", "32768")]
    assert outcomes("predict", wasted) == [("wasted", "32768")]
    assert outcomes("access", used) == [("predicted", "-"), ("repeat", "-")]
    assert outcomes("access", f"{tmp_path}/tab\\there") == [("missed", "32768")]
    (row,) = read_log(log, event="predict", path=used)
    assert row["heuristic"] == "PP" and 0.5 < float(row["weight"]) <= 1 and row["confidence"] == "0.500"
    assert float(row["time"]) <= float(row["fetch_start"]) <= float(row["fetch_end"])
