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
    samples, row = one.samples, one.summary
    times, values = samples.time.to_numpy(), samples.value.to_numpy()
    breaks = np.flatnonzero(np.diff(samples.stretch.to_numpy())) + 1
    broken = np.insert(times, breaks, times[breaks]), np.insert(values, breaks, np.nan)
    ax.plot(*broken, color=COLORS["blue"], lw=1, marker="o" if len(times) <= 400 else "", ms=2)
    label = f"peaks ({'every local maximum' if row['rule'] == 'every' else 'prominent rule'})"
    ax.plot(one.peaks.time, one.peaks.value, "v", color=_PEAK, ms=6, label=label)
    if breaks.size:
        spans = list(zip(times[breaks - 1], times[breaks] - times[breaks - 1], strict=True))
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), fc="0.9", label="gap")
    if row["scale"] == "log":
        _use_log_axis(ax, values)
    ax.set(xlabel="date" if row["unit"] else "time", ylabel="abundance")
    name = one.name if len(one.name) <= 40 else one.name[:39] + "…"
    ax.set_title(name, loc="left", parse_math=False, usetex=False)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)


def _use_log_axis(ax: Axes, values: np.ndarray) -> None:
    """Use a logarithmic axis where that is visibly different, with room for zeros."""
    positive = values[values > 0]
    if not positive.size or positive.max() < 10 * positive.min():
        return
    if positive.size == values.size:
        ax.set_yscale("log")
    else:
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(positive.min())), linscale=0.4)


def _draw_periods(ax: Axes, one: SeriesCycles) -> None:
    periods, row = one.peaks.period.dropna().to_numpy(), one.summary
    if len(periods) < 2:
        ax.text(0.5, 0.5, "too few peaks\nfor a CV", ha="center", va="center")
        ax.set_axis_off()
        return
    width = row["step"] * max(1, np.ceil(np.ptp(periods) / row["step"] / 20))
    edges = np.arange(periods.min() - width / 2, periods.max() + width, width)
    ax.hist(periods, list(edges), color=_PEAK, edgecolor="white")
    ax.set(xlabel=f"period ({row['unit']})" if row["unit"] else "period", ylabel="cycles")
    ax.set_xlim(0, max(edges[-1], 2 * row["mean_period"]))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.set_title(f"mean {row['mean_period']:.3g}, CV {row['cv']:.2f}", loc="left")
