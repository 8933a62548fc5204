"""What the analyses have in common: the arms compared, the plan, and the warnings they share."""

from collections.abc import Collection, Iterator, Sequence

from vecurve.notices import Notice
from vecurve.report import curves, doubts, labels, observed
from vecurve.report.blocks import Block, Bullets, Section, Text, beside
from vecurve.report.content import LockContent
from vecurve.report.entries import Entry, grouped, setting, sharing, title, which
from vecurve.report.forest import Row, forests
from vecurve.report.numbers import count, percent, risk, with_ci
from vecurve.report.plotting import Picture
from vecurve.report.table import Table, figures, limits_of, with_limits, words
from vecurve.report.tables import ci
from vecurve.stats.correlates.record import ArmComparison
from vecurve.stats.numerics.percentile import Interval
from vecurve.stats.summary import Summary

SECTION, ARMS = "the-trial", "arms.csv"
# Kaplan–Meier's risk and the adjusted one are both given if they differ by this share.
NOTICEABLE = 0.05
# A risk this many times the share who were cases looks like a mistake, unless it is explained.
WELL_ABOVE = 1.25
MOST_GROUPS_DRAWN = 7


def overall(summary: Summary) -> str:
    """The trial's own answer."""
    found, alpha, by_time = (
        summary.correlates,
        summary.settings.questions.alpha,
        labels.by_time(summary),
    )
    if summary.control == "none":
        return "There is no control arm, so these data cannot say how well the vaccine protects."
    efficacy = found.overall_ve if found else None
    if found is None and summary.overall:
        efficacy, by_time = summary.overall.observed, labels.by_time(summary, summary.overall.time)
    if efficacy is None:
        return "Overall efficacy is not estimated, because there are too few cases."
    if summary.settings.design.early_infections and found:
        by_time += ", among those still at risk at the marker visit,"
    said = f"Overall efficacy{by_time} is {with_ci(efficacy, percent, alpha)}"
    if not efficacy.lower > 0:
        said += ", so the trial does not show a lower risk with vaccine than with placebo"
    if efficacy.estimate < 0 < efficacy.upper:
        said += ". The risk was higher with vaccine, but that could be chance"
    if summary.control == "comparator":
        said += ". Both arms were vaccinated, so 0% would mean that the two protect equally"
    return f"{said}."


def adjusted_risks(summary: Summary) -> str:
    """Nothing, unless adjustment moves the placebo arm's risk noticeably."""
    found, alpha = summary.correlates, summary.settings.questions.alpha
    if found is None or not (found.placebo_risk and found.adjusted_placebo_risk):
        return ""
    observed_risk, adjusted = found.placebo_risk.estimate, found.adjusted_placebo_risk
    if not abs(adjusted.estimate - observed_risk) > NOTICEABLE * observed_risk:
        return ""
    said = (
        f"The placebo arm's observed risk is {risk(observed_risk)}. Adjusted for "
        f"{labels.adjusted_for(summary)} it is {with_ci(adjusted, risk, alpha)}, and controlled "
        "efficacy is measured against that."
    )
    if found.adjusted_ve:
        said += f" Adjusted overall efficacy is {with_ci(found.adjusted_ve, percent, alpha)}."
    return said


def people(summary: Summary) -> str:
    cases, at_risk, found = summary.cases, summary.at_risk, summary.correlates
    said = f"There were {labels.counted(cases.vaccine, 'case')} among {at_risk.vaccine:,} vaccinees"
    if summary.control != "none":
        said += f" and {cases.placebo:,} among {at_risk.placebo:,} placebo recipients"
    if found and found.vaccine_risk:
        said += f". The risk{labels.by_time(summary)} was {risk(found.vaccine_risk.estimate)}"
        if found.placebo_risk:
            said += f" with vaccine and {risk(found.placebo_risk.estimate)} with placebo"
        if found.vaccine_risk.estimate * at_risk.vaccine > WELL_ABOVE * cases.vaccine:
            said += ", allowing for the many people who were followed for less time"
    if late := summary.tally.late_events.total:
        said += f". Not counted: {labels.counted(late, 'case')} after the last visit"
    if summary.clusters:
        said += f". The intervals allow for {summary.n_clusters:,} clusters, by {summary.clusters}"
    return f"{said}."


def incidence_name(number: int) -> str:
    return "incidence_by_arm" if number == 1 else f"incidence_by_arm_{number}"


def about(entry: Entry, among: Sequence[Entry]) -> str:
    where = setting(entry, among)
    return f"{where}." if where else ""


def _comparisons(summary: Summary) -> Sequence[ArmComparison]:
    found = summary.correlates
    if found is None or not (found.placebo_risk and found.vaccine_risk):
        return ()
    risks = found.placebo_risk, found.vaccine_risk
    return found.comparisons or [
        ArmComparison("all", summary.cases, *risks, found.overall_ve, False)
    ]


def groups_compared(entry: Entry, among: Sequence[Entry]) -> Picture | None:
    """Everyone, and the baseline groups. Where they are many, only those that show harm."""
    summary, found = entry.summary, _comparisons(entry.summary)
    if len(found) > MOST_GROUPS_DRAWN:
        found = [row for row in found if row.harm or row.group == "all"][:MOST_GROUPS_DRAWN]
    say = labels.vocabulary(summary)
    rows = [
        Row("", say(_group(summary, row)), Interval(1 - ve.estimate, 1 - ve.upper, 1 - ve.lower))
        for row in found
        if (ve := row.ve)
    ]
    caption = (
        f"The randomised arms compared{labels.by_time(summary)}, with {curves.level_of(summary)} "
        f"intervals. Above 1, the risk was higher with vaccine. {about(entry, among)}"
    )
    label = say("Risk with vaccine, over risk with placebo")
    return next(forests("arms", rows, label, caption.strip()), None) if len(rows) > 1 else None


