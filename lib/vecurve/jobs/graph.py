"""The stages of an analysis, and their order, as their signatures state it.

A module in stages/ that sets `FILES` is a stage of every analysis. A parameter of its `run` that is
named after such a stage is a feed, and the others are settings. The sources are read rather than
imported, so that planning waits for no library.
"""

import ast
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

# The parameter of a stage that is split into several jobs: the range of replicates of each.
SHARD = "shard"


@dataclass(frozen=True)
class Stage:
    """
    Attributes
    ----------
    reads_exports
        Its `run` takes a `Task`, where the others are functions of values.
    fits
        About how many fits' time it takes, from its module's `FITS`.
    """

    name: str
    files: tuple[str, ...]
    feeds: tuple[str, ...]
    settings: tuple[str, ...]
    reads_exports: bool
    fits: int

    @property
    def is_sharded(self) -> bool:
        return SHARD in self.settings


def _declared(source: Path) -> dict[str, Any]:
    """A module's `FILES` and `FITS`, and the parameters of its `run`."""
    found: dict[str, Any] = {}
    for node in ast.parse(source.read_bytes()).body:
        match node:
            case ast.FunctionDef(name="run"):
                found["run"] = [parameter.arg for parameter in node.args.args]
            case ast.Assign(targets=[ast.Name(id="FILES" | "FITS" as name)]):
                found[name] = ast.literal_eval(node.value)
    return found


@cache
def analysis_stages() -> dict[str, Stage]:
    """By name, each after its feeds."""
    sources = sorted(Path(__file__).parents[1].glob("stages/[a-z]*.py"))
    modules = {s.stem: found for s in sources if "FILES" in (found := _declared(s))}
    stages = {
        name: Stage(
            name,
            files=found["FILES"],
            feeds=tuple(p for p in found["run"] if p in modules),
            settings=tuple(p for p in found["run"] if p not in (*modules, "task")),
            reads_exports="task" in found["run"],
            fits=found.get("FITS", 50),
        )
        for name, found in modules.items()
    }
    order = TopologicalSorter({name: stage.feeds for name, stage in stages.items()})
    return {name: stages[name] for name in order.static_order()}


def earlier_than(name: str) -> set[str]:
    """The stages that feed this one, directly or not."""
    return {
        found for feed in analysis_stages()[name].feeds for found in (feed, *earlier_than(feed))
    }
