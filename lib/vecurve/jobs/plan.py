"""The jobs of one run.

A job's key is a digest of all that can change its outputs: the code, the settings, the exports'
content and the keys of the jobs before it. The key is in the name of the job's folder, so a job is
due exactly when that folder lacks its receipt. Modification times and Snakemake's own records play
no part. Paths are relative to the results folder.
"""

import json
import shlex
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vecurve.files import digest_of, read_json, sha256, write_json
from vecurve.jobs.graph import SHARD
from vecurve.serial import from_plain, to_plain

WORK = ".work"
PLAN = f"{WORK}/plan.json"
RECEIPT = "receipt.json"
STAGES = (sys.executable, "-P", "-m", "vecurve.stages")


@dataclass(frozen=True)
class Export:
    """`path` is relative to the config's folder."""

    path: str
    sha256: str
    bytes: int


@dataclass(frozen=True)
class Job:
    """
    Attributes
    ----------
    scope
        The folder in which its outputs are published, such as "final/primary".
    feeds
        Its input files, by the names that its rule gives them. Shards come last.
    people, seconds
        A forecast of its size, from which its memory and run time are requested.
    group
        On a cluster, connected jobs of one group are submitted as one.
    """

    stage: str
    scope: str
    key: str
    code: str
    settings: dict[str, Any]
    feeds: dict[str, tuple[str, ...]]
    people: int = 0
    seconds: float = 0.0
    group: str | None = None

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(path for paths in self.feeds.values() for path in paths)

    @property
    def is_shard(self) -> bool:
        return SHARD in self.settings

    @property
    def folder(self) -> str:
        return f"{WORK}/{self.scope}/{self.stage}-{self.key}"

    @property
    def log(self) -> str:
        return f"logs/{self.scope}/{self.stage}-{self.key}.log"

    def file(self, name: str) -> str:
        return f"{self.folder}/{name}"

    def arguments(self) -> list[str]:
        """Of `python -m vecurve.stages`, in the results folder."""
        given = ("--settings", json.dumps(self.settings), "--inputs", *self.inputs)
        return [self.stage, *given, "--receipt", self.file(RECEIPT)]

    def command_line(self, results: Path) -> str:
        return command_line(results, self.arguments())


def command_line(results: Path, arguments: Iterable[str]) -> str:
    """What runs a job from any shell, and so opens its log."""
    return f"cd {shlex.quote(str(results))} && {shlex.join([*STAGES, *arguments])}"


def numbers_digest(jobs: Iterable[Job]) -> str:
    """Of all the code that produced numbers, as opposed to pages."""
    pages = ("report", "simulation_report", "publish")
    return digest_of(sorted({job.code for job in jobs if job.stage not in pages}))


@dataclass(frozen=True)
class Bundle:
    """What is published as one folder with one manifest: a lock, a simulation, or the comparison.

    Attributes
    ----------
    jobs
        In an order that can be run. The last publishes the rest.
    exports
        By their absolute paths on this machine.
    frozen_plan
        The text of the record that `vecurve freeze` made, for a lock of a study that has one.
    """

    scope: str
    config: dict[str, Any]
    environment: dict[str, str]
    exports: dict[str, Export]
    jobs: tuple[Job, ...]
    frozen_plan: str | None = None

    def edited_exports(self) -> list[str]:
        """Those that no longer hold what was planned. One that was moved away is not among them."""
        present = (path for path in self.exports if Path(path).is_file())
        return [path for path in present if sha256(Path(path)) != self.exports[path].sha256]

    @property
    def key(self) -> str:
        return self.jobs[-1].key


@dataclass(frozen=True)
class Plan:
    """`sealed` locks have no jobs. `notes` are for the user, and name those that are `damaged`.

    `withdrawn` are published folders that are no longer true, and that nothing replaces. `current`
    are the scopes of the bundles that were up to date when it was made.
    """

    bundles: tuple[Bundle, ...]
    sealed: tuple[str, ...]
    notes: tuple[str, ...]
    damaged: bool = False
    withdrawn: tuple[str, ...] = ()
    current: tuple[str, ...] = ()

    @property
    def is_done(self) -> bool:
        return len(self.current) == len(self.bundles)

    @property
    def jobs(self) -> list[Job]:
        return [job for bundle in self.bundles for job in bundle.jobs]

    def save(self, results: Path) -> None:
        write_json(results / PLAN, to_plain(self))

    @classmethod
    def load(cls, results: Path) -> "Plan":
        return from_plain(cls, read_json(results / PLAN))
