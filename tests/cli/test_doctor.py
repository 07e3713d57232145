"""fprefetch doctor."""

import os
import shutil
import subprocess

import pytest

from launches import libc
from sample_app import LARGE_SIZE
from scenarios import CONTAINER, HOSTS, rules, write_filter
from support import COMMAND, fprefetch, require, require_program, run


def findings(result, kind):
    return [line.split(None, 1)[1] for line in result.stdout.splitlines() if line.startswith(f"  {kind} ")]


def program_notes(result):
    """Notes on the system differ from one machine to the next."""
    return [line.split(None, 1)[1] for line in result.stdout.split("\nProgram\n")[1].splitlines() if "  note " in line]


def only_problem(*arguments, **options):
    result = fprefetch("doctor", *arguments, **options)
    (problem,) = findings(result, "problem")
    assert result.returncode == 1
    return problem


def test_a_fresh_account_is_healthy_and_stays_untouched(tmp_path):
    result = fprefetch("doctor", "sh", env={"FPREFETCH_DIR": "", "XDG_CACHE_HOME": "", "HOME": tmp_path})
    assert (result.returncode, findings(result, "problem"), list(tmp_path.iterdir())) == (0, [], [])
    assert f"{tmp_path}/.cache/fprefetch will be made at the first launch" in findings(result, "ok")
    assert program_notes(result) == ["it has no model yet, so its next launch can only borrow from others"]


def test_settings_show_their_origin():
    result = fprefetch("doctor", env={"FPREFETCH_ALPHA": "0.25", "PREFETCH_COUNT": "not ours"})
    rows = [row.split() for row in findings(result, "ok")]
    assert ["FPREFETCH_ALPHA", "0.25", "(environment)"] in rows
    assert ["FPREFETCH_MODE", "on", "(default)"] in rows
    assert result.returncode == 0


def test_is_healthy_under_run():
    assert fprefetch("run", COMMAND, "doctor").returncode == 0


@pytest.mark.parametrize("name, value, message", [
    ("FPREFETCH_MODE", "yes", "switches the library off"),
    ("FPREFETCH_ALPHA", "2", "FPREFETCH_ALPHA cannot be '2'"),
    ("FPREFETCH_BUDGET", "lots", "The default applies"),
    ("FPREFETCH_PREDICTOR", "oracle9", "an unknown name in 'oracle9'"),
    ("FPREFETCH_PREDICTOR", "composite:zebra=1", "an unknown parameter"),
    ("FPREFETCH_LOG", "/", "not a regular file"),
    ("FPREFETCH_LOG", "/absent/log", "No such file"),
    ("FPREFETCH_THRAEDS", "4", "did you mean FPREFETCH_THREADS?"),
    ("FPREFETCH_LOGFILE", "x", "did you mean FPREFETCH_LOG?"),
    ("PREFETCH_MODE", "off", "did you mean FPREFETCH_MODE?"),
    ("fprefetch_mode", "off", "did you mean FPREFETCH_MODE?"),
    ("FPREFETCH_ZEBRA", "1", "FPREFETCH_ZEBRA is not a setting"),
    ("FPREFETCH_MODE", "frozen", "in frozen mode it will not be made"),
])
def test_bad_settings_are_named(name, value, message):
    assert message in only_problem(env={name: value})


def test_bad_stores_are_named(tmp_path):
    defaults = {"FPREFETCH_DIR": "", "XDG_CACHE_HOME": ""}
    assert "set FPREFETCH_DIR or HOME" in only_problem(env={**defaults, "HOME": ""})
    assert "cannot be made" in only_problem(env={**defaults, "HOME": tmp_path / "absent"})
    (tmp_path / "store").touch()
    assert "Not a directory" in only_problem()
    (tmp_path / "store").unlink()
    (tmp_path / "store").mkdir()
    (tmp_path / "store").chmod(0o777)
    assert "others can write to it" in only_problem()


def test_a_missing_library_is_named(tmp_path):
    result = run(shutil.copy(COMMAND, tmp_path), "doctor")
    assert findings(result, "problem") == ["libfprefetch.so is not where this command was installed"]


@pytest.mark.parametrize("call", ["close_range", "openat2"])
def test_a_call_that_the_library_can_do_without_is_only_a_note(tmp_path, call):
    result = run(HOSTS / "confine", write_filter(tmp_path / "filter", rules(CONTAINER, call)), "--", COMMAND, "doctor")
    assert (result.returncode, findings(result, "note")[0].startswith(call)) == (0, True)


def test_says_why_run_would_get_no_helper():
    def adopt_orphans():
        assert libc.prctl(36, 1, 0, 0, 0) == 0  # PR_SET_CHILD_SUBREAPER

    result = fprefetch("doctor", preexec_fn=adopt_orphans)
    assert "gets no helper here, because the command adopts orphans" in result.stdout
    assert (result.returncode, "Nothing is wrong" in result.stdout) == (0, False)


def test_a_learned_script_is_healthy_until_excluded(sample_app):
    sample_app.learn()
    result = fprefetch("doctor", sample_app.path)
    assert (result.returncode, program_notes(result)) == (0, [])
    assert "from 1 launch\n" in result.stdout
    assert "is excluded" in only_problem(sample_app.path, env={"FPREFETCH_EXCLUDE": "sample-*"})


