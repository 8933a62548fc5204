"""What a search for a design found, in sentences for its page and for the terminal."""

from math import ceil
from pathlib import Path

from vecurve.report.numbers import count, number, percent, plain
from vecurve.simulation.performance import Implied, Measure, Performance
from vecurve.simulation.search import Option, Search
from vecurve.storage import load

DESIGN_NAMES = {
    "BIP": "Predictor alone",
    "CPV": "Closeout alone",
    "BIP+CPV": "Predictor and closeout",
}
# A confirmed power is taken to differ from another figure at this many Monte Carlo errors.
BEYOND_CHANCE = 2


def cost(value: float) -> str:
    return count(value) if value >= 100 else number(value)


def share(fraction: float) -> str:
    return f"{plain(round(100 * fraction, 1))}%"


def with_error(measure: Measure) -> str:
    return f"{percent(measure.value)} (Monte Carlo error {100 * measure.mcse:.1f} points)"


def stored_answer(folder: Path) -> list[str]:
    """The paragraphs for a simulation's folder of results. There are none without a search."""
    if not (folder / "options.csv").is_file():
        return []
    return answer(load(Performance, folder / "performance.json"))


def answer(performance: Performance) -> list[str]:
    """The first paragraph is the finding."""
    search, (row,) = performance.grid.search, performance.designs
    assert search is not None
    assert row.power is not None
    (implied,), scenario = performance.implied, performance.grid.cells[0].scenario
    chosen, target = search.chosen, share(search.target)
    assays = _assays(chosen, implied, scenario.case_cohort)
    confirmed = (
        f"In {count(row.trials)} simulated trials, each analysed as the real one will be, it "
        f"showed that efficacy rises with the marker in {with_error(row.power)}."
    )

    if search.reaches(chosen):
        paragraphs = [
            f"Assay {assays}, at a cost of {cost(chosen.cost)}.",
            f"That is the cheapest design that the search found for {target} power. {confirmed}",
        ]
    elif chosen.power == 0:
        paragraphs = [
            f"No design reaches {target} power: none would get a verdict.",
            "The data would say too little about how placebo recipients would have responded, "
            f"even if you assayed {assays}. {_cases_needed(search, implied, scenario.size)}",
            confirmed,
        ]
    else:
        paragraphs = [
            f"No design reaches {target} power. The most that can be had is "
            f"{percent(row.power.value)}.",
            f"For that, assay {assays}, at a cost of {cost(chosen.cost)}. {confirmed}",
            _cases_needed(search, implied, scenario.size),
        ]
    further = (
        _disagreement(search, row.power, row.trials),
        _closeout(search),
        _firmness(row.power, row.firm_power),
        _case_cohort(search),
        _correlation(search),
    )
    return paragraphs + [paragraph for paragraph in further if paragraph]


def _assays(option: Option, implied: Implied, case_cohort: bool) -> str:
    others = "all" if option.marker_fraction == 1 else f"{share(option.marker_fraction)} of"
    parts = [
        f"the marker in {count(option.marker_assays)} vaccinees (about "
        f"{count(implied.vaccine_cases)} cases and {others} the rest)"
    ]
    if option.predictor_fraction:
        who = (
            f"{share(option.predictor_fraction)} of each arm, with everyone whose marker is assayed"
        )
        if case_cohort:
            who = "the cases and the sample, in both arms"
        elif option.predictor_fraction == 1:
            who = "everyone"
        parts.append(f"the baseline predictor in {count(option.predictor_assays)} people ({who})")
    if option.closeout_fraction:
        parts.append(
            f"the response to closeout vaccination in {count(option.closeout_assays)} placebo "
            f"recipients ({share(option.closeout_fraction)} of those who finish uninfected)"
        )
    return " and ".join([", ".join(parts[:-1]), parts[-1]])


