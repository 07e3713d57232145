"""tools/dev/tally.py, on which the verdict of tools/test and .ci/run rests."""

import sys

import pytest

from support import ROOT, run

PASS, SKIP = "<testcase/>", "<testcase><skipped/></testcase>"
FAIL, ERROR = "<testcase><failure/></testcase>", "<testcase><error/></testcase>"


@pytest.mark.parametrize("cases, runner_status, last_line, status", [
    (PASS + PASS + SKIP, 0, "2 passed, 0 failed", 0),
    (PASS + FAIL + ERROR, 1, "1 passed, 2 failed", 1),
    (PASS, 139, "1 passed, 1 failed", 1),
    ("", 0, "0 passed, 1 failed", 1),
    ("<cut short", 0, "0 passed, 1 failed", 1),
])
def test_counts(tmp_path, cases, runner_status, last_line, status):
    (tmp_path / "report").write_text(f"<testsuites><testsuite>{cases}</testsuite></testsuites>")
    result = run(sys.executable, ROOT / "tools/dev/tally.py", tmp_path / "report", runner_status)
    assert (result.stdout.splitlines()[-1], result.returncode) == (last_line, status)
