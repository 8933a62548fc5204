"""The methods paragraphs, written from the settings in force."""

from vecurve.report import labels
from vecurve.report.labels import listed
from vecurve.report.numbers import level, on_assay, plain
from vecurve.stats.summary import Summary


def methods(summary: Summary) -> list[str]:
    paragraphs = [_cohort(summary), _correlates(summary)]
    if summary.tests:
        paragraphs += [_model(summary), _missing_markers(summary) + _estimator(summary)]
    paragraphs.append(_inference(summary))
    return [" ".join(filter(None, sentences)) for sentences in paragraphs if sentences]


def _cohort(summary: Summary) -> list[str]:
    design, scale = summary.settings.design, summary.marker
    who = "Only people still at risk after the marker visit were analysed."
    if design.early_infections:
        who = "Infections before the marker visit were modelled too, in VE(s) alone."
    response = f"The response was {scale.label}"
    if summary.fold_rise_from:
        response += f", the fold rise from {summary.fold_rise_from}, with values beyond a limit "
        response += "substituted before dividing"
    response += f", analysed on the {scale.transform} scale" * (scale.transform != "none")
    limits = [
        f"{side} {on_assay(scale, limit)}"
        for side, limit in (("below", scale.lloq), ("at or above", scale.uloq))
        if limit is not None
    ]
    substituted = listed(
        ["half the lower limit"] * (scale.lloq is not None)
        + ["the upper limit"] * (scale.uloq is not None)
    )
    beyond = f"Values {listed(limits, 'or')} were replaced by {substituted}"
    if design.censored and summary.tests:
        beyond += ", except in VE(s), which took them as intervals"
    pooled = any(not cell.with_marker for cell in summary.cells)
    return [
        who * (design.events != "binary"),
        f"Times within {labels.times(summary, design.window).removeprefix('time ')} of a visit "
        "were moved onto it." * bool(design.window),
        f"{response}.",
        f"{beyond}." * bool(limits),
        "Measured vaccinees were weighted to stand for all of their case status and sampling "
        f"stratum{', with unmeasured strata pooled' * pooled}.",
        f"The risk models gave each level of {summary.risk_strata} its own baseline hazard."
        * bool(summary.risk_strata),
        "A predictor that affects risk was known for a subsample, whose members were weighted to "
        "stand for the rest of their arm, outcome and stratum." * summary.predictor_subsampled,
    ]


def _correlates(summary: Summary) -> list[str]:
    found, covariates = summary.correlates, labels.adjusted_for(summary)
    if found is None or found.curve is None:
        return []
    model = {
        "exact": "Cox model, with Efron's method for ties",
        "at_visits": "proportional hazards model for times grouped by visit",
        "binary": "complementary log-log model",
    }[summary.settings.design.events]
    return [
        f"The correlate of risk came from measured vaccinees, in a weighted {model}"
        + (f", adjusted for {covariates}." if covariates else "."),
        f"Controlled risk{labels.by_time(summary)} averaged that model over all vaccinees, with a "
        "baseline hazard from every vaccine case, and controlled efficacy compared it with the "
        "placebo arm's Kaplan–Meier risk, following Gilbert, Fong, Kenny and Carone (2023).",
        "Risks by group and above thresholds are weighted Kaplan–Meier estimates, and E-values are "
        "those of VanderWeele and Ding (2017).",
    ]


