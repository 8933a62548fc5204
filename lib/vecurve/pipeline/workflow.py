"""What the Snakefile asks of the plan. A job on a cluster imports this, so it stays light."""

import atexit
import json
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vecurve.errors import InputError, VecurveError
from vecurve.files import write_text
from vecurve.jobs.plan import RECEIPT, STAGES, WORK, Job, Plan

if TYPE_CHECKING:
    from vecurve.pipeline.run import Run

# Set once a plan has been saved, to its results folder. Snakemake hands it on to cluster jobs,
# which read the Snakefile again and must see the same jobs.
PLANNED = "VECURVE_PLANNED"
# Set by `vecurve run`, to the socket of the process whose workers run its jobs.
SERVER = "VECURVE_SERVER"
# Printed when Snakemake is about to run jobs, as opposed to listing, drawing or touching them.
STARTED = "vecurve: running the plan"

_opened: dict[str, "Workflow"] = {}


def open_workflow(snakemake: Any, config: Mapping[str, Any]) -> "Workflow":
    """Snakemake reads a module's Snakefile again for each `use rule`. Its study is opened once."""
    module = "" if snakemake.modifier.is_main_snakefile() else snakemake.modifier.namespace
    variable = f"{PLANNED}_{module}".removesuffix("_")
    if module not in _opened:
        try:
            run = None if variable in os.environ else _open_run(snakemake, module, config)
            results = run.results if run else Path(os.environ[variable])
            own_folder = not module and snakemake.overwrite_workdir is None
            prefix = "" if own_folder else _prefix(results, snakemake.modifier.path_modifier)
        except VecurveError as error:
            print(error, file=sys.stderr)
            sys.exit(error.exit_status)
        os.environ[variable] = str(results)
        _opened[module] = Workflow(results, prefix, snakemake, run, works_in_results=own_folder)
        for note in run.plan.notes if run else ():
            print(note, file=sys.stderr)
    return _opened[module]


def _open_run(snakemake: Any, module: str, config: Mapping[str, Any]) -> "Run":
    from vecurve.config.study import load_config
    from vecurve.pipeline.run import open_run

    cores = snakemake.resource_settings.cores or 1
    if module and config:  # as a file, so that `seal` and `verify` find it as they do any other
        path = Path(f".vecurve-{module}.yaml").absolute()
        write_text(path, json.dumps(_as_typed(config), indent=1, ensure_ascii=False))
        return open_run(path, None, cores)
    # The file is read afresh rather than through Snakemake's `config`, which merges files and
    # would turn a bare `no` into a boolean.
    given = [] if module else snakemake.overwrite_configfiles
    overrides = {} if module else snakemake.config_settings.config
    if len(given) > 1:
        raise InputError("--configfile: give one file. Configs are not merged")
    if unknown := set(overrides) - {"results"}:
        raise InputError(
            f"--config {min(unknown)}: only `results` can be set here. Put the rest in the config "
            "file, where the manifest can record it"
        )
    results = Path(str(overrides["results"])) if overrides else None
    if given:
        return open_run(Path(given[0]), results, cores)
    path = Path("config", "config.yaml").absolute()
    if not path.is_file():
        path = Path(str(snakemake.current_basedir), "config", "config.yaml")
    return open_run(path, results or Path(load_config(path).results), cores)


def _as_typed(value: Any) -> Any:
    """Snakemake has parsed dates and numbers, even in keys. A config's values start as text."""
    if isinstance(value, Mapping):
        return {str(key): _as_typed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_typed(item) for item in value]
    return None if value is None else str(value)


def _prefix(results: Path, modifier: Any) -> str:
    """From Snakemake's working folder to the results. A module's `prefix` must not move them."""
    inside = results.is_relative_to(Path.cwd()) and not modifier.modifies_prefixes
    folder = results.relative_to(Path.cwd()) if inside else results
    if {"{", "}"}.intersection(str(folder)):
        raise InputError(
            f"results: Snakemake would take the braces in {folder} for a wildcard. Choose another "
            "folder, or use `vecurve run`"
        )
    return f"{folder}/".removeprefix("./")


