"""What ordinary launches do to a recorded model. The product runs as the tests' own user here."""

import pytest

import model_files
from launches import WAYS, eventually, evict, is_resident, launch, make_files
from support import fprefetch, require_program, run

# Opens the files in $HIDDEN without libc, as Go does, and those in $PLAIN through it.
MIXED = r"""
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static long open_unseen(const char *path)
{
#ifdef __x86_64__
    long result = 257;
    __asm__ volatile("syscall" : "+a"(result) : "D"(-100L), "S"(path), "d"(0L) : "rcx", "r11", "memory");
#else
    register long x8 __asm__("x8") = 56, result __asm__("x0") = -100, x1 __asm__("x1") = (long)path;
    register long x2 __asm__("x2") = 0;
    __asm__ volatile("svc 0" : "+r"(result) : "r"(x8), "r"(x1), "r"(x2) : "memory");
#endif
    return result;
}

int main(void)
{
    for (char *path = strtok(getenv("HIDDEN"), ":"); path; path = strtok(NULL, ":"))
        open_unseen(path);
    for (char *path = strtok(getenv("PLAIN"), ":"); path; path = strtok(NULL, ":"))
        mmap(NULL, 1, PROT_READ, MAP_PRIVATE, open(path, O_RDONLY), 0);
    return usleep(atoi(getenv("LINGER")));
}
"""
ROUNDS = model_files.bound("MAX_COMMAND_LAUNCHES") + 1


class Mixed:
    def __init__(self, folder, *flags):
        self.program, self.linger = folder / "mixed", 0
        run(require_program("gcc"), *flags, "-xc", "-", "-o", self.program, input=MIXED, check=True)
        self.hidden = make_files(folder / "hidden", *map(str, range(40)), size=4096)
        self.plain = make_files(folder / "plain", *map(str, range(40)), size=4096)

    def env(self, hidden, plain):
        return {"HIDDEN": ":".join(map(str, hidden)), "PLAIN": ":".join(map(str, plain)), "LINGER": self.linger}

    def record(self, hidden, plain):
        assert fprefetch("record", self.program, env=self.env(hidden, plain)).returncode == 0

    def start(self, hidden, plain, *arguments, way="preload"):
        """Makes a launch that must be news, and waits for it to be saved."""
        before = self.launches()[-1].id if model_files.model_path(self.program).exists() else None

        def is_saved():
            assert launch(self.program, *arguments, way=way, env=self.env(hidden, plain)).returncode == 0
            return model_files.model_path(self.program).exists() and self.launches()[-1].id != before

        assert eventually(is_saved)  # a warm launch may go unwatched

    def launches(self):
        return model_files.stored(self.program)

    def latest(self, among):
        names = set(map(str, among))
        return [path for path in self.launches()[-1].paths() if path in names]

    def warmed(self):
        evict(*self.hidden, *self.plain)
        assert fprefetch("warm", self.program).returncode == 0
        return [path for path in self.hidden + self.plain if is_resident(path)]


@pytest.mark.parametrize("way", WAYS)
def test_hidden_paths_outlast_the_recorded_launch_and_plain_ones_do_not(tmp_path, way):
    mixed = Mixed(tmp_path)
    mixed.record(mixed.hidden, mixed.plain[:1])
    recorded = mixed.launches()[0].id
    for number in range(ROUNDS):
        mixed.start(mixed.hidden, mixed.plain[number:number + 1], way=way)
    assert recorded not in [stored.id for stored in mixed.launches()]
    assert mixed.latest(mixed.hidden) == list(map(str, mixed.hidden))
    assert set(mixed.hidden) <= set(warmed := mixed.warmed()) and mixed.plain[0] not in warmed


def test_a_recorded_program_settles(tmp_path):
    mixed = Mixed(tmp_path)
    mixed.record(mixed.hidden, mixed.plain)
    for _ in range(ROUNDS):
        launch(mixed.program, env=mixed.env(mixed.hidden, mixed.plain))
    assert len(mixed.launches()) <= 3


def test_another_command_line_inherits_from_a_program_that_bypasses_libc(tmp_path):
    mixed = Mixed(tmp_path)
    mixed.record(mixed.hidden, mixed.plain[:2])
    mixed.start(mixed.hidden, mixed.plain[2:4], "other")
    assert mixed.latest(mixed.hidden + mixed.plain) == list(map(str, mixed.hidden + mixed.plain[2:4]))


def test_another_command_line_of_an_ordinary_program_learns_for_itself(tmp_path):
    mixed = Mixed(tmp_path)
    mixed.record(mixed.hidden[:2], mixed.plain[1:])
    mixed.start([], mixed.plain[:1], "other")
    assert mixed.latest(mixed.hidden + mixed.plain) == [str(mixed.plain[0])]


def test_a_recording_replaces_what_was_known_of_its_command(tmp_path):
    mixed = Mixed(tmp_path)
    mixed.record(mixed.hidden[:20], [])
    for number in range(3):
        mixed.start([], mixed.plain[number:number + 1])
    mixed.record(mixed.hidden[20:], [])
    assert mixed.warmed() == mixed.hidden[20:]


def test_surveys_of_a_static_program_add_to_its_recording(tmp_path):
    mixed = Mixed(tmp_path, "-static")
    mixed.record(mixed.hidden, [])
    mixed.linger = 100_000
    for number in range(ROUNDS):
        mixed.start(mixed.hidden, mixed.plain[number:number + 1], way="run")
    assert mixed.latest(mixed.hidden) == list(map(str, mixed.hidden))
    assert set(mixed.hidden) <= set(mixed.warmed())
