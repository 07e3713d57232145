"""Under `run` the helper follows processes that fork, detach, change their user or are closed to the library."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from launches import (ACTOR, eventually, evict, is_resident, launch, make_files, paused, resident_pages, stored_paths,
                      under)
from scenarios import ALLOW, KILL, RETURN, call_number, rules, write_filter
from software import NOBODY, as_user, make_folder, public_folder
from support import COMMAND, LIBRARY, fprefetch, require, require_program, run

MEGABYTE = 1 << 20
PYTHON = os.path.realpath(sys.executable)
PRELUDE = """
import ctypes, os, signal, sys, time
libc = ctypes.CDLL(None)
def in_child():
    if os.fork(): os.wait(); os._exit(0)
def confine(path):
    rules = open(path, "rb").read()
    libc.prctl(38, 1, 0, 0, 0)
    assert not libc.prctl(22, 2, (ctypes.c_char_p * 2)(len(rules) // 8, rules))
"""
# With IDLE it only waits for the end of its input, so whatever is cached by then was fetched.
WORK = """
if os.getenv("IDLE"): sys.stdin.read()
else: [open(name, "rb").read() for name in sys.argv[1:]]
"""
CHANGES = {
    "daemon": "libc.daemon(1, 1)",
    "double fork": "os.fork() and os._exit(0); os.setsid(); os.fork() and os._exit(0)",
    "user": f"os.setgroups([]); os.setgid({NOBODY}); os.setuid({NOBODY})",
    "worker's user": f"in_child(); os.setuid({NOBODY})",
    "harmless filter": "confine('harmless')",
    "worker's deadly filter": "in_child(); confine('deadly')",
    "namespace": "assert not libc.unshare(0x40000000)",
}


@pytest.fixture
def folder():
    with public_folder() as folder:
        write_filter(folder / "harmless", [(RETURN, ALLOW)])
        write_filter(folder / "deadly", rules(KILL, "getrusage", "getcwd", "getpid", "statx", "openat2"))
        yield folder


def needs_root():
    require(os.geteuid() == 0, "needs root, to have rights to give up")


def public_files(folder, *names, **options):
    files = make_files(folder, *names, **options)
    for path in files:
        path.chmod(0o644)
    return files


def learn(folder, command, wanted):
    done = launch(*command, way="run", cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    assert eventually(lambda: str(wanted) in stored_paths(PYTHON))


def assert_fetched_while_idle(folder, command, wanted):
    evict(*wanted)
    words, env = under("run", command, {"IDLE": "1", "FPREFETCH_MODE": "frozen"})
    with subprocess.Popen(words, env={**os.environ, **env}, cwd=folder, stdin=subprocess.PIPE):
        assert eventually(lambda: all(map(is_resident, wanted)))


@pytest.mark.parametrize("change", CHANGES)
def test_what_is_read_after_a_change_is_fetched(folder, change):
    if "user" in change or change == "namespace":
        needs_root()
    files = public_files(folder, *map(str, range(20)))
    command = [PYTHON, "-S", "-c", PRELUDE + CHANGES[change] + WORK, *(path.name for path in files)]
    learn(folder, command, files[-1])
    assert_fetched_while_idle(folder, command, files)


@pytest.mark.parametrize("change, mode, folder_mode", [("worker's user", 0o600, 0o755), ("worker's user", 0o644, 0o700),
                                                       ("harmless filter", 0o600, 0o755)])
def test_a_less_trusted_process_cannot_have_a_private_file_read(folder, change, mode, folder_mode):
    """It reads a link, which is later turned to a file that only the launcher may read."""
    needs_root()
    decoy, last, secret = public_files(folder, "decoy", "last", "private/secret")
    secret.chmod(mode)
    secret.parent.chmod(folder_mode)
    (folder / "link").symlink_to(decoy)
    command = [PYTHON, "-S", "-c", PRELUDE + CHANGES[change] + WORK, "link", "last"]
    learn(folder, command, last)
    assert str(folder / "link") in stored_paths(PYTHON)

    (folder / "link").unlink()
    (folder / "link").symlink_to(secret)
    evict(secret)
    assert_fetched_while_idle(folder, command, [last])
    assert fprefetch("warm", "--whole", PYTHON).returncode == 0
    assert not resident_pages(secret)


def test_a_confined_process_cannot_have_a_private_file_learned(folder):
    secret, last = public_files(folder, "secret", "last")
    secret.chmod(0o600)
    learn(folder, [PYTHON, "-S", "-c", PRELUDE + CHANGES["harmless filter"] + WORK, secret, last], last)
    assert str(secret) not in stored_paths(PYTHON)


def test_a_sibling_of_a_confined_process_is_trusted_no_more_than_it(folder):
    """Their recorders lie in one file, and a mapping of one can be stretched over the other."""
    secret, last = public_files(folder, "secret", "last")
    secret.chmod(0o600)
    sibling = f"import os, sys; os.system('setpriv --no-new-privs true'){WORK}"
    learn(folder, [PYTHON, "-S", "-c", sibling, secret, last], last)
    assert str(secret) not in stored_paths(PYTHON)


def test_the_helper_takes_no_settings_from_what_a_confined_process_starts(folder):
    """The new program serves itself, with its own rights."""
    command = ["/bin/sh", "-c", f"setpriv --no-new-privs true; exec {ACTOR} pause"]
    with paused([], command, "run") as host:
        assert "memfd:" not in Path(f"/proc/{host.pid}/maps").read_text()
    assert eventually(lambda: stored_paths(ACTOR))


@pytest.mark.parametrize("swap", ["os.symlink('../other/log', 'link'); os.rename('link', 'logs/log')",
                                  "os.rename('logs', 'old'); os.symlink('other', 'logs')"], ids=["file", "folder"])
def test_a_confined_process_cannot_redirect_the_helpers_log(folder, swap):
    (folder / "logs").mkdir()
    (other,) = make_files(folder, "other/log", size=0)
    code = PRELUDE + CHANGES["harmless filter"] + "; " + swap
    done = launch(PYTHON, "-S", "-c", code, way="run", cwd=folder, env={"FPREFETCH_LOG": folder / "logs/log"})
    assert done.returncode == 0 and eventually(lambda: stored_paths(PYTHON))
    assert not eventually(other.read_text, patience=1)


@pytest.mark.parametrize("change", ["confine('harmless')", "os.fork() or (os.chroot('/'), os._exit(0)); os.wait()"],
                         ids=["filter", "chroot"])
def test_what_was_learned_under_full_trust_is_fetched_under_less(folder, change):
    needs_root()
    first, secret, last = public_files(folder, "first", "secret", "last")
    secret.chmod(0o600)
    code = PRELUDE + f"""
if os.getenv("CHANGE"):
    {change}
    print(flush=True); sys.stdin.readline(); open("first", "rb").read(); sys.stdin.read(); os._exit(0)
{WORK}"""
    command = [PYTHON, "-S", "-c", code, "first", "secret", "last"]
    learn(folder, command, last)
    words, env = under("run", command, {"CHANGE": "1", "FPREFETCH_MODE": "frozen"})

    def fetches_only_the_public_file():
        with subprocess.Popen(words, env={**os.environ, **env}, cwd=folder, stdin=subprocess.PIPE,
                              stdout=subprocess.PIPE, bufsize=0) as host:
            host.stdout.readline()
            evict(first, secret, last)
            host.stdin.write(b"\n")
            return eventually(lambda: is_resident(last), patience=2) and not resident_pages(secret)

    assert any(fetches_only_the_public_file() for _ in range(3))  # a stall may have used the plan up before


@pytest.mark.parametrize("call", ["os.stat('/proc/1/task')", "libc.unshare(0x200)",
                                  f"libc.syscall({call_number('setresuid')}, -1, -1, -1)"])
def test_a_call_that_gives_up_nothing_costs_no_trust(folder, call):
    (private,) = public_files(folder, "private")
    private.chmod(0o600)
    learn(folder, [PYTHON, "-S", "-c", PRELUDE + call + WORK, private], private)


def test_a_static_program_that_confines_itself_is_noticed(folder):
    source = """
        #include <fcntl.h>
        #include <sys/mman.h>
        #include <sys/prctl.h>
        #include <unistd.h>
        int main(int argc, char **argv) {
            prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
            while (*++argv) (void)*(volatile char *)mmap(0, 1, PROT_READ, MAP_PRIVATE, open(*argv, O_RDONLY), 0);
            usleep(700000);
        }"""
    secret, last = public_files(folder, "secret", "last")
    secret.chmod(0o600)
    run(require_program("cc"), "-static", "-xc", "-", "-o", folder / "program", input=source, check=True)
    assert launch(folder / "program", secret, last, way="run").returncode == 0
    assert eventually(lambda: str(last) in stored_paths(folder / "program"))
    assert str(secret) not in stored_paths(folder / "program")


@pytest.mark.parametrize("seed", range(4))
def test_junk_from_a_confined_process_does_not_end_the_helper(folder, seed):
    code = PRELUDE + f"""
import random
random.seed({seed})
[os.path.exists(f"/missing/{{number}}") for number in range(500)]
spans = [[int(word, 16) for word in line.split()[0].split("-")] for line in open("/proc/self/maps") if "memfd:" in line]
start, end = max(spans, key=lambda span: span[1] - span[0])
libc.prctl(38, 1, 0, 0, 0)
[os.path.exists(f"/absent/{{number}}") for number in range(500)]
words = (ctypes.c_uint32 * ((end - start) // 4)).from_address(start)
for _ in range(100000):
    at = random.choice([random.randrange(16, 256), random.randrange(150000, 170000)])
    words[at] = random.choice([0, 1, 2 ** 32 - 1, random.getrandbits(32), random.randrange(600000, 680000, 8)])
os._exit(0)
"""
    (last,) = public_files(folder, "last")
    witness = f"import os, sys; os.spawnl(os.P_WAIT, sys.executable, 'python', '-S', '-c', sys.argv.pop(1)){WORK}"
    learn(folder, [PYTHON, "-S", "-c", witness, code, last], last)


@pytest.fixture
def plugin(folder):
    run(require_program("cc"), "-shared", "-fPIC", "-xc", "-", "-o", folder / "plugin.so", input="int x;", check=True)
    return folder / "plugin.so"


@pytest.mark.parametrize("way", ["preload", "run"])
def test_what_a_forked_child_loads_is_learned(plugin, way):
    assert launch(PYTHON, "-S", "-c", PRELUDE + f"in_child(); ctypes.CDLL('{plugin}')", way=way).returncode == 0
    assert str(plugin) in stored_paths(PYTHON)


@pytest.mark.parametrize("start", ["", "in_child()"])
def test_what_a_worker_loads_just_before_it_is_killed_is_learned(plugin, start):
    """Sooner than it would count as quiet."""
    code = PRELUDE + f"{start}\nctypes.CDLL('{plugin}'); time.sleep(0.2); os.kill(os.getpid(), signal.SIGTERM)"

    def learns():
        launch(PYTHON, "-S", "-c", code, way="run")
        return eventually(lambda: str(plugin) in stored_paths(PYTHON), patience=2)

    assert any(learns() for _ in range(5))  # on a busy machine the helper may get no core in time


@pytest.mark.parametrize("way", ["preload", "run"])
def test_what_a_non_dumpable_process_loads_is_learned(folder, plugin, way):
    user = as_user(NOBODY)
    command, library = (shutil.copy(path, folder) for path in (COMMAND, LIBRARY))
    make_folder(folder / "store", NOBODY)
    env = {"FPREFETCH_DIR": folder / "store"}
    start = [command, "run"] if way == "run" else ["env", f"LD_PRELOAD={library}"]
    run(*user, *start, PYTHON, "-S", "-c", PRELUDE + f"libc.prctl(4, 0, 0, 0, 0); ctypes.CDLL('{plugin}')", env=env,
        cwd=folder, check=True)
    assert str(plugin) in stored_paths(PYTHON, [*user, command], env=env)


@pytest.mark.parametrize("start", [[], ["env"], ["sh", "-c", '"$0"; :']], ids=["itself", "exec", "child"])
def test_the_pages_of_a_static_program_are_learned_and_fetched(folder, start):
    source = """
        #include <stdlib.h>
        #include <unistd.h>
        const char table[24 << 20] = { 1 };
        int main(void) {
            if (getenv("IDLE")) return read(0, &(char){ 0 }, 1);
            for (long i = 0; i < sizeof table; i += 4096) (void)*(volatile const char *)&table[i];
            usleep(700000);
        }"""
    program = folder / "program"
    run(require_program("cc"), "-static", "-xc", "-", "-o", program, input=source, check=True)
    evict(program)
    assert launch(*start, program, way="run").returncode == 0
    assert eventually(lambda: stored_paths(program))
    evict(program)
    with subprocess.Popen([COMMAND, "run", *start, program], env={**os.environ, "IDLE": "1"}, stdin=subprocess.PIPE):
        assert eventually(lambda: len(resident_pages(program)) * 4096 > 23 * MEGABYTE)


@pytest.mark.parametrize("probe", ["libc.prctl(22, 2, None)", f"libc.syscall({call_number('seccomp')}, 1, 0, None)",
                                   f"libc.syscall({call_number('seccomp')}, 0, 1, None)"])
def test_asking_whether_there_are_filters_stops_nothing(folder, probe):
    (data,) = public_files(folder, "data")
    assert launch(PYTHON, "-S", "-c", PRELUDE + probe + WORK, data).returncode == 0
    assert str(data) in stored_paths(PYTHON)
