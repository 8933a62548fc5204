"""All the correlates of one analysis. docs/correlates.md has the method."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from vecurve.errors import Cause
from vecurve.notices import Notice
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import NewGroup
from vecurve.stats.cohort.weights import Sample
from vecurve.stats.correlates import arms
from vecurve.stats.correlates.bridging import ControlledBridge
from vecurve.stats.correlates.controlled import Fitted, Vaccinees
from vecurve.stats.correlates.effects import ControlledEffects
from vecurve.stats.correlates.groups import RiskGroups
from vecurve.stats.correlates.immunogenicity import Immunogenicity, baseline_of, mean_ratio
from vecurve.stats.correlates.model import Models, why_no_model
from vecurve.stats.correlates.record import Correlates
from vecurve.stats.correlates.resamples import Batch, Drawn, efficacy_limits, resampled
from vecurve.stats.correlates.together import MarkersTogether
from vecurve.stats.inference.bootstrap import FEWEST_REPLICATES, MOST_FAILED, Streams
from vecurve.stats.inference.bridging import bridgeable
from vecurve.stats.inference.efficacy import slope_ends
from vecurve.stats.numerics.percentile import Interval, Spread
from vecurve.stats.numerics.wald import NO_CONTRAST
from vecurve.stats.settings import Questions, RiskModel

# Below these, the model's intervals and its estimate are not to be leaned on.
FEW_CASES, FEW_CONTROLS = 25, 10
# As for the free curve of VE(s), a replicate ends with a step that gains less than this.
ROUGHLY = 0.1


def correlates(
    cohort: Cohort,
    questions: Questions,
    streams: Streams,
    replicates: int,
    risk_model: RiskModel | None = None,
    new_groups: Mapping[str, NewGroup] | None = None,
) -> Correlates:
    # A resample can be wild. Its fit then fails by name, and overflow on the way is no news.
    with np.errstate(all="ignore"):
        vaccinees = Vaccinees(cohort, cohort.risk_time(questions.risk_time))
        trial = _Trial(vaccinees)
        related = _Related(
            vaccinees, trial.sample, risk_model or RiskModel(), new_groups or {}, streams
        )
        together = MarkersTogether(vaccinees) if cohort.other_markers else None

        def statistics(batch: Batch) -> Drawn:
            placebo = trial.placebo.fit(batch)
            found = trial(batch, placebo) | related(batch, placebo)
            return found | together(batch) if together else found

        drawn = resampled(statistics, cohort, streams, replicates)
        if related.gives_up_free_curve(drawn):
            drawn = resampled(statistics, cohort, streams, replicates)
        found = related.added_to(trial.record(drawn, questions.alpha, replicates), drawn, questions)
        if together is None:
            return found
        model = together.record(drawn, questions.alpha)
        return replace(found, together=model, warnings=(*found.warnings, *together.notices(model)))


class _Trial:
    """What needs no model of the marker: the responses, and the arms' risks."""

    def __init__(self, vaccinees: Vaccinees) -> None:
        self._cohort, self._until = cohort, until = vaccinees.cohort, vaccinees.until
        self._responses = [Immunogenicity(cohort, "vaccine")]
        if cohort.placebo_marker is not None:
            self._responses.append(Immunogenicity(cohort.of_placebo(), cohort.control))
        self.placebo, self._vaccine = arms.Arm(vaccinees, False), arms.Arm(vaccinees, True)
        self._groups = arms.BaselineGroups(cohort, until)
        # The vaccinees whom a model of the marker can use.
        self.sample = Sample(cohort, cohort.in_risk_model)
        if len(self.sample.members) == len(self._responses[0].sample.members):
            self.sample = self._responses[0].sample  # whose weights each batch has already

    def __call__(self, batch: Batch, placebo: Fitted | None) -> Drawn:
        found = self.placebo(batch, placebo) | self._vaccine(batch, self._vaccine.fit(batch))
        means = {f"{arm.name} means": arm(batch.weights(arm.sample)) for arm in self._responses}
        return found | self._groups(batch) | means

    def record(self, drawn: Drawn, alpha: float, replicates: int) -> Correlates:
        cohort, placebo, vaccine = self._cohort, self.placebo, self._vaccine
        baseline, means = baseline_of(cohort), [drawn[f"{a.name} means"] for a in self._responses]
        comparisons, incidence = [], [vaccine.incidence("vaccine", drawn, alpha)]
        if len(placebo.people) and len(vaccine.people):
            risks = np.array([drawn["placebo"], drawn["vaccine"]])
            overall = arms.compared(cohort, "all", [placebo.people, vaccine.people], risks, alpha)
            comparisons = [overall, *self._groups.comparisons(drawn, alpha)]
            incidence.insert(0, placebo.incidence(cohort.control, drawn, alpha))
        adjusted = drawn["adjusted vaccine"], drawn["adjusted placebo"]
        return Correlates(
            risk_time=self._until,
            placebo_risk=placebo.risk(drawn["placebo"], alpha),
            vaccine_risk=vaccine.risk(drawn["vaccine"], alpha),
            overall_ve=comparisons[0].ve if comparisons else None,
            immunogenicity=tuple(
                row
                for arm, own in zip(self._responses, means, strict=True)
                for row in arm.responses(own, alpha)
            ),
            distributions=tuple(row for arm in self._responses for row in arm.distributions()),
            fold_rise_from=baseline.scale.label if baseline else None,
            measured_cases=int(cohort.case[self.sample.members].sum()),
            replicates=replicates,
            warnings=(
                *arms.harm(tuple(comparisons), cohort.design.by(self._until)),
                *placebo.notices(),
            ),
            adjusted_placebo_risk=placebo.risk(drawn["adjusted placebo"], alpha),
            adjusted_vaccine_risk=vaccine.risk(drawn["adjusted vaccine"], alpha),
            adjusted_ve=efficacy_limits(*adjusted, len(vaccine.people), alpha),
            comparisons=tuple(comparisons),
            arm_incidence=tuple(incidence),
            mean_ratio=mean_ratio(self._responses, means, alpha) if cohort.comparator else None,
        )


