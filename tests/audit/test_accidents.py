"""What befalls a results folder in ordinary use."""

import json
import re
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from tests import trials
from tests.commands import ROOT, contents, vecurve
from vecurve.audit import runlog
from vecurve.audit.integrity import Seal, read_seal
from vecurve.audit.manifest import read_manifest, record_text
from vecurve.audit.publishing import publish
from vecurve.audit.sealing import seal
from vecurve.audit.sharing import share
from vecurve.audit.verification import verify
from vecurve.config.study import load_config
from vecurve.errors import InputError, VecurveError
from vecurve.files import json_text, sha256
from vecurve.pipeline.amendments import refuse_if_edited, staleness
from vecurve.pipeline.planning import make_plan
from vecurve.pipeline.run import open_run
from vecurve.report.plan_record import History


def plan_of(config, results=None):
    results = results or config.parent / "results"
    return make_plan(load_config(config), config, results, 1, lambda study, locks: {})


def rewrite(path, content):
    path.unlink()
    path.write_bytes(content.encode() if isinstance(content, str) else content)


def test_a_seal_says_who_why_and_how(study):
    lock = study / "results/final"
    said = vecurve("seal", lock, "--by", "The DSMB's statistician", "--reason", "Final", "--as-is")
    assert sha256(lock / "seal.json") in said
    shown = "\n".join(verify(lock, digest=sha256(lock / "seal.json")).lines())
    assert """by "The DSMB's statistician"; reason: 'Final'; with --as-is""" in shown
    assert "changed" not in shown.replace("may have changed", "")
    with pytest.raises(VecurveError, match="never rewritten"):
        seal(lock, by="Someone else")


def test_an_edited_seal_is_shown_up_by_its_checksum_the_log_and_its_digest(study, tmp_path):
    lock = study / "results/final"
    record = seal(lock, "A", "B", as_is=True)
    filed, path = sha256(lock / "seal.json"), lock / "seal.json"
    rewrite(path, path.read_text().replace("true", "false"))
    assert verify(lock).problems == ["changed: seal.json"]
    rewrite(path, record_text(replace(record, as_is=False)))
    assert "not the one that the run log records" in verify(lock).problems[0]
    moved = shutil.move(lock, tmp_path / "moved")
    assert "does not have the digest" in verify(moved, digest=filed).problems[0]
    rewrite(moved / "seal.json", json_text({"manifest_sha256": record.manifest_sha256}))
    assert verify(moved).problems == ["changed: seal.json"]


def test_by_default_a_seal_names_the_login(study, monkeypatch):
    monkeypatch.setenv("LOGNAME", "login")
    lock, before = study / "results/final", runlog.now()
    seal(lock)
    found = read_seal(lock, read_manifest(lock))
    assert found == Seal(
        sha256(lock / "manifest.json"), "login", None, False, found.time, History()
    )
    assert before <= found.time <= runlog.now()
    assert found.time in "".join(verify(lock).notes)


def test_a_copied_study_is_held_to_its_own_config_before_sealing(study):
    lock = study / "results/final"
    assert refuse_if_edited(lock) == []
    for sections, reason in [
        ({"seed": 2}, "seed changed from 1 to 2"),
        ({"seed": "many"}, "can no longer be read"),
        ({"locks": {"other": {"data": "trial.csv"}}}, "no longer has a lock final"),
    ]:
        trials.write_config(study, **sections)
        with pytest.raises(VecurveError, match=reason):
            refuse_if_edited(lock)
    trials.write_config(study)
    (study / "trial.csv").unlink()
    assert "NOT CHECKED: the export" in refuse_if_edited(lock)[0]
    (study / "results/runs.jsonl").unlink()
    with pytest.raises(VecurveError, match="its config was not found"):
        refuse_if_edited(lock)


def test_another_study_cannot_take_over_the_results(study):
    other = trials.write_study(study / "other", trials.frame(seed=2), results="../results")
    before = contents(study / "results")
    with pytest.raises(InputError, match=f"made from another config, {study}/config.yaml"):
        plan_of(other, study / "results")
    assert contents(study / "results") == before
    trials.write_study(study, trials.frame(seed=2))
    assert plan_of(study / "config.yaml").notes == ()
    (study / "config.yaml").unlink()
    trials.write_config(other.parent, study="Another trial")
    (note,) = plan_of(other, study / "results").notes
    assert "the results of the study 'Vaccine trial', from other exports" in note


