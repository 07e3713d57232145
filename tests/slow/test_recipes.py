"""The recipes in docs/recipes.md, taken from the page itself."""

import ctypes
import json
import os
import re
import shlex
import shutil

from launches import evict, libc, read_log
from software import ATTEMPTS, READER, SYSTEM_PATH, Round, as_user, in_private_mounts, make_folder
from support import ROOT, require_program, run

IN_MOVE = 0xc0


def recipe(language):
    return re.search(rf"^```{language}\n(.*?)^```", (ROOT / "docs/recipes.md").read_text(), re.M | re.S)[1]


def test_container_image(stage):
    base, upper, work, layer = (stage.folder / name for name in ("base", "upper", "work", "layer"))
    data = sorted(shutil.copytree(stage.data[0].parent, base / "app/data").iterdir())
    (base / "app/start").write_text('#!/bin/bash\nfor f in /opt/app/data/*; do read -rn1 <"$f"; done; echo $UID\n')
    (base / "app/start").chmod(0o755)
    upper.mkdir()
    work.mkdir()
    building = in_private_mounts(f"mount -t overlay image -o lowerdir={base},upperdir={upper},workdir={work} /opt")
    running = in_private_mounts(f"mount -t overlay image -o ro,lowerdir={layer}:{base} /opt")

    environment = [f"PATH={stage.folder}:{SYSTEM_PATH}", f"LD_LIBRARY_PATH={stage.folder}"]
    steps = {}
    for instruction, rest in (line.split(" ", 1) for line in recipe("dockerfile").splitlines()):
        steps[instruction] = rest
        if instruction == "ENV":
            environment += rest.split()
        elif instruction == "RUN":
            run(*building, "env", "-i", *environment, "sh", "-c", rest, check=True)
    shutil.copytree(upper, layer)  # as in a pulled image, the inodes are new

    user = int(steps["USER"])
    log = make_folder(stage.folder / "output", user) / "log"
    for _ in range(ATTEMPTS):
        evict(*data)
        done = run(*running, *as_user(user), "env", "-i", *environment, f"FPREFETCH_LOG={log}",
                   *json.loads(steps["CMD"]))
        assert (done.returncode, done.stdout, done.stderr) == (0, f"{user}\n", "")
        fetched = {row["path"] for row in read_log(log, uid=user, event="predict") if row["fetch_start"] != "-"}
        if f"/opt/app/data/{data[-1].name}" in fetched:
            return
    raise AssertionError("nothing was prefetched")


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
        done = run(*Round(stage, "plain").words([*shlex.split(recipe("sh")), *stage.data], env), cwd=stage.folder,
                   timeout=900)
        assert (done.returncode, done.stderr) == (0, "")
        assert sorted(done.stdout.split()) == sorted(32 * [str(sum(path.read_bytes()) % 256) for path in stage.data])

    rewrites = [count_rewrites(store, job) for _ in range(4)]
    print("rewrites of the model in each job:", rewrites)
    assert len({row["pid"] for row in read_log(stage.log, event="predict")}) == 32
    assert stage.fetched_for(stage.folder / "app")
    assert rewrites[0] and max(rewrites) < 32


def test_systemd_unit(tmp_path):
    unit = tmp_path / "example.service"
    unit.write_text(recipe("ini"))
    done = run(require_program("systemd-analyze"), "verify", unit)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
