"""The kernel and one replicate, each against its yardstick."""

import ctypes
import subprocess

import numpy as np

from tests import trials
from tests.benchmarks.timing import free_replicates_of, paper_trial, replicates_of, seconds, shown
from tests.plain import PlainMel
from vecurve.stats.correlates.analysis import correlates
from vecurve.stats.inference.bootstrap import Streams
from vecurve.stats.settings import MarkerModel, Questions, RiskModel

LIBM = """
#include <math.h>
void each_exp(const double *x, double *y, long n) { for (long i = 0; i < n; i++) y[i] = exp(x[i]); }
"""


def replicate_against_numpy(scratch):
    trial, visits = paper_trial()
    mel = trials.estimator(trial.subjects(), visits)
    plain = PlainMel.of(mel.cohort)
    np.ones(2_000_000)  # once this is freed, malloc stops returning the baseline's arrays to Linux
    assert np.allclose(plain.fit()[0], mel.fit().parameters, atol=1e-4)
    ours, theirs = seconds(replicates_of(mel, 300), plain.fit)
    ours /= 300
    return f"{theirs / ours:.0f}× faster", f"{shown(ours)} against {shown(theirs)}"


def kernel_against_libm(scratch):
    """Only the nodes that the kernel visits count: people who were merged count once."""
    trial, visits = paper_trial()
    mel = trials.estimator(trial.subjects(), visits)
    fit, likelihood = mel.fit(), mel.likelihood
    likelihood.load(mel.everyone, mel.model.estimate(mel.everyone), 15)
    rows = likelihood.rows
    nodes = 15 * rows.integrated + len(rows.person) - rows.integrated

    (scratch / "libm.c").write_text(LIBM)
    build = ["cc", "-O2", "-fno-builtin", "-shared", "-fPIC", "libm.c", "-o", "libm.so", "-lm"]
    subprocess.run(build, cwd=scratch, check=True)
    each_exp = ctypes.CDLL(str(scratch / "libm.so")).each_exp
    each_exp.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_long]
    x, y = -np.random.default_rng(1).exponential(0.2, (2, nodes))
    theta, arguments = likelihood.kernel_point(fit.point), (x.ctypes.data, y.ctypes.data, nodes)
    ours, theirs = seconds(
        lambda: [likelihood.kernel.evaluate(theta) for _ in range(100)],
        lambda: [each_exp(*arguments) for _ in range(100)],
        rounds=31,
    )
    each = f"{shown(ours / 100 / nodes)} a node against {shown(theirs / 100 / nodes)}"
    return f"{ours / theirs:.2f}×", f"{each}; {nodes:,} nodes"


def time_per_person(scratch):
    sizes, actions = (5000, 50_000, 500_000), []
    for size in sizes:
        trial, visits = paper_trial(size=size)
        actions.append(replicates_of(trials.estimator(trial.subjects(), visits), 2_000_000 // size))
    small, *larger = seconds(*actions)
    ratios = " and ".join(f"{time / small:.2f}×" for time in larger)
    return ratios, f"{shown(small / 2_000_000)} a person and replicate at 5,000"


def estimator_costs():
    """Rows of the option, a replicate's time, and that over plain MEL's."""

    def made(scenario=(), nuisance=None, risk=None, closeout=True, covariates=(), **design):
        trial, visits = paper_trial(**dict(scenario))
        subjects = trial.subjects(closeout=closeout, by_site=trial.story.sites > 1)
        subjects = trials.with_covariates(subjects, *covariates) if covariates else subjects
        return trials.estimator(subjects, design.pop("visits", visits), nuisance, risk, **design)

    graded = {"marker_levels": 3, "predictor_levels": 3, "rho": 0.9, "beta": (-0.2, -0.4, -0.5)}
    graded, dated = graded | {"placebo_risk": 0.2672}, {"timing": "dated"}
    flexible = MarkerModel("flexible")
    options = {
        "MEL": made(),
        "four covariates": made(covariates=(3, 4)),
        "`nuisance: flexible`": made(nuisance=flexible),
        "the same, with 40% below `lloq`": made({"below_lloq": 0.4}, flexible),
        "100 sites in `risk_strata`": made({"sites": 100}),
        "`nuisance: discrete`": made(graded, MarkerModel("discrete")),
        "`nuisance: empirical`": made({"predictor_levels": 4}, MarkerModel("empirical")),
        "`nuisance: residual`": made(nuisance=MarkerModel("residual")),
        "`events: exact`": made(dated, events="exact"),
        "`events: binary`": made({"intervals": 1, "dropout": 0}, events="binary"),
        "`method: acem`": made(dated, None, RiskModel("acem"), closeout=False, events="exact"),
        "`method: full`": made(risk=RiskModel("full")),
        "`method: imputation`": made(risk=RiskModel("imputation")),
        "`shape: factor`": made(graded, MarkerModel("discrete"), RiskModel(shape="factor")),
        "`shape: spline`": made(risk=RiskModel(shape="spline")),
        "`early_infections`": made({"early_period": 1.0}, early_infections=True),
        "measurement error": made({"assay_error": 0.1, "readings": 2}, MarkerModel(noisy=True)),
    }
    actions = {name: replicates_of(option, 60) for name, option in options.items()}
    actions["the free curve"] = free_replicates_of(options["MEL"], 60)
    cohort = options["MEL"].cohort
    *times, last = seconds(
        *actions.values(),
        lambda: correlates(cohort, Questions(), Streams(1, "bench"), 1000),
        rounds=9,
    )
    each = {name: time / 60 for name, time in zip(actions, times, strict=True)}
    for name, time in (each | {"the correlates": last / 1000}).items():
        yield name, shown(time), f"{time / each['MEL']:.1f}×"
