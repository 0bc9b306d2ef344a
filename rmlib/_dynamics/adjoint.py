"""The phase response Z of a planar cycle: the periodic solution of dZ/dt = -Jᵀ Z with Z · f = 1.

Here f is the drift on the cycle, and J its Jacobian.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from .._checks import Array
from .._engines.schemes import RAREST
from .._models.model import Model, equations_of
from .limit_cycle import LimitCycle

_FEWEST_STEPS = 50  # in a turn, so that the solver cannot step over a fast part of the cycle


class OnCycle(NamedTuple):
    """Points of the cycle, with time as the last axis. Only `state` is in the model's own units."""

    state: Array
    drift: Array
    jacobian: Array


class Frame:
    """The cycle in coordinates of order one: populations' logarithms, other variables by range.

    In the model's own units, Z is as large in a trough as the population is small.
    """

    def __init__(self, model: Model, cycle: LimitCycle) -> None:
        self.model = model
        self.cycle = cycle
        populations = equations_of(model).populations
        self._logged = np.array([[name in populations] for name in model.variables])
        self._ranges = np.ptp(cycle.orbit.to_numpy(), axis=0)[:, None]

    def units(self, state: Array) -> Array:
        """How far each variable moves for a unit of its coordinate."""
        return np.where(self._logged, state, self._ranges)

    def at(self, times: Array) -> OnCycle:
        state = self.cycle._state(times)
        state = np.where(self._logged, np.maximum(state, RAREST), state)
        units = self.units(state)
        point = state.squeeze()  # one time is faster as scalars
        drift = self.model.drift(point).reshape(2, -1) / units
        scaled_jacobian = self.model.jacobian(point).reshape(2, 2, -1) * units / units[:, None]
        # A logarithm's unit varies: the derivative of f / x with respect to ln x is f' - f / x.
        diagonal = np.eye(2)[:, :, None] * (self._logged * drift)
        return OnCycle(state, drift, scaled_jacobian - diagonal)


def perpendicular(drift: Array) -> Array:
    """`drift` turned anticlockwise by a right angle."""
    return np.array([-drift[1], drift[0]])


def solve_adjoint(frame: Frame) -> tuple[Callable[[Array], Array], Array]:
    """Z in the frame's coordinates, as a function of time; and the times of the solver's steps.

    The equation is stable backwards in time. So its matrix solution P(t) is found from the
    identity at the period back to time 0, and then Z(t) = P(t) Z(period).
    """
    period = frame.cycle.period

    def rates(t: float, flat: Array) -> Array:
        jacobian = frame.at(np.array([t])).jacobian[:, :, 0]
        return -(jacobian.T @ flat.reshape(2, 2)).ravel()

    solution = solve_ivp(
        rates,
        (period, 0),
        np.eye(2).ravel(),
        method="DOP853",
        rtol=1e-10,
        atol=1e-12,
        max_step=period / _FEWEST_STEPS,
        dense_output=True,
    )
    one_turn = solution.y[:, -1].reshape(2, 2)

    # Write Z(period) = along + k across, which has Z · f = 1 for any k. A turn adds g across to
    # `along`, and multiplies `across` by the Floquet multiplier μ. Z is periodic if k = g + μ k.
    drift = frame.at(np.array([period])).drift[:, 0]
    along = drift / (drift @ drift)
    across = perpendicular(drift)
    gained = one_turn @ along - along
    gained_across = across * (across @ gained) / (across @ across)
    at_period = along + gained_across / (1 - frame.cycle.multiplier)

    def adjoint(times: Array) -> Array:
        return at_period @ solution.sol(times).reshape(2, 2, -1)

    return adjoint, solution.t[::-1]
