"""Each scenario ends the same with the library as without: with no model, and while files are being fetched."""

import fnmatch
import os
import re
import signal

import pytest

from launches import ACTOR, WAYS, helper_of, launch, models, paused, read_log
from scenarios import ALLOW, CONTAINER, HOSTS, NEWER_CALLS, OLD_KERNEL, outcome, rules, scenario_names, write_filter
from support import COMMAND, LIBRARY, ROOT, require_program, run

# The others end with status 0, having printed "done".
STATUSES = {
    "main_thread_exits_by_number": 7,
    "exit_from_a_second_thread": 7,
    "exit_from_a_signal_handler": 7,
    "exit_quickly": 7,
    "exit_by_number": 7,
    "death_by_signal": -signal.SIGTERM,
}
BEYOND_SANITIZERS = re.compile("errno_is_zero|before_the_constructor|address_space|memory_is_locked|--as|--data|beside")


@pytest.fixture(autouse=True)
def skip_what_sanitizers_break(request):
    if os.environ.get("TEST_SANITIZED") and BEYOND_SANITIZERS.search(request.node.name):
        pytest.skip("a sanitizer must start first, changes errno as it does, and maps terabytes")


def check(rehearsal, name, ways, prefix=()):
    status, output, errors = expected = rehearsal.reference(name, prefix)
    assert (status, errors) == (STATUSES.get(name, 0), "")
    assert status or output.endswith("done\n")
    assert rehearsal.play(name, "preload", prefix) == expected
    for way in ways:
        assert rehearsal.play_cold(name, way, prefix) == expected, way


@pytest.mark.parametrize("name", scenario_names())
def test_scenario(rehearsal, name):
    check(rehearsal, name, WAYS)


@pytest.mark.parametrize("refusal", [OLD_KERNEL, CONTAINER], ids=["ENOSYS", "EPERM"])
@pytest.mark.parametrize("name", [*scenario_names("descriptors"), "blocked_signal_waits_for_the_host"])
def test_scenario_without_newer_system_calls(rehearsal, tmp_path, name, refusal):
    confined = [HOSTS / "confine", write_filter(tmp_path / "filter", rules(refusal, *NEWER_CALLS)), "--"]
    # Without statx, one free descriptor is too few to tell that no upload is open, so no thread starts.
    ways = {"record_lock_is_kept": WAYS, "last_descriptor_is_free": ["run"]}.get(name, ["preload"])
    check(rehearsal, name, ways, confined)


@pytest.mark.parametrize("refusal", [ALLOW, OLD_KERNEL, CONTAINER], ids=["allowed", "ENOSYS", "EPERM"])
def test_helper_holds_no_inherited_pipe_open(tmp_path, refusal):
    confined = [HOSTS / "confine", write_filter(tmp_path / "filter", rules(refusal, *NEWER_CALLS)), "--"]
    os.mkfifo(fifo := tmp_path / "fifo")
    opener = ["sh", "-c", 'exec "$@" 9>"$0"', fifo]
    closer = ["sh", "-c", 'exec "$0" pause 9>&-', ACTOR]
    with open(os.open(fifo, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as reader:
        with paused([], [*opener, *confined, COMMAND, "run", "--", *closer], "plain") as host:
            assert helper_of(host)
            assert reader.read(1) == b""  # None while there is a writer


def test_parent_goes_on_recording_after_a_vfork_child_retreats(rehearsal, tmp_path):
    log = tmp_path / "log"
    assert rehearsal.play("vfork_child_leaves_its_parent_alone", "preload", FPREFETCH_LOG=log)[0] == 0
    assert read_log(log, path=rehearsal.scratch / "after-vfork")


@pytest.mark.parametrize("order", [1, -1], ids=["first", "second"])
def test_beside_a_library_that_wraps_and_allocates(rehearsal, order):
    neighbour, name = str(HOSTS / "libneighbour.so"), "calls_before_the_constructor_work"
    both = " ".join([str(LIBRARY), neighbour][::order])
    expected = rehearsal.play(name, "plain", LD_PRELOAD=neighbour)
    assert expected == (0, "/etc/passwd\n/etc/passwd\ndone\n", "")
    assert rehearsal.play(name, "plain", LD_PRELOAD=both) == expected
    assert rehearsal.play_cold(name, "plain", LD_PRELOAD=both) == expected


@pytest.mark.parametrize("limit", ["--as=20000000", "--data=2000000", "--nproc=1", "--stack=unlimited", "--nofile=4",
                                   "--fsize=0", "--sigpending=0"])
@pytest.mark.parametrize("way", WAYS)
def test_tight_limits(way, limit):
    command = [require_program("prlimit"), limit, "cat", "/etc/passwd"]
    expected = outcome(launch(*command, way="plain"))
    assert expected[0] == 0
    assert [outcome(launch(*command, way=way)) for _ in range(2)] == [expected] * 2


@pytest.mark.parametrize("limit, is_tight", [
    (f"--as={(1 << 30) - 1}", True), (f"--data={(1 << 30) - 1}", True), ("--nproc=511", True),
    (f"--as={1 << 30}", False), (f"--data={1 << 30}", False),
])
def test_library_keeps_out_under_a_tight_limit(limit, is_tight):
    run(require_program("prlimit"), limit, "env", f"LD_PRELOAD={LIBRARY}", ACTOR, "read:/etc/passwd", check=True)
    assert bool(models()) != is_tight


@pytest.mark.parametrize("script", ["exec 100>out; echo hi >&100; cat out", "ls /proc/self/fd", "env -i env",
                                    "grep -E '^Sig(Blk|Ign|Cgt)' /proc/self/status", "ulimit -a"])
def test_shell_sees_no_difference(tmp_path, script):
    command = [require_program("bash"), "-c", script]
    expected = outcome(launch(*command, way="plain", cwd=tmp_path))
    assert expected[0] == 0
    assert [outcome(launch(*command, way=way, cwd=tmp_path)) for way in WAYS] == [expected] * 2


def test_parsing_a_setting_raises_no_floating_point_exception(rehearsal):
    name = "floating_point_traps_do_not_fire"
    assert rehearsal.play(name, "preload", FPREFETCH_ALPHA=0.3) == rehearsal.reference(name)


def test_children_of_a_browser_are_left_alone(tmp_path):
    for argument, is_recorded in ("--type=other", True), ("--type=zygote", False):
        log = tmp_path / argument
        launch(ACTOR, "read:/etc/passwd", "_exit", argument, env={"FPREFETCH_LOG": log})
        assert log.exists() == is_recorded


def test_manual_names_every_scenario_and_only_tests_that_exist():
    """The last cell of each row in a table of hazards names tests."""
    tables = re.findall(r"^\| hazard .*\n((?:\|.*\n)+)", (ROOT / "docs/internals/hazards.md").read_text(), re.M)
    named = {name for row in "".join(tables).splitlines() for name in re.findall(r"`(.*?)`", row.split("|")[-2])}
    sources = "".join(path.read_text() for path in ROOT.glob("tests/*/test_*.py"))
    tests = re.findall(r"^def (test_\w+)", sources, re.M)
    assert [name for name in scenario_names() if not any(fnmatch.fnmatch(name, pattern) for pattern in named)] == []
    assert [pattern for pattern in named if not fnmatch.filter([*tests, *scenario_names()], pattern)] == []
