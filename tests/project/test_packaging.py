"""The pins agree, and a wheel works away from the checkout."""

import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def pins(text):
    found = re.findall(r"([\w.-]+)==?(\d[\w.]*)", text)
    return {(name.lower().replace("_", "-"), version) for name, version in found}


def test_pyproject_constraints_and_conda_give_the_same_versions():
    needed, constraints = pins(str(PROJECT["dependencies"])), (ROOT / "constraints.txt").read_text()
    assert len(needed) == len(PROJECT["dependencies"])
    assert needed | pins(str(PROJECT["optional-dependencies"])) <= pins(constraints)
    assert "://" not in constraints
    assert "--constraint constraints.txt" in (ROOT / "environment.yml").read_text()


def test_a_wheel_makes_a_figure_in_an_empty_folder_and_writes_nothing_to_itself(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site, empty = tmp_path / "site packages", tmp_path / "empty folder"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    installed = sorted(site.rglob("*"))
    empty.mkdir()
    environment = os.environ | {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-m", "rmlib", "figures", "rubin2021/fig01"]
    subprocess.run(command, cwd=empty, env=environment, check=True)
    name = "figures/rubin2021/fig01.csv"
    assert (empty / name).read_text() == (ROOT / name).read_text()
    assert (
        "24" in (empty / name).read_text() and "agrees" in (empty / "figures/README.md").read_text()
    )
    ran = (empty / "build/rubin2021/fig01_cycle_segments.ipynb").read_text()
    assert "_bundled" in ran, "the notebook did not come from the wheel"
    assert sorted(site.rglob("*")) == installed
