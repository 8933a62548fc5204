"""Several predictors, limits, strata, fold rises and new groups."""

import numpy as np
import pandas as pd
import pytest

from tests.exports.test_assays import marker, with_results
from vecurve.config.data import Measurements, NewGroup
from vecurve.errors import InputError
from vecurve.exports.ingest import read_new_group


def labels(factor):
    return [factor.levels[code] if code >= 0 else None for code in factor.codes]


def test_several_predictors_which_may_be_missing(desk):
    age = (20.0 + desk.data.index % 50).where(desk.data.index % 3 > 0).to_numpy()
    second = {"column": "age", "transform": "log2", "lloq": 32, "affects_risk": True}
    read = desk.subjects(
        desk.csv(desk.data.assign(age=age)), analysis={"predictor": ["baseline", second]}
    )
    np.testing.assert_array_equal(read.predictor, desk.data.baseline)
    (other,) = read.other_predictors
    np.testing.assert_allclose(2**other.values, np.where(age < 32, 16, age))
    assert (other.scale.column, other.scale.lloq, other.scale.uloq) == ("age", 5, None)


@pytest.mark.parametrize("transform", ["none", "log10", "ln", "sqrt"])
def test_values_at_a_limit_are_exactly_on_it(desk, transform):
    name = with_results(desk, "<7", "7", "2300", ">2300", "9000")
    read = desk.subjects(name, analysis=marker(lloq=7, uloq=2300, transform=transform))
    values, scale = read.marker[:5, 0], read.marker_scale
    assert values[0] < scale.lloq == values[1]
    assert list(values[2:]) == [scale.uloq] * 3


@pytest.mark.parametrize(
    ("results", "limits"),
    [
        (["<10", "10", ">5000", "5000"], (10, 5000)),
        (["<10", "<20", ">5000", ">9000"], (20, 5000)),
        (["<10", "8", ">5000", "5001"], (None, None)),
    ],
)
def test_results_bring_a_limit_unless_a_plain_value_lies_beyond_it(desk, results, limits):
    scale = desk.subjects(with_results(desk, *results)).marker_scale
    assert (scale.lloq, scale.uloq, scale.negative) == (*limits, None)


def test_levels_have_no_limits(desk):
    read = desk.subjects(desk.csv(), analysis=marker(lloq=100, cuts=[700, 1000]))
    assert read.marker_scale.lloq is None


def test_strata_leave_out_the_arm_and_the_outcome(desk):
    read = desk.subjects(desk.csv(), {"strata": ["event", "REGION", "arm"]})
    assert [labels(factor) for factor in read.strata] == [list(desk.data.region)]
    assert len(read.stratum_names) == 12


def test_risk_strata_are_labels_and_absorb_a_covariate(desk):
    site = desk.data.index % 100
    analysis = {"risk_strata": ["site", "region"], "covariates": ["site"], "modifiers": "region"}
    name = desk.csv(desk.data.assign(site=site))
    read = desk.subjects(name, {"strata": "region"}, analysis)
    expected = [f"site={s}, region={r}" for s, r in zip(site, desk.data.region, strict=True)]
    assert labels(read.risk_strata) == expected
    assert [covariate.name for covariate in read.covariates] == ["region"]
    desk.csv(desk.data.assign(site=site.where(site != 7)))
    assert "missing level of risk_strata: row 9" in desk.refusal(name, analysis=analysis)


def test_too_many_risk_strata(desk):
    data = pd.concat([desk.data] * 3, ignore_index=True).assign(id=range(1500), site=range(1500))
    assert "1,500 levels" in desk.refusal(desk.csv(data), analysis={"risk_strata": "site"})


def test_a_modifier_is_a_covariate_once_unless_it_is_a_predictor(desk):
    modifiers = ["Baseline", {"column": "dose", "categorical": True}, "REGION"]
    name = desk.csv(desk.data.assign(dose=desk.data.index % 2))
    read = desk.subjects(name, analysis={"modifiers": modifiers})
    assert [(c.name, len(c.levels)) for c in read.covariates] == [("region", 3), ("dose", 2)]


