"""The models of Barraquand (2023), and the experiments that several of its figures share."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .._checks import Array, finite_array, known, whole
from .._engines.simulate import simulate
from .._measures.bootstrap import Estimate
from .._measures.limit_cycle import solve_ode
from .._measures.spectrum import periodogram
from .._models.expression import Term
from .._models.noise import LogOU
from .._models.sde import SDE
from .._presentation.style import COLORS, panel

if TYPE_CHECKING:
    from .._presentation.report import Report

__all__ = [
    "RESPONSES",
    "RESPONSE_COLORS",
    "Diagram",
    "diagram",
    "draw_trajectories",
    "eigenvalues",
    "equilibrium",
    "half_saturation_model",
    "hopf_point",
    "ln_prey",
    "model",
    "percentiles",
    "spectra",
]

RESPONSES = {"holling": "Holling", "ivlev": "Ivlev", "tanh": "tanh"}  # with their labels
RESPONSE_COLORS = {"holling": COLORS["blue"], "ivlev": COLORS["orange"], "tanh": COLORS["green"]}
Models = Mapping[str, SDE]  # by response

_LEVELS = {"peaks": 97.5, "troughs": 2.5}
_LINEAR = 4  # an axis of ln(prey) is linear to about this size, and logarithmic beyond
_TICKS = [0, -3, -10, -30, -100, -300, -1000, -3000]

_Response = Callable[[Term, Term, Term], Term]
_FITS: dict[str, tuple[_Response, dict[str, float]]] = {
    "holling": (lambda x, a, b: a * x / (1 + b * x), {"a": 3.05, "b": 2.68}),
    "ivlev": (lambda x, a, b: -a * np.expm1(-b * x), {"a": 1.0, "b": 2.0}),
    "tanh": (lambda x, a, b: a * np.tanh(b * x), {"a": 0.99, "b": 1.48}),
}
_HALF_SATURATING: dict[str, _Response] = {
    "holling": lambda x, C, D: C * x / (D + x),
    "ivlev": lambda x, C, D: -C * np.expm1(-math.log(2) / D * x),
}


class PredatorPrey(SDE):
    """Equations 1 and 2, for a functional response of two named parameters."""

    _non_negative = ("sigma",)

    def __init__(self, response: _Response, shape: dict[str, float], sigma: float) -> None:
        def drift(x: Term, y: Term, r: Term, K: Term, epsilon: Term, m: Term, **rest: Term) -> Term:
            eaten = response(x, *(rest[name] for name in shape))
            return r * x * (1 - 1 / K * x) - eaten * y, (epsilon * eaten - m) * y

        vars(self).update(_positive=("r", "K", "epsilon", "m", *shape))
        super().__init__(
            drift,
            lambda x, y, sigma: (sigma * x, sigma * y),
            start={"x": 0.5, "y": 0.5},
            parameters={"r": 1.0, "K": 0.5, **shape, "epsilon": 1.0, "m": 0.1, "sigma": sigma},
        )


def model(response: str = "holling", **parameters: float) -> SDE:
    """Equations 1 and 2, in Itô form, from (x, y) = (0.5, 0.5)::

        dx = (r x (1 - x / K) - f(x) y) dt + sigma x dW₁
        dy = (epsilon f(x) y - m y) dt + sigma y dW₂

    Parameters
    ----------
    response : {"holling", "ivlev", "tanh"}
        f(x) is a x / (1 + b x), a (1 - exp(-b x)) or a tanh(b x), with the paper's a and b.
    **parameters
        Changes to a and b, or to Figure 1's r = 1, K = 0.5, epsilon = 1, m = 0.1, sigma = 0.25.
    """
    known("response", [response], _FITS)
    return PredatorPrey(*_FITS[response], sigma=0.25).with_parameters(**parameters)


def half_saturation_model(response: str = "holling", **parameters: float) -> SDE:
    """Equations C1 to C5: `model` with sigma = 0.1 and a fluctuating half-saturation density D.

    f(x) is C x / (D + x) for "holling", and C (1 - exp(-x ln 2 / D)) for "ivlev". C is 1. D has
    the median 0.5 / ln 2 and the noise ``LogOU(sigma=0.25, gamma=0.1)``, which
    ``with_noise(D=...)`` replaces.
    """
    known("response with a half-saturation density", [response], _HALF_SATURATING)
    steady = PredatorPrey(_HALF_SATURATING[response], {"C": 1.0, "D": 0.5 / math.log(2)}, 0.1)
    return steady.with_parameters(**parameters).with_noise(D=LogOU(sigma=0.25, gamma=0.1))


def equilibrium(model: SDE) -> Array:
    """The state (x, y) at which both species rest, without noise. x does not depend on K."""
    x = _break_even(model)
    if x >= model.K:
        raise ValueError(f"predators need K above {x:.4g} to persist, and K is {model.K:g}")
    growth, fed_on = model.drift([[x, x], [0.0, 1.0]])[0]
    return np.array([x, growth / (growth - fed_on)])


def eigenvalues(model: SDE, K: ArrayLike) -> np.ndarray:
    """The equilibrium's eigenvalues at each K, shape (2, K), the dominant one first."""
    models = [model.with_parameters(K=value) for value in _grid(K)]
    values = np.linalg.eigvals([each.jacobian(equilibrium(each)) for each in models])
    return np.sort_complex(values).T[::-1]


