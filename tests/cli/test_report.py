"""fprefetch report, as text and JSON, and the reader behind it."""

import json
import os
import pty
import subprocess

import pytest

from logs import HEADER, SAMPLE, line
from sample_app import json_of
from support import fprefetch, require_program


def amounts(**pairs):
    return {name: {"files": files, "bytes": size} for name, (files, size) in pairs.items()}


TOTALS = amounts(predicted=(4, 1230), used=(2, 1000), late=(1, 200), wasted=(1, 30), held=(1, 0), missed=(3, 50008))


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "launch.log"
    path.write_text(SAMPLE)
    return path


def report(*logs, **options):
    return json_of("report", *logs, **options)


def test_totals_and_breakdowns(log):
    found = report(log)
    assert found["totals"] == TOTALS
    assert found["ahead"] == amounts(used=(1, 7000), wasted=(1, 500))
    assert [found[key] for key in ("starts", "accesses", "fetches", "coverage", "accuracy")] == [2, 6, 5, 0.5, 0.75]
    assert [(entry["program"], entry["missed"]["bytes"]) for entry in found["programs"]] == [
        ("/bin/app", 4), ("/bin/child", 50004)]
    assert found["heuristics"][0] == {
        "heuristic": "CS", **amounts(predicted=(3, 1030), used=(2, 1000), late=(0, 0), wasted=(1, 30), held=(0, 0))}
    assert [(entry["operation"], entry["used"]["files"]) for entry in found["operations"]] == [
        ("open", 1), ("lookup", 1)]
    assert found["most_missed"] == [
        {"path": "/data/f", "times": 1, "bytes": 50000}, {"path": "/data/d", "times": 2, "bytes": 8}]
    assert found["most_wasted"] == [{"path": "/data/c", "times": 1, "bytes": 30}]


def test_text_gives_the_same_totals(log):
    rows = [row.split() for row in fprefetch("report", log).stdout.split("\n\n")[1].splitlines()[1:]]
    assert [" ".join(row[:4]) for row in rows] == [
        "predicted 4 1.2 KiB", "used 2 1000 B", "late 1 200 B", "wasted 1 30 B", "held 1 0 B", "missed 3 48.8 KiB"]


def test_several_logs_add_up(log):
    assert report(log, log) == report("-", input=SAMPLE + SAMPLE)
    assert report(log, log)["totals"]["missed"] == {"files": 6, "bytes": 100016}


@pytest.mark.parametrize("rows, advice", [
    (line(1, "access", "missed", "/a", 1), "Nothing was predicted"),
    (line(1, "predict", "used", "/a", 0, "CS"), "Nothing was fetched"),
])
def test_says_why_nothing_happened(rows, advice):
    assert advice in fprefetch("report", "-", input=HEADER + rows).stdout


def test_nearly_all_is_not_shown_as_all():
    text = SAMPLE + line(1, "access", "predicted", "/a") * 20000
    assert "\n99.9% of the accesses" in fprefetch("report", "-", input=text).stdout


def test_shares_of_nothing_are_null():
    found = report("-", input=HEADER)
    assert (found["coverage"], found["accuracy"], found["programs"]) == (None, None, [])


def each_row(change):
    return "".join("\t".join(change(row.split("\t"))) + "\n" for row in SAMPLE.splitlines())


SAME_LOG = {
    "marked": SAMPLE.encode("utf-8-sig"),
    "UTF-16": SAMPLE.encode("utf-16"),
    "UTF-16 unmarked": SAMPLE.encode("utf-16-be"),
    "UTF-32": SAMPLE.encode("utf-32"),
    "CRLF": SAMPLE.replace("\n", "\r\n").encode(),
    "CR": SAMPLE.replace("\n", "\r").encode(),
    "no last newline": SAMPLE[:-1].encode(),
    "title and blanks": ("Tuesday's launch\n\n" + SAMPLE.replace("\n", "\n\t\t\n")).encode(),
    "other order": each_row(reversed).encode(),
    "more columns": each_row(lambda fields: ["extra", *fields]).encode(),
    "exponents": SAMPLE.replace("1700000000.001000", "1.700000000001E+09").encode(),
    "quoted": each_row(lambda fields: [f'"{field}"' for field in fields]).encode(),
}


