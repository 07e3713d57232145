"""Runtimes, debuggers and browsers do the same with and without the library."""

import contextlib
import os
import re
from pathlib import Path

from launches import eventually
from software import READER
from support import require, require_program


def test_node(stage):
    node = require_program("node")
    script = stage.write("script.js", """
        const { execFileSync } = require('child_process'), fs = require('fs'), { Worker } = require('worker_threads');
        Promise.all(process.argv.slice(2).map(path => fs.promises.readFile(path))).then(files => {
            console.log(files.map(file => require('crypto').createHash('md5').update(file).digest('hex')).join());
            console.log(execFileSync('echo', ['child']).toString());
            new Worker('process.exit(4)', { eval: true }).on('exit', status => process.exit(status));
        });
    """)
    stage.compare(lambda round: round.run(node, script, *stage.data, status=4), node)


def test_java(stage):
    java, javac = require_program("java"), require_program("javac")
    source = stage.write("Main.java", """
        import java.nio.file.*;
        import java.util.Arrays;

        class Main {
            public static void main(String[] paths) throws Exception {
                for (String path : paths)
                    System.out.println(Arrays.hashCode(Files.readAllBytes(Path.of(path))));
                System.out.println(new ProcessBuilder("sh", "-c", "exit 3").start().waitFor());
                paths = null;
                System.exit(paths.length);  // the virtual machine handles this as a SIGSEGV
            }
        }
    """)

    def scenario(round):
        round.run(javac, "-d", ".", source)
        assert round.run(java, "Main", *stage.data, status=1).endswith("\n3\n")
        return (round.folder / "Main.class").read_bytes()

    stage.compare(scenario, java, javac)


def test_gdb(stage):
    gdb = require_program("gdb")
    program = stage.compile("reader", READER, "-g")
    steps = ["set print address off", "break main", "run", "info threads", "backtrace", "delete", "continue"]

    def scenario(round):
        output = round.run(gdb, "-nx", "-batch", *(f"--eval-command={step}" for step in steps), "--args", program,
                           *stage.data, varying=r"(process|LWP) \d+|0x[0-9a-f]+")
        assert "exited normally" in output

    stage.compare(scenario, gdb)
    assert str(program) not in stage.logged_programs()  # the debugger would announce the library's threads


def test_valgrind(stage):
    valgrind = [require_program("valgrind"), "-q", "--error-exitcode=9", "--leak-check=full"]
    program = stage.compile("reader", READER, "-g")

    def scenario(round):
        round.run(*valgrind, program, stage.data[0])
        round.run(*valgrind, program, env={"MISBEHAVE": 1}, status=9, varying=r"==\d+==|0x[0-9A-Fa-f]+")
        assert "Invalid read of size 1" in round.outcomes[-1][1]

    stage.compare(scenario)
    assert stage.logged_programs() and str(program) not in stage.logged_programs()


def test_chromium_with_its_sandbox(stage):
    chromium = [require_program("chromium"), "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
                "--disable-background-networking", "--disable-component-update", "--disable-sync",
                "--user-data-dir=profile", "--dump-dom"]
    page = stage.write("page.html", "<body><script>document.body.textContent = 6 * 7</script>")
    # Its threads log in any order, and Debian's start script can complain about the amount of free space.
    log_lines = re.compile(r"^(\[\d+:\d+:|.*: unexpected operator).*\n", re.MULTILINE)

    def scenario(round):
        assert "<body>42" in round.run(*chromium, page.as_uri(), varying=log_lines)
        assert "You are adequately sandboxed" in round.run(*chromium, "--allow-chrome-scheme-url", "chrome://sandbox",
                                                           varying=log_lines)

    stage.compare(scenario, chromium[0])


def session_of(leader):
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if os.getsid(int(process.name)) == leader and (process / "exe").exists():  # a zombie has none
                yield process


def confinements_of_tabs(browser):
    """As the kernel tells them: whether each has a filter, another root, and namespaces that the browser has not."""
    found = set()
    for process in session_of(browser):
        with contextlib.suppress(OSError):
            if (process / "cmdline").read_text().rstrip("\0 ").endswith("tab"):
                filtered = "Seccomp:\t2" in (process / "status").read_text()
                own = [kind for kind in ("user", "net", "ipc")
                       if os.readlink(process / "ns" / kind) != os.readlink(f"/proc/{browser}/ns/{kind}")]
                found.add((filtered, os.readlink(process / "root") != "/", *own))
    return found


def test_firefox_with_its_sandbox(stage):
    require(os.geteuid() == 0, "needs root, to cut the browser off from the network and to look into its sandbox")
    firefox, page = require_program("firefox-esr"), stage.write("page.html", "<p>A page")
    confined = {(True, True, "user", "net", "ipc")}

    def scenario(round):
        with round.serve(firefox, "--headless", "--profile", round.folder, page.as_uri(), ready=lambda: True,
                         outside=[require_program("unshare"), "--net"]) as browser:
            assert eventually(lambda: confinements_of_tabs(browser.pid) == confined)
        assert eventually(lambda: not any(session_of(browser.pid)))

    stage.compare(scenario, os.path.realpath(firefox))