class _Related:
    """How the marker is related to risk, if the data allow a model."""

    def __init__(
        self,
        vaccinees: Vaccinees,
        sample: Sample,
        asked: RiskModel,
        new_groups: Mapping[str, NewGroup],
        streams: Streams,
    ) -> None:
        self._cohort, self._sample = vaccinees.cohort, sample
        self._no_model = why_no_model(vaccinees, sample)
        if self._no_model:
            return
        self._models = models = Models(vaccinees, sample, asked)
        if not models.shaped.has_estimate:
            self._no_model = (
                "the marker separates the cases from the non-cases, or repeats a covariate"
            )
            return
        self._groups = RiskGroups(vaccinees, sample, models)
        self._effects = ControlledEffects(vaccinees, sample, models)
        by_level = models.shape.kind == "factor" or models.free is models.by_group
        self._bridges = [
            ControlledBridge(vaccinees, sample, models, group, streams)
            for group in bridgeable(vaccinees.cohort, new_groups, by_level)
        ]

    def __call__(self, batch: Batch, placebo: Fitted | None) -> Drawn:
        if self._no_model:
            return {}
        models, members = self._models, self._sample.members
        shaped = models.shaped.fit(batch)
        free = shaped if models.free is models.shaped else models.free.fit(batch, ROUGHLY)
        counts, case = batch.counts_of(self._sample), self._cohort.case[members]
        found = {
            "coefficients": models.shaped.coefficients(shaped),
            "finite": shaped.finite.astype(float),
            "fewer of cases and non-cases": np.minimum(counts @ case, counts @ ~case),
        }
        found |= self._groups(batch, free) | self._effects(batch, shaped, free)
        for bridge in self._bridges:
            found |= bridge(batch, free, placebo)
        return found

    def gives_up_free_curve(self, drawn: Drawn) -> bool:
        """Whether too many of its replicates failed. If so, the line takes its place."""
        if self._no_model or not self._models.free_shape.names:
            return False
        if np.isnan(drawn["free"][1:, 0]).mean() <= MOST_FAILED:
            return False
        self._models.without_free_curve("too many replicates of a freer curve failed")
        return True

    def added_to(self, found: Correlates, drawn: Drawn, questions: Questions) -> Correlates:
        if self._no_model:
            return _without_model(found, self._no_model)
        # A factor's level can lose its last case. That is a very low draw, and no failure.
        ran_off = ~drawn["finite"][:, 0].astype(bool) & (self._models.shape.kind != "factor")
        causes = np.select(
            [
                drawn["fewer of cases and non-cases"] == 0,
                np.isnan(drawn["coefficients"][:, 0]),
                ran_off,
            ],
            [Cause.EMPTY_CELL.value, Cause.NOT_CONVERGED.value, Cause.SEPARATION.value],
            "",
        )
        kept, alpha = causes == "", questions.alpha
        found = replace(found, failures=dict(sorted(Counter(causes[~kept].tolist()).items())))
        failed = f"{np.sum(~kept)} of {found.replicates} replicates of its model failed"
        if np.sum(~kept) > MOST_FAILED * found.replicates or kept.sum() <= FEWEST_REPLICATES:
            return _without_model(found, failed)

        drawn = {name: values[kept] for name, values in drawn.items()}
        found = self._effects.added_to(
            self._with_coefficients(found, drawn, alpha), drawn, questions
        )
        groups, count = list(self._groups.rows(drawn, alpha)), self._groups.count
        has_ratio = groups[count - 1].hazard_ratio is not None
        notices = (
            *self._too_little(found, failed),
            *self._models.notices(),
            *self._groups.notices(drawn),
            *self._effects.notices(found, drawn),
        )
        return replace(
            found,
            groups=tuple(groups[:count]),
            thresholds=tuple(groups[count:]),
            group_incidence=tuple(self._groups.incidence(drawn, alpha)),
            confounding=self._groups.confounding(drawn, alpha) if has_ratio else None,
            bridging=tuple(b.record(drawn, alpha) for b in self._bridges if found.adjusted_ve),
            warnings=(*found.warnings, *notices),
        )

    def _with_coefficients(self, found: Correlates, drawn: Drawn, alpha: float) -> Correlates:
        cohort, shape, model = self._cohort, self._models.shape, self._models.shaped
        spread = Spread.of(drawn["coefficients"])
        names = [*shape.names(cohort.marker_scale), *model.covariate_names]
        ends = slope_ends(cohort, shape)
        rise = np.diff(shape.basis(ends)) / np.diff(ends)
        slope = Spread.of(drawn["coefficients"][:, : shape.size] @ rise).contrast(alpha)
        weights = self._sample.weights(np.ones(len(cohort)), strict=False)
        sd = float(np.sqrt(np.cov(cohort.marker[self._sample.members], aweights=weights, ddof=0)))
        per_sd = np.exp(sd * np.array([slope.estimate, slope.lower, slope.upper]))
        return replace(
            found,
            coefficients={
                name: spread.contrast(alpha, k) if drawn["finite"][0, k] else NO_CONTRAST
                for k, name in enumerate(names)
            },
            slope=slope,
            marker_sd=sd,
            per_sd=Interval(*per_sd.tolist()),
        )

    def _too_little(self, found: Correlates, failed: str) -> Iterator[Notice]:
        if found.measured_cases < FEW_CASES:
            yield Notice.of(
                "few_measured_cases",
                f"The correlates rest on {found.measured_cases} vaccine cases with a marker. With "
                f"fewer than {FEW_CASES}, they may be less certain than they look.",
            )
        if found.failures:
            finding = f"For the correlates, {failed}. The intervals use the rest."
            yield Notice.of("failed_correlate_replicates", finding)
        cohort, members = self._cohort, self._sample.members
        case, weights = cohort.case[members], self._sample.weights(np.ones(len(cohort)), False)
        if cohort.risk_strata and weights[~case].mean() > 2:
            level = cohort.risk_strata.codes[members]
            controls = float(np.median(np.bincount(level, ~case)[level[case]]))
            if controls < FEW_CONTROLS:
                yield Notice.of(
                    "sparse_risk_strata",
                    f"A typical vaccine case's risk stratum has {controls:g} measured non-cases. "
                    f"With fewer than {FEW_CONTROLS}, the correlate of risk is overstated.",
                )


def _without_model(found: Correlates, reason: str) -> Correlates:
    finding = f"The responses are described, but not related to risk, because {reason}."
    notice = Notice.of("no_correlate_model", finding)
    return replace(found, no_model=reason, warnings=(*found.warnings, notice))
