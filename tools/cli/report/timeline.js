// Draws the timeline of the page that page.c writes. Times are in microseconds.
"use strict";

// In the order of painting, so that the rare and costly kinds end up on top.
const KINDS = {
  ahead: { colour: "--green", label: "fetched for a child program" },
  used: { colour: "--blue", label: "fetched in time" },
  late: { colour: "--orange", label: "fetched late" },
  wasted: { colour: "--purple", label: "wasted" },
  predicted: { colour: "--ink", label: "access", isAccess: true },
  missed: { colour: "--red", label: "missed access", isAccess: true },
};
const MARGIN = { left: 56, right: 28, top: 20, bottom: 24 };
const PAUSE_BETWEEN_LAUNCHES = 2e6;

const byId = (id) => document.getElementById(id);
const canvas = byId("timeline");
const pen = canvas.getContext("2d");
const data = JSON.parse(byId("marks").textContent);
const launches = splitLaunches(readMarks());
let launch, rows, view, dragStart;

function readMarks() {
  return data.marks.map(([time, from, to, bytes, pid, ...indices]) => {
    const [kind, program, op, heuristic, path, fetch] = indices.map((index) => data.strings[index]);
    return { time, from, to: to ?? from, bytes, pid, kind, program, op, heuristic, path, fetch };
  }).sort((a, b) => a.time - b.time || (b.kind === "start") - (a.kind === "start"));
}

// The log does not name parents. So a launch begins where a program starts after every earlier process has
// gone quiet, and it is either the program that began the launch before or comes after a pause.
function splitLaunches(marks) {
  const lastSeen = new Map(marks.map((mark) => [mark.pid, mark.time]));
  const found = [];
  let busyUntil = -Infinity;
  for (const mark of marks) {
    const isNew = mark.kind === "start" && mark.time > busyUntil &&
      (mark.program === found.at(-1)?.program || mark.time > busyUntil + PAUSE_BETWEEN_LAUNCHES);
    if (isNew || !found.length) found.push({ program: mark.program, marks: [], start: mark.time, end: mark.time });
    const current = found.at(-1);
    current.marks.push(mark);
    current.start = Math.min(current.start, mark.from ?? Infinity);
    current.end = Math.max(current.end, mark.time, mark.to ?? -Infinity);
    busyUntil = Math.max(busyUntil, lastSeen.get(mark.pid));
  }
  return found;
}

// Paths that were wanted come first, then those that were only predicted.
function makeRows(marks, filter) {
  const byPath = new Map();
  const shown = marks.filter((mark) => mark.path.includes(filter));
  for (const mark of shown) if (mark.kind === "start" || KINDS[mark.kind].isAccess) byPath.set(mark.path, []);
  for (const mark of shown) {
    if (!byPath.has(mark.path)) byPath.set(mark.path, []);
    if (mark.kind !== "start") byPath.get(mark.path).push(mark);
  }
  return [...byPath.values()].filter((row) => row.length);
}

// A log from an earlier release has no "fetch" column.
const wasFetched = (mark) => mark.from !== null && ["fetched", "-"].includes(mark.fetch);
const baseName = (path) => path.slice(path.lastIndexOf("/") + 1);
const milliseconds = (time) => `${+((time - launch.start) / 1000).toFixed(3)} ms`;
const printable = (text) => text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, (character) =>
  ({ "\t": "\\t", "\n": "\\n" })[character] ??
  [...new TextEncoder().encode(character)].map((byte) => "\\x" + byte.toString(16).padStart(2, "0")).join(""));

const plotWidth = () => canvas.clientWidth - MARGIN.left - MARGIN.right;
const plotHeight = () => canvas.clientHeight - MARGIN.top - MARGIN.bottom;
const xOf = (time) => MARGIN.left + (time - view.start) / (view.end - view.start) * plotWidth();
const yOf = (row) => MARGIN.top + (row - view.first) / (view.last - view.first) * plotHeight();
const clamp = (share) => Math.min(Math.max(share, 0), 1);
const timeAt = (x) => view.start + clamp((x - MARGIN.left) / plotWidth()) * (view.end - view.start);
const rowAt = (y) => view.first + clamp((y - MARGIN.top) / plotHeight()) * (view.last - view.first);

function useColour(name) {
  pen.fillStyle = getComputedStyle(canvas).getPropertyValue(name);
}

