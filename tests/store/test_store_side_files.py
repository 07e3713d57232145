"""Annexes and the index: what is used stays, what moves does not pile up, and what is forgotten is gone."""

import os
import shutil
import struct

import pytest
from launches import ACTOR, act, eventually, evict, is_resident, launch, make_files, models, paused, reads
from model_files import HEADER, bound, decode, encode, model_path, stored, text_hash
from stores import learn, made_up_launch, news, plant, store, words
from support import ROOT, fprefetch

FULL = bound("MAX_MODEL_LAUNCHES")
FIXTURE = ROOT / "tests/fixtures/version1.index"


def key(text, is_name=False):
    return text_hash(os.fsencode(text)) & 0xFFFFFFFE | is_name


def index():
    """The keys of each entry, by the format of docs/reference/model.md."""
    data, at, entries = (store() / ".index").read_bytes(), HEADER.size, {}
    assert HEADER.unpack_from(data) == (b"FPFINDEX", 1, len(data), text_hash(data[at:]))
    while at < len(data):
        name, count = struct.unpack_from("<64sI", data, at)
        entries[name.rstrip(b"\0").decode()] = struct.unpack_from(f"<{count}I", data, at + 68)
        at += 68 + 4 * count
    return entries


def annexes():
    return sorted(store().glob("*.model.?"))


def tool(name, **options):
    assert launch(ACTOR, *(f"stat:/tools/{name}/{name}-{part}" for part in range(60)), **options).returncode == 0


def known_tools():
    return {path.split("/")[2] for file in (model_path(ACTOR), *annexes()) for each in decode(file.read_bytes())
            for path in each.paths() if path.startswith("/tools/")}


def test_a_command_that_was_pushed_out_of_the_model_is_still_predicted(tmp_path):
    files = make_files(tmp_path, *"abcdef")
    act(reads(*files))
    for number in range(50):
        tool(number)
    assert str(files[0]) not in [path for each in stored(ACTOR) for path in each.paths()]
    assert known_tools() == {str(number) for number in range(50)}
    evict(*files)
    with paused(["pause", *reads(*files)], way="run"):
        assert eventually(lambda: all(map(is_resident, files)))
    assert fprefetch("forget", ACTOR).returncode == 0 and list(store().iterdir()) == []


def test_use_renews_a_launch_that_would_soon_leave_its_annex():
    tool("used")
    (used,) = stored(ACTOR)
    others = [made_up_launch(ACTOR, [], id=number, command=bytes([number + 1]) * 64) for number in range(FULL)]
    annex = store() / f"{model_path(ACTOR).name}.{used.command[0] % bound('MAX_ANNEXES')}"
    for launches, renewed in ([*others[1:], used], False), ([used, *others[1:]], True):
        plant(ACTOR, encode(launches)).rename(annex)
        plant(ACTOR, encode(others))
        tool("used", way="run")
        assert (stored(ACTOR)[-1].command == used.command) == renewed


def test_a_tree_that_moves_at_every_launch_pushes_out_no_other_command(tmp_path):
    learn("small")
    for number in range(FULL + 5):
        (tmp_path / f"job{number}").mkdir()
        act([f"stat:part{part}" for part in range(40)], cwd=tmp_path / f"job{number}")
    assert words() == ["small"] and annexes() == []


def test_copies_of_a_program_are_bounded_and_mere_namesakes_are_not(tmp_path):
    def install(folder, names):
        folder.mkdir()
        act([f"stat:{folder}/{name}" for name in names], shutil.copy(ACTOR, folder / "app"))
        return model_path(folder / "app")

    most = bound("MAX_COPIES")
    namesakes = [install(tmp_path / f"other{n}", (f"{n}-{part}" for part in range(20))) for n in range(most + 2)]
    copies = [install(tmp_path / f"copy{n}", range(20)) for n in range(most + 4)]
    assert set(models()) == {*namesakes, *copies[-most:]} and set(index()) == {path.name for path in models()}


