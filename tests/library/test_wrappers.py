"""Each wrapped entry point returns what libc's does and is recorded; the library shows and needs nothing more."""

import functools
import re
import shutil

import pytest

from launches import launch, read_log
from scenarios import HOSTS, UNMET_NEED, outcome
from support import LIBRARY, ROOT, require_program, run

# For each operation of the log, the calls that it stands for, in the words of hosts/caller.c.
CALLS = {
    "open": {
        "open open64 __open __open64 __open_2 __open64_2": "PATH 0",
        "openat openat64 __openat_2 __openat64_2 #openat": "AT PATH 0",
        "fopen fopen64": "PATH =r",
        "freopen freopen64": "PATH =r stream",
        "#open": "PATH 0",
        "#openat2": "AT PATH zeros 24",
    },
    "lookup": {
        "stat stat64 lstat lstat64 #stat #lstat realpath": "PATH buffer",
        "fstatat fstatat64 #newfstatat": "AT PATH buffer 0",
        "__xstat __xstat64 __lxstat __lxstat64": "0 PATH buffer",
        "__fxstatat __fxstatat64": "0 AT PATH buffer 0",
        "statx #statx": "AT PATH 0 0x7ff buffer",
        "access eaccess euidaccess #access": "PATH 4",
        "faccessat #faccessat #faccessat2": "AT PATH 4 0",
        "readlink #readlink": "PATH buffer 99",
        "readlinkat #readlinkat": "AT PATH buffer 99",
        "__readlink_chk": "PATH buffer 99 99",
        "__readlinkat_chk": "AT PATH buffer 99 99",
        "__realpath_chk": "PATH buffer 4096",
        "canonicalize_file_name": "PATH",
    },
    "list": {
        "opendir": "PATH",
        "scandir scandir64": "PATH zeros 0 0",
        "scandirat scandirat64": "AT PATH zeros 0 0",
    },
    "exec": {
        "execve execvpe #execve": "PATH argv environ",
        "execv execvp": "PATH argv",
        "execl execlp": "PATH =name 0",
        "execle": "PATH =name 0 environ",
        "execveat #execveat": "AT PATH argv environ 0",
        "posix_spawn posix_spawnp": "zeros PATH 0 0 argv environ",
    },
    "write": {
        "creat creat64": "PATH 0600",
        "rename link #rename #link": "=place/file PATH",
        "renameat renameat2 linkat #renameat #renameat2 #linkat": "-100 =place/file AT PATH 0",
    },
}
ENTRY_POINTS = {name: (op, arguments) for op, rows in CALLS.items() for names, arguments in rows.items()
                for name in names.split()}
TARGETS = {"open": "file", "lookup": "link", "list": "folder", "exec": "program"}
UNRECORDED_PATHS = {"chroot", "umount", "umount2"}

# Everything else in libc may use thread-local storage, which the library's threads lack.
STATELESS_IMPORTS = re.compile(r"(__)?(mem(r?chr|cmp|p?cpy|mem|move|set)|str(n?cmp|n?len|r?chr|chrnul|c?spn|str))"
                               r"(_chk)?|bcmp|getpagesize|__stack_chk_(fail|guard)")
HOST_THREAD_IMPORTS = {"__errno_location", "dirfd", "getauxval", "environ", "__environ"}


@pytest.fixture
def place(tmp_path):
    place = tmp_path / "place"
    (place / "folder").mkdir(parents=True)
    (place / "file").write_text("data")
    (place / "link").symlink_to("file")
    shutil.copy(HOSTS / "caller", place / "program")
    return place


def compare(place, *calls):
    """Makes the calls with and without the library, and returns the accesses that it logged."""
    command, log = [HOSTS / "caller", *" , ".join(calls).split()], place.parent / "log"
    log.unlink(missing_ok=True)
    launch(*command, way="plain", cwd=place.parent)  # settles the access times
    plain = launch(*command, way="plain", cwd=place.parent)
    expected = outcome(plain)
    if expected[0] == UNMET_NEED:
        pytest.skip("this libc or architecture has no such call")
    assert expected[0] == 0, plain.stderr
    assert outcome(launch(*command, cwd=place.parent, env={"FPREFETCH_LOG": log})) == expected
    return {(row["op"], row["result"], row["path"]) for row in read_log(log, event="access")}


def spell(name, path, at=-100):
    arguments = ENTRY_POINTS[name][1].replace("AT ", f"{at} ").replace("PATH", f"={path}")
    return f"{'syscall ' * name.startswith('#')}{name} {arguments}"


