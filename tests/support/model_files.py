"""The format of docs/reference/model.md once more, so that tests do not take the product's word for it."""

import functools
import os
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

from support import ROOT

HEADER = struct.Struct("<8sIIQ")
LAUNCH = struct.Struct("<QQQI64sI")
MAGIC = b"FPFMODEL"
LOOKUP, LIST, OPEN, LOAD = range(4)
UNSEEN, CHILD, RANGES = 4, 8, 16


@dataclass
class Step:
    path: str
    op: int = OPEN
    size: int = 0
    ranges: list = field(default_factory=list)
    unseen: bool = False
    child: str = ""
    child_command: bytes = b""
    opened_at_once: bool = False
    traced: bool = False


@dataclass
class Launch:
    steps: list
    id: int = 0
    time: int = 0
    digest: int = 0
    cold: int = 0
    command: bytes = bytes(64)

    def paths(self):
        return [step.path for step in self.steps]


def bound(name):
    """A limit's value in the sources."""
    text = "".join((ROOT / "prefetch" / header).read_text() for header in ("base/bounds.h", "model/store.h"))
    value, shift = re.search(rf"\b{name} = (\d+)(?: << (\d+))?,", text).groups("0")
    return int(value) << int(shift)


def text_hash(data):
    state = 0
    for word in (len(data), *memoryview(data + bytes(8 - len(data) % 8)).cast("Q"), 0):
        state = (state ^ word) * 0x9E3779B97F4A7C15 & 0xFFFFFFFFFFFFFFFF
        state ^= state >> 32
    return state


def model_name(program):
    path = os.fsencode(program)
    readable = re.sub(rb"^[^A-Za-z0-9]|[^A-Za-z0-9+.-]", b"_", os.path.basename(path)[:32])
    return f"{readable.decode()}-{text_hash(path):016x}.model"


def number(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + number(value >> 7)


def seal(body, version=1):
    return HEADER.pack(MAGIC, version, HEADER.size + len(body), text_hash(body)) + body


def encode(launches):
    ids, tail = {}, b""

    def path_id(path):
        return number(ids.setdefault(os.fsencode(path), len(ids) + 1))

    for launch in launches:
        steps = bytearray()
        for step in launch.steps:
            has_ranges = bool(step.ranges) or step.opened_at_once
            flags = step.op | UNSEEN * step.unseen | CHILD * bool(step.child) | RANGES * has_ranges
            steps += bytes([flags | 128, 0]) if step.traced else number(flags)
            steps += path_id(step.path) + (number(step.size) if step.op >= OPEN else b"")
            if has_ranges:
                steps += number(len(step.ranges)) + b"".join(struct.pack("<II", *pair) for pair in step.ranges)
            if step.child:
                steps += path_id(step.child) + step.child_command
        tail += LAUNCH.pack(launch.id, launch.time, launch.digest, launch.cold, launch.command, len(steps)) + steps

    table = bytearray(number(len(ids)))
    for previous, path in zip([b"", *ids], ids):
        shared = len(os.path.commonprefix([previous, path]))
        table += number(shared) + number(len(path) - shared) + path[shared:]
    return seal(bytes(table) + tail)


class Reader:
    def __init__(self, data):
        self.data, self.at = data, 0

    def take(self, count):
        self.at += count
        assert self.at <= len(self.data)
        return self.data[self.at - count:self.at]

    def number(self):
        (byte,) = self.take(1)
        return byte if byte < 128 else byte & 127 | self.number() << 7

    def step(self, paths):
        traced, flags = self.data[self.at] >= 128, self.number()
        step = Step(paths[self.number()], flags & 3, unseen=bool(flags & UNSEEN), traced=traced)
        if step.op >= OPEN:
            step.size = self.number()
        if flags & RANGES:
            step.ranges = list(struct.iter_unpack("<II", self.take(8 * self.number())))
            step.opened_at_once = not step.ranges
        if flags & CHILD:
            step.child, step.child_command = paths[self.number()], self.take(64)
        return step


@functools.lru_cache(1)
def decode(data):
    """The launches, oldest first. Fails unless the model is whole."""
    reader, paths, path, launches = Reader(data), [None], b"", []
    assert HEADER.unpack(reader.take(HEADER.size)) == (MAGIC, 1, len(data), text_hash(data[HEADER.size:]))
    for _ in range(reader.number()):
        path = path[:reader.number()] + reader.take(reader.number())
        paths.append(os.fsdecode(path))
    while reader.at < len(data):
        *fields, size = LAUNCH.unpack(reader.take(LAUNCH.size))
        steps, end = [], reader.at + size
        while reader.at < end:
            steps.append(reader.step(paths))
        launches.append(Launch(steps, *fields))
    return launches


def stored(program, store=None):
    """The launches in the model of `program`."""
    with open(model_path(program, store), "rb") as file:
        return decode(file.read())


def model_path(program, store=None):
    return Path(store or os.environ["FPREFETCH_DIR"]) / model_name(os.path.realpath(program))
