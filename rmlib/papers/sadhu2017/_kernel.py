"""Section IV A's Markov chain of successive turns around the fixed point."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array, finite_array, require
from ..._engines.simulate import simulate
from ..._models.sde import SDE
from ._experiment import SCHEME, THRESHOLDS
from ._model import equilibrium

_PATIENCE = 1000  # time units: some 250 turns


def next_returns(
    model: SDE, depths: ArrayLike, *, ball: float, seed: Any, height: float = THRESHOLDS["height"]
) -> Array:
    """Start one path at each depth on Γ, and give its depth after one full turn around P.

    Γ is the vertical half-line below the fixed point P. A turn that ends less than `ball` below
    P is dormant, and the path goes on. If the prey first exceeds `height`, the path has left Ω
    in an outbreak, and its depth is infinite.
    """
    x0, y0 = np.round(equilibrium(model), 8)
    starts = np.atleast_1d(finite_array("depths", depths))
    require("depths", starts, (starts > 0) & (starts < y0), f"between 0 and {y0:g}")
    require("ball", ball, 0 <= finite_array("ball", ball) < y0, f"between 0 and {y0:g}")
    ends, waiting = np.full(len(starts), np.nan), np.arange(len(starts))
    x, y, turns = np.full(len(starts), x0), y0 - starts, np.zeros(len(starts), int)
    for stage in range(_PATIENCE):  # of one time unit, after which finished paths are dropped
        seeds = (*np.atleast_1d(seed).tolist(), stage)
        paths = simulate(model, 1, seed=seeds, vary={"x": x, "y": y}, **SCHEME)
        found, left = np.full(len(waiting), np.nan), x < x0
        for x, y in zip(paths["x"][1:], paths["y"][1:], strict=True):
            turns += (y < y0) * (left.astype(int) - (x < x0))  # signed crossings of Γ
            end = np.where((turns == 1) & (y0 - y >= ball), y0 - y, np.nan)
            found = np.where(np.isnan(found), np.where(x > height, np.inf, end), found)
            left, turns = x < x0, np.where(turns == 1, 0, turns)
        ends[waiting] = found
        waiting, x, y, turns = (values[np.isnan(found)] for values in (waiting, x, y, turns))
        if not len(waiting):
            return ends
    raise ValueError(f"some paths lay dormant until t = {_PATIENCE}: shrink the ball")


def markov_kernel(starts: ArrayLike, ends: ArrayLike, edges: ArrayLike) -> Array:
    """The kernel K as a matrix: the share of the starts in each bin that end in each bin.

    An end outside `edges` is lost, so a row may sum to less than 1.
    """
    bins = finite_array("edges", edges)
    totals = np.histogram(finite_array("starts", starts), bins)[0]
    if not totals.all():
        raise ValueError("every bin needs a path that starts in it: use more paths or fewer bins")
    moves = np.histogram2d(np.asarray(starts, float), np.asarray(ends, float), [bins, bins])[0]
    return moves / totals[:, None]