@pytest.mark.parametrize("form", SAME_LOG)
def test_other_forms_give_the_same(log, form):
    expected = report(log)
    log.write_bytes(SAME_LOG[form])
    assert report(log) == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_characters_survive_the_ends_of_buffers(log, encoding):
    path = "/" + "é😀" * 700
    log.write_text(HEADER + line(1, "access", "missed", path, 1) * 1000, encoding=encoding)
    assert report(log)["most_missed"] == [{"path": path, "times": 1000, "bytes": 1000}]


@pytest.mark.parametrize("tool", ["gzip", "bzip2", "xz", "zstd"])
def test_compressed_logs(log, tool):
    packed = subprocess.run([require_program(tool), "-c", log], capture_output=True, check=True).stdout
    log.write_bytes(packed)
    assert report(log)["totals"] == TOTALS
    assert json.loads(fprefetch("report", "--json", "-", input=packed, text=False, errors=None).stdout) == report(log)

    without_tool = fprefetch("report", log, env={"PATH": log.parent})
    assert (without_tool.returncode, f"{tool} cannot be run" in without_tool.stderr) == (1, True)

    log.write_bytes(packed[:-5])
    cut = fprefetch("report", log)
    assert (cut.returncode, cut.stdout, "damaged or cut short" in cut.stderr) == (1, "", True)


BAD_LOGS = {
    "is empty": "",
    "does not start with a log's header row": SAMPLE[len(HEADER):],
    ":1: the columns of a log must be separated by tabs": SAMPLE.replace("\t", ","),
    ":1: the header has no column 'bytes'": SAMPLE.replace("bytes", "size"),
    ":3: bytes is '1,000', but must be a whole number": SAMPLE.replace("\t1000\tCS", "\t1,000\tCS"),
    ":2: bytes is '99999999999999999999'": HEADER + line(1, "access", "missed", "/a", "9" * 20),
    ":2: time is '1700000000,000000'": SAMPLE.replace(".", ","),
    ":2: time is '#VALUE!'": SAMPLE.replace("1700000000.000000", "#VALUE!"),
    ":2: 2 columns, but the header has 15": HEADER + "1\t2\n",
    ":2: more columns than the header's 15": HEADER + line(1, "access", "missed", "/a\tb"),
    ":19: a NUL byte": SAMPLE + "a\0\0\n",
    ":2: the line is longer than the limit of 1 MiB": HEADER + "x" * (3 << 20),
}


@pytest.mark.parametrize("message", BAD_LOGS)
def test_bad_logs_are_refused_with_the_cause(log, message):
    log.write_text(BAD_LOGS[message])
    result = fprefetch("report", log)
    assert (result.returncode, result.stdout) == (1, "")
    assert message in result.stderr


@pytest.mark.parametrize("ending, message", [
    ("1700000001.5\t10\t1000\t/bin/a", ":19: left out the last line"),
    (line(20, "evict", "used", "/a", 1), "left out 1 line with an event or outcome"),
])
def test_what_is_left_out_is_said(ending, message):
    result = fprefetch("report", "--json", "-", input=SAMPLE + ending)
    assert json.loads(result.stdout)["totals"] == TOTALS
    assert message in result.stderr


def test_unreadable_logs(tmp_path):
    assert "No such file" in fprefetch("report", tmp_path / "absent").stderr
    assert "Is a directory" in fprefetch("report", tmp_path).stderr
    assert fprefetch("report").returncode == 2


def test_paths_stay_text():
    text = HEADER + line(1, "access", "missed", r'/a\x1b[2J\t\n\\"\xff\xc2\x9b' + "\u202eé", 1)
    assert report("-", input=text)["most_missed"][0]["path"] == '/a\x1b[2J\t\n\\"\\xff\x9b\u202eé'
    shown = fprefetch("report", "-", input=text).stdout.splitlines()[-1].split()[-1]
    assert shown == r'/a\x1b[2J\t\n\"\xff\xc2\x9b\xe2\x80\xaeé'


@pytest.mark.parametrize("env, styled", [({}, True), ({"NO_COLOR": "1"}, False), ({"TERM": "dumb"}, False)])
def test_styles_on_a_terminal(env, styled):
    ours, theirs = pty.openpty()
    fprefetch("report", "-", input=HEADER, capture_output=False, stdout=theirs,
              env={"TERM": "xterm", "NO_COLOR": "", **env})
    os.close(theirs)
    assert (b"\x1b[" in os.read(ours, 4096)) == styled
    os.close(ours)


def test_the_page_never_replaces_a_log(log):
    result = fprefetch("report", "--html", log, log)
    assert (result.returncode, log.read_text()) == (2, SAMPLE)
