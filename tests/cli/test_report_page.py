"""The page of fprefetch report --html, in headless Chromium."""

import html
import json
import re

import pytest

from logs import HEADER, SAMPLE, line
from support import fprefetch, load_in_chromium

# Appended to the page, to read back what a reader would see.
PROBE = """<script>
function painted() {
  const { data } = pen.getImageData(0, 0, canvas.width, canvas.height), found = new Set();
  for (let i = 0; i < data.length; i += 4)
    if (data[i + 3] > 240) found.add("#" + [...data.slice(i, i + 3)].map(c => c.toString(16).padStart(2, 0)).join(""));
  return Object.keys(KINDS).filter(kind => (useColour(KINDS[kind].colour), found.has(pen.fillStyle)));
}
function filtered(text) {
  byId("filter").value = text;
  byId("filter").dispatchEvent(new Event("input"));
  canvas.onpointermove({ offsetY: 100 });
  return byId("detail").textContent;
}
function zoomed() {
  dragStart = { x: xOf(view.start), y: yOf(0) };
  canvas.onpointerup({ offsetX: xOf(view.end), offsetY: yOf(999.5) });
  return [view.first, view.last];
}
document.body.dataset.seen = JSON.stringify(%s);
</script>"""


def see(tmp_path, log, expression, *flags):
    page = tmp_path / "page.html"
    assert fprefetch("report", "--html", page, "-", input=log).returncode == 0
    page.write_text(page.read_text() + PROBE % expression)
    return json.loads(html.unescape(re.search(r'data-seen="([^"]*)"', load_in_chromium(page, *flags))[1]))


@pytest.mark.parametrize("scheme, background", [(1, "rgb(255, 255, 255)"), (0, "rgb(18, 22, 28)")])
def test_draws_every_kind_in_light_and_dark(tmp_path, scheme, background):
    seen = see(tmp_path, SAMPLE,
               '[getComputedStyle(document.body).backgroundColor, painted(),'
               ' [...byId("totals").rows[1].cells].map(cell => cell.innerText),'
               ' byId("launch").length, filtered("/data/b")]', f"--blink-settings=preferredColorScheme={scheme}")
    assert seen == [
        background,
        ["ahead", "used", "late", "wasted", "predicted", "missed"],
        ["4\n1.2 KiB", "2\n1000 B", "1\n200 B", "1\n30 B", "1\n0 B", "3\n48.8 KiB"],
        1,
        "/data/b\napp[10]: predicted by PR at 1 ms, 200 bytes fetched from 2 ms to 9 ms, late\n"
        "app[10]: open at 6 ms, predicted",
    ]


def test_paths_stay_text(tmp_path):
    path = "/</script><!--<script><img src=x>&amp;'\""
    log = HEADER + line(0, "access", "missed", path + r"\x1b", 1, program=path)
    seen = see(tmp_path, log, '[document.images.length, document.querySelector("td.path").textContent, filtered("")]')
    assert seen[:2] == [0, path + r"\x1b"]
    assert seen[2].splitlines()[0] == path + r"\x1b"


def test_the_latest_launch_of_20000_files_fits_and_zooms(tmp_path):
    rows = [SAMPLE, line(100, "start", "-", "/bin/app", pid=12)]
    for n in range(20000):
        rows.append(line(100, "predict", "used", f"/many/{n}", 10, "CS", (100 + n / 10, 101 + n / 10), pid=12))
        rows.append(line(110 + n / 5, "access", "missed" if n == 777 else "predicted", f"/many/{n}", 0, pid=12))
    seen = see(tmp_path, "".join(rows),
               '[byId("launch").length, rows.length, painted(), document.body.scrollHeight < 2500, zoomed()]')
    assert seen == [2, 20000, ["used", "predicted", "missed"], True, [0, 1000]]


def test_an_empty_log_gives_a_page(tmp_path):
    assert see(tmp_path, HEADER, "[rows.length, painted()]") == [0, []]


def test_a_page_that_cannot_be_written_is_an_error(tmp_path):
    result = fprefetch("report", "--html", tmp_path / "absent/page.html", "-", input=SAMPLE)
    assert result.returncode == 1
    assert "cannot write" in result.stderr
