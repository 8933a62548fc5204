"""The tables that are read off the free curves: efficacy at a level, levels, and bridging."""

from collections.abc import Iterable, Iterator, Sequence

from vecurve.report import labels, level_answer
from vecurve.report.blocks import Block, Text
from vecurve.report.judgement import Estimand, Judgement
from vecurve.report.numbers import count, level, percent, risk, target
from vecurve.report.table import Column, Table, figures, limits_of, with_limits, words
from vecurve.report.tables import ci
from vecurve.stats.correlates.record import Controlled, Correlates
from vecurve.stats.inference.bridging import Bridge
from vecurve.stats.inference.efficacy import Efficacy, Threshold
from vecurve.stats.numerics.percentile import Interval
from vecurve.stats.summary import Summary

_NOT_HARM = "A figure below 0 does not by itself show harm, since poor responders may be frailer"


def _controlled_rows(summary: Summary) -> dict[float, Controlled]:
    """At the landmarks, at the levels that were asked for, and in the groups beyond a limit."""
    found, rows = summary.correlates, list[Controlled]()
    if found is None:
        return {}
    if curve := found.free_curve:
        for k in summary.marker.side(curve.marker).nonzero()[0]:
            at_risk = Interval(curve.risk[k], curve.risk_lower[k], curve.risk_upper[k])
            efficacy = Interval(curve.ve[k], curve.lower[k], curve.upper[k])
            rows.append(Controlled(curve.marker[k], at_risk, efficacy))
    return {_place(summary, row.marker): row for row in (*rows, *found.landmarks, *found.at_levels)}


def _place(summary: Summary, marker: float) -> float:
    """All that lies beyond a limit shares one row."""
    side = labels.side_of(summary.marker, marker)
    return side * float("inf") if side else marker


def _by_place(summary: Summary, *rows: Efficacy) -> dict[float, Efficacy]:
    return {_place(summary, row.marker): row for row in rows}


def _responses(summary: Summary, heading: str, markers: Iterable[float]) -> Column:
    return words(heading, (labels.capital(labels.response(summary.marker, at)) for at in markers))


def _which_levels(summary: Summary) -> str:
    said = "a low, a middle and a high response"
    return f"{said}, and the levels that the plan names" if summary.marker.report_at else said


def efficacy(name: str, summary: Summary, judged: Judgement) -> Table:
    """Both curves side by side."""
    beyond = (group.efficacy for group in summary.censored)
    hazards = _by_place(summary, *summary.landmarks, *summary.at_levels, *beyond)
    risks = _by_place(summary, *summary.risk_landmarks, *summary.risk_at_levels)
    controlled = {place: row.ve for place, row in _controlled_rows(summary).items()}
    places, by_time = sorted(hazards), labels.by_time(summary)
    columns = [
        _responses(summary, summary.marker.label, (hazards[place].marker for place in places)),
        with_limits(f"VE(s) {ci(summary)}", (limits_of(hazards[p], "ve") for p in places), percent),
    ]
    if risks:
        limits = (limits_of(risks.get(place), "ve") for place in places)
        columns.append(with_limits(f"VE(s) from risks{by_time}", limits, percent))
    if any(controlled.values()):
        heading = "Controlled efficacy, confounded" if judged.confounding else "Controlled efficacy"
        columns.append(
            with_limits(heading, (limits_of(controlled.get(p)) for p in places), percent)
        )
    caption = (
        f"Efficacy at {_which_levels(summary)}. VE(s) is one minus the hazard ratio, and any other "
        "column is one minus a risk ratio"
    )
    if any(row and row.upper < 0 for row in (*hazards.values(), *controlled.values())):
        caption += f". {_NOT_HARM}"
    return Table(f"{name}/efficacy", caption, columns)


def controlled(name: str, summary: Summary) -> Table:
    rows = [row for _, row in sorted(_controlled_rows(summary).items())]
    columns = [
        _responses(summary, summary.marker.label, (row.marker for row in rows)),
        with_limits(f"Risk {ci(summary)}", (limits_of(row.risk) for row in rows), risk),
    ]
    what = "Risk"
    if summary.control != "none":
        what = "Controlled risk and efficacy"
        columns.append(
            with_limits(f"Efficacy {ci(summary)}", (limits_of(row.ve) for row in rows), percent)
        )
    caption = f"{what}{labels.by_time(summary)} at {_which_levels(summary)}"
    if any(row.ve and row.ve.upper < 0 for row in rows):
        caption += f". {_NOT_HARM}"
    return Table(f"{name}/controlled", caption, columns)