def _group(summary: Summary, row: ArmComparison) -> str:
    name = "everyone" if row.group == "all" else labels.baseline_group(summary, row.group)
    return labels.capital(f"{name}: harm" if row.harm else name)


def _arms(rows: Sequence[Entry]) -> Table | None:
    listed: list[tuple[str, str, ArmComparison]] = []
    for own in grouped(rows, lambda row: row.trial).values():
        groups: dict[str, tuple[Entry, ArmComparison]] = {}
        for row in own:
            for found in _comparisons(row.summary):
                if found.group not in groups or found.harm > groups[found.group][1].harm:
                    groups[found.group] = row, found
        heading = labels.capital(
            f"{own[0].place}; risk{labels.by_time(own[0].summary)}".lstrip("; ")
        )
        listed += [(heading, _group(row.summary, found), found) for row, found in groups.values()]
    if not listed:
        return None
    headings, names, compared = zip(*listed, strict=True)
    return Table(
        ARMS.removesuffix(".csv"),
        "The randomised arms compared, overall and in groups known at baseline "
        f"{ci(rows[0].summary)}",
        [
            words("Group", names),
            figures("Vaccine cases", (row.cases.vaccine for row in compared), count),
            figures("Placebo cases", (row.cases.placebo for row in compared), count),
            with_limits(
                "Risk with vaccine", (limits_of(row.vaccine_risk) for row in compared), risk
            ),
            with_limits(
                "Risk with placebo", (limits_of(row.placebo_risk) for row in compared), risk
            ),
            with_limits("Efficacy", (limits_of(row.ve) for row in compared), percent),
        ],
        words("Endpoint and population", headings),
    )


def plan_in_brief(lock: LockContent, rows: Sequence[Entry]) -> str:
    if lock.plan is None:
        return (
            "No plan was frozen for this report, so it cannot show that anything was prespecified."
        )
    later = [row for row in rows if not (row.mark and row.mark.status == "prespecified")]
    said = f"The plan was frozen on {lock.plan.freezes[0].time[:10]}"
    if amendments := len(lock.plan.freezes) - 1:
        said += f", and has {labels.counted(amendments, 'amendment')}"
    if not later:
        said += ". Every analysis here was prespecified."
    elif len(later) <= 3:
        said += f". Not prespecified: {labels.listed(title(row, rows) for row in later)}."
    else:
        primary = sum(row.primary for row in later)
        said += (
            f". Not prespecified: {len(later)} of the {len(rows)} analyses, {primary} of them "
            "primary."
        )
    if dropped := len(lock.plan.dropped):
        said += f" Planned and not run: {labels.counted(dropped, 'analysis', 'analyses')}."
    return said


def _plan(lock: LockContent, rows: Sequence[Entry]) -> Iterator[Block]:
    said = lock.plan.sentences() if lock.plan else [plan_in_brief(lock, rows)]
    for row in rows:
        if row.mark and row.mark.label != "Prespecified":
            said.append(f"Analysis {row.name}. {row.mark.sentence()}")
    yield Text(" ".join(said), lead="The plan.")
    if lock.history:
        yield Text(" ".join(lock.history.sentences()), lead="Earlier runs.")

    alpha = rows[0].summary.settings.questions.alpha
    looks = "Repeated looks at the trial are not otherwise adjusted for."
    if spent := lock.spending:
        function = "Pocock" if spent.function == "pocock" else "O'Brien–Fleming"
        looks = (
            f"That is what {function} spending of {spent.alpha:g} allots to the information from "
            f"{percent(spent.start)} to {percent(spent.information)}."
        )
    yield Text(f"Tests and intervals here use α = {alpha:.3g}. {looks}", lead="Alpha.")


def shared_warnings(rows: Sequence[Entry]) -> dict[Notice, list[Entry]]:
    """Those that several analyses have word for word."""
    found = sharing(rows, lambda row: row.headline.warnings)
    in_order = sorted(found, key=lambda notice: notice.rank)
    return {notice: found[notice] for notice in in_order if len(found[notice]) > 1}


def _warnings(rows: Sequence[Entry]) -> Iterator[Block]:
    if shared := shared_warnings(rows):
        yield Text("These concern several analyses. The rest are with their own.", lead="Warnings.")
        yield Bullets(
            [
                Text(
                    f"{notice.message} This concerns {which(own, rows)}.", lead=doubts.title(notice)
                )
                for notice, own in shared.items()
            ]
        )
    elif warned := [row for row in rows if row.headline.warnings]:
        yield Text(
            "Each is with its analysis.", lead="Warnings.", see=tuple(row.anchor for row in warned)
        )


def section(lock: LockContent, rows: Sequence[Entry], shown: Collection[str]) -> Section:
    """`shown` has the files of the figures that the first page has already."""
    primary = [row for row in rows if row.primary]
    firsts = [own[0] for own in grouped(primary, lambda row: row.trial).values()]
    pictures = [
        observed.incidence_by_arm(incidence_name(number), row.summary, about(row, rows))
        for number, row in enumerate(firsts, 1)
        if f"{incidence_name(number)}.svg" not in shown
    ]
    harmed = [row for row in rows if row.headline.harms]
    if harmed and "arms.svg" not in shown:
        pictures.insert(0, groups_compared(harmed[0], rows))
    blocks: list[Block | None] = [
        _arms(rows),
        beside(*pictures),
        *_plan(lock, rows),
        *_warnings(rows),
    ]
    return Section("The trial and its plan", [block for block in blocks if block], SECTION)