def hopf_point(model: SDE) -> float:
    """The K above which the equilibrium is unstable."""
    # The Jacobian's trace is linear in 1 / K, so two values of it give its zero.
    K = _break_even(model) * np.array([2, 4])
    near, far = eigenvalues(model, K).real.sum(axis=0)
    return float(K[1] * (far - near) / (2 * far - near))


def _break_even(model: SDE) -> float:
    """The prey density at which a predator's births balance its deaths."""
    if model.drift([1e9, 1])[1] <= 0:
        raise ValueError(f"no density of prey can sustain the predators of {model!r}")
    return brentq(lambda x: model.drift([x, 1])[1], 0, 1e9, xtol=1e-15, maxiter=500)


def _grid(K: ArrayLike) -> Array:
    grid = np.atleast_1d(finite_array("K", K))
    if grid.ndim > 1 or not grid.size:
        raise ValueError(f"K must be a list of one or more values, not of the shape {grid.shape}")
    return grid


def _stream(seed: int, response: str) -> tuple[int, int]:
    """Each response has random numbers of its own, as in the author's scripts."""
    known("response", [response], RESPONSES)
    return seed, list(RESPONSES).index(response)


def ln_prey(
    models: Models, K: ArrayLike, *, seed: int, paths: int = 1, **options: Any
) -> dict[str, Array]:
    """Independent runs of each model at each K: ln(prey), with the shape (times, K, paths).

    `options` go to `simulate`. The defaults are the author's: ``duration=2000, burn_in=500,
    step=0.05, every=0.5``. A run that the scheme "euler" takes to zero or below is NaN from
    then on.
    """
    grid, paths = _grid(K), whole("paths", paths)
    on_failure = "raise" if options.get("scheme", "log") == "log" else "nan"
    settings: dict[str, Any] = {"duration": 2000, "burn_in": 500, "step": 0.05, "every": 0.5}
    settings |= {"vary": {"K": grid.repeat(paths)}, "log": True, "on_failure": on_failure}
    runs = {}
    for response, each in models.items():
        run = simulate(each, seed=_stream(seed, response), **settings | options)
        prey = np.where(run["x"] > -np.inf, run["x"], np.nan)
        runs[response] = prey.reshape(-1, len(grid), paths)
    return runs


def percentiles(
    models: Models, K: ArrayLike, *, seed: int, paths: int, **options: Any
) -> pd.DataFrame:
    """The prey's "peak" (97.5th percentile) and "ln trough" (2.5th) in a run of `ln_prey`.

    Returns a table of their means over `paths` runs, with standard errors, by K and response.
    Runs that fail are left out.
    """
    runs = ln_prey(models, K, seed=seed, paths=whole("paths", paths, least=2), **options)
    rows = {}
    for i, value in enumerate(_grid(K)):
        for response, run in runs.items():
            low, high = map(pd.Series, np.percentile(run[:, i], [2.5, 97.5], axis=0))
            peak = np.exp(high)
            rows[value, RESPONSES[response]] = peak.mean(), peak.sem(), low.mean(), low.sem()
    columns = ["peak", "se of peak", "ln trough", "se of ln trough"]
    return pd.DataFrame(rows, columns).T.rename_axis(["K", "response"])


def spectra(
    models: Models, K: ArrayLike, *, seed: int, paths: int, spans: Sequence[int] = ()
) -> dict[tuple[float, str], pd.DataFrame]:
    """Periodograms of the prey up to the frequency 0.2, by K and response: a column for each run.

    As in the author's script, a run is every step of 0.05 from time 0 to 2000.
    """
    found = {}
    for value in _grid(K).tolist():
        runs = ln_prey(models, value, seed=seed, paths=paths, burn_in=0, every=0.05)
        for response, run in runs.items():
            power = periodogram(np.exp(run[:, 0]), every=0.05, spans=spans)
            found[value, response] = power.loc[:0.2].copy()
    return found


def draw_trajectories(grid: np.ndarray, models: Models, duration: float, *, seed: int) -> None:
    """Draw one run of each model and its noise-free orbit, on a row of two axes for each."""
    letters = iter("abcdef")
    for row, (response, each) in zip(grid, models.items(), strict=True):
        noisy = simulate(each, duration, seed=_stream(seed, response), step=0.05, every=0.25)
        orbit = solve_ode(each, duration, every=0.25)
        for axes, name, species in zip(row, "xy", ["prey", "predator"], strict=True):
            axes.plot(noisy.t, noisy[name], color=COLORS["blue"], linewidth=1, label="SDE")
            axes.plot(orbit[name], "--", color=COLORS["black"], linewidth=1.1, label="ODE")
            panel(axes, next(letters), RESPONSES[response], ylabel=species, xlim=(0, duration))
    for axes in grid[-1]:
        axes.set_xlabel("time")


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
