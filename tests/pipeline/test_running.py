import json
import os
import re
import resource
import shutil
import socket

import pandas as pd
import pytest

import vecurve as package
from tests import trials
from tests.commands import contents, run, snakemake, vecurve


def test_cores_shards_odd_paths_and_plain_snakemake_change_no_byte(study, tmp_path):
    odd = tmp_path / """it's a "$HOME" {study} [1]; `x` 試験"""
    config = trials.write_study(odd, bootstrap={"replicates": 40, "shards": 3})
    before = contents(odd)
    vecurve("run", config, "--cores", 1, "--results", tmp_path / "some 'results' $x")
    assert contents(odd) == before
    assert contents(tmp_path / "some 'results' $x/final") == contents(study / "results/final")
    snakemake("--configfile", config)
    assert contents(odd / "results/final") == contents(study / "results/final")
    assert not list((odd / "results").glob("interim")) + list((odd / "results").rglob("antibody"))


def test_the_api_gives_the_pipelines_numbers(study):
    sections = {"columns": trials.COLUMNS, "schedule": trials.SCHEDULE, "analysis": trials.ANALYSIS}
    result = package.analyse(trials.frame(), **sections, replicates=40)
    for name in ("estimates", "ve_curve", "risk_curve"):
        stored = pd.read_csv(study / f"results/final/primary/{name}.csv")
        pd.testing.assert_frame_equal(getattr(result, name), stored, rtol=1e-8)
    with pytest.raises(package.InputError, match="there is no column 'marker'"):
        package.analyse(trials.frame().drop(columns="marker"), **sections)


def test_results_keep_the_interface_and_hold_no_trace_of_the_machine(study):
    files = contents(study / "results/final")
    assert files["primary/estimates.csv"].startswith(
        b"term,estimate,se,lower,upper,p_value\nvaccine,"
    )
    assert files["primary/ve_curve.csv"].startswith(
        b"marker,ve,lower,upper,band_lower,band_upper\n"
    )
    assert json.loads(files["primary/summary.json"])["format"] == 1
    (config,) = {
        json.loads(line).get("config") for line in (study / "results/runs.jsonl").open()
    } - {None}
    for text in (config.removesuffix("/config.yaml"), f'"{socket.gethostname()}"'):
        assert [name for name, content in files.items() if text.encode() in content] == []
    assert not re.search(
        rb"\b000\d{3}\b", re.sub(rb"<svg.*?</svg>", b"", files["report.html"], flags=re.S)
    )


def test_an_ascii_locale_changes_nothing(study):
    config, before = study / "config.yaml", contents(study / "results/final")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert "Efficacy" in vecurve("run", config, "--", "--forceall", env=os.environ | ascii_only)
    assert contents(study / "results/final") == before


def test_bad_data_stop_the_run_before_anything_is_touched(study):
    before = contents(study / "results")
    trials.write_study(study, trials.frame().replace({"arm": {1: 7}}))
    assert "unknown arm" in vecurve("run", study / "config.yaml", status=2)
    assert "unknown arm" in snakemake("--configfile", study / "config.yaml", status=2)
    assert contents(study / "results") == before


def test_check_shows_how_it_read_and_writes_nothing(tmp_path):
    config = trials.write_study(tmp_path)
    before, said = contents(tmp_path), vecurve("check", config)
    cases = trials.frame().groupby("arm").event.sum()
    assert re.search(rf"cases +{cases[0]} +{cases[1]}\n", said)
    assert "comma-separated text, UTF-8; 1200 rows" in said
    assert "design BIP+CPV" in said
    assert contents(tmp_path) == before


def test_a_failed_job_shows_its_cause_and_its_log_reruns_it(study):
    def cap():  # less than the cohort takes
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    config = trials.write_config(study, schedule=trials.SCHEDULE | {"window": 0.1})
    shutil.rmtree(study / "results/logs")
    said = vecurve("run", config, status=1, preexec_fn=cap)
    assert "The cohort job of final/primary failed" in said
    assert "File too large" in said
    (log,) = (study / "results/logs/final/primary").glob("cohort-*")
    again = ("bash", "-c", log.read_text().splitlines()[0])
    assert "File too large" in run(*again, status=1, preexec_fn=cap)
    run(*again)
    assert (study / "results/.work/final/primary" / log.stem / "receipt.json").exists()


def test_the_page_across_locks_counts_what_changed(study):
    data = trials.frame()
    revised = data.index[data.marker.notna() & (data.event == 0)][:3]
    data.loc[revised, "marker"] += 0.1
    added = data[:10].assign(id="=" + data.id[:10])
    pd.concat([data, added]).to_csv(study / "later.csv", index=False)
    locks = {"final": {"data": "trial.csv"}, "later": {"data": "later.csv", "alpha": 0.01}}
    vecurve("run", trials.write_config(study, locks=locks))
    folder = study / "results/across-locks"
    counts = pd.read_csv(folder / "report/primary/changes.csv", index_col=0).iloc[:, 0]
    expected = {"new subjects": 10, "new cases": added.event.sum(), "marker values revised": 3}
    assert counts[counts > 0].to_dict() == {k: v for k, v in expected.items() if v}
    rows = pd.read_csv(folder / "changes.csv", dtype=str)
    assert {*data.id[revised], *("'" + added.id)} == set(rows.subject)
    assert not (folder / "changes.csv").stat().st_mode & 0o007
    assert "α = 0.01" in (study / "results/later/report.html").read_text()
