"""Adds up the results of test runners. Usage: tally.py JUNIT_REPORT EXIT_STATUS [JUNIT_REPORT EXIT_STATUS]..."""

import sys
from collections import Counter
from xml.etree import ElementTree


def verdict(case: ElementTree.Element) -> str:
    tags = {child.tag for child in case}
    if tags & {"failure", "error"}:
        return "failed"
    return "skipped" if "skipped" in tags else "passed"


def count(report: str, status: int) -> "Counter[str]":
    try:
        counts = Counter(verdict(case) for case in ElementTree.parse(report).iter("testcase"))
    except (OSError, ElementTree.ParseError) as error:
        print(f"cannot read {report}: {error}", file=sys.stderr)
        counts = Counter()
    # A runner that crashed, or found nothing to run, has failed even though no test did.
    if (status or not counts) and not counts["failed"]:
        counts["failed"] = 1
    return counts


def main(arguments: "list[str]") -> int:
    total: "Counter[str]" = Counter()
    for report, status in zip(arguments[::2], arguments[1::2]):
        total += count(report, int(status))
    if total["skipped"]:
        print(f"{total['skipped']} skipped")
    print(f"{total['passed']} passed, {total['failed']} failed")
    return 1 if total["failed"] else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
