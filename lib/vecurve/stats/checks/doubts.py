"""The refits that a sceptic would ask for. A finding is firm if it survives them all.

Each doubt gives variants of the model. To add one, write its function and list it in `DOUBTS`. See
"Firm and fragile verdicts" in docs/method.md.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.errors import EstimationError
from vecurve.stats.checks import refits
from vecurve.stats.checks.assumptions import bootstrapped
from vecurve.stats.cohort.groups import categorical_variables, groups_of
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import Covariate, Factor
from vecurve.stats.cohort.weights import Sample, marker_sd, within_levels
from vecurve.stats.estimators.free import FreeMel, free_estimator, why_not_free
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.inference.bootstrap import Streams
from vecurve.stats.inference.efficacy import Efficacy, landmarks, typical_weights
from vecurve.stats.model.free_shape import Beyond, FreeShape, adding_nothing, groups_beyond
from vecurve.stats.model.shape import LineWithStep
from vecurve.stats.nuisance.regressors import MOST_INDICATORS
from vecurve.stats.numerics.percentile import Spread
from vecurve.stats.numerics.regression import effective_size
from vecurve.stats.settings import MarkerModel

# Unless the config says otherwise, closeout values may have drifted by this many SDs.
DRIFT = 0.3
# The replicates that fail are the most extreme, so a finding cannot spare more of them than this.
MOST_FAILED = 0.025


class Variant(NamedTuple):
    """`change` says in words what differs. `build` is None if no such model can be had.

    `slope_ends` are the markers between which its slope is taken, if not the usual ones.
    """

    change: str
    build: Callable[[], Mel] | None
    closeout_shift: float | None = None
    slope_ends: Floats | None = None


def _own_term_without_response(mel: Mel) -> Iterator[Variant]:
    """If only non-responders lack protection, a response matters, but a higher one need not."""
    cohort, group = mel.cohort, _non_responders(mel.cohort)
    if group is None or not np.any(group.holds(cohort.marker) & cohort.case & cohort.in_risk_model):
        return  # without a case they cannot have made a rise
    markers = np.unique(cohort.marker[cohort.has_marker & cohort.vaccine])
    if len(higher := markers[~group.holds(markers)]) < 2:
        return  # the marker says nothing but whether a person responded
    change = "the vaccinees without a response have their own efficacy"
    if mel.terms.shape.kind == "factor":  # in which they have it already
        ends = np.array([higher[0], max(landmarks(cohort)[-1], higher[1])])
        yield Variant(change, lambda: mel, slope_ends=ends)
    elif why_not_free(cohort, mel.marker_model):
        yield Variant(change, None)
    else:
        upper = tuple(other for other in adding_nothing(cohort).beyond if other.side > 0)
        free = FreeShape(beyond=(replace(group, own_term=True), *upper))
        yield Variant(change, partial(free_estimator, mel, free))


def _non_responders(cohort: Cohort) -> Beyond | None:
    """The vaccinees below the lower limit, or else those at or below the value for no response."""
    below = next((group for group in groups_beyond(cohort) if group.side < 0), None)
    if below or (negative := cohort.marker_scale.negative) is None:
        return below
    return Beyond(side=-1, edge=negative + 1e-6, reported=negative, own_term=False)


def _efficacy_by_group(mel: Mel) -> Iterator[Variant]:
    """A region with an escape variant has both lower titres and lower efficacy."""
    cohort, candidates = mel.cohort, []
    strata = cohort.risk_strata
    if strata and 1 < len(strata.levels) <= MOST_INDICATORS and not cohort.columns_of(strata.name):
        candidates.append((strata.name, _with_covariate(cohort, strata)))
    covariates = {variable.name for variable in cohort.variables} - set(cohort.design.modifiers)
    candidates += [(name, cohort) for name in categorical_variables(cohort) if name in covariates]
    for name, own in candidates:
        if _predicts_marker(cohort, np.argmax([group.who for group in groups_of(own, name)], 0)):
            design = replace(own.design, modifiers=(*own.design.modifiers, name))
            yield Variant(f"efficacy may differ by {name}", _like(mel, replace(own, design=design)))


def _like(mel: Mel, cohort: Cohort) -> Callable[[], Mel]:
    return partial(Mel, cohort, mel.marker_model, mel.terms.shape, mel.model)


def _with_covariate(cohort: Cohort, factor: Factor) -> Cohort:
    indicators = factor.codes[:, None] == np.arange(1, len(factor.levels))
    names = [f"{factor.name}[{level}]" for level in factor.levels[1:]]
    return replace(
        cohort,
        covariates=np.hstack([cohort.covariates, indicators]),
        covariate_names=(*cohort.covariate_names, *names),
        is_indicator=(*cohort.is_indicator, *(True for _ in names)),
        variables=(*cohort.variables, Covariate(factor.name, factor.levels)),
    )


def _predicts_marker(cohort: Cohort, level: Ints) -> bool:
    """A weighted analysis of variance, at 5%."""
    from scipy.special import chdtrc  # most analyses never pay for this import

    sample = Sample(cohort)
    weights, level = sample.weights(np.ones(len(cohort))), level[sample.members]
    marker = cohort.marker[sample.members, None]
    total, within = (
        float(weights @ within_levels(marker, codes, weights)[:, 0] ** 2)
        for codes in (np.zeros_like(level), level)
    )
    statistic = effective_size(weights) * (1 - within / total)
    return bool(chdtrc(len(np.unique(level)) - 1, statistic) < 0.05)


def drift_of(cohort: Cohort) -> float:
    return cohort.closeout_drift or DRIFT * marker_sd(cohort)


def _drifted_closeout(mel: Mel) -> Iterator[Variant]:
    """Closeout sera are assayed years later, in another batch."""
    cohort = mel.cohort
    if not cohort.has_closeout.any():
        return
    if refits.why_not_shifted(mel):
        yield Variant("the closeout values are shifted", None)
        return
    for shift, word in ((drift_of(cohort), "raised"), (-drift_of(cohort), "lowered")):
        shifted = refits.with_closeout_shifted(cohort, shift)
        build = partial(Mel, shifted, mel.marker_model, mel.terms.shape)
        yield Variant(f"the closeout values are {word} by their possible drift", build, shift)


def _near_correlations(mel: Mel) -> Iterator[Variant]:
    """No data show the joint model's correlation."""
    if (stated := mel.cohort.design.joint_correlation) is None:
        return
    for correlation in sorted(set(refits.near_correlations(stated)) - {stated}):
        cohort = refits.with_correlation(mel.cohort, correlation)
        build = partial(Mel, cohort, mel.marker_model, mel.terms.shape)
        yield Variant(f"the two responses' correlation is {correlation:g}", build)


