"""Phase reduction of a planar limit cycle, and the timing variance that weak noise gives it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from .._checks import Array, known
from .._engines.schemes import RAREST
from .._models.model import Model
from .._symbolic.calculus import derivative
from .limit_cycle import LimitCycle, limit_cycle
from .linear_noise import LinearNoise, coloured_noise, white_noise
from .sections import Sections


class _Frame:
    """The cycle in coordinates of order one: populations' logarithms, other variables by range."""

    def __init__(self, model: Model, cycle: LimitCycle) -> None:
        self.model, self.cycle = model, cycle
        self._logged = np.array([[x not in model._signed] for x in model.variables])
        self._spans = np.ptp(cycle.orbit.to_numpy(), axis=0)[:, None]

    def units(self, state: Array) -> Array:
        """How far each variable moves for a unit of its coordinate."""
        return np.where(self._logged, state, self._spans)

    def at(self, times: Array) -> tuple[Array, Array, Array]:
        """The state, and the drift and its Jacobian in these coordinates. Time is the last axis."""
        state = self.cycle._state(times)
        state = np.where(self._logged, np.maximum(state, RAREST), state)
        point, units = state.squeeze(), self.units(state)  # one time is faster as scalars
        drift = self.model.drift(point).reshape(2, -1) / units
        jacobian = self.model.jacobian(point).reshape(2, 2, -1) * units / units[:, None]
        return state, drift, jacobian - np.eye(2)[:, :, None] * (self._logged * drift)


@dataclass(frozen=True, eq=False)
class PhaseResponse:
    """How small disturbances shift the timing of a limit cycle. See `phase_response`.

    Attributes
    ----------
    cycle : LimitCycle
    curve : DataFrame
        The phase response Z, at the times of ``cycle.orbit``. Adding a small amount to a variable
        brings all late peaks forward by that amount times its column. Z · drift = 1.
    """

    cycle: LimitCycle
    curve: pd.DataFrame = field(repr=False)
    _frame: _Frame = field(repr=False)
    _adjoint: Callable[[Array], Array] = field(repr=False)  # Z in the frame's coordinates
    _knots: Array = field(repr=False)  # times that resolve the fastest parts of the cycle

    def to_parameter(self, name: str) -> pd.Series:
        """Z · ∂drift/∂p: the time gained, for each unit of time and of a small rise in p.

        Its integral over the cycle is minus the derivative of the period.
        """
        model, times = self._frame.model, self.curve.index.to_numpy()
        known("parameter", [name], model.parameters)
        state = self._frame.at(times)[0]
        push = model._evaluate(
            f"by {name}", lambda: [derivative(f, name) for f in model._drift], state
        )
        gain = np.sum(self._adjoint(times) * push / self._frame.units(state), axis=0)
        return pd.Series(gain, self.curve.index, name=name)

    def timing_variance(self) -> float:
        """The variance that the model's own noise adds to the timing in each cycle, if weak.

        The time taken by n cycles has n times this variance, for large n, wherever they are
        cut. It counts white noise, fluctuating parameters and a `Network`'s demographic noise.
        With the period T, the variance of a phase in radians grows at the rate
        (2π / T)² timing_variance / T.
        """
        return self._linear_noise().long_run_variance()

    def period_variance(self, section: str) -> float:
        """The variance of single periods under weak noise, cut at a section such as "y < 0.12".

        A cycle starts when the inequality becomes true, as in `simulate_cycles`. This differs
        from `timing_variance`, since a path that is off the cycle, or pushed by noise that has
        yet to fade, crosses early or late by an amount that later cycles make up.
        """
        line = Sections.parse({"cut": section}, self._frame.model.variables, None).lines[0]
        time = self._crossing(section, line[:2], line[2])
        state, drift, _ = self._frame.at(np.array([time]))
        normal, drift = line[:2] * self._frame.units(state)[:, 0], drift[:, 0]
        mismatch = normal / (normal @ drift) - self._adjoint(np.array([time]))[:, 0]
        tilt = mismatch @ _across(drift) / (drift @ drift)
        return self._linear_noise().period_variance(time, tilt)

    def _crossing(self, section: str, weights: Array, level: float) -> float:
        def height(t: Array) -> Array:
            return weights @ self.cycle.at(t) - level

        heights = height(self._knots)
        found = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))
        if len(found) != 1:
            ranges = (
                f"{x} from {v.min():.4g} to {v.max():.4g}" for x, v in self.cycle.orbit.items()
            )
            raise ValueError(
                f"{section!r} must become true once in a cycle, not {len(found)} times. "
                f"The cycle has {' and '.join(ranges)}"
            )
        return brentq(height, *self._knots[found[0] : found[0] + 2])

    def _linear_noise(self) -> LinearNoise:
        model = self._frame.model
        state, drift, jacobian = self._frame.at(self._knots)
        readings = np.array([self._adjoint(self._knots), _across(drift)]) / self._frame.units(state)
        pushes, rates, wieners = coloured_noise(model, state)
        kicks = np.concatenate([pushes, white_noise(model, state)], axis=1)
        return LinearNoise(self._knots, np.trace(jacobian), readings, kicks, rates, wieners)


