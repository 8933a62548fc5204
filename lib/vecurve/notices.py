"""Every warning that a result can carry, gravest first, with its remedy and its effect.

The list in docs/results.md is made from this table, by `python -m vecurve.notices`.
"""

import re
from dataclasses import dataclass
from enum import Enum

_WORDS = {
    "placebo": "comparator",
    "Placebo": "Comparator",
    "efficacy": "relative efficacy",
    "Efficacy": "Relative efficacy",
}
# A word that is part of a name, such as ARM=placebo or placebo_marker, is the user's or a key's.
_WORD = re.compile(rf"(?<![\w=\[])({'|'.join(_WORDS)})(?![\w=\]])")


class Effect(Enum):
    """What a warning does to the verdict on VE(s)."""

    WITHHOLDS = "No verdict"
    FRAGILE = "A rise is fragile"
    FRAGILE_IF_UPWARD = "A rise is fragile, if the failure could have made it"
    NONE = ""


@dataclass(frozen=True)
class Kind:
    """When a warning is raised, what to do about it, and what it does to the verdict."""

    when: str
    remedy: str = ""
    effect: Effect = Effect.NONE


@dataclass(frozen=True)
class Notice:
    """Something that the reader of a result must know. It never names a participant.

    The `message` is whole: it gives what was found, and then the remedy.
    """

    code: str
    message: str

    @classmethod
    def of(cls, code: str, finding: str) -> "Notice":
        """What was found, followed by the table's remedy."""
        return cls(code, f"{finding} {KINDS[code].remedy}".strip())

    def against_comparator(self) -> "Notice":
        """In the words of a trial whose control arm had another vaccine."""
        return Notice(self.code, _WORD.sub(lambda found: _WORDS[found[1]], self.message))

    @property
    def effect(self) -> Effect:
        return KINDS[self.code].effect if self.code in KINDS else Effect.NONE

    @property
    def rank(self) -> int:
        """Its place in the table. The gravest has 0."""
        return list(KINDS).index(self.code) if self.code in KINDS else len(KINDS)


_HARM = {
    "harm_in_group": Kind(
        "The vaccine arm has a higher risk than the control arm, overall or in a group that is "
        "known at baseline",
    ),
}

_NO_VERDICT = {
    "not_identified": Kind(
        "Nothing shows how the control arm would have responded to the vaccine",
        "",
        Effect.WITHHOLDS,
    ),
    "not_estimable": Kind("VE(s) has a design, but no estimate", "", Effect.WITHHOLDS),
    "weak_identification": Kind(
        "There are fewer than 2 effective placebo cases",
        "It takes a stronger predictor that does not affect risk, closeout values, or more cases.",
        Effect.WITHHOLDS,
    ),
    "several_maxima": Kind(
        "The likelihood has a second maximum within 2 of the highest",
        "It takes more closeout values, a stronger predictor, or more cases.",
        Effect.WITHHOLDS,
    ),
    "unstable_bootstrap": Kind(
        "Over 10% of the replicates failed",
        "Pool sparse levels or strata, or use fewer terms.",
        Effect.WITHHOLDS,
    ),
    "marker_model_disagrees": Kind(
        "A fit that takes the marker to be normal differs from the flexible one",
        "Set nuisance: flexible.",
        Effect.WITHHOLDS,
    ),
}

_BIASES = {
    "informative_sampling": Kind(
        "The chance of being measured predicts the marker (p < 0.01) beyond what its model knows",
        "Name the baseline variables that decided it in columns.strata.",
        Effect.FRAGILE,
    ),
    "weights_missing": Kind(
        "Some people with a subsampled predictor that affects risk have no weight",
        "Fill in their weights, or name columns.strata.",
        Effect.FRAGILE,
    ),
    "oversampled_for_another_event": Kind(
        "People were assayed for an event that does not count here, and unequal weights hide "
        "their chance without it",
        "Name the baseline variables behind the weights in columns.strata.",
        Effect.FRAGILE,
    ),
    "acem_calibration_bias": Kind(
        "Under ACEM, the predictor explains under 80% of the marker's variance, or the placebo "
        "risk is over 15%",
        "Use method: mel.",
        Effect.FRAGILE,
    ),
    "skewed_marker": Kind(
        "The marker is taken to be normal, but its residuals' skewness is beyond 0.5 and beyond "
        "chance",
        "Use nuisance: flexible.",
        Effect.FRAGILE,
    ),
    "marker_not_continuous": Kind(
        "A marker with fewer than 6 values is modelled as continuous",
        "Use nuisance: flexible.",
        Effect.FRAGILE,
    ),
}

