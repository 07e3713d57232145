"""What a launch leaves in the model, seen through what the next one predicts."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest

from launches import ACTOR, WAYS, act, eventually, launch, make_files, models, paused, read_log, reads, under
from support import require, require_program, run

each_way = pytest.mark.parametrize("way", WAYS)


@pytest.fixture
def learned(tmp_path):
    """Gives the op of each path that the program's model predicts."""

    def predictions(program=ACTOR, env=None):
        log = tmp_path / "log"
        log.unlink(missing_ok=True)
        act([], program, env={"FPREFETCH_MODE": "frozen", "FPREFETCH_LOG": log, **(env or {})})
        return {Path(row["path"]): row["op"] for row in read_log(log, event="predict") if row["outcome"] != "held"}

    return predictions


def stamps():
    return [(model.stat().st_ino, model.stat().st_mtime_ns) for model in models()]


@each_way
@pytest.mark.parametrize("ending", ["ignore", "_exit", "exec:true"])
def test_every_ending_teaches(tmp_path, learned, way, ending):
    (data,) = make_files(tmp_path, "data")
    act([*reads(data), ending], way=way)
    assert learned()[data] == "open"


@each_way
def test_a_host_that_is_killed_after_its_start_up_teaches(tmp_path, learned, way):
    (data,) = make_files(tmp_path, "data")
    with paused([*reads(data), "pause"], way=way) as host:
        assert eventually(models)
        host.kill()
        host.wait()
    assert learned()[data] == "open"


@each_way
def test_a_pause_does_not_split_a_launch(tmp_path, learned, way):
    before, after = make_files(tmp_path, "before", "after")
    with paused([*reads(before), "pause", *reads(after)], way=way) as host:
        assert eventually(models)
        assert eventually(lambda: len(os.listdir(f"/proc/{host.pid}/task")) == 1)
    assert {before, after} <= learned().keys()


def test_lookups_listings_and_relative_names(tmp_path, learned):
    make_files(tmp_path, "sub/data", "sub/seen", "sub/folder/entry")
    act([f"chdir:{tmp_path}", "chdir:sub", "read:./data", "stat:seen", "stat:absent", "list:folder/"])
    ops = learned()
    assert [ops[tmp_path / "sub" / name] for name in ("data", "seen", "absent", "folder")] == [
        "open", "lookup", "lookup", "list"]


def test_temporary_pseudo_and_written_files_are_not_learned(tmp_path, learned):
    kept, output, doomed = make_files(tmp_path, "kept", "output", "doomed")
    made, disguised = tmp_path / "made", tmp_path / "disguised"
    disguised.symlink_to("/proc/version")
    with tempfile.NamedTemporaryFile(dir="/tmp") as handed_over:
        act([f"stat:{output}", f"write:{output}", f"write:{made}", *reads(made, doomed), f"unlink:{doomed}",
             *reads("/proc/version", disguised, handed_over.name, kept)])
    assert [path for path in learned() if path.parts[1] in ("tmp", "proc") or path.is_relative_to(tmp_path)
            if path != ACTOR and path.suffix != ".so"] == [kept]


@each_way
def test_the_loaders_files_and_failed_probes_are_learned(tmp_path, learned, way):
    (tmp_path / "empty").mkdir()
    (tmp_path / "lib").mkdir()
    (tmp_path / "source.c").write_text("int unused;\n")
    compile = [require_program("cc"), "-shared", "-fPIC", tmp_path / "source.c", "-Wl,--no-as-needed", "-o"]
    run(*compile, tmp_path / "lib/libinner.so", check=True)
    run(*compile, tmp_path / "outer.so", f"-L{tmp_path}/lib", "-linner", "-Wl,-rpath,$ORIGIN/lib", check=True)
    act([f"dlopen:{tmp_path}/outer.so"], way=way, env={"LD_LIBRARY_PATH": tmp_path / "empty"})
    ops = learned()
    assert ops[tmp_path / "outer.so"] == ops[tmp_path / "lib/libinner.so"] == "load"
    assert ops[tmp_path / "empty/libinner.so"] == ops[tmp_path / "empty/libc.so.6"] == "lookup"
    assert [op for path, op in ops.items() if path.name == "libc.so.6" and path.exists()] == ["load"]


