"""Print a finished study as the tables in docs/: `python -m tests.benchmarks.studies NAME RESULTS`.

The paper's printed figures are read from VECURVE_SHARED, and left out if it is absent.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.timing import print_table
from tests.commands import ROOT
from vecurve.config.study import load_config
from vecurve.simulation.large_sample import Fractions, LargeSample
from vecurve.simulation.outcomes import CHECKS, PER_QUANTITY, Outcomes
from vecurve.simulation.performance import Performance
from vecurve.stats.numerics.wald import critical_value
from vecurve.storage import load

BETAS = ["vaccine", "marker", "vaccine:marker"]
LOG_RATIOS = ["log_hr_10", "log_hr_50", "log_hr_90"]


def three(value):
    return f"{round(value, 3) + 0:.3f}".replace("-", "−")


def percent(value, decimals=1):
    return f"{100 * value:.{decimals}f}"


def designs(folder):
    """Each row of designs.csv, with its rows of estimates.csv by quantity."""
    table, estimates = (pd.read_csv(folder / f"{name}.csv") for name in ("designs", "estimates"))
    keys = list(table.columns[: table.columns.get_loc("analysis") + 1])
    for _, row in table.iterrows():
        yield row, estimates[(estimates[keys] == row[keys]).all(axis=1)].set_index("quantity")


def beside_the_paper(folders):
    ((name, folder),) = folders.items()
    path = Path(os.environ.get("VECURVE_SHARED", ROOT.parent / "shared"), "paper", f"{name}.csv")
    printed = pd.read_csv(path).fillna({"rho": 0.6}) if path.exists() else pd.DataFrame()
    rows = []
    for design, estimates in designs(folder):
        key = [
            design.analysis,
            design.rho,
            estimates.truth[BETAS[2]],
            design.get("missing", "medium"),
        ]
        same = (
            row
            for _, row in printed.iterrows()
            if [row.iloc[0], row.rho, row.beta3, row.missing] == key
        )
        theirs = next(same, pd.Series())

        def both(ours, column, show, theirs=theirs):
            return ours + (
                f" ({show(theirs[column])})".replace("-", "−") if column in theirs else ""
            )

        cells = [
            key[0],
            "–" if key[0] == "CPV" else f"{key[1]:g}",
            f"{key[2]:g}".replace("-", "−"),
            key[3],
        ]
        for k, beta in enumerate(BETAS, 1):
            cells.append(both(three(estimates.bias[beta]), f"b{k}_bias", three))
            cells.append(both(f"{estimates.sd[beta]:.2f}", f"b{k}_sd", "{:.2f}".format))
        last = estimates.loc[BETAS[2]]
        cells.append(both(f"{last.mean_se:.2f}", "b3_mean_se", "{:.2f}".format))
        cells.append(both(percent(last.efficiency, 0), "b3_efficiency", str))
        rows.append([*cells, both(percent(last.wald_excludes_zero, 0), "power", str)])
    measures = [f"β{k} {measure}" for k in "123" for measure in ("bias", "SD")]
    header = ("Analysis", "ρ", "β3", "Missing", *measures, "β3 SE", "β3 eff. %", "Power %")
    print_table(header, sorted(rows, key=lambda row: row[0]))


def against_the_search(folder):
    """For each design: its labels, its row of results, and the power that the search gives it."""
    performance = load(Performance, folder / "performance.json")
    for row in performance.designs:
        cell = performance.grid.cells[row.cell]
        scenario, approach = cell.scenario, cell.approaches[row.analysis]
        predictor = scenario.predictor_fraction if approach.uses_predictor else 0
        fractions = np.array(
            [[scenario.marker_fraction], [predictor], [scenario.closeout_fraction]]
        )
        theory = LargeSample(scenario, reads_closeout=approach.uses_closeout)
        (power,) = theory.power(Fractions(*fractions), critical_value(2 * cell.alpha))
        yield performance.grid.labels[row.cell], row, power


def planning(folders):
    def assays(row):
        return [f"{row.marker_assays.value:,.0f}", f"{row.predictor_assays.value:,.0f}"]

    rows, gaps = {}, []
    for labels, row, searched in against_the_search(folders["power"]):
        key = row.analysis, labels["sampling"]
        both = f"{percent(row.power.value, 0)} ({percent(searched, 0)})"
        rows.setdefault(key, [*key, *assays(row)]).append(both)
        gaps.append(searched - row.power.value)
    header = ("Design", "Sampling", "Marker assays", "Predictor assays")
    by_design = sorted(rows.values(), key=lambda row: row[0])
    print_table((*header, "ρ = 0.3", "ρ = 0.6", "ρ = 0.9"), by_design)

    rows = []
    for labels, row, searched in against_the_search(folders["designs"]):
        powers = percent(row.power.value, 0), percent(searched, 0)
        rows.append([row.analysis, labels["sampling"], *assays(row), *powers])
        gaps.append(searched - row.power.value)
    print_table((*header, "Simulated", "Search"), rows)
    print(f"The search less the simulated power, in points: {np.round(100 * np.array(gaps), 1)}")


def calibration(folders):
    rows = (
        [
            *(row.cases, row.analysis, row.effect),
            *map(percent, estimates.coverage[BETAS]),
            span(estimates.coverage[LOG_RATIOS]),
            *(percent(row.band_coverage), percent(row.rejects), percent(row.withheld, 0)),
            span(estimates.wald_coverage[BETAS + LOG_RATIOS]),
        ]
        for row, estimates in designs(folders["levels"])
    )
    header = ("Size", "Design", "Truth", "β1", "β2", "β3", "VE(s)", "Band", "Rejects", "No verdict")
    print_table((*header, "Wald"), sorted(rows, key=lambda row: row[:2]))

    trials = Outcomes.join(load(Outcomes, folder / "trials.npz") for folder in folders.values())
    facts = pd.DataFrame({name: trials.fact(name) for name in ("effective_cases", "band_covers")})
    covers = trials.quantity("vaccine:marker")[:, PER_QUANTITY.index("covers")]
    facts = facts.assign(covers=covers, failed=trials.cause != "")
    bins = pd.cut(facts.effective_cases, [0, 0.25, 0.5, 1, 2, 4, 8, 32, np.inf], right=False)
    rows = (
        [f"{within.left:g} to {within.right:g}".replace("to inf", "or more"), f"{len(part):,}"]
        + [percent(part[name].mean()) for name in ("failed", "covers", "band_covers")]
        for within, part in facts.groupby(bins, observed=True)
    )
    print_table(
        ("Effective placebo cases", "Trials", "No estimate", "β3 covered", "Band covers"), rows
    )


def diagnostics(folders):
    rows = (
        [
            row.get("broken", "none"),
            f"{row.trials:,}",
            *(percent(row[f"fires_{check}"]) for check in CHECKS),
        ]
        for folder in folders.values()
        for row, _ in designs(folder)
    )
    print_table(("Broken", "Trials", *CHECKS), rows)


def span(values):
    return "–".join(dict.fromkeys([percent(values.min()), percent(values.max())]))


def maybe(share):
    return "–" if np.isnan(share) else percent(share)


def real_trials(folders):
    def rows(*names):
        return (pair for name in names for pair in designs(folders[name]))

    def accuracy(row, estimates):
        curve = estimates.loc[LOG_RATIOS]
        rest = estimates[estimates.index.str.contains("below|above|risk|bridged")]
        return [
            *(row.get("trial", "upper limit"), row.analysis, f"{row.vaccine_cases:.0f}"),
            f"{(curve.bias / curve.sd).abs().max():.2f}",
            span(curve.coverage),
            span(rest.coverage),
        ]

    header = ("Trial", "Analysis", "Vaccine cases", "Bias / SD", "Coverage", "Risks and tails")
    realistic = list(rows("features", "upper_limit"))
    print_table(header, (accuracy(*pair) for pair in realistic))
    for kind in ("failed", "failed_replicates"):
        print(f"Most {kind}: {percent(max(row[kind] for row, _ in realistic), 2)}%")
    print_table(
        ("Trial", "Model", "Trials", "Bias", "SD", "No verdict"),
        (
            [
                *(row.get("trial", "normal marker"), row.analysis, str(row.trials)),
                *(", ".join(map(three, estimates[k][LOG_RATIOS])) for k in ("bias", "sd")),
                percent(row.withheld),
            ]
            for row, estimates in rows("not_normal", "normal_marker")
        ),
    )
    print_table(
        ("Trial", "Analysis", "A rise", "A firm rise"),
        (
            [row.get("trial", "sound"), row.analysis, percent(row.power), percent(row.firm_power)]
            for row, _ in rows("firmness", "normal_marker")
            if not np.isnan(row.firm_power)
        ),
    )


def correlates(folders):
    rows = (
        [
            *(row.trial, f"{row.vaccine_cases:.0f}", percent(estimates.coverage.correlate_log_hr)),
            span(estimates.coverage[estimates.index.str.startswith("controlled")]),
            *(percent(estimates.coverage.proportion_mediated), percent(row.rejects_no_correlate)),
        ]
        for row, estimates in designs(folders["correlates"])
    )
    header = ("Trial", "Vaccine cases", "Hazard ratio", "Controlled VE", "Proportion mediated")
    print_table((*header, "Rejects"), rows)
    together(folders)


def together(folders):
    rows = (
        [row.trial, str(row.trials), f"`{quantity}`", *accuracy_of(estimates.loc[quantity])]
        for row, estimates in designs(folders["together"])
        for quantity in estimates.index[estimates.index.str.contains("together|bridged")]
    )
    print_table(("Trial", "Trials", "Quantity", "Truth", "Bias", "SD", "Coverage"), rows)


def accuracy_of(row):
    return [three(row.truth), three(row.bias), three(row.sd), percent(row.coverage)]


def at_three(estimates, name, measure="coverage"):
    """Coverage, or bias over SD, at a low, a middle and a high marker."""
    found = estimates.reindex([f"{name}_{k}" for k in (10, 50, 90)])
    if found.coverage.isna().all():
        return "–"
    if measure == "coverage":
        return ", ".join(map(percent, found.coverage))
    return ", ".join(f"{ratio:.2f}" for ratio in (found.bias / found.sd).abs())


def accuracy_or_none(estimates, name):
    return accuracy_of(estimates.loc[name]) if name in estimates.index else ["–"] * 4


def levels(folders):
    def table(names, header, cells):
        pairs = (pair for name in names for pair in designs(folders[name]))
        rows = ([row.trial, str(row.trials), *cells(row, found)] for row, found in pairs)
        print_table(("Trial", "Trials", *header), rows)

    def curves(row, estimates):
        names = ("free_log_hr", "free_controlled_ve", "log_hr")
        return [f"{row.vaccine_cases:.0f}", *(at_three(estimates, name) for name in names)]

    def protective_levels(row, estimates):
        """Coverage, and how often it is shown. A star marks a level that does not exist."""
        for curve in ("level", "controlled_level"):
            for name in (f"{curve}_for_{target}" for target in (50, 70, 90)):
                star = "\\*" if np.isnan(estimates.truth[name]) else ""
                shown = percent(row[f"claims_{name}"])
                yield f"{percent(estimates.coverage[name])} ({shown}{star})"

    def claims(row, estimates):
        made = row[["claims_harm", "claims_protection_without_response"]]
        return [*map(percent, made), *accuracy_or_none(estimates, "proportion_mediated")]

    def rises(row, estimates):
        doubts = ("non_responders", "efficacy_differs_by_group", "closeout_drift")
        lost = sum(row[f"first_lost_to_{doubt}"] for doubt in doubts)
        return map(percent, [row.verdict_given, row.power, lost, row.firm_power])

    def follow_up(row, estimates):
        return [at_three(estimates, "free_controlled_ve", what) for what in ("bias", "coverage")]

    def clusters(row, estimates):
        _, bias, _, coverage = accuracy_or_none(estimates, "correlate_log_hr")
        free = (at_three(estimates, name) for name in ("free_log_hr", "free_controlled_ve"))
        return [row.analysis, percent(row.failed, 0), bias, coverage, *free]

    protections = ("curves", "non_responders")
    table(protections, ("Vaccine cases", "VE(s)", "Controlled efficacy", "The line"), curves)
    targets = [f"{curve} {k}%" for curve in ("VE(s)", "Controlled") for k in (50, 70, 90)]
    table(["curves"], targets, protective_levels)
    header = ("Harm", "Protection without a response", "Mediated", "Bias", "SD", "Coverage")
    table(protections, header, claims)
    header = ("A verdict", "A rise", "Lost to a refit", "A firm rise")
    table(("non_responders", "rises", "races"), header, rises)
    table(["follow_up"], ("Bias / SD", "Coverage"), follow_up)
    header = ("Clusters", "No estimate", "Bias", "Coverage", "VE(s)", "Controlled efficacy")
    table(["clusters"], header, clusters)


def estimators(folders):
    """Each setting shows the quantity that its fault bears on, and the worst of all the others."""
    shown = {"exact": "log_risk", "factor": "log_hr_50", "spline": "log_hr_50", "early": "vaccine"}
    shown |= {"modified": "log_hr_50"}
    tests = [f"rejects_no_{name}" for name in ("modifier", "waning", "unmoved_ve")]
    rows, tested, plain = [], [], {}
    for name, folder in folders.items():
        for design, estimates in designs(folder):
            row = estimates.loc[shown.get(name, BETAS[2])]
            setting = ", ".join([name, *design.filter(["efficacy"])])
            if design[tests].notna().any():
                tested.append([setting, design.analysis, *map(maybe, design[tests])])
            figures = [three(row.bias), three(row.sd), percent(row.coverage)]
            if design.analysis == "MEL":
                plain[setting] = ", ".join(figures)
            else:
                rows.append([setting, design.analysis, *figures, span(estimates.coverage)])
    header = ("Setting", "Analysis", "Bias", "SD", "Coverage", "All quantities", "Plain MEL")
    print_table(header, ([*row, plain.get(row[0], "–")] for row in rows))
    print_table(("Setting", "Analysis", "No modifier", "No waning", "No VE where s1 = s0"), tested)


if __name__ == "__main__":
    study, results = sys.argv[1:]
    names = load_config(ROOT / "config/examples" / f"{study}.yaml").simulations
    printers = (planning, calibration, real_trials, correlates, diagnostics, estimators, levels)
    tables = {printer.__name__: printer for printer in printers}
    tables.get(study, beside_the_paper)(
        {name: Path(results, "simulations", name) for name in names}
    )
