import json
import shutil
from collections import Counter
from dataclasses import replace
from itertools import product

import pytest
from rocrate.rocrate import ROCrate

from tests import trials
from tests.audit.forging import cover_up, recompute
from tests.commands import contents
from vecurve.audit.manifest import read_manifest, record_text
from vecurve.audit.sealing import seal
from vecurve.audit.sharing import read_share, share
from vecurve.audit.verification import verify
from vecurve.errors import InputError, VecurveError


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


def test_a_config_that_names_participants_is_not_shared(lock, tmp_path):
    lock = shutil.copytree(lock, tmp_path / "copy")
    populations = {"chosen": {"label": None, "where": {"trial.ID": ["000017"]}}}
    cover_up(lock, config=read_manifest(lock).config | {"populations": populations})
    with pytest.raises(VecurveError, match="picks participants by id"):
        share(lock, tmp_path / "out")
