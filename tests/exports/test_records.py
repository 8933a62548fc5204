"""A result is read with the rest of its record: text, sign, derivation, limits and unit."""

import numpy as np
import pandas as pd
import pytest

from tests.exports.test_formats import WRITERS
from vecurve.config.data import Measurements, NewGroup
from vecurve.errors import InputError
from vecurve.exports.ingest import read_new_group

TEXT = np.array(["<10", "10", "20", "40", "80", "160", "320", "640", ">1280", "40"] * 50)
LOW, HIGH = TEXT == "<10", TEXT == ">1280"
AT_LIMIT = np.array([float(text.strip("<>")) for text in TEXT])
TRUTH = np.where(LOW, 5, AT_LIMIT)
EMPTY = np.where(LOW | HIGH, np.nan, AT_LIMIT)
LIMITS = {"lloq": 10, "uloq": 1280}
ONLY_MARKER = dict.fromkeys(["closeout", "covariates", "predictor"])
OTHER_LAB = np.arange(500) % 250 >= 200


def by_side(low, high, neither=""):
    return np.where(LOW, low, np.where(HIGH, high, neither))


DTYPE = by_side("HALFLLOQ", "ULOQ")


class Lab:
    """A laboratory's table, with a row for each of the trial's subjects."""

    def __init__(self, desk):
        self.desk = desk
        self.first = desk.csv(desk.data[["id", "arm", "time", "event"]])

    def rows(self, columns):
        return pd.DataFrame({"id": self.desk.data.id, **columns})

    def read(self, columns, kind="tab", table=(), **marker):
        """The first of the columns is the marker's."""
        WRITERS[kind](self.rows(columns), self.desk.folder / "lab")
        analysis = ONLY_MARKER | {"marker": {"column": next(iter(columns)), **marker}}
        return self.desk.subjects([self.first, {"path": "lab", **dict(table)}], analysis=analysis)

    def pivoted(self, columns, where=(), others=None, table=(), **marker):
        rows = pd.concat([self.rows(columns).assign(PARAMCD="NAB"), others])
        pivot = {"names": "PARAMCD", "values": next(iter(columns))}
        long = {"path": self.desk.csv(rows, "long.csv"), "pivot": pivot, "where": dict(where)}
        analysis = ONLY_MARKER | {"marker": {"column": "NAB", **marker}}
        return self.desk.subjects([self.first, long | dict(table)], analysis=analysis)


@pytest.fixture
def lab(desk):
    return Lab(desk)


def assert_true(subjects, values=TRUTH):
    np.testing.assert_allclose(subjects.marker_scale.to_assay(subjects.marker[:, 0]), values, 1e-3)
    assert not subjects.reading.notices


def codes(subjects):
    return [notice.code for notice in subjects.reading.notices]


SETTLED = {
    "ADaM's text": {"AVAL": AT_LIMIT, "AVALC": TEXT},
    "text for the censored alone": {"AVAL": AT_LIMIT, "AVALC": by_side("<10", ">1280")},
    "numbers for the rest alone": {"AVALC": by_side("<10", ">1280"), "AVAL": EMPTY},
    "SDTM's text": {"ISSTRESN": EMPTY, "ISSTRESC": TEXT},
    "SDTM's text under ADaM": {"AVAL": AT_LIMIT, "LBSTRESC": TEXT},
    "the original, with its unit": {"AVAL": AT_LIMIT, "ISORRES": [f"{t} IU/mL" for t in TEXT]},
    "titres as text alone": {
        "ISSTRESN": np.nan * EMPTY,
        "ISSTRESC": [f"{t[0]}1:{t[1:]}" if t[0] in "<>" else f"1:{t}" for t in TEXT],
    },
    "zero and double": {
        "value": np.where(LOW, 0, np.where(HIGH, 2560, AT_LIMIT)),
        "value_text": TEXT,
    },
    "words with the limit": {"AVAL": AT_LIMIT, "AVALC": by_side("BLQ (<10)", "GT 1280")},
    "text by its content": {"nab": AT_LIMIT, "x": 1, "said": TEXT},
    "empty, by its content": {"nab": EMPTY, "x": 1, "said": TEXT},
    "LabKey's sign": {"nab": AT_LIMIT, "x": 1, "nabOORIndicator": by_side("<", ">")},
    "a sign with no name": {"nab": AT_LIMIT, "x": 1, "q": by_side("<", ">", "=")},
    "a sign in words": {"result": AT_LIMIT, "qualifier": by_side("LT", "GT", "EQ")},
    "a sign inside the name": {"nab_d28": AT_LIMIT, "nab_sign_d28": by_side("<", ">")},
    "OMOP's sign": {
        "value_as_number": AT_LIMIT,
        "operator_concept_id": by_side("4171756", "4172704", "4172703"),
    },
    "a derivation": {"AVAL": AT_LIMIT, "DTYPE": by_side("LLOQ", "ULOQ")},
    "a wide derivation": {"AVAL_NAB": AT_LIMIT, "DTYPE_NAB": by_side("LLOQ", "ULOQ")},
    "words and limits": {
        "AVAL": EMPTY,
        "AVALC": by_side("BLQ", "ALQ"),
        "ISLLOQ": 10,
        "ISULOQ": 1280,
    },
    "flags": {"conc": AT_LIMIT, "BLQFL": np.where(LOW, "Y", ""), "conc_alq": 1 * HIGH},
    "a flag with no side": {"nab": AT_LIMIT, "nab_censored": (LOW | HIGH) * 1},
}


