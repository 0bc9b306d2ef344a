"""The cycles of observed series in one call: tables, a summary in words, and a plot."""

import os
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._messages import counted, listed
from .._reading.cells import key
from .._reading.series import read_series
from .measure import SeriesCycles, Settings, measure_series, show_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CycleReport:
    """What `measure_cycles` found. Print it for a summary in words.

    Attributes
    ----------
    summary : pandas.DataFrame
        One row for each series, indexed by its name:

        - ``samples``, their usual ``step``, its ``unit`` (known for dates), and ``gaps``;
        - the ``rule`` and ``scale`` used, and the numbers of ``peaks`` and whole ``periods``;
        - ``mean_period`` with ``period_se``; ``cv`` with ``cv_se``, ``cv_low`` and ``cv_high``;
        - ``wavelet_period``, and the p-values ``p_shuffled`` and ``p_red_noise``.

        What a series is too short for is NaN.
    peaks : pandas.DataFrame
        One row for each peak: ``series``, ``time``, ``value``, and the ``period`` that it ends
        (NaN for the first peak, and the first after a gap).
    samples : pandas.DataFrame
        The values measured: ``series``, ``time``, ``value``, and the number of the unbroken
        ``stretch``, which goes up by one at each gap.
    warnings : dict of str to list of str
        For each series, what limits its result: gaps, too few peaks, a trend.
    notes : list of str
        What was skipped or assumed in reading the file.
    """

    def __init__(self, found: list[SeriesCycles], settings: Settings, notes: list[str]) -> None:
        self._found, self._settings = found, settings
        names = pd.Index([one.name for one in found], name="series")
        self.summary = pd.DataFrame([one.summary for one in found], index=names)
        self.peaks = _stacked([one.peaks for one in found], names)
        self.samples = _stacked([one.samples for one in found], names)
        self.warnings = {one.name: one.warnings for one in found}
        self.notes = notes

    def plot(self) -> "Figure":
        """Draw each series with its peaks and gaps, beside a histogram of its periods."""
        from .cycle_plot import plot_cycles

        return plot_cycles(self._found)

    def __repr__(self) -> str:
        notes = "\n".join(_line("note", note) for note in self.notes)
        return "\n\n".join(filter(None, [self._results(), notes]))

    def _results(self) -> str:
        return "\n\n".join(_describe(one, self._settings) for one in self._found)


def measure_cycles(
    data: str | os.PathLike[str] | pd.DataFrame | pd.Series | ArrayLike,
    *,
    series: str | Sequence[str] | None = None,
    rule: str = "prominent",
    prominence: float = 1.0,
    log: bool | None = None,
    max_gap: float | None = None,
    surrogates: int = 999,
    resamples: int = 2000,
    seed: int = 1,
    **reading: Any,
) -> CycleReport:
    """Measure how long and how regular the cycles of observed series are.

    A period is the time from one peak to the next, and the CV is the periods' sample standard
    deviation over their mean. A Morlet wavelet test says whether the series is periodic at all.

    Parameters
    ----------
    data
        A file or DataFrame for `read_series`, a Series indexed by time, or evenly spaced values.
    series
        The name or names of the series to measure; all by default.
    rule, prominence, log
        What counts as a peak: see `peak_times`. ``rule="every"`` takes each local maximum.
    max_gap
        The longest time between two samples across which a period may be measured; by default
        1.5 times the usual step. For dates it is in the summary's ``unit``.
    surrogates
        How many shuffled series, and how many of red noise, the wavelet test draws.
    resamples
        How many bootstrap samples the CV's interval rests on.
    seed
        Seeds both. A series' result does not depend on the other series.
    **reading
        Options of `read_series`.

    Returns
    -------
    CycleReport

    Examples
    --------
    >>> report = measure_cycles([1, 9, 1, 1, 9, 1, 1, 1, 1, 9, 1])
    >>> report.peaks.time.tolist()
    [1.0, 4.0, 9.0]
    """
    settings = Settings(rule, prominence, log, max_gap, surrogates, resamples, seed)
    table = _tidy(data, reading)
    groups = dict(iter(table.groupby("series", sort=False)))
    names = list(groups) if series is None else _chosen(series, list(groups))
    found = [measure_series(name, groups[name], settings) for name in names]
    return CycleReport(found, settings, table.attrs["notes"])


