"""The Debian trees that programs run in."""

import functools
import os
import shutil
from pathlib import Path

from cache import cached, digest, remove, reserve
from system import folder, say, sh

# In RAM, so that the only delays are those of the storage that serves it.
WORK = Path(os.environ.get("BENCHMARK_WORK", "/dev/shm/fprefetch-benchmark"))
PACKAGES = "python3 python3-scipy python3-pandas g++ default-jdk-headless nodejs npm gdb strace git perl ruby"
SOURCES = {
    "Hello.java": 'public class Hello { public static void main(String[] a) { System.out.println("hi"); } }\n',
    "hello.cpp": '#include <iostream>\n#include <map>\n#include <vector>\nint main() { std::cout << "hi\\n"; }\n',
}
APPLICATIONS = "firefox-esr gunicorn musl python3-numpy"
# What an image for Python, Perl and Node.js would not hold.
TRIMMED = """./dev/* ./opt/* ./home/* ./usr/local ./var/cache ./var/lib/apt ./usr/include ./usr/share/doc
    ./usr/share/locale ./usr/share/man ./usr/lib/jvm ./usr/lib/llvm-* ./usr/lib/gcc ./usr/lib/git-core libLLVM*
    libclang* libz3* *-lto-dump-* *.a""".split()


def bootstrap(tree: Path, packages: str) -> None:
    sources = Path("/etc/apt/sources.list.d/debian.sources")
    sh("mmdebstrap", "--quiet", "--variant=essential", f"--include={packages}", "bookworm", tree,
       *([sources] if sources.exists() else []))


def version(tree: Path) -> str:
    return (tree / "var/lib/dpkg/status").read_text()


@functools.cache
def main_tree() -> Path:
    tree = WORK / "tree"
    reserve(WORK)
    if not (WORK / "ready").exists():
        say("making the Debian tree")
        remove(tree)
        bootstrap(tree, PACKAGES)
        (WORK / "ready").touch()
    for name, text in SOURCES.items():
        (tree / "srv" / name).write_text(text)
    return tree


def main_disk() -> Path:
    image = main_tree().with_name("image")
    if not image.exists():
        sh("mkfs.ext4", "-q", "-b", 4096, "-E", "lazy_itable_init=0", "-d", main_tree(), image, "3G")
    return image


def trimmed_tree() -> Path:
    def trim(path: Path) -> None:
        sh("bash", "-o", "pipefail", "-c", 'tar -c "$@" . | tar -x -C "$0"', folder(path), "-C", main_tree(),
           *(f"--exclude={pattern}" for pattern in TRIMMED))

    return cached("base", digest(version(main_tree()), TRIMMED), trim)


def applications_tree() -> Path:
    """On disk: its cases count and do not time."""
    tree = cached("applications", digest(APPLICATIONS), lambda path: bootstrap(path, APPLICATIONS))
    reserve(tree)
    return tree


def put_product(root: Path, installed: Path) -> None:
    remove(root / "usr/local")
    shutil.copytree(installed / "usr/local", root / "usr/local", symlinks=True)
    sh("ldconfig", "-r", root)
