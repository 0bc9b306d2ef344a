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
_HIGHEST_LOG = 4  # the top of an axis of ln(prey)
_EDGES = 71  # of the shaded cells in a column
_BANDS = 10
_FEWEST_IN_BAND = 3  # a standard error needs a second difference
_FEWEST_K = 2 * _FEWEST_IN_BAND
_SHARE_LEFT = 0.25  # of the gap, below which we say that noise has removed it


@dataclass(frozen=True, eq=False)
class Diagram:
    """A stochastic bifurcation diagram: one run at each K, with noise and without.

    A run's "peaks" are its 97.5th percentile of ln(prey), and its "troughs" its 2.5th. One run
    gives them roughly, so responses are compared by their means in ten bands of K. A K at which
    any run failed is left out of those means.

    Attributes
    ----------
    K : array
        The carrying capacities.
    sde, ode : dict
        For each response, ln(prey) with the shape (times, K).

    Examples
    --------
    >>> import numpy as np
    >>> from rmlib.papers import barraquand2023
    >>> K = np.linspace(1, 2, 6)
    >>> run = np.array([K, K])
    >>> sde = {"holling": run, "tanh": run - 0.5}
    >>> ode = {"holling": run, "tanh": run - 2}
    >>> barraquand2023.Diagram(K, sde, ode).gaps()["share left"].round(2).to_dict()
    {'peaks': 0.25, 'troughs': 0.25}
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
        """Score a claim that noise removes the sensitivity, for the peaks and for the troughs.

        The two rows go to `report` under the name `quantity`. `reading` names the way in which
        the paper was read, if there are several.
        """
        for name, (share, se) in self.gaps()[["share left", "se of share"]].iterrows():
            report.claim(
                quantity,
                share,
                se,
                holds=share < _SHARE_LEFT,
                test="noise leaves less than a quarter of the gap between the responses",
                reading=f"{reading}, {name}" if reading else name,
                why="Noise widens this gap" if share > 1 else "Noise narrows this gap by less",
            )

    def score_growth(self, report: "Report", quantity: str) -> None:
        """Score a claim that noisy cycles grow steadily with K, whatever the response.

        The row goes to `report` under the name `quantity`.
        """
        bands = self._bands(self.sde, "peaks")
        rises: list[tuple[float, float]] = []
        for response in self.sde:
            means, errors = np.transpose([_mean_along_curve(band[response]) for band in bands])
            errors_of_rises = np.hypot(errors[1:], errors[:-1])  # bands are independent
            rises += zip(np.diff(means), errors_of_rises, strict=True)
        least, se = min(rises)
        test = "the least rise of the peaks from one band of K to the next is positive"
        report.claim(quantity, least, se, holds=least > 0, test=test)

    def draw(self, grid: np.ndarray) -> None:
        """Draw ln(prey) and prey on `grid`: two axes for each response, then two for all."""
        peaks = np.exp(self._percentiles(self.sde, "peaks"))
        depth = 1.2 * min(float(np.nanmin(run)) for run in self.sde.values())
        top = 1.6 * np.nanmax(peaks)  # which leaves room for the legend
        # The cells are of equal height on the asinh scale of the axis.
        heights = np.linspace(np.asinh(depth / _LINEAR), np.asinh(_HIGHEST_LOG / _LINEAR), _EDGES)
        log_edges = _LINEAR * np.sinh(heights)
        edges = np.linspace(0, top, _EDGES)
        for (left, right), response in zip(grid[:-1], self.sde, strict=True):
            sde = self.sde[response]
            ode = self.ode[response]
            _draw_cloud(left, self.K, sde, ode, log_edges)
            _draw_cloud(right, self.K, np.exp(sde), np.exp(ode), edges)
            right.plot(peaks[response], color=COLORS["black"], linewidth=0.9)
        self._draw_together(*grid[-1])
        self._label(grid, depth, top)

    def _label(self, grid: np.ndarray, depth: float, top: float) -> None:
        """Add titles, scales and the key. ln(prey) goes down to `depth`, and prey up to `top`."""
        titles = [RESPONSES[response] for response in self.sde for _ in range(2)]
        titles += ["Troughs together (2.5th percentile)", "Peaks together (97.5th percentile)"]
        for axes, letter, title in zip(grid.flat, "abcdefgh", titles, strict=False):
            panel(axes, letter, title, xlim=(0, self.K[-1]))
        for left, right in grid:
            left.set_yscale("asinh", linear_width=_LINEAR)
            left.set_yticks(_TICKS, [f"{tick}".replace("-", "−") for tick in _TICKS])
            left.minorticks_off()
            left.set(ylabel="ln(prey)", ylim=(depth, _HIGHEST_LOG))
            right.set(ylabel="prey", ylim=(-0.02 * top, top))
        grid[0, 1].plot([], "s", color="0.6", label="SDE: time spent")
        grid[0, 1].plot([], color=COLORS["black"], linewidth=0.9, label="SDE: 97.5th percentile")
        grid[0, 1].plot([], ".", color=COLORS["red"], label="ODE: least and greatest")
        grid[0, 1].legend(loc="upper left", labelspacing=0.2)

    def _draw_together(self, left: Axes, right: Axes) -> None:
        for axes, name, scale in [(left, "troughs", np.positive), (right, "peaks", np.exp)]:
            bands = self._bands(self.sde, name)
            means = pd.DataFrame([band.reset_index().mean() for band in bands]).set_index("K")
            without = self._percentiles(self.ode, name)
            for response in self.sde:
                color = RESPONSE_COLORS[response]
                label = RESPONSES[response]
                axes.plot(scale(means[response]), "o-", color=color, markersize=3, label=label)
                axes.plot(scale(without[response]), "--", color=color, linewidth=1)
            axes.set_xlabel("carrying capacity $K$")
        right.plot([], "--", color=COLORS["grey"], linewidth=1, label="ODE")
        right.legend(loc="upper left", ncols=2, labelspacing=0.2)

    def _percentiles(self, runs: dict[str, Array], name: str) -> pd.DataFrame:
        found = {key: np.percentile(run, _LEVELS[name], axis=0) for key, run in runs.items()}
        return pd.DataFrame(found, pd.Index(self.K, name="K"))

    def _bands(self, runs: dict[str, Array], name: str) -> list[pd.DataFrame]:
        """The "peaks" or "troughs" of `runs`, by K and response, cut into bands of adjacent K."""
        ends = [run[-1] for run in (*self.sde.values(), *self.ode.values())]
        none_failed = np.isfinite(ends).all(axis=0)  # a failed run is NaN to its end
        table = self._percentiles(runs, name)[none_failed]
        if len(table) < _FEWEST_K:
            raise ValueError("too many runs failed: take a smaller step, or the scheme 'log'")
        count = min(_BANDS, len(table) // _FEWEST_IN_BAND)
        parts = np.array_split(np.arange(len(table)), count)
        return [table.iloc[part] for part in parts]


def diagram(models: Models, K: ArrayLike, *, seed: int, **options: Any) -> Diagram:
    """The bifurcation diagram of each model over increasing K.

    Parameters
    ----------
    models, seed, **options
        As for `ln_prey`.
    K : array
        Six or more carrying capacities, in increasing order.

    Returns
    -------
    Diagram

    Examples
    --------
    >>> from rmlib.papers import barraquand2023
    >>> models = {"holling": barraquand2023.model()}
    >>> found = barraquand2023.diagram(models, K=[0.2, 0.3, 0.4, 0.6, 0.8, 1], seed=1)
    >>> (found.ode["holling"].std(axis=0) > 0.1).tolist()  # where it cycles without noise
    [False, False, False, True, True, True]
    """
    grid = _grid(K)
    if len(grid) < _FEWEST_K or np.any(np.diff(grid) <= 0):
        raise ValueError("a diagram needs six or more values of K, in increasing order")

    def one_run_each(chosen: Models) -> dict[str, Array]:
        runs = ln_prey(chosen, grid, seed=seed, **options)
        return {response: run[:, :, 0] for response, run in runs.items()}

    quiet = {response: _without_noise(model) for response, model in models.items()}
    return Diagram(grid, sde=one_run_each(models), ode=one_run_each(quiet))


def _without_noise(model: SDE) -> SDE:
    """The model with every amplitude at zero, which needs no new compiled kernel."""
    return model.with_parameters(sigma=0).with_noise(**dict.fromkeys(model.noise, LogOU(0)))


def _gap(bands: list[pd.DataFrame]) -> Estimate:
    """The mean distance from each band's highest response to its lowest."""
    distances = []
    for band in bands:
        values = np.asarray(band)
        # Ranking at each K would turn the scatter of single runs into a gap.
        order = values.mean(axis=0).argsort()
        distances.append(values[:, order[-1]] - values[:, order[0]])
    return _mean_along_curve(np.concatenate(distances))


def _mean_along_curve(values: Array) -> Estimate:
    """The mean of independent estimates along a smooth curve.

    A second difference cancels the curve and has six times the variance of one estimate.
    """
    variance = np.mean(np.diff(values, 2) ** 2) / 6
    return Estimate(values.mean(), math.sqrt(variance / len(values)))


def _draw_cloud(axes: Axes, K: Array, sde: Array, ode: Array, edges: Array) -> None:
    """Shade each column by its counts, one grey to a factor of ten, and dot the ODE's range."""
    counts = np.array([np.histogram(run[np.isfinite(run)], edges)[0] for run in sde.T]).T
    shade = np.ma.masked_equal(np.digitize(counts, [1, 10, 100, 1000]), 0)
    middles = (edges[1:] + edges[:-1]) / 2
    axes.pcolormesh(K, middles, shade, cmap="Greys", vmin=-0.7, vmax=5.5, rasterized=True)
    for extreme in (ode.min(axis=0), ode.max(axis=0)):
        axes.plot(K, extreme, ".", color=COLORS["red"], markersize=2.5, rasterized=True)
