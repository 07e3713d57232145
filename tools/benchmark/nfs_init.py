"""The first process of the NFS guest: takes the samples that cases/nfs.py asks for."""

import dataclasses
import heapq
import json
import math
import time
import traceback
from contextlib import ExitStack
from pathlib import Path

from cases.nfs import TRIALS, Trial
from launches import Way
from storage.guest import FINISHED
from storage.nfs import SHARED, Client, fresh_home, serial, serve, set_up_system

# Seconds from a client's latest launch. Files' attributes expire after 3 at first, and all have after 60.
# Were a second launch to end within 5 of the mount, the client would return its delegations a minute sooner.
PAUSES = {"cold": 0, "soon": 5, "later": 62}


@dataclasses.dataclass(frozen=True)
class Start:
    name: str
    version: str
    mode: str
    client: Client
    states: tuple[str, ...]  # this one's, and those that follow


class Schedule:
    """A client waits here for its next start, while others use the time."""

    def __init__(self) -> None:
        self.queue: list[tuple[float, int, Start]] = []

    def take(self, start: Start) -> None:
        state, *rest = start.states
        sample = start.client.launch(TRIALS[start.name].way(start.mode))
        with open(SHARED / "results", "a") as results:
            print(json.dumps([start.name, start.version, state, start.mode, dataclasses.asdict(sample)]), file=results)
        print(start.name, start.version, state, start.mode, flush=True)
        if rest:
            following = dataclasses.replace(start, states=tuple(rest))
            heapq.heappush(self.queue, (time.monotonic() + PAUSES[rest[0]], next(serial), following))
        else:
            start.client.close()

    def catch_up(self, patience: float = 0) -> None:
        deadline = time.monotonic() + patience
        while self.queue and self.queue[0][0] <= max(deadline, time.monotonic()):
            due, _, start = heapq.heappop(self.queue)
            time.sleep(max(due - time.monotonic(), 0))
            self.take(start)


def launch_once(version: str, home: Path, way: Way) -> None:
    client = Client(version, home)
    client.launch(way)
    client.close()


def learn(trial: Trial, version: str) -> Path:
    """Gives a home with the model of one cold launch."""
    launch_once(version, fresh_home(exported=True), Way(trial.command).run())  # fills the server's own cache
    home = fresh_home(trial.home_on_nfs)
    launch_once(version, home, Way(trial.command).shim())
    return home


def measure(names: list[str], modes: list[str], runs: int) -> None:
    schedule = Schedule()
    for name in names:
        trial = TRIALS[name]
        if trial.ranks:
            schedule.catch_up(PAUSES["soon"])  # none may wait for so long a launch
        for version in trial.versions:
            home = learn(trial, version)
            for mode in [mode for mode in trial.modes if mode in modes] * runs:
                schedule.catch_up()
                schedule.take(Start(name, version, mode, Client(version, home, trial.options), trial.states))
            schedule.catch_up()
    schedule.catch_up(math.inf)


def main() -> None:
    stack = ExitStack()  # never unwound: the guest is simply killed
    try:
        set_up_system(stack, Path(__file__).parent.parent)
        serve(stack)
        measure(*json.loads((SHARED / "request").read_text()))
        print(FINISHED, flush=True)
    except BaseException:
        traceback.print_exc()
    time.sleep(1)  # for the console


if __name__ == "__main__":
    main()
