"""The methods, written from the settings in force. A sentence that analyses share stands once."""

from collections.abc import Callable, Iterator, Sequence

from vecurve.report import assumptions, labels
from vecurve.report.blocks import Block, Section, Text
from vecurve.report.entries import Entry, sharing, which
from vecurve.report.labels import listed
from vecurve.report.numbers import level, on_assay, plain
from vecurve.report.table import Table, words
from vecurve.stats.model.free_shape import FreeShape
from vecurve.stats.summary import Summary


def _cohort(summary: Summary) -> Iterator[str]:
    design, scale = summary.settings.design, summary.marker
    if design.early_infections:
        yield "Infections before the marker visit were modelled too, in VE(s) alone."
    elif design.events != "binary":
        yield "Only people still at risk after the marker visit were analysed."
    if design.window:
        yield f"Times within {labels.times(summary, design.window)} of a visit were moved onto it."
    if summary.fold_rise_from:
        yield (
            f"The response was the fold rise from {summary.fold_rise_from}, with values beyond a "
            "limit substituted before dividing."
        )
    if scale.transform != "none":
        yield f"The response was analysed on the {scale.transform} scale."
    if scale.lloq is not None:
        yield f"Values below {on_assay(scale, scale.lloq)} were replaced by half that limit."
    if scale.uloq is not None:
        yield f"Values at or above {on_assay(scale, scale.uloq)} were replaced by that limit."
    if design.censored and summary.tests and (scale.lloq, scale.uloq) != (None, None):
        yield "The model of VE(s) took values beyond a limit as intervals instead."
    yield (
        "Measured vaccinees were weighted to stand for all of their case status and sampling "
        "stratum."
    )
    if any(not cell.with_marker for cell in summary.cells):
        yield "Strata without a measurement were pooled."
    if summary.risk_strata:
        yield f"The risk models gave each level of {summary.risk_strata} its own baseline hazard."
    if summary.predictor_subsampled:
        yield (
            "A predictor that affects risk was known for a subsample, whose members were weighted "
            "to stand for the rest of their arm, outcome and stratum."
        )


def _correlates(summary: Summary) -> Iterator[str]:
    found, covariates = summary.correlates, labels.adjusted_for(summary)
    if found is None or found.curve is None:
        return
    model = {
        "exact": "Cox model, with Efron's method for ties",
        "at_visits": "proportional hazards model for times grouped by visit",
        "binary": "complementary log-log model",
    }[summary.settings.design.events]
    yield f"The correlate of risk came from measured vaccinees, in a weighted {model}."
    if covariates:
        yield f"It was adjusted for {covariates}."
    yield (
        f"Controlled risk{labels.by_time(summary)} averaged such a model over all vaccinees, "
        "with a "
        "baseline hazard from every vaccine case, following Gilbert, Fong, Kenny and Carone (2023)."
    )
    if found.adjusted_placebo_risk and covariates:
        yield (
            "Controlled efficacy compared it with the risk from the placebo arm's own model of the "
            "covariates, averaged over the same people."
        )
    elif any(row.ve for row in found.landmarks):
        yield "Controlled efficacy compared it with the placebo arm's Kaplan–Meier risk."
    yield (
        "Risks by group and above thresholds are weighted Kaplan–Meier estimates, and E-values are "
        "those of VanderWeele and Ding (2017)."
    )
    if found.together:
        others = listed(other.label for other in found.together.others)
        yield f"The model with {others} was weighted for the vaccinees who had every marker."


def _free_shapes(summary: Summary) -> dict[FreeShape, str]:
    """Each shape, with the curves that have it."""
    shapes: dict[FreeShape, list[str]] = {}
    if summary.free:
        shapes.setdefault(summary.free.shape, []).append("VE(s)")
    if summary.correlates and summary.correlates.free_shape:
        shapes.setdefault(summary.correlates.free_shape, []).append("controlled risk")
    return {shape: labels.capital(listed(whose)) for shape, whose in shapes.items()}


