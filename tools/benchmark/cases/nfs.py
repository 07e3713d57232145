"""Starts on Linux's own NFS client. Its guest has one slow CPU, so trust the counts before the times."""

import json
import sys
from dataclasses import dataclass

from cases.cold import RANKS
from launches import Way
from options import WORKLOADS, Options
from samples import Row, Sample, requests
from storage.guest import boot
from system import say
from tables import over, print_table, typical

PERL = ["/usr/bin/perl", "-e", "use CPAN::Meta; use File::Temp; use HTTP::Tiny; use Pod::Usage; use Test::More ()"]
STATES = {"cold": "cold", "soon": "5 s later", "later": "a minute later"}


@dataclass(frozen=True)
class Trial:
    command: list[str]
    states: tuple[str, ...] = tuple(STATES)  # of one client, one after another
    modes: tuple[str, ...] = ("plain", "run")
    versions: tuple[str, ...] = ("3", "4.2")
    options: str = ""
    home_on_nfs: bool = False  # and the program on a local disk
    ranks: int = 0

    def way(self, mode: str) -> Way:
        way = Way(self.command).under(mode)
        return way.ranks(self.ranks) if self.ranks else way


# Those with the longest pauses come first, so that the others fill them.
TRIALS = {
    "python": Trial(WORKLOADS["python"]),
    "perl": Trial(PERL),
    "store": Trial(["/bin/true"], modes=("shim", "run"), home_on_nfs=True),
    "actimeo": Trial(WORKLOADS["python"], ("cold", "soon"), ("plain", "shim", "run"), ("3",), "actimeo=600"),
    "ranks": Trial(["/usr/bin/perl", "-e", "use File::Temp; use Pod::Usage"], ("cold",), ranks=RANKS),
}


def collect(options: Options) -> dict[tuple[str, str, str], Row]:
    """By trial, version and state."""
    request = [list(options.chosen(TRIALS)), options.chosen_modes("plain", "shim", "run"), options.runs]
    rows: dict[tuple[str, str, str], Row] = {}
    outputs: dict[str, str] = {}
    for line in boot(options.installed, "nfs_init.py", json.dumps(request)):
        name, version, state, mode, fields = json.loads(line)
        title, sample = f"{name} on NFS {version}, {STATES[state]}", Sample(**fields)
        if sample.output != outputs.setdefault(name, sample.output):
            sys.exit(f"{title}: the output differs under {mode}: {sample.output}")
        options.journal.add(rows.setdefault((name, version, state), {}), title, mode, sample)
        operations = ", ".join(f"{operation} {count}" for operation, count in sample.details.items())
        say(f"{title:38}{mode:6}{sample.seconds:7.3f} s{sample.requests:6} RPCs  {operations}")
    return rows


def nfs(options: Options) -> None:
    rows = collect(options)
    starts, stores = [], []
    for name, trial in TRIALS.items():
        for version in trial.versions:
            for state in trial.states:
                row, labels = rows.get((name, version, state)), [f"v{version}", STATES[state]]
                if row and trial.home_on_nfs:
                    stores.append([*labels, *(typical(row, mode, requests, ".0f") for mode in trial.modes)])
                elif row:
                    starts.append([name, *labels, typical(row, "plain"), over([row], "plain", "run"),
                                   typical(row, "plain", requests, ".0f"),
                                   *(over([row], mode, "plain", requests) for mode in ("run", "shim"))])
    print_table("NFS", ["trial", "version", "state", "plain, s", "run's speed-up", "plain's RPCs", "run's / plain's",
                        "shim's / plain's"], starts)
    print_table("RPCs of a local /bin/true with its store on NFS", ["version", "state", "shim", "run"], stores)
