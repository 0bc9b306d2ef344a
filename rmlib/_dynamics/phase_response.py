"""Phase reduction of a planar limit cycle, and the timing variance that weak noise gives it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from .._checks import Array, known
from .._models.model import Model, equations_of
from .adjoint import Frame, perpendicular, solve_adjoint
from .limit_cycle import LimitCycle, limit_cycle
from .linear_noise import LinearNoise
from .noise_sources import coloured_noise, white_noise
from .sections import Sections

_KNOTS_PER_SOLVER_STEP = 16
_LARGEST_ERROR = 1e-4  # in Z · drift = 1, as a share of the size of its terms


@dataclass(frozen=True, eq=False)
class PhaseResponse:
    """How small disturbances shift the timing of a limit cycle. See `phase_response`.

    Attributes
    ----------
    cycle : LimitCycle
        The undisturbed cycle.
    curve : DataFrame
        The phase response Z, at the times of ``cycle.orbit``. Adding a small amount to a variable
        brings all late peaks forward by that amount times its column. Z · drift = 1.

    Examples
    --------
    >>> import rmlib
    >>> response = rmlib.phase_response(rmlib.RosenzweigMacArthur())
    >>> gain = response.to_parameter("h")
    >>> bool(gain.mean() > 0)  # a larger h brings the peaks forward: it shortens the cycle
    True
    """

    cycle: LimitCycle
    curve: pd.DataFrame = field(repr=False)
    _frame: Frame = field(repr=False)
    _adjoint: Callable[[Array], Array] = field(repr=False)  # Z in the frame's coordinates
    _knots: Array = field(repr=False)  # times that resolve the fastest parts of the cycle

    def to_parameter(self, name: str) -> pd.Series:
        """Z · ∂drift/∂p: the time gained, for each unit of time and of a small rise in p.

        p is the parameter with this `name`. The result is indexed like `curve`, and
        its integral over the cycle is minus the derivative of the period.
        """
        equations = equations_of(self._frame.model)
        known("parameter", [name], equations.parameters)
        times = self.curve.index.to_numpy()
        state = self._frame.at(times).state
        push = equations.sensitivity(name, state)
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
        weights = line[:-1]
        time = self._crossing(section, weights, level=line[-1])
        crossing = self._frame.at(np.array([time]))
        drift = crossing.drift[:, 0]
        normal = weights * self._frame.units(crossing.state)[:, 0]
        # A path that is displaced by ξ crosses early by normal · ξ / normal · drift. Of that, Z · ξ
        # is time gained for good. The rest is zero along the drift, so it goes with the amplitude.
        passing_lead = normal / (normal @ drift) - self._adjoint(np.array([time]))[:, 0]
        lead_per_amplitude = passing_lead @ perpendicular(drift) / (drift @ drift)
        return self._linear_noise().period_variance(time, lead_per_amplitude)

    def _crossing(self, section: str, weights: Array, level: float) -> float:
        """The one time at which ``weights @ state`` rises through `level` on the cycle."""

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
        equations = equations_of(self._frame.model)
        state, drift, jacobian = self._frame.at(self._knots)
        projections = np.array([self._adjoint(self._knots), perpendicular(drift)])
        return LinearNoise(
            self._knots,
            divergence=np.trace(jacobian),
            projections=projections / self._frame.units(state),
            coloured=coloured_noise(equations, state),
            white=white_noise(equations, state),
        )


def phase_response(model: Model) -> PhaseResponse:
    """The phase response of a planar `SDE` or `Network` that has a stable limit cycle.

    Z is the periodic solution of the adjoint equation dZ/dt = -Jᵀ Z, with J the drift's
    Jacobian on the cycle. Nothing is simulated.

    Parameters
    ----------
    model : SDE or Network
        Its drift gives the cycle and Z. Its noise matters only to the result's variances.

    Returns
    -------
    PhaseResponse

    Raises
    ------
    NoCycleError
        As `limit_cycle` does.

    Examples
    --------
    >>> import rmlib
    >>> model = rmlib.RosenzweigMacArthur().with_noise(r=rmlib.CIR(sigma=0.1))
    >>> round(rmlib.phase_response(model).timing_variance() ** 0.5, 2)
    1.03
    """
    cycle = limit_cycle(model)
    frame = Frame(model, cycle)
    adjoint, solver_times = solve_adjoint(frame)
    knots = _subdivided(solver_times, _KNOTS_PER_SOLVER_STEP)
    terms = adjoint(knots) * frame.at(knots).drift
    error = np.abs(terms.sum(axis=0) - 1)
    if not np.all(error < _LARGEST_ERROR * np.abs(terms).sum(axis=0)):
        raise ValueError(
            f"the phase response of {model!r} cannot be found: its drift jumps on the cycle, or "
            "the cycle all but touches an equilibrium. Smooth any jump, as with tanh"
        )
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        curve = adjoint(cycle.orbit.index.to_numpy()) / frame.units(cycle.orbit.to_numpy().T)
    table = pd.DataFrame(curve.T, cycle.orbit.index, model.variables)
    return PhaseResponse(cycle, table, frame, adjoint, knots)


def _subdivided(times: Array, parts: int) -> Array:
    """`times`, with each interval cut into equal parts."""
    positions = np.arange(parts * (len(times) - 1) + 1) / parts
    return np.interp(positions, np.arange(len(times)), times)
