"""The generating function of N, and the paper's way of reading λ₀ from it."""

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.optimize import brentq

from ..._checks import positive


def generating_function(intervals: pd.DataFrame) -> Polynomial:
    """θ ↦ the mean of θ^N over the intervals that end in an outbreak.

    Its coefficients, `.coef`, are the probability mass function of N.
    """
    ended = intervals.N.to_numpy()[~intervals.censored.to_numpy()]
    if not len(ended):
        raise ValueError("no path had an outbreak: raise the noise, the duration or the paths")
    return Polynomial(np.bincount(ended) / len(ended))


def threshold_eigenvalue(intervals: pd.DataFrame, threshold: float) -> float:
    """λ₀ by the paper's method: 1/θ where the generating function's slope reaches `threshold`."""
    slope = generating_function(intervals).deriv().coef.astype(float)
    level = positive("threshold", threshold)
    if len(slope) < 2 or slope[0] >= level:
        raise ValueError(f"the generating function's slope never rises through {threshold:g}")
    powers = np.flatnonzero(slope)
    terms = np.log(slope[powers] / level)
    return float(np.exp(-brentq(lambda u: np.logaddexp.reduce(terms + powers * u), -750, 750)))