@pytest.mark.parametrize("form", SETTLED)
def test_companions_settle_a_result_at_either_limit(lab, form):
    assert_true(lab.read(SETTLED[form], **LIMITS))
    read = lab.pivoted(SETTLED[form])
    if "flag" not in form:  # which do not say where the upper limit is
        assert (read.marker_scale.lloq, read.marker_scale.uloq) == (10, 1280)
    assert_true(read)


@pytest.mark.parametrize("kind", WRITERS)
def test_companions_are_read_in_every_format(lab, kind):
    subjects = lab.read({"nab": AT_LIMIT, "x": 1.0, "said": TEXT}, kind, lloq=10)
    assert_true(subjects)
    counts = {count.what: count.number for count in subjects.reading.recoded}
    assert counts["nab: results that said shows to be below the lower limit"] == 50


def test_a_code_for_no_value_is_not_filled_in_from_its_text(lab):
    coded = np.where(OTHER_LAB, -99, TRUTH)
    read = lab.read({"AVAL": coded, "AVALC": np.where(OTHER_LAB, "-99.0 ", TEXT)}, missing=-99)
    assert_true(read, np.where(OTHER_LAB, np.nan, TRUTH))


def test_a_sign_that_first_shows_far_down_the_table(lab):
    late = LOW & OTHER_LAB
    columns = {"nab": AT_LIMIT, "q": np.where(late, "<", "")}
    assert_true(lab.read(columns, lloq=10), np.where(late, 5, AT_LIMIT))


def test_every_assay_has_its_own_companions(desk):
    late = (desk.data.arm == 0) & (desk.data.event == 0)
    data = desk.data[["id", "arm", "time", "event"]].copy()
    names = ["nab", "nab_d0", "nab_late", "igg"]
    for shift, name in enumerate(names):
        data[name] = np.roll(AT_LIMIT, shift)
        data[f"{name}_sign"] = np.roll(by_side("<", ">"), shift)
    data.loc[~late, ["nab_late", "nab_late_sign"]] = None
    marker, predictor, closeout, other = ({"column": name} for name in names)
    analysis = {"marker": marker, "predictor": predictor, "closeout": closeout}
    read = desk.subjects(
        desk.csv(data), analysis=analysis | {"other_markers": other, "covariates": None}
    )
    np.testing.assert_array_equal(read.marker[:, 0], TRUTH)
    np.testing.assert_array_equal(read.predictor, np.roll(TRUTH, 1))
    np.testing.assert_array_equal(read.closeout[late, 0], np.roll(TRUTH, 2)[late])
    np.testing.assert_array_equal(read.other_markers[0].values, np.roll(TRUTH, 3))


def test_a_population_is_chosen_by_the_whole_record(desk):
    name = desk.csv(desk.data.assign(before=AT_LIMIT, before_sign=by_side("<", ">")))
    assert len(desk.subjects(name, where={"before": {"below": 10}}).ids) == LOW.sum()
    name = desk.csv(desk.data.assign(before=TRUTH, before_text=TEXT))
    assert len(desk.subjects(name, where={"before": {"max": 5}}).ids) == LOW.sum()


def new_group(desk, columns, **keys):
    desk.csv(pd.DataFrame(columns), "new.csv")
    group = NewGroup(path="new.csv", column=next(iter(columns)), **keys)
    return read_new_group(group, Measurements(marker={"column": "m", **LIMITS}), desk.folder)


