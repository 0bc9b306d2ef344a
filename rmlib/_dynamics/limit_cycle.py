"""The stable limit cycle of a planar model."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import root

from .._checks import Array, NoCycleError, finite_array
from .._models.model import Model, why_no_cycle
from .flow import Flow
from .return_map import converge

# The orbit is tabulated finely enough to draw, and to resolve its fastest part.
_FEWEST_INTERVALS = 2000
_INTERVALS_PER_SOLVER_STEP = 20

_NEUTRAL = 1e-5  # a cycle that takes back less than this share of a displacement in a turn
_AT_REST = 1e-8  # an equilibrium's drift, as a share of the largest on the orbit


@dataclass(frozen=True, eq=False)
class LimitCycle:
    """A stable periodic orbit, from `limit_cycle`. Time 0 is the peak of the first variable.

    Attributes
    ----------
    period : float
        The time of one turn.
    multiplier : float
        The Floquet multiplier: the share of a small displacement that is left after one turn.
    orbit : DataFrame
        The state at equal times from 0 to the period, both included.
    centre : array
        The equilibrium that the orbit encloses.

    Examples
    --------
    >>> import rmlib
    >>> cycle = rmlib.limit_cycle(rmlib.RosenzweigMacArthur())
    >>> cycle.centre.round(3)
    array([0.225, 0.145])
    >>> cycle.at([0, cycle.period / 2]).shape
    (2, 2)
    """

    period: float
    multiplier: float
    orbit: pd.DataFrame = field(repr=False)
    centre: Array
    _state: Callable[[Array], Array] = field(repr=False)

    def at(self, t: ArrayLike) -> Array:
        """The state at any times `t`, shape (variables, times)."""
        return self._state(finite_array("t", t) % self.period)


def limit_cycle(model: Model) -> LimitCycle:
    """The stable cycle that a planar model reaches from its start, without noise.

    Parameters
    ----------
    model : SDE or Network
        It must have two variables. Only its drift is used.

    Returns
    -------
    LimitCycle

    Raises
    ------
    NoCycleError
        If the orbit settles, escapes or does not converge.

    Examples
    --------
    >>> import rmlib
    >>> round(rmlib.limit_cycle(rmlib.RosenzweigMacArthur(h=0.15)).period, 2)
    24.63
    """
    flow = Flow(model)
    if len(model.variables) != 2:
        raise ValueError(f"limit_cycle needs two variables, not {', '.join(model.variables)}")
    try:
        peak, period = converge(flow)
    except NoCycleError as error:
        message = f"{model!r} has no limit cycle from its start: {error}.{why_no_cycle(model)}"
        raise NoCycleError(message) from None

    solution = flow.solve(peak, period, dense_output=True)
    intervals = max(_FEWEST_INTERVALS, _INTERVALS_PER_SOLVER_STEP * len(solution.t))
    times = np.linspace(0, period, intervals + 1)
    states = flow.densities(solution.sol(times))
    # In the plane, Liouville's formula gives the multiplier as exp of the divergence's integral.
    mean_divergence = np.trace(model.jacobian(states[:, :-1])).mean()
    log_multiplier = mean_divergence * period
    if log_multiplier > -_NEUTRAL:
        raise NoCycleError(
            f"{model!r} has no attracting cycle: it is neutral, or at a bifurcation."
            f"{why_no_cycle(model)}"
        )
    return LimitCycle(
        period=period,
        multiplier=float(np.exp(log_multiplier)),
        orbit=pd.DataFrame(states.T, pd.Index(times, name="t"), model.variables),
        centre=_centre(model, states),
        _state=lambda t: flow.densities(solution.sol(t)),
    )


def _centre(model: Model, states: Array) -> Array:
    """The equilibrium within the orbit, or the orbit's mean if the search misses it."""
    low = states.min(axis=1)
    high = states.max(axis=1)
    mean = states[:, :-1].mean(axis=1)  # the last state repeats the first
    for guess in (mean, (low + high) / 2, np.median(states, axis=1)):
        with np.errstate(all="ignore"):
            found = root(model.drift, guess, jac=model.jacobian, tol=1e-12).x
            fastest = np.abs(model.drift(states)).max(axis=1)
            is_at_rest = np.abs(model.drift(found)) < _AT_REST * fastest
        if np.all(is_at_rest & (low < found) & (found < high)):
            return found
    return mean
