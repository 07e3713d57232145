"""CPython's own tests of the system interface end the same way with and without the library."""

import sys
from xml.etree import ElementTree

import pytest

from software import Stage, public_folder
from support import require, run


def verdicts(report):
    return {case.get("name"): sorted({child.tag for child in case} & {"error", "failure", "skipped"})
            for case in ElementTree.parse(report).iter("testcase")}


@pytest.mark.parametrize("module", ["test_os", "test_posix", "test_subprocess", "test_threading", "test_signal"])
def test_module(module):
    require(run(sys.executable, "-c", f"import test.{module}").returncode == 0, "needs Python's test suite")

    def scenario(round):
        command = round.words([sys.executable, "-m", "test", "--junit-xml", round.folder / "report.xml", module])
        run(*command, cwd=round.folder, timeout=1200)
        return verdicts(round.folder / "report.xml")

    with public_folder() as folder:
        stage = Stage(folder)
        _, expected = stage.play(scenario, "plain")
        passing = [name for name, verdict in expected.items() if not verdict]
        assert len(passing) > len(expected) / 2

        for way, logged in ("preload", False), ("preload", True), ("run", True):
            stage.evict_learned_files()
            _, found = stage.play(scenario, way, logged)
            assert [name for name in passing if found.get(name) != []] == [], way
            assert not logged or stage.fetched_for(sys.executable)
        print(f"{module}: {len(passing)} of {len(expected)} pass without the library, and the same with it")
