"""Compiled code is never stale."""

import importlib
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import rmlib

SCRIPT = """
import rmlib
from rmlib._build.build import _shared_inputs
model = rmlib.SDE(lambda z: __import__("numpy").exp(z), start={"z": 0}, signed=["z"])
print(rmlib.simulate(model, 1, step=1, scheme="euler", seed=1)["z"][-1, 0], _shared_inputs())
"""


def test_an_edit_to_a_callee_recompiles_and_outdates_the_figures(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    package = shutil.copytree(Path(rmlib.__file__).parent, tmp_path / "rmlib")

    def run():
        return subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path).split()

    before = run()
    source = package / "_engines" / "compiler" / "arithmetic.py"
    source.write_text(source.read_text().replace("value = (1 + q) *", "value = (3 + q) *"))
    after = run()
    assert (float(before[0]), float(after[0])) == (1, 3)
    assert before[1] != after[1]


def test_jitted_code_calls_only_its_own_file_and_the_engines():
    """Those are the sources that name its cache."""
    checked = 0
    for found in pkgutil.walk_packages(rmlib.__path__, "rmlib."):
        module = None if found.name.endswith("__main__") else importlib.import_module(found.name)
        for function in [f.py_func for f in vars(module or int).values() if hasattr(f, "py_func")]:
            for name in function.__code__.co_names:
                callee = getattr(function.__globals__.get(name), "py_func", function)
                assert callee.__module__.startswith((function.__module__, "rmlib._engines")), name
            checked += 1
    assert checked > 10


def test_a_changed_global_reaches_the_next_model():
    settings = {}
    for rate in (1.0, 2.0):
        settings["rate"] = rate
        model = rmlib.SDE(lambda: settings["rate"], start={"z": 0}, signed=["z"])
        assert rmlib.simulate(model, 1, step=1, seed=1)["z"][-1, 0] == rate