@each_way
def test_a_launch_that_goes_as_foreseen_writes_nothing(tmp_path, way):
    files = make_files(tmp_path, *"abc")
    act(reads(*files), way=way)
    for _ in range(3):  # a launch that finds a page reclaimed is cold, and the first such is news
        before = stamps()
        act(reads(*files), way=way)
        act(reads(*reversed(files)), way=way)
        if stamps() == before:
            break
    assert stamps() == before
    act(reads(*files[:2]), way=way)
    assert stamps() != before


def test_a_predictor_that_needs_repeats_gets_them(tmp_path, learned):
    (data,) = make_files(tmp_path, "data")
    env = {"FPREFETCH_PREDICTOR": "stable:m=3"}
    predicted = []
    for _ in range(3):
        act(reads(data), env=env)
        predicted.append(data in learned(env=env))
    assert predicted == [False, False, True]


def test_a_program_that_was_idle_is_learned_when_it_works(tmp_path, learned):
    (data,) = make_files(tmp_path, "data")
    program = shutil.copy(ACTOR, tmp_path / "program")
    for _ in range(2):
        act([], program)
    for _ in range(3):
        act(reads(data), program)
    assert data in learned(program)


@each_way
def test_a_tracer_does_not_make_a_warm_launch_look_cold(tmp_path, way):
    reader = "import sys, time; [open(name, 'rb').read() for name in sys.argv[1:]]; time.sleep(0.3)"
    program = [sys.executable, "-c", reader, *make_files(tmp_path, *map(str, range(50)))]
    trace = tmp_path / "trace"

    def threads_started(attempt):
        """In a store of its own, since from the third launch on there may be no thread to mislead."""
        command, env = under(way, program, {"FPREFETCH_DIR": tmp_path / f"store{attempt}"})
        run(*command, env=env, check=True)
        run(require_program("strace"), "-f", "-o", trace, "env", *(f"{name}={env[name]}" for name in env), *command,
            check=True)
        return trace.read_text().count("CLONE_THREAD")

    assert any(threads_started(attempt) == 1 for attempt in range(5)), "the engine, and no worker"


def test_what_a_librarys_destructor_touches_is_learned(tmp_path, learned):
    (farewell,) = make_files(tmp_path, "farewell")
    source = f'#include <fcntl.h>\n__attribute__((destructor)) static void end(void) {{ open("{farewell}", 0); }}'
    run(require_program("gcc"), "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "late.so", input=source, check=True)
    act([f"dlopen:{tmp_path}/late.so"])
    assert learned()[farewell] == "open"


def test_many_opens_of_a_file_with_many_ranges_are_all_logged(tmp_path):
    sparse, log = tmp_path / "sparse", tmp_path / "log"
    with open(sparse, "wb") as file:
        file.truncate(1 << 30)
    steps = [step for n in range(4000) for step in (f"range:{n << 18}+1", f"read:{sparse}")]
    steps += reads(sparse) * 20000
    act(steps)
    act(steps, env={"FPREFETCH_LOG": log})
    assert len(read_log(log, event="access", path=sparse)) == 24000


def test_the_way_to_the_locale_is_learned(learned):
    require(Path("/usr/lib/locale/C.utf8").is_dir(), "needs the C.utf8 locale as a folder")
    program, env = require_program("cat"), {"LC_ALL": "C.UTF-8"}
    act([], program, env=env)
    ops = learned(program, env)
    assert ops[Path("/usr/lib/locale/C.utf8/LC_CTYPE")] == "load"
    assert ops[Path("/usr/lib/locale/C.UTF-8")] == ops[Path("/usr/share/locale/C/LC_MESSAGES")] == "lookup"


@pytest.mark.parametrize("command, implied", [(["date"], "/etc/localtime"), (["id", "-un"], "/etc/passwd")])
def test_files_that_libc_reads_for_itself_are_learned(tmp_path, monkeypatch, command, implied):
    require(os.path.exists(implied), f"needs {implied}")
    monkeypatch.delenv("TZ", raising=False)
    for _ in range(2):
        assert launch(*command, env={"FPREFETCH_LOG": tmp_path / "log"}).returncode == 0
    assert [row["op"] for row in read_log(tmp_path / "log", event="predict", path=implied)] == ["open"]


def test_learning_goes_on_after_the_host_has_listed_its_threads(tmp_path, learned):
    (data,) = make_files(tmp_path, "data")
    act(["list:/proc/self/task", *reads(data)])
    assert data in learned()
