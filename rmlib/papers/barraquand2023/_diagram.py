"""The stochastic bifurcation diagram of Figures 2, A1, A2 and C2."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..._checks import Array
from ..._models.noise import LogOU
from ..._models.sde import SDE
from ..._series.bootstrap import Estimate
from ..._style import COLORS, panel
from ._model import RESPONSES, Models, _grid
from ._runs import RESPONSE_COLORS, ln_prey

if TYPE_CHECKING:
    from ..._notebook.report import Report

_LEVELS = {"peaks": 97.5, "troughs": 2.5}
_LINEAR = 4  # an axis of ln(prey) is linear to about this size, and logarithmic beyond
_TICKS = [0, -3, -10, -30, -100, -300, -1000, -3000]


@dataclass(frozen=True, eq=False)
class Diagram:
    """A stochastic bifurcation diagram: one run at each K, with noise and without.

    A run's "peaks" are its 97.5th percentile of ln(prey), and its "troughs" its 2.5th. One run
    gives them roughly, so responses are compared by their means in ten bands of K. A K at which
    any run failed is left out of those means.

    Attributes
    ----------
    K : array
    sde, ode : dict
        For each response, ln(prey) with the shape (times, K).
    """

    K: Array
    sde: dict[str, Array] = field(repr=False)
    ode: dict[str, Array] = field(repr=False)

    def gaps(self) -> pd.DataFrame:
        """How far the highest response lies above the lowest, on average over K.

        The rows are "peaks" and "troughs". The columns give the gap in ln(prey) for the "ODE"
        and the "SDE", and their ratio: the "share left" by the noise.
        """
        rows = {}
        for name in _LEVELS:
            without = _gap(self._bands(self.ode, name)).value
            noisy, se = _gap(self._bands(self.sde, name))
            rows[name] = without, noisy, se, noisy / without, se / without
        return pd.DataFrame(rows, ["ODE", "SDE", "se", "share left", "se of share"]).T

    def score_gaps(self, report: "Report", quantity: str, reading: str = "") -> None:
        """Score a claim that noise removes the sensitivity, for the peaks and for the troughs."""
        for name, (share, se) in self.gaps()[["share left", "se of share"]].iterrows():
            report.claim(
                quantity,
                share,
                se,
                holds=share < 0.25,
                test="noise leaves less than a quarter of the gap between the responses",
                reading=f"{reading}, {name}" if reading else name,
                why="Noise widens this gap" if share > 1 else "Noise narrows this gap by less",
            )

    def score_growth(self, report: "Report", quantity: str) -> None:
        """Score a claim that noisy cycles grow steadily with K, whatever the response."""
        bands = self._bands(self.sde, "peaks")
        rises: list[tuple[float, float]] = []
        for response in self.sde:
            means, errors = np.transpose([_mean_along_curve(band[response]) for band in bands])
            rises += zip(np.diff(means), np.hypot(errors[1:], errors[:-1]), strict=True)
        least, se = min(rises)
        test = "the least rise of the peaks from one band of K to the next is positive"
        report.claim(quantity, least, se, holds=least > 0, test=test)

    def draw(self, grid: np.ndarray) -> None:
        """Draw ln(prey) and prey on a row of two axes for each response, then a row for all."""
        peaks = np.exp(self._percentiles(self.sde, "peaks"))
        depth, top = 1.2 * min(map(np.nanmin, self.sde.values())), 1.6 * np.nanmax(peaks)
        edges = _LINEAR * np.sinh(np.linspace(np.asinh(depth / _LINEAR), np.asinh(4 / _LINEAR), 71))
        for (left, right), response in zip(grid[:-1], self.sde, strict=True):
            sde, ode = self.sde[response], self.ode[response]
            _draw_cloud(left, self.K, sde, ode, edges)
            _draw_cloud(right, self.K, np.exp(sde), np.exp(ode), np.linspace(0, top, 71))
            right.plot(peaks[response], color=COLORS["black"], linewidth=0.9)
        self._draw_together(*grid[-1])
        titles = [RESPONSES[response] for response in self.sde for _ in range(2)]
        titles += ["Troughs together (2.5th percentile)", "Peaks together (97.5th percentile)"]
        for axes, letter, title in zip(grid.flat, "abcdefgh", titles, strict=False):
            panel(axes, letter, title, xlim=(0, self.K[-1]))
        for left, right in grid:
            left.set_yscale("asinh", linear_width=_LINEAR)
            left.set_yticks(_TICKS, [f"{tick}".replace("-", "−") for tick in _TICKS])
            left.minorticks_off()
            left.set(ylabel="ln(prey)", ylim=(depth, 4))
            right.set(ylabel="prey", ylim=(-0.02 * top, top))
        grid[0, 1].plot([], "s", color="0.6", label="SDE: time spent")
        grid[0, 1].plot([], color=COLORS["black"], linewidth=0.9, label="SDE: 97.5th percentile")
        grid[0, 1].plot([], ".", color=COLORS["red"], label="ODE: least and greatest")
        grid[0, 1].legend(loc="upper left", labelspacing=0.2)

    def _draw_together(self, left: Axes, right: Axes) -> None:
        for axes, name, scale in [(left, "troughs", np.positive), (right, "peaks", np.exp)]:
            means = pd.DataFrame(
                [band.reset_index().mean() for band in self._bands(self.sde, name)]
            ).set_index("K")
            without = self._percentiles(self.ode, name)
            for response in self.sde:
                color, label = RESPONSE_COLORS[response], RESPONSES[response]
                axes.plot(scale(means[response]), "o-", color=color, markersize=3, label=label)
                axes.plot(scale(without[response]), "--", color=color, linewidth=1)
            axes.set_xlabel("carrying capacity $K$")
        right.plot([], "--", color=COLORS["grey"], linewidth=1, label="ODE")
        right.legend(loc="upper left", ncols=2, labelspacing=0.2)

    def _percentiles(self, runs: dict[str, Array], name: str) -> pd.DataFrame:
        found = {key: np.percentile(run, _LEVELS[name], axis=0) for key, run in runs.items()}
        return pd.DataFrame(found, pd.Index(self.K, name="K"))

    def _bands(self, runs: dict[str, Array], name: str) -> list[pd.DataFrame]:
        ends = [run[-1] for run in (*self.sde.values(), *self.ode.values())]
        table = self._percentiles(runs, name)[np.isfinite(ends).all(axis=0)]
        if len(table) < 6:
            raise ValueError("too many runs failed: take a smaller step, or the scheme 'log'")
        parts = np.array_split(np.arange(len(table)), min(10, len(table) // 3))
        return [table.iloc[part] for part in parts]


def diagram(models: Models, K: ArrayLike, *, seed: int, **options: Any) -> Diagram:
    """The bifurcation diagram of each model over increasing K. `options` go to `ln_prey`."""
    grid = _grid(K)
    if len(grid) < 6 or np.any(np.diff(grid) <= 0):
        raise ValueError("a diagram needs six or more values of K, in increasing order")
    quiet = {response: _without_noise(each) for response, each in models.items()}
    sde, ode = (
        {name: run[:, :, 0] for name, run in ln_prey(each, grid, seed=seed, **options).items()}
        for each in (models, quiet)
    )
    return Diagram(grid, sde, ode)


def _without_noise(model: SDE) -> SDE:
    """The model with every amplitude at zero, which needs no new compiled kernel."""
    return model.with_parameters(sigma=0).with_noise(**dict.fromkeys(model.noise, LogOU(0)))


def _gap(bands: list[pd.DataFrame]) -> Estimate:
    """The mean distance from each band's highest response to its lowest."""
    ranked = [band[:, band.mean(axis=0).argsort()] for band in map(np.asarray, bands)]
    return _mean_along_curve(np.concatenate([band[:, -1] - band[:, 0] for band in ranked]))


def _mean_along_curve(values: Array) -> Estimate:
    """The mean of independent estimates along a smooth curve.

    A second difference cancels the curve and has six times the variance of one estimate.
    """
    return Estimate(values.mean(), math.sqrt(np.mean(np.diff(values, 2) ** 2) / 6 / len(values)))


def _draw_cloud(axes: Axes, K: Array, sde: Array, ode: Array, edges: Array) -> None:
    """Shade each column by its counts, one grey to a factor of ten, and dot the ODE's range."""
    counts = np.array([np.histogram(run[np.isfinite(run)], edges)[0] for run in sde.T]).T
    shade = np.ma.masked_equal(np.digitize(counts, [1, 10, 100, 1000]), 0)
    middles = (edges[1:] + edges[:-1]) / 2
    axes.pcolormesh(K, middles, shade, cmap="Greys", vmin=-0.7, vmax=5.5, rasterized=True)
    for extreme in (ode.min(axis=0), ode.max(axis=0)):
        axes.plot(K, extreme, ".", color=COLORS["red"], markersize=2.5, rasterized=True)