def test_excluded_and_forgotten_paths_leave_the_index_and_enter_no_annex(tmp_path):
    other = shutil.copy(ACTOR, tmp_path / "other")
    learn("kept", other)
    assert launch(ACTOR, *map(news, ["secret", *range(5)])).returncode == 0
    assert {key("/nowhere/secret"), key("secret", True)} <= set(index()[model_path(ACTOR).name])
    for number in range(FULL):
        tool(number, env={"FPREFETCH_EXCLUDE": "secret"})
    (annexed,) = decode(annexes()[0].read_bytes())
    assert "/nowhere/0" in annexed.paths() and "/nowhere/secret" not in annexed.paths()
    assert not any(key("/nowhere/secret") in keys or key("secret", True) in keys for keys in index().values())
    assert fprefetch("forget", ACTOR).returncode == 0
    assert list(index()) == [model_path(other).name]


def test_what_a_release_without_side_files_adds_or_forgets_is_caught_up_with(tmp_path):
    gone = shutil.copy(ACTOR, tmp_path / "gone")
    learn("gone", gone)
    model_path(gone).rename(f"{model_path(gone)}.0")
    added = plant("/bin/added", encode([made_up_launch("/bin/added", ["/its/file"])]))
    learn("fresh")
    assert set(index()) == {added.name, model_path(ACTOR).name} and annexes() == []
    assert key("/its/file") in index()[added.name]


def test_the_index_is_bounded_and_large_models_give_way_first():
    small = plant("/bin/small", encode([made_up_launch("/bin/small", ["/its/file"])]))
    for number in range(40):
        plant(f"/bin/{number}", encode([made_up_launch(f"/bin/{number}", (f"/{number}/{n}" for n in range(1100)))]))
    for _ in range(3):
        model_path(ACTOR).unlink(missing_ok=True)
        learn("fresh")
    assert len(index()) == 42 and key("/its/file") in index()[small.name]
    assert bound("MAX_INDEX_SIZE") - 4096 < (store() / ".index").stat().st_size <= bound("MAX_INDEX_SIZE")


def resealed(body, version=1):
    return HEADER.pack(b"FPFINDEX", version, HEADER.size + len(body), text_hash(body)) + body


DAMAGE = {
    "empty": lambda data: b"",
    "a byte short": lambda data: data[:-1],
    "cut under a right checksum": lambda data: resealed(data[HEADER.size:-1]),
    "half an entry": lambda data: resealed(data[HEADER.size:HEADER.size + 30]),
    "an endless name": lambda data: resealed(b"x" * 68),
    "a name outside the store": lambda data: resealed(struct.pack("<64sI", b"../a-0123456789abcdef.model", 0)),
    "too large": lambda data: data + bytes(bound("MAX_INDEX_SIZE")),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_index_is_made_again(damage):
    other = plant("/bin/other")
    (store() / ".index").write_bytes(DAMAGE[damage](FIXTURE.read_bytes()))
    (store() / ".index").chmod(0o600)
    learn("fresh")
    assert set(index()) == {other.name, model_path(ACTOR).name}


def test_a_newer_index_is_left_alone():
    store().mkdir(0o700)
    (store() / ".index").write_bytes(resealed(b"whatever", 2))
    learn("fresh")
    assert words() == ["fresh"] and (store() / ".index").read_bytes() == resealed(b"whatever", 2)


def test_a_version_1_index_opens_whole():
    model = plant("/srv/app", b"unreadable, so that its entry cannot have been made again")
    shutil.copy(FIXTURE, store() / ".index")
    learn("fresh")
    paths = {path for each in decode((ROOT / "tests/fixtures/version1.model").read_bytes()) for path in each.paths()}
    assert set(map(key, paths)) <= set(index()[model.name])


def test_a_notice_that_comes_or_goes_is_saved_though_the_files_are_the_same(tmp_path):
    def saves(*steps):
        before = model_path(ACTOR).stat().st_ino, model_path(ACTOR).stat().st_mtime_ns
        act([news("same"), *steps], way="run")
        return before != (model_path(ACTOR).stat().st_ino, model_path(ACTOR).stat().st_mtime_ns)

    act([news("same")], way="run")
    launches = stored(ACTOR)
    sandboxed, budget_spent = 1 << 3, 1 << 12
    for flag, is_news in (budget_spent, False), (sandboxed, True):
        launches[0].cold = 1 | flag
        plant(ACTOR, encode(launches))
        assert saves() == is_news
    assert not saves()
