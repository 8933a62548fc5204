import os
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement

from tests.commands import ROOT, run

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_environment_yml_lists_the_projects_dependencies():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert listed == [
        f"python{PROJECT['requires-python']}",
        "c-compiler",
        "pip",
        *(name.replace("snakemake>", "snakemake-minimal>") for name in PROJECT["dependencies"]),
    ]


@pytest.mark.parametrize(
    ("file", "needed"),
    [
        ("requirements.txt", PROJECT["dependencies"]),
        ("requirements-dev.txt", PROJECT["optional-dependencies"]["dev"]),
    ],
)
def test_the_pins_meet_the_projects_dependencies(file, needed):
    pins = dict(line.split("==") for line in (ROOT / file).read_text().splitlines() if "==" in line)
    assert [str(r) for r in map(Requirement, needed) if pins[r.name] not in r.specifier] == []


@pytest.mark.install
def test_installed_from_a_wheel_and_from_git_it_makes_the_report(tmp_path):
    """Both take the last commit, as a user's would."""
    run("git", "clone", "--quiet", ROOT, tmp_path / "clone")
    run(sys.executable, "-m", "build", "--no-isolation", tmp_path / "clone")
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    (wheel,) = (tmp_path / "clone/dist").glob("*.whl")
    pip = (tmp_path / "venv/bin/python", "-m", "pip", "--quiet")
    elsewhere = {
        "cwd": tmp_path,
        "env": os.environ | {"PYTHONPATH": "", "PYTHONDONTWRITEBYTECODE": ""},
    }
    for name, source in (("wheel", wheel), ("git", f"git+{ROOT.as_uri()}")):
        run(*pip, "install", "--no-compile", "--constraint", ROOT / "requirements.txt", source)
        run(tmp_path / "venv/bin/vecurve", "init", name, **elsewhere)
        config = yaml.safe_load((tmp_path / name / "config.yaml").read_text())
        del config["locks"]["interim"], config["analyses"]["t_cells"]  # a quarter of the time
        config["bootstrap"] = {"replicates": 20}
        (tmp_path / name / "config.yaml").write_text(yaml.safe_dump(config))
        said = run(tmp_path / "venv/bin/vecurve", "run", f"{name}/config.yaml", **elsewhere)
        assert f"Report: {tmp_path / name}/results/final/report.html" in said
        run(*pip, "uninstall", "--yes", "vecurve")
