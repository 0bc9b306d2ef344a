"""Runs of each functional response, with the settings of the author's scripts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._checks import Array, known, whole
from ..._dynamics.limit_cycle import solve_ode
from ..._engines.simulate import simulate
from ..._series.spectrum import periodogram
from ..._style import COLORS, panel
from ._model import RESPONSES, Models, _grid

RESPONSE_COLORS = {"holling": COLORS["blue"], "ivlev": COLORS["orange"], "tanh": COLORS["green"]}


def _stream(seed: int, response: str) -> tuple[int, int]:
    """Each response has random numbers of its own, as in the author's scripts."""
    known("response", [response], RESPONSES)
    return seed, list(RESPONSES).index(response)


def ln_prey(
    models: Models, K: ArrayLike, *, seed: int, paths: int = 1, **options: Any
) -> dict[str, Array]:
    """Independent runs of each model at each K: ln(prey), with the shape (times, K, paths).

    `options` go to `simulate`. The defaults are the author's: ``duration=2000, burn_in=500,
    step=0.05, every=0.5``. A run that the scheme "euler" takes to zero or below is NaN from
    then on.
    """
    grid, paths = _grid(K), whole("paths", paths)
    on_failure = "raise" if options.get("scheme", "log") == "log" else "nan"
    settings: dict[str, Any] = {"duration": 2000, "burn_in": 500, "step": 0.05, "every": 0.5}
    settings |= {"vary": {"K": grid.repeat(paths)}, "log": True, "on_failure": on_failure}
    runs = {}
    for response, each in models.items():
        run = simulate(each, seed=_stream(seed, response), **settings | options)
        prey = np.where(run["x"] > -np.inf, run["x"], np.nan)
        runs[response] = prey.reshape(-1, len(grid), paths)
    return runs


def percentiles(
    models: Models, K: ArrayLike, *, seed: int, paths: int, **options: Any
) -> pd.DataFrame:
    """The prey's "peak" (97.5th percentile) and "ln trough" (2.5th) in a run of `ln_prey`.

    Returns a table of their means over `paths` runs, with standard errors, by K and response.
    Runs that fail are left out.
    """
    runs = ln_prey(models, K, seed=seed, paths=whole("paths", paths, least=2), **options)
    rows = {}
    for i, value in enumerate(_grid(K)):
        for response, run in runs.items():
            low, high = map(pd.Series, np.percentile(run[:, i], [2.5, 97.5], axis=0))
            peak = np.exp(high)
            rows[value, RESPONSES[response]] = peak.mean(), peak.sem(), low.mean(), low.sem()
    columns = ["peak", "se of peak", "ln trough", "se of ln trough"]
    return pd.DataFrame(rows, columns).T.rename_axis(["K", "response"])


def spectra(
    models: Models, K: ArrayLike, *, seed: int, paths: int, spans: Sequence[int] = ()
) -> dict[tuple[float, str], pd.DataFrame]:
    """Periodograms of the prey up to the frequency 0.2, by K and response: a column for each run.

    As in the author's script, a run is every step of 0.05 from time 0 to 2000.
    """
    found = {}
    for value in _grid(K).tolist():
        runs = ln_prey(models, value, seed=seed, paths=paths, burn_in=0, every=0.05)
        for response, run in runs.items():
            power = periodogram(np.exp(run[:, 0]), every=0.05, spans=spans)
            found[value, response] = power.loc[:0.2].copy()
    return found


def draw_trajectories(grid: np.ndarray, models: Models, duration: float, *, seed: int) -> None:
    """Draw one run of each model and its noise-free orbit, on a row of two axes for each."""
    letters = iter("abcdef")
    for row, (response, each) in zip(grid, models.items(), strict=True):
        noisy = simulate(each, duration, seed=_stream(seed, response), step=0.05, every=0.25)
        orbit = solve_ode(each, duration, every=0.25)
        for axes, name, species in zip(row, "xy", ["prey", "predator"], strict=True):
            axes.plot(noisy.t, noisy[name], color=COLORS["blue"], linewidth=1, label="SDE")
            axes.plot(orbit[name], "--", color=COLORS["black"], linewidth=1.1, label="ODE")
            panel(axes, next(letters), RESPONSES[response], ylabel=species, xlim=(0, duration))
    for axes in grid[-1]:
        axes.set_xlabel("time")