def _model(summary: Summary) -> list[str]:
    design, scale, shape = summary.settings.design, summary.marker, summary.shape
    points = listed(on_assay(scale, point) for point in shape.points)
    term = {
        "linear": f"a linear term in the {'rank of the level' if scale.levels else 'response'}",
        "factor": f"a term for each level ({points})",
        "spline": f"a natural cubic spline of the response (knots at {points})",
    }[shape.kind]
    intervals = f"the intervals between {labels.times(summary, *summary.visits)}"
    intervals = intervals.replace("between time ", "between times ")
    times = {
        "at_visits": f"Events were grouped into {intervals}, in a discrete-time proportional "
        "hazards model.",
        "exact": f"Event times were exact, with a constant baseline hazard within {intervals}.",
        "binary": "The endpoint was yes or no, with a complementary log-log link.",
    }[design.events]
    if summary.settings.risk_model.method == "acem":
        times = "Event times were exact, with an unspecified (Breslow) baseline hazard."
    varying = [f"by {labels.label_of(summary, name)}" for name in design.modifiers]
    varying += [f"after {labels.times(summary, *design.waning)}"] * bool(design.waning)
    covariates = labels.adjusted_for(summary)
    return [
        "VE(s) was estimated as one minus the hazard ratio, as a function of the response to "
        "vaccine, following Qin, Gilbert, Follmann and Li (2008; doi:10.1214/07-AOAS132).",
        f"The log hazard had vaccine, {term}, and their interaction"
        + (f", adjusted for {covariates}." if covariates else "."),
        "It also had the response to placebo and its interaction with vaccine. The two responses "
        f"were joined by a normal copula with a stated correlation of "
        f"{plain(design.joint_correlation or 0)}, and the main curve averages over the response to "
        "placebo." * (design.joint_correlation is not None),
        f"The vaccine's effect could differ {listed(varying)}; the main curve is the average, in "
        "which each part counts by its placebo events." * bool(varying),
        times,
        "Measured vaccinees were weighted by 1 / their chance of reaching the marker visit."
        * (design.early_infections and summary.settings.risk_model.method != "full"),
        "Risks at a response were averaged over the covariates of people with that response."
        * bool(covariates and summary.correlates),
    ]


def _missing_markers(summary: Summary) -> list[str]:
    model, sources = summary.settings.marker_model, []
    if (names := [scale.label for scale in labels.predictors(summary)]) and "BIP" in summary.design:
        kind = "baseline predictors" if names[1:] else "a baseline predictor"
        sources.append(f"{kind} ({listed(names)})")
    if "CPV" in summary.design:
        sources.append("closeout vaccination of uninfected placebo recipients")
    distribution = {
        "normal": "a normal linear regression",
        "flexible": "an exponential tilt of a free distribution"
        + ", with a natural spline of each predictor that has enough values" * bool(names),
        "residual": "a linear regression with its own residual distribution",
        "discrete": "frequencies within levels",
        "empirical": "the empirical distribution within levels",
    }[model.kind]
    error = "estimated from replicates"
    if model.error_variance is not None:
        error = f"taken as {model.error_variance:g}"
    return [
        f"Placebo recipients' responses were inferred from {listed(sources)}.",
        f"The response's distribution was modelled by {distribution}.",
        f"That model also had the sampling strata ({summary.marker_strata})."
        * bool(summary.marker_strata),
        "Beyond a limit it followed the tail of a censored normal regression."
        * bool(summary.censored),
        f"Readings had normal error, whose variance was {error}." * model.noisy,
    ]


def _estimator(summary: Summary) -> list[str]:
    return [
        {
            "mel": "Coefficients maximised the estimated likelihood, averaged over unknown "
            "responses.",
            "full": "The risk model and the normal models of response and predictor were "
            "estimated together by maximum likelihood, without weights.",
            "acem": "Coefficients came from the approximate calibration-based EM algorithm.",
            "imputation": "Unknown responses were imputed given the outcome, once for each "
            "bootstrap replicate, and complete-data fits were pooled by Rubin's rules.",
        }[summary.settings.risk_model.method]
    ]


def _inference(summary: Summary) -> list[str]:
    settings, drawn = summary.settings, summary.numerics or summary.correlates
    assert drawn
    limits = "bootstrap percentiles"
    if settings.risk_model.method == "imputation" and summary.tests:
        limits += ", except that VE(s) uses the pooled variance, and its risks posterior draws"
    return [
        f"The bootstrap drew {drawn.replicates:,} resamples within arm (seed {settings.seed}) and "
        "repeated every step on each.",
        f"The {level(settings.questions.alpha)} intervals and the tests of single quantities use "
        f"{limits}.",
        "The band widens the interval to the critical value of the largest standardised deviation "
        "across the curve. The test for a rise in efficacy is one-sided at "
        f"{settings.questions.alpha:g}." * bool(summary.tests),
    ]
