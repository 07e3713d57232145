"""What `meson install` lays down, and what it then tells the user."""

import re
import shutil

import pytest

from installation import Installation
from launches import evict, make_files
from support import LIBRARY, ROOT, fprefetch, require_program, run


def test_installs_these_files(installation):
    files = {path for path in installation.prefix.rglob("*") if path.is_file()} - {installation.library}
    assert sorted(str(path.relative_to(installation.prefix)) for path in files) == [
        "bin/fprefetch",
        "share/bash-completion/completions/fprefetch",
        "share/fish/vendor_completions.d/fprefetch.fish",
        "share/man/man1/fprefetch.1",
        "share/zsh/site-functions/_fprefetch",
    ]


def test_a_moved_tree_does_the_main_job(installation, tmp_path):
    evict(*make_files(tmp_path, "evictable"))
    moved = shutil.copytree(installation.prefix, tmp_path / "moved")
    command, library = moved / "bin/fprefetch", moved / installation.library.relative_to(installation.prefix)
    assert run(command, "run", "printenv", "LD_PRELOAD").stdout == f"{library}\n"
    done = run("bash", ROOT / "tests/install/main_job.sh", command, library, env={"TMPDIR": tmp_path})
    assert done.returncode == 0, done.stdout + done.stderr


class Loader:
    """A library folder, and a stand-in for ldconfig that notes its calls."""

    def __init__(self, folder, monkeypatch, searched, writable=True):
        self.libdir, self.bindir, self.calls = folder / "lib", folder / "bin", folder / "calls"
        for name in "lib", "bin", "cache":
            (folder / name).mkdir()
        shutil.copy(LIBRARY, self.libdir)
        (self.bindir / "ldconfig").write_text(f"""#!/bin/sh
            echo "ldconfig $*" >>{self.calls}
            [ $# = 0 ] || exec echo "{self.libdir if searched else '/lib'}: (from a test)"
            {'' if writable else 'exit 1'}
            ln -s {self.libdir}/* {folder}/cache
        """)
        (self.bindir / "ldconfig").chmod(0o755)
        monkeypatch.setenv("PATH", str(self.bindir), prepend=":")
        monkeypatch.setenv("LD_LIBRARY_PATH", str(folder / "cache"))

    def install(self, bindir=None):
        done = run(ROOT / "tools/packaging/after-install", self.libdir, bindir or self.bindir)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout


@pytest.mark.parametrize("writable, message", [
    (True, "LD_PRELOAD=libfprefetch.so now works.\n"),
    (False, "Left to do, so that LD_PRELOAD=libfprefetch.so works: run ldconfig as root.\n"),
])
def test_a_system_folder_is_entered_in_the_loaders_cache(tmp_path, monkeypatch, writable, message):
    assert Loader(tmp_path, monkeypatch, searched=True, writable=writable).install() == message


def test_another_folder_needs_the_full_path(tmp_path, monkeypatch):
    loader = Loader(tmp_path, monkeypatch, searched=False)
    assert loader.install(bindir="/far/bin").endswith(
        f"  LD_PRELOAD={loader.libdir}/libfprefetch.so\nLeft to do: add /far/bin to PATH.\n")
    assert loader.calls.read_text() == "ldconfig -NXv\n"  # which only reads


def test_the_advice_gets_through_meson(tmp_path, monkeypatch):
    loader, meson = Loader(tmp_path, monkeypatch, searched=False), require_program("meson")
    (tmp_path / "meson.build").write_text(
        "project('advice')\n"
        f"meson.add_install_script('{ROOT}/tools/packaging/after-install', '{loader.libdir}', '/bin')\n")
    run(meson, "setup", "build", cwd=tmp_path, check=True)
    assert f"  LD_PRELOAD={loader.libdir}/libfprefetch.so\n" in run(meson, "install", "-C", tmp_path / "build").stdout


def test_a_staged_install_leaves_the_loader_alone(tmp_path, monkeypatch):
    loader = Loader(tmp_path, monkeypatch, searched=True)
    Installation(tmp_path / "staged")
    assert not loader.calls.exists()


def test_the_debian_package_has_the_projects_version():
    version = re.match(r"fprefetch \((.*?)\)", (ROOT / "tools/packaging/debian/changelog").read_text())[1]
    assert fprefetch("--version").stdout == f"fprefetch {version}\n"
