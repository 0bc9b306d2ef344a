"""How each source of a model's noise moves its variables along an orbit, if the noise is weak."""

from typing import NamedTuple

import numpy as np

from .._checks import Array, ModelError
from .._models.equations import Equations
from .._symbolic.source import evaluate


class ColouredNoise(NamedTuple):
    """The fluctuating parameters, to first order in their sigmas.

    Parameter j is its set value plus a multiple of ηⱼ, an Ornstein-Uhlenbeck process of unit
    amplitude: dηⱼ = -γⱼ ηⱼ dt + dWⱼ.

    Attributes
    ----------
    pushes : array, shape (variables, parameters, times)
        The change in the drift for a unit of each η.
    return_rates : array, shape (parameters,)
        Each γ.
    correlation : array, shape (parameters, parameters)
        Of the dW: one for each pair that has the same Wiener process, and otherwise zero.
    """

    pushes: Array
    return_rates: Array
    correlation: Array


def coloured_noise(equations: Equations, states: Array) -> ColouredNoise:
    """The fluctuating parameters' effect at `states`, which has the shape (variables, times)."""
    variables, times = states.shape
    pushes = np.zeros((variables, len(equations.noise), times))
    for j, name in enumerate(equations.noise):
        pushes[:, j] = equations.sensitivity(name, states) * equations.noise_amplitude(name)
    processes = equations.noise.values()
    wieners = [process.wiener or j for j, process in enumerate(processes)]  # by default, its own
    correlation = np.array([[a == b for a in wieners] for b in wieners], dtype=float)
    return ColouredNoise(pushes, np.array([process.gamma for process in processes]), correlation)


def white_noise(equations: Equations, states: Array) -> Array:
    """The amplitudes on each Wiener process or reaction, shape (variables, sources, times)."""
    variables, times = states.shape
    with np.errstate(all="ignore"):
        if equations.is_network:
            # The diffusion approximation: each reaction is a noise of its change times √rate.
            changes = np.array([evaluate(row, equations.parameters) for row in equations.changes])
            rates = equations.function(equations.rates)(states)
            amplitudes = changes[:, :, None] * np.sqrt(rates)
            fault = "the rate of reaction {} is negative or not finite"
        else:
            terms = [g for row in equations.diffusion for g in row]
            sources = len(equations.diffusion[0])
            amplitudes = equations.function(terms)(states).reshape(variables, sources, times)
            fault = "the diffusion on Wiener process {} is not finite"

    if not np.isfinite(amplitudes).all():
        _, source, time = np.argwhere(~np.isfinite(amplitudes))[0]
        state = zip(equations.variables, states[:, time], strict=True)
        place = ", ".join(f"{name} = {value:.4g}" for name, value in state)
        raise ModelError(f"{fault.format(source + 1)} on the noise-free orbit, at {place}")
    return amplitudes
