"""Whatever befalls a save, the previous model stays whole and the host notices nothing."""

import contextlib
import errno
import fcntl
import os
import random
import resource
import shlex
import shutil
import signal
import subprocess
from collections import Counter

import pytest
from launches import ACTOR, WAYS, eventually, paused, read_log, under
from model_files import bound, decode, encode, model_path, stored
from stores import Disk, drafts, learn, made_up_launch, news, plant, sabotage, sabotaged, store, words
from support import LIBRARY, run

KILLS, ROUNDS = (1000, 100) if os.environ.get("TEST_FULL_COUNTS") else (60, 2)
KILLED = 128 + signal.SIGKILL
NO_LOCKS = ["-o", "flock", "-n", 1, "-p", "-e", errno.ENOLCK]


class Earlier:
    """A model of several pages, to which each trial tries to add a launch."""

    def __init__(self):
        self.path = plant(ACTOR, encode([made_up_launch(ACTOR, (f"/old/{i}" for i in range(1000)))]))
        learn("earlier")
        self.data = self.path.read_bytes()
        self.launches = decode(self.data)

    def check_and_restore(self):
        """Returns whether a launch was added."""
        data = self.path.read_bytes()
        if data == self.data:
            return False
        assert decode(data)[:-1] == self.launches
        self.path.write_bytes(self.data)
        return True


@pytest.fixture
def earlier():
    return Earlier()


def test_kills_during_a_save(earlier):
    _, calls = sabotaged(["-a", "flock"], ACTOR, news("fresh"))
    assert earlier.check_and_restore()
    length, chance, outcomes = calls.index("rename") + 1, random.Random(1), Counter()
    for kill in range(KILLS):
        delay = chance.randrange(1, 300) if kill // length % 2 else 0
        status, _ = sabotaged(["-a", "flock", "-n", kill % length + 1, "-k", delay], ACTOR, news("fresh"))
        assert status == KILLED
        outcomes["saved" if earlier.check_and_restore() else "drafted" if drafts() else "not begun"] += 1
        for draft in drafts():
            draft.unlink()
    print(KILLS, "kills:", dict(outcomes))
    assert outcomes["drafted"] and outcomes["not begun"]
    learn("later")
    assert words() == ["earlier", "later"]


def test_a_program_that_is_killed_in_every_save_does_not_fill_the_store():
    store().mkdir(0o700)
    for number in range(bound("MAX_DRAFTS") - 1):
        (store() / f".draft-{number}").touch()
    for _ in range(4):
        assert sabotaged(["-o", "rename", "-n", 1, "-k", 0], ACTOR, news("fresh"))[0] == KILLED
    assert len(drafts()) == bound("MAX_DRAFTS")
    for draft in drafts():
        os.utime(draft, (1, 1))
    learn("fresh")
    assert drafts() == []


@pytest.mark.parametrize("persistent", [[], ["-p"]], ids=["once", "persistently"])
@pytest.mark.parametrize("start, error", [([], "EIO"), *((["-a", "flock"], name) for name in
                                                         ("EIO", "ENOENT", "EACCES", "ENOSPC"))],
                         ids=lambda value: value if isinstance(value, str) else "save" if value else "launch")
def test_the_nth_call_fails(earlier, start, error, persistent):
    struck = set()
    for number in range(1, 2000):
        status, calls = sabotaged([*start, "-n", number, "-e", getattr(errno, error), *persistent],
                                  ACTOR, news("fresh"))
        assert status == 0, calls
        saved = earlier.check_and_restore()
        assert persistent or not drafts(), calls
        for draft in drafts():
            draft.unlink()
        if len(calls) < number and saved:
            break
        struck.update(calls[number - 1:number])
    else:
        pytest.fail("no launch got through")
    # The count of calls differs from run to run, so the sweep may have stepped over a rare one.
    for name in "open", "read", "mmap", "write", "close", "rename":
        if f"{name}!" not in struck:
            status, calls = sabotaged(["-o", name, "-n", 1, "-e", getattr(errno, error)], ACTOR, news("fresh"))
            assert (status, calls[0]) == (0, f"{name}!")
            earlier.check_and_restore()
    assert len(struck) > 3


def test_a_model_that_shrinks_while_it_is_read_is_learned_again(earlier):
    truncate = shlex.join(["truncate", "-s", "100", str(earlier.path)])
    status, _ = sabotaged(["-o", "read", "-n", 1, "-x", truncate], ACTOR, news("fresh"))
    assert (status, words()) == (0, ["fresh"])


def test_a_save_that_another_overtakes_keeps_both_launches(earlier):
    """The rival gives up on the lock, which its holder keeps meanwhile."""
    rival = shlex.join(["env", f"LD_PRELOAD={LIBRARY}", str(ACTOR), news("rival")])
    command = sabotage(["-o", "write", "-n", 1, "-x", rival + " >&2"], ACTOR, news("slow"), "pause")
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True) as process:
        eventually(lambda: "slow" in words())
        os.killpg(process.pid, signal.SIGKILL)
    assert words() == ["earlier", "rival", "slow"]


