import json
from collections import Counter
from dataclasses import replace
from itertools import product

import pandas as pd
import pytest
from rocrate.rocrate import ROCrate

from tests import trials
from tests.audit.forging import cover_up, recompute
from tests.commands import contents, vecurve
from vecurve.audit.disclosure import refuse_disclosure
from vecurve.audit.manifest import read_manifest, record_text
from vecurve.audit.sealing import seal
from vecurve.audit.sharing import read_share, share
from vecurve.audit.verification import verify
from vecurve.errors import InputError, VecurveError
from vecurve.pipeline.run import open_run


@pytest.fixture
def lock(study):
    return study / "results/final"


@pytest.fixture
def bundle(lock, tmp_path):
    seal(lock)
    share(lock, tmp_path / "sent/bundle")
    return tmp_path / "sent/bundle"


def test_a_bundle_verifies_against_the_filed_digest_and_names_what_it_withholds(
    bundle, lock, study
):
    found = verify(bundle, digest=seal(lock).manifest_sha256)
    assert found.problems == []
    assert "NOT CHECKED: withheld from this bundle: primary/subjects.npz" in "\n".join(
        found.lines()
    )
    found = recompute(bundle, lock, exports=[study])
    assert (found.problems, found.unchecked) == ([], [])
    assert "primary/cohort.npz" in "\n".join(found.notes)


def test_it_holds_no_participants_id_or_value(bundle, lock):
    files = contents(bundle)
    assert {"report.html", "report.docx", "manifest.json", "primary/estimates.csv"} < files.keys()
    assert not [name for name in files if name.endswith(".npz")]
    markers, shown = set(trials.frame().marker.dropna()), Counter()

    def count(value, place):
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else product("_", value):
                count(item, (*place, key))
        elif isinstance(value, float) and value in markers:
            shown[place] += 1

    for name in files:
        if name.endswith(".json"):
            count(json.loads(files[name]), (name,))
    # A quantile is somebody's value. The most that any field has is five for each of three groups.
    assert len(markers) > 200
    assert 0 < max(shown.values()) <= 15
    assert not [name for name, content in files.items() if b'"000017"' in content]


def test_each_of_its_files_is_named_when_changed_or_missing(bundle):
    for name, content in contents(bundle).items():
        (bundle / name).write_bytes(content + b" ")
        assert [name in problem for problem in verify(bundle).problems] == [True]
        (bundle / name).unlink()
        assert verify(bundle).problems
        (bundle / name).write_bytes(content)


def test_a_result_cannot_be_passed_off_as_withheld(bundle):
    (bundle / "primary/evidence.json").unlink()
    record = read_share(bundle)
    record = replace(record, withheld=(*record.withheld, "primary/evidence.json"))
    (bundle / "bundle.json").write_text(record_text(record))
    assert verify(bundle).problems == ["missing: primary/evidence.json"]


def test_an_independent_reader_opens_its_crate(bundle):
    crate = ROCrate(bundle)
    described = {entity["name"] for entity in crate.data_entities}
    assert described == contents(bundle).keys() - {"ro-crate-metadata.json", "bundle.json"}
    assert crate.name == "Vaccine trial: final"
    assert "primary/subjects.npz" in crate.description


def test_what_is_not_shared(bundle, lock, tmp_path):
    for source, out, reason in [
        (lock, bundle, "already there"),
        (lock, lock / "out", "inside a lock"),
        (bundle, tmp_path / "out", "a bundle already"),
    ]:
        with pytest.raises(InputError, match=reason):
            share(source, out)
    (lock / "primary/fit.npz").unlink()
    with pytest.raises(VecurveError, match=r"missing: primary/fit\.npz"):
        share(lock, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def with_where(lock, place, where):
    config = read_manifest(lock).config
    if place == "population":
        config["populations"] = {"chosen": {"label": None, "where": where}}
    else:
        config["locks"]["final"]["data"][0]["where"] = where
    cover_up(lock, config=config)
    return read_manifest(lock)


@pytest.mark.parametrize("place", ["population", "table"])
def test_a_list_is_judged_by_the_people_to_each_value_and_not_by_its_name(lock, tmp_path, place):
    refuse_disclosure(lock, with_where(lock, place, {"SITEID": list(map(str, range(60)))}), False)
    for column, size in {"trial.ID": 1, "SCREENING": 1200, "HOUSEHOLD": 400}.items():
        manifest = with_where(lock, place, {column: [f"X{k}" for k in range(size)]})
        with pytest.raises(VecurveError, match=f"picks participants by {column}"):
            share(lock, tmp_path / "out")
        refuse_disclosure(lock, manifest, with_data=True)


def test_a_second_id_is_found_in_a_long_table_of_a_few_of_the_subjects(tmp_path):
    data = trials.frame()
    measured = data[data.marker.notna()].sample(200, random_state=1)
    lab = measured[["id", "marker"]].assign(tube=lambda rows: "T" + rows.id)
    long = pd.concat([lab.assign(visit=visit) for visit in range(8)])
    tables = [
        "trial.csv",
        {
            "path": "lab.csv",
            "where": {"tube": lab.tube.tolist()},
            "pivot": {"names": "visit", "values": "marker"},
        },
    ]
    config = trials.write_study(
        tmp_path,
        data.drop(columns="marker"),
        locks={"final": {"data": tables}},
        analyses={"primary": {"marker": "0"}},
    )
    long.to_csv(tmp_path / "lab.csv", index=False)
    vecurve("run", config)
    with pytest.raises(VecurveError, match="picks participants by tube"):
        share(tmp_path / "results/final", tmp_path / "out")


def test_an_earlier_lock_whose_blank_follows_by_subtraction_is_not_shared(lock, tmp_path):
    summary = json.loads((lock / "primary/summary.json").read_text())
    for row in summary["correlates"]["immunogenicity"]:
        if row["group"] == "cases":
            row["estimate"] = None
    (lock / "primary/summary.json").write_text(json.dumps(summary))
    cover_up(lock)
    with pytest.raises(VecurveError, match="vaccine cases are left blank"):
        share(lock, tmp_path / "out")


def test_participant_level_files_are_kept_from_other_users(lock, study, tmp_path):
    def is_open(path):
        return bool(path.stat().st_mode & 0o007)

    private = [*lock.glob("*/*.npz"), study / "results/.work", study / "results/logs"]
    share(lock, tmp_path / "out", with_data=True)
    private += [tmp_path / "out", *tmp_path.glob("out/primary/analysis*")]
    assert len(private) == 11
    assert not list(filter(is_open, private))
    for path in (
        lock / "primary/subjects.npz",
        study / "results/superseded/final/v1-a/a/cohort.npz",
    ):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        path.chmod(0o644)  # as an earlier release left it
        open_run(study / "config.yaml", None, 1).claim.close()
        assert path.stat().st_mode & 0o777 == 0o640