DOUBTS: dict[str, Callable[[Mel], Iterator[Variant]]] = {
    "non_responders": _own_term_without_response,
    "efficacy_differs_by_group": _efficacy_by_group,
    "closeout_drift": _drifted_closeout,
    "joint_correlation": _near_correlations,
}


def with_own_placebo_risk(
    mel: Mel, floor: float, streams: Streams, alpha: float
) -> Efficacy | None:
    """Efficacy without a response, when those people have their own risk in both arms.

    They are often frailer with either treatment, which a line would put down to the vaccine. It is
    None if that model has no steady estimate.
    """
    if why_not_free(mel.cohort, mel.marker_model):
        return None
    # Only the flexible model says who would not have responded without assuming a normal tail.
    cohort = mel.cohort.with_censoring()
    free = adding_nothing(cohort)
    markers = np.unique(cohort.marker[cohort.has_marker & cohort.vaccine])
    if not len(higher := markers[markers > floor + 1e-9]):
        return None
    step = next((g.edge for g in free.beyond if g.reported == floor), (floor + higher[0]) / 2)
    try:
        estimator = FreeMel(cohort, MarkerModel("flexible"), LineWithStep(step=step), None, free)
        at = np.array([floor])
        for tail in estimator.model.tails:
            if tail.side == cohort.marker_scale.side(at)[0]:
                at = np.array([tail.masses @ tail.nodes])
        fit, weights = estimator.fit(), typical_weights(cohort, estimator.terms, at)

        def log_ratio(counts: Floats) -> Floats:
            return weights @ estimator.coefficients(fit, counts)

        value, draws = bootstrapped(
            log_ratio, cohort, streams, refits.CHECK_REPLICATES, MOST_FAILED
        )
    except EstimationError:
        return None
    return Efficacy.of(floor, Spread.of(np.vstack([value, draws])), alpha)
