"""A trial whose estimates can be written down: a binary marker, predictor and endpoint.

The model then has as many parameters as there are risks to fit. A vaccinee's risk at each marker
is the share who were cases. The placebo risk at each value of the predictor is a mixture of those
at the two markers, in the vaccinees' proportions, which gives two equations in two unknowns.
"""

from collections.abc import Callable, Iterator, Mapping
from math import log, sqrt

from vecurve.selftest.checks import Answer

# People, by arm, predictor, marker (which a placebo recipient lacks) and event.
Counts = Mapping[tuple[int, int, int | None, int], float]
COUNTS: Counts = {
    **{(1, 0, 0, 1): 460, (1, 0, 0, 0): 2540, (1, 0, 1, 1): 42, (1, 0, 1, 0): 958},
    **{(1, 1, 0, 1): 140, (1, 1, 0, 0): 760, (1, 1, 1, 1): 118, (1, 1, 1, 0): 2982},
    **{(0, 0, None, 1): 1100, (0, 0, None, 0): 2900, (0, 1, None, 1): 890, (0, 1, None, 0): 3110},
}
CONFIG = """\
study: Self-test, a table of counts
locks:
  final: {data: counts.csv}
columns: {id: id, arm: arm, event: event}
schedule: {events: binary}
analyses:
  counts:
    marker: {column: marker, levels: [0, 1]}
    predictor: {column: predictor, levels: [0, 1]}
    nuisance: discrete
bootstrap: {replicates: 2000}
"""
# A standard error from 2,000 replicates has a Monte Carlo error of 1.6%.
_STANDARD_ERROR_TOLERANCE = 0.08


def export() -> str:
    people = (cell for cell, number in COUNTS.items() for _ in range(int(number)))
    rows = (
        f"{number},{arm},{predictor},{'' if marker is None else marker},{event}\n"
        for number, (arm, predictor, marker, event) in enumerate(people, 1)
    )
    return "id,arm,predictor,marker,event\n" + "".join(rows)


def _people(counts: Counts, **wanted: int) -> float:
    names = ("arm", "predictor", "marker", "event")
    return sum(
        number
        for cell, number in counts.items()
        if wanted.items() <= dict(zip(names, cell, strict=True)).items()
    )


def _risk(counts: Counts, **who: int) -> float:
    return _people(counts, **who, event=1) / _people(counts, **who)


def _log_hazard(counts: Counts, arm: int, marker: int) -> float:
    if arm:
        risk = _risk(counts, arm=1, marker=marker)
    else:
        low, high = (
            _people(counts, arm=1, predictor=b, marker=1) / _people(counts, arm=1, predictor=b)
            for b in (0, 1)
        )
        first, second = (_risk(counts, arm=0, predictor=b) for b in (0, 1))
        risk = first + (second - first) * (marker - low) / (high - low)
    return log(-log(1 - risk))


def _slope(counts: Counts, arm: int) -> float:
    return _log_hazard(counts, arm, 1) - _log_hazard(counts, arm, 0)


def _standard_error(estimate: Callable[[Counts], float]) -> float:
    """By the delta method: each count's variance, times the square of the estimate's slope."""
    step, variance = 1e-3, 0.0
    for cell, number in COUNTS.items():
        up, down = (estimate({**COUNTS, cell: number + move}) for move in (step, -step))
        variance += number * ((up - down) / (2 * step)) ** 2
    return sqrt(variance)


_ESTIMATES: dict[str, tuple[str, Callable[[Counts], float]]] = {
    "β1": ("coefficients vaccine", lambda n: _log_hazard(n, 1, 0) - _log_hazard(n, 0, 0)),
    "β2": ("coefficients marker", lambda n: _slope(n, 0)),
    "β3": ("coefficients vaccine:marker", lambda n: _slope(n, 1) - _slope(n, 0)),
    "The correlate of risk": ("correlates coefficients marker", lambda n: _slope(n, 1)),
}


def answers() -> Iterator[Answer]:
    source = "A closed form, from the trial's table of counts"
    for name, (place, estimate) in _ESTIMATES.items():
        yield Answer(name, source, f"counts {place} estimate", estimate(COUNTS), 1e-6)
    overall = 1 - _risk(COUNTS, arm=1) / _risk(COUNTS, arm=0)
    yield Answer("Overall efficacy", source, "counts overall observed estimate", overall, 1e-6)
    for name, (place, estimate) in _ESTIMATES.items():
        error = _standard_error(estimate)
        yield Answer(
            f"{name}: its bootstrap standard error",
            "The delta method on that closed form, to within the bootstrap's own error",
            f"counts {place} se",
            error,
            _STANDARD_ERROR_TOLERANCE * error,
        )