def test_a_new_group_is_read_with_its_companions(desk):
    markers = new_group(desk, {"titre": AT_LIMIT, "sign": by_side("<", ">")}).markers
    np.testing.assert_array_equal(markers, np.sort(TRUTH))
    with pytest.raises(InputError, match="more than one unit"):
        new_group(desk, {"titre": TRUTH, "unit": np.where(OTHER_LAB, "IU/mL", "IU/L")})
    with pytest.raises(InputError, match="only result"):
        new_group(desk, {"AVAL": TRUTH, "DTYPE": DTYPE}, where={"DTYPE": ""})
    twice = {"AVAL": [*EMPTY, 5], "AVALC": [*TEXT, ""], "DTYPE": [""] * 500 + ["HALFLLOQ"]}
    np.testing.assert_array_equal(new_group(desk, twice, where={"DTYPE": ""}).markers, markers)


@pytest.mark.parametrize("scale", [np.log10, np.log2])
def test_a_logged_number_beside_its_unlogged_record(lab, scale):
    columns = {"AVAL": scale(AT_LIMIT).round(4), "ISSTRESC": TEXT, "ISLLOQ": 10, "ISULOQ": 1280}
    limits = {key: round(float(scale(limit)), 4) for key, limit in LIMITS.items()}
    assert_true(lab.read(columns, exported_as=scale.__name__, **limits))
    assert_true(lab.read(columns | {"AVAL": scale(EMPTY)}, exported_as=scale.__name__))
    assert_true(lab.read(columns), columns["AVAL"])
    with pytest.raises(InputError, match=f"Set `exported_as: {scale.__name__}`"):
        lab.read(columns, transform="log10")
    with pytest.raises(InputError, match="empty where ISSTRESC"):
        lab.read(columns | {"AVAL": scale(EMPTY)})


def test_a_number_that_was_converted_from_its_text(lab):
    assert_true(lab.read({"AVAL": AT_LIMIT * 0.242, "ISSTRESC": TEXT}, lloq=2.42), TRUTH * 0.242)
    milli = np.where(OTHER_LAB, [f"{text}000" for text in TEXT], TEXT)
    units = np.where(OTHER_LAB, "mIU/mL", "IU/mL")
    assert_true(lab.read({"AVAL": AT_LIMIT, "ISSTRESC": milli, "ISSTRESU": units}, **LIMITS))
    assert_true(lab.read({"AVAL": AT_LIMIT, "ISORRES": milli, "ISORRESU": units}, **LIMITS))


