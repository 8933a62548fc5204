"""The manual against the product: its commands, keys, defaults, warning codes and links."""

import os
import re
import sys
from pathlib import Path

import pytest
import yaml

from tests.commands import ROOT, run
from vecurve.config import analysis, data, plan, simulation, spending, study
from vecurve.config.study import load_config
from vecurve.serial import to_plain
from vecurve.simulation.trial import Scenario

PAGES = {path.stem: path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
# Each model of the schema, and the headings that between them list its keys.
HEADINGS = {
    study.Study: ["Top level"],
    study.Lock: ["A lock"],
    data.Table: ["A table"],
    data.Range: ["A range"],
    data.Pivot: ["pivot"],
    data.Column: ["A column"],
    plan.SharedColumns: ["columns"],
    data.Arm: ["A column", "arm"],
    data.Stratum: ["A column", "A stratum"],
    data.OtherMarker: ["A column", "An assay", "Another marker"],
    data.Dates: ["time, as two dates"],
    data.Flag: ["A column", "A flag"],
    data.Marker: ["A column", "An assay", "marker"],
    data.Predictor: ["A column", "An assay", "predictor"],
    data.Closeout: ["A column", "closeout"],
    data.Covariate: ["A column", "A covariate"],
    data.NewGroup: ["A table", "A new group"],
    analysis.Schedule: ["schedule"],
    analysis.Joint: ["joint"],
    spending.Spending: ["spending"],
    plan.Endpoint: ["An endpoint"],
    plan.Population: ["A population"],
    plan.Entry: ["An analysis"],
    analysis.Bootstrap: ["bootstrap"],
    analysis.Report: ["report"],
    simulation.Simulation: ["A simulation"],
    simulation.ScenarioKeys: ["A scenario"],
    simulation.SimulatedAnalysis: ["A simulated analysis"],
    simulation.EfficacyKeys: ["efficacy"],
    simulation.ProtectionKeys: ["protection"],
    simulation.Find: ["find"],
    simulation.Costs: ["costs"],
    simulation.Pilot: ["A table", "pilot"],
    data.Assay: ["A column", "An assay"],
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.S | re.M)


def defaults_under(heading):
    section = (PAGES["config"] + PAGES["simulation"]).split(f"## {heading}\n")[1].split("\n#")[0]
    return dict(re.findall(r"^\| `(\w+)` \| (.+?) \|", section, re.M))


def test_every_section_of_the_schema_has_a_heading():
    assert {model.__name__ for model in HEADINGS} == {
        "Study",
        *study.Study.model_json_schema()["$defs"],
    }


@pytest.mark.parametrize("model", HEADINGS, ids=lambda model: model.__name__)
def test_the_reference_has_each_key_with_its_default(model):
    listed = {
        key: text for heading in HEADINGS[model] for key, text in defaults_under(heading).items()
    }
    if model is simulation.SimulatedAnalysis:
        listed |= {
            key: defaults_under("An analysis")[key] for key in analysis.Estimation.model_fields
        }
    assert listed.keys() == model.model_fields.keys()
    for key, field in model.model_fields.items():
        default = field.default
        if model is simulation.ScenarioKeys:
            default = to_plain(Scenario()).get(key)
        if listed[key] == "required":
            assert field.is_required(), key
        elif listed[key] == "–":
            assert default in (None, "", [], {}) or type(default) in HEADINGS, key
        else:
            shown = listed[key].strip("`")
            assert default in (yaml.safe_load(shown), [shown]), key


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    here = ROOT / ("README.md" if page == "README" else f"docs/{page}.md")
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = here.parent / file if file else here
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            bare = [re.sub(r"[^\w -]", "", heading.lower()) for heading in headings]
            assert anchor in [heading.replace(" ", "-") for heading in bare]


def test_the_configs_in_the_manual_are_valid(tmp_path):
    texts = [text for page in PAGES for text in blocks(page, "yaml")]
    assert texts
    for text in texts:
        (tmp_path / "config.yaml").write_text(text)
        load_config(tmp_path / "config.yaml")


def test_the_documented_commands_run(tmp_path):
    (tmp_path / "config").symlink_to(ROOT / "config")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    here = {"cwd": tmp_path, "env": os.environ | {"PATH": path}}
    init, *rest = blocks("tutorial", "sh") + blocks("data", "sh")
    quicker = "sed -i.old 's/replicates: [0-9]*/replicates: 20/' study/config.yaml\n"
    said = run("bash", "-ec", "".join([init, quicker, *rest]), **here)
    assert "study/results/final is verified" in said
    assert "Analysis cd4-severe-older" in said
    stored = (tmp_path / "study/results/final/antibody/estimates.csv").read_text()
    slope = float(stored.splitlines()[3].split(",")[1])
    (program,) = blocks("tutorial", "python")
    assert program.count("alpha=") == 1
    program = program.replace("alpha=", "replicates=20, alpha=")
    assert f"vaccine:marker {slope:f}" in run(sys.executable, "-c", program, **here)


def test_the_make_targets_in_the_manual_exist():
    targets = set(re.findall(r"(?:`|^\$ )make (\w+)", "\n".join(PAGES.values()), re.M))
    assert {"run", "test", "bench"} < targets
    run("make", "--dry-run", *targets, cwd=ROOT)
