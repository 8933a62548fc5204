"""Call a stage's function: in memory, or as a job that loads and saves by its annotations.

No estimate is a result. A stage that meets an `EstimationError` gives `NoEstimate`, and a stage
that is fed one passes it on without running, unless its annotation accepts it.
"""

from collections.abc import Callable, Mapping
from importlib import import_module
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from vecurve import storage
from vecurve.errors import EstimationError, NoEstimate, VecurveError
from vecurve.jobs.graph import Stage, analysis_stages
from vecurve.stages.task import Task


def _function(stage: str) -> Callable[..., Any]:
    function: Callable[..., Any] = import_module(f"vecurve.stages.{stage}").run
    return function


def call(stage: Stage, known: Mapping[str, Any]) -> Any:
    """`known` has the settings and the feeds' values by name. A sharded feed's is a list."""
    function = _function(stage.name)
    hints = get_type_hints(function)
    for feed in stage.feeds:
        for value in known[feed] if isinstance(known[feed], list) else [known[feed]]:
            if isinstance(value, NoEstimate) and NoEstimate not in get_args(hints[feed]):
                return value
    return function(**{name: known[name] for name in (*stage.feeds, *stage.settings)})


def no_estimate(error: EstimationError) -> NoEstimate:
    return NoEstimate(error.cause.value, str(error))


def run_job(name: str, task: Task) -> None:
    stage = analysis_stages().get(name)
    if stage is None or stage.reads_exports:
        _function(name)(task)
        return
    hints = get_type_hints(_function(name))
    known = {key: task.setting(hints[key], key) for key in stage.settings}
    known |= {feed: _load(task, feed, hints[feed]) for feed in stage.feeds}
    # By name, so that the kernel stays out of the digest of a stage that does not use it.
    task.instruction_sets.add(import_module("vecurve.stats.numerics.processor").instruction_set())
    try:
        value = call(stage, known)
    except EstimationError as error:
        value = no_estimate(error)
    save(stage, task, value)


def _load(task: Task, feed: str, hint: Any) -> Any:
    kind = get_args(hint)[0] if get_origin(hint) in (UnionType, list) else hint
    values = [storage.load_outcome(kind, path) for path in task.made_by(feed)]
    return values if get_origin(hint) is list else next(iter(values), None)


def save(stage: Stage, task: Task, value: Any) -> None:
    """Of several files, each is the value's table or attribute of that name."""
    if len(stage.files) == 1:
        task.save(stage.files[0], value)
        return
    if isinstance(value, NoEstimate):
        raise VecurveError(value.message)
    tables = {f"{name}.csv": columns for name, columns in value.tables().items()}
    assert tables.keys() <= set(stage.files), f"FILES of {stage.name} lacks one of {list(tables)}"
    for name in stage.files:
        if name in tables:
            storage.write_csv(task.output(name), tables[name])
        else:
            task.save(name, getattr(value, name.partition(".")[0]))
