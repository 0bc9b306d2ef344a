"""Describe what this copy of rmlib offers to programs: names, flags, formats and seeded bits.

Run in a checkout of a release, it prints that release's record:

    PYTHONPATH=. python path/to/offered.py > path/to/release_<commit>.json

So it may use public names only. A record is never edited, and never made again.
"""

import argparse
import ast
import csv
import dataclasses
import hashlib
import importlib
import inspect
import json
import pkgutil
import re
import runpy
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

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


def stored_formats():
    """The columns of each kind of CSV file, and the keys of each notebook's settings."""

    def header(path):
        with open(path, encoding="utf-8-sig", newline="") as file:
            return next(csv.reader(file))

    files = [ROOT / "figures/scorecard.csv", *sorted(ROOT.glob("data/published/*.csv"))]
    found = {path.relative_to(ROOT).as_posix(): header(path) for path in files}
    with tempfile.TemporaryDirectory() as folder:
        summary, peaks = Path(folder, "summary.csv"), Path(folder, "peaks.csv")
        command = ["cycles", "data/lynx.csv", "--csv", summary, "--peaks", peaks]
        subprocess.run([sys.executable, "-m", "rmlib", *command], cwd=ROOT, capture_output=True)
        found |= {"rmlib cycles --csv": header(summary), "rmlib cycles --peaks": header(peaks)}
    for path in sorted(ROOT.glob("data/settings/*.toml")):
        for item, settings in tomllib.loads(path.read_text(encoding="utf-8")).items():
            others = [*settings.pop("sampling", []), *settings.pop("retired", {})]
            found[f"data/settings/{path.name} [{item}]"] = sorted([*settings, *others])
    return found


def sections():
    """The default sections at round parameter values. Seeded tables of cycles rest on them.

    None lies on a rounding tie, where the last bit of the limit cycle would decide a digit.
    Those at h = 0.1, h = 0.22, K = 1.5, r = 2 and m = 0.5 do.
    """
    cases = {"h": [0.05, 0.12, 0.15, 0.2], "K": [0.8, 2], "r": [0.15, 0.5, 1.5], "m": [0.4, 0.65]}
    found = {}
    for name, values in cases.items():
        for value in values:
            model = rmlib.RosenzweigMacArthur(**{name: value})
            found[f"{name} = {value}"] = rmlib.cycle_sections(rmlib.limit_cycle(model))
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
    return runs | runs_near_zero() | runs_in_time() | runs_of_net_turns() | runs_of_the_filter()


def samples(model, **options):
    return lambda: rmlib.simulate(model, 5, seed=3, paths=9, every=0.25, **options).values


def runs_near_zero():
    """Populations that start at zero, reach it, or are fed from outside."""
    dying = rmlib.SDE(lambda x: -0.5 * x, lambda x: np.sqrt(x), start={"x": 0.3})
    fed = rmlib.SDE(lambda x: 0.2 - x, lambda x: 0.8 * np.sqrt(x), start={"x": 0})
    harvested = rmlib.SDE(lambda x: x * (1 - x) - 0.6 * (x > 0), lambda x: 0.2 * x, start={"x": 1})
    epidemic = rmlib.SDE(
        lambda s, i: {"s": -2 * s * i, "i": 2 * s * i - i, "r": i},
        lambda s, i: [[-0.2 * s * i], [0.2 * s * i], [0]],
        start={"s": 0.99, "i": 0.01, "r": 0},
    )
    return {
        "near zero, extinction": samples(dying),
        "near zero, immigration": samples(fed),
        "near zero, a harvest": samples(harvested),
        "near zero, a conserved total": samples(epidemic),
        "near zero, in logarithms": samples(fed, log=True),
    }


