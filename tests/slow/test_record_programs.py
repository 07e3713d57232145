"""`fprefetch record` on Go programs and real servers, and the endings that take ten seconds."""

import os
import signal

import pytest

from launches import PATIENCE, eventually, make_files
from recordings import Studio, runs_freely, status_of
from support import require_program, run

# A third of the files from goroutines, a third by a walk, and the rest in a child.
GO_SCATTER = """
package main

import ("fmt"; "io"; "io/fs"; "os"; "os/exec"; "path/filepath"; "sync")

func must(err error) {
    if err != nil {
        panic(err)
    }
}

func read(path string) {
    _, err := os.ReadFile(path)
    must(err)
}

func readTree(root string) {
    must(filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
        if err == nil && !entry.IsDir() {
            read(path)
        }
        return err
    }))
}

func main() {
    if os.Getenv("IDLE") != "" {
        io.ReadAll(os.Stdin)
        return
    }
    if len(os.Args) > 1 {
        readTree(os.Args[1])
        return
    }
    var group sync.WaitGroup
    for i := 0; i < 70; i++ {
        group.Add(1)
        go func(i int) { read(fmt.Sprint("files/parallel/", i)); group.Done() }(i)
    }
    group.Wait()
    readTree("files/walked")
    must(exec.Command("/proc/self/exe", "files/child").Run())
}
"""


@pytest.fixture
def studio(stage):
    return Studio(stage)


@pytest.mark.parametrize("cgo", [0, 1], ids=["pure", "cgo"])
def test_a_go_program_is_fetched_ahead_however_often_it_has_run_since(studio, tmp_path_factory, cgo):
    source = studio.stage.write("scatter.go", GO_SCATTER.replace("import", 'import "C"\nimport' if cgo else "import"))
    run(require_program("go"), "build", "-o", "scatter", source, cwd=studio.folder, timeout=600, check=True,
        env={"CGO_ENABLED": cgo, "GOCACHE": tmp_path_factory.getbasetemp() / "go", "GOPROXY": "off"})
    files = make_files(studio.folder / "files",
                       *(f"{folder}/{number}" for folder in ("parallel", "walked", "child") for number in range(70)))
    studio.record("./scatter")
    studio.assert_run_fetches(["./scatter"], files)
    for _ in range(12):
        studio.stage.evict_learned_files()
        assert studio.ask("run", "./scatter").returncode == 0
    studio.assert_run_fetches(["./scatter"], files)
    studio.assert_warms(studio.folder / "scatter", files)


def test_a_daemon_is_let_go_once_it_is_quiet(studio):
    script = "sleep 3; read a <data/file00; echo $$; exec sleep 100"
    with studio.start("record", "setsid", "--fork", "sh", "-c", script) as process:
        daemon = int(process.stdout.readline())
        try:
            assert process.wait(PATIENCE) == 0
            assert runs_freely(daemon)
        finally:
            os.kill(daemon, signal.SIGKILL)
    studio.assert_warms("sh", studio.stage.data[:1])


def test_a_server_that_ignores_sigterm_is_left_running(studio):
    with studio.start("record", "--for", 1, "sh", "-c", "trap '' TERM; echo $$; read a; echo $a") as process:
        server = int(process.stdout.readline())
        assert process.wait(PATIENCE) == 0
        assert runs_freely(server)
        output, errors = process.communicate("alive\n", PATIENCE)
        assert output == "alive\n"
        assert f"after SIGTERM, and no longer traced: pid {server}\n" in errors


def test_nginx_is_learned_as_a_daemon_and_shut_down(studio):
    home = studio.home
    paths = "".join(f"{kind}_temp_path {home}/{kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    settings = studio.stage.write("nginx.conf", f"""pid {home}/pid; worker_processes 2; events {{}}
        http {{ access_log off; {paths} server {{ listen unix:{home}/socket; }} }}""")
    with studio.start("record", "--for", 3, require_program("nginx"), "-e", home / "errors", "-c", settings) as process:
        assert eventually(lambda: (home / "pid").exists() and (home / "pid").read_text())
        master = int((home / "pid").read_text())
        assert process.wait(PATIENCE) == 0
    assert status_of(master, "State") is None and not (home / "pid").exists()
    studio.assert_warms(require_program("nginx"), [settings])
