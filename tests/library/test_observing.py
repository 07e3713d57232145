"""What is worked out about a launch beyond the paths that wrappers see: probes, mappings, devices and leftovers."""

import json
import re
import sys
from pathlib import Path

import pytest

from launches import ACTOR, WAYS, launch, reads, script, under
from software import in_private_mounts
from support import fprefetch, require_program, run

each_way = pytest.mark.parametrize("way", WAYS)


def model_of(program):
    return {Path(row["path"]): row for row in json.loads(fprefetch("show", "--json", program).stdout)["paths"]}


def compile_c(output, source, *options):
    output.parent.mkdir(exist_ok=True)
    run(require_program("cc"), "-xc", "-", "-xnone", *options, "-ldl", "-o", output, input=source, check=True)
    return output


LOAD = """
#include <dlfcn.h>
int load(const char *name) { void *found = dlopen(name, RTLD_NOW); return !found; }
"""
MAIN = "int main(int argc, char **argv) { return load(argv[1]); }"


@pytest.mark.parametrize("source", ["RPATH", "RUNPATH", "LD_LIBRARY_PATH", "a library's RUNPATH", "a full path"])
def test_the_probes_of_dlopen_are_those_that_strace_sees(tmp_path, source):
    folders = [tmp_path / f"s{number}" for number in range(4)]
    for folder in folders:
        folder.mkdir()
    plugin = compile_c(folders[2] / "libplugin.so", "int unused;", "-shared", "-fPIC")
    search = ":".join(f"$ORIGIN/{folder.name}" for folder in folders)
    rpath = f"-Wl,--{'disable' if source == 'RPATH' else 'enable'}-new-dtags,-rpath,{search}"
    env = {"LD_LIBRARY_PATH": ":".join(map(str, folders))} if source == "LD_LIBRARY_PATH" else {}
    if source == "a library's RUNPATH":
        caller = compile_c(tmp_path / "libcaller.so", LOAD, "-shared", "-fPIC", rpath)
        program = compile_c(tmp_path / "program", "int load(const char *);" + MAIN, caller)
    else:
        program = compile_c(tmp_path / "program", LOAD + MAIN, *([] if env else [rpath]))
    name = plugin if source == "a full path" else plugin.name

    trace = run(require_program("strace"), "-e", "trace=openat", program, name, env=env).stderr
    probes = {Path(path) for path in re.findall(r'"(.*/s\d/libplugin\.so)".*ENOENT', trace)}
    assert len(probes) == (0 if name == plugin else 2)
    assert launch(program, name, env=env).returncode == 0
    assert {path for path in model_of(program) if path.name == plugin.name} == {*probes, plugin}


def act_in_mounts(commands, steps, way="preload", tracer=()):
    command, env = under(way, [ACTOR])
    done = run(*in_private_mounts(commands), *tracer, "env", *(f"{name}={value}" for name, value in env.items()),
               *command, input=script(steps))
    assert done.returncode == 0, done.stderr
    return done


def test_a_mapping_is_not_credited_to_its_namesake_on_another_device(tmp_path):
    small, large = tmp_path / "a/small", tmp_path / "b/large"
    act_in_mounts(f"""cd {tmp_path}; mkdir a b; mount -t tmpfs none a; mount -t tmpfs none b
                      echo x > {small}; head -c 4M /dev/zero > {large}
                      test $(stat -c %i {small}) = $(stat -c %i {large})""", [*reads(small), f"map:{large}"])
    assert 1 << 20 <= model_of(ACTOR)[large]["bytes"] <= 2 << 20


@each_way
def test_a_mapping_under_overlayfs_is_credited_to_the_name_that_was_opened(tmp_path, way):
    alias = tmp_path / "merged/alias"
    act_in_mounts(f"""cd {tmp_path}; mkdir a b merged; mount -t tmpfs none a; mount -t tmpfs none b
                      head -c 4M /dev/zero > a/large; ln -s large a/alias
                      mount -t overlay none -o lowerdir=a:b,xino=off merged""", [f"map:{alias}"], way)
    model = model_of(ACTOR)
    assert 1 << 20 <= model[alias]["bytes"] <= 2 << 20
    assert tmp_path / "merged/large" not in model


def test_each_device_is_asked_once_for_its_type(tmp_path):
    files = [tmp_path / folder / str(number) for number in range(50) for folder in "ab"]
    done = act_in_mounts(f"""cd {tmp_path}; mkdir a b; mount -t tmpfs none a; mount -t tmpfs none b
                             touch {' '.join(map(str, files))}""", reads(*files),
                         tracer=[require_program("strace"), "-f", "-y", "-e", "trace=fstatfs,statfs"])
    assert set(files) <= model_of(ACTOR).keys()
    assert len(re.findall(rf"statfs\(.*{tmp_path}/[ab]/", done.stderr)) == 2


@each_way
def test_the_used_part_of_a_large_executable_is_learned(tmp_path, way):
    program = compile_c(tmp_path / "program", """
        const char table[32 << 20] = { 1 };
        int main(void) { for (int i = 8 << 20; i < 24 << 20; i += 4096) (void)((volatile char *)table)[i]; }""")
    assert launch(program, way=way).returncode == 0
    assert 16 << 20 <= model_of(program)[program]["bytes"] <= 22 << 20


LEAVER = """
import os
def seek(name):
    try:
        return open(name).read()
    except OSError:
        return None
def write(name):
    with open(name, "w") as file:
        file.write("data")
if not seek("cache"):
    write("cache")
if not seek("renamed"):
    write("draft")
    os.rename("draft", "renamed")
if not seek("linked"):
    write("draft2")
    os.link("draft2", "linked")
    os.unlink("draft2")
if not os.path.exists("built-once"):
    write("built-once")
if not seek("removed"):
    write("removed")
    os.unlink("removed")
write("output")
os.path.exists("log")
os.write(os.open("log", os.O_WRONLY | os.O_CREAT | os.O_APPEND), b"still open")
"""


@each_way
def test_a_cache_that_was_left_behind_is_learned_and_an_output_is_not(tmp_path, way):
    def opened_after_a_launch():
        assert launch(sys.executable, "-IS", "-c", LEAVER, way=way, cwd=place).returncode == 0
        return {path.name for path, row in model_of(sys.executable).items()
                if path.parent == place and row["operation"] == "open"}

    (place := tmp_path / "place").mkdir()
    assert opened_after_a_launch() == {"cache", "renamed", "linked", "built-once"}
    assert opened_after_a_launch() == {"cache", "renamed", "linked"}
