"""Servers and programs that change user do the same with and without the library."""

import glob
import os
import signal
import urllib.request

import pytest

from software import NOBODY, Stage, free_port, in_private_mounts, is_listening, public_folder
from support import require, require_program, run

ACCOUNTS = """\
root:x:0:0::/:/bin/sh
sshd:x:100:65534::/:/bin/false
nobody:x:65534:65534::/:/bin/sh
"""


@pytest.fixture
def root_stage():
    require(os.geteuid() == 0, "needs root")
    with public_folder() as folder:
        yield Stage(folder, uid=0)


def private_system(stage):
    """The words that run a command with its own accounts, sudoers, host name and /run."""
    etc = stage.folder / "etc"
    etc.mkdir()
    (etc / "passwd").write_text(ACCOUNTS)
    (etc / "shadow").write_text("root:*:::::::\nnobody:*:::::::\n")
    (etc / "sudoers").write_text("ALL ALL=(ALL) NOPASSWD: ALL\n")
    return in_private_mounts(f"mount -t overlay overlay -o lowerdir={etc}:/etc /etc; hostname localhost\n"
                             "mount -t tmpfs -o mode=755 tmpfs /run; mkdir /run/sshd")


def test_postgresql(stage):
    folders = sorted(glob.glob("/usr/lib/postgresql/*/bin"))
    require(folders, "needs PostgreSQL")
    initdb, postgres, psql, pgbench, pg_isready = (
        f"{folders[-1]}/{name}" for name in ("initdb", "postgres", "psql", "pgbench", "pg_isready"))
    port = free_port()
    address = ["-h", "127.0.0.1", "-p", port, "-U", "test"]

    def scenario(round):
        round.run(initdb, "--no-sync", "--auth=trust", "--username=test", "cluster")
        with round.serve(postgres, "-D", "cluster", "-F", "-h", "127.0.0.1", "-p", port, "-k", "",
                         ready=lambda: run(pg_isready, *address, "-d", "postgres").returncode == 0):
            round.run(pgbench, *address, "-iq", "postgres", varying=r"\d+\.\d+")
            round.run(pgbench, *address, "-c4", "-j2", "-t50", "postgres", varying=r"\d+\.\d+")
            assert round.run(psql, *address, "-At", "postgres", "-c", """
                SELECT count(*), sum(delta) = (SELECT sum(abalance) FROM pgbench_accounts) FROM pgbench_history
            """) == "200|t\n"

    stage.compare(scenario, initdb)
    assert postgres in stage.logged_programs(event="predict")


@pytest.mark.parametrize("stage_name", ["stage", "root_stage"])
def test_nginx(stage_name, request):
    stage, nginx, port = request.getfixturevalue(stage_name), require_program("nginx"), free_port()
    folders = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    configuration = stage.write("nginx.conf", f"""
        daemon off; worker_processes 2; pid pid; error_log errors; events {{}}
        http {{ access_log off; sendfile on; {folders} server {{ listen 127.0.0.1:{port}; root {stage.folder}; }} }}
    """)
    page = stage.write("page", "text " * 100000)
    command = [nginx, "-p", ".", "-e", "errors", "-c", configuration]
    client = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def scenario(round):
        with round.serve(*command, ready=lambda: is_listening(port), stop=signal.SIGQUIT):
            for _ in range(10):
                assert client.open(f"http://127.0.0.1:{port}/{page.name}").read() == page.read_bytes()
        return (round.folder / "errors").read_text()

    stage.compare(scenario, nginx)


def test_ssh(root_stage):
    """sshd separates privileges with chroot, a change of user and a seccomp filter."""
    stage, ssh, sshd, port = root_stage, require_program("ssh"), require_program("sshd"), free_port()
    system, key = private_system(stage), stage.folder / "key"
    run(require_program("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", key, check=True)
    configuration = stage.write("sshd_config", f"""
        ListenAddress 127.0.0.1:{port}
        HostKey {key}
        AuthorizedKeysFile {key}.pub
        StrictModes no
    """)
    known_hosts = stage.write("known_hosts", f"[127.0.0.1]:{port} {key.with_suffix('.pub').read_text()}")
    client = [ssh, "-F", "none", "-i", key, "-p", port, "-oBatchMode=yes", f"-oUserKnownHostsFile={known_hosts}"]

    def scenario(round):
        with round.serve(sshd, "-D", "-e", "-f", configuration, ready=lambda: is_listening(port), outside=system):
            output = round.run(*client, "nobody@127.0.0.1", "id -u; cat; exit 5", input="sent\n", status=5)
            assert output == f"{NOBODY}\nsent\n"

    # sshd clears its groups before all else, so preloaded the library steps aside at once.
    stage.compare(scenario, ssh, sshd, served_by=["run"])


def test_sudo_as_root(root_stage):
    sudo, system = require_program("sudo"), private_system(root_stage)

    def scenario(round):
        assert round.run(sudo, "-u", "nobody", "sh", "-c", "id -u; exit 3", status=3, outside=system) == f"{NOBODY}\n"

    root_stage.compare(scenario, sudo)


def test_sudo_as_a_user(stage):
    """sudo is setuid, so the loader leaves the library out. The shell that starts it is prefetching."""
    sudo, bash, system = require_program("sudo"), require_program("bash"), private_system(stage)
    script = f'for file; do read -r -n 1 <"$file"; done; {sudo} id -u; exec {sudo} sh -c "exit 3"'

    def scenario(round):
        assert round.run(bash, "-c", script, bash, *stage.data, status=3, outside=system) == "0\n"

    stage.compare(scenario, bash)
    assert sudo not in stage.logged_programs()
