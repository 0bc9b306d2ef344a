"""Simulated field counts whose period and CV are known."""

import numpy as np
import pandas as pd
from scipy import signal

_LOG_SD = 1.0  # of the true abundance


def phase(rng, steps, period, cv, wander=False):
    """Count cycles, so that the peaks fall at whole numbers.

    Each cycle has a length of its own, or with `wander` the phase takes a random walk.
    """
    if wander:
        gains = rng.normal(1 / period, cv / np.sqrt(period), steps)
        return rng.random() + gains.cumsum()
    count = int(2 * steps / period) + 8
    lengths = rng.gamma(cv**-2, period * cv**2, count)
    peaks = np.cumsum(lengths) - lengths[0] - rng.uniform(0, lengths[1])
    return np.interp(np.arange(steps), peaks, np.arange(count))


def wave(turns):
    """The logarithm of abundance about its mean, with a standard deviation of 1."""
    return np.sqrt(2) * np.cos(2 * np.pi * turns)


def counted(rng, levels, error=0.0, poisson=0.0, zeros=0.0, missing=0.0, trend=0.0):
    """Observe `levels`. The `error` and the whole rise by `trend` are in their own units."""
    steps = len(levels)
    logs = levels + error * rng.standard_normal(steps) + trend * np.linspace(-0.5, 0.5, steps)
    counts = 100 * np.exp(_LOG_SD * logs)
    if poisson:
        counts = rng.poisson(poisson * np.exp(0.7 * logs)).astype(float)
    counts[rng.random(steps) < zeros] = 0
    return pd.Series(counts)[rng.random(steps) >= missing]


def red_noise(rng, steps, memory):
    """An AR(1) process with a standard deviation of 1."""
    shocks = rng.standard_normal(steps)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], shocks)
