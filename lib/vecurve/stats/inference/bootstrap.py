"""Resample people within arm, and refit everything for each resample."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from vecurve._likelihood import ffi, lib
from vecurve.arrays import Floats, Ints, Texts
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.estimators.base import Estimator, Fit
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

    @classmethod
    def of(cls, cohort: Cohort) -> "Resampler":
        return cls(np.bincount(cohort.vaccine, minlength=2).tolist())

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
    return resample(
        lambda counts, stream: estimator.replicate(fit, counts, stream),
        estimator.replicate_size(fit),
        estimator.cohort,
        streams,
        numbers,
    )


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
    pooled
        Whether Rubin's rules gave the estimate and covariance, and so give the limits too.
    """

    terms: tuple[str, ...]
    shape: Shape
    parameters: Floats
    covariance: Floats
    draws: Floats
    numbers: Ints
    failures: dict[str, int]
    pooled: bool = False

    @property
    def coefficients(self) -> Floats:
        return self.parameters[: len(self.terms)]

    @property
    def se(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def replicates(self) -> int:
        return len(self.draws) + sum(self.failures.values())

    def spread(self, weights: Floats) -> Spread:
        """Of the combinations of the coefficients that the rows of `weights` give."""
        se = np.sqrt(np.sum(weights @ self.covariance * weights, axis=1))
        draws = None if self.pooled else np.sort(weights @ self.draws[:, : len(self.terms)].T).T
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
    parameters, covariance, draws = estimator.pool(fit, replicates.succeeded)
    numbers = replicates.number[~failed]
    return Estimate(
        fit.terms, fit.shape, parameters, covariance, draws, numbers, failures, estimator.pools
    )
