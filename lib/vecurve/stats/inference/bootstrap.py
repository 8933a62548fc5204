"""Resample people or clusters within arm, and refit everything for each resample."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from vecurve._likelihood import ffi, lib
from vecurve.arrays import Flags, Floats, Ints, Texts
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.estimators.base import Estimator, Fit
from vecurve.stats.estimators.free import free_estimator
from vecurve.stats.model.empty_levels import NO_RISK
from vecurve.stats.model.shape import Shape
from vecurve.stats.numerics.buffers import doubles
from vecurve.stats.numerics.percentile import Spread

FEWEST_REPLICATES = 5
# With a greater share of failures, the other replicates no longer show the uncertainty.
MOST_FAILED = 0.10


class _Hashed(ISeedSequence):
    """A generator's whole state, as the SHA-256 of a text."""

    def __init__(self, text: str) -> None:
        self._digest = hashlib.sha256(text.encode()).digest()

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return np.frombuffer(self._digest, dtype, n_words)


@dataclass(frozen=True)
class Streams:
    """Random streams. The r-th depends on the seed, the name and r, and on nothing else."""

    seed: int
    name: str

    def __getitem__(self, number: int) -> np.random.PCG64:
        return np.random.PCG64(_Hashed(f"{self.seed}/{number}/{self.name}"))  # type: ignore[arg-type]

    def branch(self, purpose: str) -> "Streams":
        return Streams(self.seed, f"{self.name}/{purpose}")


