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
from vecurve.simulation.outcomes import CHECKS, PER_TRIAL, Outcomes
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


def planning(folders):
    table = pd.read_csv(folders["power"] / "designs.csv")
    rows = (
        [
            *key,
            *(f"{part[f'{kind}_assays'].mean():,.0f}" for kind in ("marker", "predictor")),
            *(percent(power, 0) for power in part.power),
        ]
        for key, part in table.groupby(["analysis", "sampling"], sort=False)
    )
    powers = (f"ρ = {rho}" for rho in table.rho.unique())
    header = ("Design", "Sampling", "Marker assays", "Predictor assays", *powers)
    print_table(header, sorted(rows, key=lambda row: row[0]))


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
    facts = pd.DataFrame(trials.facts, columns=PER_TRIAL)
    facts = facts.assign(covers=trials.quantities[:, 2, 3], failed=trials.cause != "")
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
    printers = (planning, calibration, real_trials, correlates, diagnostics, estimators)
    tables = {printer.__name__: printer for printer in printers}
    tables.get(study, beside_the_paper)(
        {name: Path(results, "simulations", name) for name in names}
    )