def _cases_needed(search: Search, implied: Implied, size: int) -> str:
    target = share(search.target)
    if search.growth is None:
        return f"No trial of any practical size would reach {target}."
    cases = 10 * ceil(search.growth * implied.placebo_cases / 10)
    people = float(f"{search.growth * size:.2g}")
    return (
        f"To reach {target} with the same sampling, the trial would need about {count(cases)} "
        f"placebo cases in place of {count(implied.placebo_cases)}. At the same risk that is about "
        f"{count(people)} people."
    )


def _disagreement(search: Search, power: Measure, trials: int) -> str:
    """Whether the simulated trials bear the search out."""
    expected = search.chosen.power
    chance = BEYOND_CHANCE * max(power.mcse, (expected * (1 - expected) / trials) ** 0.5)
    if power.value < expected - chance:
        remedy = " Raise find.power until the confirmed power is enough." if power.value else ""
        return (
            f"The search expected {percent(expected)}, which is more than chance explains, so its "
            "figures are too hopeful for this scenario. Go by the simulated one."
        ) + (remedy if search.reaches(search.chosen) and power.value < search.target else "")
    if power.value > expected + chance:
        return (
            f"The search expected only {percent(expected)}, so its figures are too cautious for "
            "this scenario, and somewhat less may do."
        )
    if search.reaches(search.chosen) and power.value < search.target:
        return f"The shortfall from {share(search.target)} is within the Monte Carlo error."
    return ""


def _closeout(search: Search) -> str:
    chosen, rival, target = search.chosen, search.rival, share(search.target)
    if rival is None or chosen.power == 0:
        return ""
    uses = bool(chosen.closeout_fraction)
    other = "without it" if uses else "with it"
    if not search.reaches(chosen):
        if uses:
            return (
                f"Closeout vaccination adds about {_points(chosen.power - rival.power)} of power: "
                f"without it the most is {percent(rival.power)}, at a cost of {cost(rival.cost)}."
            )
        return "Closeout vaccination is not worth it: it would add under a point of power."

    if search.reaches(rival):
        fewer = rival.assays - chosen.assays
        assays = f"{count(abs(fewer))} {'more' if fewer >= 0 else 'fewer'} assays"
        reason = (
            f"The cheapest design {other} that reaches {target} costs "
            f"{cost(rival.cost - chosen.cost)} more, and takes {assays}."
        )
    else:
        reason = f"No design {other} reaches {target}: the most is {percent(rival.power)}."
    if search.rival_at_same_cost is not None and search.reaches(rival):
        gap = _points(chosen.power - search.rival_at_same_cost.power)
        reason += f" For the same money, the best design {other} has about {gap} less power."
    verdict = "is worth it" if uses else "is not worth it for this test"
    return f"Closeout vaccination {verdict}. {reason}"


def _points(difference: float) -> str:
    points = max(round(100 * difference), 0)
    return "1 point" if points == 1 else f"{points} points"


def _firmness(power: Measure, firm: Measure | None) -> str:
    if firm is None or power.value - firm.value <= BEYOND_CHANCE * firm.mcse:
        return ""
    return (
        "A firm rise, which also survives the refits that a sceptic would ask for, is harder to "
        f"show: its power is {with_error(firm)}."
    )


def _case_cohort(search: Search) -> str:
    option, chosen = search.case_cohort, search.chosen
    if option is None or not option.predictor_fraction or option.cost > 0.9 * chosen.cost:
        return ""
    if option.power < min(chosen.power - 0.01, search.target):
        return ""
    return (
        "If baseline samples are stored, the predictor can be assayed later in the cases and the "
        f"sample alone. The search gives that about {percent(option.power)} power for "
        f"{cost(option.cost)}. Set case_cohort: true in the scenario to confirm it."
    )


def _correlation(search: Search) -> str:
    if not search.across_correlations or not search.chosen.predictor_fraction:
        return ""
    lower, upper = search.across_correlations
    return (
        f"The pilot puts the predictor's correlation between {number(lower.rho, 2)} and "
        f"{number(upper.rho, 2)}. At those ends, the search gives this design "
        f"{percent(lower.power)} and {percent(upper.power)} power."
    )
