"""Every form of trace gives the references that it should, as fprefetch simulate --plain prints them."""

import gzip
import lzma
import random

import pytest

from logs import HEADER, line
from support import fprefetch, require_program, run

CLEAN = "1\t/bin/a\t/x y\n1\t/bin/a\t/café\n2\t/bin/b\t/x y\tuser\n"


def read(*paths, **options):
    result = fprefetch("simulate", "--plain", *paths, **options)
    assert result.returncode == 0, result.stderr
    return result


def accesses(text):
    return [" ".join(row.split("\t")[1:]) for row in read(input=text).stdout.splitlines()]


@pytest.mark.parametrize("data", [
    CLEAN.replace("\n", "\r\n").encode(),
    CLEAN.encode("utf-8-sig"),
    CLEAN.encode("utf-16"),
    CLEAN.replace("\n", "\n\n \t\n").encode(),
    CLEAN.replace("\n", "\t\t\n").encode(),
    CLEAN.replace("/x y", '"/x y"').encode(),
    CLEAN.strip().encode(),
    ("PID\tPROGRAM\tPATH\tUSER\n# a note\n" + CLEAN).encode(),
    gzip.compress(CLEAN.encode()),
    lzma.compress(CLEAN.encode()),
], ids="crlf bom utf16 blank empty-columns quoted unended header gzip xz".split())
def test_variants_read_like_the_clean_file(tmp_path, data):
    (tmp_path / "trace").write_bytes(data)
    result = read(tmp_path / "trace")
    assert (result.stdout, result.stderr) == (CLEAN, "")


@pytest.mark.parametrize("ending", ["\r", "\r\n"], ids=["cr", "crlf"])
@pytest.mark.parametrize("copies", [5000, 50000], ids=["past-one-read", "past-the-look-ahead"])
def test_line_endings_of_a_long_file(tmp_path, ending, copies):
    (tmp_path / "trace").write_bytes(CLEAN.replace("\n", ending).encode() * copies)
    assert read(tmp_path / "trace").stdout.splitlines() == CLEAN.splitlines() * copies


@pytest.mark.parametrize("noise", [2 ** 17 - 20, 2 ** 17, 2 ** 19], ids=["astride-a-read", "at-a-read", "far"])
def test_the_form_is_found_behind_a_programs_output(tmp_path, noise):
    (tmp_path / "trace").write_text("." * 15 + "\n" + "." * (noise - 1) + '\nopen("/some/file", O_RDONLY) = 3\n')
    assert [row.split("\t")[2] for row in read(tmp_path / "trace").stdout.splitlines()] == ["/some/file"]


def test_names_stay_distinct_when_their_hashes_collide():
    """Among this many names, about ten pairs share a hash of 32 bits."""
    paths = [f"/folder/file{number}" for number in range(300000)] * 2
    assert accesses("\n".join(paths)) == ["- " + path for path in paths]


def test_the_short_cut_for_usual_rows_changes_nothing():
    """An empty last column means nothing, but takes a row the long way."""
    chance = random.Random(1)
    pids = ["1", "1", "01", "65", " 1", '"1"', "", "1x", "4294967297"]
    programs = ["a", "a", "ab", "", '"a"', '"""a"""', "a /x"]
    paths = ["/x", "/x", "y", "", " ", '"/x"', "/x\tuser", "/x\tuser\tmore"]
    lines = ["\t".join(map(chance.choice, (pids, programs, paths))).rstrip("\t") for _ in range(20000)]
    short, long = (read(input="".join(row + end for row in lines)) for end in ("\n", "\t\n"))
    assert (short.stdout.splitlines(), short.stderr) == (long.stdout.splitlines(), long.stderr)
    assert short.stdout.count("\n") > 10000


def test_skipped_lines_are_counted_aloud():
    result = read(input="My trace\n" + CLEAN + "3\t/bin/c\n")
    assert result.stdout == CLEAN
    assert "skipped 2 lines, the first at standard input:1: " in result.stderr


def test_paths_alone_belong_to_one_process():
    assert read(input="path\nA\nb\udce9\n").stdout == "0\t-\tA\n0\t-\tb\\xe9\n"
    assert read(input="My trace\n/a\nb\n/c\n").stdout == "0\t-\t/a\n0\t-\tb\n0\t-\t/c\n"


@pytest.mark.parametrize("text, message", [
    ("", "no references"),
    ("PID\tPROGRAM\tPATH\n", "no references"),
    (HEADER, "no references"),
    ('open("a", O_RDONLY) = -1 ENOENT (No such file or directory)\n', "no references"),
    (CLEAN.replace("\t", ","), "separated by tabs"),
    (CLEAN.replace("\t", " "), "separated by tabs"),
    ("PID\tPATH\tPROGRAM\n" + CLEAN, ":1: the columns must be in the order"),
    ("Dear reader,\nthis is a letter.\n", "not a trace"),
    ("/a\n/" + "x" * 2 ** 21, ":2: the line is longer than the limit"),
], ids=lambda value: value[:20])
def test_what_is_no_trace_is_an_error(text, message):
    result = fprefetch("simulate", input=text)
    assert (result.returncode, result.stdout) == (1, "")
    assert message in result.stderr


