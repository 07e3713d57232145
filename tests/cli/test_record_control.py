"""`fprefetch record` keeps the command's status, signals and terminal, ends cleanly, and says why it fails."""

import contextlib
import errno
import os
import pty
import select
import signal
import struct
import termios

import pytest

from launches import PATIENCE, eventually
from recordings import Studio, runs_freely, status_of
from software import in_private_mounts
from support import BUILD, COMMAND, fprefetch, require, require_program, run

PYTHON = "/usr/bin/python3"

# Reads a file, says its pid, and then echoes its input and the signals that it gets.
SERVER = """
import os, signal, sys
open("data/file00").read
if "daemon" in sys.argv and (os.fork() or os.setsid() or os.fork()):
    os._exit(0)
open("data/file01").read
for name in sys.argv[1:]:
    if name.startswith("SIG"):
        signal.signal(getattr(signal, name), lambda number, _: os.write(1, b"%d\\n" % number))
os.write(1, b"%d\\n" % os.getpid())
while line := os.read(0, 100):
    os.write(1, line)
"""


@pytest.fixture
def studio(stage):
    return Studio(stage)


@contextlib.contextmanager
def serving(studio, *words, options=()):
    """Yields the process of `record`, and the server's pid. The server ends with its input."""
    with studio.start("record", *options, "--", PYTHON, "-Sc", SERVER, *words) as process:
        yield process, int(next_line(process))


def next_line(process):
    line = b""
    while not line.endswith(b"\n") and select.select([process.stdout], [], [], PATIENCE)[0]:
        line += os.read(process.stdout.fileno(), 1) or b"\n"
    return line.decode().strip()


def echoes(process):
    os.write(process.stdin.fileno(), b"hello\n")
    return next_line(process) == "hello"


def assert_learned(studio):
    studio.assert_warms(PYTHON, studio.stage.data[:2])


def wait_until_saved(process):
    assert select.select([process.stderr], [], [], PATIENCE)[0]


@pytest.mark.parametrize("script, status", [("exit 0", 0), ("exit 42", 42), ("kill -TERM $$", -15), ("kill -9 $$", -9)])
def test_keeps_the_status(studio, script, status):
    done = studio.ask("record", "sh", "-c", f"read a <data/file00; {script}")
    assert done.returncode == status
    assert str(studio.stage.data[0]) in studio.paths("sh")


@pytest.mark.parametrize("probe", [["ls", "/proc/self/fd"], ["grep", "^Sig[BI]", "/proc/self/status"]])
def test_the_command_inherits_what_record_was_given(probe):
    def prepare():
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
        os.dup2(1, 7)
        os.close(0)

    expected, found = (start(*probe, preexec_fn=prepare, close_fds=False)
                       for start in (run, lambda *words, **options: fprefetch("record", *words, **options)))
    assert (found.returncode, found.stdout) == (0, expected.stdout)


def test_a_pipe_that_the_command_closes_is_closed(studio):
    with studio.start("record", "sh", "-c", "exec >&-; read a") as process:
        assert select.select([process.stdout], [], [], PATIENCE)[0] and process.poll() is None


@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_a_signal_arrives_once(studio, send):
    with serving(studio, "SIGRTMIN", "SIGRTMAX") as (process, _):  # these are queued, and so can be counted
        send(process.pid, signal.SIGRTMIN)
        assert next_line(process) == str(int(signal.SIGRTMIN))
        os.kill(process.pid, signal.SIGRTMAX)
        assert next_line(process) == str(int(signal.SIGRTMAX))
        assert echoes(process)


def test_a_signal_to_the_parent_does_not_come_back(studio):
    assert studio.record("sh", "-c", "kill -USR1 $PPID; sleep 0.2; echo alive").stdout == "alive\n"


def test_sigterm_ends_the_command_with_its_model_saved(studio):
    with serving(studio) as (process, _):
        process.terminate()
        assert process.wait(PATIENCE) == -signal.SIGTERM
    assert_learned(studio)


def stop_signal(process):
    found = []
    assert eventually(lambda: found or found.extend(filter(None, [os.waitid(
        os.P_PID, process.pid, os.WSTOPPED | os.WNOHANG)])))
    return found[0].si_status


