"""Making jobs and their keys, and forecasting their size."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from vecurve.files import digest_of
from vecurve.jobs.code import code_digest, environment
from vecurve.jobs.plan import RECEIPT, Bundle, Export, Job
from vecurve.serial import to_plain
from vecurve.stats.settings import MarkerModel, RiskModel

KEY_LENGTH = 20


def make_job(
    stage: str,
    scope: str,
    settings: dict[str, Any],
    feeds: Mapping[str, Sequence[str]],
    *,
    follows: Sequence[Any] | None = None,
    people: int = 0,
    seconds: float = 0.0,
) -> Job:
    """The key covers `follows`, which is by default the inputs' paths, and so their own keys."""
    settings, code = to_plain(settings), code_digest(stage)
    inputs = {name: tuple(paths) for name, paths in feeds.items()}
    key = digest_of([stage, scope, code, settings, inputs if follows is None else follows])
    return Job(stage, scope, key[:KEY_LENGTH], code, settings, inputs, people, seconds)


def make_bundle(
    scope: str, config: dict[str, Any], exports: dict[str, Export], jobs: list[Job]
) -> Bundle:
    """Add the job that publishes. It waits for no shard, since another job gathers those."""
    kept = [job.file(RECEIPT) for job in jobs if not job.is_shard]
    publish = make_job("publish", scope, {"scope": scope}, {"jobs": kept}, follows=[kept, config])
    return Bundle(scope, config, environment(), exports, (*jobs, publish))


def seconds_per_fit(people: int, marker_model: MarkerModel, risk_model: RiskModel) -> float:
    """A rough forecast for one replicate, from the costs in docs/performance.md."""
    plain = risk_model == RiskModel() and marker_model in (MarkerModel(), MarkerModel("discrete"))
    return (2e-4 + 6e-8 * people) * (1 if plain else 5)


def ranges(total: int, parts: int) -> list[tuple[int, int]]:
    """Split 0 ... total as evenly as can be."""
    parts = min(max(parts, 1), total)
    return list(pairwise(total * k // parts for k in range(parts + 1)))