class Workflow:
    """`run` is None where another process opened the run, and so keeps its log."""

    def __init__(
        self,
        results: Path,
        prefix: str = "",
        snakemake: Any = None,
        run: "Run | None" = None,
        works_in_results: bool = True,
    ) -> None:
        self.results, self.prefix, self.works_in_results = results, prefix, works_in_results
        self.plan = run.plan if run else Plan.load(results)
        self._snakemake, self._run, self._failed = snakemake, run, False
        self._is_main = bool(snakemake and snakemake.modifier.is_main_snakefile())
        self._jobs = {job.key: job for job in self.plan.jobs}

    def path(self, inside: str) -> str:
        return self.prefix + inside

    def receipts(self, *scopes: str) -> list[str]:
        bundles = (bundle for bundle in self.plan.bundles if bundle.scope in scopes or not scopes)
        return [self.path(bundle.jobs[-1].file(RECEIPT)) for bundle in bundles]

    def targets(self, *scopes: str) -> list[str]:
        self._begin()
        failing = [self.path(f"{WORK}/damaged-seal")] if self.plan.damaged else []
        return self.receipts(*scopes) + failing

    def published_files(self) -> dict[str, str]:
        """The scope of each report, and of any other published file that the command names."""
        files: dict[str, str] = {}
        for scope in (*self.plan.sealed, *(bundle.scope for bundle in self.plan.bundles)):
            for folder in (f"{self.results}/{scope}/", self.path(f"{scope}/"), f"{scope}/"):
                files |= {name: scope for name in sys.argv if name.startswith(folder)}
            files[self.path(f"{scope}/report.html")] = scope
        return files

    def job(self, wildcards: Any) -> Job:
        return self._jobs[wildcards.key]

    def feed(self, name: str, wildcards: Any) -> list[str]:
        """A job's files are there when its receipt is, so that stands for them."""
        self._begin()
        job = self.job(wildcards)
        if name not in job.feeds:
            raise _mismatch(job, f"names {name}")
        paths = (
            f"{path.rpartition('/')[0]}/{RECEIPT}" if path.startswith(f"{WORK}/") else path
            for path in job.feeds[name]
        )
        # Snakemake would take braces in an export's path for a wildcard. The job still gets it.
        return [str(Path(self.prefix, path)) for path in dict.fromkeys(paths) if "{" not in path]

    def command(self, wildcards: Any, input: Any) -> list[str]:
        job = self.job(wildcards)
        for name in job.feeds:
            if list(input.get(name, [None])) != self.feed(name, wildcards):
                raise _mismatch(job, f"lacks {name}=fed_by({name!r})")
        if socket := os.environ.get(SERVER):
            client = Path(__file__).parents[1] / "stages" / "_client.py"
            return [sys.executable, "-IS", str(client), socket, *job.arguments()]
        return [*STAGES, *job.arguments()]

    def group(self, wildcards: Any) -> str | None:
        return self.job(wildcards).group

    def priority(self, wildcards: Any) -> float:
        """The longest first, so that the cores finish together."""
        return self.job(wildcards).seconds

    def memory(self, wildcards: Any, attempt: int) -> int:
        """Megabytes, doubling on each retry."""
        return ceil(600 + self.job(wildcards).people / 500) << (attempt - 1)

    def runtime(self, wildcards: Any, attempt: int) -> int:
        """Minutes: ten times the forecast, for slow nodes and hard data, doubling on each retry."""
        job = self.job(wildcards)
        # A group's times are added up, so its jobs share the allowance for starting.
        return ceil((0 if job.group else 5) + job.seconds / 6 + 0.5) << (attempt - 1)

    def note_failure(self) -> None:
        self._failed = True

    def _begin(self) -> None:
        """When Snakemake first asks for inputs, its purpose is known. A module gets no hooks."""
        snakemake, self._snakemake = self._snakemake, None
        if snakemake is None:
            return
        if self._is_main:
            from snakemake.settings.enums import RerunTrigger

            # Keys decide what reruns. Snakemake's records would repeat jobs that are up to date.
            snakemake.dag_settings.rerun_triggers = frozenset({RerunTrigger.MTIME})
        if snakemake.executor_plugin is None or snakemake.dryrun or snakemake.touch:
            return
        print(STARTED, file=sys.stderr, flush=True)
        if run := self._run:
            run.record_start()
            atexit.register(self._end, run)

    def _end(self, run: "Run") -> None:
        with suppress(OSError), run.claim:
            run.record_end("failure" if self._failed and not self.plan.damaged else None)


def _mismatch(job: Job, fault: str) -> VecurveError:
    return VecurveError(f"rule {job.stage} {fault}, but its stage is fed by {', '.join(job.feeds)}")