UNDER_40, OVER_320 = OTHER_LAB & (TRUTH < 40), OTHER_LAB & (TRUTH > 320)
HALF_OF_40 = np.where(UNDER_40, 20, TRUTH)
LAB_LIMIT = np.where(OTHER_LAB, 40, 10)
TWO_UNITS = {
    "AVAL": np.where(OTHER_LAB, 1000, 1) * TRUTH,
    "AVALU": np.where(OTHER_LAB, "mIU/mL", "IU/mL"),
}
REFUSED = {
    "a limit in the text": (
        {"AVAL": HALF_OF_40, "ISSTRESC": np.where(UNDER_40, "<40", TEXT)},
        "limit of 40",
    ),
    "a limit in its column": ({"AVAL": HALF_OF_40, "ISLLOQ": LAB_LIMIT}, "limit of 40 .by ISLLOQ"),
    "a limit in a wide table": ({"nab": HALF_OF_40, "nab_lloq": LAB_LIMIT}, "limit of 40"),
    "a limit behind a word": (
        {"AVALC": np.where(UNDER_40, "<LLOQ", TEXT), "ISLLOQ": LAB_LIMIT},
        "limit of 40",
    ),
    "a limit behind a derivation": (
        {"AVAL": HALF_OF_40, "DTYPE": np.where(UNDER_40, "HALFLLOQ", DTYPE)},
        "limit of 40",
    ),
    "a limit behind a sign": (
        {"nab": np.where(UNDER_40, 40, AT_LIMIT), "q": np.where(UNDER_40 | LOW, "<", "")},
        "limit of 40",
    ),
    "an upper limit": (
        {"AVAL": np.where(OVER_320, 320, TRUTH), "AVALC": np.where(OVER_320, ">320", TEXT)},
        "limit of 320",
    ),
    "an upper limit's derivation": (
        {"AVAL": np.where(OVER_320, 320, TRUTH), "DTYPE": np.where(OVER_320, "ULOQ", DTYPE)},
        "limit of 320",
    ),
    "a limit that stands for its results": (
        {"AVAL": np.where(OVER_320, 320, TRUTH), "ISULOQ": np.where(OTHER_LAB, 320, 1280)},
        "limit of 320",
    ),
    "two units in the text": (
        {"AVAL": TRUTH, "AVALC": np.char.add(TEXT, TWO_UNITS["AVALU"])},
        "AVALC gives",
    ),
    "results left out on purpose": (
        {"AVAL": np.where(OTHER_LAB, np.nan, TRUTH), "ISSTRESC": TEXT},
        "empty where ISSTRESC",
    ),
    "two units": (TWO_UNITS, "AVALU gives it in more than one unit"),
    "two of SDTM's units": ({"LBSTRESC": TEXT, "LBSTRESU": TWO_UNITS["AVALU"]}, "LBSTRESU gives"),
    "two units in a wide table": (
        {"nab": TRUTH, "x": 1, "Units": TWO_UNITS["AVALU"]},
        "Units gives",
    ),
    "two units in PARAM": (
        {"AVAL": TRUTH, "PARAM": [f"NAb ({u})" for u in TWO_UNITS["AVALU"]]},
        "PARAM gives",
    ),
    "a number that is not below": (
        {"AVAL": np.where(LOW & OTHER_LAB, 80, TRUTH), "AVALC": TEXT},
        "AVALC says that it is below",
    ),
    "another number": (
        {"AVAL": np.where(np.arange(500) == 3, 400, TRUTH), "AVALC": TEXT},
        "row 5 .* has '400.0' where AVALC has '40'",
    ),
    "a word that may be below": (
        {"AVAL": EMPTY, "AVALC": np.where(LOW, "Negative", TEXT)},
        "under `below`",
    ),
    "a number without a sample": (
        {"AVAL": np.where(LOW, 0, TRUTH), "ISSTAT": np.where(LOW, "NOT DONE", "")},
        "no result.*`missing`",
    ),
}


@pytest.mark.parametrize("form", REFUSED)
def test_a_record_that_conflicts_is_refused(lab, form):
    columns, expected = REFUSED[form]
    for read in (lab.read, lab.pivoted):
        with pytest.raises(InputError, match=expected):
            read(columns, **LIMITS)


def test_the_keys_that_a_refusal_names_settle_it(lab):
    units = {"IU/mL": 1, "IU/L": 0.001}
    assert_true(lab.read(TWO_UNITS, units=units, **LIMITS))
    flagged = TWO_UNITS | {"AVAL": np.where(OTHER_LAB, 1000, 1) * AT_LIMIT, "BLQFL": 1 * LOW}
    assert_true(lab.read(flagged, units=units, **LIMITS))
    assert_true(lab.read(TWO_UNITS | {"AVAL": TRUTH}, table={"ignore": "AVALU"}))
    assert_true(lab.read(REFUSED["a limit in its column"][0], lloq=40), np.maximum(TRUTH, 20))
    assert_true(lab.read(REFUSED["a word that may be below"][0], below="Negative", **LIMITS))
    unsampled = lab.read(REFUSED["a number without a sample"][0], missing="Not done")
    assert_true(unsampled, np.where(LOW, np.nan, TRUTH))
    for columns, keys, expected in (
        (TWO_UNITS, {"units": {"IU/mL": 1}}, "a unit that `units` does not list"),
        ({"AVAL": TRUTH}, {"units": units}, "`units` has no use"),
        (TWO_UNITS, {"table": {"ignore": "AVAL_U"}}, "`ignore`: there is no column"),
    ):
        with pytest.raises(InputError, match=expected):
            lab.read(columns, **keys)