def test_a_users_files_are_followed_to_where_they_move(study):
    (study / "results/final/minutes.txt").write_text("Agreed.")
    (study / "results/final/.DS_Store").touch()
    assert plan_of(study / "config.yaml").notes == ()
    with (study / "results/final/primary/estimates.csv").open("a") as table:
        table.write("checked\n")
    said = " ".join(vecurve("run", study / "config.yaml").split())
    (minutes,) = study.glob("results/superseded/final/*/minutes.txt")
    assert minutes.parent.name in said.replace("- ", "-")
    assert "not as vecurve wrote them: minutes.txt, primary/estimates.csv." in said


def test_a_file_managers_litter_damages_nothing(study):
    lock = study / "results/final"
    seal(lock)
    for name in (".DS_Store", "report/Thumbs.db", "primary/._fit.npz", "~$report.docx"):
        (lock / name).touch()
    found = verify(lock)
    assert found.problems == []
    assert "report/Thumbs.db" in "".join(found.notes)
    assert not plan_of(study / "config.yaml").damaged


@pytest.mark.parametrize(
    "name",
    [
        *(f"results/final/{n}" for n in ("manifest.json", "seal.json", "primary/estimates.csv")),
        "trial.csv",
    ],
)
def test_converted_line_endings_are_named_as_the_cause(study, name):
    seal(study / "results/final")
    rewrite(study / name, (study / name).read_bytes().replace(b"\n", b"\r\n"))
    for exports in ([], [study]):
        (problem,) = verify(study / "results/final", exports=exports).problems
        assert f"{name.rpartition('/')[2]} (only its line endings differ" in problem
    assert "line endings" in plan_of(study / "config.yaml").notes[0]


def test_a_renamed_sealed_lock_stays_sealed(study):
    seal(study / "results/final")
    (study / "results/final").rename(study / "results/primary")
    assert "its folder is now primary" in plan_of(study / "config.yaml").notes[0]
    locks = {"primary": {"data": "trial.csv"}, "later": {"data": "trial.csv"}}
    plan = plan_of(trials.write_config(study, locks=locks))
    assert (plan.sealed, plan.damaged) == (("primary",), False)
    total, renamed = plan.notes
    assert "alphas add up to 0.1," in total
    assert renamed == "Lock primary was sealed as final, which its report still calls it."
    assert [bundle.scope for bundle in plan.bundles] == ["later", "across-locks"]
    (study / "results/primary/seal.json").unlink()
    plan = plan_of(study / "config.yaml")
    assert (plan.sealed, plan.damaged) == (("primary",), True)


def test_the_comparison_is_withdrawn_when_a_lock_is_removed(study):
    shutil.copytree(study / "results/final", study / "results/across-locks")
    run = open_run(study / "config.yaml", None, 1)
    assert (study / "results/across-locks").exists()  # as a dry run leaves it
    with run.claim:
        run.record_start()
    assert "a comparison with a lock that is gone" in run.plan.notes[0]
    assert not (study / "results/across-locks").exists()
    assert len(list(study.glob("results/superseded/across-locks/*/report.html"))) == 1