def _terms(summary: Summary, shape: FreeShape) -> str:
    said = "The analysis's own shape"
    if shape.knots:
        knots = listed(on_assay(summary.marker, knot) for knot in shape.knots)
        said = f"A natural cubic spline with knots at {knots}"
    elif shape.on_line:
        said = f"A straight line, because {shape.on_line}"
    sides = ["lower" if group.side < 0 else "upper" for group in shape.beyond if group.own_term]
    return "; ".join([said, *(f"a term for those beyond the {side} limit" for side in sides)])


def _free_curves(rows: Sequence[Entry]) -> Iterator[Table]:
    found = [
        (row.name, whose, _terms(row.summary, shape))
        for row in rows
        for shape, whose in _free_shapes(row.summary).items()
    ]
    if found:
        columns = map(words, ("Analysis", "Curve", "Terms"), zip(*found, strict=True))
        yield Table("free_curves", "The free curves", list(columns))


def _levels(summary: Summary) -> Iterator[str]:
    if not _free_shapes(summary):
        return
    yield (
        "Every statement about a level came from a free curve, read between the 2.5th and the "
        "97.5th percentile of the vaccinees' responses."
    )
    if summary.control != "none":
        yield (
            "A protective level is the first at which that curve reaches a target, and is shown "
            "only if the lower confidence limit reaches the target too."
        )


def _event_times(summary: Summary) -> str:
    if summary.settings.risk_model.method == "acem":
        return "Event times were exact, with an unspecified (Breslow) baseline hazard."
    intervals = f"the intervals between {labels.times(summary, *summary.visits)}"
    return {
        "at_visits": f"Events were grouped into {intervals}, in a discrete-time proportional "
        "hazards model.",
        "exact": f"Event times were exact, with a constant baseline hazard within {intervals}.",
        "binary": "The endpoint was yes or no, with a complementary log-log link.",
    }[summary.settings.design.events]


def _model(summary: Summary) -> Iterator[str]:
    if summary.tests is None:
        return
    design, scale, shape = summary.settings.design, summary.marker, summary.shape
    yield (
        "VE(s) was estimated as one minus the hazard ratio, as a function of the response to "
        "vaccine, following Qin, Gilbert, Follmann and Li (2008; doi:10.1214/07-AOAS132)."
    )
    points = listed(on_assay(scale, point) for point in shape.points)
    term = {
        "linear": f"a linear term in the {'rank of the level' if scale.levels else 'response'}",
        "factor": f"a term for each level ({points})",
        "spline": f"a natural cubic spline of the response (knots at {points})",
    }[shape.kind]
    yield f"For the test of a rise, the log hazard had vaccine, {term}, and their interaction."
    if covariates := labels.adjusted_for(summary):
        yield f"It was adjusted for {covariates}."
    if design.joint_correlation is not None:
        yield (
            "It also had the response to placebo and its interaction with vaccine. The two "
            "responses were joined by a normal copula with a stated correlation of "
            f"{plain(design.joint_correlation)}, and the main curve averages over the response to "
            "placebo."
        )
    varying = [f"by {labels.label_of(summary, name)}" for name in design.modifiers]
    if design.waning:
        varying.append(f"after {labels.times(summary, *design.waning)}")
    if varying:
        yield (
            f"The vaccine's effect could differ {listed(varying)}. The main curve is the average, "
            "in which each part counts by its placebo cases."
        )
    yield _event_times(summary)
    if design.early_infections and summary.settings.risk_model.method != "full":
        yield "Measured vaccinees were weighted by 1 / their chance of reaching the marker visit."
    if covariates and summary.correlates:
        yield "Risks at a response were averaged over the covariates of people with that response."