@pytest.mark.parametrize("way", WAYS)
def test_a_lock_that_is_never_released_stops_neither_the_host_nor_the_save(earlier, way):
    folder = os.open(store(), os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        learn("exits", way=way)
        with paused([news("stays"), "pause"], way=way):
            assert eventually(lambda: "stays" in words())
    finally:
        os.close(folder)


def together(launches):
    """Starts each (command, step, folder), and lets them all go at once. Returns what they printed."""
    processes = [subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                  stderr=subprocess.STDOUT, text=True) for command, _, folder in launches]
    for process, (_, step, _) in zip(processes, launches):
        process.stdin.write(step + "\n")
    for process in processes:
        process.stdin.close()
    assert [process.wait(120) for process in processes] == [0] * len(processes)
    printed = []
    for process in processes:
        with process.stdout:
            printed += process.stdout.read().split()
    return printed


def launch_ids(program):
    return {each.id for each in stored(program)}


@pytest.mark.parametrize("locks", [True, False], ids=["locks", "no locks"])
def test_rounds_of_64_concurrent_launches(tmp_path, locks):
    programs = [shutil.copy(ACTOR, tmp_path / f"program{number}") for number in range(8)]
    for program in programs:
        learn("first", program)
    assert "flock!" in sabotaged(NO_LOCKS, ACTOR, news("bystander"))[1]
    bystander, saved = model_path(ACTOR).read_bytes(), 0

    for turn in range(ROUNDS):
        before = {program: launch_ids(program) for program in programs}
        launches = []
        for number, program in enumerate(programs * 8):
            folder = tmp_path / f"{turn}-{number}"  # which makes it another command
            folder.mkdir()
            command = ["env", f"LD_PRELOAD={LIBRARY}", program] if locks else sabotage(NO_LOCKS, program)
            launches.append((command, news(folder.name), folder))
        assert set(together(launches)) <= {"flock!"}

        for program in programs:
            after = launch_ids(program)
            added = after - before[program]
            # Earlier launches leave only to make room.
            assert added and len(after) == min(len(before[program] | added), bound("MAX_MODEL_LAUNCHES"))
            saved += len(added)
        assert model_path(ACTOR).read_bytes() == bystander
    print(saved, "of", ROUNDS * 64, "launches were saved")


@pytest.mark.parametrize("options", [[], ["-a", "flock", "-n", 1, "-e", errno.ENOLCK]], ids=["locks", "no locks"])
def test_32_identical_launches_do_not_all_write(options):
    sabotaged([], "true")
    calls = together([(sabotage(options, ACTOR), news("same"), None)] * 32)
    print(calls.count("rename"), "of 32 wrote")
    assert 1 <= calls.count("rename") <= 16
    assert set(words()) == {"same"}


def test_a_few_ranks_speak_for_a_job_whose_files_differ():
    with contextlib.ExitStack() as ranks:
        for rank in range(12):
            ranks.enter_context(paused(["pause", news(f"rank{rank}")]))
    assert 3 <= len(words()) < bound("MAX_COMMAND_LAUNCHES")


def fill(folder, size):
    with pytest.raises(OSError, match="No space"):
        for number in range(1000):
            (folder / f"ballast{number}").write_bytes(bytes(size))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("trouble", ["no space", "no inodes", "read-only"])
def test_a_disk_that_takes_no_more(tmp_path, monkeypatch, trouble, way):
    with Disk(tmp_path) as disk:
        monkeypatch.setenv("FPREFETCH_DIR", str(disk.path / "store"))
        earlier, log = Earlier(), disk.path / "log"
        learn("logged", env={"FPREFETCH_LOG": log, "FPREFETCH_MODE": "frozen"})
        if trouble == "read-only":
            disk.mount("-o remount,ro,bind")
        else:
            fill(disk.path, 16 << 10 if trouble == "no space" else 0)
        if trouble == "no space":
            os.truncate(disk.path / "ballast0", 12 << 10)  # so that the write gets under way

        learn("x" * 200 + "/x" * 1800, way=way, env={"FPREFETCH_LOG": log})
        assert not earlier.check_and_restore() and not drafts()
        assert log.read_text().endswith("\n") and all(row["path"] for row in read_log(log))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("limit", [0, 1, 4096])
def test_a_file_size_limit_raises_no_signal(earlier, tmp_path, limit, way):
    command, env = under(way, [ACTOR, news("fresh")], {"FPREFETCH_LOG": tmp_path / "log"})
    done = run(*command, env=env, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    assert (done.returncode, done.stderr) == (0, "")
    assert stored(ACTOR) == earlier.launches and not drafts()
    assert (tmp_path / "log").read_text()[-1:] in ("", "\n")
