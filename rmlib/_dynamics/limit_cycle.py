"""Noise-free orbits, and the stable limit cycle of a planar model, by SciPy."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.optimize import root

from .._checks import Array, NoCycleError, SimulationError, finite_array, positive
from .._engines.ensemble import check_model, require_memory
from .._models.model import Model
from .._symbolic.calculus import per_capita
from .._symbolic.expression import symbol
from .._symbolic.source import numpy_function, write

_MOST_TURNS = 400
_MOST_CALLS = 40_000  # of the drift, in waiting for one peak


class _Flow:
    """A model's drift, in coordinates that are the logarithms of its living populations."""

    def __init__(self, model: Model) -> None:
        check_model(model)
        start = model.start
        self.logged = np.array([_stays_positive(model, x) for x in start])
        terms = [
            per_capita(f, symbol(x)) if logged else f
            for x, f, logged in zip(start, model._drift, self.logged, strict=True)
        ]
        self._rates = numpy_function(terms, model.variables, model.parameters)
        first = np.array(list(start.values()))
        self.start = np.log(first, out=first, where=self.logged)
        source = write(terms)
        self._identity = repr((source, model.parameters, start, model._signed))

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flow) and self._identity == other._identity

    def __call__(self, t: float, u: Array) -> list[float]:
        return self._rates(*np.exp(np.maximum(u, -230), out=u.copy(), where=self.logged))

    def densities(self, u: Array) -> Array:
        return np.exp(u.T, out=u.T.copy(), where=self.logged).T

    def solve(self, u: Array, duration: float, rates: Any = None, **options: Any) -> Any:
        with np.errstate(all="ignore"):
            if not np.isfinite(self(0, u)).all():
                raise SimulationError(f"the drift is not finite at the state {self.densities(u)}")
            return solve_ivp(
                rates or self, (0, duration), u, "DOP853", rtol=1e-11, atol=1e-11, **options
            )


def _stays_positive(model: Model, name: str) -> bool:
    """Whether a variable is a living population that stops changing at zero."""
    elsewhere = [0.0 if x == name else value + 0.37 for x, value in model.start.items()]
    with np.errstate(all="ignore"):
        rate = model.drift(elsewhere)[model.variables.index(name)]
    return name not in model._signed and model.start[name] > 0 and not abs(rate) > 0


def solve_ode(
    model: Model, duration: float, *, every: float = 0.01, log: bool = False
) -> pd.DataFrame:
    """The orbit from the model's start without noise, as a table indexed by time.

    Populations are integrated in logarithms, to a tolerance of 1e-11. With `log` they are
    returned so.
    """
    samples = int(positive("duration", duration) / positive("every", every) + 1e-6) + 1
    flow = _Flow(model)
    require_memory(40.0 * samples * len(flow.start), f"{samples:,} samples", "Raise every=.")
    times = np.arange(samples) * float(every)
    solution = flow.solve(flow.start, max(duration, times[-1]), t_eval=times)
    if not solution.success:
        reached = solution.t[-1] if len(solution.t) else 0
        raise SimulationError(f"the orbit blows up or leaves its domain soon after t = {reached:g}")
    values = solution.y if log else flow.densities(solution.y)
    table = pd.DataFrame(values.T, pd.Index(times, name="t"), model.variables)
    for name, logged in zip(model.variables, flow.logged, strict=True):
        if log and not logged and name not in model._signed:
            with np.errstate(divide="ignore"):
                table[name] = np.log(table[name])
    return table


@dataclass(frozen=True, eq=False)
class LimitCycle:
    """A stable periodic orbit. Time 0 is the peak of the first variable.

    Attributes
    ----------
    period : float
    multiplier : float
        The Floquet multiplier: the share of a small displacement that is left after one turn.
    orbit : DataFrame
        The state at equal times from 0 to the period, both included.
    centre : array
        The equilibrium that the orbit encloses.
    """

    period: float
    multiplier: float
    orbit: pd.DataFrame = field(repr=False)
    centre: Array
    _state: Callable[[Array], Array] = field(repr=False)

    def at(self, t: ArrayLike) -> Array:
        """The state at any times, shape (variables, times)."""
        return self._state(finite_array("t", t) % self.period)


