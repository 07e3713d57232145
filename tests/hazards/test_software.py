"""Real software does the same with and without the library. Servers and large programs are in slow/."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from software import NOBODY, READER, Stage, public_folder
from support import require, require_program, run

EXECUTOR = "#include <unistd.h>\nint main(int argc, char **argv) { return execv(argv[1], argv + 1); }"


@pytest.mark.parametrize("uid", [NOBODY, 0], ids=["user", "root"])
def test_bash(uid):
    bash = require_program("bash")
    require(uid or os.geteuid() == 0, "needs root")
    with public_folder() as folder:
        stage = Stage(folder, uid)
        script = stage.write("script", r"""
            for file; do read -r -n 1 <"$file"; done
            exec 3>three 4<"$1"
            echo three >&3
            cat "$@" | sort | cksum
            diff <(echo a) <(echo b)
            trap 'echo caught' USR1
            kill -USR1 $$
            (exit 3) & wait $!; echo "waited for $?"
            coproc cat; echo echoed >&"${COPROC[1]}"; read -r line <&"${COPROC[0]}"; echo "$line"
            yes | head -n 1; echo "${PIPESTATUS[@]}"
            ls /proc/self/fd
            no-such-command
            exec sh -c 'cat three; exit 7'
        """)
        stage.compare(lambda round: round.run(bash, script, *stage.data, status=7), bash)


def test_parallel_make(stage):
    make = require_program("make")
    makefile = stage.write("Makefile", f"""
