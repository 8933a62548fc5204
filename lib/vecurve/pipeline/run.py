"""The opening and closing of a run, for `vecurve run` and for plain `snakemake` alike."""

from dataclasses import dataclass
from pathlib import Path
from typing import IO

from vecurve import __version__
from vecurve.audit import runlog
from vecurve.audit.workspace import is_current, tidy
from vecurve.config.study import load_config
from vecurve.jobs.plan import WORK, Plan
from vecurve.pipeline.planning import make_plan


@dataclass(frozen=True)
class Run:
    """While this lives, no other run can use the results folder."""

    config: Path
    results: Path
    plan: Plan
    claim: IO[bytes]

    def record_start(self) -> None:
        runlog.record_start(self.results, self.config, __version__)

    def record_end(self, outcome: str) -> None:
        current = {b.scope: b.key for b in self.plan.bundles if is_current(self.results, b)}
        runlog.record(
            self.results, "ended", outcome=outcome, current=current, notes=self.plan.notes
        )


def open_run(config: Path, results: Path | None, cores: int) -> Run:
    """Check the config and the data, which writes nothing, and then make ready for Snakemake."""
    project = load_config(config)
    results = (results or config.parent / project.results).absolute()
    # Claim first if a run could be live. A new folder is not made for data that are refused.
    claim = runlog.claim(results) if (results / WORK).is_dir() else None
    plan = make_plan(project, config, results, cores)
    claim = claim or runlog.claim(results)
    tidy(results, plan)
    plan.save(results)
    return Run(config, results, plan, claim)
