"""Settings that bear only on results which these data cannot give. Each earns a warning."""

from collections.abc import Iterator

from vecurve.notices import Notice
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.settings import MarkerModel, Questions, RiskModel


def unused_settings(
    cohort: Cohort,
    marker_model: MarkerModel,
    risk_model: RiskModel,
    questions: Questions,
    seeks_curve: bool,
    has_curve: bool,
) -> Iterator[Notice]:
    """`seeks_curve` is about VE(s). `has_curve` is about either free curve."""
    design, scale = cohort.design, cohort.marker_scale
    no_control = cohort.control == "none"
    if not seeks_curve:
        of_curve = {
            "nuisance": marker_model.kind != MarkerModel.kind,
            "method": risk_model.method != RiskModel.method,
            "waning": bool(design.waning),
            "joint": design.joint_correlation is not None,
            "early_infections": design.early_infections,
            "the assay's error": marker_model.noisy,
            "modifiers": no_control and bool(design.modifiers),
            "predictor": bool(cohort.predictors_that(affect_risk=False)),
            "report.targets": no_control and questions.targets != Questions.targets,
        }
        reason = "there is no control arm" if no_control else "this analysis has no VE(s)"
        if keys := [key for key, is_set in of_curve.items() if is_set]:
            yield _unused(f"No model uses {' or '.join(keys)}, because {reason}.")
    if scale.report_at and not has_curve:
        yield _unused("Nothing is given at marker.report_at, because there is no curve to read.")
    if cohort.closeout_drift and (scale.levels or risk_model.shape == "factor"):
        yield _unused("closeout.drift is not used, because a marker in levels cannot be shifted.")
    if questions.risk_time and questions.risk_time > cohort.edges[-1]:
        yield _unused(
            f"Follow-up here ends at {cohort.edges[-1]:g}, so risks are given by then, and not by "
            f"the report.risk_time of {questions.risk_time:g}."
        )


def _unused(finding: str) -> Notice:
    return Notice.of("setting_unused", finding)
