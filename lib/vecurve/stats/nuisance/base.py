"""The marker's distribution given what is known at baseline, estimated from vaccinees.

Every model sorts people into *laws*. People with one law share a distribution, shifted by a mean
that is linear in their regressors. That is all that the likelihood ever learns of the model.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from vecurve.arrays import Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import Sample
from vecurve.stats.numerics.quadrature import Rules, compressed_rules, normal_rules


@dataclass(frozen=True)
class Nuisance:
    """Estimated laws: normal with `sd` (laws,), or with `masses` on `atoms`, both (laws, m).

    A person's marker is `regressors @ coefficients[law]` plus a draw from their law.
    """

    coefficients: Floats
    sd: Floats | None = None
    atoms: Floats | None = None
    masses: Floats | None = None
    error_variance: float | None = None

    def rules(self, size: int) -> Rules:
        if self.sd is not None:
            return normal_rules(self.sd, size)
        assert self.atoms is not None
        assert self.masses is not None
        return compressed_rules(self.atoms, self.masses, size)


class NuisanceModel(ABC):
    """
    Attributes
    ----------
    law : (n,)
        Each person's law, or `n_laws` if their marker is known.
    regressors : (n, d)
        What the laws' means depend on.
    """

    law: Ints
    n_laws: int
    regressors: Floats

    def __init__(self, cohort: Cohort) -> None:
        self.cohort = cohort
        # The first sample estimates p(s | w); the second, if there is a predictor, p(s | b, w).
        self.samples = [Sample(cohort)]
        if cohort.has_predictor.any():
            self.samples.append(Sample(cohort, with_predictor=True))
        self._same_members = len(self.samples[0].members) == len(self.samples[-1].members)

    def estimate(self, counts: Floats, tilt: Floats | None = None) -> Nuisance:
        """The laws when each person counts `counts` (n,) times. `tilt` (n,) scales the weights."""
        weights = [self.samples[0].weights(counts)]
        for sample in self.samples[1:]:
            weights.append(weights[0] if self._same_members else sample.weights(counts))
        if tilt is not None:
            weights = [w * tilt[s.members] for w, s in zip(weights, self.samples, strict=True)]
        return self._from_weights(weights, counts)

    @abstractmethod
    def _from_weights(self, weights: list[Floats], counts: Floats) -> Nuisance: ...
