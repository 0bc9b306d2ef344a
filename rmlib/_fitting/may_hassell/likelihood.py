"""Two checked series, their likelihood under the model, and its maximum."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from ..._checks import Array

PARAMETERS = ("r_N", "b", "k", "r_P", "sigma_N", "sigma_P")
_FEWEST = 10  # generations


class Record:
    """The generations of a host N and its parasitoid P."""

    def __init__(self, host: ArrayLike, parasitoid: ArrayLike) -> None:
        N, P = _abundances("host", host), _abundances("parasitoid", parasitoid)
        if len(N) != len(P):
            raise ValueError(f"host has {len(N)} values and parasitoid {len(P)}: they must pair up")
        both = isinstance(host, pd.Series) and isinstance(parasitoid, pd.Series)
        if both and not N.index.equals(P.index):
            raise ValueError("host and parasitoid must have the same index of times")
        self.times = N.index if isinstance(host, pd.Series) else P.index
        _require_consecutive(self.times)
        logs = np.log([N.to_numpy(), P.to_numpy()])
        self.log_host, self.parasitoid = logs[0, :-1], P.to_numpy()[:-1]
        self.gains = logs[:, 1:] - self.log_host
        # The ln b at which b P is 1 for the largest P and the smallest. Far outside, b is unseen.
        self.log_b_range = -round(float(logs[1].max()), 1), -round(float(logs[1].min()), 1)
        if np.ptp(self.parasitoid) == 0:
            raise ValueError("parasitoid does not vary, so its effect on the host cannot be fitted")

    def growth(self, b: ArrayLike, k: ArrayLike) -> Array:
        """r + ε for each species and step, if b and k are right: shape (..., 2, steps)."""
        b, k = np.asarray(b)[..., None], np.asarray(k)[..., None]
        log_escaping = -k * np.log1p(b / k * self.parasitoid)
        return self.gains - np.stack([log_escaping, np.log(-np.expm1(log_escaping))], axis=-2)

    def log_likelihood(self, excess: Array, variance: Array, sigma: Array) -> Array:
        """Given the first generation. The last axis of each argument is the two species.

        `excess` is r less the mean of `growth`, and `variance` is the variance of `growth`.
        """
        each = np.log(2 * np.pi * sigma**2) + (variance + excess**2) / sigma**2
        return -len(self.log_host) / 2 * each.sum(axis=-1)


def maximum_likelihood(record: Record) -> tuple[pd.Series, float]:
    """The best parameters, whatever the priors, and their log-likelihood.

    Given b and k, each r and sigma is a mean and a standard deviation. So the search is in two
    dimensions: over a grid, and then downhill from its best point.
    """

    def misfit(place: Array) -> Array:
        growth = record.growth(*np.exp(place))
        return np.log(np.maximum(growth.var(axis=-1), 1e-30)).sum(axis=-1)

    bounds = np.array([np.add(record.log_b_range, [-18, 18]), [-7, 7]])  # of ln b and ln k
    axes = [np.linspace(low, high, round(high - low) + 1) for low, high in bounds]
    grid = np.reshape(np.meshgrid(*axes), (2, -1))
    best = minimize(
        misfit,
        grid[:, misfit(grid).argmin()],
        method="Nelder-Mead",
        bounds=bounds,
        options={"xatol": 1e-8, "fatol": 1e-13, "maxiter": 2000},
    )
    for i, name in enumerate("bk"):
        side = int(best.x[i] > bounds[i].mean())
        if misfit(np.where(np.arange(2) == i, bounds[:, side], best.x)) < best.fun + 1e-6:
            warnings.warn(
                f"the likelihood still rises as {name} goes to "
                f"{'infinity' if side else 'zero'}. The maximum-likelihood values are where "
                f"the search ended, and only the prior limits {name} on that side",
                stacklevel=3,
            )
    b, k = np.exp(best.x)
    growth = record.growth(b, k)
    r, sigma = growth.mean(axis=-1), np.maximum(growth.std(axis=-1), 1e-15)
    highest = record.log_likelihood(np.zeros(2), sigma**2, sigma)
    return pd.Series([r[0], b, k, r[1], *sigma], PARAMETERS), float(highest)


def _abundances(name: str, values: ArrayLike) -> pd.Series:
    if np.ndim(values) != 1:
        raise ValueError(f"{name} must be one series of abundances, not shape {np.shape(values)}")
    given = pd.Series(values)
    if len(given) < _FEWEST:
        raise ValueError(f"{name} has {len(given)} values, and the fit needs at least {_FEWEST}")
    if given.dtype.kind in "bcmM":
        raise ValueError(f"{name} must hold abundances, not values of type {given.dtype}")
    series = pd.to_numeric(given, errors="coerce").astype(float)
    unbroken = "Fit the longest unbroken stretch"
    for wrong, what, advice in [
        (given.isna(), "a gap", f"Each generation is predicted from the one before. {unbroken}"),
        (~np.isfinite(series), "{}", "Abundances are finite numbers"),
        (series < 0, "{}", "Give abundances, not their logarithms or a code for a missing value"),
        (
            series == 0,
            "a zero",
            f"The model is fitted to logarithms, and 0 has none. {unbroken}, or put in a "
            "detection limit and check how much that choice matters",
        ),
    ]:
        if wrong.any():
            row = int(wrong.to_numpy().argmax())
            place = "at" if isinstance(values, pd.Series) else "at position"
            others = f" ({wrong.sum()} in all)" if wrong.sum() > 1 else ""
            found = what.format(f"the value {given.iloc[row]}")
            raise ValueError(f"{name} has {found} {place} {given.index[row]}{others}. {advice}")
    return series


def _require_consecutive(times: pd.Index) -> None:
    """Refuse times that skip a generation. Labels that are not times say nothing."""
    stamps = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    if stamps.dtype.kind in "iufM":
        steps = np.diff(stamps.values).astype(float)
        if not np.all(steps > 0):
            row, fault = np.argmin(steps > 0), "must increase"
        elif steps.max() >= 1.5 * steps.min():
            row, fault = np.argmax(steps >= 1.5 * steps.min()), "have a gap"
        else:
            return
        raise ValueError(
            f"the times {fault}: {times[row]} is followed by {times[row + 1]}. "
            "The fit needs one value for each generation, in order"
        )
