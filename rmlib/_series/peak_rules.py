"""The peaks of a sampled series, by either of two rules."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

RULES = ("prominent", "every")


def peak_times(
    values: ArrayLike,
    times: ArrayLike | None = None,
    *,
    rule: str = "prominent",
    prominence: float = 1.0,
    log: bool | None = None,
) -> np.ndarray:
    """Find the times at which an unbroken series peaks.

    This is the peak finder of `measure_cycles` on its own, quick enough for thousands of
    simulated series. Their periods are ``np.diff(peak_times(values, times))``.

    Parameters
    ----------
    values : shape (n,)
        Abundances, with none missing.
    times : shape (n,), optional
        Increasing times; 0, 1, 2, ... by default.
    rule
        ``"every"`` takes each local maximum. ``"prominent"`` takes those from which the series
        falls, on both sides, by ``prominence`` standard deviations before it rises higher.
    prominence
        The fall that the prominent rule asks for, in standard deviations of the series.
    log
        Whether to measure that fall in logarithms. By default it is, unless a value is negative.
        If there are zeros, half the smallest positive value is added first.

    Returns
    -------
    numpy.ndarray
        The peaks' times. A flat top, or equal tops with no sufficient dip between them, make one
        peak at their middle. The first and last samples are never peaks.


    Examples
    --------
    The wiggle in 1993 is a local maximum, but not a prominent one.

    >>> import rmlib
    >>> counts = [10, 90, 10, 12, 10, 80, 10]
    >>> years = range(1990, 1997)
    >>> rmlib.peak_times(counts, years).tolist()
    [1991.0, 1995.0]
    >>> rmlib.peak_times(counts, years, rule="every").tolist()
    [1991.0, 1993.0, 1995.0]
    """
    values = np.asarray(values, dtype=float)
    times = np.arange(values.size, dtype=float) if times is None else np.asarray(times, dtype=float)
    if values.ndim != 1 or times.shape != values.shape:
        raise ValueError(
            f"values and times must both have the shape (n,), not {values.shape} and {times.shape}"
        )
    if not np.isfinite(values).all():
        raise ValueError("values must be finite; measure_cycles handles a series with gaps")
    if not (np.diff(times) > 0).all():
        raise ValueError("times must increase")
    check_rule(rule, prominence)
    levels = on_scale(values, log)
    first, last = peak_spans(levels, least_fall(levels, rule, prominence))
    return (times[first] + times[last]) / 2


def check_rule(rule: str, prominence: float) -> None:
    """Refuse an unknown rule or an impossible prominence."""
    if rule not in RULES:
        raise ValueError(f'rule must be "prominent" or "every", not {rule!r}')
    if not 0 < prominence < np.inf:
        raise ValueError(f"prominence must be a positive number, not {prominence}")


def takes_logs(values: np.ndarray, log: bool | None) -> bool:
    """Decide the scale: negative values show that a series is no raw abundance."""
    negative = bool((values < 0).any())
    if log and negative:
        raise ValueError("negative values have no logarithm; leave log unset")
    return not negative if log is None else log


def zero_offset(values: np.ndarray) -> float:
    """Return what is added before taking logarithms. Unlike 1, it scales with the units."""
    positive = values[values > 0]
    if positive.size == values.size:
        return 0.0
    if positive.size == 0:
        return 1.0  # The series is all zeros, so any offset serves.
    return float(positive.min()) / 2


def on_scale(values: np.ndarray, log: bool | None) -> np.ndarray:
    """Return the series on the scale on which it is measured."""
    return np.log(values + zero_offset(values)) if takes_logs(values, log) else values


def least_fall(levels: np.ndarray, rule: str, prominence: float) -> float:
    """Return how far the series must fall on both sides of a peak."""
    if rule != "prominent" or levels.size < 2:
        return 0.0
    return prominence * float(levels.std(ddof=1))


def peak_spans(levels: np.ndarray, fall: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and last index of each peak's top."""
    # Asking for a plateau of any size makes SciPy report the edges of each top.
    tops, found = signal.find_peaks(levels, prominence=fall or None, plateau_size=1)
    first = found["left_edges"]
    last = found["right_edges"]
    if tops.size < 2:
        return first, last
    # SciPy gives each of two equal tops the full prominence, however slight the dip between.
    # Join such neighbours into one peak.
    heights = levels[tops]
    dips = np.minimum.reduceat(levels, tops)[:-1]  # the lowest level between each top and the next
    apart = (heights[:-1] != heights[1:]) | (heights[1:] - dips >= fall)
    starts_a_peak = np.append(True, apart)
    ends_a_peak = np.append(apart, True)
    return first[starts_a_peak], last[ends_a_peak]
