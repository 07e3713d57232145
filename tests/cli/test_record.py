"""What `fprefetch record` learns, as an ordinary user."""

import os
import re
import shutil

import pytest

import model_files
from launches import eventually, evict, is_resident, make_files, resident_pages
from recordings import Studio
from software import NOBODY, as_user, public_folder
from support import COMMAND, ROOT, fprefetch, require, require_program, run

BUILDS = {"static": ["gcc", "-static"], "musl": ["musl-gcc"], "static-musl": ["musl-gcc", "-static"], "glibc": ["gcc"]}
LARGE_FILES = ("pread", "sought", "sent", "unmapped", "mapped")
FAR_PAGE = (12 << 20) // os.sysconf("SC_PAGE_SIZE")


@pytest.fixture
def studio(stage):
    return Studio(stage)


class Scatter:
    """tests/hosts/scatter.c and its files."""

    def __init__(self, folder):
        self.folder = folder / "files"
        self.small = make_files(self.folder, *map(str, range(200)), size=4096)
        self.large = make_files(self.folder, *LARGE_FILES, size=16 << 20)

    def build(self, kind):
        program, (compiler, *flags) = self.folder.parent / kind, BUILDS[kind]
        if not program.exists():
            run(require_program(compiler), *flags, "-pthread", "-o", program, ROOT / "tests/hosts/scatter.c",
                check=True)
        return program


@pytest.fixture(scope="module")
def scatter():
    with public_folder() as folder:
        yield Scatter(folder)


@pytest.mark.parametrize("kind", BUILDS)
def test_run_fetches_what_any_thread_or_process_read(studio, scatter, kind):
    command = scatter.build(kind), scatter.folder
    evict(*scatter.large)
    studio.record(*command)
    evict(*scatter.large)
    studio.assert_run_fetches(command, scatter.small)


def test_only_the_used_parts_of_large_files_are_fetched(studio, scatter):
    program = scatter.build("static")
    evict(*scatter.large)
    studio.record(program, scatter.folder)
    evict(*scatter.large)
    with studio.start("run", "--", program, scatter.folder, env={"IDLE": 1}):
        for file in scatter.large:
            assert eventually(lambda: FAR_PAGE in resident_pages(file)), file
            assert min(resident_pages(file)) > FAR_PAGE // 2, file


def test_lookups_listings_and_the_loader_are_learned(studio, scatter):
    program = scatter.build("musl")
    studio.record(program, scatter.folder)
    operations = {path: entry["operation"] for path, entry in studio.paths(program).items()}
    assert operations[str(scatter.folder)] == "list"
    assert operations[f"{scatter.folder}/absent"] == "lookup"
    assert operations[f"/lib/ld-musl-{os.uname().machine}.so.1"] == "load"


def test_says_what_it_learned(studio, scatter):
    program = scatter.build("static")
    told = re.fullmatch(rf"fprefetch: learned {program}: (\d+) paths and [\d.]+ MiB in the largest of 2 launches\n",
                        studio.record(program, scatter.folder).stderr)
    assert told and 158 <= int(told[1]) < 170


def test_warm_goes_from_a_script_into_its_static_child(studio, scatter):
    script = studio.stage.write("start", f"#!/bin/sh\nenv -i {scatter.build('static')} {scatter.folder}\n")
    script.chmod(0o755)
    studio.record(script)
    studio.assert_warms(script, scatter.small)


# Like `app migrate; exec app serve` in the shell of a musl system.
STARTER = """
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    if (!fork())
        return close(0) + execl(argv[1], argv[1], "--rest", argv[2], NULL);
    wait(NULL);
    return execv(argv[1], argv + 1);
}
"""


def test_a_static_program_that_is_started_twice_is_fetched_for_both_times(studio, scatter):
    command = studio.stage.compile("starter", STARTER, "-static"), scatter.build("static"), scatter.folder
    studio.record(*command)
    studio.assert_warms(command[0], scatter.small)
    studio.assert_run_fetches(command, scatter.small)


def test_what_the_command_writes_or_may_not_touch_is_not_learned(studio):
    kept, excluded = studio.stage.data[:2]
    studio.record("sh", "-c", f"cd {studio.home}; echo >made; read a <made; read a <{kept}; read a <{excluded}; :",
                  env={"FPREFETCH_EXCLUDE": excluded})
    assert {path for path in studio.paths("sh") if path.startswith(f"{studio.folder}/")} - {str(studio.home)} == {
        str(kept)}


