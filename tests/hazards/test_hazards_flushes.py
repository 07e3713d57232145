"""Closing a copy of the host's descriptor would flush its file, and a real rclone mount then ends the upload."""

import contextlib
import os
import subprocess
import sys

import pytest

from launches import ACTOR, WAYS, act, eventually, evict, is_resident, launch, make_files, models, paused, reads
from support import COMMAND, LIBRARY, require, require_program, run

each_way = pytest.mark.parametrize("way", WAYS)

# Listing its threads ends the library's, and the next new file would start them again.
RESTARTS = """
import os, sys, threading
def restart(name):
    os.listdir("/proc/self/task")
    os.path.exists(f"/missing/{name}")
"""


@contextlib.contextmanager
def rclone_mount(folder, *options):
    rclone = require_program("rclone")
    require(os.access("/dev/fuse", os.R_OK | os.W_OK), "needs /dev/fuse")
    for name in "bucket", "mount":
        (folder / name).mkdir()
    make_files(folder / "bucket", "read")
    with subprocess.Popen([rclone, "--config", folder / "none", "--cache-dir", folder / "cache", "mount", *options,
                           folder / "bucket", folder / "mount"], stderr=subprocess.DEVNULL) as server:
        try:
            eventually(lambda: server.poll() is not None or (folder / "mount").is_mount())
            require(server.poll() is None, "needs leave to mount with FUSE")
            yield folder / "mount"
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def mount(tmp_path_factory):
    with rclone_mount(tmp_path_factory.mktemp("rclone")) as folder:
        yield folder


def assert_uploaded(path, data):
    stored = path.parent.parent / "bucket" / path.name
    assert eventually(lambda: stored.exists() and stored.read_bytes() == data)


@each_way
def test_inherited_upload_goes_on(mount, tmp_path, way):
    (source,), target = make_files(tmp_path, "source", size=300_000), mount / f"inherited-{way}"
    command = [sys.executable, "-c", "import os, sys; os.write(1, b'head'); os.execvp(sys.argv[1], sys.argv[1:])"]
    under_library = ["env", f"LD_PRELOAD={LIBRARY}"] if way == "preload" else [COMMAND, "run", "--"]
    with open(target, "wb") as output:
        done = run(*command, *under_library, "cat", source, capture_output=False, stdout=output)
    assert done.returncode == 0
    assert_uploaded(target, b"head" + source.read_bytes())


@pytest.mark.parametrize("number", [3, 200])
def test_upload_outlasts_a_restart_of_the_engine(mount, number):
    target = mount / f"restart-{number}"
    code = RESTARTS + f"""
fd = os.open(sys.argv[1], os.O_WRONLY | os.O_CREAT)
if fd != {number}:
    os.dup2(fd, {number}); os.close(fd)
for part in range(5):
    os.write({number}, b"part")
    restart(part)
os.close({number})
"""
    assert launch(sys.executable, "-c", code, target).stderr == ""
    assert_uploaded(target, b"part" * 5)


def test_uploads_race_with_restarts_on_another_thread(mount):
    """Many descriptors widen the gap between the check and the copy."""
    code = RESTARTS + """
import time
first = os.open("/dev/null", 0)
for _ in range(900): os.dup(first)
os.close(first)
def restart_often():
    for count in range(10 ** 9):
        restart(count)
        os.close(os.open("/dev/null", 0))
threading.Thread(target=restart_often, daemon=True).start()
for count in range(60):
    fd = os.open(f"{sys.argv[1]}/race-{count}", os.O_WRONLY | os.O_CREAT)
    for part in range(4):
        os.write(fd, b"part"); time.sleep(0.002)
    os.close(fd); time.sleep(0.005)
"""
    assert launch(sys.executable, "-c", code, mount).stderr == ""
    for count in range(60):
        assert_uploaded(mount / f"race-{count}", b"part" * 4)


def test_fetching_starts_once_the_file_is_closed(mount, tmp_path):
    """It reads many times, since a wait that is also preempted does not count."""
    (later,), steps = make_files(tmp_path, "later"), reads(*[mount / "read"] * 20)
    act([*steps, *reads(later)])
    evict(later)
    with paused([*steps, "pause"], env={"FPREFETCH_MODE": "frozen"}):
        assert eventually(lambda: is_resident(later))


@each_way
def test_other_open_files_are_no_obstacle(tmp_path, way):
    """The actor keeps its standard streams open to the end."""
    with open(tmp_path / "output", "w") as output, open(os.memfd_create("memory")) as memory:
        done = launch(ACTOR, "read:/etc/passwd", way=way, capture_output=False, stdout=output, stdin=memory)
    assert done.returncode == 0 and models()


@each_way
def test_file_on_a_read_only_mount_is_no_obstacle(tmp_path, way):
    with rclone_mount(tmp_path, "--read-only") as folder, open(folder / "read") as held:
        assert launch(ACTOR, "read:/etc/passwd", way=way, stdin=held).returncode == 0
    assert models()
