import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.exports.test_formats import WRITERS
from vecurve.errors import InputError, VecurveError
from vecurve.pipeline.check import check_locks


def test_every_problem_comes_in_one_pass_with_its_place_and_remedy(desk):
    data = desk.data.astype(object)
    infected = data.index[(data.arm == 0) & (data.event == 1)][0]
    faults = {
        (1, "id"): ("000000", "'000000' (rows 2, 3)"),
        (2, "arm"): ("Booster", "unknown arm: row 4 (subject '000002') has 'Booster'. List"),
        (3, "time"): (None, "missing time: row 5 (subject '000003') has no value. Fill"),
        (4, "time"): (-2, "negative time: row 6 (subject '000004') has '-2'. Correct"),
        (5, "event"): (2, "row 7 (subject '000005') has '2'. Say what each code means"),
        (6, "region"): (None, "missing covariate: row 8 (subject '000006')"),
        (7, "closeout"): (50, "a closeout value for a vaccinee: row 9"),
        (infected, "closeout"): (50, f"an infected placebo recipient: row {infected + 2}"),
    }
    for place, (value, _) in faults.items():
        data.loc[place] = value
    lines = desk.refusal(desk.csv(data)).splitlines()
    assert len(lines) == len(faults)
    assert all(line.startswith("lock final: trial.csv") for line in lines)
    assert [text for _, text in faults.values() if not any(text in line for line in lines)] == []


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda d: d.assign(marker=5.0), "the marker is constant"),
        (lambda d: d.assign(time=d.time * 30), "different units"),
        (lambda d: d.assign(time=d.time / 7), "different units"),
        (lambda d: d.rename(columns={"marker": "markers"}), "Did you mean 'markers'?"),
        (lambda d: d.drop(columns="closeout"), "there is no column 'closeout'"),
        (lambda d: d.assign(MARKER=1), "both named"),
        (lambda d: d[:0], "no rows"),
    ],
)
def test_data_that_cannot_be_analysed(desk, change, expected):
    assert expected in desk.refusal(desk.csv(change(desk.data)))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.assign(event=d.event * (1 - d.arm)), "arm_without_cases"),
        (lambda d: d.assign(region=d.arm), "collinear_covariates"),
        (lambda d: d.assign(marker=d.marker.where(d.event == 0)), "empty_cell"),
    ],
)
def test_data_that_give_no_estimate(desk, change, cause):
    checked = check_locks(desk.study(desk.csv(change(desk.data))), ["final"], desk.folder)
    assert checked["final"]["primary"].no_estimate.cause == cause


def test_a_shifted_row_is_not_read_as_it_falls(desk):
    lines = desk.data.to_csv(index=False).splitlines()
    lines[3] = lines[3].replace(".", ",", 1)
    (desk.folder / "trial.csv").write_text("\n".join(lines))
    assert "row 4 has 9" in desk.refusal()


FUZZ = settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
ODD = [
    "",
    "NA",
    "-1",
    "1e400",
    "1e99",
    "nan",
    "<",
    "<0",
    "1:0",
    '"',
    "2024-13-45",
    "٣",
    "\0",
    "1,2.3",
]


def result_or_refusal(desk, name):
    """Any other exception fails the test."""
    try:
        desk.cohort(name)
    except InputError as error:
        return all(name in problem for problem in error.problems)
    with contextlib.suppress(VecurveError):
        return np.isfinite(list(desk.estimates(name).values())).all()
    return True


@FUZZ
@given(
    st.lists(
        st.tuples(
            st.integers(0, 499), st.integers(0, 7), st.sampled_from(ODD) | st.text(max_size=4)
        ),
        min_size=1,
        max_size=3,
    )
)
def test_damaged_cells_give_a_result_or_a_refusal(desk, damage):
    data = desk.data.astype(object)
    for row, column, text in damage:
        data.iloc[row, column] = text
    assert result_or_refusal(desk, desk.csv(data))


@pytest.mark.parametrize("kind", WRITERS)
def test_damaged_bytes_give_a_result_or_a_refusal(desk, kind):
    path, random = desk.folder / "export", np.random.default_rng(list(kind.encode()))
    WRITERS[kind](desk.data, path)
    whole = path.read_bytes()
    for _ in range(12):
        at = int(len(whole) * random.random() ** 3)  # mostly in the header
        lost, added = random.choice([0, 1, 1, 8, 500], 2)
        path.write_bytes(whole[:at] + random.bytes(added) + whole[at + lost :])
        assert result_or_refusal(desk, "export")
