"""Which models and folders are used, which are replaced, and which are left alone."""

import os
import shutil
import stat
import struct
import tempfile
from pathlib import Path

import pytest
from launches import ACTOR, WAYS, eventually, evict, is_resident, launch, make_files, models, paused, read_log
from model_files import HEADER, bound, encode, model_path, seal, stored
from stores import Disk, learn, made_up_launch, news, plant, require_mounts, store, words
from support import LIBRARY, fprefetch, require, require_program, run

USER, OTHER = 61001, 61002


def bait(program=ACTOR):
    return encode([made_up_launch(program, ["/bait"])])


def takes_bait(tmp_path):
    """Whether a launch predicts from the planted model."""
    log = tmp_path / "bait.log"
    with paused(["pause"], env={"FPREFETCH_LOG": log, "FPREFETCH_MODE": "frozen"}):
        assert eventually(lambda: log.exists() and read_log(log, event="start"))
    return bool(read_log(log, event="predict", path="/bait"))


def snapshot(folder):
    return {path: (path.lstat().st_mtime_ns, path.lstat().st_size) for path in [folder, *folder.rglob("*")]}


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def give_to_a_team(path):
    require_root()
    os.chown(path, -1, OTHER)


def test_a_sound_model_is_used(tmp_path):
    plant(ACTOR, bait())
    assert takes_bait(tmp_path)