def _unknown_responses(summary: Summary) -> Iterator[str]:
    if summary.tests is None:
        return
    model, sources = summary.settings.marker_model, []
    names = [scale.label for scale in labels.predictors(summary)]
    if names and "BIP" in summary.design:
        kind = "baseline predictors" if len(names) > 1 else "a baseline predictor"
        sources.append(f"{kind} ({listed(names)})")
    if "CPV" in summary.design:
        sources.append("closeout vaccination of uninfected placebo recipients")
    yield f"Placebo recipients' responses were inferred from {listed(sources)}."
    distribution = {
        "normal": "a normal linear regression",
        "flexible": "an exponential tilt of a free distribution",
        "residual": "a linear regression with its own residual distribution",
        "discrete": "frequencies within levels",
        "empirical": "the empirical distribution within levels",
    }[model.kind]
    if model.kind == "flexible" and names:
        distribution += ", with a natural spline of each predictor that has enough values"
    yield f"The response's distribution was modelled by {distribution}."
    if summary.marker_strata:
        yield f"That model also had the sampling strata ({summary.marker_strata})."
    if summary.censored and summary.settings.design.censored:
        yield "Beyond a limit it followed the tail of a censored normal regression."
    if model.noisy and model.error_variance is None:
        yield "Readings had normal error, whose variance was estimated from replicates."
    elif model.noisy:
        yield f"Readings had normal error, whose variance was taken as {model.error_variance:g}."
    yield {
        "mel": "Coefficients maximised the estimated likelihood, averaged over unknown responses.",
        "full": "The risk model and the normal models of response and predictor were estimated "
        "together by maximum likelihood, without weights.",
        "acem": "Coefficients came from the approximate calibration-based EM algorithm.",
        "imputation": "Unknown responses were imputed given the outcome, once for each bootstrap "
        "replicate, and complete-data fits were pooled by Rubin's rules.",
    }[summary.settings.risk_model.method]


def _inference(summary: Summary) -> Iterator[str]:
    settings, drawn = summary.settings, summary.numerics or summary.correlates
    assert drawn
    units = "of the participants" if summary.control == "none" else "within arm"
    if summary.clusters:
        units = f"of whole clusters, by {summary.clusters}"
    yield (
        f"The bootstrap drew {drawn.replicates:,} resamples {units} (seed {settings.seed}) and "
        "repeated every step on each."
    )
    yield (
        f"The {level(settings.questions.alpha)} intervals and the tests of single quantities use "
        "bootstrap percentiles."
    )
    if settings.risk_model.method == "imputation" and summary.tests:
        yield "VE(s) uses the pooled variance instead, and its risks use posterior draws."
    if summary.tests:
        yield (
            "The band widens the interval to the critical value of the largest standardised "
            "deviation across the curve. The test for a rise in efficacy is one-sided at "
            f"{settings.questions.alpha:.3g}."
        )


_TOPICS: dict[str, Callable[[Summary], Iterator[str]]] = {
    "People and responses": _cohort,
    "Risk among vaccinees": _correlates,
    "The model of VE(s)": _model,
    "The responses that were not seen": _unknown_responses,
    "Levels": _levels,
    "Intervals and tests": _inference,
}


def _paragraphs(topic: Callable[[Summary], Iterator[str]], rows: Sequence[Entry]) -> Iterator[Text]:
    """First what holds for all, and then a paragraph for each set of analyses that has more."""
    by_set: dict[tuple[Entry, ...], list[str]] = {}
    for sentence, own in sharing(rows, lambda row: topic(row.summary)).items():
        by_set.setdefault(tuple(own), []).append(sentence)
    for some in sorted(by_set, key=len, reverse=True):
        lead = "" if len(some) == len(rows) else f"In {which(some, rows)}:"
        yield Text(" ".join(by_set[some]), lead=lead)


def appendix(rows: Sequence[Entry]) -> Section:
    blocks: list[Block] = [
        Section(title, paragraphs)
        for title, topic in _TOPICS.items()
        if (paragraphs := list(_paragraphs(topic, rows)))
    ]
    blocks += _free_curves(rows)
    if any(row.summary.tests for row in rows):
        blocks.append(assumptions.stated())
    return Section("Methods", blocks, "methods", folded=True)
