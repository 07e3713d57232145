"""A program that inherits a seccomp filter prefetches, unless the filter could punish it for that."""

import re

import pytest

from launches import ACTOR, models
from scenarios import (ALLOW, AND, ARCHITECTURE, CONTAINER, FAIL, FIRST_ARGUMENT, HOSTS, IF_ANY_BIT, IF_AT_LEAST,
                       IF_EQUAL, JUMP, KILL, LOAD, LOG, NEWER_CALLS, NOTIFY, NUMBER, RETURN, RETURN_A, TRACE, TRAP,
                       call_number, outcome, rules, write_filter)
from support import LIBRARY, ROOT, run

SCENARIO = "lowest_descriptor_is_free"
I386 = 0x40000003
IMMEDIATE = 0x00

HARMLESS = {
    "refuses newer calls": lambda: rules(CONTAINER, *NEWER_CALLS),
    "refuses advice": lambda: rules(CONTAINER, "fadvise64"),
    "kills for calls that the library never makes": lambda: rules(KILL, "reboot", "ptrace", "membarrier"),
    "kills for a change of core": lambda: rules(KILL, "getcpu", "sched_getaffinity", "sched_setaffinity"),
    "logs": lambda: rules(LOG, "mremap"),
    "kills other architectures": lambda: [(LOAD, ARCHITECTURE), (IF_EQUAL, I386, 0, 1), (RETURN, KILL), (LOAD, NUMBER),
                                          (IF_AT_LEAST, 1 << 30, 0, 1), (RETURN, KILL), (RETURN, ALLOW)],
    "refuses by argument": lambda: [(LOAD, NUMBER), (IF_EQUAL, call_number("clone"), 0, 3), (LOAD, FIRST_ARGUMENT),
                                    (IF_ANY_BIT, 0x10000000, 0, 1), (RETURN, CONTAINER), (RETURN, ALLOW)],
    "jumps over a kill": lambda: [(JUMP, 300), *[(RETURN, KILL)] * 300, (RETURN, ALLOW)],
}
DANGEROUS = {
    "kills for advice": lambda: rules(KILL, "fadvise64"),
    "traps": lambda: rules(TRAP, "getrusage"),
    "traces": lambda: rules(TRACE, "flock"),
    "notifies": lambda: rules(NOTIFY, "flock"),
    "fakes success": lambda: rules(FAIL, "close_range"),
    "keeps threads from ending": lambda: rules(CONTAINER, "exit"),
    "kills by argument": lambda: [(LOAD, NUMBER), (IF_EQUAL, call_number("clone"), 0, 3), (LOAD, FIRST_ARGUMENT),
                                  (IF_ANY_BIT, 0x10000, 0, 1), (RETURN, KILL), (RETURN, ALLOW)],
    "kills after arithmetic": lambda: [(LOAD, NUMBER), (AND, 0xffff), *rules(KILL, "fadvise64")[1:]],
    "computes its answer": lambda: [(LOAD, NUMBER), (IF_EQUAL, call_number("fadvise64"), 0, 2), (IMMEDIATE, KILL),
                                    (RETURN_A, 0), (RETURN, ALLOW)],
}


def confined(folder, *filters, first=()):
    return [HOSTS / "confine", *first, *(write_filter(folder / f"filter{i}", f) for i, f in enumerate(filters)), "--"]


def assert_library_keeps_out(rehearsal, log, prefix):
    rehearsal.make_cold()
    assert outcome(rehearsal.start("preload", {"FPREFETCH_LOG": log}, prefix)) == (0, "", "")
    assert "confine" in log.read_text() and str(rehearsal.crowd[0]) not in log.read_text()


@pytest.mark.parametrize("kind", HARMLESS)
def test_child_prefetches_under_a_harmless_filter(rehearsal, tmp_path, kind):
    assert rehearsal.play_cold(SCENARIO, "preload", confined(tmp_path, HARMLESS[kind]())) == (0, "done\n", "")


def test_unseen_filter_may_kill_for_a_change_of_core_or_a_question_about_itself(tmp_path):
    get_seccomp = 21
    steps = [(LOAD, NUMBER), (IF_EQUAL, call_number("prctl"), 0, 3), (LOAD, FIRST_ARGUMENT),
             (IF_EQUAL, get_seccomp, 0, 1), (RETURN, KILL), *rules(KILL, "getcpu", "sched_setaffinity")]
    done = run(*confined(tmp_path, steps), "env", f"LD_PRELOAD={LIBRARY}", ACTOR, f"read:{__file__}")
    assert outcome(done) == (0, "", "") and models()


@pytest.mark.parametrize("kind", DANGEROUS)
def test_child_keeps_out_under_a_dangerous_filter(rehearsal, tmp_path, kind):
    assert_library_keeps_out(rehearsal, tmp_path / "log", confined(tmp_path, DANGEROUS[kind]()))


@pytest.mark.parametrize("order", [1, -1])
def test_one_dangerous_filter_of_two_is_enough(rehearsal, tmp_path, order):
    filters = [rules(KILL, "fadvise64"), rules(CONTAINER, "statx")][::order]
    assert_library_keeps_out(rehearsal, tmp_path / "log", confined(tmp_path, *filters))


@pytest.mark.parametrize("call", ["fadvise64", "rt_sigprocmask"])
def test_filter_of_a_vfork_child_is_not_its_parents(rehearsal, tmp_path, call):
    deadly = rules(KILL, call)
    assert rehearsal.play_cold(SCENARIO, "preload", confined(tmp_path, deadly, first=["vfork"])) == (0, "done\n", "")
    assert_library_keeps_out(rehearsal, tmp_path / "log", confined(tmp_path, deadly, deadly, first=["vfork"]))


def test_judge_knows_every_system_call_of_the_library():
    """cpu.c does nothing under a filter."""
    sources = [path for folder in ("prefetch", "preload") for path in (ROOT / folder).rglob("*.[ch]")
               if path.name not in ("cpu.c", "filter.c", "syscalls.c")]
    code = re.sub(r"^#(ifndef|define) SYS_.*", "", "".join(path.read_text() for path in sources), flags=re.M)
    judge = (ROOT / "preload/filter.c").read_text()
    made, judged = (set(re.findall(r"\bSYS_[a-z]\w+", text)) for text in (code, judge))
    assert "SYS_fadvise64" in made
    assert made - judged == set(), "add these to a list in preload/filter.c"


@pytest.mark.parametrize("limit", ["unlimited", "4096", "1", "0"])
def test_child_keeps_out_under_any_limit_on_locks(tmp_path, limit):
    deadly = confined(tmp_path, rules(KILL, "clone"))
    done = run("prlimit", f"--locks={limit}", "env", f"LD_PRELOAD={LIBRARY}", *deadly, ACTOR, f"read:{__file__}")
    assert outcome(done) == (0, "", "")


def test_child_keeps_out_after_its_parent_has_set_that_limit(tmp_path):
    deadly = confined(tmp_path, rules(KILL, "clone"))
    done = run(*deadly, "prlimit", "--locks=100", ACTOR, f"read:{__file__}", env={"LD_PRELOAD": LIBRARY})
    assert outcome(done) == (0, "", "")
