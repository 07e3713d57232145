"""Recording as an ordinary user, and seeing from outside what the models then fetch."""

import contextlib
import json
import os
import signal
import subprocess
from pathlib import Path

from launches import PATIENCE, eventually, evict, is_resident
from software import Round
from support import run


class Studio:
    """Runs the command as the user of a stage."""

    def __init__(self, stage):
        self.stage, self.folder, self.home = stage, stage.folder, stage.home

    def words(self, *arguments, env=None, outside=()):
        return list(map(str, Round(self.stage, "plain").words([self.stage.command, *arguments], env, outside)))

    def ask(self, *arguments, env=None, outside=(), **options):
        return run(*self.words(*arguments, env=env, outside=outside), cwd=self.folder, **options)

    def record(self, *command, **options):
        done = self.ask("record", "--", *command, **options)
        assert done.returncode == 0, done.stderr
        return done

    @contextlib.contextmanager
    def start(self, *arguments, env=None, **options):
        """Yields the process, which leads a process group. None of the group outlives the block."""
        with subprocess.Popen(self.words(*arguments, env=env), cwd=self.folder, text=True, preexec_fn=os.setpgrp,
                              stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                              **options) as process:
            try:
                yield process
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)

    def paths(self, program):
        return {entry["path"]: entry for entry in json.loads(self.stage.ask("show", "--json", program))["paths"]}

    def assert_warms(self, program, files):
        evict(*files)
        self.stage.ask("warm", program)
        assert eventually(lambda: all(map(is_resident, files)))

    def assert_run_fetches(self, command, files):
        """With IDLE set the command must only wait for its input to end. The store is left as it is."""
        evict(*files)
        with self.start("run", "--", *command, env={"IDLE": 1, "FPREFETCH_MODE": "frozen"}) as process:
            assert eventually(lambda: all(map(is_resident, files)))
            process.stdin.close()
            assert process.wait(PATIENCE) == 0


def status_of(pid, label):
    """The first word of a line of /proc/PID/status; None if the process has ended."""
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        fields = dict(line.split(":\t", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
        if not fields["State"].startswith("Z"):
            return fields[label].split()[0]
    return None


def runs_freely(pid):
    return status_of(pid, "TracerPid") == "0" and status_of(pid, "State") in ("R", "S")