def _stacked(tables: list[pd.DataFrame], names: pd.Index) -> pd.DataFrame:
    return pd.concat(tables, keys=names).reset_index("series").reset_index(drop=True)


def _tidy(data: Any, reading: dict[str, Any]) -> pd.DataFrame:
    if isinstance(data, str | os.PathLike | pd.DataFrame):
        return read_series(data, **reading)
    if np.ndim(data) != 1:
        raise ValueError(f"data must be a file, a table or one series, not shape {np.shape(data)}")
    values = pd.Series(data)
    frame = pd.DataFrame({"time": values.index, "value": values.to_numpy()})
    table = read_series(frame, **{"time": "time", "value": "value", **reading})
    return table.assign(series="series" if values.name is None else str(values.name))


def _chosen(wanted: str | Sequence[str], names: list[str]) -> list[str]:
    by_key = {key(name): name for name in names}
    wanted = [wanted] if isinstance(wanted, str) else [str(name) for name in wanted]
    if unknown := [name for name in wanted or [""] if key(name) not in by_key]:
        raise ValueError(f'There is no series "{unknown[0]}", only {listed(names, 12)}.')
    return list(dict.fromkeys(by_key[key(name)] for name in wanted))


def _line(label: str, text: str) -> str:
    return textwrap.fill(
        text,
        96,
        initial_indent=f"  {label:<13}",
        subsequent_indent=" " * 15,
        break_on_hyphens=False,
    )


def _describe(one: SeriesCycles, settings: Settings) -> str:
    row, times = one.summary, one.samples.time
    unit = f" {row['unit']}".rstrip()
    title = f"{one.name}: {counted(row['samples'], 'sample')}"
    if len(times) > 1:
        title += f" from {show_time(times.min())} to {show_time(times.max())}"
        title += f", step {row['step']:.4g}{unit}"
    peaks = listed([show_time(time) for time in one.peaks.time], 30)
    lines = [
        ("rule", _rule(row, settings)),
        ("peaks", f"{row['peaks']}, at {peaks}" if peaks else "none"),
        ("mean period", _mean_period(row, unit)),
        ("CV", _cv(row)),
        *_test(row, unit, settings.surrogates),
        *(("warning", warning) for warning in one.warnings),
    ]
    return "\n".join([title, *(_line(label, text) for label, text in lines)])


def _rule(row: dict, settings: Settings) -> str:
    if settings.rule == "every":
        return "every local maximum"
    scale = "the logarithm" if row["scale"] == "log" else "the series"
    return f"prominent: {scale} falls by {settings.prominence:g} sd on both sides of a peak"


def _mean_period(row: dict, unit: str) -> str:
    if not row["periods"]:
        return "not measured"
    se = f" ± {row['period_se']:.2g}" if row["periods"] > 1 else ""
    return f"{row['mean_period']:.4g}{se}{unit}, from {counted(row['periods'], 'period')}"


def _cv(row: dict) -> str:
    if np.isnan(row["cv_se"]):
        return "not measured" if np.isnan(row["cv"]) else f"{row['cv']:.3f}"
    return (
        f"{row['cv']:.3f} ± {row['cv_se']:.3f}, "
        f"95% bootstrap interval {row['cv_low']:.3f} to {row['cv_high']:.3f}"
    )


def _test(row: dict, unit: str, surrogates: int) -> list[tuple[str, str]]:
    shuffled, red = row["p_shuffled"], row["p_red_noise"]
    if np.isnan(red):
        return [("periodic", "not tested")]
    if max(shuffled, red) <= 0.05:
        verdict = f"yes, at the 5% level: wavelet power stands out near {row['wavelet_period']:.3g}"
        verdict += unit
    elif shuffled <= 0.05:
        verdict = "not shown: the series has memory, but red noise could explain it"
    else:
        verdict = "not shown: the same values in random order could explain it"
    against = [(shuffled, "shuffles"), (red, "series of red noise")]
    return [("periodic", verdict)] + [
        ("", f"p = {p:.3g} ± {np.sqrt(p * (1 - p) / surrogates):.1g} against {surrogates} {kind}")
        for p, kind in against
    ]
