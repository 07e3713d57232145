"""Whose call it is and where its file lies, in logs of system calls that make this hard to tell."""

import io
import os
import random
import re
import subprocess
import sys
import tarfile
import zipfile

import pytest

from support import fprefetch, require, require_program, run


def read(*arguments, **options):
    """The references as "PID PROGRAM PATH", from a trace that gives no warning."""
    result = fprefetch("simulate", "--plain", *arguments, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout.replace("\t", " ").splitlines()


def record(output, options, *command):
    """Options that end in -o have strace write the file; with others it gets the standard error."""
    to_file = options.endswith("-o")
    traced = run(require_program("strace"), *options.split(), *([output] if to_file else []), *command)
    assert traced.returncode == 0, traced.stderr
    if not to_file:
        output.write_text(traced.stderr)


TWO_PARENTS = """\
10 execve("/bin/make", ["make"], 0x1 /* 1 var */) = 0
10 clone(child_stack=NULL, flags=SIGCHLD) = 11
10 chdir("/a") = 0
11 chdir("/b") = 0
"""


@pytest.mark.parametrize("rest", ["""\
10 vfork( <unfinished ...>
11 vfork( <unfinished ...>
21 execve("cc", ["cc"], 0x1 /* 1 var */ <unfinished ...>
11 <... vfork resumed>) = 21
21 <... execve resumed>) = 0
20 execve("cc", ["cc"], 0x1 /* 1 var */) = 0
10 <... vfork resumed>) = 20
""", """\
10 clone( <unfinished ...>
11 clone( <unfinished ...>
21 execve("cc", ["cc"], 0x1 /* 1 var */) = 0
21 +++ exited with 0 +++
20 execve("cc", ["cc"], 0x1 /* 1 var */) = 0
10 <... clone resumed> child_stack=0, flags=SIGCHLD) = 20
11 <... clone resumed> child_stack=0, flags=SIGCHLD) = 21
""", """\
21 execve("cc", ["cc"], 0x1 /* 1 var */) = 0
20 execve("cc", ["cc"], 0x1 /* 1 var */) = 0
10 vfork() = 20
11 vfork() = 21
""", """\
10 fork() = 21
21 exit_group(0) = ?
11 vfork( <unfinished ...>
21 execve("cc", ["cc"], 0x1 /* 1 var */) = 0
11 <... vfork resumed>) = 21
10 fork() = 20
20 execve("cc", ["cc"], 0x1 /* 1 var */) = 0
""", """\
10 fork() = 3<make> /* 20 in strace's PID NS */
11 fork() = 2 /* 21 in strace's PID NS */
21 execve("cc", ["cc"], 0x1 /* 1 var */) = 0
20 execve("cc", ["cc"], 0x1 /* 1 var */) = 0
""", """\
10 fork() = 2
11 fork() = 3
21 execve("cc", ["cc"], 0x1 /* 1 var */) = 0
20 execve("cc", ["cc"], 0x1 /* 1 var */) = 0
"""], ids="overlapping ended-before-the-result successes-only reused-pid translated-pids namespace".split())
def test_a_child_gets_the_folder_of_its_own_parent(rest):
    assert read(input=TWO_PARENTS + rest)[1:] == ["21 /b/cc /b/cc", "20 /a/cc /a/cc"]


@pytest.mark.parametrize("rest", ["""\
11 vfork( <unfinished ...>
10 vfork( <unfinished ...>
21 open("f", O_RDONLY) = 3
20 open("f", O_RDONLY) = 3
11 <... vfork resumed>) = 3
10 <... vfork resumed>) = 2
""", """\
11 fork() = 3
21 open("f", O_RDONLY) = 3
20 open("f", O_RDONLY) = 3
10 vfork() = 2
"""], ids=["overlapping", "successes-only"])
def test_a_guess_at_a_parent_is_said_aloud(rest):
    result = fprefetch("simulate", "--plain", input=TWO_PARENTS + rest)
    assert result.stdout.split()[5::3] == ["/b/f", "/a/f"]
    assert "--pidns-translation" in result.stderr


def test_forks_are_followed_through_a_log_that_is_longer_than_what_is_held_back():
    log = "".join(f'1 chdir("/{pid}") = 0\n1 vfork( <unfinished ...>\n{pid} open("f", O_RDONLY) = 3\n'
                  f'{pid} +++ exited with 0 +++\n1 <... vfork resumed>) = {pid}\n' for pid in range(2, 20000))
    assert read(input=log) == [f"{pid} - /{pid}/f" for pid in range(2, 20000)]


def test_the_first_process_is_named_while_another_forks():
    assert read(input="""\
chdir("/a") = 0
fork() = 11
[pid 11] chdir("/b") = 0
[pid 11] vfork( <unfinished ...>
[pid 10] open("f", O_RDONLY) = 3
[pid 12] open("f", O_RDONLY) = 3
[pid 11] <... vfork resumed>) = 12
""") == ["900000000 - /a/f", "12 - /b/f"]


WHOLE_CALLS = [
    (1, 'getcwd("/w", 4096) = 3'),
    (1, 'execve("p", ["p", "<unfinished ...>"], 0x1 /* 1 var */) = 0'),
    (1, 'openat(AT_FDCWD, "d", O_RDONLY|O_DIRECTORY) = 3'),
    (1, "fcntl(3, F_DUPFD_CLOEXEC, 4) = 4"),
    (1, "fcntl(4, F_GETFD) = 3"),
    (1, "dup2(4, 9) = 9"),
    (1, "clone(child_stack=0x1, flags=CLONE_VM|CLONE_THREAD, tls=0x1) = 2"),
    (2, 'openat(9, "e", O_RDONLY) = 5'),
    (2, "fchdir(5) = 0"),
    (1, 'chdir("absent") = -1 ENOENT (No such file or directory)'),
    (1, "clone3({flags=0x3d0f00, stack=0x1} => {parent_tid=[3]}, 88) = 3"),
    (3, 'creat("f", 0600) = 6'),
    (3, "vfork() = 4"),
    (4, 'chdir("..") = 0'),
    (4, 'execveat(3, "q", ["q"], 0x1, 0) = 0'),
    (4, 'open("g", O_RDONLY) = 7'),
]


@pytest.mark.parametrize("middle", [
    " <unfinished ...>\n99 getpid() = 99\n{pid} <... {name} resumed>",
    " <unfinished ...>\n{pid} <... {name} resumed> ",
    " <unfinished ...>\n",
], ids=["resumed", "old-resumed", "bare"])
def test_a_call_reads_the_same_wherever_it_is_cut(middle):
    chance = random.Random(1)
    for _ in range(30):
        log = ""
        for pid, call in WHOLE_CALLS:
            place = chance.choice([cut.end() for cut in re.finditer(r"^\w+\(|, |(?=, )|(?=\) = )", call)])
            log += f"{pid} {call[:place]}{middle.format(pid=pid, name=call.split('(')[0])}{call[place:]}\n"
        assert read(input=log) == ["1 /w/p /w/p", "1 /w/p /w/d", "1 /w/p /w/d/e", "1 /w/p /w/d/e/f",
                                   "4 /w/d/q /w/d/q", "4 /w/d/q /w/d/g"], log


@pytest.mark.parametrize("notice", ["1 +++ superseded by execve in pid 2 +++\n", ""], ids=["told", "quiet"])
def test_a_thread_that_calls_exec_becomes_its_process(notice):
    assert read(input=f"""\
1 clone(flags=CLONE_THREAD) = 2
1 exit(0) = ?
2 execve("/p", ["p"], 0x1 <unfinished ...>
{notice}1 <... execve resumed>) = 0
1 open("/f", O_RDONLY) = 3
""") == ["1 /p /p", "1 /p /f"]


def test_columns_and_names_of_other_builds_of_strace():
    assert read(input="""\
7 [unconfined_u:unconfined_r:unconfined_t:s0] 10:00:00 chdir("/w" [default_t]) = 0
[ Process PID=7 runs in 32 bit mode. ]
7 openat(dirfd=AT_FDCWD, pathname="f", flags=O_RDONLY) = 3
""") == ["7 - /w/f"]


def test_attached_threads_belong_to_their_processes():
    assert read(input="""\
strace: Process 10 attached with 2 threads
strace: Process 20 attached with 3 threads
strace: Process 30 attached
""" + "".join(f'[pid {pid}] open("/f", O_RDONLY) = 3\n' for pid in (22, 11, 30, 10, 21))) == [
        f"{pid} - /f" for pid in (20, 10, 30, 10, 20)]


@pytest.mark.parametrize("names, forks", [("run.1.log run.2.log", True), ("run.7 run.8", True), ("run.1 run.2", False)])
def test_numbered_logs_of_separate_runs_read_as_they_do_alone(tmp_path, names, forks):
    paths = [tmp_path / name for name in names.split()]
    for number, path in enumerate(paths, 1):
        fork = f"fork(strace: Process {number}01 attached\n) = {number}01\n[pid {number}00] " if forks else ""
        path.write_text(f'10:00:00 execve("/bin/sh", ["sh"], 0x1) = 0\n10:00:01 chdir("/{number}") = 0\n'
                        f'{fork}10:00:02 open("f", O_RDONLY) = 3\n')
    assert read(*paths) == ["900000000 /bin/sh /bin/sh", "900000000 /bin/sh /1/f",
                            "900000001 /bin/sh /bin/sh", "900000001 /bin/sh /2/f"]


def test_lasr_records_keep_their_pids_programs_and_users():
    calls = [
        (10, "/bin/x", "A", 'open("/a", O_RDONLY, 1) = 3'),
        (20, "/my y", "A", 'open("/a", O_RDONLY, 1) = 3'),
        (30, "??", "A", 'creat("/b", 0600) = 3'),
        (10, "/bin/x", "A", 'open("/absent", O_RDONLY, 1) = -1 (2)'),
        (10, "/bin/x", "A", 'chdir("/w") = 0'),
        (10, "/bin/x", "A", "fork() = 11"),
        (11, "/bin/x", "B", 'execve("/absent")'),
        (11, "/bin/x", "B", 'execve("/bin/z")'),
        (11, "/bin/z", "A", 'stat("s") = 0'),
        (11, "/bin/z", "A", 'open("c", O_RDONLY, 1) = 3'),
        (20, "/my y", "A", 'execve("/bin/z") = 0'),
    ]
    log = "".join(f"{100 * n} UID {pid // 10} PID {pid} {program} {when} 964062402.040777 {call}\n"
                  for n, (pid, program, when, call) in enumerate(calls))
    assert read(input=log) == ["10 /bin/x /a 1", "20 /my y /a 2", "30 - /b 3", "11 /bin/z /bin/z 1",
                               "11 /bin/z /w/c 1", "20 /bin/z /bin/z 2"]


@pytest.mark.parametrize("call", ['open("/a", O_RDONLY', 'open(""/a"", O_RDONLY) = 3', "???"])
def test_a_lasr_record_that_cannot_be_read_is_counted_aloud(call):
    log = "".join(f"0 UID 5 PID 10 /bin/x A 1.5 {text}\n" for text in ('open("/b", O_RDONLY) = 3', call))
    result = fprefetch("simulate", "--plain", input=log)
    assert result.stdout == "10\t/bin/x\t/b\t5\n" and "skipped 1 line" in result.stderr


@pytest.mark.parametrize("line", ["{pid}\tp\t/f\n", '{pid} open("/f", O_RDONLY) = 3\n'], ids=["plain", "strace"])
def test_only_processes_that_are_forgotten_alive_give_a_warning(line):
    def warning(pids, limit):
        trace = "".join(line.format(pid=pid) for pid in pids)
        return fprefetch("simulate", "--predictor", "last", "--processes", limit, input=trace).stderr

    assert "--processes" in warning([1, 2, 3, 1, 2, 3], 2)
    assert warning([1, 2, 3, 1, 2, 3], 3) == warning([1, 1, 2, 2, 3, 3], 1) == ""


def test_a_forgotten_parent_gives_a_warning_in_the_plain_form_too():
    log = '1 chdir("/w") = 0\n1 fork() = 2\n2 fork() = 3\n3 getcwd("/w", 9) = 3\n1 open("f", O_RDONLY) = 3\n'
    assert "--processes" in fprefetch("simulate", "--plain", "--processes", 2, input=log).stderr


@pytest.mark.parametrize("kind", ["tar", "tar.gz", "tar.xz", "zip"])
def test_an_archive_is_to_be_unpacked(tmp_path, kind):
    path = tmp_path / f"traces.{kind}"
    if kind == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("trace", "/a\n")
    else:
        member = tarfile.TarInfo("trace")
        member.size = 3
        with tarfile.open(path, "w:" + kind[4:]) as archive:
            archive.addfile(member, io.BytesIO(b"/a\n"))
    result = fprefetch("simulate", path)
    assert result.returncode == 1 and "unpack it" in result.stderr


def make_tree(root):
    """Four folders, in each of which make runs six commands that open a file there. Returns the files."""
    folders, names = "abcd", [f"{number}.in" for number in range(6)]
    (root / "Makefile").write_text(f".PHONY: all {' '.join(folders)}\nall: {' '.join(folders)}\n"
                                   f"{' '.join(folders)}:\n\t$(MAKE) -C $@\n")
    for folder in folders:
        (root / folder).mkdir()
        (root / folder / "Makefile").write_text(
            f"all: {' '.join(folder + name[:-3] for name in names)}\n%: %.in\n\tcat $<\n")
        for name in names:
            (root / folder / (folder + name)).touch()
    return sorted(str(root / folder / (folder + name)) for folder in folders for name in names)


def test_twenty_parallel_makes_give_every_file_the_folder_that_strace_shows(tmp_path):
    files, log = make_tree(tmp_path), tmp_path / "log"
    for number in range(20):
        record(log, ["-f -y -o", "-f -y -z -o"][number % 2], "--seccomp-bpf", "-e", "trace=%file,%process,fchdir",
               "env", "LC_ALL=C", require_program("make"), "-rs", "-j8", "-C", tmp_path)
        shown = re.findall(r"= \d+<(.*\.in)>$", log.read_text(), re.M)
        found = [row.split()[2] for row in read(input=re.sub(r"</[^>]*>", "", log.read_text())) if row.endswith(".in")]
        assert found == shown and sorted(found) == files


@pytest.mark.parametrize("options", ["-f -o", "-f -z -o", "-f", "-f --pidns-translation -Y -o", "-ff -ttt -o"])
def test_real_children_in_a_pid_namespace(tmp_path, options):
    unshare = [require_program("unshare"), "--user", "--map-root-user", "--pid", "--fork"]
    require(run(*unshare, "true").returncode == 0, "needs user and PID namespaces")
    files = make_tree(tmp_path)[::6]
    (tmp_path / "out").mkdir()
    record(tmp_path / "out/log", options, *unshare, "/bin/sh", "-c",
           'for name in a b c d; do cd "$0/$name"; : <${name}0.in & cat ${name}0.in; done; wait', tmp_path)
    rows = [row.split("\t") for row in fprefetch("simulate", "--plain", tmp_path / "out").stdout.splitlines()]
    assert sorted((os.path.basename(program), path) for _, program, path in rows if path.endswith(".in")) == [
        (program, file) for program in ("cat", "sh") for file in files]


def test_real_attachment_to_a_process_with_threads(tmp_path):
    script = """if True:
        import ctypes, os, sys, threading
        ctypes.CDLL(None).prctl(0x59616d61, ctypes.c_ulong(-1))  # PR_SET_PTRACER_ANY, for Yama
        start = threading.Event()
        for _ in range(3):
            threading.Thread(target=lambda: start.wait() and os.open(sys.argv[1], os.O_RDONLY)).start()
        print(flush=True)
        sys.stdin.read()
        start.set()
    """
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as host:
        host.stdout.readline()
        with subprocess.Popen([require_program("strace"), "-f", "-p", str(host.pid)], stderr=subprocess.PIPE,
                              text=True) as strace:
            log = strace.stderr.readline()
            host.stdin.close()
            log += strace.stderr.read()
    require("attached" in log, "needs to attach strace to a process")
    assert [row for row in read(input=log) if str(tmp_path) in row] == [f"{host.pid} - {tmp_path}"] * 3