FILES := $(sort $(wildcard {stage.data[0].parent}/*))
all: left right ; @cat $(addsuffix .sum,$(notdir $(FILES)))
left: ; @$(MAKE) -s -f $(MAKEFILE_LIST) $(addsuffix .sum,$(notdir $(wordlist 1,10,$(FILES))))
right: ; @$(MAKE) -s -f $(MAKEFILE_LIST) $(addsuffix .sum,$(notdir $(wordlist 11,20,$(FILES))))
%.sum: {stage.data[0].parent}/% ; @cksum <$< >$@
""")

    def scenario(round):
        assert len(round.run(make, "-j8", "-f", makefile).splitlines()) == len(stage.data)
        round.run(make, "-f", makefile, "nothing", status=2)

    stage.compare(scenario, make)


def test_git(stage):
    git = require_program("git")
    env = {f"GIT_{role}_{field}": value for role in ("AUTHOR", "COMMITTER")
           for field, value in (("NAME", "test"), ("EMAIL", "test@example.invalid"), ("DATE", "1700000000 +0000"))}

    def scenario(round):
        round.run(git, "init", "-q", "-b", "main")
        round.run(git, f"--work-tree={stage.data[0].parent}", "add", ".")
        round.run(git, "commit", "-m", "first", env=env)
        round.run(git, "gc", "-q")
        round.run(git, "clone", "-q", f"file://{round.folder}", "copy")
        round.run(git, "-C", "copy", "fsck", "--strict")
        round.run(git, "-C", "copy", "grep", "--threads=4", "-c", "a")
        round.run(git, "show", "no-such-revision", status=128)

    stage.compare(scenario, git)


def test_gcc(stage):
    gcc = require_program("gcc")
    source, broken = stage.write("reader.c", READER), stage.write("broken.c", "int main(void) { return x; }")

    def scenario(round):
        round.run(gcc, "-O2", "-pipe", "-o", "reader", source)
        round.run(gcc, "-c", broken, status=1)
        return (round.folder / "reader").read_bytes()

    stage.compare(scenario, gcc)


def test_python(stage):
    script = stage.write("script.py", """
import asyncio, concurrent.futures, hashlib, multiprocessing, os, subprocess, sys, threading

def digest(path):
    with open(path, "rb") as file:
        return hashlib.sha256(file.read()).hexdigest()

print(os.listdir("/proc/self/fd"), threading.active_count())
with multiprocessing.Pool(3) as pool:
    print(pool.map(digest, sys.argv[1:]))
with concurrent.futures.ThreadPoolExecutor(4) as pool:
    print(list(pool.map(digest, sys.argv[1:])))
print(asyncio.run(asyncio.sleep(0, "awake")), subprocess.run(["sh", "-c", "kill $$"]).returncode)
open("/no/such/file")
""")

    def scenario(round):
        assert "awake -15" in round.run(sys.executable, script, *stage.data, status=1)

    stage.compare(scenario, sys.executable)


@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_sqlite_with_two_writers(stage, journal):
    """A prefetch of the database that dropped a writer's lock would lose increments."""
    sqlite = [require_program("sqlite3"), "-cmd", ".timeout 100000", stage.home / "database"]
    read_data = "".join(f"SELECT length(readfile('{path}'));\n" for path in stage.data)
    increment = "BEGIN IMMEDIATE; UPDATE counter SET n = n + 1; COMMIT;\n"

    def scenario(round):
        round.run(*sqlite, f"PRAGMA journal_mode = {journal}; DROP TABLE IF EXISTS counter;"
                           "CREATE TABLE counter AS SELECT 0 AS n")
        with ThreadPoolExecutor() as pool:
            for writer in [pool.submit(round.run, *sqlite, input="PRAGMA synchronous = OFF;\n" + read_data
                                       + 200 * increment) for _ in range(2)]:
                writer.result()
        assert round.run(*sqlite, "SELECT n FROM counter; PRAGMA integrity_check") == "400\nok\n"

    stage.compare(scenario, sqlite[0])


def test_bubblewrap(stage):
    bwrap = [require_program("bwrap"), "--unshare-all", "--ro-bind", "/", "/"]
    require(run(*bwrap, "true").returncode == 0, "needs user namespaces")
    bash = require_program("bash")

    def scenario(round):
        # The shell is prefetching when it turns into bubblewrap, which at once gives up privileges.
        output = round.run(bash, "-c", 'for file in $0/*; do read -r -n 1 <"$file"; done; exec "$@"',
                           stage.data[0].parent, *bwrap, "--uid", "123", "sh", "-c",
                           'id -u; cksum "$@"; touch file', "sh", *stage.data, status=1)
        assert output.startswith("123\n")

    stage.compare(scenario, bash)


def test_man(stage):
    """man runs its formatters under a seccomp filter that traps unknown calls."""
    man = require_program("man")
    page = stage.write("page.1", ".TH PAGE 1\n.SH NAME\npage \\- a manual page\n")

    def scenario(round):
        assert "a manual page" in round.run(man, "-l", page)
        round.run(man, "no-such-page", status=16)

    stage.compare(scenario, man)


@pytest.mark.parametrize("runtime", [[], ["-static-libasan"]], ids=["shared", "static"])
def test_address_sanitizer(stage, runtime):
    program = stage.compile("reader", READER, "-fsanitize=address", *runtime)

    def scenario(round):
        round.run(program, *stage.data)
        round.run(program, *stage.data, env={"MISBEHAVE": 1, "ASAN_OPTIONS": "log_path=report:symbolize=0"}, status=1)
        assert "heap-use-after-free" in next(round.folder.glob("report.*")).read_text()

    stage.compare(scenario, program)


@pytest.mark.parametrize("stack", [("fakeroot", "eatmydata"), ("eatmydata", "fakeroot")], ids="-".join)
@pytest.mark.parametrize("position", ["first", "last"])
def test_other_preloads(stage, stack, position):
    stack, bash = list(map(require_program, stack)), require_program("bash")
    script = stage.write("script", """
        for file; do read -r -n 1 <"$file"; done
        touch file && chown 12:34 file && stat -c %u:%g file && sync file
        tar --numeric-owner --mtime=@0 -cf - file | tar -tvf -
    """)
    # A static step hides the shell from its ancestors, which would otherwise fetch everything for it.
    opaque = stage.compile("opaque", EXECUTOR, "-static")
    move_to_front = '[[ $LD_PRELOAD != *$0* ]] || LD_PRELOAD=$0:${LD_PRELOAD/$0}; exec "$@"'
    reorder = [bash, "-c", move_to_front, stage.library] if position == "first" else []

    def scenario(round):
        assert round.run(*stack, *reorder, opaque, bash, script, *stage.data).startswith("12:34\n")

    stage.compare(scenario, bash)


def test_a_static_program_runs_without_the_library(stage):
    program = stage.compile("reader", READER, "-static")
    stage.compare(lambda round: round.run(program, *stage.data))
    assert not stage.logged_programs()
