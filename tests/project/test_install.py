"""Which environment `make` installs into, and when it makes .venv again. No package is fetched."""

import importlib.util
import json
import os
import shutil
import subprocess
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def install(tmp_path, monkeypatch):
    """The script, in a project of its own. Its `calls` holds the commands that it would run."""
    for name in [".ci/install.py", "pyproject.toml", "constraints.txt", "rmlib/__init__.py"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    spec = importlib.util.spec_from_file_location("install", tmp_path / ".ci/install.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.calls = []

    def call(command, **options):
        module.calls.append(command[2])
        if command[2] == "venv":
            venv.create(command[-1], clear=True, symlinks=os.name != "nt")
            (packages(module) / "pip").mkdir()
            (packages(module) / "pip/__main__.py").touch()
        else:
            (packages(module) / "numpy-2.dist-info").mkdir(exist_ok=True)
        return 0

    monkeypatch.setattr(subprocess, "call", call)
    for name in ["CONDA_PREFIX", "CONDA_DEFAULT_ENV"]:
        monkeypatch.delenv(name, raising=False)
    return module


def packages(install):
    return next(install.VENV.rglob("site-packages"))


def steps(install, *arguments):
    install.calls.clear()
    install.main(list(arguments))
    return install.calls


def test_only_what_is_missing_is_installed(install):
    assert steps(install) == ["venv", "pip"]
    assert steps(install) == steps(install, "--asked") == []
    assert steps(install, "test") == ["pip"]
    assert steps(install, "test") == steps(install) == []
    (packages(install) / "numpy-2.dist-info").rmdir()
    assert steps(install) == ["pip"]
    (install.ROOT / "constraints.txt").write_text("numpy==1")
    assert steps(install) == ["pip"]


@pytest.mark.parametrize("part", ["python", "pip", "pyvenv.cfg"])
def test_a_broken_venv_is_made_again(install, part, capsys):
    steps(install)
    files = {
        "python": install.python_in(install.VENV),
        "pip": packages(install) / "pip/__main__.py",
    }
    files.get(part, install.VENV / part).unlink()
    assert steps(install) == ["venv", "pip"]
    assert ".venv is broken" in capsys.readouterr().out


def test_the_venv_of_a_project_that_has_moved_is_made_again(install):
    steps(install)
    stamp = install.read_stamp(install.VENV) | {"project": "elsewhere"}
    (install.VENV / install.STAMP).write_text(json.dumps(stamp))
    assert steps(install) == ["venv", "pip"]


def test_another_python_makes_it_again_only_if_it_was_asked_for(install, monkeypatch):
    steps(install)
    monkeypatch.setattr(install, "this_python", lambda: ("elsewhere", (3, 12)))
    assert steps(install) == []
    assert steps(install, "--asked") == ["venv", "pip"]


def test_a_folder_that_is_no_environment_is_never_cleared(install):
    install.VENV.mkdir()
    (install.VENV / "thesis.txt").touch()
    with pytest.raises(SystemExit, match="delete it, and run make again"):
        steps(install)
    assert (install.VENV / "thesis.txt").exists()


@pytest.mark.parametrize(
    ("version", "machine"), [((3, 10), "arm64"), ((3, 16), "arm64"), ((3, 14), "x86_64")]
)
def test_an_unsupported_python_is_refused_before_pip_runs(install, monkeypatch, version, machine):
    monkeypatch.setattr(install, "this_python", lambda: ("elsewhere", version))
    monkeypatch.setattr(install.platform, "system", lambda: "Darwin")
    monkeypatch.setattr(install.platform, "machine", lambda: machine)
    with pytest.raises(SystemExit, match=rf"this is 3.{version[1]}. .* make PYTHON="):
        steps(install)
    assert install.calls == []


@pytest.mark.parametrize(
    ("name", "inside", "is_used"),
    [
        ("envs/rmlib", "conda-meta/history", True),
        ("envs/renamed", "conda-meta/state", True),
        ("envs/other", "conda-meta/history", False),
        ("rmlib", "condabin/conda", False),
    ],
)
def test_only_the_environment_of_environment_yml_is_used(
    install, monkeypatch, capsys, name, inside, is_used
):
    prefix = install.ROOT / name
    (prefix / inside).parent.mkdir(parents=True)
    shutil.copy(ROOT / "environment.yml", prefix / inside)  # which names the variable
    monkeypatch.setenv("CONDA_PREFIX", str(prefix))
    install.main(["--where"])
    assert capsys.readouterr().out.startswith(prefix.as_posix() if is_used else ".venv/")
    install.main(["--asked", "--where"])
    assert capsys.readouterr().out.startswith(".venv/")
