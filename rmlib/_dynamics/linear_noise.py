"""Weak noise about a planar limit cycle, as a linear SDE with periodic coefficients.

A displacement ξ from the cycle is held as the time gained, Z · ξ, and the amplitude, drift × ξ.
Left alone, the first stays as it is and the second grows at the drift's divergence. Each
fluctuating parameter adds an Ornstein-Uhlenbeck process of unit amplitude.
"""

import numpy as np
from scipy.integrate import odeint
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_discrete_lyapunov

from .._checks import Array, ModelError
from .._models.model import Model
from .._models.network import Network
from .._models.noise import CIR
from .._symbolic.calculus import derivative
from .._symbolic.source import numpy_function


def white_noise(model: Model, state: Array) -> Array:
    """The amplitudes on each Wiener process or reaction, shape (variables, sources, times)."""
    with np.errstate(all="ignore"):
        if isinstance(model, Network):
            changes = [numpy_function(row, [], model.parameters)() for row in model._changes]
            rates = model._evaluate("rates", lambda: model._rates, state)
            amplitudes = np.array(changes)[:, :, None] * np.sqrt(rates)
            source = "the rate of reaction {} is negative or not finite"
        else:
            terms = [g for row in vars(model)["_diffusion"] for g in row]
            amplitudes = model._evaluate("diffusion", lambda: terms, state)
            amplitudes = amplitudes.reshape(2, len(terms) // 2, state.shape[1])
            source = "the diffusion on Wiener process {} is not finite"
    if len(faults := np.argwhere(~np.isfinite(amplitudes))):
        _, number, time = faults[0]
        place = ", ".join(
            f"{x} = {v[time]:.4g}" for x, v in zip(model.variables, state, strict=True)
        )
        raise ModelError(f"{source.format(number + 1)} on the cycle, at {place}")
    return amplitudes


def coloured_noise(model: Model, state: Array) -> tuple[Array, Array, Array]:
    """How the fluctuating parameters act, to first order in their sigmas.

    Returns the push of each, shape (variables, parameters, times); their rates of return; and a
    matrix with a one for each pair that has the same Wiener process.
    """
    pushes = np.zeros((2, len(model.noise), state.shape[1]))
    for j, (name, process) in enumerate(model.noise.items()):
        value = model.parameters[name]
        slopes = numpy_function(
            [derivative(f, name) for f in model._drift], model.variables, model.parameters
        )
        pushes[0, j], pushes[1, j] = slopes(*state)
        pushes[:, j] *= process.sigma * (np.sqrt(value) if isinstance(process, CIR) else value)
    sources = [process.wiener or j for j, process in enumerate(model.noise.values())]
    shared = np.array([[a == b for a in sources] for b in sources], dtype=float)
    return pushes, np.array([process.gamma for process in model.noise.values()]), shared


class LinearNoise:
    """dv = A(t) v dt + noise of covariance B(t) dt, for v = (time gained, amplitude, parameters).

    `readings`, shape (2, variables, times), turn a displacement into the first two. `kicks`,
    shape (variables, sources, times), holds the parameters' pushes and then the white noise.
    """

    def __init__(
        self,
        times: Array,
        divergence: Array,
        readings: Array,
        kicks: Array,
        rates: Array,
        shared: Array,
    ) -> None:
        self.period, self.size = times[-1], 2 + len(rates)
        # In these units the variances are of order one, however weak the noise, and an effect
        # that cancels is not magnified.
        bounds = np.einsum("ivt,vjt->ijt", np.abs(readings), np.abs(kicks))
        units = bounds.max(axis=(1, 2), initial=0)
        self.units = np.where(units > 0, units, 1.0)
        effects = np.einsum("ivt,vjt->tij", readings, kicks) / self.units[:, None]
        coloured, white = np.split(effects, [len(rates)], axis=2)
        both = np.zeros((len(times), 2, self.size, self.size))
        growth, spread = both[:, 0], both[:, 1]
        growth[:, 1, 1], growth[:, :2, 2:] = divergence, coloured
        growth[:, 2:, 2:] = -np.diag(rates)
        spread[:, :2, :2], spread[:, 2:, 2:] = white @ white.swapaxes(1, 2), shared
        self._coefficients = CubicSpline(times, both, extrapolate="periodic")

    def long_run_variance(self) -> float:
        """The variance gained in one turn, counting what its noise has still to do afterwards."""
        kept, added = self._turn(0.0)
        later = np.linalg.solve(np.eye(self.size - 1) - kept[1:, 1:].T, kept[0, 1:])
        weights = self.units[0] * np.append(1, later)
        return max(float(weights @ added @ weights), 0.0)

    def period_variance(self, start: float, tilt: float) -> float:
        """The variance of the change in (time gained + tilt × amplitude) over a turn."""
        kept, added = self._turn(start)
        stationary = solve_discrete_lyapunov(kept[1:, 1:], added[1:, 1:], method="direct")
        weights = np.append(self.units * [1, tilt], np.zeros(self.size - 2))
        inherited = (weights @ kept - weights)[1:]
        return max(float(weights @ added @ weights + inherited @ stationary @ inherited), 0.0)

    def _turn(self, start: float) -> tuple[Array, Array]:
        """The matrix that carries v once round from `start`, and the covariance that is added."""
        shape = 2, self.size, self.size

        def rates(flat: Array, t: float) -> Array:
            growth, spread = self._coefficients(t)
            change = growth @ flat.reshape(shape)
            change[1] += change[1].T + spread
            return change.ravel()

        first = np.append(np.eye(self.size), np.zeros(shape[1:]))
        span, longest = [start, start + self.period], self.period / 100
        last = odeint(rates, first, span, rtol=1e-10, atol=1e-13, hmax=longest, mxstep=10**6)[-1]
        kept, added = last.reshape(shape)
        return kept, added
