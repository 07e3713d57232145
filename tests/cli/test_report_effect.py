"""What report, doctor and show say that prefetching really did, checked against the page cache."""

import mmap
import os
import re

import pytest

from launches import ACTOR, WAYS, act, eventually, evict, is_resident, make_files, paused, read_log, reads
from launches import resident_pages
from logs import HEADER, SAMPLE, WIDE_HEADER, line, wide_line
from sample_app import json_of
from support import ROOT, fprefetch

each_way = pytest.mark.parametrize("way", WAYS)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


def logged(log, **more):
    return {"FPREFETCH_LOG": log, "FPREFETCH_MODE": "frozen", **more}


def cached_bytes(paths):
    return sum(len(resident_pages(path)) for path in paths) * mmap.PAGESIZE


def found(log, path):
    """The operation and `fetch` of each access to `path` that has one."""
    return [(row["op"], row["fetch"]) for row in read_log(log, event="access", path=path) if row["fetch"] != "-"]


def on_files(log, folder):
    """The report on the rows for files in `folder`."""
    header, *rows = log.read_text().splitlines(keepends=True)
    return json_of("report", "-", input=header + "".join(row for row in rows if f"\t{folder}/" in row))


@each_way
def test_fetched_is_what_came_into_the_cache(tmp_path, log, way):
    first, cached, *cold = make_files(tmp_path / "data", *map(str, range(20)))
    act(reads(first, cached, *cold))
    evict(first, *cold)
    with paused([*reads(first), "pause", *reads(cached, *cold[:5])], way=way, env=logged(log)):
        assert eventually(lambda: all(map(is_resident, cold)) and log.exists())
        brought = cached_bytes(cold)

    raced = int(read_log(log, event="predict", path=first)[0]["bytes"])
    report = on_files(log, tmp_path / "data")
    assert report["fetched"] == {"files": len(cold) + bool(raced), "bytes": brought + raced}
    assert [found(log, path) for path in (cached, *cold[:5])] == [[("open", "cached")]] + [[("open", "in-time")]] * 5


@each_way
def test_what_the_budget_kept_out_is_not_called_fetched(tmp_path, log, way):
    files = make_files(tmp_path / "data", *"abcd")
    act(reads(*files))
    evict(*files)
    with paused([*reads(files[0]), "pause", *reads(*files[1:])], way=way, env=logged(log, FPREFETCH_BUDGET=0)):
        assert eventually(log.exists) and not any(map(resident_pages, files[1:]))
    report = on_files(log, tmp_path / "data")
    assert (report["fetched"]["files"], report["reads"]["unfetched"], report["reads"]["in_time"]) == (0, 4, 0)


def test_a_predicted_lookup_is_no_predicted_read(tmp_path, log):
    opened, looked_up_first, only_looked_up = files = make_files(tmp_path / "data", *"abc")
    act([f"stat:{path}" for path in files])
    act([*reads(opened), f"stat:{looked_up_first}", *reads(looked_up_first), f"stat:{only_looked_up}"], env=logged(log))
    report = on_files(log, tmp_path / "data")
    assert (report["reads"]["unpredicted"], sum(report["reads"].values())) == (2, 2)
    assert (report["lookups"]["unpredicted"], sum(report["lookups"].values())) == (0, 2)
    assert report["totals"]["missed"] == {"files": 2, "bytes": 2 * os.path.getsize(opened)}


@each_way
def test_waits_are_the_hosts_own(tmp_path, log, way):
    size = 1 << 20
    first, *files = make_files(tmp_path, *"abcdefghi", size=size)
    evict(*files)
    act(reads(first, *files), way=way, env={"FPREFETCH_LOG": log})
    assert json_of("report", log)["waits"]["block_input"] >= len(files) * size

    log.unlink()
    evict(first, *files)
    with paused([*reads(first), "pause", *reads(*files)], way=way, env=logged(log)):
        assert eventually(lambda: log.exists() and cached_bytes(files) > 7.5 * size)
    waits = json_of("report", log)["waits"]
    assert waits["block_input"] < 3 * size and waits["sleeps"] >= 1 and waits["major_faults"] is not None