def limit_cycle(model: Model) -> LimitCycle:
    """The stable cycle that a planar model reaches from its start, without noise.

    Raises `NoCycleError` if the orbit settles, escapes or does not converge.
    """
    flow = _Flow(model)
    if len(model.variables) != 2:
        raise ValueError(f"limit_cycle needs two variables, not {', '.join(model.variables)}")
    try:
        peak, period = _converge(flow)
    except NoCycleError as error:
        message = f"{model!r} has no limit cycle from its start: {error}.{model._why_no_cycle()}"
        raise NoCycleError(message) from None
    solution = flow.solve(peak, period, dense_output=True)
    times = np.linspace(0, period, max(2000, 20 * len(solution.t)) + 1)
    states = flow.densities(solution.sol(times))
    divergence = np.trace(model.jacobian(states[:, :-1])).mean()
    if divergence * period > -1e-5:
        raise NoCycleError(
            f"{model!r} has no attracting cycle: it is neutral, or at a bifurcation."
            f"{model._why_no_cycle()}"
        )
    return LimitCycle(
        period,
        float(np.exp(divergence * period)),
        pd.DataFrame(states.T, pd.Index(times, name="t"), model.variables),
        _centre(model, states),
        lambda t: flow.densities(solution.sol(t)),
    )


@functools.lru_cache(maxsize=256)
def _converge(flow: _Flow) -> tuple[Array, float]:
    """Follow the first variable's troughs to their limit, with Aitken's extrapolation.

    Returns the state at the peak, and the period.
    """
    trough = _turn(flow, flow.start)[1]
    previous, largest = None, 0.0
    for _ in range(_MOST_TURNS):
        peak, following, period = _turn(flow, trough)
        move, size = following - trough, float(np.abs(following - peak).max())
        largest = max(largest, size)
        if size < 1e-5 * min(max(largest, 0.1), 1):
            raise NoCycleError(f"its oscillations die away at {_show(flow, following)}")
        distance = np.abs(move).max()
        if distance < 1e-9 * size:
            return peak, period
        trough = following
        if previous is None or distance > 0.05 * size:
            previous = move
            continue
        ratio = move @ previous / (previous @ previous)
        turns = ratio / (1 - ratio) if 0 < ratio < 1 else np.inf if ratio >= 1 else 0
        trough, previous = trough + move * min(turns, 0.1 * size / distance), None
        if turns:  # the jump is along a chord, so settle on a true trough again
            trough = _turn(flow, trough)[1]
    raise NoCycleError(f"its troughs are still changing after {_MOST_TURNS} turns")


def _turn(flow: _Flow, u: Array) -> tuple[Array, Array, float]:
    """The first variable's next peak, the trough after it, and the time to that trough."""
    # Prey can rest at their carrying capacity, where rounding would feign many peaks.
    peak, rising = _until_slope(flow, u, -1e-7 * min(abs(flow(0, u)[1]), 1), -1)
    trough, falling = _until_slope(flow, peak, 0.0, +1)
    return peak, trough, rising + falling


def _until_slope(flow: _Flow, u: Array, slope: float, direction: int) -> tuple[Array, float]:
    """The state and time at which the first variable's slope passes through `slope`."""
    calls = 0

    def rates(t: float, u: Array) -> list[float]:
        nonlocal calls
        calls += 1
        if calls > _MOST_CALLS:
            raise NoCycleError(f"it stays near {_show(flow, u)}, or is too stiff to follow")
        return flow(t, u)

    def turning(t: float, u: Array) -> float:
        return flow(t, u)[0] - slope

    vars(turning).update(terminal=True, direction=direction)
    solution = flow.solve(u, 1e12, rates, events=turning)
    if solution.status != 1:
        raise NoCycleError(f"it goes to {_show(flow, solution.y[:, -1])}")
    return solution.y[:, -1], float(solution.t[-1])


def _show(flow: _Flow, u: Array) -> str:
    with np.errstate(all="ignore"):
        return "(" + ", ".join(f"{x:.4g}" for x in flow.densities(u)) + ")"


def _centre(model: Model, states: Array) -> Array:
    """The equilibrium within the orbit, or the orbit's mean if the search misses it."""
    low, high, mean = states.min(axis=1), states.max(axis=1), states[:, :-1].mean(axis=1)
    for guess in (mean, (low + high) / 2, np.median(states, axis=1)):
        with np.errstate(all="ignore"):
            found = root(model.drift, guess, jac=model.jacobian, tol=1e-12).x
            still = np.abs(model.drift(found)) < 1e-8 * np.abs(model.drift(states)).max(axis=1)
        if np.all(still & (low < found) & (found < high)):
            return found
    return mean
