"""What the benchmarks share: the paper's trial, and how time is taken."""

import time
from dataclasses import asdict
from statistics import median

from tests import trials
from vecurve.simulation.trial import Scenario
from vecurve.stats.estimators.free import free_estimator, with_free_curve
from vecurve.stats.inference.bootstrap import Streams, bootstrap

PAPER = asdict(Scenario())


def paper_trial(**changes):
    return trials.simulate(**(PAPER | changes))


def seconds(*actions, rounds=7):
    """Each action's median time. They take turns, so that a slow spell falls on all of them."""
    taken = [[] for _ in actions]
    for _ in range(rounds):
        for action, times in zip(actions, taken, strict=True):
            start = time.perf_counter()
            action()
            times.append(time.perf_counter() - start)
    return [median(times) for times in taken]


def replicates_of(estimator, count):
    """An action that runs that many whole replicates. A failed one would not be a fair time."""
    fit = estimator.fit()

    def run():
        assert not any(bootstrap(estimator, fit, Streams(1, "bench"), range(count)).cause)

    run()
    return run


def free_replicates_of(estimator, count):
    """The same for its free curve alone, with a resample and a marker model of its own."""
    fit = with_free_curve(estimator, estimator.fit())
    free = free_estimator(estimator, fit.free_shape)
    return lambda: bootstrap(free, fit.free, Streams(1, "bench"), range(count))


def shown(time):
    unit, size = next(
        u for u in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)) if time >= u[1]
    )
    return f"{time / size:.3g} {unit}"


def print_table(header, rows):
    print("", f"| {' | '.join(header)} |", "|---" * len(header) + "|", sep="\n")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
