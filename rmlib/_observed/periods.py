"""The mean and the coefficient of variation (CV) of some periods, with their errors."""

import numpy as np
from scipy import stats

from .._series.student import student_95

FEWEST_FOR_INTERVAL = 4
_CV_DECIMALS = 9  # Rounding error in the times is no variation.
_DRAWS_AT_ONCE = 1_000_000  # bounds the bootstrap's memory


def period_statistics(periods: np.ndarray, resamples: int, rng: np.random.Generator) -> dict:
    """Return the periods' mean and CV, with standard errors and a 95% interval for the CV.

    The interval is Student's, on the logarithm of the CV, with the bootstrap's standard error.
    For ten periods it covers the truth about 90% of the time; bootstrap percentiles manage 77%.
    """
    count = len(periods)
    names = ("mean_period", "period_se", "cv", "cv_se", "cv_low", "cv_high")
    result = {"periods": count} | dict.fromkeys(names, np.nan)
    if count == 0:
        return result
    mean = periods.mean()
    result["mean_period"] = mean
    if count == 1:
        return result

    cv = round(float(_cv(periods)), _CV_DECIMALS)
    standard_deviation = cv * mean
    result["cv"] = cv
    result["period_se"] = standard_deviation / np.sqrt(count)
    if count >= FEWEST_FOR_INTERVAL and cv > 0:
        se = _bootstrap_se(periods, resamples, rng)
        # The standard error of ln CV is se / CV, so the interval is CV ×/÷ exp(t se / CV).
        factor = np.exp(student_95(count) * se / cv)
        result["cv_se"] = se
        result["cv_low"] = cv / factor
        result["cv_high"] = cv * factor
    return result


def _cv(periods: np.ndarray, axis: int = -1) -> np.ndarray:
    return periods.std(axis=axis, ddof=1) / periods.mean(axis=axis)


def _bootstrap_se(periods: np.ndarray, resamples: int, rng: np.random.Generator) -> float:
    found = stats.bootstrap(
        (periods,),
        _cv,
        n_resamples=resamples,
        batch=max(1, _DRAWS_AT_ONCE // len(periods)),
        method="percentile",  # SciPy's interval is not used, and this kind costs least.
        rng=rng,
    )
    return float(found.standard_error)
