"""One analysis's settings, and its stages run in memory."""

from dataclasses import dataclass, field
from typing import Any

from vecurve.config.study import Trial
from vecurve.errors import EstimationError, NoEstimate
from vecurve.jobs.graph import SHARD, analysis_stages
from vecurve.stages._runner import call, no_estimate
from vecurve.stats.inference.bootstrap import Streams


def settings_of(trial: Trial, name: str, alpha: float, closeout: bool = True) -> dict[str, Any]:
    """By the names under which stages ask for them."""
    planned = trial.plan_of(name)
    analysis = planned.analysis
    return {
        "design": analysis.design(planned.schedule, closeout),
        "marker_model": analysis.marker_model(),
        "risk_model": analysis.risk_model(),
        "streams": Streams(trial.seed, name),
        "replicates": trial.bootstrap.replicates,
        "questions": trial.report.questions(alpha),
        "prespecified": None,
    }


@dataclass
class Evaluation:
    """`known` starts with the settings and what was read from the exports, and gains each value."""

    known: dict[str, Any]
    errors: dict[NoEstimate, EstimationError] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        """A stage's value, running it and its feeds if they have not run."""
        if name not in self.known:
            stage = analysis_stages()[name]
            feeds = {feed: self[feed] for feed in stage.feeds}
            try:
                value = call(stage, self.known | feeds | {SHARD: (0, self.known["replicates"])})
            except EstimationError as error:
                value = no_estimate(error)
                self.errors[value] = error
            self.known[name] = [value] if stage.is_sharded else value
        return self.known[name]
