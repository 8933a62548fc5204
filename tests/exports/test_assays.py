import numpy as np
import pytest


def with_results(desk, *results):
    """The first vaccinees get these results."""
    desk.data["marker"] = desk.data.marker.astype(object)
    desk.data.loc[: len(results) - 1, "marker"] = results
    return desk.csv()


def marker(**keys):
    return {"marker": {"column": "marker", **keys}}


def test_limits_are_applied_and_counted(desk):
    name = with_results(desk, "<10", "BLQ", "3", "0", "1:40", "<1:10", ">2560", "9000", "10")
    analysis = marker(lloq=10, uloq=2560, transform="log10")
    read = desk.subjects(name, analysis=analysis)
    assert 10 ** read.marker[:9, 0] == pytest.approx([5, 5, 5, 5, 40, 5, 2560, 2560, 10])
    assert read.marker_scale.negative == np.log10(5)
    counts = desk.counts(name, analysis=analysis)
    assert counts["marker: values below the lower limit, set to half of it"] == 5
    assert counts["marker: values above the upper limit, set to it"] == 2


def test_a_limit_does_not_hide_a_missing_code_or_another_scale(desk):
    analysis = marker(lloq=10, transform="log10")
    assert "2 values of marker are zero or negative" in str(
        desk.subjects(with_results(desk, -88, 0), analysis=analysis).reading.notices
    )
    logged = desk.csv(desk.data.assign(closeout=np.log10(desk.data.closeout)))
    assert "closeout: every number is below `lloq`" in desk.refusal(logged, analysis=analysis)


def test_a_censored_result_brings_its_own_limit(desk):
    assert desk.subjects(with_results(desk, "<10", "> 2560")).marker[:2, 0].tolist() == [5, 2560]


@pytest.mark.parametrize(
    ("result", "keys", "remedy"),
    [
        ("BLQ", {}, "Set `lloq`"),
        ("0", {"transform": "log10"}, "Set `lloq`"),
        ("-4", {"transform": "ln"}, "Set `lloq`"),
        ("<40", {"lloq": 10}, "highest lower limit"),
        ("haemolysed", {}, "list it under `missing`"),
        ("01:40:00", {}, "export them as text"),
        ("inf", {}, "not a usable number"),
    ],
)
def test_results_that_cannot_be_used(desk, result, keys, remedy):
    refusal = desk.refusal(with_results(desk, result), analysis=marker(**keys))
    assert f"row 2 (subject '000000') has '{result}'" in refusal
    assert remedy in refusal


@pytest.mark.parametrize(
    ("keys", "negative"),
    [({}, None), ({"lloq": 10}, None), ({"lloq": 700}, 0), ({"negative": 100}, 0)],
)
def test_the_lowest_level_is_not_taken_for_no_response(desk, keys, negative):
    read = desk.subjects(desk.csv(), analysis=marker(cuts=[700, 1000], **keys))
    assert read.marker_scale.negative == negative


def test_labels_and_cuts_give_the_same_levels(desk):
    def analysis(**keys):
        return marker(**keys) | {"predictor": {"column": "baseline", **keys}}

    def level(value):
        return (value >= 750) + (value >= 1000)

    assays, labels = ["marker", "baseline", "closeout"], ["low", "medium", "high"]
    by_cuts = desk.estimates(desk.csv(), analysis=analysis(cuts=[750, 1000]))
    levels = desk.data[assays].map(level, "ignore")
    desk.data[assays] = levels
    assert desk.estimates(desk.csv()) == by_cuts
    desk.data[assays] = levels.map(lambda k: labels[int(k)].title(), "ignore")
    assert desk.estimates(desk.csv(), analysis=analysis(levels=labels)) == by_cuts
    assert "not one of the levels" in desk.refusal(analysis=analysis(levels=labels[:2]))
