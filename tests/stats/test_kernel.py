"""The C kernel against the formula in its header, on every instruction set of this machine."""

import numpy as np
import pytest
from scipy.special import logsumexp

from vecurve.stats.model.kernel import Kernel
from vecurve.stats.numerics.processor import instruction_sets
from vecurve.stats.numerics.tilt import Tilts

SETS, INTERVALS, FEATURES, NODES, LEVELS = 2, 3, 2, 7, 4


@pytest.fixture(params=instruction_sets(), autouse=True)
def isa(request, monkeypatch):
    monkeypatch.setenv("VECURVE_ISA", request.param)


class Layout:
    """Every kind of block, with random data."""

    def __init__(self, q=1, exact=False, personal=False, rich=False):
        random = np.random.default_rng(q)
        kinds = [
            (chosen, rule, interval, failed)
            for rule in (0, 1, -1)
            for chosen in range(SETS)
            for failed in (0, 1)
            for interval in range(INTERVALS + 1 - failed)
        ]
        sizes = random.integers(1, 12, len(kinds))
        self.blocks = np.column_stack([sizes.cumsum() - sizes, sizes, kinds])
        self.set, self.rule, self.interval, self.failed = np.repeat(kinds, sizes, axis=0).T
        n, integrated = sizes.sum(), np.sum(self.rule >= 0)
        self.features = random.normal(size=(FEATURES, n))
        self.fraction = random.random(n) if exact else None
        self.level, self.baselines = random.integers(LEVELS, size=n), SETS if rich else 1
        self.kernel = Kernel(
            self.blocks,
            self.features,
            self.fraction,
            n_sets=SETS,
            n_intervals=INTERVALS,
            n_node_features=q,
            own_baselines=rich,
            level=self.level if rich else None,
        )
        self.offsets = rich * random.normal(size=LEVELS)
        self.kernel.offsets[:] = self.offsets[: rich * LEVELS]
        self.own = np.ones((n, NODES))
        tilts = Tilts(
            random.normal(0, 0.5, (2, NODES, 3 + q % 4)),
            random.normal(size=(2 + q % 4, integrated)),
        )
        own = np.vstack([np.ones(integrated), tilts.own])
        logs = np.einsum("ijt,ti->ij", tilts.slopes[self.rule[:integrated]], own)
        self.own[:integrated] = np.exp(logs * rich)
        self.kernel.count[:] = random.poisson(1.2, n) * 0.7
        self.weights = random.dirichlet(np.ones(NODES), 2)
        self.weights[1, 2] = 0
        nodes = random.normal(size=(q, integrated, NODES) if personal else (2, q, NODES))
        self.kernel.set_rules(nodes, self.weights, personal, tilts if rich else None)
        self.nodes = np.zeros((n, q, NODES))
        self.nodes[:integrated] = (
            nodes.swapaxes(0, 1) if personal else nodes[self.rule[:integrated]]
        )
        log_gamma = [-2, -1, -3, -1.5, -2.5, -2][: self.baselines * INTERVALS]
        self.theta = np.r_[random.normal(0, 0.4, SETS * (1 + FEATURES + q)), log_gamma]

    def loglik(self, theta):
        c, log_gamma = np.split(theta, [-self.baselines * INTERVALS])
        c, baseline = c.reshape(SETS, -1)[self.set], self.set % self.baselines
        log_gamma = np.pad(
            log_gamma.reshape(-1, INTERVALS), ((0, 0), (1, 1)), constant_values=-np.inf
        )
        eta = c[:, 0] + np.sum(c[:, 1 : 1 + FEATURES] * self.features.T, axis=1)
        eta = (eta + self.offsets[self.level])[:, None]
        eta = eta + np.einsum("il,ilj->ij", c[:, 1 + FEATURES :], self.nodes)
        hazard = np.exp(log_gamma).cumsum(axis=1)[baseline, self.interval]
        log_gamma = log_gamma[baseline, self.interval + 1]
        if self.fraction is not None:
            hazard += self.fraction * np.exp(log_gamma)
        terms, case = -hazard[:, None] * np.exp(eta), self.failed == 1
        own = log_gamma[case, None] + eta[case]
        terms[case] += (
            own
            if self.fraction is not None
            else np.where(own < -40, own, np.log(-np.expm1(-np.exp(np.maximum(own, -40)))))
        )
        weights = np.where(self.rule[:, None] < 0, 1 / NODES, self.weights[self.rule] * self.own)
        return self.kernel.count @ logsumexp(terms, axis=1, b=weights)


