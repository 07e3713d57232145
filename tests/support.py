"""What the process tests share."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("TEST_BUILD_DIR", ROOT / "build")).resolve()
COMMAND = BUILD / "tools/fprefetch"
LIBRARY = BUILD / "preload/libfprefetch.so"


def require(condition, reason):
    """Skips a test whose needs are not met, except in CI, where that is a failure."""
    if not condition:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def require_program(name):
    path = shutil.which(name, path="/usr/bin:/usr/sbin:/bin:/sbin") or shutil.which(name)
    require(path, f"needs {name}")
    return path


def run(*command, env=None, **options):
    """Runs a command to its end, with `env` added to the environment."""
    options = {"capture_output": True, "text": True, "errors": "surrogateescape", "timeout": 120, **options}
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    added = {name: str(value) for name, value in (env or {}).items()}
    return subprocess.run([str(word) for word in command], env={**os.environ, **added}, **options)


def fprefetch(*arguments, **options):
    return run(COMMAND, *arguments, **options)