def test_logs_are_merged_by_time(tmp_path):
    (tmp_path / "log.1").write_text(HEADER + line(3, "access", "missed", "/c") + line(0, "start", "-", "/a", op="exec")
                                    + line(1, "predict", "used", "/p") + line(1, "access", "missed", "/l", op="lookup"))
    (tmp_path / "log.2").write_text(HEADER + line(2, "access", "missed", "/b", pid=11))
    assert read(tmp_path).stdout == "10\t/bin/app\t/a\t1000\n11\t/bin/app\t/b\t1000\n10\t/bin/app\t/c\t1000\n"


def test_log_rows_of_an_unknown_kind_are_counted_aloud():
    result = read(input=HEADER + line(0, "access", "missed", "/a") + line(1, "access.", "missed", "/b")
                  + line(2, "access", "missed", "/c", op="peek") + line(3, "predict", "used", "/d", op="-"))
    assert result.stdout == "10\t/bin/app\t/a\t1000\n"
    assert "skipped 2 lines, the first at standard input:3: an event or op" in result.stderr


SCRIPT = r"""cd "$0/a b"; printf 'no line end' >&2; cat x; (cd ../c && cat "$(printf 'q"\t\351) = 1')"); cat ./x"""


@pytest.mark.parametrize("options", [
    "-f", "-f -q -e trace=%file,%process", "-f -tt -T -y", "-f -r", "-f -o", "-f -t -xx -y -o", "-f -ttt -i -o",
    "-ff -o", "-ff -t -o", "-ff -ttt -y -o", "-ff -r -o",
])
def test_real_strace_output(tmp_path, options):
    for path in ("a b/x", 'c/q"\t\udce9) = 1', "out/.keep"):
        (tmp_path / path).parent.mkdir()
        (tmp_path / path).touch()
    output = tmp_path / "out/trace"
    traced = run(require_program("strace"), *options.split(), *([output] if options.endswith("-o") else []),
                 "/bin/sh", "-c", SCRIPT, tmp_path)
    assert traced.returncode == 0, traced.stderr
    if not options.endswith("-o"):
        output.write_text(traced.stderr, errors="surrogateescape")
    found = [row.split("\t") for row in read(output.parent).stdout.splitlines() if str(tmp_path) in row]
    assert [(program.split("/")[-1], path[len(str(tmp_path)):]) for _, program, path in found] == [
        ("cat", "/a b/x"), ("cat", r'/c/q"\t\xe9) = 1'), ("cat", "/a b/x")]
    assert len({pid for pid, _, _ in found}) == 3


def test_calls_that_are_cut_in_two():
    assert accesses("""\
execve("/bin/p", ["p", ") = -1"], 0x1 /* 1 var */) = 0
openat(AT_FDCWD, "/a", O_RDONLYsome output
main(): more output
) = 3
doneopenat(AT_FDCWD, "/b", O_RDONLY) = 3
mq_open("queue", O_RDONLY) = 3
write(1, "open(\\"/no\\", O_RDONLY) = 3", 26) = 26
clone(child_stack=0x1, flags=CLONE_VM|CLONE_THREADstrace: Process 8 attached
, tls=0x1) = 8
[pid     8] open("/failed", O_RDONLY <unfinished ...>
[pid     7] open("/c", O_RDONLY <unfinished ...>
[pid     8] <... open resumed>) = -1 ENOENT (No such file or directory)
[pid     7] <... open resumed>) = 4
[pid     7] open("/restarted", O_RDONLY) = ? ERESTARTSYS (To be restarted if SA_RESTART is set)
[pid     8] execve("/bin/q", ["q"], 0x1 <pid changed to 7 ...>
+++ superseded by execve in pid 8 +++
<... execve resumed>) = 0
""") == ["/bin/p /bin/p", "/bin/p /a", "/bin/p /b", "/bin/p /c", "/bin/q /bin/q"]


def test_folders_follow_descriptors_forks_and_threads():
    assert accesses("""\
1 open("./early", O_RDONLY) = 3
1 chdir("/w") = 0
1 chdir("/absent") = -1 ENOENT (No such file or directory)
1 open("d", O_RDONLY) = 3
1 fcntl(3, F_DUPFD_CLOEXEC, 4) = 4
1 vfork( <unfinished ...>
2 openat(4, "../e//f", O_RDONLY) = 5
2 fchdir(3) = 0
2 execve("p", ["p"], 0x1) = 0
1 <... vfork resumed>) = 2
1 creat("g", 0600) = 5
2 clone3({flags=CLONE_FS|CLONE_THREAD}, 88) = 3
3 chdir("../../..") = 0
2 open("h", O_RDONLY) = 6
""") == ["- early", "- /w/d", "- /w/e/f", "/w/d/p /w/d/p", "- /w/g", "/w/d/p /h"]


def test_split_files_merge_by_time_across_midnight(tmp_path):
    (tmp_path / "t.1").write_text('23:59:58 chdir("/w") = 0\n23:59:59 fork() = 2\n00:00:02 open("b", O_RDONLY) = 3\n')
    (tmp_path / "t.2").write_text('00:00:01 open("a", O_RDONLY) = 3\n00:00:03 open("c", O_RDONLY) = 3\n')
    assert read(tmp_path / "t.2", tmp_path / "t.1").stdout == "2\t-\t/w/a\n1\t-\t/w/b\n2\t-\t/w/c\n"
