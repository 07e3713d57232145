"""Every link in the Markdown files leads somewhere, and every path of the tree that they name exists."""

import os
import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote

import pytest

from support import ROOT

TOP_FOLDERS = r"\.ci|docs|predictor|prefetch|preload|tests|tools"
FENCED_BLOCK = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)


def files_in(root):
    """A tarball has no git to ask."""
    for folder, subfolders, names in os.walk(root):
        subfolders[:] = [name for name in subfolders if not re.match(r"build|__pycache__|\.(?!ci$)", name)]
        yield from (Path(folder, name) for name in names)


def anchors_of(page):
    """As GitHub makes them from headings."""
    seen = Counter()
    for heading in re.findall(r"^#+ +(.*?) *$", FENCED_BLOCK.sub("", page.read_text()), re.MULTILINE):
        anchor = re.sub(r"[^\w -]|(?<=\])\(.*?\)", "", heading).lower().replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def broken_links(page):
    prose = re.sub(r"`[^`]*`", "", FENCED_BLOCK.sub("", page.read_text()))
    for match in re.finditer(r"\]\(([^)\s]*)[^)]*\)|^\[[^]]+\]: +(\S+)", prose, re.MULTILINE):
        link = match[1] or match[2] or ""
        if re.match(r"\w+:", link):
            continue  # the tests need no network
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        if not link or not target.exists() or anchor and (target.suffix != ".md" or anchor not in anchors_of(target)):
            yield link


def missing_paths(page, root):
    """Those that start at a top folder, and source files named by the end of their path. NAME stands for any name."""
    text = page.read_text()
    sources = [f"/{path.relative_to(root)}" for path in files_in(root)]
    for path in re.findall(rf"(?<![\w/.~$-])(?:\./)?((?:{TOP_FOLDERS})/[\w./*-]*)", text):
        if not any(root.glob(path.rstrip("./").replace("NAME", "*"))):
            yield path
    for path in re.findall(rf"`(?!(?:{TOP_FOLDERS})/)(\w[\w/]*\.(?:c|h|def))`", text):
        if "NAME" not in path and not any(source.endswith(f"/{path}") for source in sources):
            yield path


PAGES = sorted(str(path.relative_to(ROOT)) for path in files_in(ROOT) if path.suffix == ".md")


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    assert list(broken_links(ROOT / page)) == []


@pytest.mark.parametrize("page", [page for page in PAGES if page != "CHANGELOG.md"])  # which may name what is gone
def test_paths(page):
    assert list(missing_paths(ROOT / page, ROOT)) == []


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(([^)#]+)", (ROOT / "README.md").read_text()))
    assert set(PAGES) - linked == {"README.md"}


def test_faults_are_found(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/real.c").touch()
    (tmp_path / "docs/other.md").write_text("# The `run` command, again\n## Twice\n## Twice\n```\n# comment\n```\n")
    page = tmp_path / "docs/page.md"
    page.write_text("""# Here
[a](other.md#the-run-command-again) [b](other.md#twice-1) [c](#here) [d](https://example.org) `[e](code)`
[f](gone.md) [g](other.md#comment) [h
i](#there) ![j](gone.png "title") [`k`](real.c#top)

[l]: lost.md

See `docs/real.c`, `real.c`, docs/NAME.md, /usr/share/docs/x, `docs/gone.c`, `lost.h` and

    tools/gone --help
""")
    assert list(broken_links(page)) == ["gone.md", "other.md#comment", "#there", "gone.png", "real.c#top", "lost.md"]
    assert list(missing_paths(page, tmp_path)) == ["docs/gone.c", "tools/gone", "lost.h"]