function* ticks(from, to, most) {
  const rough = Math.max((to - from) / most, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  for (let tick = Math.ceil(from / step) * step; tick <= to; tick += step) yield tick;
}

function drawAxes() {
  pen.textAlign = "center";
  for (const tick of ticks(view.start - launch.start, view.end - launch.start, plotWidth() / 80)) {
    const x = xOf(launch.start + tick);
    useColour("--rule");
    pen.fillRect(x, MARGIN.top, 1, plotHeight());
    useColour("--faint");
    pen.fillText(milliseconds(launch.start + tick), x, canvas.clientHeight - 7);
  }
  pen.textAlign = "right";
  pen.fillText("files", MARGIN.left - 8, 11);
  for (const tick of ticks(view.first, view.last, 8)) pen.fillText(tick, MARGIN.left - 8, yOf(tick) + 7);
}

function drawStarts() {
  let freeFrom = 0;
  pen.textAlign = "left";
  useColour("--faint");
  for (const mark of launch.marks) {
    if (mark.kind !== "start" || mark.time < view.start || mark.time > view.end || xOf(mark.time) < freeFrom) continue;
    const name = printable(baseName(mark.program));
    pen.fillRect(xOf(mark.time), 2, 1, MARGIN.top - 2);
    const width = pen.measureText(name).width;
    const fits = xOf(mark.time) + 4 + width < canvas.clientWidth, x = xOf(mark.time) + (fits ? 4 : -4 - width);
    if (x >= freeFrom) pen.fillText(name, x, 11);
    freeFrom = xOf(mark.time) + width + 8;
  }
}

function drawMarks() {
  const left = xOf(view.start), perTime = plotWidth() / (view.end - view.start);
  const top = yOf(view.first), perRow = plotHeight() / (view.last - view.first);
  const height = Math.min(Math.max(perRow * 0.8, 2), 14);
  pen.beginPath();
  pen.rect(MARGIN.left - 3, MARGIN.top - 3, plotWidth() + 6, plotHeight() + 6);
  pen.clip();
  for (const [name, kind] of Object.entries(KINDS)) {
    const size = name === "missed" ? 4 : 2;
    useColour(kind.colour);
    for (let row = view.first; row < Math.min(view.last, rows.length); row++) {
      for (const mark of rows[row]) {
        if (mark.kind !== name) continue;
        const tall = Math.max(height, size);
        pen.globalAlpha = kind.isAccess || wasFetched(mark) ? 1 : 0.25;
        pen.fillRect(left + ((mark.from ?? mark.time) - view.start) * perTime - size / 2,
          top + (row + 0.5 - view.first) * perRow - tall / 2, size + (mark.to - mark.from) * perTime, tall);
      }
    }
  }
}

function draw() {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  drawAxes();
  drawStarts();
  drawMarks();
}

function describe(mark) {
  const who = `${printable(baseName(mark.program))}[${mark.pid}]`;
  if (KINDS[mark.kind].isAccess) return `${who}: ${mark.op} at ${milliseconds(mark.time)}, ${mark.kind}`;
  const fetch = mark.fetch === "cached" ? "cached already" : !wasFetched(mark) ? "not fetched" :
    `${mark.bytes} bytes fetched from ${milliseconds(mark.from)} to ${milliseconds(mark.to)}`;
  return `${who}: predicted by ${printable(mark.heuristic)} at ${milliseconds(mark.time)}, ${fetch}, ${mark.kind}`;
}

// Many rows can share a pixel; of those, one that went wrong is the one worth showing.
function showRowAt(y) {
  const near = rows.slice(Math.floor(rowAt(y - 1)), Math.floor(rowAt(y + 1)) + 1);
  const row = near.find((marks) => marks.some((mark) => ["missed", "late"].includes(mark.kind))) ?? near[0];
  if (row) byId("detail").textContent = [printable(row[0].path), ...row.slice(0, 6).map(describe)].join("\n");
}

function showLaunch() {
  launch = launches[byId("launch").selectedIndex] ?? { marks: [], start: 0, end: 0 };
  rows = makeRows(launch.marks, byId("filter").value);
  view = { start: launch.start, end: Math.max(launch.end, launch.start + 1), first: 0, last: rows.length || 1 };
  byId("detail").textContent = `${rows.length} paths shown. A pale mark is a prediction that was cached or not fetched.`;
  draw();
}

function dragged(event) {
  const [left, right] = [dragStart.x, event.offsetX].sort((a, b) => a - b);
  const [top, bottom] = [dragStart.y, event.offsetY].sort((a, b) => a - b);
  return { left, right, top, bottom };
}

canvas.onpointerdown = (event) => {
  dragStart = { x: event.offsetX, y: event.offsetY };
  canvas.setPointerCapture(event.pointerId);
  showRowAt(event.offsetY);
};
canvas.onpointermove = (event) => {
  if (!dragStart) return showRowAt(event.offsetY);
  const box = dragged(event);
  draw();
  useColour("--grey");
  pen.globalAlpha = 0.3;
  pen.fillRect(box.left, box.top, box.right - box.left, box.bottom - box.top);
};
canvas.onpointerup = (event) => {
  if (!dragStart) return;
  const box = dragged(event), zoomed = { ...view };
  if (box.right - box.left > 5) [zoomed.start, zoomed.end] = [timeAt(box.left), timeAt(box.right)];
  if (box.bottom - box.top > 5) [zoomed.first, zoomed.last] = [Math.floor(rowAt(box.top)), Math.ceil(rowAt(box.bottom))];
  if (zoomed.end - zoomed.start >= 1 && zoomed.last > zoomed.first) view = zoomed;
  canvas.onpointercancel();
};
canvas.onpointercancel = () => {
  dragStart = null;
  draw();
};

for (const kind of Object.values(KINDS)) {
  const entry = byId("legend").appendChild(document.createElement("span"));
  entry.textContent = kind.label;
  entry.style.setProperty("--mark", `var(${kind.colour})`);
}
launches.forEach(({ program, start }, index) => {
  const when = new Date((data.origin + start) / 1000).toLocaleTimeString();
  const label = `Launch ${index + 1} of ${launches.length}: ${printable(baseName(program))} at ${when}`;
  byId("launch").add(new Option(label, index, false, true));
});
byId("launch").onchange = byId("filter").oninput = byId("reset").onclick = showLaunch;
window.onresize = matchMedia("(prefers-color-scheme: dark)").onchange = draw;
showLaunch();