EFFECT = WIDE_HEADER + "".join([
    wide_line(0, "start", "-", "/bin/app", op="exec"),
    wide_line(1, "ahead", "used", "/a", 700, "PP", (1, 2), found="fetched", origin="own"),
    wide_line(1, "predict", "used", "/a", 700, "PP", (1, 2), found="fetched", origin="own", pid=11),
    wide_line(1, "predict", "wasted", "/b", 40, "CS", (2, 3), found="fetched", origin="borrowed"),
    wide_line(2, "rest", "-", "/c", 5, fetch=(3, 4), found="fetched"),
    wide_line(3, "access", "predicted", "/a", op="lookup", found="cached"),
    wide_line(3, "access", "repeat", "/a", found="in-time"),
    wide_line(4, "access", "missed", "/c", 9, found="unpredicted"),
    wide_line(5, "wait", "sleeps", "-", count=3),
    wide_line(6, "wait", "sleeps", "-", count=4),
    wide_line(6, "wait", "major-faults", "-", count=2),
    wide_line(7, "notice", "detached", "-"),
    wide_line(8, "notice", "of-a-later-release", "-"),
])


def test_json_counts_each_fetch_once():
    report = json_of("report", "-", input=EFFECT)
    assert report["fetched"] == {"files": 3, "bytes": 745}
    assert report["reads"] == {"in_time": 1, "late": 0, "cached": 0, "unfetched": 0, "unpredicted": 1}
    assert report["lookups"] == {"in_time": 0, "late": 0, "cached": 1, "unfetched": 0, "unpredicted": 0}
    assert report["waits"] == {"major_faults": 2, "block_input": None, "sleeps": 7}
    assert [(entry["origin"], entry["wasted"]["bytes"]) for entry in report["origins"]] == [
        ("borrowed", 40), ("own", 0)]
    assert [(entry["notice"], entry["program"], entry["starts"], entry["after"]) for entry in report["notices"]] == [
        ("detached", "/bin/app", 1, 0.007), ("of-a-later-release", "/bin/app", 1, 0.008)]


@pytest.mark.parametrize("form", [[], ["--html", "-"]])
def test_notices_come_first_and_terms_are_explained(form):
    text = fprefetch("report", *form, "-", input=EFFECT).stdout
    order = [text.index(words) for words in (
        "In 1 start of app, after 7.0 ms, the library stepped aside", "of-a-later-release", "report is incomplete",
        "% of the accesses", "Fetched 3 files (745 B)", "2 major faults, 7 sleeps",
        "PP: pre-predecessor", "borrowed: from")]
    assert order == sorted(order)


def test_an_earlier_log_claims_only_what_it_knows():
    report = json_of("report", "-", input=SAMPLE)
    assert (report["reads"], report["lookups"], report["notices"], report["origins"]) == (None, None, [], [])
    assert (report["fetched"], set(report["waits"].values())) == ({"files": 5, "bytes": 8730}, {None})


def test_lookups_alone_are_no_fetched_data():
    rows = line(1, "predict", "used", "/a", 0, "CS", (1, 2))
    assert "No data was fetched" in fprefetch("report", "-", input=HEADER + rows).stdout


def test_the_manual_names_every_notice():
    names = re.findall(r'X\(\w+, "([a-z-]+)", "', (ROOT / "prefetch/base/notice.h").read_text())
    manual = (ROOT / "docs/reference/log.md").read_text()
    assert names and [name for name in names if f"| `{name}` |" not in manual] == []


def test_every_command_tells_that_the_library_stepped_aside(tmp_path, log):
    seen, unseen = make_files(tmp_path, "seen", "unseen")
    act([*reads(seen), "confine", *reads(unseen)], env={"FPREFETCH_LOG": log})
    words = "the library stepped aside when the program prepared or entered a sandbox"
    assert not read_log(log, path=unseen) and len(read_log(log, event="notice", outcome="sandboxed")) == 1
    assert words in fprefetch("report", log).stdout.splitlines()[0]
    assert words in fprefetch("show", ACTOR).stdout
    assert json_of("show", ACTOR)["launches"][-1]["notices"] == ["sandboxed"]
    doctor = fprefetch("doctor", ACTOR)
    assert (doctor.returncode, words in doctor.stdout, "Nothing is wrong" in doctor.stdout) == (1, True, False)