DAMAGE = {
    "empty": lambda data: b"",
    "half a header": lambda data: data[:10],
    "only a header": lambda data: data[:HEADER.size],
    "a byte short": lambda data: data[:-1],
    "a byte long": lambda data: data + b"\0",
    "a flipped bit": lambda data: data[:-20] + bytes([data[-20] ^ 1]) + data[-19:],
    "zeros, as after a power cut": lambda data: bytes(len(data)),
    "cut under a right checksum": lambda data: seal(data[HEADER.size:-1]),
    "version 0": lambda data: seal(data[HEADER.size:], 0),
    "a wild version": lambda data: seal(data[HEADER.size:], 0x01000000),
    "too large": lambda data: data + bytes(bound("MAX_MODEL_SIZE")),
    "text": lambda data: b"some other program's file, which happens to be here\n",
    "another program's": lambda data: bait("/bin/another"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_model_is_ignored_and_learned_again(tmp_path, damage):
    plant(ACTOR, DAMAGE[damage](bait()))
    assert not takes_bait(tmp_path)
    learn("fresh")
    assert len(stored(ACTOR)) == 1 and words() == ["fresh"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("padding", [0, bound("MAX_MODEL_SIZE")])
def test_a_newer_model_is_left_alone(tmp_path, padding, way):
    plant(ACTOR, seal(bait()[HEADER.size:], 2) + bytes(padding))
    before = snapshot(store())
    assert not takes_bait(tmp_path)
    learn("fresh", way=way)
    assert snapshot(store()) == before


def test_a_fifo_in_a_models_place_is_replaced():
    store().mkdir(0o700)
    os.mkfifo(model_path(ACTOR))
    learn("fresh")
    assert model_path(ACTOR).is_file() and words() == ["fresh"]


def test_a_link_in_a_models_place_is_not_written_through(tmp_path):
    (precious,) = make_files(tmp_path, "precious")
    content = precious.read_bytes()
    store().mkdir(0o700)
    model_path(ACTOR).symlink_to(precious)
    learn("fresh")
    assert precious.read_bytes() == content and words() == ["fresh"]


@pytest.mark.parametrize("folder_mode", [0o770, 0o707, 0o1777], ids=oct)
def test_a_store_that_others_can_write_is_not_used(tmp_path, folder_mode):
    plant(ACTOR, bait())
    give_to_a_team(store())
    store().chmod(folder_mode)
    before = snapshot(store())
    assert not takes_bait(tmp_path)
    learn("fresh")
    assert snapshot(store()) == before


def test_a_model_that_others_can_write_is_learned_again(tmp_path):
    plant(ACTOR, bait()).chmod(0o660)
    give_to_a_team(model_path(ACTOR))
    assert not takes_bait(tmp_path)
    learn("fresh")
    assert len(stored(ACTOR)) == 1 and mode(model_path(ACTOR)) == 0o600


def test_the_store_may_be_the_users_own_link(tmp_path):
    (tmp_path / "elsewhere").mkdir(0o700)
    store().symlink_to("elsewhere")
    learn("fresh")
    assert words(folder=tmp_path / "elsewhere") == ["fresh"]


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.delenv("FPREFETCH_DIR")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.mark.parametrize("umask", [0, 0o022, 0o277, 0o777], ids=oct)
def test_the_store_is_private_under_any_umask(home, umask):
    home.mkdir()
    learn("fresh", umask=umask)
    folder = home / ".cache/fprefetch"
    assert (mode(folder.parent), mode(folder), mode(model_path(ACTOR, folder))) == (0o700, 0o700, 0o600)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("value", ["missing", "unset", "", "relative"])
def test_without_a_home_nothing_is_created(tmp_path, home, monkeypatch, value, way):
    (tmp_path / "relative").mkdir()
    if value == "unset":
        monkeypatch.delenv("HOME")
    elif value != "missing":
        monkeypatch.setenv("HOME", value)
    learn("fresh", way=way, cwd=tmp_path)
    assert list(tmp_path.rglob("*")) == [tmp_path / "relative"]


@pytest.mark.parametrize("way", WAYS)
def test_a_read_only_home(tmp_path, home, way):
    with Disk(tmp_path) as disk:
        disk.mount("-o remount,ro,bind")
        learn("fresh", way=way, env={"HOME": disk.path})
        assert list(disk.path.iterdir()) == []


def require_root():
    require(os.geteuid() == 0, "needs root, to make files for other users")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("folder_mode", [0o700, 0o775], ids=oct)
@pytest.mark.parametrize("existing", ["", ".cache", ".cache/fprefetch"])
def test_root_leaves_another_users_home_alone(home, existing, folder_mode, way):
    require_root()
    (home / existing).mkdir(parents=True)
    for folder in snapshot(home):
        os.chown(folder, USER, USER)
        folder.chmod(folder_mode)
    before = snapshot(home)
    learn("fresh", way=way)
    assert snapshot(home) == before


def test_root_does_not_follow_another_users_link(tmp_path):
    require_root()
    (tmp_path / "roots").mkdir(0o700)
    store().symlink_to("roots")
    os.lchown(store(), USER, USER)
    learn("fresh")
    assert list((tmp_path / "roots").iterdir()) == []


@pytest.mark.parametrize("what", ["folder", "model"])
def test_what_another_user_owns_is_not_used(tmp_path, what):
    require_root()
    path = plant(ACTOR, bait())
    os.chown(path if what == "model" else store(), OTHER, OTHER)
    assert not takes_bait(tmp_path)


@pytest.fixture
def public(monkeypatch):
    """A folder that any user can enter, with the actor and the library in it."""
    require_root()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path in (folder, shutil.copy(ACTOR, folder), shutil.copy(LIBRARY, folder)):
            os.chmod(path, 0o755)
        monkeypatch.setenv("FPREFETCH_DIR", str(folder / "store"))
        yield folder


def as_user(public, *wrapper):
    return [require_program("setpriv"), f"--reuid={USER}", f"--regid={USER}", "--clear-groups", *wrapper,
            "env", f"LD_PRELOAD={public / LIBRARY.name}", public / "actor"]


def ship(public, owner):
    """Learns "first" and another file, and hands the store to `owner`. Returns the second; both are cold."""
    first, file = make_files(public, "first", "data")
    launch(public / "actor", input=f"read:{first}\nread:{file}\n")
    run("chmod", "-R", "a+rX", public)
    run("chown", "-R", f"{owner}:{owner}", store())
    os.utime(*models(), (1, 1))
    evict(first, file)
    return file


@pytest.mark.parametrize("owner, mode_name, wrapper",
                         [(0, "on", []), (OTHER, "frozen", []), (0, "frozen", ["unshare", "-Uc"])],
                         ids=["root's", "a software account's", "root's, from a user namespace"])
def test_a_shipped_store_drives_prefetching_for_another_user(public, owner, mode_name, wrapper):
    require_mounts()
    file = ship(public, owner)
    before = snapshot(store())
    with paused([f"read:{public}/first", "pause", news("fresh")], as_user(public, *wrapper), way="plain",
                env={"FPREFETCH_MODE": mode_name}):
        assert eventually(lambda: is_resident(file))
    assert snapshot(store()) == before


def test_a_shared_store_is_read_beside_the_users_own(public):
    file, own = ship(public, OTHER), public / "own"
    own.mkdir(0o700)
    os.chown(own, USER, USER)
    before = snapshot(store())
    env = {"FPREFETCH_DIR": own, "FPREFETCH_SHARED": f"/nowhere::{store()}"}
    with paused(["pause", news("fresh")], as_user(public), way="plain", env=env):
        assert eventually(lambda: is_resident(file))
    assert words(public / "actor", own) == ["fresh"]
    env["FPREFETCH_DIR"] = public / "none"
    assert fprefetch("forget", public / "actor", env=env).returncode == 1
    assert str(file) in fprefetch("warm", "--list", public / "actor", env=env).stdout
    assert snapshot(store()) == before


@pytest.mark.parametrize("folder_mode, model_mode, used",
                         [(0o775, 0o664, True), (0o777, 0o644, False), (0o755, 0o646, False)])
def test_a_shared_store_may_be_a_teams_but_not_everybodys(tmp_path, monkeypatch, folder_mode, model_mode, used):
    for path, its_mode in ((plant(ACTOR, bait()), model_mode), (store(), folder_mode)):
        give_to_a_team(path)
        path.chmod(its_mode)
    monkeypatch.setenv("FPREFETCH_SHARED", str(store()))
    monkeypatch.setenv("FPREFETCH_DIR", str(tmp_path / "own"))
    assert takes_bait(tmp_path) == used


ALONE = f"ann:x:{USER}:{USER}::/:\n"
ACCOUNTS = {
    "her own": (ALONE, f"ann:x:{USER}:\n", True),
    "her own, which lists her": (ALONE, f"ann:x:{USER}:ann\n", True),
    "her number, from a directory service": ("", "", True),
    "with a second member": (ALONE, f"ann:x:{USER}:ann,bob\n", False),
    "another's primary group": (ALONE + f"bob:x:{OTHER}:{USER}::/:\n", f"ann:x:{USER}:\n", False),
    "under another name": (ALONE, f"staff:x:{USER}:\n", False),
}


@pytest.mark.parametrize("group", ACCOUNTS)
def test_a_store_made_under_umask_002_is_used_if_the_group_is_the_users_own(public, group):
    require_mounts()
    users, groups, used = ACCOUNTS[group]
    for name, text in (("passwd", users), ("group", groups)):
        (public / name).write_text(text)
        (public / name).chmod(0o644)
    store().mkdir()
    store().chmod(0o775)
    os.chown(store(), USER, USER)
    script = 'mount --bind passwd /etc/passwd && mount --bind group /etc/group && exec "$@"'
    assert run("unshare", "-m", "sh", "-c", script, "sh", *as_user(public), news("fresh"), cwd=public).returncode == 0
    assert bool(models()) == used


def test_a_store_whose_access_list_lets_another_user_write_is_not_used():
    anybody = 0xFFFFFFFF
    entries = [(0x01, 7, anybody), (0x02, 7, OTHER), (0x04, 0, anybody), (0x10, 7, anybody), (0x20, 0, anybody)]
    store().mkdir(0o700)
    try:
        os.setxattr(store(), "system.posix_acl_access",
                    b"\2\0\0\0" + b"".join(struct.pack("<HHI", *each) for each in entries))
    except OSError:
        require(False, "needs a temporary folder with access control lists (set TMPDIR)")
    learn("fresh")
    assert models() == []


def test_a_user_replaces_a_model_that_root_left_in_their_store(public):
    learn("roots", public / "actor")
    os.chown(store(), USER, USER)
    assert run(*as_user(public), news("users")).returncode == 0
    assert words(public / "actor") == ["users"]


def test_a_home_that_root_shares_with_any_user_gets_a_store(public, home):
    """As in images that run under an arbitrary uid."""
    public.chmod(0o777)
    assert run(*as_user(public), news("users"), env={"HOME": public}).returncode == 0
    assert words(public / "actor", public / ".cache/fprefetch") == ["users"]


@pytest.mark.parametrize("way", WAYS)
def test_no_argument_or_variable_reaches_the_store(tmp_path, way):
    secret = "hunter2-correct-horse"
    child = shutil.copy(ACTOR, tmp_path / "child")
    done = launch(ACTOR, f"ignore:{secret}", f"spawn:{child} ignore:{secret}", f"exec:{child} ignore:-p{secret}",
                  way=way, env={"PASSWORD": secret})
    assert done.returncode == 0 and len(models()) == 2
    assert str(child) in [step.child for step in stored(ACTOR)[0].steps]
    for path in store().iterdir():
        held = os.fsencode(path.name) + path.read_bytes()
        assert not [at for at in range(len(secret) - 5) if secret[at:at + 6].encode() in held]
