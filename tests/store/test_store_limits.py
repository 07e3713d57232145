"""At each limit the library stops recording or drops what is oldest, and the host notices nothing."""

import os
import re
import resource
import time
from pathlib import Path

import logs
import pytest
from launches import ACTOR, act, eventually, launch, models, paused
from model_files import HEADER, bound, encode, model_path, seal, stored
from stores import learn, made_up_launch, news, plant, store, words
from support import ROOT, fprefetch

DAY = 24 * 3600


def learn_at_length(steps, least):
    """Waits for a launch of `least` paths to be saved, which on a busy machine an exit would not. Returns them."""
    def saved():
        return model_path(ACTOR).exists() and stored(ACTOR)[-1].time and len(stored(ACTOR)[-1].steps) >= least

    with paused([*steps, "pause"]):
        assert eventually(lambda: time.sleep(0.2) or saved())
    assert model_path(ACTOR).stat().st_size <= bound("MAX_MODEL_SIZE")
    return stored(ACTOR)[-1].paths()


def long_news(count):
    return (news(f"{number}" + f"/{'x' * 200}" * 10) for number in range(count))


def test_paths_in_a_launch():
    most = bound("MAX_LAUNCH_PATHS")
    paths = learn_at_length(map(news, range(most + 5000)), most - 100)
    assert len(paths) <= most and "/nowhere/0" in paths


def test_long_names_fill_the_recorder_first():
    assert len(learn_at_length(long_news(5000), 3000)) < 5000 and words()[0] == "0"