def test_a_cache_that_the_command_leaves_behind_is_learned(studio):
    (studio.home / "module.py").write_text("x = 1\n")
    studio.record("/usr/bin/python3", "-Sc", "import module", env={"PYTHONPATH": studio.home})
    studio.assert_warms("/usr/bin/python3", [next(studio.home.glob("__pycache__/module.*.pyc"))])


def signatures_in(model):
    launch, = model_files.decode(model.read_bytes())
    return launch.command, [(step.path, step.child, step.child_command) for step in launch.steps if step.child]


@pytest.mark.parametrize("first_line", ["#!/bin/sh", "#!/bin/sh -e", "#!/usr/bin/env sh"])
@pytest.mark.parametrize("name", ["./start", "start"])
def test_command_lines_are_signed_as_under_run(studio, first_line, name):
    script = studio.stage.write("start", f"{first_line}\ncat \"$@\" >/dev/null\n")
    script.chmod(0o755)

    def signatures(way):
        store = studio.home / way
        done = studio.ask(way, "--", name, *studio.stage.data[:2],
                          env={"FPREFETCH_DIR": store, "PATH": f"{studio.folder}:/usr/bin:/bin"})
        assert done.returncode == 0
        assert eventually(lambda: len(list(store.glob("*.model"))) == (3 if "env" in first_line else 2))
        return {file.name: signatures_in(file) for file in store.glob("*.model")}

    assert signatures("record") == signatures("run")


def test_a_preloaded_library_does_not_add_its_fetches(studio):
    first, second = studio.stage.data[:2]
    command = "sh", "-c", 'read a <"$FILE"; sleep 0.4'
    assert studio.ask("run", "--", *command, env={"FILE": first}).returncode == 0
    evict(first)
    studio.record(*command, env={"FILE": second, "LD_PRELOAD": studio.stage.library})
    assert not is_resident(first)


def test_a_setuid_program_keeps_its_privileges(studio):
    require(os.geteuid() == 0, "needs root")
    program = shutil.copy(require_program("id"), studio.folder)
    os.chown(program, 12345, 12345)
    os.chmod(program, 0o4755)
    done = studio.record("sh", "-c", f"{program} -u; exec {program} -u")
    assert done.stdout == "12345\n12345\n"
    assert f"{program} ran untraced and was not learned" in done.stderr


def test_a_process_that_makes_itself_non_dumpable_is_still_heard(studio):
    done = studio.record("/usr/bin/python3", "-Sc", "import ctypes; ctypes.CDLL(None).prctl(4, 0, 0, 0, 0);"
                         f"open('data/file00'); open('{studio.stage.data[1]}')")
    assert "was learned only in part" in done.stderr
    studio.assert_warms("/usr/bin/python3", studio.stage.data[:2])


def test_a_command_can_trace_its_own_child(studio):
    done = studio.record("/usr/bin/python3", "-Sc", "import ctypes, os\n"
                         "if not os.fork(): os._exit(ctypes.CDLL(None).ptrace(0, 0, 0, 0))\n"
                         "print(os.wait()[1])")
    assert done.stdout == "0\n"
    assert "uses ptrace itself" in done.stderr


def test_root_without_cap_sys_ptrace_follows_a_change_of_user(stage, scatter):
    """As in a container. The other user must not get root to read what is private."""
    require(os.geteuid() == 0, "needs root")
    program, env = scatter.build("static"), {"FPREFETCH_DIR": stage.folder / "store"}
    private = scatter.small[0]
    os.chown(private, NOBODY, NOBODY)
    private.chmod(0o600)
    done = run(require_program("setpriv"), "--bounding-set=-sys_ptrace", COMMAND, "record", *as_user(NOBODY), program,
               scatter.folder, env=env)
    assert done.returncode == 0 and f"{program} ran as another user" in done.stderr
    evict(*scatter.small)
    assert fprefetch("warm", program, env=env).returncode == 0
    assert [file for file in scatter.small[:150] if not is_resident(file)] == [private]


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="the program is x86 code")
def test_a_32_bit_program_runs_and_is_named(studio):
    program = studio.stage.compile("narrow", 'void _start(void) { __asm__("int $0x80" : : "a"(1), "b"(7)); }',
                                   "-m32", "-nostdlib", "-static", "-fno-pie")
    try:
        run(program)
    except OSError:
        pytest.skip("this kernel runs no 32-bit programs")
    done = studio.ask("record", program)
    assert done.returncode == 7 and f"{program} is a 32-bit program" in done.stderr