_FAILED_CHECKS = {
    "predictor_affects_risk": Kind(
        "The check of A4 has p < 0.05", "See the curve with A4 relaxed.", Effect.FRAGILE_IF_UPWARD
    ),
    "closeout_values_differ": Kind(
        "The check of A5 has p < 0.05",
        "Ask the laboratory whether the assay changed before closeout.",
        Effect.FRAGILE_IF_UPWARD,
    ),
    "early_events_differ": Kind("The check of A3 has p < 0.05", "", Effect.FRAGILE_IF_UPWARD),
    "hazards_not_proportional": Kind(
        "The check of proportional hazards has p < 0.05", "", Effect.FRAGILE_IF_UPWARD
    ),
    # The model conditions on whatever this check compares, so an imbalance cannot make a rise.
    "baseline_imbalance": Kind("The check of A2 has p < 0.05", "Check the arm column."),
}

_RESULTS_IN_DOUBT = {
    "curve_disagrees_with_overall": Kind(
        "A free curve, averaged over the vaccinees, is far from the trial's overall result",
        "Do not act on its levels. Check the weights, and who was assayed.",
    ),
    "control_arm_missing": Kind(
        "Over 5% of vaccinees are in strata or levels that have nobody in the control arm",
        "Pool those levels, or leave their people out of the population.",
    ),
    "groups_disagree_with_arm": Kind(
        "The tertiles' risks do not add up to the vaccine arm's",
        "Check the weights, and who was assayed.",
    ),
    "mediation_exceeds_all": Kind(
        "The share mediated is above 100% beyond chance",
        "Add the covariates that bear on both the response and the risk.",
    ),
    "no_correlate_model": Kind("The responses cannot be related to risk"),
    "no_model_of_markers_together": Kind("The model with the other markers has no estimate"),
    "markers_collinear": Kind(
        "The other markers explain over 80% of one marker's variance",
        "Leave one of them out, or combine them into one score.",
    ),
    "sparse_risk_strata": Kind(
        "A typical vaccine case's risk stratum has fewer than 10 measured non-cases",
        "Pool the strata.",
    ),
    "gap_at_limit": Kind(
        "Those beyond an assay's limit look like a group of their own",
        "Take efficacy at a level from the free curve, which assumes no tail in vaccinees.",
    ),
    "few_cases": Kind("An arm has fewer than 30 cases"),
    "few_measured_cases": Kind("Fewer than 25 vaccine cases have a marker"),
    "few_clusters": Kind("An arm has fewer than 20 clusters"),
    "few_followed": Kind(
        "Risks are given for a time that under 5% of an arm, or 10 people, reach",
        "Choose an earlier report.risk_time, or add an earlier visit.",
    ),
    "hazard_not_constant": Kind(
        "With dated events, the model's placebo risk is over 10% off Kaplan–Meier's",
        "Add more times to schedule.visits, or remove it.",
    ),
    "level_without_cases": Kind(
        "A covariate's level has no cases, or a modifier's level has none in one arm",
        "Pool it with another level to get an estimate for it.",
    ),
    "period_without_cases": Kind("A period that waning marks out has no cases"),
    "negative_outside_range": Kind("Too few vaccinees are near the value for no response"),
    "level_outside_range": Kind("Too few vaccinees are near a level of marker.report_at"),
    "bridging_units_differ": Kind(
        "A new group's markers have another unit than the trial's",
        "Convert them to the trial's unit.",
    ),
    "bridging_extrapolates": Kind("A new group has markers outside the trial's range"),
    "bridging_covariates_unused": Kind("A new group's covariates cannot be used"),
    "covariates_not_in_nuisance": Kind(
        "A tabulated model of the marker leaves out numeric covariates", "Use nuisance: flexible."
    ),
    "marker_model_unchecked": Kind("The flexible model could not be fitted for comparison"),
    "setting_unused": Kind("A setting bears on a result that this analysis does not have"),
}