@pytest.mark.parametrize("name", [name for name, (op, _) in ENTRY_POINTS.items() if op in TARGETS])
def test_entry_point_is_recorded_and_unchanged(place, name):
    op, arguments = ENTRY_POINTS[name]
    target = place / TARGETS[op]
    failures = [spell(name, place / "missing"), spell(name, place / "file/below"), spell(name, "x" * 5000)]
    if name.startswith("freopen"):  # a failure closes the stream
        assert ("lookup", "failed", str(place / "missing")) in compare(place, failures[0])
        failures = []
    accesses = compare(place, *failures, spell(name, target))
    assert (op, "ok", str(target)) in accesses
    if failures and not name.startswith("posix_spawn"):
        assert ("lookup", "failed", str(place / "missing")) in accesses

    relative = (["open =place 0", spell(name, target.name, at="last")] if "AT " in arguments else
                ["chdir =place", spell(name, f"./{target.name}")])
    assert (op, "ok", str(target)) in compare(place, *relative)


@pytest.mark.parametrize("name", ["creat", "creat64"])
def test_created_file_is_ignored(place, name):
    accesses = compare(place, spell(name, place / "missing/file"), spell(name, place / "file"))
    assert ("lookup", "failed", str(place / "missing/file")) in accesses
    assert [row["outcome"] for row in read_log(place.parent / "log", path=place / "file")] == ["ignored"]


@pytest.mark.parametrize("name", [name for name in ENTRY_POINTS if re.search("rename|link(at)?$", name)
                                  and "read" not in name])
def test_new_name_is_recorded(place, name):
    calls = [spell(name, place / "missing/new"), spell(name, place / "new"), "unlink =place/file",
             "syscall #renameat -100 =place/new -100 =place/file"]
    assert str(place / "new") in {path for _, _, path in compare(place, *calls)}


@pytest.mark.parametrize("calls, op, name", [
    ("access =other 0 , chdir =place , open =file 0", "open", "file"),
    ("access =other 0 , open =place 0 , fchdir last , open =file 0", "open", "file"),
    ("access =other 0 , syscall #chdir =place , open =file 0", "open", "file"),
    ("access =other 0 , open =place 0 , syscall #fchdir last , open =file 0", "open", "file"),
    ("chdir =place , chdir =missing , open =file 0", "open", "file"),
    ("open =place 0 , chdir =/ , openat 3 =file 0", "open", "file"),
    ("open =place 0 , dup last , close 3 , openat 4 =file 0", "open", "file"),
    ("open =/ 0 , open =place 0 , dup2 4 3 , openat 3 =file 0", "open", "file"),
    ("open =/ 0 , open =place 0 , dup3 4 3 0 , openat 3 =file 0", "open", "file"),
    ("open =place 0 , fcntl last 0 50 , openat last =file 0", "open", "file"),
    ("open =place 0 , open =/ 0 , close 4 , fcntl 3 0 4 , openat 4 =file 0", "open", "file"),
    ("open =place 0 , open =/ 0 , close_range 4 9 0 , fcntl 3 0 4 , openat 4 =file 0", "open", "file"),
    ("opendir =place , dirfd last , openat last =file 0", "open", "file"),
    ("open =place/folder 0 , fdopendir last", "list", "folder"),
    ("open =place/folder 0 , getdents64 last buffer 999", "list", "folder"),
    ("open =place/folder 0 , syscall #getdents64 last buffer 999", "list", "folder"),
    ("open =place/program 0 , fexecve last argv environ", "exec", "program"),
    ("setenv =PATH =/missing:place 1 , execvp =program argv", "exec", "program"),
])
def test_names_that_depend_on_a_folder_or_descriptor(place, calls, op, name):
    assert (op, "ok", str(place / name)) in compare(place, calls)


@pytest.mark.parametrize("call", ["system =true", "popen =true =r , pclose last"])
def test_shell_is_recorded(place, call):
    assert ("exec", "ok", "/bin/sh") in compare(place, call)