def thresholds(name: str, summary: Summary) -> Table | None:
    """For the record. Which of these may be claimed is for the headline to say."""
    by_time, rows = labels.by_time(summary), list[tuple[str, Threshold]]()
    if summary.verdict:
        rows += [("VE(s), as one minus the hazard ratio", row) for row in summary.thresholds]
        rows += [
            (f"VE(s), as one minus the risk ratio{by_time}", row) for row in summary.risk_thresholds
        ]
    if summary.correlates:
        rows += [
            (f"Controlled efficacy{by_time}", row) for row in summary.correlates.protective_levels
        ]
    if not rows:
        return None

    def column(heading: str, part: str) -> Column:
        return words(
            heading, (labels.crossing(summary.marker, getattr(row, part)) for _, row in rows)
        )

    confidence = level(summary.settings.questions.alpha)
    answers = {True: "yes", False: "no", None: "not assessed"}
    return Table(
        f"{name}/thresholds",
        "Where each curve first reaches a target. That is a protective level only where this "
        "analysis's findings say so",
        [
            words("Target", (target(row.target) for _, row in rows)),
            column("Response", "estimate"),
            column(f"Lower {confidence} limit", "lower"),
            column(f"Upper {confidence} limit", "upper"),
            words("Reached beyond chance", (answers[row.shown] for _, row in rows)),
        ],
        words("Measure", (measure for measure, _ in rows)),
    )


def _recoded(row: Bridge) -> str:
    counts = (*row.reading.left_out, *row.reading.recoded)
    return "; ".join(f"{one.what} ({one.number:,})" for one in counts)


def _bridges(name: str, summary: Summary, rows: Sequence[tuple[str, Bridge]]) -> Table:
    bridges = [bridge for _, bridge in rows]
    groups = words("Group", (row.group for row in bridges))
    groups.data["Left out or recoded"] = [_recoded(row) or "nothing" for row in bridges]
    outside = figures("Outside the trial's range", (row.outside_range for row in bridges), count)
    outside.cells[:] = [
        f"{count(row.outside_range)} ({percent(row.outside_range / row.people)})" for row in bridges
    ]
    columns = [
        groups,
        words("From", (source for source, _ in rows)),
        figures("People", (row.people for row in bridges), count),
        outside,
        with_limits(f"Efficacy {ci(summary)}", (limits_of(row.ve) for row in bridges), percent),
        words(
            "Covariates", ("its own" if row.own_covariates else "the trial's" for row in bridges)
        ),
    ]
    return Table(
        f"{name}/bridging",
        f"Predicted overall efficacy{labels.by_time(summary)} in new groups",
        columns,
    )


def bridging(name: str, summary: Summary, judged: Judgement) -> Iterator[Block]:
    found: Correlates | None = summary.correlates
    principal = summary.bridging if summary.verdict else ()
    by_control = found.bridging if found else ()
    if not (principal or by_control):
        return
    rows = [("VE(s)", row) for row in principal] + [
        ("The controlled curve", row) for row in by_control
    ]
    yield _bridges(name, summary, rows)
    for group, counts in {row.group: _recoded(row) for _, row in rows}.items():
        if counts:
            yield Text(f"Left out or recoded in {group}: {counts}.", "note")
    said = []
    if principal:
        said.append(
            "Bridging from VE(s) assumes that, at a given response on the same assay, both "
            "efficacy "
            "and the risk with placebo are in the new group what they were in this trial."
        )
    if by_control:
        said.append(
            "Bridging from the controlled curve assumes that the vaccines differ in protection "
            "only "
            "through this response, on the same assay and against the same strains, and that "
            "nothing "
            "hidden affects both response and risk."
        )
    said.append(
        "The trial cannot test that. An interval includes the error in the curve and the sampling "
        "of the new group."
    )
    sources = {Estimand.PRINCIPAL: principal, Estimand.CONTROLLED: by_control}
    if judged.curve is None:
        said.append("Do not act on it, since this response is not shown to protect.")
    elif principal and by_control:
        said.append(f"Use the prediction from {judged.curve.value}, as for the levels.")
    if reasons := {
        level_answer.on_line(summary, curve) for curve, used in sources.items() if used
    } - {""}:
        said.append(f"It rests on a straight line, because {min(reasons)}.")
    yield Text(" ".join(said))
