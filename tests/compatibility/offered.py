"""Describe what this copy of rmlib offers to programs: names, flags, targets and seeded bits.

Run in a checkout of a release, it prints that release's record:

    PYTHONPATH=. python path/to/offered.py > path/to/release_<commit>.json

So it may use public names only. A record is never edited, and never made again.
"""

import argparse
import ast
import dataclasses
import hashlib
import importlib
import inspect
import json
import pkgutil
import re
import runpy
from pathlib import Path
from unittest import mock

import numpy as np

import rmlib
import rmlib.papers

ROOT = Path(rmlib.__file__).parents[1]


def arguments(function):
    """Each argument as "name kind" or "name kind default", in order."""
    described = []
    for name, argument in inspect.signature(function).parameters.items():
        words = [name, argument.kind.name]
        if argument.default is not argument.empty:
            words.append(getattr(argument.default, "__name__", repr(argument.default)))
        described.append(" ".join(words))
    return described


def members(label, kind):
    """The constructor, methods and attributes of a class."""
    if issubclass(kind, Exception):
        return {f"{label} is a {base.__name__}": None for base in kind.__mro__[1:-1]}
    found = {label: arguments(kind)}
    names = {name for name in dir(kind) if not hasattr(tuple, name)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for name in sorted(names):
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            found[f"{label}.{name}"] = arguments(member) if inspect.isfunction(member) else None
    return found


def public_names():
    """Every public name, with its arguments if it can be called."""
    papers = [f"rmlib.papers.{found.name}" for found in pkgutil.iter_modules(rmlib.papers.__path__)]
    found = {}
    for module in map(importlib.import_module, ["rmlib", "rmlib.notebook", *papers]):
        for name in module.__all__:
            label, value = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.isclass(value):
                found |= members(label, value)
            else:
                found[label] = arguments(value) if callable(value) else None
    report = rmlib.measure_cycles(np.arange(40) % 5 + 1, surrogates=19)  # it sets its attributes
    return found | {f"rmlib.CycleReport.{name}": None for name in vars(report) if name[0] != "_"}


def flags():
    """Each subcommand's flags, with the number of values that each takes."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = SystemExit
        try:
            runpy.run_module("rmlib", run_name="__main__")
        except SystemExit:
            parser = parse.call_args.args[0]
    commands = next(action.choices for action in parser._actions if action.choices)
    return sorted(
        f"{name} {flag} ({action.nargs})"
        for name, command in {"rmlib": parser, **commands}.items()
        for action in command._actions
        for flag in action.option_strings or [action.dest]
    )


def make_targets():
    text = (ROOT / "Makefile").read_text(encoding="utf-8")
    targets = re.findall(r"^([a-z]+):", text, re.MULTILINE)
    variables = re.findall(r"^([A-Z]+) \?=", text, re.MULTILINE)
    return sorted(targets + variables)


def notebook_parameters():
    """Each notebook's parameters, with the type of each default."""
    found = {}
    for path in sorted([*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("notebooks/[a-z]*/*.ipynb")]):
        cells = json.loads(path.read_bytes())["cells"]
        tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
        lines = [line for cell in tagged for line in ast.parse("".join(cell["source"])).body]
        found[path.relative_to(ROOT).as_posix()] = [
            f"{line.targets[0].id}: {type(ast.literal_eval(line.value)).__name__}" for line in lines
        ]
    return found


def every_function(u, v):
    smooth = np.sin(u) - np.cos(v) * np.tanh(u) + np.expm1(-abs(v)) + np.log1p(u * u)
    rough = np.floor(u) - np.ceil(v) + np.sign(u) + (u if u > v else 0.5 * v)
    powers = np.log10(1 + v * v) + (1 + u * u) ** 0.3 + np.hypot(u, v) + np.exp(-u * u)
    return smooth - u, 0.1 * (rough + powers) - v


def seeded_runs():
    """A function for each engine, scheme and kind of noise, which returns an array."""
    cycle = rmlib.RosenzweigMacArthur()
    weather = rmlib.CIR(0.2, wiener="weather")
    models = {
        "CIR": cycle.with_noise(h=rmlib.CIR(0.2)),
        "strong CIR": cycle.with_noise(r=rmlib.CIR(2.5)),
        "LogOU": cycle.with_noise(K=rmlib.LogOU(0.2, gamma=0.5)),
        "shared noise": cycle.with_noise(r=weather, h=weather),
        "white noise": rmlib.SDE(
            lambda x, y: (x * (1 - x) - x * y, y * (x - 0.3)),
            lambda x, y: [[0.2 * x, 0.1 * x * y], [0.0, 0.1 * y]],
            start={"x": 0.5, "y": 0.2},
        ),
        "every function": rmlib.SDE(
            every_function,
            lambda u, v: (0.3 * np.cos(u), 0.2 * np.sqrt(1 + v * v)),
            start={"u": 0.5, "v": -0.2},
            signed=["u", "v"],
        ),
    }

    def paths(model, **options):
        options = {"seed": 5, "paths": 9, "every": 0.5} | options
        return lambda: rmlib.simulate(model, 5, **options).values

    def cycles(model):
        return lambda: rmlib.simulate_cycles(model, 20, paths=5, seed=1).to_numpy()

    runs = {f"log, {name}": paths(model) for name, model in models.items()}
    for scheme in ("euler", "milstein"):
        for name in ("CIR", "white noise", "every function"):
            runs[f"{scheme}, {name}"] = paths(models[name], scheme=scheme)
    runs["gillespie"] = paths(cycle.as_network(300))
    runs["gillespie, CIR"] = paths(models["CIR"].as_network(300))
    runs["a long seed"] = paths(models["CIR"], seed=(2**70, 1, 2, 3), paths=70)
    runs["vary, in logarithms"] = paths(models["CIR"], paths=2, vary={"K": [1, 2]}, log=True)
    runs["cycles of an SDE"] = cycles(models["CIR"])
    runs["cycles of a network"] = cycles(cycle.as_network(500))
    return runs


def fingerprint(array):
    return hashlib.sha256(np.ascontiguousarray(array, dtype="<f8").tobytes()).hexdigest()[:32]


if __name__ == "__main__":
    record = {
        "names": public_names(),
        "flags": flags(),
        "make": make_targets(),
        "notebooks": notebook_parameters(),
        "bits": {name: fingerprint(run()) for name, run in seeded_runs().items()},
    }
    print(json.dumps(record, indent=1))
