"""The six workloads, and many ranks of one, on emulated storage and sshfs."""

from typing import Callable

from baselines import replay
from cases.change import TITLE
from estimates import share_kept
from launches import Way, ignore_advice
from options import WORKLOADS, Options
from samples import Table, requests, seconds, sizes
from storage.emulated import cold_turns, install, launch_cold
from tables import over, print_measures, print_speed_ups, print_table, typical, worst

RANKS = 16
# Replay gains little where requests do not overlap, or where each open drops the file's pages.
MODES = {
    "net": ["replay", "shim", "run", "warm"],
    "cloud": ["replay", "shim", "run", "warm"],
    "sd": ["shim", "run"],
    "hdd": ["shim", "run"],
    "sshfs": ["replay", "run"],
    "sshfs-default": ["run"],
}


def make_way(mode: str, storage: str, plain: Way) -> Way:
    makers: dict[str, Callable[[], Way]] = {
        "replay": lambda: replay(storage, plain),
        "run-no-advice": Way(plain.command, confine=ignore_advice).run,
    }
    return makers[mode]() if mode in makers else plain.under(mode)


def measure(options: Options, storage: str, modes: list[str]) -> Table:
    table: Table = {}
    modes = options.chosen_modes("cold", *modes)
    for name, command in options.chosen(options.workloads).items():
        install(storage, options.installed)
        launch_cold(storage, Way(command).shim())  # the one launch to learn from
        ways = {mode: make_way(mode, storage, Way(command)) for mode in modes if mode != "warm"}
        table[name] = cold_turns(options, name, storage, ways, warm="warm" in modes)
    return table


def workloads(options: Options, storage: str) -> None:
    table = measure(options, storage, MODES[storage])
    print_speed_ups(storage, table, MODES[storage], {"bytes": sizes})
    rows = table.values()
    print_table("means by storage",
                ["storage", "replay", "shim", "run", "warm", "run / replay", "shim / replay", "run / cold, at worst"],
                [[storage, *(over(rows, "cold", mode) for mode in ("replay", "shim", "run", "warm")),
                  over(rows, "run", "replay"), over(rows, "shim", "replay"), worst(table, "run", "cold")]])


def no_advice(options: Options) -> None:
    modes = ["cold", "run", "run-no-advice"]
    table = measure(options, "net", modes[1:])
    print_speed_ups("net, advice ignored", table, modes[1:], {})
    if options.chosen_modes(*modes) == modes:
        totals = [[sum(turn) for turn in zip(*(seconds(row[mode]) for row in table.values()))] for mode in modes]
        print_measures(TITLE, {"advice ignored: share of `run`'s saving kept": f"{share_kept(*totals):.0%}"})


def ranks(options: Options) -> None:
    plain = Way(WORKLOADS["python"])
    lines = []
    for storage in options.chosen({"net": None, "sshfs": None}):
        install(storage, options.installed)
        launch_cold(storage, plain.shim())
        ways = {mode: plain.under(mode).ranks(RANKS) for mode in options.chosen_modes("cold", "shim", "run")}
        row = cold_turns(options, f"{RANKS} ranks", storage, ways)
        lines.append([storage, typical(row, "cold", requests, ".0f"),
                      *(over([row], mode, "cold", requests) for mode in ("shim", "run")), over([row], "cold", "run")])
    print_table(f"{RANKS} ranks of python",
                ["storage", "plain's requests", "shim / plain", "run / plain", "run's speed-up"], lines)
