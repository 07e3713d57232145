"""The scores, options and forms of output of fprefetch simulate."""

import csv
import io
import json
import math
import os
import pty
import random
import re
import select
import subprocess
import time

import pytest

from support import COMMAND, ROOT, fprefetch, load_in_chromium


def rows(*launches):
    """Each launch is "PROGRAM:FILES" or "PROGRAM:FILES:USER", with a letter for each file."""
    return "".join("\t".join([str(pid), program, "/" + file, *user]) + "\n"
                   for pid, (program, files, *user) in enumerate((launch.split(":") for launch in launches), 1)
                   for file in files)


def simulate(trace, *options):
    result = fprefetch("simulate", "--json", *options, input=trace)
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)


def counts(result):
    return result["correct"], result["incorrect"]


def test_every_metric():
    # A and B are each declined once; then five predictions are right, and the one before C is wrong.
    [result] = simulate(rows("p:ABABABABACAB"), "--predictor", "stable")
    assert result.pop("trace") == {"files": 3, "programs": 1, "skipped_lines": 0}
    assert result == pytest.approx({
        "predictor": "stable", "scope": "program", "alpha": 0.5, "references": 12, "correct": 5, "incorrect": 1,
        "effective_miss_ratio": 7.5 / 12, "accuracy": 5 / 6, "coverage": 6 / 12, "success_per_reference": 5 / 12,
        "additive_accuracy": 5 / 12, "total_loss": 2,
    })


def test_additive_accuracy_counts_the_whole_set():
    [result] = simulate(rows("p:AB", "p:AB", "p:AC", "p:AC"), "--predictor", "fmoc")
    assert counts(result) == (1, 2)
    assert result["additive_accuracy"] == pytest.approx((1 + 1 / 3) / 8)


def test_scopes_agree_with_a_model_of_last_on_random_traces():
    chance = random.Random(1)
    trace = [(chance.randrange(9), chance.choice("pqr"), chance.choice("ABCD")) for _ in range(3000)]
    text = "".join(f"{pid}\t{program}\t/{file}\tuser{pid % 2}\n" for pid, program, file in trace)
    results = simulate(text, "--predictor", "last", "--scope", "system,program,user")
    assert len(results) == 3
    for result in results:
        successors, streams, outcomes = {}, {}, []
        for pid, program, file in trace:
            owner = {"system": None, "program": program, "user": (pid % 2, program)}[result["scope"]]
            stream = owner and (pid, program)
            if stream in streams:
                previous, predicted = streams[stream]
                outcomes += [predicted == file] if predicted else []
                successors[previous] = file
            streams[stream] = (owner, file), successors.get((owner, file))
        assert counts(result) == (outcomes.count(True), outcomes.count(False))


def test_experts_agrees_with_a_model_even_where_rounding_settles_a_tie():
    chance = random.Random(1)
    files = [0]
    for _ in range(5000):
        files.append((files[-1] + chance.choice((1, 1, 2))) % 200)
    files = [f"/{file}" for file in files]
    pools, outcomes = {}, []
    for previous, file in zip(files, files[1:]):
        pool = pools.setdefault(previous, {None: 1.0})
        predicted = max(pool, key=pool.get)
        outcomes += [predicted == file] if predicted else []
        total = 0
        for expert in pool:
            pool[expert] *= math.exp(-2 * (expert != file if expert else 0.5 * (file in pool)))
            total += pool[expert]
        for expert in pool:
            pool[expert] *= 1 / total
        if file not in pool:
            count = len(pool) + 1
            for expert in pool:
                pool[expert] *= (count - 1) / count
            pool[file] = 1 / count
    [result] = simulate("\n".join(files), "--predictor", "experts")
    assert counts(result) == (outcomes.count(True), outcomes.count(False))


def test_blend_falls_back_on_other_programs():
    trace = rows(*(f"program{n}:ABCDEFGH" for n in range(10)))
    blend, composite = simulate(trace, "--predictor", "composite,blend")
    assert (blend["predictor"], counts(composite)) == ("blend", (0, 0))
    assert blend["correct"] >= 7 * 8 and blend["incorrect"] == 0


def test_the_perceptron_is_scored_after_its_dead_zone():
    trace = rows("p:" + "ABCDEFGHIJKLMNOP" * 40)
    [result] = simulate(trace, "--predictor", "perceptron:train=320:ahead=3", "--distance", "5")
    assert counts(result) == (640 - 321 - 3, 0)
    assert [result[f"ahead_{n}"] for n in range(1, 6)] == [None, None, None, result["success_per_reference"], None]


