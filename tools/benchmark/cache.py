"""Tools, trees and images that are made once and kept between runs."""

import fcntl
import functools
import hashlib
import os
import re
import shutil
from pathlib import Path
from typing import Callable

from system import folder, say, sh

CACHE = Path(os.environ.get("BENCHMARK_CACHE", "/var/cache/fprefetch-benchmark"))
PROGRAMS = Path(__file__).resolve().parent / "programs"


def digest(*things: object) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:12]


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@functools.cache
def reserve(path: Path) -> None:
    """Waits until no other run uses this folder, and keeps it until this run ends."""
    fcntl.flock(os.open(folder(path), os.O_RDONLY), fcntl.LOCK_EX)


def cached(name: str, key: str, make: Callable[[Path], object]) -> Path:
    """The cache's one file or folder of this name. Unless it has this key, `make` creates it anew."""
    path = folder(CACHE) / f"{name}@{key}"
    if not path.exists():
        for old in CACHE.glob(f"{name}@*"):
            remove(old)
        say(f"making {name}")
        draft = CACHE / f"{name}@draft"
        make(draft)
        draft.rename(path)
    return path


def compile_c(source: Path, output: Path, *options: object, compiler: str = "cc") -> Path:
    sh(compiler, "-O2", "-D_GNU_SOURCE", source, "-o", output, *options)
    return output


def c_program(name: str, *options: str) -> Path:
    source = PROGRAMS / f"{name}.c"
    return cached(name, digest(source.read_text(), options), lambda path: compile_c(source, path, *options))


def apt(*words: str, cwd: Path = Path("/")) -> str:
    return sh("apt-get", "-qq", "-o", "APT::Sandbox::User=root", "--no-install-recommends", *words, cwd=cwd)


def unpacked(name: str, choose_packages: Callable[[], list[str]]) -> Path:
    """Debian's packages, not installed, so that no service starts and nothing is upgraded."""

    def make(into: Path) -> None:
        apt("update")
        apt("download", *choose_packages(), cwd=folder(into))
        for package in into.glob("*.deb"):
            sh("dpkg-deb", "-x", package, into)
            package.unlink()

    return cached(name, "1", make)


def go_program(name: str) -> Path:
    def packages() -> list[str]:
        plan = apt("-s", "-o", "Dir::State::status=/dev/null", "install", "golang-go",
                   "golang-github-containerd-stargz-snapshotter-dev")
        return re.findall(r"^Inst (golang\S+)", plan, re.M)

    def make(path: Path) -> None:
        go = unpacked("go", packages).resolve()
        root = next(go.glob("usr/lib/go-1*"))
        sh(root / "bin/go", "build", "-o", path, source, env={
            "GOROOT": root, "GOPATH": go / "usr/share/gocode", "GOCACHE": go / "cache", "GO111MODULE": "off",
            "CGO_ENABLED": "0"})

    source = PROGRAMS / f"{name}.go"
    return cached(f"{name}-go", digest(source.read_text()), make)
