"""The generating function of N, and the paper's way of reading λ₀ from it."""

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.optimize import brentq

from ..._checks import positive

_LOG_RANGE = 750  # beyond the logarithm of any positive float


def generating_function(intervals: pd.DataFrame) -> Polynomial:
    """θ ↦ the mean of θ^N over the intervals that end in an outbreak.

    Parameters
    ----------
    intervals : DataFrame
        From `experiment`. N is the number of small oscillations between two outbreaks.

    Returns
    -------
    numpy.polynomial.Polynomial
        Its coefficients, `.coef`, are the probability mass function of N.

    Examples
    --------
    >>> import pandas as pd
    >>> from rmlib.papers import sadhu2017
    >>> intervals = pd.DataFrame({"N": [0, 0, 1, 2], "censored": False})
    >>> sadhu2017.generating_function(intervals).coef.tolist()
    [0.5, 0.25, 0.25]
    """
    ended = intervals.N.to_numpy()[~intervals.censored.to_numpy()]
    if not len(ended):
        raise ValueError("too few waits end in an outbreak: raise the noise, duration or paths")
    return Polynomial(np.bincount(ended) / len(ended))


def threshold_eigenvalue(intervals: pd.DataFrame, threshold: float) -> float:
    """λ₀ by the paper's method: 1/θ where the generating function's slope reaches `threshold`.

    λ₀ is the chance of one more small oscillation after many. The generating function has a pole
    at 1/λ₀, which a finite sample shows only as a steep rise.

    Parameters
    ----------
    intervals : DataFrame
        From `experiment`.
    threshold : float
        The slope that is taken to mark the pole.

    Returns
    -------
    float

    Examples
    --------
    >>> import pandas as pd
    >>> from rmlib.papers import sadhu2017
    >>> intervals = pd.DataFrame({"N": [2, 2], "censored": False})  # θ², whose slope is 2θ
    >>> round(sadhu2017.threshold_eigenvalue(intervals, threshold=8), 6)
    0.25
    """
    slope = generating_function(intervals).deriv().coef.astype(float)
    level = positive("threshold", threshold)
    if len(slope) < 2 or slope[0] >= level:
        remedy = ", since too few waits are long: raise h or the paths" if len(slope) < 2 else ""
        raise ValueError(f"the generating function's slope never rises through {level:g}{remedy}")
    powers = np.flatnonzero(slope)
    log_coefficients = np.log(slope[powers] / level)

    def log_slope_over_level(log_theta: float) -> float:
        # The sum is taken in logarithms, since θ^N overflows for a long interval.
        return np.logaddexp.reduce(log_coefficients + powers * log_theta)

    log_theta = brentq(log_slope_over_level, -_LOG_RANGE, _LOG_RANGE)
    return float(np.exp(-log_theta))
