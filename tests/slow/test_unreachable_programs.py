"""What docs/install.md says of programs that the library cannot enter, or cannot see into."""

import errno
import os
import shutil

from launches import read_log
from software import READER, Round, in_private_mounts
from support import require, require_program, run

GO_READER = """
package main

import ("fmt"; "os")

func main() {
    for _, path := range os.Args[1:] {
        data, _ := os.ReadFile(path)
        fmt.Println(len(data), data[0])
    }
}
"""


def test_a_32_bit_program_runs_after_a_warning_from_the_loader(stage):
    program = stage.compile("reader", READER, "-m32")
    try:
        expected = run(program, *stage.data)
    except OSError as error:
        require(error.errno != errno.ENOEXEC, "needs a kernel that runs 32-bit programs")
        raise
    found = run(program, *stage.data, env={"LD_PRELOAD": stage.library})
    assert (found.returncode, found.stdout) == (0, expected.stdout)
    assert found.stderr.endswith("cannot be preloaded (wrong ELF class: ELFCLASS64): ignored.\n")


def make_setuid_program(stage):
    require(os.geteuid() == 0, "needs root")
    program = shutil.copy(require_program("id"), stage.folder)
    os.chown(program, 12345, 12345)
    os.chmod(program, 0o4755)
    return program


def test_a_setuid_program_ignores_a_full_path(stage):
    program = make_setuid_program(stage)

    def scenario(round):
        assert round.run(program, "-u") == "12345\n"

    stage.compare(scenario)
    assert not stage.logged_programs()


def test_a_setuid_program_warns_of_a_bare_name(stage):
    program = make_setuid_program(stage)
    (stage.folder / "lib").mkdir()
    shutil.copy(stage.library, stage.folder / "lib")
    installed = in_private_mounts(f"mount -t overlay overlay -o lowerdir={stage.folder}/lib:/usr/lib /usr/lib")

    def start(*command):
        done = run(*Round(stage, "plain").words(command, {"LD_PRELOAD": stage.library.name}, installed))
        return done.returncode, done.stdout, done.stderr

    assert start("true") == (0, "", "")
    status, output, errors = start(program, "-u")
    assert (status, output) == (0, "12345\n")
    assert "cannot be preloaded" in errors


def build_go(stage, source, cgo):
    done = run(require_program("go"), "build", "-o", "reader", stage.write("reader.go", source), cwd=stage.folder,
               env={"CGO_ENABLED": cgo, "GOCACHE": stage.folder / "cache", "GOPROXY": "off"}, timeout=600)
    assert done.returncode == 0, done.stderr
    return stage.folder / "reader"


def test_a_pure_go_program_runs_without_the_library(stage):
    program = build_go(stage, GO_READER, cgo=0)
    stage.compare(lambda round: round.run(program, *stage.data))
    assert not stage.logged_programs()


def test_a_go_program_with_cgo_hides_its_opens(stage):
    program = build_go(stage, GO_READER.replace("import", 'import "C"\nimport'), cgo=1)
    stage.compare(lambda round: round.run(program, *stage.data))
    assert not (stage.log.exists() and read_log(stage.log, path=stage.data[0]))