def test_calls_on_descriptors_are_unchanged(place):
    calls = ["read FD buffer 2", "__read_chk FD buffer 1 9", "lseek FD 1 0", "lseek64 FD 1 0", "readv FD zeros 1",
             *(f"{name} FD buffer 2 1 9" for name in ("pread", "pread64", "__pread_chk", "__pread64_chk")),
             *(f"{name} FD zeros 1 0 0" for name in ("preadv", "preadv64", "preadv2", "preadv64v2")),
             "sendfile 1 FD 0 1", "sendfile64 1 FD zeros 1", "copy_file_range FD 0 1 0 1 0", "fcntl64 FD 3",
             "mmap 0x20000000 1 1 2 FD 0", "munmap last 1", "mmap64 0x20000000 1 1 2 FD 0", "close_range FD FD 0"]
    streams = ["fseek stream 1 0", "fread buffer 1 2 stream", "fseeko stream 0 0", "__fread_chk buffer 9 1 9 stream",
               "fseeko64 stream -1 0", "fclose stream"]
    accesses = compare(place, "open =place/file 0", *(call.replace("FD", fd) for fd in ("3", "99") for call in calls),
                       "freopen =place/file =r stream", *streams)
    assert ("open", "ok", str(place / "file")) in accesses


@functools.cache
def table():
    """The name and parameters of each row of wrappers.def."""
    macros = ["-DWRAP(type,name,parameters,...)=@name parameters", "-DEXIT(name)=@name", "-DIN_ASSEMBLY(name)=@name",
              "-DEXEC_LIST(name,...)=@name path"]
    text = run(require_program("gcc"), "-E", "-P", "-xc", *macros, ROOT / "preload/wrappers.def").stdout
    return {row.split()[0]: row for row in text.split("@")[1:]}


def symbols(which):
    lines = run(require_program("nm"), "-D", which, LIBRARY).stdout.splitlines()
    return {line.split()[-1].partition("@")[0] for line in lines if line.split()[-2] not in "Awv"}


def skip_if_sanitized():
    if any("san_" in name for name in symbols("--undefined-only")):
        pytest.skip("sanitizers add imports")


def test_every_entry_point_that_takes_a_path_is_tested():
    takes_path = {name for name, row in table().items() if re.search(r"\bpath\b", row)}
    assert takes_path - UNRECORDED_PATHS - {"chdir"} == {name for name in ENTRY_POINTS if not name.startswith("#")}


def test_exports_are_the_table():
    skip_if_sanitized()
    assert symbols("--defined-only") - {"__asan_default_options"} == {
        name for name in table() if not name.startswith("old_")}


@functools.cache
def versions(library):
    """Each exported (name, version), with its address and whether it is the default."""
    text = run(require_program("nm"), "-D", "--defined-only", library).stdout
    return {(name, version): (address, at == "@@")
            for address, name, at, version in re.findall(r"^(\w+) \w (\w+)(@+)(GLIBC_[\d.]+)$", text, re.M)}


def test_exports_have_the_versions_that_libc_gives_the_same_functions():
    """Fails on a glibc that gives one a new version, under which programs would pass the wrapper by."""
    ours, theirs = versions(LIBRARY), versions(linked_libc())
    current = {name: address for (name, _), (address, default) in theirs.items() if default and name in table()}
    assert len(current) > 100
    assert {key for key, (address, _) in theirs.items() if current.get(key[0]) == address} <= set(ours)
    if "pthread_create" in current:  # libc is one library, and has all that we export
        assert set(ours) <= set(theirs)


@functools.cache
def linked_libc():
    """The one that the library was built against, even in a cross build."""
    is_arm = "AArch64" in run(require_program("readelf"), "-h", LIBRARY).stdout
    compiler = shutil.which("aarch64-linux-gnu-gcc" if is_arm else "gcc") or require_program("gcc")
    return run(compiler, "-print-file-name=libc.so.6").stdout.strip()


def test_no_other_form_of_a_wrapped_function_is_missed():
    offered = {name for (name, _), (_, default) in versions(linked_libc()).items() if default}
    forms = {form.format(name) for name in table() for form in ("{}64", "__{}_2", "__{}_chk", "__{}64_chk")}
    assert (forms & offered) - set(table()) == set()


def test_only_libc_is_needed():
    skip_if_sanitized()
    dynamic = run(require_program("readelf"), "-dlW", LIBRARY).stdout
    assert set(re.findall(r"NEEDED.*\[(.*)\]", dynamic)) == {"libc.so.6"}
    assert "NODELETE" in dynamic and "NOW" in dynamic and " TLS " not in dynamic


def test_imports_are_safe_without_thread_local_storage():
    skip_if_sanitized()
    imports = symbols("--undefined-only")
    assert "strlen" in imports
    assert {name for name in imports if not STATELESS_IMPORTS.fullmatch(name)} <= HOST_THREAD_IMPORTS
