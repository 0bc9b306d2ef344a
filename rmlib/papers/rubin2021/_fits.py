"""Lines and distributions fitted to tables of cycles, for Figures 8, 9 and B1 to B3."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ..._checks import Array, finite_array, require
from ..._series.bootstrap import bootstrap
from ..._style import COLORS

_BLOCK = 5  # consecutive cycles that may be correlated


def regression(x: ArrayLike, y: ArrayLike) -> pd.DataFrame:
    """The least-squares slope of y on x, and their correlation: columns value and se.

    The errors come from each pair's influence on the result, summed in blocks of five. So they
    assume neither normal scatter nor independent neighbours.
    """
    u, v = _sample("x", x), _sample("y", y)
    if len(u) != len(v):
        raise ValueError(f"x has {len(u)} values and y has {len(v)}")
    scale = v.std() / u.std()
    u, v = _standardised(u), _standardised(v)
    correlation = np.mean(u * v)
    influence = np.array(
        [scale * u * (v - correlation * u), u * v - correlation * (u**2 + v**2) / 2]
    )
    blocks = np.add.reduceat(influence, np.arange(0, len(u), _BLOCK), axis=1)
    se = np.sqrt(np.sum(blocks**2, axis=1)) / len(u)
    return pd.DataFrame(
        {"value": [scale * correlation, correlation], "se": se}, ["slope", "correlation"]
    )


def lognormal_fits(densities: ArrayLike) -> pd.DataFrame:
    """The shape of densities below 1, and the misfit of two lognormals: columns value and se.

    The rows "mean", "sd" and "skewness" describe ln(density). "KS density" and "KS depth" are
    the Kolmogorov-Smirnov distances from the best lognormal for the density itself, and from
    the best lognormal for its depth, -ln(density). The errors come from a block bootstrap.
    """

    def statistics(logs: Array) -> pd.Series:
        shape = {"mean": logs.mean(), "sd": logs.std()}
        shape["skewness"] = np.mean(_standardised(logs) ** 2 * _standardised(logs))
        misfit = {"KS density": _from_normal(logs), "KS depth": _from_normal(np.log(-logs))}
        return pd.Series(shape | misfit)

    value, se = bootstrap(_logarithms(densities), statistics, block=_BLOCK, resamples=50)
    return pd.DataFrame({"value": value, "se": se})


def draw_lognormal_fits(axes: Axes, densities: ArrayLike) -> None:
    """Draw the histogram of ln(density), and over it the two curves of `lognormal_fits`."""
    logs = _logarithms(densities)
    bins = np.linspace(np.quantile(logs, 0.002), logs.max(), 51)
    heights = np.histogram(logs, bins)[0] / len(logs) / np.diff(bins)
    axes.stairs(heights, bins, fill=True, color=COLORS["grey"], alpha=0.45, label="simulated")
    grid = np.linspace(bins[0], bins[-1], 200)
    depth = _normal_curve(np.log(-logs), np.log(-grid)) / -grid
    axes.plot(grid, depth, color=COLORS["red"], label="lognormal depth")
    axes.plot(
        grid, _normal_curve(logs, grid), "--", color=COLORS["blue"], label="lognormal density"
    )


def _sample(name: str, values: Any) -> Array:
    array = finite_array(name, values)
    if array.ndim != 1 or len(array) < 2 * _BLOCK:
        raise ValueError(f"{name} must be a row of {2 * _BLOCK} or more values, not {array.shape}")
    if array.min() == array.max():
        raise ValueError(f"{name} must vary, but every value is {array[0]:g}")
    return array


def _logarithms(densities: ArrayLike) -> Array:
    values = _sample("densities", densities)
    require("densities", values, (values > 0) & (values < 1), "between 0 and 1")
    return np.log(values)


def _standardised(values: Array) -> Array:
    return (values - values.mean()) / values.std()


def _from_normal(values: Array) -> float:
    """The largest gap between the sample's cumulative distribution and the fitted normal's."""
    gaps = ndtr(np.sort(_standardised(values))) - np.arange(len(values)) / len(values)
    return float(max(gaps.max(), 1 / len(values) - gaps.min()))


def _normal_curve(values: Array, grid: Array) -> Array:
    z = (grid - values.mean()) / values.std()
    return np.exp(-(z**2) / 2) / (values.std() * np.sqrt(2 * np.pi))