def runs_in_time():
    """Seasons, pulses and tables, in both engines."""

    def seasonal(x, t):
        return (1 + 0.5 * np.sin(2 * np.pi * t)) * x * (1 - x)

    def pulsed(x, t):
        return x * (1 - x) - 30 * x * (0.5 <= t % 1 < 0.523)

    def reactions(n, t, b):
        return [(b * (1 + np.cos(t)), {"n": 1}), (n * (1 + 4 * (t % 2 < 0.1)), {"n": -1})]

    def noise(x):
        return 0.2 * x

    table = pd.Series([12.0, 18.0, 9.0, 15.0], index=[0, 1.3, 3.7, 5])
    warmed = rmlib.SDE(
        lambda x, b: b / 10 * x * (1 - x), noise, start={"x": 0.1}, parameters={"b": 15}
    )
    network = rmlib.Network(reactions, start={"n": 5}, parameters={"b": 15})
    return {
        "seasons": samples(rmlib.SDE(seasonal, noise, start={"x": 0.1})),
        "pulses": samples(rmlib.SDE(pulsed, noise, start={"x": 0.1})),
        "a table": samples(warmed.with_table(b=table)),
        "gillespie, seasons and pulses": samples(network),
        "gillespie, a table": samples(network.with_table(b=table)),
    }


def runs_of_net_turns():
    """Cycles that noise sustains about a stable focus."""
    focus = rmlib.SDE(
        lambda x, y: (-0.05 * (x - 1) - 0.27 * (y - 2), 0.27 * (x - 1) - 0.05 * (y - 2)),
        lambda: (0.01, 0.01),
        start={"x": 1.5, "y": 2},
        signed=["x", "y"],
    )
    cross = {"A": "y < 2", "B": "x > 1", "C": "y > 2", "D": "x < 1"}

    def cycles(model, **options):
        return lambda: rmlib.simulate_cycles(model, 40, paths=4, seed=2, **options).to_numpy()

    return {
        "net turns": cycles(focus, step=0.05),
        "net turns, given sections": cycles(focus, sections=cross, cut="C", step=0.05),
        "net turns of a network": cycles(rmlib.RosenzweigMacArthur(h=0.3).as_network(2000)),
    }


def runs_of_the_filter():
    """Each kind of observation and of model, with a missing value and uneven times."""
    data = pd.DataFrame({"n": [14, 19, np.nan, 33, 41, 38]}, index=[1, 2, 2.7, 4, 5.5, 7])
    options = {"start": {"x": 10}, "parameters": {"r": 0.5, "K": 50}}
    sde = rmlib.SDE(lambda x, r, K: r * x * (1 - x / K), lambda x: 0.2 * x, **options)
    network = rmlib.Network(
        lambda x, r, K: [(r * x, {"x": 1}), (r * x * x / K, {"x": -1})], **options
    )
    seasonal = rmlib.SDE(
        lambda x, t, r, K: r * x * (1 - x / K) + 4 * (t % 1 < 0.3), lambda x: np.sqrt(x), **options
    )

    def likelihood(model, observation):
        def run():
            found = rmlib.log_likelihood(model, data, {"n": observation}, particles=500, seed=4)
            # The terms hold SciPy's log-factorials of the data, whose last bit depends on the
            # processor. The other two depend on every particle's weight, and are taken whole.
            return [*np.round([found.value, *found.terms], 10), found.se, *found.ess]

        return run

    def fit():
        quick = {"step": 0.1, "particles": 200, "starts": 2, "iterations": 5, "seed": 4}
        return rmlib.fit(sde, data, {"n": rmlib.Poisson("x")}, ["r"], **quick).estimates

    return {
        "filter, lognormal": likelihood(sde, rmlib.Lognormal("x", 0.2)),
        "filter, Poisson": likelihood(sde.with_noise(K=rmlib.CIR(0.5)), rmlib.Poisson("x")),
        "filter, negative binomial": likelihood(seasonal, rmlib.NegativeBinomial("x", 20)),
        "filter of a network": likelihood(network, rmlib.Poisson("x", 0.9)),
        "fit": fit,
    }


def fingerprint(array):
    return hashlib.sha256(np.ascontiguousarray(array, dtype="<f8").tobytes()).hexdigest()[:32]


if __name__ == "__main__":
    record = {
        "names": public_names(),
        "flags": flags(),
        "make": make_targets(),
        "notebooks": notebook_parameters(),
        "formats": stored_formats(),
        "sections": sections(),
        "bits": {name: fingerprint(run()) for name, run in seeded_runs().items()},
    }
    print(json.dumps(record, indent=1))