_WHO_COUNTS = {
    "most_are_cases": Kind(
        "Over 75% of those at risk are cases",
        "Check that columns.event and columns.censored are not mixed up.",
    ),
    "events_look_dated": Kind(
        "Over a quarter of the events fall between visits, although they are said to be found at "
        "visits",
        "If events are dated, set schedule.events: exact, because grouping them inflates absolute "
        "risk. If they were found at visits, widen schedule.window.",
    ),
    "first_cases_unmeasured": Kind(
        "No vaccine case in the first interval has a marker, though later ones do",
        "Check that schedule.visits starts at the marker visit, not before it.",
    ),
    "cases_after_last_visit": Kind(
        "Some events fall after the schedule's last visit",
        "To count them, add a later visit, or with dated events remove schedule.visits.",
    ),
    "late_cases": Kind("Vaccinees may have been assayed for an event after the analysis ends"),
    "assayed_for_another_event": Kind("People may have been assayed for another endpoint's event"),
    "visit_pending": Kind("A cutoff falls within a visit's window"),
    "closeout_dropped": Kind("Closeout values would select on outcomes after the analysis ends"),
    "closeout_after_late_events": Kind(
        "Closeout values are used despite a few placebo events after the last visit"
    ),
    "closeout_empty": Kind("The closeout column is empty"),
    "closeout_not_collected": Kind("The lock has no closeout data yet"),
    "markers_without_predictor": Kind("Some measured people lack a predictor that affects risk"),
    "placebo_markers_unused": Kind("The control arm has marker values, which are only described"),
    "covariate_constant": Kind("A covariate is the same for everyone at risk"),
}

# Their messages give a remedy of their own, with the column and the key.
_READINGS = {
    "limit_unclear": Kind(
        "Results were measured beyond a limit that the export states",
        "Set lloq or uloq to the limit that holds for all.",
    ),
    "results_imputed": Kind(
        "The export marks results as carried forward or imputed", "Leave those rows out with where."
    ),
    "where_drops_results": Kind(
        "A where on a unit or a limit removes some subjects' only result",
        "Set units or lloq instead.",
    ),
    "time_zone_assumed": Kind(
        "Dates are instants, and the file does not name the sites' time zone",
        "Set the table's timezone.",
    ),
    "possibly_logged": Kind("Values to be logged look logged already", "Set exported_as."),
    "possible_missing_code": Kind("A value looks like a code for no value", "List it in missing."),
    "results_empty": Kind("Rows of a long table have no result", "Check the column."),
    "results_all_low": Kind("Every result is below the limit", "Check the limit's scale."),
    "results_not_positive": Kind("Results are 0 or less", "Check what they stand for."),
    "numeric_stratum": Kind("A stratum is a number with many values", "Give it cuts."),
    "na_is_a_level": Kind("The text NA is taken for a level", "List it in missing if it is none."),
    "encoding_assumed": Kind("A text file's encoding was guessed", "Set encoding."),
    "spreadsheet_errors": Kind("Cells hold a spreadsheet's error values", "Mend the cells."),
    "pivot_rows_unnamed": Kind("Rows to pivot have no name", "Check pivot.names."),
    "subjects_not_in_first_table": Kind("A later table has other subjects", "Check the ids."),
    "where_value_unused": Kind("A value in a where matches no row", "Check its spelling."),
}

_NUMERICS = {
    "failed_replicates": Kind("Some replicates of VE(s) failed, but no more than 10%"),
    "failed_correlate_replicates": Kind("The same, for the correlates"),
    "standard_errors_disagree": Kind(
        "A bootstrap and a sandwich standard error differ by over 25%"
    ),
    "quadrature_error": Kind(
        "The most nodes allowed did not settle the coefficients", "Try a transform."
    ),
    "few_replicates": Kind("There are fewer than 20 / alpha replicates"),
}

KINDS: dict[str, Kind] = {
    **_HARM,
    **_NO_VERDICT,
    **_BIASES,
    **_FAILED_CHECKS,
    **_RESULTS_IN_DOUBT,
    **_WHO_COUNTS,
    **_READINGS,
    **_NUMERICS,
}


def as_markdown() -> str:
    rows = ["| Code | Raised when | Effect | Remedy |", "|---|---|---|---|"]
    for code, kind in KINDS.items():
        rows.append(f"| `{code}` | {kind.when} | {kind.effect.value} | {kind.remedy} |")
    return "\n".join(rows)


if __name__ == "__main__":
    print(as_markdown())