class Resampler:
    """Draws how often each person is picked, when each arm is resampled to its own size."""

    def __init__(self, arm_sizes: Sequence[int]) -> None:
        self._sizes, self._n = arm_sizes, sum(arm_sizes)

    @staticmethod
    def of(cohort: Cohort) -> "Resampler":
        if cohort.cluster:
            return ClusterResampler(cohort.cluster.codes, cohort.vaccine)
        return Resampler(np.bincount(cohort.vaccine, minlength=2).tolist())

    def __call__(self, stream: np.random.PCG64) -> Floats:
        # NumPy promises that a bit generator's raw output never changes, but not that of
        # Generator.integers. Thirty-two bits are even to 1 part in 2,000 at the largest trial.
        bits = ffi.from_buffer("uint32_t[]", stream.random_raw((self._n + 1) // 2))
        counts, first = np.empty(self._n), 0
        target = doubles(counts)
        for size in self._sizes:
            lib.vc_resample(size, bits + first, target + first)
            first += size
        return counts


class ClusterResampler(Resampler):
    """Picks whole clusters, within arm if no cluster is in both.

    It draws one cluster fewer than there are, which makes a mean's variance unbiased (McCarthy and
    Snowden's bootstrap). That matters with tens of clusters.
    """

    def __init__(self, cluster: Ints, vaccine: Flags) -> None:
        self._cluster, self._count = cluster, int(cluster.max()) + 1
        by_arm = [np.unique(cluster[arm]) for arm in (~vaccine, vaccine) if arm.any()]
        randomised = sum(map(len, by_arm)) == self._count
        self._groups = by_arm if randomised else [np.arange(self._count)]

    def __call__(self, stream: np.random.PCG64) -> Floats:
        picked = []
        for group in self._groups:
            bits = stream.random_raw(len(group) - 1) >> np.uint64(32)
            picked.append(group[bits * np.uint64(len(group)) >> np.uint64(32)])
        counts = np.bincount(np.concatenate(picked), minlength=self._count).astype(float)
        return counts.take(self._cluster)


@dataclass(frozen=True)
class Replicates:
    """Rows of `table` by replicate `number`. A failed one is NaN and has a `cause`."""

    number: Ints
    table: Floats
    cause: Texts

    @classmethod
    def join(cls, shards: Iterable["Replicates"]) -> "Replicates":
        numbers, tables, causes = zip(*((s.number, s.table, s.cause) for s in shards), strict=True)
        order = np.argsort(np.concatenate(numbers))
        return cls(*(np.concatenate(part)[order] for part in (numbers, tables, causes)))

    @property
    def succeeded(self) -> Floats:
        table: Floats = self.table[self.cause == ""]
        return table


def resample(
    statistic: Callable[[Floats, np.random.PCG64], Floats],
    size: int,
    cohort: Cohort,
    streams: Streams,
    numbers: range,
) -> Replicates:
    """A statistic of `size` values on each numbered resample, given its counts and its stream."""
    draw = Resampler.of(cohort)
    table, cause = np.full((len(numbers), size), np.nan), np.zeros(len(numbers), dtype="U32")
    # A resample can be wild. Its fit then fails by name, and overflow on the way is no news.
    with np.errstate(all="ignore"):
        for row, number in enumerate(numbers):
            stream = streams[number]
            try:
                table[row] = statistic(draw(stream), stream)
            except EstimationError as error:
                cause[row] = error.cause.value
    return Replicates(np.array(numbers, dtype=np.int64), table, cause)


def bootstrap(estimator: Estimator, fit: Fit, streams: Streams, numbers: range) -> Replicates:
    """Each row is the estimator's, and then the free curve's if it has a fit of its own.

    The two share the marker's distribution. The free curve's part is NaN where it alone fails.
    """
    size, cohort = estimator.replicate_size(fit), estimator.cohort
    if fit.free is None or fit.free_shape is None:
        return resample(partial(estimator.replicate, fit), size, cohort, streams, numbers)
    free, free_fit = free_estimator(estimator, fit.free_shape), fit.free

    def both(counts: Floats, stream: np.random.PCG64) -> Floats:
        nuisance = estimator.model.estimate(counts)
        row = np.full(size + len(free_fit.parameters), np.nan)
        row[:size] = estimator.replicate(fit, counts, stream, nuisance)
        with suppress(EstimationError):
            row[size:] = free.replicate(free_fit, counts, stream, nuisance)
        return row

    return resample(both, size + len(free_fit.parameters), cohort, streams, numbers)


@dataclass(frozen=True)
class Estimate:
    """An estimate with its uncertainty, on the user's scale.

    Attributes
    ----------
    parameters : (d,)
        A coefficient for each of `terms`, log γ for each interval, then the risk strata's offsets.
    covariance : (len(terms), len(terms))
    draws : (m, d)
        The parameters in the replicates that succeeded, whose numbers are `numbers`.
    failures
        How many failed, by cause.
    by_rubins_rules
        Whether Rubin's rules gave the estimate and covariance, and so give the limits too.
    free
        The same for the free curve, if it has a fit of its own and enough replicates succeeded.
    """

    terms: tuple[str, ...]
    shape: Shape
    parameters: Floats
    covariance: Floats
    draws: Floats
    numbers: Ints
    failures: dict[str, int]
    by_rubins_rules: bool = field(default=False, metadata={"stored_as": "pooled"})
    free: "Estimate | None" = None

    @property
    def coefficients(self) -> Floats:
        return self.parameters[: len(self.terms)]

    @property
    def coefficient_draws(self) -> Floats:
        return self.draws[:, : len(self.terms)]

    @property
    def se(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def steady(self) -> Flags:
        """Which coefficients never move as far as a level that has lost its last case does."""
        moves = np.abs(self.coefficient_draws - self.coefficients)
        wild = (moves.max(axis=0) > -NO_RISK / 2) & (np.quantile(moves, 0.25, axis=0) < 1)
        return np.asarray(~wild)

    @property
    def replicates(self) -> int:
        return len(self.draws) + sum(self.failures.values())

    def spread(self, weights: Floats) -> Spread:
        """Of the combinations of the coefficients that the rows of `weights` give."""
        se = np.sqrt(np.sum(weights @ self.covariance * weights, axis=1))
        draws = None if self.by_rubins_rules else np.sort(weights @ self.coefficient_draws.T).T
        return Spread(weights @ self.coefficients, se, draws)


def gather(estimator: Estimator, fit: Fit, replicates: Replicates) -> Estimate:
    failed = replicates.cause != ""
    failures = dict(sorted(Counter(replicates.cause[failed].tolist()).items()))
    if np.sum(~failed) < FEWEST_REPLICATES:
        causes = ", ".join(f"{count} from {cause}" for cause, count in failures.items())
        raise EstimationError(
            Cause.TOO_FEW_REPLICATES,
            f"{failed.sum()} of {len(failed)} bootstrap replicates failed ({causes}), so there is "
            "no standard error. Use fewer terms or strata, or wait for more cases",
        )
    table, of_free = np.hsplit(replicates.succeeded, [estimator.replicate_size(fit)])
    parameters, covariance, draws = estimator.combine(fit, table)
    numbers = replicates.number[~failed]
    return Estimate(
        terms=fit.terms,
        shape=fit.shape,
        parameters=parameters,
        covariance=covariance,
        draws=draws,
        numbers=numbers,
        failures=failures,
        by_rubins_rules=estimator.uses_rubins_rules,
        free=_free_estimate(fit.free, of_free, numbers, failures) if fit.free else None,
    )


def _free_estimate(
    fit: Fit, table: Floats, numbers: Ints, failures: dict[str, int]
) -> Estimate | None:
    kept = ~np.isnan(table[:, 0])
    if kept.sum() < max(FEWEST_REPLICATES, (1 - MOST_FAILED) * len(kept)):
        return None
    if not kept.all():
        failures = failures | {"free_curve": int(np.sum(~kept))}
    covariance = np.cov(table[kept, : len(fit.terms)].T)
    return Estimate(
        fit.terms, fit.shape, fit.parameters, covariance, table[kept], numbers[kept], failures
    )
