"""What people who know Snakemake will try."""

import re
import shutil
import subprocess
import sys

import jsonschema
import pytest
import yaml

from tests import trials
from tests.commands import ROOT, VECURVE, contents, run, snakemake, vecurve
from vecurve.audit import runlog
from vecurve.audit.sealing import seal
from vecurve.config.schema import schema_text
from vecurve.jobs.graph import analysis_stages

IMPORTER = """
import yaml

module ve:
    snakefile: {snakefile!r}
    config: yaml.safe_load(open("config.yaml"))

use rule * from ve as ve_*

rule all:
    default_target: True
    input: rules.ve_all.input
    output: "copy.html"
    shell: "cp results/final/report.html {{output}}"
"""


def outcomes(study):
    return [entry["outcome"] for entry in runlog.entries(study / "results") if "outcome" in entry]


def standard_output(*command):
    command = list(map(str, command))
    return subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stdout


@pytest.fixture
def unfinished(study):
    """The study without its fit and all that follows, and the files that it should come to."""
    expected = contents(study / "results/final")
    shutil.rmtree(study / "results/final")
    for folder in study.glob("results/.work/final/primary/gather-*"):
        shutil.rmtree(folder)
    return expected


def test_it_can_be_imported_as_a_module(study, unfinished):
    (study / "Snakefile").write_text(IMPORTER.format(snakefile=str(ROOT / "Snakefile")))
    shutil.rmtree(study / "results")
    said = run(sys.executable, "-m", "snakemake", "--cores", 2, cwd=study)
    assert "rule ve_fit" in said
    assert contents(study / "results/final") == unfinished
    assert (study / "copy.html").read_bytes() == unfinished["report.html"]
    assert outcomes(study) == ["success"]


def test_another_directory_and_a_report_as_the_target(study, unfinished, tmp_path):
    options = ("--configfile", study / "config.yaml", "--directory", tmp_path / "elsewhere")
    snakemake(study / "results/final/report.html", *options)
    assert contents(study / "results/final") == unfinished


def test_a_report_as_the_target_makes_that_lock_alone_and_only_once(study, unfinished):
    config = trials.write_config(study, locks={n: {"data": "trial.csv"} for n in ("final", "more")})
    snakemake("final/report.html", "--configfile", config)
    assert contents(study / "results/final") == unfinished
    assert not (study / "results/more").exists()
    assert outcomes(study)[-1] == "unfinished"
    assert "Nothing to be done" in snakemake("final/report.html", "--configfile", config)


def test_the_dag_is_dot_alone_and_looking_is_no_run(study, unfinished):
    config, before = study / "config.yaml", runlog.entries(study / "results")
    dot = standard_output(*VECURVE, "run", config, "--", "--dag")
    assert re.fullmatch(r"digraph snakemake_dag \{.*\}\s*", dot, re.DOTALL)
    assert "gather" in vecurve("run", config, "--", "-n")
    vecurve("run", config, "--", "--touch")
    snakemake("--configfile", config, "--touch")
    assert runlog.entries(study / "results") == before
    assert not (study / "results/final").exists()


def test_the_rule_graph_is_the_one_in_the_manual_and_in_the_signatures(tmp_path):
    analyses = {
        "a": trials.ANALYSIS | {"bridging": {"new": {"path": "trial.csv", "column": "marker"}}}
    }
    locks = {name: {"data": "trial.csv"} for name in ("one", "two")}
    config = trials.write_study(tmp_path, locks=locks, analyses=analyses)
    dot = standard_output(sys.executable, "-m", "snakemake", "--rulegraph", "--configfile", config)
    assert re.fullmatch(r"digraph snakemake_dag \{.*\}\s*", dot, re.DOTALL)
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", dot)}
    stages = analysis_stages()
    declared = {(feed, name) for name, stage in stages.items() for feed in stage.feeds}
    assert {edge for edge in edges if edge[1] in stages} == declared

    page = (ROOT / "docs/architecture.md").read_text()
    arrows = re.findall(r"^ +([\w &]+) --> (\w+)$", page, re.MULTILINE)
    drawn = {(feed, rule) for feeds, rule in arrows for feed in feeds.split(" & ")}
    assert drawn == {edge for edge in edges if edge[1] not in ("publish", "all")}
    assert runlog.entries(tmp_path / "results") == []


def test_a_lock_may_be_named_default(study):
    (study / "results/default").mkdir()
    assert "Nothing to be done" in vecurve("run", study / "config.yaml", "--", "-n")


def test_a_damaged_sealed_lock_fails_plain_snakemake(study):
    seal(study / "results/final")
    (study / "results/final/report.html").unlink()
    assert "never recomputed" in snakemake("--configfile", study / "config.yaml", status=1)
    assert outcomes(study)[-1] == "a sealed lock is damaged"


def test_the_catalogues_schema_knows_the_configs_keys():
    stored = (ROOT / "workflow/schemas/config.schema.yaml").read_text()
    assert stored == schema_text(), "run `make schema`"
    schema = yaml.safe_load(stored)
    for config in ROOT.glob("config/**/*.yaml"):
        dates_quoted = re.sub(r"(?<= )\d{4}-\d\d-\d\d(?=[:,}\s])", r'"\g<0>"', config.read_text())
        jsonschema.validate(yaml.safe_load(dates_quoted), schema)
    for wrong in ({"sead": 1}, {"analyses": {"a": {"method": "mle"}}}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(wrong, schema)
