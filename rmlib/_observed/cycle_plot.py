"""The plot of observed series with their peaks."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._messages import option
from .._style import COLORS, STYLE
from .measure import SeriesCycles

MOST_PANELS = 24
_PEAK = COLORS["red"]
_MOST_MARKERS = 400  # More would hide the line.
_LONGEST_TITLE = 40
_MOST_BARS = 20
_LEAST_RATIO_FOR_LOG = 10  # of the largest value to the smallest


def plot_cycles(found: list[SeriesCycles]) -> Figure:
    """Draw a row for each series: its course, and a histogram of its periods."""
    if len(found) > MOST_PANELS:
        raise ValueError(
            f"A plot holds at most {MOST_PANELS} series, and there are {len(found)}. "
            f"Choose some, as in {option('series', found[0].name)}."
        )
    with plt.rc_context(STYLE):
        figure, axes = plt.subplots(
            len(found),
            2,
            figsize=(9, 0.4 + 2.4 * len(found)),
            width_ratios=(3, 1),
            squeeze=False,
            layout="constrained",
        )
        for one, (course, histogram) in zip(found, axes, strict=True):
            _draw_course(course, one)
            _draw_periods(histogram, one)
    return figure


def _draw_course(ax: Axes, one: SeriesCycles) -> None:
    row = one.summary
    times = one.samples.time.to_numpy()
    values = one.samples.value.to_numpy()
    breaks = np.flatnonzero(np.diff(one.samples.stretch.to_numpy())) + 1
    # A NaN at each gap breaks the line there.
    broken_times = np.insert(times, breaks, times[breaks])
    broken_values = np.insert(values, breaks, np.nan)
    marker = "o" if len(times) <= _MOST_MARKERS else ""
    ax.plot(broken_times, broken_values, color=COLORS["blue"], lw=1, marker=marker, ms=2)

    rule = "every local maximum" if row["rule"] == "every" else "prominent rule"
    ax.plot(one.peaks.time, one.peaks.value, "v", color=_PEAK, ms=6, label=f"peaks ({rule})")
    if breaks.size:
        starts = times[breaks - 1]
        widths = times[breaks] - starts
        spans = list(zip(starts, widths, strict=True))
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), fc="0.9", label="gap")
    if row["scale"] == "log":
        _use_log_axis(ax, values)

    ax.set(xlabel="date" if row["unit"] else "time", ylabel="abundance")
    name = one.name if len(one.name) <= _LONGEST_TITLE else one.name[: _LONGEST_TITLE - 1] + "…"
    ax.set_title(name, loc="left", parse_math=False, usetex=False)  # A name may hold a "$".
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)


def _use_log_axis(ax: Axes, values: np.ndarray) -> None:
    """Use a logarithmic axis where that is visibly different, with room for zeros."""
    positive = values[values > 0]
    if not positive.size or positive.max() < _LEAST_RATIO_FOR_LOG * positive.min():
        return
    if positive.size == values.size:
        ax.set_yscale("log")
    else:
        lowest_decade = 10 ** np.floor(np.log10(positive.min()))  # Below it the axis is linear.
        ax.set_yscale("symlog", linthresh=lowest_decade, linscale=0.4)


def _draw_periods(ax: Axes, one: SeriesCycles) -> None:
    periods = one.peaks.period.dropna().to_numpy()
    row = one.summary
    if len(periods) < 2:
        ax.text(0.5, 0.5, "too few peaks\nfor a CV", ha="center", va="center")
        ax.set_axis_off()
        return
    # Periods come in whole steps, so a bar of any other width would catch them unevenly.
    steps_per_bar = max(1, np.ceil(np.ptp(periods) / row["step"] / _MOST_BARS))
    width = row["step"] * steps_per_bar
    edges = np.arange(periods.min() - width / 2, periods.max() + width, width)
    ax.hist(periods, list(edges), color=_PEAK, edgecolor="white")
    ax.set(xlabel=f"period ({row['unit']})" if row["unit"] else "period", ylabel="cycles")
    ax.set_xlim(0, max(edges[-1], 2 * row["mean_period"]))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.set_title(f"mean {row['mean_period']:.3g}, CV {row['cv']:.2f}", loc="left")
