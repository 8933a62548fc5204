import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.commands import ROOT, run, vecurve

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


def newest_python():
    """Among this one, those on the PATH and those of pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    named = (shutil.which(f"python3.{minor}") for minor in range(sys.version_info.minor + 1, 30))
    versions = {}
    for python in filter(None, (sys.executable, *named, *pyenv.glob("versions/3.*/bin/python"))):
        said = subprocess.run([python, "--version"], capture_output=True, text=True).stdout
        if found := re.fullmatch(r"Python (\d+)\.(\d+)\.(\d+)\n", said):
            versions[tuple(map(int, found.groups()))] = python
    return versions[max(versions)]


@pytest.mark.install
def test_built_from_the_last_commit_it_works_on_the_newest_python_and_dependencies(tmp_path):
    """pip builds a wheel from the source distribution in isolation, and picks the rest itself."""
    run("git", "clone", "--quiet", ROOT, tmp_path / "clone")
    commit = run("git", "rev-parse", "HEAD", cwd=tmp_path / "clone").strip()
    run(sys.executable, "-m", "build", "--sdist", "--no-isolation", tmp_path / "clone")
    run(newest_python(), "-m", "venv", tmp_path / "venv")
    (source,), (site,) = tmp_path.glob("clone/dist/*"), tmp_path.glob("venv/lib/*/site-packages")
    env = os.environ | {"PYTHONPATH": "", "CFLAGS": "-DVC_QUICK_BUILD"}
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    python = tmp_path / "venv/bin/python"
    run(python, "-m", "pip", "install", "--no-compile", source, env=env)
    shutil.rmtree(tmp_path / "clone")

    def installed(*arguments):
        return run(tmp_path / "venv/bin/vecurve", *arguments, cwd=tmp_path, env=env)

    assert "checks passed" in installed("selftest", "qualified")
    page = (tmp_path / "qualified/qualification.html").read_text()
    assert all(text in page for text in ("PASSED", commit, str(site)))

    installed("init", "plan", "--planning")
    installed("init", "study")
    config = yaml.safe_load((tmp_path / "study/config.yaml").read_text())
    del config["locks"]["interim"], config["analyses"]["t_cells"]  # a quarter of the time
    config["bootstrap"] = {"replicates": 20}
    (tmp_path / "study/config.yaml").write_text(yaml.safe_dump(config))
    assert f"{tmp_path}/study/results/final/report.html" in installed("run", "study/config.yaml")
    installed("share", "study/results/final", "bundle", "--with-data")
    assert f"git checkout {commit}" in (tmp_path / "bundle/requirements.txt").read_text()
    recompute = ("verify", "bundle", "--exports", "study/exports", "--recompute")
    assert installed(*recompute).endswith("bundle is verified\n")
    # The pinned versions give the same numbers.
    assert "is verified" in vecurve("verify", tmp_path / "study/results/final", "--recompute")