def test_times_each_device_by_its_largest_file(sample_app):
    sample_app.learn()
    sample_app.evict()
    lines = findings(fprefetch("doctor", sample_app.child), "ok")
    assert sample_app.cached()["large"] > LARGE_SIZE / 2
    assert any(line.startswith(f"the storage of {sample_app.data}/large answers a small read in") for line in lines)


def test_a_static_program_or_interpreter(tmp_path):
    static, script = tmp_path / "static", tmp_path / "script"
    assert run(require_program("cc"), "-static", "-o", static, "-xc", "-", input="int main(void) {}").returncode == 0
    script.write_text("#!/usr/bin/env -S A=1 static -x\n")
    script.chmod(0o755)
    assert only_problem(static) == only_problem(script, env={"PATH": tmp_path})
    assert "is statically linked" in only_problem(static) and "'fprefetch record'" in only_problem(static)
    assert only_problem(script) == "its interpreter 'static' cannot be run"


@pytest.mark.parametrize("message, change", [
    ("is a 32-bit program", lambda elf: elf[:4] + b"\1" + elf[5:]),
    ("another kind of processor", lambda elf: elf[:18] + b"\xf3\0" + elf[20:]),
    ("the library needs glibc", lambda elf: elf.replace(b"/ld-linux", b"/ld-musl-", 1)),
    ("is cut short", lambda elf: elf[:100]),
])
def test_programs_that_cannot_load_the_library(sample_app, message, change):
    sample_app.child.write_bytes(change(sample_app.child.read_bytes()))
    assert message in only_problem(sample_app.child)


def test_a_go_program_is_pointed_to_record(tmp_path):
    note = r'asm(".section .note.go.buildid,\"a\",%note\n.balign 4\n.long 4, 4, 4\n.ascii \"Go\\0\\0abcd\"\n.text");'
    built = run(require_program("cc"), "-o", tmp_path / "go", "-xc", "-", input=note + "int main(void) {}")
    assert built.returncode == 0
    result = fprefetch("doctor", tmp_path / "go")
    assert "written in Go" in program_notes(result)[0] and "'fprefetch record'" in program_notes(result)[0]


def test_shared_stores(sample_app):
    sample_app.learn()
    env = {"FPREFETCH_DIR": sample_app.folder / "own", "FPREFETCH_MODE": "frozen", "FPREFETCH_SHARED": sample_app.store}
    result = fprefetch("doctor", sample_app.path, env=env)
    assert (result.returncode, "its shared model has" in result.stdout) == (0, True)
    assert f"the shared store {sample_app.store} holds 2 models" in findings(result, "ok")
    assert "No such file" in only_problem(env={**env, "FPREFETCH_SHARED": f"{sample_app.store}:/absent"})
    sample_app.store.chmod(0o777)
    assert "everybody can write to it" in only_problem(env=env)


def test_a_setuid_program(sample_app):
    require(not os.statvfs(sample_app.folder).f_flag & os.ST_NOSUID, "needs a temporary folder that honours setuid")
    sample_app.child.chmod(0o4700)
    assert "is setuid" in program_notes(fprefetch("doctor", sample_app.child))[0]
    require(os.geteuid() == 0, "needs root, to give a file away")
    os.chown(sample_app.child, 65534, -1)
    sample_app.child.chmod(0o4700)
    assert "is setuid" in only_problem(sample_app.child)


def test_what_is_no_program(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    assert "not a regular file" in only_problem(tmp_path / "fifo")
    assert "No such file" in only_problem(tmp_path / "absent")
    assert "no program 'absent-program' in PATH" in only_problem("absent-program")


@pytest.mark.parametrize("options, status", [("noauto_cache", 1), ("kernel_cache", 0)])
def test_a_mount_that_drops_its_cache(sample_app, options, status):
    server = "/usr/lib/openssh/sftp-server"
    require(os.geteuid() == 0 and os.path.exists("/dev/fuse") and os.path.exists(server), "needs root, FUSE and sftp")
    mount = sample_app.folder / "mount"
    mount.mkdir()
    script = """
        exec 3<&0
        "$1" -f -o "passive,$2" ":$3" "$4" <&3 &
        until [ -e "$4/sample-head" ]; do kill -0 $! || exit 99; sleep 0.02; done
        "$5" doctor "$4/sample-head" >&2
        status=$?
        umount "$4"
        exit $status
    """
    with subprocess.Popen([server, "-R"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as sftp:
        result = run("unshare", "--mount", "sh", "-c", script, "sh", require_program("sshfs"), options,
                     sample_app.child.parent, mount, COMMAND,
                     capture_output=False, stdin=sftp.stdout, stdout=sftp.stdin, stderr=subprocess.PIPE)
    assert (result.returncode, "drops a file's cache at every open" in result.stderr) == (status, bool(status))


def test_a_mount_with_a_cache_of_its_own(sample_app):
    require(os.geteuid() == 0 and os.path.exists("/dev/fuse"), "needs root and FUSE")
    script = """
        mkdir mount && touch rclone.conf
        "$1" mount bin mount --config rclone.conf --vfs-cache-mode full --cache-dir cache --file-perms 755 -q &
        until [ -e mount/sample-head ]; do kill -0 $! || exit 99; sleep 0.02; done
        "$2" doctor mount/sample-head
        umount mount
        wait
    """
    result = run("unshare", "--mount", "sh", "-c", script, "sh", require_program("rclone"), COMMAND,
                 cwd=sample_app.folder)
    assert (findings(result, "problem"), "a cache of its own" in result.stdout) == ([], True)