def test_a_wider_window_forgives_a_late_file():
    trace = rows("p:" + "ABCDEFGH" * 20 + "ABCDxEFGH")
    wide, narrow = simulate(trace, "--predictor", "perceptron:train=159,perceptron:train=159:within=2")
    assert wide["predictor"].endswith("within=2") and wide["correct"] > narrow["correct"]


def test_success_by_distance():
    [result] = simulate(rows("p:ABCDE", "p:ABCDE"), "--predictor", "last", "--distance", "5")
    assert [result[f"ahead_{n}"] for n in range(1, 6)] == [0.4, 0.3, 0.2, 0.1, 0]


def test_prefetching_rescues_a_loop_that_is_larger_than_the_cache():
    [result] = simulate(rows("p:" + "ABCD" * 5), "--predictor", "last", "--cache", "lru", "--sizes", "4,2")
    assert [(cache["size"], cache["hit_ratio_without_prefetching"], cache["hit_ratio"], cache["prefetches"])
            for cache in result["caches"]] == [(2, 0, 0.75, 16), (4, 0.8, 0.8, 0)]


def test_only_the_latest_processes_are_followed():
    trace = "".join(f"{pid}\tp\t/{file}\n" for file in "ABAB" for pid in (1, 2, 3))
    results = [fprefetch("simulate", "--json", "--predictor", "last", "--processes", limit, input=trace)
               for limit in (2, 3)]
    assert [json.loads(result.stdout)[0]["correct"] for result in results] == [0, 3]


def test_the_default_is_every_predictor_best_first():
    names = re.findall(r"^\w+", fprefetch("simulate", "--list").stdout, re.M)
    table = fprefetch("simulate", input=rows("p:ABCABDABCABD", "q:ABAB")).stdout.splitlines()[2:]
    ratios = [float(line.split()[3]) for line in table[1:]]
    assert sorted(line.split()[0] for line in table[1:]) == sorted(names)
    assert ratios == sorted(ratios) and ratios[0] < ratios[-1]
    assert len({len(line) for line in table}) == 1


def test_pbs_is_scored_like_pls_but_prefetches_every_successor():
    trace = rows(*["p:AB", "p:AC", "q:AD"] * 3)
    last, pbs = simulate(trace, "--predictor", "last,pbs", "--cache", "lru", "--sizes", "3")
    assert counts(last) == counts(pbs) == (2, 5)
    assert pbs["additive_accuracy"] == pytest.approx((2 + 4 / 2) / 18)
    assert pbs["caches"][0]["hit_ratio"] > last["caches"][0]["hit_ratio"]


@pytest.mark.parametrize("scope", ["system", "program"])
def test_programs_per_file(scope):
    [result] = simulate(rows("p:ABCD", "q:AB", "r:AB", "p:AC"), "--predictor", "last", "--by-program", "--scope", scope)
    assert result["trace"]["programs_per_file"] == [{"programs": 1, "files": 2, "cumulative_share": 0.5},
                                                    {"programs": 3, "files": 2, "cumulative_share": 1}]


def test_the_floor_is_printed_and_a_high_one_asks_for_a_second_recording():
    once, twice = (fprefetch("simulate", input=rows(*["p:ABCDA"] * runs)).stdout.splitlines()[0] for runs in (1, 2))
    assert "floor of the miss ratio is 0.800" in once and "twice" in once
    assert "floor of the miss ratio is 0.400" in twice and "twice" not in twice


def test_the_manual_has_every_predictor_and_parameter():
    manual = (ROOT / "docs/reference/predictors.md").read_text()
    words = re.findall(r"^(?:  :)?([\w=.]+)", fprefetch("simulate", "--list").stdout, re.M)
    assert words and [word for word in words if f"`{word}`" not in manual] == []


def test_a_sweep_equals_its_single_runs_in_json_and_csv():
    trace = rows("p:ABACADABACAD", "q:ABAB", "p:ABAEAD")
    options = ["--predictor", "last,composite", "--scope", "system,user", "--alpha", "0,1"]
    sweep = simulate(trace, *options)
    table = list(csv.DictReader(io.StringIO(fprefetch("simulate", "--csv", *options, input=trace).stdout)))
    assert len(sweep) == len(table) == 8
    for result, row in zip(sweep, table):
        assert [result] == simulate(trace, *(f"--{key}={result[key]}" for key in ("predictor", "scope", "alpha")))
        assert float(row["effective_miss_ratio"]) == pytest.approx(result["effective_miss_ratio"], abs=1e-6)


