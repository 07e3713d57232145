"""The recipes in docs/recipes.md, taken from the page itself."""

import ctypes
import json
import os
import re
import shlex
import shutil
import subprocess

import pytest

from launches import PATIENCE, eventually, evict, is_resident, libc, make_files, read_log
from software import READER, SYSTEM_PATH, Round, as_user, in_private_mounts, make_folder
from support import ROOT, require_program, run

IN_MOVE = 0xc0
# Not in the order of their names, and with the characters that each format must escape.
NAMES = ("zebra", 'a "quote"', "back\\slash", "two  spaces", "mango", "apple")
# Static, as the hardest case. With IDLE set it reads one file and waits, so the rest are cached only if prefetched.
APPLICATION = r"""
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

int main(void)
{
    static const char *const paths[] = { PATHS, NULL };
    char byte;

    for (const char *const *path = paths; *path; path++) {
        if (read(open(*path, O_RDONLY), &byte, 1) != 1)
            return 1;
        if (getenv("IDLE"))
            return read(0, &byte, 1);
    }
    return 0;
}
"""


def recipe(heading, number=0):
    section = (ROOT / "docs/recipes.md").read_text().split(f"# {heading}\n")[1]
    return re.findall(r"^```\w+\n(.*?)^```", section, re.M | re.S)[number]


class Application:
    """/opt/app/start and its data, in a tree of which `opt` is to be mounted."""

    def __init__(self, stage):
        self.opt = stage.folder / "root/opt"
        self.data = make_files(self.opt / "app/data", *NAMES)
        self.paths = [f"/opt/app/data/{name}" for name in NAMES]
        source = APPLICATION.replace("PATHS", ", ".join(map(json.dumps, self.paths)))
        shutil.copy(stage.compile("start", source, "-static"), self.opt / "app")
        self.environment = [f"PATH={stage.folder}:{SYSTEM_PATH}", f"LD_LIBRARY_PATH={stage.folder}"]
        self.mounted = in_private_mounts(f"mount --bind {self.opt} /opt")

    def shell(self, script, uid=0):
        return [*self.mounted, *as_user(uid), "env", "-i", *self.environment, "sh", "-ec", script]

    def assert_prefetched(self, command):
        evict(*self.data)
        with subprocess.Popen(list(map(str, command)), stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            fetched = eventually(lambda: all(map(is_resident, self.data[1:])))
            assert (process.communicate(timeout=PATIENCE)[1], process.returncode) == (b"", 0)
        assert fetched


@pytest.fixture
def application(stage):
    return Application(stage)


@pytest.mark.parametrize("as_init", [False, True])
def test_container_image(stage, application, as_init):
    upper, work, layer = (stage.folder / name for name in ("upper", "work", "layer"))
    upper.mkdir()
    work.mkdir()
    building = in_private_mounts(
        f"mount -t overlay image -o lowerdir={application.opt},upperdir={upper},workdir={work} /opt")
    running = in_private_mounts(f"mount -t overlay image -o ro,lowerdir={layer}:{application.opt} /opt")
    engine = ["unshare", "--pid", "--fork", "--mount-proc"] if as_init else []

    environment, steps = list(application.environment), {}
    for instruction, rest in (line.split(" ", 1) for line in recipe("Container image").splitlines()):
        steps[instruction] = rest
        if instruction == "ENV":
            environment += rest.split()
        elif instruction == "RUN":
            run(*building, *engine, "env", "-i", *environment, "sh", "-c", rest, check=True)
    shutil.copytree(upper, layer)  # as in a pulled image, the inodes are new

    application.assert_prefetched([*running, *engine, *as_user(int(steps["USER"])), "env", "-i", *environment, "IDLE=1",
                                   *json.loads(steps["ENTRYPOINT"]), *json.loads(steps["CMD"])])


@pytest.fixture
def listed(stage, application):
    """The folder that holds `files` and `root`."""
    script = f"export HOME={stage.folder}; fprefetch record -- /opt/app/start; {recipe('Laying out an image')}"
    run(*application.shell(script), cwd=stage.folder, check=True)
    return stage.folder


def test_estargz_gets_the_files_in_order(application, listed):
    run("sh", "-ec", recipe("eStargz").splitlines()[0], cwd=listed, check=True)
    paths = [json.loads(line)["path"] for line in (listed / "prioritized.json").read_text().splitlines()]
    assert [path for path in paths if "/data/" in path] == application.paths


def test_squashfs_lays_the_files_out_in_order(application, listed):
    require_program("mksquashfs")
    run("sh", "-ec", recipe("squashfs"), cwd=listed, check=True)
    image = (listed / "app.squashfs").read_bytes()
    offsets = [image.index(path.read_bytes()[:64]) for path in application.data]  # random bytes are stored as they are
    assert offsets == sorted(offsets)


def test_shared_store(stage, application):
    installer = 12345
    os.chown(application.opt, installer, installer)
    run(*application.shell(recipe("A site's shared store"), installer), check=True)
    login = recipe("A site's shared store", 1)
    application.assert_prefetched(
        application.shell(f"{login}HOME={stage.home} IDLE=1 fprefetch run -- /opt/app/start", stage.uid))


def count_rewrites(store, action):
    """Models are published by rename. Watching both of its ends keeps the kernel from merging events."""
    watch = libc.inotify_init1(os.O_NONBLOCK)
    assert libc.inotify_add_watch(watch, ctypes.c_char_p(bytes(store)), IN_MOVE) > 0
    action()
    with open(watch, "rb", buffering=0) as events:
        return (events.read(1 << 20) or b"").count(b".model\0")


def test_open_mpi(stage):
    require_program("mpirun")
    source = "int MPI_Init(void *, void *), MPI_Finalize(void);\n" + READER.replace(
        "free(", "MPI_Init(NULL, NULL); MPI_Finalize(); free(")
    stage.compile("app", source, "-Wl,--no-as-needed", "-l:libmpi.so.40")
    store = make_folder(stage.home / "store", stage.uid)
    local = {"btl": "self,vader", "pml": "ob1", "plm": "isolated", "oob_tcp_if_include": "lo", "mpi_yield_when_idle": 1,
             "rmaps_base_oversubscribe": 1}
    env = {"FPREFETCH_DIR": store, "FPREFETCH_LOG": stage.log, "LD_LIBRARY_PATH": stage.folder,
           **{f"OMPI_MCA_{name}": value for name, value in local.items()}}

    def job():
        stage.log.unlink(missing_ok=True)
        evict(*stage.data)
        done = run(*Round(stage, "plain").words([*shlex.split(recipe("Open MPI")), *stage.data], env), cwd=stage.folder,
                   timeout=900)
        assert (done.returncode, done.stderr) == (0, "")
        assert sorted(done.stdout.split()) == sorted(32 * [str(sum(path.read_bytes()) % 256) for path in stage.data])

    rewrites = [count_rewrites(store, job) for _ in range(4)]
    print("rewrites of the model in each job:", rewrites)
    assert len({row["pid"] for row in read_log(stage.log, event="predict")}) == 32
    stage.lay_baits(store)
    job()
    assert stage.fetched_for(stage.folder / "app")
    assert rewrites[0] and max(rewrites) < 32


def test_systemd_unit(tmp_path):
    unit = tmp_path / "example.service"
    unit.write_text(recipe("systemd"))
    done = run(require_program("systemd-analyze"), "verify", unit)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