def test_a_plan_cannot_change_or_spend_again_a_sealed_locks_alpha(study):
    def planned(spent=0.025, start=0, **information):
        locks = {k: {"data": "trial.csv", "information": t} for k, t in information.items()}
        spending = {"function": "obrien_fleming", "alpha": spent, "start": start}
        return trials.write_config(study, locks=locks, spending=spending)

    vecurve("run", planned(final=0.5))
    summary = json.loads((study / "results/final/primary/summary.json").read_text())
    assert summary["settings"]["questions"]["alpha"] == pytest.approx(0.001525, abs=5e-7)
    (note,) = plan_of(planned(later=1)).notes
    assert re.search(r"Lock final was run at alpha 0\.001525\d*, and this config leaves", note)
    assert plan_of(planned(start=0.5, later=1)).notes == ()
    assert plan_of(planned(renamed=0.5)).notes == ()
    (study / "results/final").rename(study / "aside")  # the log still knows
    assert plan_of(planned(later=1)).notes == (note,)
    (study / "aside").rename(study / "results/final")

    seal(study / "results/final")
    shutil.copytree(study / "results/final", study / "results/backup")
    shared = "\n".join(share(study / "results/final", study / "results/a bundle"))
    assert "replaced 1 earlier run" in shared
    about = " ".join((study / "results/a bundle/about.txt").read_text().split())
    assert re.search(r"total of 0\.025\. .* has spent 0\.001525\d* by this lock's", about)
    assert plan_of(planned(final=0.5, later=1)).notes == ()
    with pytest.raises(InputError, match=r"total of 0\.025, which cannot be raised to 0\.05"):
        plan_of(planned(spent=0.05, start=0.6, later=1))
    with pytest.raises(InputError, match="is a bundle, where the lock"):
        plan_of(planned(**{"final": 0.5, "a bundle": 1}))
    assert plan_of(planned(start=0.5, later=1)).notes == ()
    for edit in ({"final": 0.6}, {"earlier": 0.4, "final": 0.5}, {"spent": 0.05, "final": 0.5}):
        with pytest.raises(InputError, match=r"sealed with alpha 0\.001525"):
            plan_of(planned(**edit))
    with pytest.raises(InputError, match=r"this plan would give it 0\.05"):
        plan_of(trials.write_config(study))
    with pytest.raises(InputError, match="would spend again"):
        plan_of(planned(later=1))
    with pytest.raises(InputError, match=r"have spent an alpha of 0\.001525"):
        plan_of(planned(spent=0.01, start=0.5, later=1))
    with pytest.raises(InputError, match="spending: missing"):
        plan_of(trials.write_config(study, locks={"later": {"data": "trial.csv"}}))
    assert (
        "spending of 0.025 allots to the information from 0% to 50%"
        in (study / "results/final/report.html").read_text()
    )


def test_a_lock_sealed_at_a_fixed_alpha_counts_against_a_later_plan(study):
    seal(study / "results/final")
    locks = {"later": {"data": "trial.csv", "information": 1}}
    config = trials.write_config(study, locks=locks, spending={"function": "pocock", "alpha": 0.05})
    with pytest.raises(InputError, match=r"\(final\) have spent an alpha of 0\.05"):
        plan_of(config)


def test_the_example_spends_no_more_than_the_usual_alpha():
    example = load_config(ROOT / "config/config.yaml")
    assert sum(map(example.alpha_at, example.locks)) == pytest.approx(0.05)


def test_an_export_or_a_config_that_is_edited_during_a_run_fails_it(study):
    before = contents(study / "results/final")
    run = open_run(trials.write_config(study, study="Renamed"), None, 1)
    with run.claim:
        for name in ("trial.csv", "config.yaml"):
            with (study / name).open("a") as file:
                file.write("\n")
        with pytest.raises(VecurveError, match=r"trial\.csv changed during the run, so final was"):
            publish(run.plan, "final", run.results)
        with pytest.raises(VecurveError, match=r"trial\.csv, .*config\.yaml changed during"):
            run.refuse_if_edited()
    assert contents(study / "results/final") == before


def test_a_lock_that_is_out_of_date_is_not_handed_on_in_silence(study):
    assert staleness(study / "results/final") == []
    trials.write_config(study, seed=2)
    assert "seed changed from 1 to 2" in staleness(study / "results/final")[0]


def test_check_shows_no_assay_that_was_made_for_an_event_after_the_cutoff(tmp_path):
    data = trials.frame(timing="dated").assign(start="2024-01-01")
    data["end"] = pd.Timestamp("2024-01-01") + pd.to_timedelta((100 * data.time).round(), "D")
    config = trials.write_study(
        tmp_path,
        data,
        locks={"interim": {"data": "trial.csv", "cutoff": "2024-07-19"}},
        columns=trials.COLUMNS | {"time": {"start": "start", "end": "end"}},
        schedule={"visits": [0, 100, 200, 300], "events": "exact"},
    )
    said = vecurve("check", config)
    (used,) = re.findall(r"with a marker or closeout value +0 +(\d+)", said)
    assert re.findall(r"marker +vaccine +(\d+)", said) == [used]
    assert int(used) < data.marker.notna().sum()
