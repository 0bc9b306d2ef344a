"""The result for a series, in words."""

import textwrap

import numpy as np

from .._messages import counted, listed
from .measure import SeriesCycles
from .settings import CycleSettings
from .times import show_time

_SIGNIFICANCE = 0.05
_LINE_WIDTH = 96
_LABEL_WIDTH = 15
_PEAKS_SHOWN = 30


def labelled_line(label: str, text: str) -> str:
    """Wrap the text in a column to the right of its label."""
    return textwrap.fill(
        text,
        _LINE_WIDTH,
        initial_indent=f"  {label}".ljust(_LABEL_WIDTH),
        subsequent_indent=" " * _LABEL_WIDTH,
        break_on_hyphens=False,
    )


def describe(series: SeriesCycles, settings: CycleSettings) -> str:
    """Write a title, and a labelled line for each finding and each warning."""
    row = series.summary
    times = series.samples.time
    unit = f" {row['unit']}" if row["unit"] else ""
    title = f"{series.name}: {counted(row['samples'], 'sample')}"
    if len(times) > 1:
        title += f" from {show_time(times.min())} to {show_time(times.max())}"
        title += f", step {row['step']:.4g}{unit}"
    peaks = listed([show_time(time) for time in series.peaks.time], _PEAKS_SHOWN)
    lines = [
        ("rule", _rule(row, settings)),
        ("peaks", f"{row['peaks']}, at {peaks}" if peaks else "none"),
        ("mean period", _mean_period(row, unit)),
        ("CV", _cv(row)),
        ("periodic", _verdict(row, unit)),
    ]
    if not np.isnan(row["p_red_noise"]):
        lines.append(("", _p_value(row["p_shuffled"], settings.surrogates, "shuffles")))
        lines.append(("", _p_value(row["p_red_noise"], settings.surrogates, "series of red noise")))
    lines += [("warning", warning) for warning in series.warnings]
    return "\n".join([title, *(labelled_line(label, text) for label, text in lines)])


def _rule(row: dict, settings: CycleSettings) -> str:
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
    if np.isnan(row["cv"]):
        return "not measured"
    if np.isnan(row["cv_se"]):
        return f"{row['cv']:.3f}"
    return (
        f"{row['cv']:.3f} ± {row['cv_se']:.3f}, "
        f"95% bootstrap interval {row['cv_low']:.3f} to {row['cv_high']:.3f}"
    )


def _verdict(row: dict, unit: str) -> str:
    """Call a series periodic only if neither kind of surrogate could explain it."""
    if np.isnan(row["p_red_noise"]):
        return "not tested"
    if max(row["p_shuffled"], row["p_red_noise"]) <= _SIGNIFICANCE:
        period = f"{row['wavelet_period']:.3g}{unit}"
        return f"yes, at the {_SIGNIFICANCE:.0%} level: wavelet power stands out near {period}"
    if row["p_shuffled"] <= _SIGNIFICANCE:
        return "not shown: the series has memory, but red noise could explain it"
    return "not shown: the same values in random order could explain it"


def _p_value(p: float, surrogates: int, kind: str) -> str:
    se = np.sqrt(p * (1 - p) / surrogates)  # The p-value is a binomial proportion.
    return f"p = {p:.3g} ± {se:.1g} against {surrogates} {kind}"
