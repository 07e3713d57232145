"""Starts from a lazily loaded image that ships its models, frozen. Times include mounting."""

import time
from contextlib import ExitStack
from dataclasses import dataclass

from baselines import start_readers
from launches import Way, furnish, launch, new_home
from options import Options
from samples import Sample, Table, requests, sizes, take_turns
from storage.emulated import ROOT
from storage.layers import IN_IMAGE, build_image, with_store
from storage.lazy import Lazy, Rclone, Squashfs, Stargz
from storage.scratch import FRESH, fresh
from tables import print_speed_ups


@dataclass(frozen=True)
class Comparison:
    storage: type[Lazy]
    learner: str  # the command that learns while the image is built
    modes: list[str]


# `peer` lays out first what eStargz's own tool would, and `listed` what `fprefetch warm --list` names.
COMPARISONS = {
    "rclone": Comparison(Rclone, "run", ["readers", "run", "warm"]),
    "stargz": Comparison(Stargz, "run", ["readers", "peer", "run", "warm"]),
    "stargz-recipes": Comparison(Stargz, "record", ["run", "listed", "listed+run"]),
    "squashfs-recipes": Comparison(Squashfs, "record", ["run", "listed", "listed+run"]),
}


def sample(storage: Lazy, workload: str, mode: str) -> Sample:
    image = storage.image
    first = {"peer": image.opened, "listed": image.listed}.get(mode.removesuffix("+run"), {}).get(workload, [])
    with_product = mode.endswith("run")  # only then does a start pay for the product's layer
    way = with_store(workload).setting(FPREFETCH_MODE="frozen").run() if with_product else Way(IN_IMAGE[workload])
    storage.publish(with_product, first)
    with fresh() as stack:
        start = time.perf_counter()
        storage.mount(stack)
        furnish(stack, ROOT, new_home(FRESH / "home"))
        details = {"mounting": time.perf_counter() - start}
        if mode == "readers":
            start_readers(stack, ROOT, image.opened[workload])
        done = launch(ROOT, way)
        counts = storage.count()
        if mode == "cold":
            details["warm"] = details["mounting"] + launch(ROOT, way).seconds
        return Sample(details["mounting"] + done.seconds, *counts, done.output, details)


def compare(options: Options, name: str) -> None:
    comparison = COMPARISONS[name]
    modes = options.chosen_modes("cold", *(mode for mode in comparison.modes if mode != "warm"))
    table: Table = {}
    with ExitStack() as stack:
        storage = comparison.storage(stack, build_image(options.installed, comparison.learner))
        for workload in options.chosen(IN_IMAGE):
            table[workload] = take_turns(f"{workload} on {name}", modes, lambda mode: sample(storage, workload, mode),
                                         options.runs, options.journal)
    print_speed_ups(name, table, comparison.modes, {"requests": requests, "bytes": sizes})
