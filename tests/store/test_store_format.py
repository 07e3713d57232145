"""What earlier releases stored must open. Never regenerate a fixture: add one for each new version."""

import os
import shutil

from launches import ACTOR, act, eventually, evict, is_resident, make_files, paused, resident_pages
from model_files import LIST, LOAD, LOOKUP, OPEN, decode, encode, model_name, model_path, stored
from sample_app import json_of
from stores import learn, plant, require_mounts, words
from support import BUILD, LIBRARY, ROOT, run

MODEL = ROOT / "tests/fixtures/version1.model"
LOG = ROOT / "tests/fixtures/version1.log"
PROGRAM = "/srv/app"


def in_srv(folder):
    """The command that starts the fixtures' program, with `folder` standing for /srv."""
    require_mounts()
    for source, name in (ACTOR, "app"), (ACTOR, "child"), (LIBRARY, LIBRARY.name):
        shutil.copy(source, folder / name)
    return ["unshare", "-rm", "sh", "-c",
            f'mount --bind "$0" /srv && cd /srv && LD_PRELOAD=/srv/{LIBRARY.name} exec {PROGRAM}', folder]


def test_the_product_writes_what_the_manual_describes():
    learn("first")
    learn("second")
    data = model_path(ACTOR).read_bytes()
    assert encode(decode(data)) == data and words() == ["first", "second"]


def test_a_step_says_whether_a_lookup_came_before_the_open(tmp_path):
    direct, checked = make_files(tmp_path, "direct", "checked")
    act([f"read:{direct}", f"stat:{direct}", f"stat:{checked}", f"read:{checked}"])
    at_once = {step.path: step.opened_at_once for step in stored(ACTOR)[0].steps}
    assert at_once[str(direct)] and not at_once[str(checked)]


def test_the_fixture_has_every_kind_of_step():
    steps = [step for launch in decode(MODEL.read_bytes()) for step in launch.steps]
    assert {step.op for step in steps} == {LOOKUP, LIST, OPEN, LOAD}
    assert all(any(getattr(step, name) for step in steps) for name in ("ranges", "child", "unseen"))


def test_a_version_1_model_opens_whole():
    plant(PROGRAM, MODEL.read_bytes())
    (listed,) = json_of("list")["models"]
    assert (listed["program"], listed["state"], listed["launch_count"], listed["path_count"]) == (PROGRAM, "ok", 2, 13)


def test_a_version_1_model_drives_prefetching_and_survives_a_save(tmp_path):
    folder = tmp_path / "srv"
    config, odd, unused = make_files(folder, "config", "caf\u00e9\tmenu", "unused")
    (large,) = make_files(folder, "large", size=16 << 20)
    path = plant(PROGRAM, MODEL.read_bytes())
    command = in_srv(folder)
    evict(config, odd, unused, large)
    middle = (8 << 20) // os.sysconf("SC_PAGESIZE")

    with paused(["pause", "stat:/srv/news"], command, way="plain"):
        assert eventually(lambda: is_resident(config) and is_resident(odd) and middle in resident_pages(large))
    assert not resident_pages(unused) and middle // 2 not in resident_pages(large)
    earlier, launches = decode(MODEL.read_bytes()), decode(path.read_bytes())
    assert path.name == model_name(PROGRAM) and launches[:-1] == earlier
    # Another hash of the same command line would orphan what is stored.
    assert launches[-1].command == earlier[0].command


def test_a_version_1_log_opens_whole():
    report = json_of("report", LOG)
    assert (report["starts"], report["accesses"]) == (5, 44)
    counts = {outcome: report["totals"][outcome]["files"] for outcome in ("used", "late", "wasted", "missed")}
    assert counts == {"used": 8, "late": 20, "wasted": 4, "missed": 19}
    assert report["totals"]["late"]["bytes"] == 3811070 and report["ahead"]["used"]["files"] == 7


def test_the_fuzzers_corpus_replays():
    corpus = [MODEL, *(ROOT / "tests/fuzz/corpus").iterdir()]
    done = run(BUILD / "tests/fuzz/replay_models", *corpus)
    assert len(corpus) > 5 and (done.returncode, done.stdout, done.stderr) == (0, f"{len(corpus)} replayed\n", "")
