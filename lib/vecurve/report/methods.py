"""A methods paragraph, written from the settings in force."""

from vecurve.report.numbers import level, on_assay
from vecurve.stats.summary import Summary


def methods(summary: Summary) -> str:
    parts = (_model, _missing_markers, _estimator, _inference)
    return " ".join(sentence for part in parts for sentence in part(summary) if sentence)


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _model(summary: Summary) -> list[str]:
    design, scale, shape = summary.settings.design, summary.marker, summary.shape
    transformed = "" if scale.transform == "none" else f" on the {scale.transform} scale"
    points = [on_assay(scale, point) for point in shape.points]
    term = {
        "linear": "a linear term in the level's rank"
        if scale.levels
        else f"a linear term{transformed}",
        "factor": "a term for each level",
        "spline": f"a natural cubic spline{transformed}",
    }[shape.kind] + (
        f" ({'knots at ' * (shape.kind == 'spline')}{_listed(points)})" if points else ""
    )
    adjusted = list(summary.covariates)
    if summary.predictor and design.predictor_affects_risk:
        adjusted.append(summary.predictor.label)
    intervals = f"the intervals between times {_listed([f'{t:g}' for t in summary.visits])}"
    times = {
        "at_visits": f"Events were grouped into {intervals}, in a discrete-time proportional "
        "hazards model.",
        "exact": f"Event times were exact, with a constant baseline hazard within {intervals}.",
        "binary": "The endpoint was yes or no, with a complementary log-log link.",
    }[design.events]
    if summary.settings.risk_model.method == "acem":
        times = "Event times were exact, with an unspecified (Breslow) baseline hazard."
    cohort = "Only people still at risk after the marker visit were analysed."
    if design.early_infections:
        cohort = "Infections before the marker visit were modelled too, with the same curve."
        if summary.settings.risk_model.method != "full":
            cohort += " Measured vaccinees were weighted by 1 / their chance of reaching it."
    return [
        "Vaccine efficacy was estimated as one minus the hazard ratio, as a function of the "
        f"response to vaccine ({scale.label}), following Qin, Gilbert, Follmann and Li (2008).",
        f"The log hazard had vaccine, {term}, and their interaction"
        + (f", adjusted for {_listed(adjusted)}." if adjusted else "."),
        times,
        f"Times within {design.window:g} of a visit were moved onto it." if design.window else "",
        cohort if design.events != "binary" else "",
    ]


def _missing_markers(summary: Summary) -> list[str]:
    model, sources = summary.settings.marker_model, []
    if summary.predictor and "BIP" in summary.design:
        sources.append(f"a baseline predictor ({summary.predictor.label})")
    if "CPV" in summary.design:
        sources.append("closeout vaccination of uninfected placebo recipients")
    distribution = {
        "normal": "a normal linear regression",
        "residual": "a linear regression with its own residual distribution",
        "discrete": "frequencies within levels",
        "empirical": "the empirical distribution within levels",
    }[model.kind]
    weighted = ", from measured vaccinees weighted to represent their case status and stratum"
    weighted *= summary.settings.risk_model.method != "full"
    error = "estimated from replicates"
    if model.error_variance is not None:
        error = f"taken as {model.error_variance:g}"
    return [
        f"Placebo recipients' responses were inferred from {_listed(sources)}.",
        f"The response's distribution was modelled by {distribution}{weighted}.",
        f"Readings had normal error, whose variance was {error}." if model.noisy else "",
    ]


def _estimator(summary: Summary) -> list[str]:
    return [
        {
            "mel": "Coefficients maximised the estimated likelihood, averaged over unknown "
            "responses.",
            "full": "The risk model and the normal models of response and predictor were "
            "estimated together by maximum likelihood.",
            "acem": "Coefficients came from the approximate calibration-based EM algorithm.",
            "imputation": "Unknown responses were imputed given the outcome, once for each "
            "bootstrap replicate, and complete-data fits were pooled by Rubin's rules.",
        }[summary.settings.risk_model.method]
    ]


def _inference(summary: Summary) -> list[str]:
    settings, limits = summary.settings, "bootstrap percentiles"
    if settings.risk_model.method == "imputation":
        limits = "the pooled variance, except that risks use percentiles of posterior draws"
    return [
        f"The bootstrap drew {summary.numerics.replicates:,} resamples within arm (seed "
        f"{settings.seed}) and repeated every step on each.",
        f"The {level(settings.questions.alpha)} intervals and the tests of single quantities use "
        f"{limits}. The band widens the interval to the critical value of the largest "
        "standardised deviation across the curve.",
        f"The test for a rise in efficacy is one-sided at {settings.questions.alpha:g}.",
    ]
