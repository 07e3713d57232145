"""Launches with a past of their own: never seen before, or of one large file."""

from dataclasses import dataclass

from baselines import replay
from cache import remove
from launches import Way
from options import WORKLOADS, Options
from samples import Row, Sample, requests, sizes, take_turns
from storage.emulated import HOME, install, launch_cold
from storage.scratch import SCRATCH
from storage.trees import main_tree
from system import sh
from tables import gap_closed, over, print_table, typical


@dataclass(frozen=True)
class Story:
    learn: list[list[str]]  # the commands that came before
    launch: list[str]  # the one that is timed
    prepare: str = ""  # a shell script that runs first in the tree


def python(code: str, *settings: str) -> list[str]:
    return [*(["/usr/bin/env", *settings] if settings else []), "/usr/bin/python3", "-c", code]


def weights(code: str) -> Story:
    return Story([python(code)], python(code), "[ -f /opt/weights ] || yes weights | head -c 512M >/opt/weights")


FIRST_LAUNCHES = {
    "new-script": Story([["/opt/fit.py"], ["/opt/table.py"]], ["/opt/both.py"], r"""
        script() { printf '#!/usr/bin/python3\nimport %s\n' "$2" >/opt/$1; chmod +x /opt/$1; }
        script fit.py scipy.stats
        script table.py pandas
        script both.py 'csv, pandas, scipy.stats'"""),
    "new-mix": Story([python("import scipy.stats"), python("import pandas"), python("import asyncio, unittest")],
                     python("import wave, tomllib, pandas, unittest")),
    "moved": Story([python("import pandas", "PYTHONPATH=/opt/job-4711/lib")],
                   python("import pandas", "PYTHONPATH=/opt/job-4712/lib"), """
        cd /usr/lib/python3/dist-packages
        for lib in /opt/job-4711/lib /opt/job-4712/lib; do
            [ -d $lib ] || { mkdir -p $lib; cp -al numpy pandas dateutil pytz six.py $lib; }
        done"""),
    "new-version": Story([["/opt/cc-1.0/bin/g++", "-c", "/srv/hello.cpp"]],
                         ["/opt/cc-1.1/bin/g++", "-c", "/srv/hello.cpp"], """
        for prefix in /opt/cc-1.0 /opt/cc-1.1; do
            [ ! -d $prefix ] || continue
            mkdir -p $prefix/bin $prefix/lib $prefix/include
            cp -al /usr/bin/x86_64-linux-gnu-g++-12 $prefix/bin/g++
            cp -al /usr/lib/gcc $prefix/lib
            cp -al /usr/include/c++ /usr/include/x86_64-linux-gnu $prefix/include
        done"""),
    "nothing-learned-gdb": Story([], WORKLOADS["gdb"]),
    "nothing-learned-python": Story([], python("import pandas")),
}
LARGE_FILES = {
    "mapped": weights("import mmap, zlib; f = open('/opt/weights'); "
                      "print(zlib.crc32(mmap.mmap(f.fileno(), 0, prot=mmap.PROT_READ)))"),
    "read": weights("import zlib\nf, crc = open('/opt/weights', 'rb', 0), 0\n"
                    "while data := f.read(1 << 20): crc = zlib.crc32(data, crc)\nprint(crc)"),
}


def measure(options: Options, name: str, story: Story, storage: str, *modes: str) -> Row:
    """Every timed launch finds the store as the story left it."""
    install(storage, options.installed)
    sh("chroot", main_tree(), "sh", "-ec", story.prepare)
    for command in story.learn:
        launch_cold(storage, Way(command).run())
    learned = SCRATCH / "learned"
    remove(learned)
    sh("cp", "-a", HOME, learned)
    plain = Way(story.launch)
    ways = {mode: replay(storage, plain) if mode == "replay" else plain.under(mode)
            for mode in options.chosen_modes(*modes)}

    def sample(mode: str) -> Sample:
        remove(HOME)
        sh("cp", "-a", learned, HOME)
        return launch_cold(storage, ways[mode], then_warm=mode == "cold")

    return take_turns(f"{name} on {storage}", ways, sample, options.runs, options.journal)


def first_launches(options: Options) -> None:
    table = {name: measure(options, name, story, "net", "cold", "shim", "run")
             for name, story in options.chosen(FIRST_LAUNCHES).items()}
    print_table("first launches on net: share of the gap from cold to warm closed; bytes and requests over cold's",
                ["case", "cold, s", "warm, s", "run", "bytes", "requests", "shim", "bytes", "requests"],
                ([name, typical(row, "cold"), typical(row, "warm"),
                  *(cell for mode in ("run", "shim") for cell in (
                      gap_closed(row, mode), over([row], mode, "cold", sizes), over([row], mode, "cold", requests)))]
                 for name, row in table.items()))


def large_file(options: Options) -> None:
    modes = ("cold", "replay", "run")
    table = {name: measure(options, name, story, "far", *modes) for name, story in options.chosen(LARGE_FILES).items()}
    print_table("a 512 MiB file on far", ["the file is", *(f"{mode}, s" for mode in modes), "run / replay"],
                ([name, *(typical(row, mode) for mode in modes), over([row], "run", "replay")]
                 for name, row in table.items()))
