"""What the process tests share."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("TEST_BUILD_DIR", ROOT / "build")).resolve()
PRODUCT = Path(os.environ.get("TEST_PRODUCT_DIR", BUILD)).resolve()  # another build, for BUILD's hosts to try
COMMAND = PRODUCT / "tools/fprefetch"
LIBRARY = PRODUCT / "preload/libfprefetch.so"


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


def load_in_chromium(page, *flags):
    """Returns the document as it stands once its scripts have run."""
    result = run(require_program("chromium"), "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
                 "--disable-background-networking", "--disable-component-update", "--disable-sync",
                 f"--user-data-dir={page.parent / 'profile'}", *(["--no-sandbox"] if os.geteuid() == 0 else []),
                 "--enable-logging=stderr", "--window-size=1200,900", *flags, "--dump-dom", page.as_uri())
    assert "CONSOLE" not in result.stderr
    return result.stdout
