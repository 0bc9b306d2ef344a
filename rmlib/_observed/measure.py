"""The cycles of one observed series, which may be short, uneven and full of gaps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._series.peak_rules import least_fall, on_scale, peak_spans, takes_logs
from .._series.periodicity import FEWEST_SAMPLES, Periodicity, usual_step, wavelet_test
from .cautions import about_gaps, about_periods, about_values
from .periods import period_statistics
from .settings import GAP_IN_STEPS, CycleSettings
from .times import as_numbers

_SLACK = 1e-9  # A gap of exactly max_gap is bridged, despite rounding error in the times.


@dataclass(frozen=True)
class SeriesCycles:
    """What `measure_cycles` found in one series. A `CycleReport` is made from a list of these.

    Attributes
    ----------
    name
        The series' name.
    samples
        Columns ``time``, ``value`` and ``stretch``, which goes up by one at each gap.
    peaks
        Columns ``time``, ``value`` and ``period``, the time since the stretch's previous peak.
    summary
        The series' row of `CycleReport.summary`.
    warnings
        What limits the result: gaps, too few peaks, a trend.

    Examples
    --------
    `measure_cycles` makes these records. One made by hand shows how a report joins them.

    >>> import rmlib
    >>> import pandas as pd
    >>> samples = pd.DataFrame({"time": [0, 1, 2], "value": [1, 9, 1], "stretch": 0})
    >>> peaks = pd.DataFrame({"time": [1], "value": [9], "period": [float("nan")]})
    >>> voles = rmlib.SeriesCycles("voles", samples, peaks, summary={"peaks": 1}, warnings=[])
    >>> settings = rmlib.CycleSettings("every", 1.0, None, None, 999, 2000, 1)
    >>> rmlib.CycleReport([voles], settings, notes=[]).peaks
      series  time  value  period
    0  voles     1      9     NaN
    """

    name: str
    samples: pd.DataFrame
    peaks: pd.DataFrame
    summary: dict
    warnings: list[str]


def measure_series(name: str, rows: pd.DataFrame, settings: CycleSettings) -> SeriesCycles:
    """Measure a series given as sorted rows of ``time`` and ``value``."""
    samples = rows[["time", "value"]].dropna().reset_index(drop=True)
    times, unit = as_numbers(samples.time)
    values = samples.value.to_numpy()
    levels = on_scale(values, settings.log)
    step = usual_step(times) if len(times) > 1 else np.nan
    max_gap = GAP_IN_STEPS * step if settings.max_gap is None else settings.max_gap * (1 + _SLACK)
    follows_gap = np.diff(times, prepend=times[:1]) > max_gap
    samples["stretch"] = np.cumsum(follows_gap)
    peaks = _peaks(samples, times, levels, settings)

    # With a stream each, the number of resamples does not change the test, nor the reverse.
    for_interval, for_test = np.random.default_rng(settings.seed).spawn(2)
    test = Periodicity(np.nan, np.nan, np.nan)
    if len(times) >= FEWEST_SAMPLES:
        test = wavelet_test(times, levels, settings.surrogates, for_test)
    summary = {
        "samples": len(samples),
        "step": step,
        "unit": unit,
        "gaps": max(samples.stretch.nunique() - 1, 0),
        "rule": settings.rule,
        "scale": "log" if takes_logs(values, settings.log) else "linear",
        "peaks": len(peaks),
        **period_statistics(peaks.period.dropna().to_numpy(), settings.resamples, for_interval),
        "wavelet_period": test.period,
        "p_shuffled": test.p_shuffled,
        "p_red_noise": test.p_red_noise,
    }
    warnings = [
        *about_gaps(samples, times, step, blank=len(rows) - len(samples)),
        *about_values(times, values, levels, settings, step),
        *about_periods(summary, settings),
    ]
    return SeriesCycles(name, samples, peaks, summary, warnings)


def _peaks(
    samples: pd.DataFrame, times: np.ndarray, levels: np.ndarray, settings: CycleSettings
) -> pd.DataFrame:
    """Find peaks in each unbroken stretch, with the threshold of the whole series."""
    fall = least_fall(levels, settings.rule, settings.prominence)
    stretch = samples.stretch.to_numpy()
    breaks = np.flatnonzero(np.diff(stretch)) + 1
    spans = []
    for start, part in zip([0, *breaks], np.split(levels, breaks), strict=True):
        spans.append(start + np.array(peak_spans(part, fall)))
    first, last = np.hstack(spans)  # the indices at which each peak's top begins and ends

    middles = (times[first] + times[last]) / 2
    periods = np.diff(middles, prepend=np.nan)
    is_first_in_stretch = np.diff(stretch[first], prepend=-1) > 0
    periods[is_first_in_stretch] = np.nan

    # The table shows the user's own times. They may be dates, which cannot be added together.
    given = samples.time.to_numpy()
    shown = given[first] + (given[last] - given[first]) / 2
    heights = samples.value.to_numpy()[first]
    return pd.DataFrame({"time": shown, "value": heights, "period": periods})
