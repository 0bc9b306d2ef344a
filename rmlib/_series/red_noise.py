"""Red noise seen through counting error: what a series would be if it had no cycle.

The true level is x[t] = memory x[t − 1] + shock[t], and the count is x[t] + error[t].
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

_MOST_MEMORY = 0.999  # At 1, red noise has no stationary distribution.
_MEMORIES = 1 - np.geomspace(1, 0.002, 48)
_ERROR_SHARES = np.array([0, 0.003, 0.01, 0.025, *np.arange(0.05, 1, 0.05)])
_DAMPINGS = 1 - np.geomspace(0.5, 0.01, 12)
_NEAR_PERIODS = np.geomspace(0.8, 1.25, 11)
_CHI_SQUARED = 2.71  # bounds a parameter on one side, with 95% confidence
_LEAST_POWER = 1e-12  # keeps rounding error from making an expected power negative


class RedNoise(NamedTuple):
    """The level's correlation from step to step, and the error's share of the counts' variance."""

    memory: float
    error_share: float

    def draw(self, count: int, steps: int, rng: np.random.Generator) -> np.ndarray:
        """Return `count` series, one in each row."""
        level_variance = 1 / (1 - self.memory**2)
        shocks = rng.standard_normal((count, steps))
        shocks[:, 0] /= np.sqrt(1 - self.memory**2)  # Start in the stationary distribution.
        levels = signal.lfilter([1], [1, -self.memory], shocks)
        if not self.error_share:
            return levels
        error_variance = level_variance * self.error_share / (1 - self.error_share)
        return levels + np.sqrt(error_variance) * rng.standard_normal(levels.shape)


def fit_red_noise(grid: np.ndarray, slowest: int = 1) -> RedNoise:
    """Fit evenly spaced values, with NaN for the missing, by Whittle's likelihood.

    Each model is judged by the periodogram that it would give on average, with this record's
    length and gaps. Only waves of `slowest` cycles in the record, or more, are used.
    """
    misfit = _misfits(grid, _MEMORIES[:, None] ** np.arange(len(grid)), slowest)
    share, memory = np.unravel_index(misfit.argmin(), misfit.shape)
    if share == 0 or memory == 0:
        return RedNoise(lag_one_memory(grid), 0.0)
    return RedNoise(float(_MEMORIES[memory]), float(_ERROR_SHARES[share]))


def most_error_in_quasi_cycle(grid: np.ndarray, period: float) -> float:
    """Return the largest error, over the series' sd, that a damped cycle of about `period` allows.

    A cycle that shocks keep going, an AR(2) process, is rough without any error. But its power
    goes on falling towards short periods, where that of error is level. `period` is in steps.
    """
    angles = 2 * np.pi / np.maximum(period * _NEAR_PERIODS, 2.1)
    angle, damping = (one.reshape(-1, 1) for one in np.meshgrid(angles, _DAMPINGS))
    lags = np.arange(len(grid))
    skew = (1 - damping**2) / (1 + damping**2) / np.tan(angle)
    correlations = damping**lags * (np.cos(angle * lags) + skew * np.sin(angle * lags))
    misfit = _misfits(grid, correlations, slowest=1).min(axis=1)
    deviance = np.isfinite(grid).sum() * (misfit - misfit.min())
    return float(np.sqrt(_ERROR_SHARES[deviance <= _CHI_SQUARED].max()))


def _misfits(grid: np.ndarray, correlations: np.ndarray, slowest: int) -> np.ndarray:
    """Return −2 ln(likelihood) for a sample, by error share and by row of `correlations`."""
    seen = ~np.isnan(grid)
    steps = len(grid)
    anomalies = np.where(seen, grid - np.nanmean(grid), 0)
    observed = np.abs(fft.rfft(anomalies)[slowest:]) ** 2

    # A periodogram's mean is the transform of the covariances, each counted once for every
    # pair of samples that lie so far apart.
    pairs = signal.correlate(seen * 1.0, seen * 1.0)[steps - 1 :] / seen.sum()
    covariances = pairs * correlations
    red = 2 * fft.rfft(covariances).real[:, slowest:] - 1  # Both signs of lag, but lag 0 once.
    shares = _ERROR_SHARES[:, None, None]
    expected = np.maximum((1 - shares) * red + shares, _LEAST_POWER)

    variance = (observed / expected).mean(axis=-1)  # the best for each model
    return np.log(variance + _LEAST_POWER * observed.mean()) + np.log(expected).mean(axis=-1)


def lag_one_memory(grid: np.ndarray) -> float:
    """Estimate the lag-one autocorrelation, with Kendall's correction for short series."""
    anomalies = grid - np.nanmean(grid)
    products = anomalies[1:] * anomalies[:-1]
    pairs = max(int(np.isfinite(products).sum()), 4)  # The correction divides by pairs − 3.
    autocovariance = np.nansum(products) / pairs
    raw = autocovariance / np.nanmean(anomalies**2)
    # From n pairs, the raw estimate of ρ averages ρ − (1 + 3ρ) / n. Solve that for ρ.
    corrected = (pairs * raw + 1) / (pairs - 3)
    return float(np.clip(corrected, 0, _MOST_MEMORY))
