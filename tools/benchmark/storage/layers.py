"""A container image's two layers: a Debian base, and the product with the models that a build learned."""

import json
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Sequence

from baselines import opened_files
from cache import cached, digest
from launches import FPREFETCH, Way, furnish, launch, new_home
from options import WORKLOADS
from storage.emulated import ROOT
from storage.scratch import FRESH, fresh
from storage.trees import put_product, trimmed_tree
from system import MS_RDONLY, folder, mount, sh

IN_IMAGE = {name: WORKLOADS[name] for name in ("scipy", "python", "npm")}


@dataclass(frozen=True)
class Image:
    base: Path
    top: Path
    opened: dict[str, list[str]]  # by workload: the files that it opens, relative to the root
    listed: dict[str, list[str]]  # and those that `fprefetch warm --list` names

    def merged(self, stack: ExitStack, at: Path) -> Path:
        return mount(stack, "overlay", at, options=f"lowerdir={self.top}:{self.base}", flags=MS_RDONLY)


def overlay(stack: ExitStack, layers: Sequence[Path]) -> None:
    """A container's root, at ROOT."""
    lower = ":".join(map(str, reversed(layers)))
    mount(stack, "overlay", ROOT,
          options=f"lowerdir={lower},upperdir={folder(FRESH / 'upper')},workdir={folder(FRESH / 'work')}")


def with_store(workload: str) -> Way:
    return Way(IN_IMAGE[workload], {"FPREFETCH_DIR": f"/opt/fprefetch/{workload}"})


def learn(workload: str, learner: str) -> list[str]:
    """As a build does: as root, on a warm local disk."""
    way = replace(with_store(workload), user=0)
    launch(ROOT, way.under(learner))
    return [name[1:] for name in launch(ROOT, way.behind(FPREFETCH, "warm", "--list", "--")).output.splitlines()]


def build_image(installed: Path, learner: str) -> Image:
    def make(path: Path) -> None:
        with fresh() as stack:
            overlay(stack, [base])
            put_product(ROOT, installed)
            furnish(stack, ROOT, new_home(FRESH / "home"))
            opened = {name: opened_files(ROOT, Way(command)) for name, command in IN_IMAGE.items()}
            for files in opened.values():  # as warm as what an earlier step of a build has written
                for file in files:
                    (ROOT / file).read_bytes()
            listed = {name: learn(name, learner) for name in IN_IMAGE}
            sh("chmod", "-R", "a+rX", ROOT / "opt/fprefetch")
            sh("cp", "-a", FRESH / "upper", folder(path) / "layer")
            (path / "files.json").write_text(json.dumps([opened, listed]))

    base = trimmed_tree()
    product = [file.read_bytes() for file in sorted(installed.rglob("*")) if file.is_file()]
    built = cached(f"top-{learner}", digest(base.name, IN_IMAGE, product), make)
    return Image(base, built / "layer", *json.loads((built / "files.json").read_text()))