@pytest.mark.parametrize("folders, count", [("ab", 3500), ("a", 12000)], ids=["as stored", "spelled out"])
def test_a_launch_too_large_for_a_model_is_learned_up_to_what_fits(tmp_path, folders, count):
    deep = [tmp_path.joinpath(*[letter * 250] * 12) for letter in folders]
    for folder in deep:
        folder.mkdir(parents=True)
    learn("earlier")
    # Relative names take little room in the recorder.
    paths = learn_at_length((step for number in range(count)
                             for step in (f"chdir:{deep[number % len(deep)]}", f"stat:{number}")), count // 4)
    assert f"{deep[0]}/0" in paths and len(paths) < count and words() == ["earlier"]


def test_a_full_model_loses_its_oldest_launches():
    def bulky(index):
        return made_up_launch(ACTOR, (f"/{number}-{index}" + "x" * 4000 for number in range(520)), id=index)

    assert plant(ACTOR, encode(map(bulky, range(4)))).stat().st_size < bound("MAX_MODEL_SIZE")
    learn_at_length(long_news(100), 100)
    assert [each.id for each in stored(ACTOR)][:-1] == [2, 3]


def test_launches_of_one_command():
    for number in range(12):
        act([news(number)])
    assert words() == [str(number) for number in range(12 - bound("MAX_COMMAND_LAUNCHES"), 12)]


def test_launches_in_a_model_and_the_large_one_stays():
    assert launch(ACTOR, *(f"stat:/large/{number}" for number in range(50))).returncode == 0
    for number in range(40):
        learn(number)
    assert len(stored(ACTOR)) == bound("MAX_MODEL_LAUNCHES")
    assert "/large/0" in stored(ACTOR)[0].paths() and words()[-16:] == [str(number) for number in range(24, 40)]


def stock(count, size=None):
    """Models of other programs, the least recently used first."""
    paths = [plant(f"/bin/program{number}") for number in range(count)]
    for number, path in enumerate(paths):
        if size:
            os.truncate(path, size)
        os.utime(path, (number + 1, number + 1))
    return paths


def test_number_of_models():
    others = stock(bound("MAX_MODELS") + 5)
    learn("fresh")
    assert set(models()) == {*others[6:], model_path(ACTOR)}


def test_size_of_the_store():
    others = stock(bound("MAX_STORE_SIZE") // bound("MAX_MODEL_SIZE") + 2, bound("MAX_MODEL_SIZE"))
    learn("fresh")
    assert set(models()) == {*others[3:], model_path(ACTOR)}


def test_trimming_spares_newer_models_and_other_files():
    spared = [plant("/bin/newer", seal(bytes(HEADER.size), 2)), store() / "notes.txt", store() / "my.model"]
    for path in spared:
        path.touch()
        os.utime(path, (0, 0))
    (other,) = stock(1, bound("MAX_STORE_SIZE"))
    learn("fresh")
    assert all(path.exists() for path in spared) and not other.exists()


def test_a_model_from_the_future_does_not_outlive_a_fresh_one():
    (other,) = stock(1, bound("MAX_STORE_SIZE"))
    os.utime(other, (0, time.time() + 1000 * DAY))
    learn("fresh")
    assert models() == [model_path(ACTOR)]


@pytest.mark.parametrize("age, refreshed", [(2 * DAY, True), (DAY // 2, False), (-9 * DAY, True)])
def test_use_is_noted_at_most_daily(age, refreshed):
    path = plant(ACTOR)
    os.utime(path, (0, time.time() - age))
    with open(path) as file:  # a save would put another file in its place
        learn("fresh")
        assert (abs(os.fstat(file.fileno()).st_mtime - time.time()) < 3600) == refreshed


def test_marks_are_bounded_and_go_with_their_models():
    model = plant(ACTOR)
    for number in range(bound("MAX_MARKS") + 5):
        (store() / f".known-{number}").symlink_to(f".//./{model.name}")
    learn("fresh")
    assert bound("MAX_MARKS") - 1 <= len(list(store().glob(".known-*"))) <= bound("MAX_MARKS")
    (store() / ".idle-0").symlink_to(model.name)
    assert fprefetch("forget", ACTOR).returncode == 0
    assert list(store().iterdir()) == []


def test_size_of_the_log(tmp_path):
    log = tmp_path / "log"
    log.write_text(logs.HEADER)
    os.truncate(log, bound("MAX_LOG_SIZE") - 200_000)
    act((news(number) for number in range(5000)), env={"FPREFETCH_LOG": log})
    assert bound("MAX_LOG_SIZE") - 200_000 < log.stat().st_size <= bound("MAX_LOG_SIZE")
    with open(log, "rb") as file:
        file.seek(-1, os.SEEK_END)
        assert file.read() == b"\n"
    assert len(words()) == 5000


def test_memory_does_not_follow_the_limit_on_descriptors():
    def kibibytes(limit):
        command = ["prlimit", f"--nofile={limit}:", ACTOR]
        with paused([news(limit), "pause"], command) as process:
            assert eventually(lambda: model_path(ACTOR).exists() and str(limit) in words()
                              and len(os.listdir(f"/proc/{process.pid}/task")) == 1)
            return int(re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])

    assert kibibytes(resource.getrlimit(resource.RLIMIT_NOFILE)[1]) < kibibytes(64) + 4096


@pytest.mark.parametrize("what, name", [
    ("paths in a launch", "MAX_LAUNCH_PATHS"), ("ranges of a file", "MAX_FILE_RANGES"),
    ("size of the log", "MAX_LOG_SIZE"),
    ("launches of one command line", "MAX_COMMAND_LAUNCHES"), ("launches in a model", "MAX_MODEL_LAUNCHES"),
    ("annexes of a model", "MAX_ANNEXES"), ("size of a model", "MAX_MODEL_SIZE"), ("models in a store", "MAX_MODELS"),
    ("models of one program in different places", "MAX_COPIES"), ("size of a store", "MAX_STORE_SIZE"),
    ("marks in a store", "MAX_MARKS")])
def test_the_manual_states_the_limits_in_force(what, name):
    manual = (ROOT / "docs/limits.md").read_text()
    value, unit = re.search(rf"^\| {what} \| (\d+(?:,\d+)?)( MiB)?", manual, re.M).groups()
    assert int(value.replace(",", "")) << (20 if unit else 0) == bound(name)
