"""No command, and not the library, overwrites or extends a file of another kind."""

import gzip
import os
from pathlib import Path

import pytest

from launches import ACTOR, WAYS, launch, read_log
from logs import HEADER, SAMPLE
from sample_app import json_of
from support import fprefetch

RELEASED_PAGE = Path(__file__).parents[1] / "fixtures/page-0.1.0.html"
FOREIGN = {
    "text": b"1\t/bin/a\t/x\n1\t/bin/a\t/y\n",
    "packed log": gzip.compress(SAMPLE.encode()),
    "log from a spreadsheet": SAMPLE.encode("utf-16"),
    "somebody's page": b'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<title>Mine</title>\n',
    "disk image": bytes(1 << 16) + b"data",
    "one line break": b"\n",
}
each_command = pytest.mark.parametrize("command", ["report", "simulate"])


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "launch.log"
    path.write_text(SAMPLE)
    return path


def refusal(result):
    assert (result.returncode, result.stdout or "") == (2, "")
    return result.stderr


@each_command
@pytest.mark.parametrize("kind", FOREIGN)
def test_a_page_replaces_nothing_else(tmp_path, log, command, kind):
    (tmp_path / "other").write_bytes(FOREIGN[kind])
    assert "not a page that fprefetch wrote" in refusal(fprefetch(command, "--html", tmp_path / "other", log))
    assert (tmp_path / "other").read_bytes() == FOREIGN[kind]


@each_command
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_page_replaces_no_input_through_a_link(tmp_path, log, command, link):
    link(log, tmp_path / "page.html")
    assert "page.html" in refusal(fprefetch(command, "--html", tmp_path / "page.html", log))
    assert log.read_text() == SAMPLE


@each_command
def test_even_a_page_is_kept_if_it_is_an_input(tmp_path, log, command):
    page = tmp_path / "page.html"
    page.write_bytes(RELEASED_PAGE.read_bytes())
    assert "also an input" in refusal(fprefetch(command, "--html", page, log, f"{tmp_path}/./page.html"))
    with open(page) as file:
        assert "also an input" in refusal(fprefetch(command, "--html", page, "-", stdin=file))
    assert page.read_bytes() == RELEASED_PAGE.read_bytes()


@each_command
def test_standard_output_is_not_appended_to_an_input(log, command):
    with open(log, "a") as file:
        result = fprefetch(command, log, capture_output=False, stdout=file, stderr=-1)
    assert "standard output: it is also an input" in refusal(result)
    assert log.read_text() == SAMPLE


@each_command
def test_a_page_replaces_an_empty_file_and_earlier_pages(tmp_path, log, command):
    page, expected = tmp_path / "page.html", fprefetch(command, "--html", "-", log).stdout
    for earlier in (b"", RELEASED_PAGE.read_bytes(), expected.encode() * 2):
        page.write_bytes(earlier)
        assert fprefetch(command, "--html", page, log).stdout.endswith(f"Wrote the page to {page}\n")
        assert page.read_text() == expected


@pytest.mark.parametrize("kind", FOREIGN)
def test_a_log_extends_nothing_else(tmp_path, kind):
    other, link = tmp_path / "other", tmp_path / "link"
    other.write_bytes(FOREIGN[kind])
    link.symlink_to(other)
    for way in WAYS:
        done = launch(ACTOR, "read:/etc/passwd", way=way, env={"FPREFETCH_LOG": link})
        assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    doctor, bench = fprefetch("doctor", env={"FPREFETCH_LOG": link}), fprefetch("bench", "--log", link, "true")
    assert (doctor.returncode, "other than a log" in doctor.stdout) == (1, True)
    assert (bench.returncode, "other than a log" in bench.stderr) == (1, True)
    assert other.read_bytes() == FOREIGN[kind]


def test_doctor_names_a_log_that_is_a_dangling_link(tmp_path):
    (tmp_path / "link").symlink_to("absent")
    result = fprefetch("doctor", env={"FPREFETCH_LOG": tmp_path / "link"})
    assert "a link to a file that does not exist" in result.stdout


@pytest.mark.parametrize("earlier", ["", SAMPLE], ids=["empty", "first release"])
def test_rows_keep_to_the_header_of_their_log(log, earlier):
    log.write_text(earlier)
    for _ in range(2):
        launch(ACTOR, "read:/etc/passwd", env={"FPREFETCH_LOG": log})
    header, *rows = [line.split("\t") for line in log.read_text().splitlines()]
    assert header[:15] == HEADER.split() and (len(header) == 15) == bool(earlier)
    assert {len(row) for row in rows} == {len(header)}
    assert len(read_log(log, event="access", path="/etc/passwd")) == 2
    assert json_of("report", log)["starts"] == (4 if earlier else 2)
