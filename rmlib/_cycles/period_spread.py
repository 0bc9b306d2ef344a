"""The spread of single periods, and of the timing in the long run, from a table of cycles."""

import numpy as np
import pandas as pd

from .._checks import Array, finite_array, whole

_BATCHES = 100


def period_spread(cycles: pd.DataFrame, *, lags: int = 3) -> pd.DataFrame:
    """Measure what `PhaseResponse` predicts, with standard errors.

    Parameters
    ----------
    cycles : DataFrame
        From `simulate_cycles` or `partition_cycles`.
    lags : int
        How many later cycles a period may be correlated with. Make ``multiplier ** lags``
        small, and let the cycles outlast any parameter's memory.

    Returns
    -------
    DataFrame
        The columns `value` and `se`, for the "mean" period, the "sd" and "CV" of single periods,
        and the "long-run sd", which is that of the time taken by n cycles, over √n. Its square
        is the periods' variance plus twice their covariances up to `lags`; if that is negative,
        it is NaN. It has no meaning once cycles have been dropped. The errors come from the
        means of up to 100 consecutive batches.
    """
    if not isinstance(cycles, pd.DataFrame) or {"path", "cycle", "period"} - set(cycles.columns):
        raise ValueError("cycles must come from simulate_cycles or partition_cycles")
    lags = whole("lags", lags, least=0)
    batches = min(len(cycles) // (5 * (lags + 1)), _BATCHES)
    if batches < 5:
        raise ValueError(f"lags = {lags} needs {25 * (lags + 1)} cycles, not {len(cycles)}")
    cycles = cycles.sort_values(["path", "cycle"])
    periods = finite_array("every period", cycles.period)
    mean = periods.mean()
    variance = (periods - mean) ** 2
    long_run = variance + 2 * sum(_covariance(cycles, lag) for lag in range(1, lags + 1))
    sd = _root(variance)
    shares = {
        "mean": periods,
        "sd": sd,
        "CV": (sd - sd.mean() * (periods / mean - 1)) / mean,
        "long-run sd": _root(long_run),
    }
    rows = [(x.mean(), _standard_error(x, batches)) for x in shares.values()]
    return pd.DataFrame(rows, list(shares), ["value", "se"])


# Each estimate is held as one share for each cycle. Their mean is the estimate, and to first
# order it errs as their mean does.


def _covariance(cycles: pd.DataFrame, lag: int) -> Array:
    path, number, period = (cycles[name].to_numpy() for name in ("path", "cycle", "period"))
    first = np.flatnonzero((path[lag:] == path[:-lag]) & (number[lag:] == number[:-lag] + lag))
    if not len(first):
        raise ValueError(
            f"no path has {lag + 1} cycles in a row. Simulate more cycles or fewer paths"
        )
    products = (period[first] - period.mean()) * (period[first + lag] - period.mean())
    shares = np.full(len(period), products.mean())
    shares[first] += (products - products.mean()) * len(period) / len(first)
    return shares


def _root(shares: Array) -> Array:
    if (square := shares.mean()) <= 0:
        return np.full(len(shares), 0.0 if square == 0 else np.nan)
    return (shares + square) / (2 * np.sqrt(square))


def _standard_error(shares: Array, batches: int) -> float:
    means = [batch.mean() for batch in np.array_split(shares, batches)]
    return float(np.std(means, ddof=1) / np.sqrt(batches))
