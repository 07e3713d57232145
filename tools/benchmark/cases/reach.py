"""Start-ups that are hard to follow. The server tells the helper's requests from the program's own."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from cache import PROGRAMS, compile_c, go_program
from cases.change import write_many_files
from launches import Way, furnish, launch
from options import Options
from samples import Figure, Sample, sizes, take_turns
from storage.emulated import HOME, ROOT, empty_home, served
from storage.request_log import REQUEST_LOG, tally_requests
from storage.scratch import fresh
from storage.trees import applications_tree, put_product
from system import say
from tables import over, print_table, typical

FILES, FILE_BYTES = 200, 32 << 10
MISSES_SHOWN = 5
SOURCES = {
    "site_app.py": "import asyncio, email.mime.text, numpy, sqlite3, unittest\n"
                   "def application(environment, respond): pass\n",
    # The server stops itself a second after its worker has loaded the application.
    "gunicorn.conf.py": "import os, signal, time\n"
                        "def post_worker_init(worker):\n"
                        "    open('/tmp/done', 'w').close()\n"
                        "    time.sleep(1)\n"
                        "    worker.alive = False\n"
                        "def child_exit(server, worker):\n"
                        "    server.num_workers = 0\n"
                        "    os.kill(os.getpid(), signal.SIGTERM)\n",
    "pool.py": "import multiprocessing, sys\n"
               "def work(n):\n"
               "    import numpy\n"
               "    return int(numpy.arange(n).sum())\n"
               "if __name__ == '__main__':\n"
               "    with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:\n"
               "        print(pool.map(work, range(4)))\n",
    "page.html": "<!doctype html><title>A page</title><h1>A page</h1><p>Some text.\n",
}
GUNICORN = ["/usr/bin/gunicorn", "--config=/srv/gunicorn.conf.py", "--bind=unix:/tmp/socket", "--chdir=/srv",
            "--timeout=120", "site_app"]


@dataclass(frozen=True)
class Program:
    way: Way
    learner: str = "run"
    leaves: str = ""  # a file that proves a complete start, where the status does not


STARTS = {
    "gunicorn": Program(Way(GUNICORN), leaves="tmp/done"),
    "gunicorn-daemon": Program(Way([*GUNICORN, "--daemon"]), leaves="tmp/done"),
    "gunicorn-user": Program(Way([*GUNICORN, "--user=nobody", "--group=nogroup"], {"HOME": "/home"}, user=0),
                             leaves="tmp/done"),
    "fork-pool": Program(Way(["/usr/bin/python3", "/srv/pool.py", "fork"])),
    "spawn-pool": Program(Way(["/usr/bin/python3", "/srv/pool.py", "spawn"])),
    "firefox": Program(Way(["/usr/bin/firefox-esr", "--headless", "--screenshot", "/tmp/page.png",
                            "file:///srv/page.html"], {"HOME": "/tmp", "FPREFETCH_DIR": "/home/user/store"},
                           offline=True), leaves="tmp/page.png"),
    "go": Program(Way(["/srv/many_files_go", "/srv/files", str(FILES)]), "record"),
    "musl": Program(Way(["/srv/many_files_musl", "/srv/files", str(FILES)]), "record"),
}


def prepare(options: Options) -> Path:
    tree = applications_tree()
    put_product(tree, options.installed)
    for name, text in SOURCES.items():
        (tree / "srv" / name).write_text(text)
    write_many_files(tree / "srv/files", FILES, FILE_BYTES)
    shutil.copy(go_program("many_files"), tree / "srv/many_files_go")
    compile_c(PROGRAMS / "many_files.c", tree / "srv/many_files_musl", compiler="musl-gcc")
    return tree


def sample(tree: Path, program: Program, mode: str, show_misses: bool = False) -> Sample:
    with fresh() as stack:
        served(stack, "net", tree, ROOT, REQUEST_LOG)
        furnish(stack, ROOT, HOME)
        done = launch(ROOT, program.way.under(mode))
        if not (ROOT / program.leaves).exists():
            raise SystemExit(f"{program.way.command} did not start under {mode}: {done.output}")
        tally = tally_requests(done.pid)
    if show_misses:
        say("left to the program: " + ", ".join(
            f"{path} {size >> 10} KiB" for path, size in tally.missed.most_common(MISSES_SHOWN)))
    return Sample(done.seconds, tally.total["requests"], tally.total["bytes"], "" if program.leaves else done.output,
                  {f"{what} ahead": tally.ahead[what] / tally.total[what] for what in ("lookups", "bytes")})


def detail(name: str) -> Figure:
    return lambda samples: [each.details[name] for each in samples]


def reach(options: Options) -> None:
    tree = prepare(options)
    lines = []
    for name, program in options.chosen(STARTS).items():
        empty_home()
        sample(tree, program, program.learner)
        row = take_turns(name, options.chosen_modes("cold", "run"),
                         lambda mode: sample(tree, program, mode, show_misses=mode == "run"),
                         options.runs, options.journal)
        shares = (typical(row, "run", detail(f"{what} ahead"), ".0%") for what in ("bytes", "lookups"))
        lines.append([name, program.learner, *shares, over([row], "run", "cold", sizes)])
    print_table("fetched ahead under run, counted at the server",
                ["program", "learned by", "bytes", "lookups", "all bytes / cold's"], lines)
