"""How much the design says about the placebo arm's marker.

The measure is a number of *effective placebo cases*: the cases with a known marker that would tell
as much about the placebo arm's slope, when the marker has no effect. It uses counts and the
predictor's strength but no estimate of risk, so gating on it does not select for lucky results.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.cohort.people import ByArm, Cohort
from vecurve.stats.cohort.subjects import Assayed
from vecurve.stats.cohort.weights import Sample, within_levels
from vecurve.stats.inference.bootstrap import Resampler, Streams
from vecurve.stats.model.shape import Shape, predictor_suffices
from vecurve.stats.numerics.regression import effective_size, standardised
from vecurve.stats.settings import MarkerModel

# docs/calibration.md shows the runs behind this number.
FEWEST_EFFECTIVE_CASES = 2.0
JOINT_RESAMPLES = 40


@dataclass(frozen=True)
class Identification:
    """`explained` is the share of the marker's variance, given W, that the predictors explain.

    In a joint model, `joint_cases` is the lesser of the two arms' effective cases for the response
    that the arm does not show, and takes the place of `effective_cases` in the rule.
    """

    effective_cases: float
    from_predictor: float
    from_closeout: float
    explained: float | None
    needed: float
    weak: bool
    joint_cases: float | None = None


def identification(cohort: Cohort, marker_model: MarkerModel, shape: Shape) -> Identification:
    cases, explained, from_predictor = cohort.tally.cases, None, 0.0
    if cohort.has_predictor.any():
        categorical = marker_model.kind in ("discrete", "empirical")
        explained = _explained(cohort, cohort.predictors, (), categorical)[0]
        affecting, others = (cohort.predictors_that(affect_risk) for affect_risk in (True, False))
        for chosen, given in ((affecting, []), (others, affecting)):
            # Predictors that fewer people have are tried without, too.
            subsets = [chosen, *([p] for p in chosen if len(chosen) > 1)] if chosen else []
            from_predictor += max(
                (_cases(cohort, own, given, categorical) for own in subsets), default=0
            )
        if not predictor_suffices(cohort, shape):
            from_predictor = 0.0

    # Infection shifts the mean of the uninfected by the odds of infection times the cases' shift.
    modelled = cohort.has_marker & cohort.in_risk_model
    used, placebo = ByArm.count(modelled, cohort.vaccine), cohort.tally.at_risk.placebo
    odds = cases.placebo / max(placebo - cases.placebo, 1)
    from_closeout = min(odds**2 * used.placebo * used.vaccine / max(used.total, 1), cases.placebo)
    total, joint = from_predictor + from_closeout, None
    if cohort.design.joint_correlation is not None:
        joint = _joint_cases(cohort, cohort.design.joint_correlation, from_closeout)
    weak = (total if joint is None else joint) < FEWEST_EFFECTIVE_CASES
    return Identification(
        total, from_predictor, from_closeout, explained, FEWEST_EFFECTIVE_CASES, weak, joint
    )


def _cases(
    cohort: Cohort, predictors: Sequence[Assayed], given: Sequence[Assayed], categorical: bool
) -> float:
    """The effective cases that some predictors add to those `given`."""
    explained, assured = _explained(cohort, predictors, given, categorical)
    informed = cohort.case & ~cohort.vaccine & cohort.has_all([*predictors, *given])
    found = float(informed.sum() * assured)
    if found and not given and cohort.predictors_that(affect_risk=True):
        # Their own effect must first be learned among vaccinees, apart from the marker's.
        among_vaccinees = cohort.tally.cases.vaccine * (1 - explained) * assured
        found *= among_vaccinees / (found + among_vaccinees)
    return found


def _explained(
    cohort: Cohort, predictors: Sequence[Assayed], given: Sequence[Assayed], categorical: bool
) -> tuple[float, float]:
    """The partial R², and what is left of it two standard errors lower."""
    sample = Sample(cohort, cohort.has_all([*predictors, *given]))
    weights, members = sample.weights(np.ones(len(cohort)), strict=False), sample.members
    if len(members) < 3:
        return 0.0, 0.0
    terms = np.column_stack([predictor.values[members] for predictor in predictors])
    terms = 1.0 * (terms == np.unique(terms)[1:]) if categorical else terms
    known = np.column_stack([cohort.covariates, *(predictor.values for predictor in given)])[
        members
    ]
    level = cohort.risk_strata.codes[members] if cohort.risk_strata else 0 * members
    columns = np.column_stack([cohort.marker[members], standardised(known), standardised(terms)])
    columns = within_levels(columns, level, weights) * np.sqrt(weights)[:, None]

    def variance(regressors: Floats) -> float:
        slopes = np.linalg.lstsq(regressors, columns[:, 0])[0]
        return float(np.sum((columns[:, 0] - regressors @ slopes) ** 2))

    before, after = variance(columns[:, 1 : 1 + known.shape[1]]), variance(columns[:, 1:])
    explained = (
        max(1 - after / before, 0.0)
        if before > 1e-20 * weights.sum() * np.var(cohort.marker[members])
        else 0.0
    )
    size = max(effective_size(weights) - (len(np.unique(level)) - 1), 1)
    chance = (terms.shape[1] - 1) / size
    correlation = np.sqrt(max(explained - chance, 0)) - 2 * (1 - explained) / np.sqrt(size)
    return explained, float(max(correlation, 0) ** 2)


def _joint_cases(cohort: Cohort, correlation: float, from_closeout: float) -> float:
    """From the information in a risk model that has each unseen response's linear prediction.

    A predictor that affects risk has one coefficient to spare between the arms, and there are two
    unseen responses: alone, it gives 0. The figure is the second lowest of JOINT_RESAMPLES, so that
    a predictor that only seems to predict counts for nothing.
    """
    arms, known = (cohort.of_placebo(), cohort), cohort.has_all(cohort.predictors)
    samples = [Sample(arm, known) for arm in arms]
    level = (
        cohort.risk_strata.codes if cohort.risk_strata else np.zeros(len(cohort), dtype=np.int64)
    )
    x = standardised(np.column_stack([cohort.covariates, *(p.values for p in cohort.predictors)]))
    w, events = standardised(cohort.risk_covariates()[1]), vars(cohort.tally.cases).values()

    def effective(counts: Floats) -> float:
        weights = [sample.weights(counts, strict=False) + 1e-12 for sample in samples]
        rows, slopes, spreads = [], [], []
        for arm, sample, own in zip(arms, samples, weights, strict=True):
            seen = np.column_stack([standardised(arm.marker), x, w])[sample.members]
            rows.append(within_levels(seen, level[sample.members], own))
            root = np.sqrt(own / own.sum())[:, None]
            scaled = rows[-1][:, : 1 + x.shape[1]] * root
            slopes.append(np.linalg.lstsq(scaled[:, 1:], scaled[:, 0])[0])
            spreads.append(
                max(float(np.linalg.norm(scaled[:, 0] - scaled[:, 1:] @ slopes[-1])), 1e-9)
            )
        # The slopes on the unseen response in each arm, on the seen one in each, then on W.
        information = np.diag(np.r_[from_closeout, np.zeros(3 + w.shape[1])] + 1e-9)
        for k, (seen, own, cases) in enumerate(zip(rows, weights, events, strict=True)):
            response, regressors = seen[:, 0], seen[:, 1 : 1 + x.shape[1]]
            residual = (response - regressors @ slopes[k]) / spreads[k]
            design = np.column_stack([np.zeros((len(seen), 4)), seen[:, 1 + x.shape[1] :]])
            design[:, k] = regressors @ slopes[1 - k] + correlation * spreads[1 - k] * residual
            design[:, 2 + k] = response
            information += cases * (design.T * own) @ design / own.sum()
        return float(1 / np.linalg.inv(information).diagonal()[:2].max())

    if min(len(sample.members) for sample in samples) < 3:
        return 0.0
    draw, streams = Resampler.of(cohort), Streams(0, "identification")
    return sorted(effective(draw(streams[number])) for number in range(JOINT_RESAMPLES))[1]
