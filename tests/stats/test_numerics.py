"""The small routines in C, each against NumPy or a closed form."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.special import roots_hermitenorm

from vecurve.stats.inference.bootstrap import Resampler
from vecurve.stats.numerics import newton
from vecurve.stats.numerics.buffers import Totals
from vecurve.stats.numerics.newton import Evaluation
from vecurve.stats.numerics.quadrature import normal_rules
from vecurve.stats.numerics.regression import Regression
from vecurve.stats.numerics.spline import Splines


def test_the_solver_equals_numpys_and_refuses_a_saddle():
    root = np.random.default_rng(1).normal(size=(6, 9))
    matrix, right = root @ root.T, root[:, 0]
    solution = newton.solve_definite(matrix, right)[0]
    np.testing.assert_allclose(solution, np.linalg.solve(matrix, right))
    assert newton.solve_definite(np.diag([1.0, -1.0]), np.ones(2))[1] == 0


@pytest.mark.parametrize("size", [1, 2, 7, 20])
def test_where_the_curvature_has_the_wrong_sign_its_size_is_used(size):
    random, asked = np.random.default_rng(size), []
    square, gradient = random.normal(size=(size, size)), random.normal(size=size) / 1000
    hessian = square + square.T + 4 * np.eye(size)

    def objective(point):
        asked.append(point)
        return Evaluation(0.0 if len(asked) == 1 else -np.inf, gradient, hessian)

    newton.Search(size).climb(objective, np.zeros(size), 1e-9)
    sizes, directions = np.linalg.eigh(hessian)
    np.testing.assert_allclose(asked[1], directions @ (gradient @ directions / np.abs(sizes)))
    np.testing.assert_allclose(asked[2], asked[1] / 2)


def test_a_parameter_at_minus_infinity_stays_there():
    def bowl(x):
        gap = x[0] - 30
        return Evaluation(-(gap**2), np.array([-2 * gap, np.nan]), np.diag([-2, np.nan]))

    found = newton.maximise(bowl, np.array([0, -np.inf]), "xy", 1e-8)
    assert found.point == pytest.approx([30, -np.inf])


@pytest.mark.parametrize("size", [0, 3, 4, 1001])
def test_totals_equal_bincount(size):
    random = np.random.default_rng(size)
    person, group = random.integers(50, size=size), np.sort(random.integers(7, size=size))
    counts, factor = random.poisson(1, 50), random.random(size)
    np.testing.assert_allclose(
        Totals(50, person, group, 7, factor)(counts), np.bincount(group, factor * counts[person], 7)
    )


def test_nothing_outside_an_array_reaches_c():
    for person, group in (([3], [0]), ([-1], [0]), ([0], [2])):
        with pytest.raises(ValueError, match="out of range"):
            Totals(3, np.array(person), np.array(group), 2)
    with pytest.raises(ValueError, match="too small"):
        Totals(3, np.array([2]), np.array([0]), 1)(np.ones(2))


def test_a_resample_follows_from_the_generators_raw_bits():
    """Released locks depend on exactly this."""
    bits = np.random.PCG64(1).random_raw(51).view("<u4").astype(object)
    picks = np.r_[bits[:40] * 40 >> 32, 40 + (bits[40:101] * 61 >> 32)].astype(int)
    counts = Resampler([40, 61])(np.random.PCG64(1))
    np.testing.assert_array_equal(counts, np.bincount(picks, minlength=101))


def test_the_regression_equals_least_squares():
    random = np.random.default_rng(1)
    x, y = np.column_stack([np.ones(37), random.normal(size=(37, 3))]), random.normal(1e4, 1, 37)
    root = np.sqrt(random.poisson(1, 37))
    expected, (squares,), *_ = np.linalg.lstsq(x * root[:, None], y * root)
    coefficients, sd = Regression(x, y, "1abc").fit(root**2)
    np.testing.assert_allclose(coefficients, expected)
    assert sd**2 == pytest.approx(squares / (root @ root))


def test_the_splines_are_scipys_natural_ones_and_straight_beyond():
    knots, values = np.array([-1.0, 0.2, 0.5, 2.0]), np.linspace(-3, 4, 29)
    splines, inside = Splines(knots), values.clip(-1, 2)
    natural = CubicSpline(knots, splines(knots), axis=1, bc_type="natural")
    expected = natural(inside) + natural(inside, 1) * (values - inside)
    np.testing.assert_allclose(splines(values), expected, atol=1e-12)
    assert np.linalg.matrix_rank(np.vstack([np.ones(4), splines(knots)])) == 4


@pytest.mark.parametrize("size", [120, 240, 960])
def test_a_large_rule_with_shortened_tails_integrates_as_the_whole_one_does(size):
    def case(z):
        eta = -5 + 2 * z - np.maximum(z - 0.3, 0) ** 3 / 10 + np.maximum(z - 1.3, 0) ** 3 / 10
        return np.exp(eta - np.exp(np.minimum(eta, 50)))

    (nodes,), (weights,) = normal_rules(np.ones(1), size, short_tails=True)
    whole, masses = roots_hermitenorm(size)
    assert weights @ case(nodes) == pytest.approx(masses @ case(whole) / masses.sum(), rel=1e-6)
    assert len(nodes) < size / 2