LAYOUTS = pytest.mark.parametrize(
    "options",
    [
        {"q": q, "exact": exact, "personal": personal, "rich": rich}
        for q, personal in ((1, False), (2, False), (2, True), (8, True))
        for exact in (False, True)
        for rich in (False, True)
    ],
    ids=str,
)


def differences(function, theta, step=1e-4):
    """Central, and of the fourth order."""

    def slope(h):
        return function(theta + h) - function(theta - h)

    return np.array([8 * slope(h) - slope(2 * h) for h in step * np.eye(len(theta))]) / (12 * step)


@LAYOUTS
def test_the_value_equals_numpys(options):
    layout = Layout(**options)
    assert layout.kernel.evaluate(layout.theta).value == pytest.approx(
        layout.loglik(layout.theta), abs=1e-10, rel=0
    )


@LAYOUTS
def test_derivatives_match_finite_differences(options):
    layout = Layout(**options)
    by_value = differences(layout.loglik, layout.theta)
    by_gradient = differences(lambda at: layout.kernel.evaluate(at).gradient.copy(), layout.theta)
    _, gradient, hessian = layout.kernel.evaluate(layout.theta)
    np.testing.assert_allclose(gradient, by_value, rtol=1e-7, atol=1e-6)
    np.testing.assert_allclose(hessian, by_gradient, rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("exact", [False, True])
def test_derivatives_by_the_offsets_match_finite_differences(exact):
    layout = Layout(2, exact, rich=True)

    def value_and_gradient(offsets):
        layout.kernel.offsets[:] = offsets
        return np.hstack(layout.kernel.evaluate(layout.theta)[:2])

    expected = differences(value_and_gradient, layout.offsets)
    value_and_gradient(layout.offsets)
    np.testing.assert_allclose(layout.kernel.by_level, expected, rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("eta", [-5000, -700, -40, 6, 40, 250])
def test_extreme_hazard_ratios(eta, exact):
    layout = Layout(exact=exact)
    layout.theta[0] = eta
    value, gradient, hessian = layout.kernel.evaluate(layout.theta)
    assert value == pytest.approx(layout.loglik(layout.theta), rel=1e-11)
    assert np.isfinite(gradient).all()
    assert np.isfinite(hessian).all()


@pytest.mark.parametrize("eta", [400, np.inf, np.nan])
def test_an_impossible_point_has_no_likelihood(eta):
    layout = Layout()
    layout.theta[0] = eta
    assert layout.kernel.evaluate(layout.theta).value == -np.inf


@pytest.mark.parametrize(
    "options", [{}, {"q": 2}, {"personal": True}, {"rich": True, "exact": True}]
)
@pytest.mark.parametrize("spoiled", ["nodes", "weights", "count", "features"])
def test_nan_in_any_input_leaves_no_likelihood(options, spoiled):
    layout = Layout(**options)
    kernel = layout.kernel
    kernel.count[0] = 1
    assert np.isfinite(kernel.evaluate(layout.theta).value)
    # The kernel reads these arrays in place.
    array = layout.weights if spoiled == "weights" else getattr(kernel, spoiled)
    array.flat[0] = np.nan
    assert kernel.evaluate(layout.theta).value == -np.inf


def test_blocks_outside_the_arrays_never_reach_c():
    with pytest.raises(ValueError, match="do not fit"):
        Kernel(
            np.array([[0, 5, 0, -1, 0, 0]]),
            np.zeros((1, 4)),
            None,
            n_sets=1,
            n_intervals=1,
            n_node_features=1,
        )