@pytest.mark.parametrize("whom", ["group", "record", "command"])
def test_stops_and_continues_with_the_command(studio, whom):
    with serving(studio) as (process, server):
        target = {"group": -process.pid, "record": process.pid, "command": server}[whom]
        for number in (signal.SIGTSTP, signal.SIGSTOP if whom == "command" else signal.SIGTTIN):
            os.kill(target, number)
            assert stop_signal(process) == number
            os.write(process.stdin.fileno(), b"later\n")
            assert not select.select([process.stdout], [], [], 0.2)[0]
            os.kill(target, signal.SIGCONT)
            assert next_line(process) == "later"
            assert eventually(lambda: status_of(process.pid, "State") == "S")
        process.stdin.close()
        assert process.wait(PATIENCE) == 0


def test_does_not_stop_if_the_command_does_not(studio):
    with serving(studio, "SIGTSTP") as (process, _):
        os.killpg(process.pid, signal.SIGTSTP)
        assert next_line(process) == str(int(signal.SIGTSTP))
        process.stdin.close()
        assert process.wait(PATIENCE) == 0


def test_the_command_has_the_terminal_and_its_ctrl_c(studio):
    pid, terminal = pty.fork()
    if not pid:
        os.chdir(studio.folder)
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        words = studio.words("record", PYTHON, "-Sc", SERVER)
        os.execvp(words[0], words)

    def expect(text, seen=b""):
        while not seen.endswith(text):
            assert select.select([terminal], [], [], PATIENCE)[0], seen
            seen += os.read(terminal, 1)

    try:
        expect(b"\n")
        modes = termios.tcgetattr(terminal)
        modes[3] |= termios.NOFLSH  # or Ctrl-C could discard the answer to it
        termios.tcsetattr(terminal, termios.TCSANOW, modes)
        os.write(terminal, b"typed\n")
        expect(b"typed\r\ntyped\r\n")
        os.write(terminal, b"\x03")
        expect(b"fprefetch: learned")
        assert os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == -signal.SIGINT
    finally:
        os.close(terminal)
    assert_learned(studio)


def test_a_command_that_survives_ctrl_c_goes_on_untraced(studio):
    with serving(studio, "SIGINT") as (process, server):
        os.killpg(process.pid, signal.SIGINT)
        assert next_line(process) == "2"
        wait_until_saved(process)
        assert_learned(studio)
        assert echoes(process) and eventually(lambda: runs_freely(server))
        process.terminate()
        assert process.wait(PATIENCE) == -signal.SIGTERM


@pytest.mark.parametrize("words", [(), ("daemon",)])
def test_for_saves_and_then_ends_the_server(studio, words):
    with serving(studio, *words, options=("--for", 2)) as (process, server):
        assert process.wait(PATIENCE) == 0
        assert status_of(server, "State") is None
    assert_learned(studio)


def test_for_ends_a_stopped_command_and_its_children(studio):
    with studio.start("record", "--for", 1, "sh", "-c", "sleep 100 & echo $!; kill -STOP $$") as process:
        child = int(next_line(process))
        assert process.wait(PATIENCE) == 0
        assert status_of(child, "State") is None


def test_for_keeps_the_status_of_a_command_that_ends_sooner(studio):
    assert studio.ask("record", "--for", 1000, "sh", "-c", "exit 3").returncode == 3


def test_a_daemon_is_followed_until_ctrl_c_and_left_running(studio):
    with serving(studio, "daemon") as (process, server):
        assert "following the 1 process that it left" in process.stderr.readline()
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(PATIENCE) == 0
        assert runs_freely(server) and echoes(process)
        process.stdin.close()
        assert f"left running, and no longer traced: pid {server}\n" in process.stderr.read()
    assert_learned(studio)


def test_the_command_outlives_a_killed_record(studio):
    with serving(studio) as (process, server):
        process.kill()
        assert eventually(lambda: runs_freely(server)) and echoes(process)
    assert_learned(studio)


