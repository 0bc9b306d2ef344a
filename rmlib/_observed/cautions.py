"""The warnings that say what limits the result for a series."""

import numpy as np
import pandas as pd

from .._messages import counted, listed, option
from .._series.periodicity import FEWEST_SAMPLES, MOST_CELLS
from .periods import FEWEST_FOR_INTERVAL
from .settings import GAP_IN_STEPS, CycleSettings
from .times import show_time

_GAPS_SHOWN = 4
_SIMILAR_WIDTH = 1.4  # Gaps within this factor of the narrowest are bridged together.
_LARGE_SHARE = 0.5  # of the values that are zero, or of the variance that is a trend
_ENOUGH_PERIODS = 10
_FEWEST_SAMPLES_IN_PERIOD = 4


def about_gaps(samples: pd.DataFrame, times: np.ndarray, step: float, blank: int) -> list[str]:
    """Report the `blank` values, the gaps that break the series, and those that were bridged."""
    widths = np.diff(times)
    is_break = np.diff(samples.stretch.to_numpy()) > 0
    gaps = np.flatnonzero(is_break)
    bridged = np.flatnonzero(~is_break & (widths > GAP_IN_STEPS * step))
    said = []
    if blank:
        said.append(f"{counted(blank, 'value')} missing.")
    if gaps.size:
        remedy = option("max_gap", _bridging_width(widths[gaps]))
        said.append(
            f"{counted(len(gaps), 'gap')} ({_places(samples, gaps)}). No period is measured across "
            f"a gap, which could hide a peak; {remedy} bridges gaps up to that width."
        )
    if bridged.size:
        places = _places(samples, bridged)
        said.append(f"Bridged {counted(len(bridged), 'gap')}, as asked ({places}).")
    return said


def about_values(
    times: np.ndarray, values: np.ndarray, levels: np.ndarray, settings: CycleSettings, step: float
) -> list[str]:
    """Report what in the values may mislead. `levels` are the values on the scale measured."""
    if len(values) < FEWEST_SAMPLES:
        return [f"Only {counted(len(values), 'value')}: the wavelet test needs {FEWEST_SAMPLES}."]
    if np.ptp(values) == 0:
        return ["The series is constant."]
    said = []
    if settings.log is None and (values < 0).any():
        said.append("Some values are negative, so no logarithm was taken: it may be one already.")
    zeros = np.mean(values == 0)
    if zeros > _LARGE_SHARE:
        said.append(f"{zeros:.0%} of the values are zero, so any sighting may count as a peak.")
    trend = np.corrcoef(times, levels)[0, 1] ** 2  # R² of a straight line
    if trend > _LARGE_SHARE:
        said.append(f"A trend makes up {trend:.0%} of the variance and may hide peaks. Detrend it.")
    if np.ptp(times) / step > MOST_CELLS:
        said.append(f"For the wavelet test alone, the record was averaged to {MOST_CELLS} steps.")
    return said


def about_periods(summary: dict, settings: CycleSettings) -> list[str]:
    """Report periods that are too few or too short to be trusted."""
    count = summary["periods"]
    found = f"{counted(summary['peaks'], 'peak')} and {counted(count, 'whole period')}"
    if count < 2:
        return [f"Too few peaks: {found}, where a CV needs 2 periods."]
    said = []
    if count < FEWEST_FOR_INTERVAL:
        said.append(
            f"Too few peaks for an interval: {found}, where it needs {FEWEST_FOR_INTERVAL}."
        )
    elif count < _ENOUGH_PERIODS:
        said.append(f"Only {count} periods: the CV is uncertain, and so is its interval.")
    if summary["cv"] == 0:
        said.append("The periods are equal to within a sampling step, so there is no interval.")
    if summary["mean_period"] < _FEWEST_SAMPLES_IN_PERIOD * summary["step"]:
        said.append(
            f"A period spans under {_FEWEST_SAMPLES_IN_PERIOD} samples. "
            "Pure noise has a local maximum every 3."
        )
    elif settings.rule == "every":
        said.append("Every local maximum counts as a peak, so small wiggles can inflate the CV.")
    return said


def _places(samples: pd.DataFrame, gaps: np.ndarray) -> str:
    """List the times on both sides of each gap, given the index of the sample before it."""
    times = samples.time.tolist()
    spans = [f"{show_time(times[i])} to {show_time(times[i + 1])}" for i in gaps]
    return listed(spans, _GAPS_SHOWN)


def _bridging_width(widths: np.ndarray) -> float:
    """Suggest a `max_gap`, of three digits, that bridges the narrowest gaps."""
    needed = widths[widths < _SIMILAR_WIDTH * widths.min()].max()
    rounded = float(f"{needed:.3g}")
    if rounded >= needed:
        return rounded
    return float(f"{needed * 1.01:.3g}")  # Rounding takes off at most 0.5%, so 1% more is enough.
