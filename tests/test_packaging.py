import os
import re
import sys
import sysconfig
import tomllib
from importlib.metadata import packages_distributions

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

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


def test_whatever_the_package_imports_is_declared():
    source = "".join(path.read_text() for path in ROOT.glob("lib/vecurve/**/*.py"))
    imported = set(re.findall(r"^ *(?:from (\w+)[\w.]* import |import (\w+))", source, re.M))
    modules = {one or other for one, other in imported} - {*sys.stdlib_module_names, "vecurve"}
    declared = {canonicalize_name(Requirement(line).name) for line in PROJECT["dependencies"]}
    declared |= {"markupsafe", "pydantic-core"}  # parts of the interfaces of Jinja2 and Pydantic
    providers = packages_distributions()
    assert "numpy" in modules
    assert [m for m in modules if declared.isdisjoint(map(canonicalize_name, providers[m]))] == []


@pytest.mark.install
def test_installed_from_the_last_commits_source_distribution_it_makes_the_report(tmp_path):
    """pip builds a wheel from it in isolation. The dependencies are borrowed, to save a minute."""
    run("git", "clone", "--quiet", ROOT, tmp_path / "clone")
    run(sys.executable, "-m", "build", "--sdist", "--no-isolation", tmp_path / "clone")
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    (source,), (site,) = tmp_path.glob("clone/dist/*"), tmp_path.glob("venv/lib/*/site-packages")
    python = tmp_path / "venv/bin/python"
    env = os.environ | {"PYTHONPATH": "", "CFLAGS": "-DVC_QUICK_BUILD"}
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", source, env=env)
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    elsewhere = {"cwd": tmp_path, "env": env}
    assert str(site) in run(python, "-c", "import vecurve; print(vecurve.__file__)", **elsewhere)
    run(tmp_path / "venv/bin/vecurve", "init", "study", **elsewhere)
    config = yaml.safe_load((tmp_path / "study/config.yaml").read_text())
    del config["locks"]["interim"], config["analyses"]["t_cells"]  # a quarter of the time
    config["bootstrap"] = {"replicates": 20}
    (tmp_path / "study/config.yaml").write_text(yaml.safe_dump(config))
    said = run(tmp_path / "venv/bin/vecurve", "run", "study/config.yaml", **elsewhere)
    assert f"Report: {tmp_path}/study/results/final/report.html" in said
