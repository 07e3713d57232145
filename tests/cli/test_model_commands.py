"""fprefetch list, show, forget and warm."""

import os
import struct
import tarfile

import pytest

from sample_app import LARGE_SIZE, json_of
from support import fprefetch, require_program, run


@pytest.fixture
def app(sample_app):
    sample_app.learn()
    return sample_app


def programs():
    return [model["program"] for model in json_of("list")["models"]]


def test_an_empty_store_is_not_made(tmp_path):
    assert json_of("list") == {"store": str(tmp_path / "store"), "models": []}
    assert "No models yet" in fprefetch("list").stdout
    assert fprefetch("forget", "--all").returncode == 0
    assert not (tmp_path / "store").exists()


def test_list(app):
    models = json_of("list")["models"]
    assert [(model["program"], model["state"], model["launch_count"]) for model in models] == [
        (str(app.path), "ok", 1), (str(app.child), "ok", 1)]
    status = (app.store / models[0]["file"]).stat()
    assert (models[0]["size"], models[0]["last_used"]) == (status.st_size, int(status.st_mtime))
    assert [row.split()[-1] for row in fprefetch("list").stdout.splitlines()[1:3]] == programs()


def test_show(app):
    app.learn("c")
    shown = json_of("show", app.path)
    paths = {entry.pop("path"): entry for entry in shown["paths"]}
    assert [launch["command"] for launch in shown["launches"]] == [1, 2]
    assert paths[f"{app.data}/a"] == {
        "operation": "open", "size": 10000, "bytes": 10000, "launch_count": 1, "starts": None}
    assert (paths[f"{app.data}/absent"]["operation"], paths[f"{app.data}/absent"]["launch_count"]) == ("lookup", 2)
    assert paths[str(app.child)]["starts"] == str(app.child)
    assert f"Starts:     {app.child}\n" in fprefetch("show", app.path).stdout
    assert f"{app.data}/absent\n" in fprefetch("show", "--paths", app.path).stdout


def test_programs_are_named_as_users_name_them(app):
    (app.folder / "alias").symlink_to(app.path)
    for name, options in [("alias", {"env": {"PATH": app.folder}}), ("./alias", {"cwd": app.folder}),
                          ("../bin/sample-app", {"cwd": app.data}), ("sample-app", {})]:
        assert json_of("show", name, **options)["program"] == str(app.path)
    app.path.unlink()
    assert json_of("show", app.path)["program"] == str(app.path)


def test_a_name_of_two_programs_is_refused(app):
    app.path = app.path.rename(app.folder / "sample-app")
    app.learn()
    result = fprefetch("forget", "sample-app")
    assert (result.returncode, len(programs())) == (1, 3)
    assert "give the full path" in result.stderr


@pytest.mark.parametrize("command", ["show", "warm", "forget"])
def test_a_typo_gets_a_suggestion_and_no_action(app, command):
    result = fprefetch(command, "sampel-app")
    assert (result.returncode, result.stdout, len(programs())) == (1, "", 2)
    assert result.stderr == f"fprefetch: no model for sampel-app; did you mean {app.path}?\n"


@pytest.mark.parametrize("words", [["list", "x"], ["show"], ["show", "x", "y"], ["warm"], ["forget"],
                                   ["forget", "--all", "x"], ["forget", "--a"], ["doctor", "x", "y"], ["bench"]])
def test_wrong_operands(words):
    assert fprefetch(*words).returncode == 2


def test_forget_removes_only_models(app):
    (app.store / "notes.model").write_text("mine")
    assert fprefetch("forget", app.path).stdout == f"Forgot {app.path}\n"
    assert programs() == [str(app.child)]
    assert fprefetch("forget", "--all").returncode == 0
    assert (programs(), (app.store / "notes.model").read_text()) == ([], "mine")


def test_a_bad_store_setting_never_falls_back_on_the_default(app):
    default = app.store.rename(app.folder / "fprefetch")
    result = fprefetch("forget", "--all", env={"FPREFETCH_DIR": "/x" * 2000, "XDG_CACHE_HOME": app.folder})
    assert (result.returncode, len(list(default.glob("*.model")))) == (1, 2)


@pytest.mark.parametrize("state, offset, data", [("damaged", 40, b"????"), ("newer", 8, struct.pack("<I", 99))])
def test_unusable_models_are_listed_and_can_be_forgotten(app, state, offset, data):
    name = json_of("show", app.path)["file"]
    with open(app.store / name, "r+b") as file:
        os.pwrite(file.fileno(), data, offset)
    assert [(model["program"], model["state"]) for model in json_of("list")["models"]][0] == (None, state)
    for command in ("show", "warm"):
        result = fprefetch(command, app.path)
        assert (result.returncode, state in result.stderr) == (1, True)
    assert fprefetch("forget", name).returncode == 0
    assert programs() == [str(app.child)]


def warmed(app, *arguments, **options):
    app.evict()
    result = fprefetch("warm", "--quiet", *arguments, **options)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    return {name: size for name, size in app.cached().items() if size}


def test_warm_fetches_for_the_program_and_its_child(app):
    cached = warmed(app, app.path)
    assert set(cached) == {"a", "b", "large"}
    assert 200000 <= cached["large"] < LARGE_SIZE / 2
    assert warmed(app, "--whole", app.path)["large"] == LARGE_SIZE


def test_warm_covers_every_command_line_or_the_one_given(app):
    app.learn("c")
    assert set(warmed(app, app.path)) == {"a", "b", "c", "large"}
    assert set(warmed(app, app.path, "c")) == {"c", "large"}


def test_warm_fetches_all_for_a_new_command_line_too(sample_app):
    names = [f"n{number}" for number in range(700)]
    for name in names:
        (sample_app.data / name).write_text("\n")
    sample_app.evict()
    sample_app.learn(" ".join(names))
    assert set(warmed(sample_app, sample_app.path, "other")) == {*names, "large"}


def test_warm_keeps_to_exclusions_and_the_budget(app):
    assert set(warmed(app, app.path, env={"FPREFETCH_EXCLUDE": app.data / "b"})) == {"a", "large"}
    app.evict()
    result = fprefetch("warm", app.path, env={"FPREFETCH_BUDGET": "8K"})
    assert (result.returncode, app.cached()["large"]) == (1, 0)
    assert "the budget of 8.0 KiB ran out" in result.stderr


def test_the_list_gives_tar_the_files_and_the_links_to_them(sample_app):
    app = sample_app
    (app.data / "link").symlink_to("../data/c")
    app.evict()
    app.learn("link")
    app.evict()
    names = fprefetch("warm", "--null", app.path).stdout
    assert not any(app.cached().values())
    assert fprefetch("warm", "--list", app.path).stdout == names.replace("\0", "\n")

    archive = app.folder / "files.tar"
    assert run(require_program("tar"), "--null", "--files-from=-", "-cPf", archive, input=names).returncode == 0
    with tarfile.open(archive) as tar:
        ours = [(os.path.basename(item.name), item.issym()) for item in tar if item.name.startswith(str(app.folder))]
    assert sorted(ours) == [("c", False), ("large", False), ("link", True), ("sample-app", False),
                            ("sample-head", False)]


def test_a_name_with_a_line_break_needs_null(app):
    (app.data / "a").rename(app.data / "two\nlines")
    (app.data / "a").symlink_to("two\nlines")
    result = fprefetch("warm", "--list", app.path)
    assert (result.returncode, "lines" in result.stdout, "--null" in result.stderr) == (1, False, True)
    assert f"{app.data}/two\nlines" in fprefetch("warm", "--null", app.path).stdout.split("\0")
