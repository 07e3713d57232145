"""fprefetch bench: what it runs, and in what state. tests/unit/comparison_test.c has its arithmetic."""

import os
import pty
import shutil
import signal
import statistics
import subprocess

import pytest

from launches import ACTOR, make_files
from logs import AWK_TOTALS
from sample_app import LARGE_SIZE, json_of
from support import COMMAND, LIBRARY, ROOT, fprefetch, require, require_program, run


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """However a test ends bench, nothing stays behind, and the user's store is not made."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    yield
    assert (list(folder.iterdir()), (tmp_path / "store").exists()) == ([], False)


def test_starts_take_turns(tmp_path):
    trace = tmp_path / "trace"
    command = ["sh", "-c", f'echo "$FPREFETCH_MODE${{LD_PRELOAD:+ library}}" >>{trace}']
    found = json_of("bench", "--runs", 2, "--prepare", f"echo prepare >>{trace}", *command)
    cold_and_warm, prefetched = ["prepare", "off", "off"], ["prepare", "on library"]
    assert trace.read_text().splitlines() == [
        "learn library", "prepare", "prepare", "learn library",
        *cold_and_warm, *prefetched, *prefetched, *cold_and_warm]

    assert (found["command"], found["runs"], found["method"], found["mode"]) == (command, 2, "run", "on")
    means = {start: statistics.mean(found[start]["seconds"]) for start in ("cold", "prefetched", "warm")}
    assert found["speedup"]["value"] == pytest.approx(means["cold"] / means["prefetched"])
    assert found["speedup"]["low"] < found["speedup"]["value"] < found["speedup"]["high"]
    assert found["warm_speedup"]["value"] == pytest.approx(means["cold"] / means["warm"])


def test_evicts_the_commands_files_and_no_others(sample_app):
    sample_app.evict()
    (sample_app.data / "c").read_bytes()
    seen = sample_app.folder / "seen"
    fincore = require_program("fincore")
    look = f"cd {sample_app.data}; {fincore} --noheadings --output=PAGES a b large c | xargs >>{seen}"
    found = json_of("bench", "--runs", 2, "--prepare", look, sample_app.path)
    states = [[int(pages) > 0 for pages in line.split()] for line in seen.read_text().splitlines()]
    assert states == [[False, False, False, True]] * 6
    assert found["eviction"]["evicted"]["bytes"] > LARGE_SIZE


def test_says_what_stayed_cached(sample_app):
    sample_app.evict()
    reread = f"cat {sample_app.data}/large"
    cached = json_of("bench", "--runs", 2, "--prepare", reread, sample_app.path)["eviction"]["still_cached"]
    assert cached["bytes"] >= LARGE_SIZE
    text = fprefetch("bench", "--runs", 2, sample_app.path).stdout
    assert "Could not evict" in text
    assert "Lookups stayed cached" in text


def test_evicts_a_file_that_is_looked_up_before_it_is_read(tmp_path):
    read, only_looked_up = make_files(tmp_path, "read", "only-looked-up")
    seen = tmp_path / "seen"
    look = f"{require_program('fincore')} --noheadings --output=PAGES {read} {only_looked_up} | xargs >>{seen}"
    json_of("bench", "--runs", 2, "--prepare", look, ACTOR, f"stat:{read}", f"read:{read}", f"stat:{only_looked_up}")
    states = {tuple(int(pages) > 0 for pages in line.split()) for line in seen.read_text().splitlines()}
    assert states == {(False, True)}


def test_lookups_that_stay_cached_are_not_taken_for_fast_storage(tmp_path):
    actor = shutil.copy(ACTOR, tmp_path)
    steps = [f"stat:{path}" for path in make_files(tmp_path / "tree", *map(str, range(3000)), size=0)]
    found = json_of("bench", "--runs", 2, actor, *steps)
    assert (found["lookups"]["still_cached"] >= 3000, found["lookups"]["cold"], found["hidden"] > 0) == (True, 0, True)
    assert found["verdict"] != "nothing_to_gain"


def test_starts_of_which_nothing_is_cold_measure_nothing(tmp_path):
    static = tmp_path / "static"
    source = "#include <unistd.h>\nint main(void) { usleep(200000); }"
    assert run(require_program("cc"), "-static", "-o", static, "-xc", "-", input=source).returncode == 0
    found = json_of("bench", "--runs", 2, static)
    assert (found["recorded"], found["hidden"]) == (False, None)
    assert found["verdict"] != "nothing_to_gain"


def test_an_ordinary_user_can_check_files_that_it_cannot_write(sample_app, tmp_path):
    require(os.geteuid() == 0, "needs root, to become another user")
    sample_app.evict()
    folder = tmp_path / "public"
    folder.mkdir()
    folder.chmod(0o777)
    for path in (COMMAND, LIBRARY, sample_app.data / "large"):
        shutil.copy(path, folder)
    # The folders above tmp_path are closed to other users, so it is mounted elsewhere.
    result = run("unshare", "--mount", "sh", "-c", 'mount --bind "$0" /mnt && cd /mnt && exec "$@"', folder,
                 "setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "/mnt/fprefetch", "bench",
                 "--runs=2", "cat", "large", env={"TMPDIR": "/mnt", "PATH": "/usr/bin:/bin"})
    evicted = next(line for line in result.stdout.splitlines() if line.startswith("Evicted"))
    assert float(evicted.split("(")[1].split(" MiB")[0]) >= LARGE_SIZE / 2**20


@pytest.mark.parametrize("method", [[], ["--preload"]])
def test_the_log_shows_prefetching_and_report_agrees_with_awk(sample_app, method):
    log = sample_app.folder / "log"
    json_of("bench", "--runs", 2, "--log", log, *method, sample_app.path)
    summary = json_of("report", log)
    assert (summary["starts"], summary["coverage"] > 0.8) == (2, True)
    assert set(run("awk", "-F\t", AWK_TOTALS, log).stdout.splitlines()) == {
        f"{name} {amount['files']} {amount['bytes']}" for name, amount in summary["totals"].items() if amount["files"]}


def test_the_log_stays_whole_when_the_command_changes_folder(sample_app):
    json_of("bench", "--runs", 2, "--log", "log", "sh", "-c", f"cd data; {sample_app.path}", cwd=sample_app.folder)
    assert json_of("report", sample_app.folder / "log")["starts"] == 3


def test_switched_off_it_still_evicts_but_prefetches_nothing(sample_app):
    sample_app.evict()
    log = sample_app.folder / "log"
    found = json_of("bench", "--runs", 2, "--log", log, sample_app.path, env={"FPREFETCH_MODE": "off"})
    assert (found["mode"], log.exists()) == ("off", False)
    assert found["eviction"]["evicted"]["bytes"] > LARGE_SIZE


@pytest.mark.parametrize("words, message", [
    (["sh", "-c", "echo 'bad \x1b[2J input' >&2; exit 3"], "the command failed with status 3\n  bad \\x1b[2J input\n"),
    (["--ignore-status", "sh", "-c", "kill -TERM $$"], "the command was ended by signal 15"),
    (["sh", "-c", '[ "$FPREFETCH_MODE" != on ]'], "the command, with prefetching, failed with status 1"),
    (["--prepare", "exit 4", "true"], "the --prepare command failed with status 4"),
    (["absent-program"], "cannot run 'absent-program'"),
    (["ls -l"], "for a shell command, use sh -c"),
    (["--log", "/absent/log", "true"], "cannot write the log /absent/log"),
])
def test_failures_stop_it(words, message):
    result = fprefetch("bench", *words)
    assert (result.returncode, result.stdout) == (1, "")
    assert message in result.stderr


def test_a_failing_status_can_be_ignored():
    assert len(json_of("bench", "--runs", 3, "--ignore-status", "false")["cold"]["seconds"]) == 3


@pytest.mark.parametrize("runs", ["1", "1001", "-3", "2x", ""])
def test_bad_counts_of_runs(runs):
    result = fprefetch("bench", "--runs", runs, "true")
    assert (result.returncode, "from 2 to 1000" in result.stderr) == (2, True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_and_the_command(tmp_path, number):
    os.mkfifo(tmp_path / "started")
    with subprocess.Popen([COMMAND, "bench", "sh", "-c", f"echo $$ >{tmp_path}/started; exec sleep 100"],
                          preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)) as bench:
        pid = int((tmp_path / "started").read_text())
        bench.send_signal(number)
        assert bench.wait(60) == -number
    assert not os.path.exists(f"/proc/{pid}")


def test_shows_progress_on_a_terminal():
    ours, theirs = pty.openpty()
    fprefetch("bench", "--runs", 2, "true", capture_output=False, stdout=subprocess.DEVNULL, stderr=theirs,
              env={"TERM": "xterm"})
    os.close(theirs)
    shown = b""
    while b"Round 2 of 2" not in shown:
        shown += os.read(ours, 4096)  # raises at the end of the output
    os.close(ours)
    assert shown.startswith(b"\r")


def test_try_shows_a_report_and_ends_with_bench(sample_app):
    output = run(ROOT / "tools/try", sample_app.path).stdout
    used = next(line for line in output.splitlines() if line.startswith("predicted"))
    assert int(used.split()[1]) >= 4
    assert "95% interval" in output.split("(fprefetch bench)")[1]