def phase_response(model: Model) -> PhaseResponse:
    """The phase response of a planar `SDE` or `Network` that has a stable limit cycle.

    Z is the periodic solution of the adjoint equation dZ/dt = -Jᵀ Z, with J the drift's
    Jacobian on the cycle. Nothing is simulated. Raises `NoCycleError` as `limit_cycle` does.

    Examples
    --------
    >>> import rmlib
    >>> model = rmlib.RosenzweigMacArthur().with_noise(r=rmlib.CIR(sigma=0.1))
    >>> round(rmlib.phase_response(model).timing_variance() ** 0.5, 2)
    1.03
    """
    cycle = limit_cycle(model)
    frame = _Frame(model, cycle)
    adjoint, steps = _solve_adjoint(frame)
    knots = np.interp(np.arange(16 * len(steps) - 15) / 16, np.arange(len(steps)), steps)
    terms = adjoint(knots) * frame.at(knots)[1]
    if not np.all(np.abs(terms.sum(axis=0) - 1) < 1e-4 * np.abs(terms).sum(axis=0)):
        raise ValueError(
            f"the phase response of {model!r} cannot be found: its drift jumps on the cycle, or "
            "the cycle all but touches an equilibrium. Smooth any jump, as with tanh"
        )
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        curve = adjoint(cycle.orbit.index.to_numpy()) / frame.units(cycle.orbit.to_numpy().T)
    table = pd.DataFrame(curve.T, cycle.orbit.index, model.variables)
    return PhaseResponse(cycle, table, frame, adjoint, knots)


def _across(drift: Array) -> Array:
    return np.array([-drift[1], drift[0]])


def _solve_adjoint(frame: _Frame) -> tuple[Callable[[Array], Array], Array]:
    """Z as a function of time, and the solver's steps.

    The equation is stable backwards in time. One turn multiplies the direction across the
    drift by the Floquet multiplier, so the periodic solution follows without iteration.
    """
    period, multiplier = frame.cycle.period, frame.cycle.multiplier

    def rates(t: float, flat: Array) -> Array:
        return -(frame.at(np.array([t]))[2][:, :, 0].T @ flat.reshape(2, 2)).ravel()

    options = {"rtol": 1e-10, "atol": 1e-12, "max_step": period / 50, "dense_output": True}
    solution = solve_ivp(rates, (period, 0), np.eye(2).ravel(), "DOP853", **options)
    drift = frame.at(np.array([period]))[1][:, 0]
    along, across = drift / (drift @ drift), _across(drift)
    gained = solution.y[:, -1].reshape(2, 2) @ along - along
    last = along + across * (across @ gained) / (across @ across) / (1 - multiplier)

    def adjoint(times: Array) -> Array:
        return last @ solution.sol(times).reshape(2, 2, -1)

    return adjoint, solution.t[::-1]
