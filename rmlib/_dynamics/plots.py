"""The figure of a limit cycle or a phase response."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes

from .._style import COLORS, LOOKS, STYLE

_LINES = ("-", "--", ":", "-.")
_MOST_IN_LEGEND = 12


def plot_turn(table: pd.DataFrame, axes: Axes | None, title: str, label: str) -> Axes:
    """A line for each column of `table`, against the time since the peak."""
    if not isinstance(axes, Axes | None):
        raise ValueError(f"axes must be one Matplotlib Axes, not {type(axes).__name__}")
    first = [LOOKS["prey"]["color"], LOOKS["predator"]["color"]]
    colours = first + [colour for colour in COLORS.values() if colour not in first]
    with plt.rc_context(STYLE):
        if axes is None:
            _, axes = plt.subplots(figsize=(7, 3.6))
        for k, (name, values) in enumerate(table.items()):
            style = _LINES[k // len(colours) % len(_LINES)]
            axes.plot(values.index, values, style, color=colours[k % len(colours)], label=name)
        axes.set(title=title, xlabel="time since the peak", ylabel=label, xlim=table.index[[0, -1]])
        if table.shape[1] <= _MOST_IN_LEGEND:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return axes
