"""The paper's experiment: count the small oscillations between outbreaks, on many paths."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._checks import finite_array, require, whole
from ..._engines.simulate import stream
from ..._models.sde import SDE
from ..._series.bootstrap import bootstrap
from ..._series.oscillations import count_oscillations
from ._scaling import scaling

THRESHOLDS = MappingProxyType({"small": 0.06, "large": 0.3, "height": 0.68})  # of Figure 3
SCHEME: Mapping[str, Any] = MappingProxyType({"scheme": "milstein", "step": 0.001, "every": 0.01})
_PAPER_PATHS = 200


def experiment(
    model: SDE, duration: float, *, thresholds: Mapping[str, float] = THRESHOLDS, **options: Any
) -> pd.DataFrame:
    """The intervals between the prey's outbreaks, as `rmlib.count_oscillations` lists them.

    The scheme is the paper's: Milstein's, at a step of 0.001, here sampled every 0.01.
    `options`, such as seed and paths, go to `rmlib.stream`.
    """
    return count_oscillations(stream(model, duration, **{**SCHEME, **options}), "x", **thresholds)


def typical_path(
    model: SDE, duration: float, *, paths: int, seed: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One path to draw, and the intervals of all the paths from which it was chosen.

    It is the first with the median number of outbreaks, among the paths that have any.
    """
    found = experiment(model, duration, paths=paths, seed=seed)
    counts = found.groupby("path").size().to_numpy() - 1
    median = np.quantile(counts[counts > 0], 0.5, method="lower") if counts.any() else 0
    index = int(np.argmax(counts == median))
    chunks = stream(model, duration, paths=index + 1, seed=seed, **SCHEME)
    return pd.concat([chunk.path(index).copy() for chunk in chunks]), found


def outbreak_counts(
    model: SDE, duration: float, *, mu: ArrayLike, sigma: ArrayLike, paths: int, **options: Any
) -> pd.DataFrame:
    """Run `experiment` at each pair of μ and σ = √(σ₁² + σ₂²), with σ₁ = σ₂. Both broadcast.

    Returns one row for each path: `mu`, `sigma`, its `outbreaks`, how many of those were
    `repeats` (N = 0 since the one before), and how many were `followed` for long enough to
    tell whether a repeat came next.
    """
    pairs = np.broadcast_arrays(finite_array("mu", mu), finite_array("sigma", sigma))
    mus, sigmas = (np.repeat(values, whole("paths", paths)) for values in pairs)
    require("sigma", sigmas, sigmas >= 0, "zero or positive")
    each = sigmas / np.sqrt(2)
    vary = {"h": scaling(model).h_at(mus), "sigma1": each, "sigma2": each}
    found = experiment(model, duration, vary=vary, **options)
    followed = _followed(found)
    counts = {"outbreaks": ~found.censored, "repeats": followed & (found.N == 0)}
    totals = pd.DataFrame(counts | {"followed": followed}).groupby(found.path).sum()
    return pd.DataFrame({"mu": mus, "sigma": sigmas, **totals})


def _followed(intervals: pd.DataFrame) -> Any:
    """The intervals that start at an outbreak, and of which we know whether N = 0."""
    opening, censored, N = (intervals[name].to_numpy() for name in ("opening", "censored", "N"))
    return ~opening & (~censored | (N > 0))


def summary(intervals: pd.DataFrame) -> pd.Series:
    """The statistics of N. One is NaN if there are too few outbreaks for it.

    "mean" and "sd" are of the intervals that end in an outbreak. A finite window cuts off the
    long ones, so "long-run mean" divides all small oscillations by all outbreaks instead.
    "P(N = 0)" is the chance that the peak after an outbreak is another.
    """
    N = intervals.N.to_numpy()
    ended, followed = N[~intervals.censored.to_numpy()], N[_followed(intervals)]
    return pd.Series(
        {
            "mean": _ratio(ended.sum(), len(ended)),
            "sd": ended.std(ddof=1) if len(ended) > 1 else np.nan,
            "long-run mean": _ratio(N.sum(), len(ended)),
            "P(N = 0)": _ratio(np.sum(followed == 0), len(followed)),
        }
    )


def survival_rate(intervals: pd.DataFrame, least: int, below: float = np.inf) -> float:
    """P(N > n | N ≥ n), pooled over `least` ≤ n < `below`. In the tail it is λ₀.

    This is the maximum-likelihood estimate for a geometric law. A censored interval counts for
    as long as it was watched.
    """
    N, least = intervals.N.to_numpy(), whole("least", least, least=0)
    require("below", below, below > least, f"above least = {least}")
    survivals = np.sum(np.clip(N, least, below) - least)
    outbreaks = np.sum(~intervals.censored.to_numpy() & (least <= N) & (below > N))
    return _ratio(survivals, survivals + outbreaks)


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom else np.nan


def estimate(
    intervals: pd.DataFrame, statistic: Callable[[pd.DataFrame], Any] = summary
) -> pd.DataFrame:
    """Statistics of the intervals, one or a Series of them: columns value, se and paper_se.

    The errors come from resampling whole paths. The paper's is that of its 200 paths.
    """
    sizes = intervals.groupby("path").size().to_numpy()
    order, firsts = np.argsort(intervals.path.to_numpy(), kind="stable"), sizes.cumsum() - sizes

    def of_paths(chosen: Any) -> pd.Series:
        counts = sizes[chosen]
        rows = np.repeat(firsts[chosen] - counts.cumsum() + counts, counts)
        return pd.Series(statistic(intervals.take(order[rows + np.arange(len(rows))])))

    value, se = bootstrap(np.arange(len(sizes)), of_paths)
    paper_se = se * np.sqrt(len(sizes) / _PAPER_PATHS)
    return pd.DataFrame({"value": value, "se": se, "paper_se": paper_se})
