"""Fixtures for the tests that run real processes."""

import os
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent / "support"))
pytest.register_assert_rewrite("software", "support", "sample_app")
collect_ignore = ["slow"]  # tools/dev/test-slow runs these


@pytest.fixture(autouse=True)
def clean_environment(monkeypatch, tmp_path):
    """No test sees the user's settings or touches the user's models."""
    for name in list(os.environ):
        if name.startswith("FPREFETCH_") or name == "LD_PRELOAD":
            monkeypatch.delenv(name)
    monkeypatch.setenv("FPREFETCH_DIR", str(tmp_path / "store"))


@pytest.fixture
def sample_app(tmp_path):
    from sample_app import SampleApp

    return SampleApp(tmp_path)


@pytest.fixture
def stage():
    from software import Stage, public_folder  # not before its assertions are registered

    with public_folder() as folder:
        yield Stage(folder)


@pytest.fixture(scope="session")
def installation():
    from installation import Installation
    from software import public_folder

    with public_folder() as folder:
        yield Installation(folder)


@pytest.fixture(scope="session")
def rehearsal():
    """In a public folder, since a helper fetches nothing else once a process has entered a sandbox."""
    from scenarios import Rehearsal
    from software import public_folder

    with public_folder() as folder:
        with pytest.MonkeyPatch.context() as patch:
            for name in [name for name in os.environ if name.startswith("FPREFETCH_")]:
                patch.delenv(name)
            prepared = Rehearsal(folder)
        yield prepared
