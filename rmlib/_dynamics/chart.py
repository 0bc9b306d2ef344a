"""Coordinates in which a cycle is followed and linearised: logarithms, or scaled variables."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from .._checks import Array
from .._models.equations import Equations
from .._symbolic.calculus import derivative, per_capita
from .._symbolic.expression import Term
from .._symbolic.source import numpy_function

Mask = NDArray[np.bool_]

TOLERANCE = 1e-11
_SMALLEST_POPULATION = 1e-40  # that is followed to a relative accuracy without its logarithm

# Per-capita rates are taken at no less than exp(-230), about 1e-100, where they have reached their
# limit. Otherwise a density could underflow to zero, and a rate be 0 / 0.
_LOWEST_LOGARITHM = -230

# Moves a trial state off the start, which may be an equilibrium or have other zeros in it. Any
# number would do that is unlikely to be special in a model.
_ARBITRARY_OFFSET = 0.37


class Chart:
    """The coordinates u, which are ln x where `logged` and x / `scale` elsewhere.

    In the model's own units, a response is as large in a trough as the population is small. Here
    it is of order one. A *state* is in the model's own units, with the shape (variables, ...).
    """

    def __init__(self, equations: Equations, logged: Mask, scale: Array) -> None:
        self.equations = equations
        self.logged = logged
        self.populations = np.isin(equations.variables, equations.populations)
        self.scale = np.where(logged | (scale == 0), 1.0, scale)
        self.absolute_tolerance = np.where(
            self.populations & ~logged, _SMALLEST_POPULATION, TOLERANCE
        )

    @classmethod
    def at_start(cls, equations: Equations, start: Array) -> "Chart":
        """Logarithms for the living populations that stop changing at zero."""
        populations = np.isin(equations.variables, equations.populations)
        trials = np.where(np.eye(len(start)), 0.0, start[:, None] + _ARBITRARY_OFFSET)
        with np.errstate(all="ignore"):
            rates = np.diag(equations.drift_at(trials))
        stops = (rates == 0) | np.isnan(rates)  # NaN is the 0 × inf of a rate such as x ln x
        signed_size = min(np.abs(start[~populations]).max(initial=0), 1)
        scale = np.where(populations, 1.0, signed_size)
        return cls(equations, populations & (start > 0) & stops, scale)

    def changed(self, logged: Mask, scale: Array) -> "Chart":
        """Another chart of the same equations, which shares their functions if it can."""
        if not np.array_equal(logged, self.logged):
            return Chart(self.equations, logged, scale)
        chart = copy.copy(self)
        vars(chart).update(vars(self), scale=np.where(logged | (scale == 0), 1.0, scale))
        return chart

    def state(self, u: Array, floored: bool = False) -> Array:
        """The state at `u`. If it is `floored`, no logged population has underflowed."""
        logarithms = np.maximum(u.T, _LOWEST_LOGARITHM) if floored else u.T
        return np.exp(logarithms, out=u.T * self.scale, where=self.logged).T

    def coordinates(self, u: Array, source: "Chart") -> Array:
        """In this chart, the point that `source` calls `u`."""
        state = source.state(u).T
        shared = self.logged & source.logged  # these are copied, since their state may underflow
        converted = np.log(state, out=state / self.scale, where=self.logged & ~shared)
        return np.where(shared, u.T, converted).T

    def locate(self, state: Array) -> Array:
        return np.log(state.T, out=state.T / self.scale, where=self.logged).T

    def units(self, state: Array) -> Array:
        """How far each variable moves for a unit of its coordinate."""
        return np.where(self.logged, state.T, self.scale).T

    def __call__(self, t: float, u: Array) -> Array:
        """du/dt at one point, for SciPy."""
        state = np.exp(np.maximum(u, _LOWEST_LOGARITHM), out=u * self.scale, where=self.logged)
        return self._rates(*state) / self.scale

    def drift(self, state: Array) -> Array:
        """du/dt, in the shape of `state`."""
        return (self._drift(state).T / self.scale).T

    def jacobian(self, states: Array) -> Array:
        """The derivatives of du/dt with respect to u, shape (times, variables, variables)."""
        size = len(self.logged)
        slopes = self._slopes(states).T.reshape(-1, size, size)
        return slopes * self.units(states).T[:, None, :] / self.scale[:, None]

    def plain(self) -> "Chart":
        """This chart with no scales, and one absolute tolerance for all, which is quicker."""
        chart = self.changed(self.logged, np.ones(len(self.scale)))
        chart.absolute_tolerance = np.full(len(self.scale), TOLERANCE)
        return chart

    def solve(
        self, u: Array, duration: float, rates: Any = None, stiff: bool = False, **options: Any
    ) -> Any:
        """What `solve_ivp` returns from `u`, for this chart or for `rates` that wrap it."""
        options |= {"rtol": TOLERANCE, "atol": self.absolute_tolerance}
        with np.errstate(all="ignore"):
            method = "LSODA" if stiff else "DOP853"
            return solve_ivp(rates or self, (0, duration), u, method, **options)

    def show(self, u: Array) -> str:
        with np.errstate(all="ignore"):
            values = zip(self.equations.variables, self.state(u), strict=True)
        return ", ".join(f"{name} = {value:.4g}" for name, value in values)

    @cached_property
    def _terms(self) -> list[Term]:
        rows = zip(self.equations.variables, self.equations.drift, self.logged, strict=True)
        return [per_capita(f, name) if logged else f for name, f, logged in rows]

    @cached_property
    def _rates(self) -> Callable[..., list]:
        return numpy_function(self._terms, self.equations.variables, self.equations.parameters)

    @cached_property
    def _drift(self) -> Callable[[Array], Array]:
        return self.equations.function(self._terms)

    @cached_property
    def _slopes(self) -> Callable[[Array], Array]:
        variables = self.equations.variables
        return self.equations.function([derivative(f, x) for f in self._terms for x in variables])

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the cached functions, which cannot be pickled."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


class TooManyCalls(Exception):
    pass


class Counted:
    """A chart's rates, which stop the solver after `most` calls."""

    def __init__(self, chart: Chart, most: int) -> None:
        self.chart = chart
        self.most = most
        self.calls = 0

    def __call__(self, t: float, u: Array) -> Array:
        self.calls += 1
        if self.calls > self.most:
            raise TooManyCalls
        return self.chart(t, u)