RISE = {"transform": "log10", "lloq": 10, "uloq": 2560, "fold_rise_from": "baseline"}


def test_a_fold_rise(desk):
    desk.data["baseline"] = desk.data.baseline.astype(object)
    desk.data.loc[:4, "baseline"] = ["<10", "10", "20", "40", None]
    read = desk.subjects(with_results(desk, "<10", 40, 80, ">2560", 80), analysis=marker(**RISE))
    np.testing.assert_allclose(10 ** read.marker[:5, 0], [1, 4, 4, 64, np.nan])
    assert read.marker[1, 0] == read.marker[2, 0]
    before = pd.to_numeric(desk.data.baseline[5:])
    np.testing.assert_allclose(10 ** read.closeout[5:, 0], desk.data.closeout[5:] / before)
    scale = read.marker_scale
    assert (scale.label, scale.negative, scale.lloq) == ("marker fold rise", 0, None)
    assert (read.baseline.scale.column, read.baseline.scale.lloq) == ("baseline", 1)
    np.testing.assert_allclose(10 ** read.baseline.values[:4], [5, 10, 20, 40])
    measured = desk.data.marker.notna() | desk.data.closeout.notna()
    lacking = [c.number for c in read.reading.recoded if "counts as not measured" in c.what]
    assert lacking == [np.sum(measured & desk.data.baseline.isna())]
    fourfold = desk.subjects(analysis=marker(**RISE, negative=4))
    assert fourfold.marker_scale.negative == read.marker[1, 0]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"transform": "none"}, "difference of logarithms"),
        ({"error_variance": 0.1}, "not modelled for a fold rise"),
        ({"negative": 0}, "0 is not a fold"),
    ],
)
def test_what_a_fold_rise_does_not_combine_with(desk, keys, said):
    assert said in desk.refusal(desk.csv(), analysis=marker(**RISE | keys))


def group(desk, data, measurements, **keys):
    table = NewGroup(path=desk.csv(pd.DataFrame(data), "new.csv"), **keys)
    return read_new_group(table, Measurements(**measurements), desk.folder)


def test_a_new_group_gives_folds_or_both_columns(desk):
    both = {"marker": ["80", "<10", "40"], "baseline": ["<10", "<10", "20"]}
    for data, keys in (
        (both, {"column": "marker"}),
        ({"rise": [16, 1, 2]}, {"column": "rise"}),
        (both | {"rise": [16, 1, 2]}, {"column": "rise", "fold_rise": True}),
    ):
        np.testing.assert_allclose(
            10 ** group(desk, data, marker(**RISE), **keys).markers, [1, 2, 16]
        )
    for data, column in (({"marker": [80, 40]}, "marker"), (both | {"x": [1, 2, 3]}, "x")):
        with pytest.raises(InputError, match="Set the group's `fold_rise`"):
            group(desk, data, marker(**RISE), column=column)


def test_a_new_groups_covariates_are_used_only_if_it_has_them_all(desk):
    risky = {"column": "base", "transform": "log10", "affects_risk": True}
    analysis = marker() | {"covariates": "adsl.age", "modifiers": "sex", "predictor": [risky, "b"]}
    data = pd.DataFrame(
        {"s": [3, 1, None, 1], "age": [30, 50, None, 40], "sex": [*"FMFF"], "base": [1, 10, 1, 100]}
    )
    for rows in (data, data[::-1]):
        read = group(desk, rows, analysis, column="s")
        assert [covariate.name for covariate in read.covariates] == ["adsl.age", "sex", "base"]
        assert read.markers.tolist() == [1, 1, 3]
        assert read.covariate_values.tolist() == [[40, 0, 2], [50, 1, 1], [30, 0, 0]]
    assert "with their covariates" in str(read.reading.recoded)
    for rows, said in (
        (data.drop(columns="sex"), "there is no sex"),
        (data.assign(age=[30, None, 1, 2]), "bridging_covariates_unused"),
    ):
        read = group(desk, rows, analysis, column="s")
        assert (read.covariates, read.covariate_values) == ((), None)
        assert said in str(read.reading)