MEASURED = np.random.default_rng(1).lognormal(4, 1.5, 500).round(2) + 2
SOUND = {
    "what admiral derives": {
        "AVAL": TRUTH,
        "ISSTRESC": TEXT,
        "ISLLOQ": 10,
        "ISULOQ": 1280,
        "DTYPE": DTYPE,
    },
    "one unit, spelt in three ways": {
        "AVAL": TRUTH,
        "AVALU": np.resize(["mIU/mL", "IU/L", "miu/ml", ""], 500),
    },
    "a titre's names": {"AVAL": TRUTH, "AVALU": np.resize(["titer", "1/DIL", "Titre"], 500)},
    "wards": {"titre": TRUTH, "unit": np.resize(["ICU", "Ward 3"], 500)},
    "a fold rise": {"AVAL": MEASURED, "ISSTRESC": TEXT, "ISLLOQ": 10},
    "a category as text": {"AVAL": TRUTH, "AVALC": np.where(TRUTH < 40, "Negative", "Positive")},
    "a band as text": {"AVAL": TRUTH, "AVALC": np.where(TRUTH < 40, "<40", ">=40")},
    "text of two digits": {
        "AVAL": MEASURED,
        "AVALC": [float(f"{value:.2g}") for value in MEASURED],
    },
    "rounded text": {"AVAL": MEASURED, "AVALC": [f"{value:.1f}" for value in MEASURED]},
    "an average": {
        "AVAL": np.where(OTHER_LAB, MEASURED, TRUTH),
        "ISSTRESC": np.where(LOW, "5", TEXT),
        "DTYPE": np.where(OTHER_LAB, "AVERAGE", ""),
    },
    "another assay's sign": {
        "nab": np.roll(AT_LIMIT, 1),
        "sign": by_side("<", ">"),
        "igg": AT_LIMIT,
    },
    "another assay's text": {"nab": np.roll(AT_LIMIT, 1), "nab_d0": TEXT},
    "a seronegative baseline": {"nab": AT_LIMIT, "nab_d0": "<10"},
    "the derivation of AVAL": {"BASE": AT_LIMIT, "AVAL": TRUTH, "DTYPE": by_side("LLOQ", "")},
    "censored follow-up": {"titre": AT_LIMIT, "censored": np.arange(500) % 3 // 2},
    "an age band": {"titre": AT_LIMIT, "band": np.resize(["<65", ">=65", "<65"], 500)},
    "a participant's status": {
        "titre": AT_LIMIT,
        "status": np.resize(["Withdrawn", "Lost", "Done"], 500),
    },
    "R's NA": {"AVAL": TRUTH, "AVALC": "NA", "DTYPE": "NA", "AVALU": "NA", "ISSTAT": "NA"},
}


@pytest.mark.parametrize("form", SOUND)
def test_sound_tables_are_read_as_they_are(lab, form):
    columns = SOUND[form]
    numbers = next(iter(columns.values()))
    assert_true(lab.read(columns), numbers)
    read = lab.read if form == "another assay's sign" else lab.pivoted  # a long table has one
    assert_true(read(columns, lloq=10), np.where(numbers < 10, 5, numbers))


def test_a_doubtful_record_is_warned_of(lab):
    measured = {"AVAL": MEASURED, "ISLLOQ": 10}
    assert codes(lab.read(measured, lloq=2)) == ["limit_unclear"]
    assert codes(lab.read(measured, lloq=10)) == []
    assert codes(lab.read({"nab": np.where(UNDER_40, "<40", TEXT)})) == ["limit_unclear"]
    assert codes(lab.read({"AVALC": TEXT, "ISLLOQ": 20}, lloq=10)) == ["limit_unclear"]
    extrapolated = {"AVAL": MEASURED, "AVAL_sign": np.where(MEASURED > 500, ">500", "")}
    assert codes(lab.read(extrapolated)) == ["limit_unclear"]
    assert_true(lab.read(extrapolated, uloq=500), np.minimum(MEASURED, 500))
    carried = {"AVAL": TRUTH, "DTYPE": np.where(OTHER_LAB, "LOCF", "")}
    assert codes(lab.read(carried)) == ["results_imputed"]
    blanked = {"AVAL": np.where(TRUTH == 20, np.nan, TRUTH), "ISSTRESC": TEXT}
    assert codes(lab.read(blanked)) == ["results_empty"]


def test_the_columns_of_one_assay_have_one_unit(desk):
    data = desk.data.assign(
        marker_unit="IU/mL", closeout_unit="IU/L", closeout=desk.data.closeout * 1e3
    )
    assert "its unit is 'IU/L', and that of marker is 'IU/mL'" in desk.refusal(desk.csv(data))
    marker = {"column": "marker", "units": {"IU/mL": 1, "IU/L": 0.001}}
    read = desk.subjects(analysis={"marker": marker})
    np.testing.assert_allclose(read.closeout[:, 0], desk.data.closeout)


def test_the_trial_and_a_new_group_have_their_units_in_one_spelling(lab):
    assert lab.read({"AVAL": TRUTH, "AVALU": "IU/L"}).marker_scale.unit == "mIU/mL"
    assert new_group(lab.desk, {"AVAL": TRUTH, "AVALU": "miu per ml"}).unit == "mIU/mL"
    assert new_group(lab.desk, {"AVAL": TRUTH, "AVALU": "mg/L"}).unit == "ug/mL"


def test_a_covariate_or_a_time_in_two_units(desk):
    data = desk.data.assign(AGE=np.arange(500) % 40, AGEU=np.where(OTHER_LAB, "MONTHS", "YEARS"))
    assert "AGEU gives it in more" in desk.refusal(desk.csv(data), analysis={"covariates": "AGE"})
    data["time_unit"] = np.where(OTHER_LAB, "Days", "day")
    assert len(desk.subjects(desk.csv(data)).ids) == 500
    data["time_unit"] = data.AGEU
    assert "time_unit gives it in more" in desk.refusal(desk.csv(data))


@pytest.mark.parametrize(
    ("columns", "where"),
    [
        ({"AVAL": TRUTH, "DTYPE": by_side("HALFLLOQ", "")}, {"DTYPE": ""}),
        ({"AVAL": TRUTH, "DTYPE": by_side("", "ULOQ")}, {"DTYPE": ""}),
        ({"AVAL": TRUTH, "DTYPE": np.where(OTHER_LAB, "AVERAGE", "")}, {"DTYPE": ""}),
        ({"result": AT_LIMIT, "sign": by_side("<", ">", "=")}, {"sign": "="}),
        ({"AVAL": EMPTY, "AVALC": TEXT}, {"AVAL": {"min": 20, "max": 1280}}),
        ({"AVAL": TRUTH, "ANL01FL": by_side("", "Y", "Y")}, {"ANL01FL": "Y"}),
    ],
)
def test_a_where_that_removes_only_results_is_refused(lab, columns, where):
    (name,) = where
    with pytest.raises(InputError, match=f"`where` on {name} leaves out"):
        lab.pivoted(columns, where, **LIMITS)
    with pytest.raises(InputError, match=f"`where` on {name} leaves out"):
        lab.read(columns, table={"where": where}, **LIMITS)
    assert np.isnan(lab.pivoted(columns, where, table={"ignore": name}, **LIMITS).marker).any()


def test_a_where_that_takes_non_responders_out_of_the_cohort_is_refused(desk):
    name = desk.csv(desk.data.assign(AVAL=TRUTH, DTYPE=DTYPE))
    analysis = ONLY_MARKER | {"marker": "AVAL"}
    assert "only result" in desk.refusal({"path": name, "where": {"DTYPE": ""}}, analysis=analysis)
    responders = desk.subjects({"path": name, "where": {"AVAL": {"min": 10}}}, analysis=analysis)
    assert len(responders.ids) == 450


def test_a_where_that_removes_further_rows_is_sound(lab):
    measured = {"AVAL": EMPTY, "AVALC": TEXT, "DTYPE": "", "AVISIT": "Peak"}
    derived = lab.rows(measured | {"AVAL": TRUTH, "DTYPE": DTYPE, "PARAMCD": "NAB"})[LOW | HIGH]
    assert_true(lab.pivoted(measured, {"DTYPE": ""}, derived, **LIMITS))
    with pytest.raises(InputError, match="only result"):
        lab.pivoted({"AVAL": EMPTY, "DTYPE": ""}, {"DTYPE": ""}, derived.drop(columns="AVALC"))

    missed = np.where(OTHER_LAB, np.nan, TRUTH)
    carried = {"AVAL": TRUTH, "DTYPE": np.where(OTHER_LAB, "LOCF", "")}
    assert_true(lab.pivoted(carried, {"DTYPE": ""}, **LIMITS), missed)
    baseline = lab.rows({"AVAL": 5, "AVISIT": "Baseline", "PARAMCD": "NAB"})
    peak = {"AVAL": TRUTH, "AVISIT": np.where(OTHER_LAB, "Other", "Peak")}
    assert_true(lab.pivoted(peak, {"AVISIT": "Peak"}, baseline, **LIMITS), missed)
    assert codes(lab.pivoted(TWO_UNITS, {"AVALU": "IU/mL"})) == ["where_drops_results"]
