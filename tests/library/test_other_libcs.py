"""The one installed library prefetches under the oldest supported glibc, and changes nothing under musl."""

import os
import platform
import re
from pathlib import Path

import pytest

from launches import evict, eventually, is_resident, make_files, models, paused, reads, script
from support import LIBRARY, ROOT, require, require_program, run

OLDEST_GLIBC = (2, 28)

# The tags that the loaders of that glibc and of musl understand, or can do without. RELR is not among them.
PORTABLE_TAGS = set("NEEDED SONAME INIT FINI INIT_ARRAY INIT_ARRAYSZ FINI_ARRAY FINI_ARRAYSZ HASH GNU_HASH STRTAB "
                    "SYMTAB STRSZ SYMENT PLTGOT PLTRELSZ PLTREL JMPREL RELA RELASZ RELAENT RELACOUNT VERDEF VERDEFNUM "
                    "VERNEED VERNEEDNUM VERSYM FLAGS FLAGS_1 BIND_NOW AARCH64_BTI_PLT NULL".split())
PORTABLE_IMPORTS = set("__environ environ __errno_location bcmp dirfd getauxval getpagesize __stack_chk_fail memchr "
                       "memcmp memcpy memmem memmove memrchr memset strchr strchrnul strcmp strcspn strlen strncmp "
                       "mempcpy strnlen strrchr strspn strstr".split())


def readelf(*options):
    return run(require_program("readelf"), "-W", *options, LIBRARY).stdout


@pytest.fixture(autouse=True)
def unsanitized():
    if re.search(r"UND __(a|t|ub)san_(?!init\b)", readelf("--dyn-syms")):
        pytest.skip("a sanitized library needs its runtime")


def exports():
    return sorted(set(re.findall(r"FUNC +GLOBAL +DEFAULT +\d+ (?!__asan)(\w+)", readelf("--dyn-syms"))))


def test_imports_are_in_every_libc():
    needed = re.findall(r"Name: (\S+) +Flags: \w+ +Version", readelf("--version-info"))
    assert needed
    for version in needed:
        assert re.fullmatch(r"GLIBC_[\d.]+", version) and tuple(map(int, version[6:].split("."))) <= OLDEST_GLIBC
    strong = set(re.findall(r"GLOBAL +DEFAULT +UND (\w+)", readelf("--dyn-syms")))
    assert "strlen" in strong and strong <= PORTABLE_IMPORTS
    assert set(re.findall(r"^ 0x\w+ \((\w+)\)", readelf("--dynamic"), re.M)) <= PORTABLE_TAGS


def compile_host(compiler, source, output, *options):
    done = run(*compiler, "-D_GNU_SOURCE", "-w", ROOT / "tests/hosts" / source, *options, "-o", output)
    assert done.returncode == 0, done.stderr
    return output


@pytest.fixture
def old_compiler():
    """Builds programs that run on the old glibc, loader and all."""
    home = Path(os.environ.get("TEST_OLD_GLIBC", ROOT / "build-glibc-2.28"))
    loader = next(home.glob(f"{platform.machine()}-*/sysroot/lib64/ld-2.28.so"), None)
    require(loader, "needs glibc 2.28, which tools/test installs if micromamba is there")
    root = loader.parents[1]
    return [require_program("gcc"), f"--sysroot={root}", f"-B{root}/usr/lib64", f"-L{root}/usr/lib64",
            f"-L{root}/lib64", f"-Wl,-I,{loader},-rpath,{root}/lib64,--disable-new-dtags"]


def with_library(installation, way, *command):
    if way == "run":
        return [installation.command, "run", "--", *command], {}
    return list(command), {"LD_PRELOAD": installation.library}


@pytest.mark.parametrize("way", ["preload", "run"])
def test_old_glibc_is_prefetched_for(tmp_path, installation, old_compiler, way):
    actor = compile_host(old_compiler, "actor.c", tmp_path / "actor", "-ldl")
    command, env = with_library(installation, way, actor)
    first, *later = files = make_files(tmp_path, *"abcd")
    done = run(*command, env=env, input=script(reads(*files)))
    assert (done.returncode, done.stderr) == (0, "")
    assert eventually(models)

    evict(*files)
    with paused([*reads(first), "pause"], command, way="plain", env=env) as host:
        assert "libc-2.28.so" in Path(f"/proc/{host.pid}/maps").read_text()
        assert eventually(lambda: all(map(is_resident, later)))


def test_whatever_the_library_adds_to_old_glibc_works(tmp_path, installation, old_compiler):
    prober = compile_host(old_compiler, "prober.c", tmp_path / "prober", "-ldl")
    env = {"LD_PRELOAD": installation.library}
    before, after = (set(run(prober, "find", *exports(), env=each).stdout.split()) for each in ({}, env))
    added = after - before
    assert "fstatat64" in added
    for settings in {}, {"FPREFETCH_MODE": "off"}:
        tried = run(prober, "call", env={**env, **settings}).stdout
        assert set(tried.splitlines()) == {f"{name} works" for name in added}


def test_plugin_may_be_the_first_to_need_threads(tmp_path, installation, old_compiler):
    prober = compile_host(old_compiler, "prober.c", tmp_path / "prober", "-ldl")
    plugin = compile_host(old_compiler, "prober.c", tmp_path / "plugin.so", "-DPLUGIN", "-shared", "-fPIC", "-pthread")
    assert run(prober, "plugin", plugin, env={"LD_PRELOAD": installation.library}).returncode == 0


@pytest.mark.parametrize("way", ["preload", "run"])
def test_musl_program_is_unchanged(tmp_path, installation, way):
    compiler = [require_program("musl-gcc")]
    prober = compile_host(compiler, "prober.c", tmp_path / "prober")
    actor = compile_host(compiler, "actor.c", tmp_path / "actor")
    (data,) = make_files(tmp_path, "data")
    steps = [f"fread:{data}", f"list:{tmp_path}", "spawn:true", "read:/missing"]
    for plain in [prober, "find", *exports()], [actor, *steps]:
        command, env = with_library(installation, way, *plain)
        expected, done = run(*plain), run(*command, env=env)
        assert expected.stdout or expected.stderr
        assert (done.returncode, done.stdout, done.stderr) == (expected.returncode, expected.stdout, expected.stderr)