def test_weights_are_the_mean_over_traces(tmp_path):
    (tmp_path / "right").write_text(rows(*["p:AB"] * 21))
    (tmp_path / "idle").write_text(rows("p:AB"))
    source = fprefetch("simulate", "--weights", tmp_path / "right", tmp_path / "idle").stdout
    # 20 right offers and 20 borrowed ones at one half give 750; a trace without offers gives 500.
    # CS has a run of one only once.
    assert re.findall(r"HEURISTIC_(..)\] = \{\s*(\d+)", source) == [("CS", "512"), ("PR", "625"), ("PP", "625")]


@pytest.mark.parametrize("options, message", [
    ("--predictor lats", "composite"),
    ("--predictor popular:n=1", ":k=9"),
    ("--predictor last:n=1", "has none"),
    ("--predictor stable:m=0", "from 1 to"),
    ("--predictor popular:j=10:k=3", "j cannot be more than k"),
    ("--predictor composite:cs=0:pr=0:pp=0:jk=0", "must be on"),
    ("--scope pid", "system, program or user"),
    ("--alpha 2", "from 0 to 1"),
    ("--alpha nan", "from 0 to 1"),
    ("--cache fifo", "lru, lfu or arc"),
    ("--sizes 0", "whole number"),
    ("--json --csv", "choose one"),
    ("--csv --by-program --cache lru", "one table"),
])
def test_a_mistake_shows_what_is_valid(options, message):
    result = fprefetch("simulate", *options.split(), input="/a\n")
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


def test_names_stay_text():
    name = '=A1,"x"\x1b[2J'
    trace, options = f"1\t{name}\t/a\n", ["--by-program", "--predictor", "last"]
    shown = name.replace("\x1b", r"\x1b")
    assert simulate(trace, *options)[0]["programs"][0]["program"] == name
    assert f" {shown} " in fprefetch("simulate", *options, input=trace).stdout
    [row] = csv.DictReader(io.StringIO(fprefetch("simulate", "--csv", *options, input=trace).stdout))
    assert row["program"] == "'" + shown


def test_a_long_run_shows_progress_on_a_terminal():
    ours, theirs = pty.openpty()
    with subprocess.Popen([COMMAND, "simulate", "--predictor", "last"], stdin=subprocess.PIPE,
                          stdout=subprocess.DEVNULL, stderr=theirs) as process:
        deadline = time.monotonic() + 30
        while not select.select([ours], [], [], 0.05)[0] and time.monotonic() < deadline:
            process.stdin.write(b"/some/file\n" * 50000)
    os.close(theirs)
    assert re.match(rb"\d+ references so far\r", os.read(ours, 100))
    os.close(ours)


def test_the_page_draws_its_plots_in_chromium(tmp_path):
    name, page = "<img src=x>&amp;", tmp_path / "page.html"
    (tmp_path / name).write_text(rows(f"{name}:{'ABCD' * 9}"))
    assert fprefetch("simulate", "--html", page, "--predictor", "last,stable", tmp_path / name).returncode == 0
    page.write_text(page.read_text() + """<script>
      const drawn = selector => [...document.querySelectorAll(selector)]
        .filter(element => element.getBoundingClientRect().width > 20).length;
      document.title = ["#miss-ratio span", "#hit-ratio path", "#distance path"].map(drawn)
        + " " + document.images.length + " " + (document.body.innerText.split("<img src=x>&amp;").length - 1);
    </script>""")
    assert "<title>2,9,2 0 2</title>" in load_in_chromium(page)


def test_the_page_groups_a_sweep_by_alpha_and_scope(tmp_path):
    trace, page = rows("p:ABACADABACAD", "q:ABAB", "p:ABAEAD"), tmp_path / "page.html"
    options = ["--alpha", "0,0.5,1", "--scope", "system,program"]
    assert str(page) in fprefetch("simulate", "--html", page, *options, input=trace).stdout
    assert fprefetch("simulate", "--html", "-", *options, input=trace).stdout == page.read_text()
    sections = re.findall(r"<section>\n<h3>&alpha; = (.*?), (\w+) scope</h3>(.*?)</section>", page.read_text(), re.S)
    results = simulate(trace, *options)
    assert len(sections) == 4 * 6
    for number, (alpha, scope, text) in enumerate(sections):
        group = [result for result in results if (result["alpha"], result["scope"]) == (float(alpha), scope)]
        if number < 6:
            assert re.findall(r"<div>(\w+)</div>.*</span>(.*)</div>", text) == [
                (result["predictor"], f"{result['effective_miss_ratio']:.3f}") for result in group]
        else:
            assert {result["predictor"] for result in group} <= set(re.findall("<title>(.*?)</title>", text))