def test_the_command_outlives_a_killed_tracer(studio):
    with serving(studio) as (process, server):
        os.kill(int(status_of(server, "TracerPid")), signal.SIGKILL)
        assert eventually(lambda: runs_freely(server)) and echoes(process)
        process.stdin.close()
        assert process.wait(PATIENCE) == 1
        assert "the recording is incomplete" in process.stderr.read()


def assert_refused(done, status, *phrases):
    assert (done.returncode, done.stdout) == (status, "")
    for phrase in phrases:
        assert phrase in done.stderr


@pytest.mark.parametrize("action", [0x50000 | errno.EPERM, 0x80000000], ids=["error", "kill"])
def test_a_filter_that_refuses_ptrace_is_explained(studio, action):
    ptrace = {"x86_64": 101, "aarch64": 117}[os.uname().machine]
    rules = [(0x20, 0, 0, 0), (0x15, 0, 1, ptrace), (6, 0, 0, action), (6, 0, 0, 0x7fff0000)]
    (studio.folder / "filter").write_bytes(b"".join(struct.pack("HBBI", *rule) for rule in rules))
    done = studio.ask("record", "echo", "ran", outside=[BUILD / "tests/hosts/confine", "filter", "--"])
    assert_refused(done, 1, "ptrace is refused", "--cap-add=SYS_PTRACE", "was not started", "fprefetch run")


def test_another_tracer_is_explained(studio):
    done = studio.ask("record", "echo", "ran", outside=[require_program("strace"), "-fo", "trace", "-e", "none"])
    assert_refused(done, 1, "is being traced already")


def test_a_missing_proc_is_explained(studio):
    assert_refused(studio.ask("record", "echo", "ran", outside=in_private_mounts("mount -t tmpfs none /proc")),
                   1, "needs /proc")


@pytest.mark.parametrize("env, phrase", [
    ({"FPREFETCH_MODE": "frozen"}, "FPREFETCH_MODE=frozen forbids learning"),
    ({"FPREFETCH_MODE": "of"}, "FPREFETCH_MODE cannot be"),
    ({"HOME": ""}, "there is no store"),
    ({"FPREFETCH_DIR": "/etc/passwd/store"}, "cannot write to the store /etc/passwd/store"),
])
def test_nothing_runs_if_nothing_could_be_saved(studio, env, phrase):
    assert_refused(studio.ask("record", "echo", "ran", env=env), 1, phrase)


def test_a_save_that_fails_is_a_failure(studio):
    done = studio.ask("record", "sh", "-c", 'rmdir "$FPREFETCH_DIR" && echo >"$FPREFETCH_DIR"',
                      env={"FPREFETCH_DIR": studio.home / "store", "FPREFETCH_EXCLUDE": "rmdir"})
    assert_refused(done, 1, "cannot save the model of /", "FPREFETCH_EXCLUDE matches it", "nothing was learned")


def test_mistakes_in_the_command_line(studio):
    broken = studio.stage.write("broken", "#!/nowhere\n")
    assert_refused(studio.ask("record"), 2, "no command to record")
    assert_refused(studio.ask("record", "--for", "0", "true"), 2, "--for takes a whole number")
    assert_refused(studio.ask("record", "no-such-command"), 127, "command not found")
    assert_refused(studio.ask("record", broken), 126, "Permission denied")
    broken.chmod(0o755)
    assert_refused(studio.ask("record", broken), 127, "cannot run")


def test_a_command_that_serves_its_own_files_does_not_hang(tmp_path):
    mirror = BUILD / "tests/hosts/mirror"
    require(mirror.exists() and os.access("/dev/fuse", os.W_OK), "needs FUSE")
    (tmp_path / "source").mkdir()
    (tmp_path / "mount").mkdir()
    (tmp_path / "source/file").write_text("served\n")
    script = f"{mirror} source mount & until cat mount/file 2>/dev/null; do sleep 0.05; done; umount mount; wait"
    # If it does hang, timeout kills the whole process group, the server included.
    done = run(*in_private_mounts(":"), "timeout", "-sKILL", PATIENCE, COMMAND, "record", "sh", "-c", script,
               cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "served\n")
    assert f"{mirror} mounts a FUSE file system" in done.stderr and "learned /" in done.stderr
