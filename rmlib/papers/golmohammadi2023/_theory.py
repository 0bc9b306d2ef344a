"""Two theories of the phase diffusion under weak noise: the paper's, and phase reduction."""

import numpy as np
import pandas as pd

from ..._dynamics.phase_response import phase_response
from ..._models.network import Network
from ._model import ellipse, equilibrium


def theory(model: Network) -> pd.Series:
    """The phase diffusion D under weak noise, and what sets the gap between two theories of it.

    "equation 21" is evaluated at the fixed point, with equation 9's radius. "phase reduction"
    is exact as N grows. "period" and "relaxation time", in which a change of amplitude falls
    by the factor e, are the limit cycle's. "shear" is how much slower the cycle turns than a
    small spiral round the fixed point, over the rate at which that spiral grows. As σ falls to
    σ*, the ratio of the two theories tends to (1 + shear²) / (2 - 2τ), where the divisor makes
    up for the error in equation 9's radius.

    Parameters
    ----------
    model : Network
        From `model`, with sigma above `hopf_threshold`.

    Returns
    -------
    Series
        The five quantities above. D is the rate at which the phase's variance grows.

    Examples
    --------
    >>> from rmlib.papers import golmohammadi2023
    >>> found = golmohammadi2023.theory(golmohammadi2023.model(sigma=3.5))
    >>> print(f"{found['phase reduction'] / found['equation 21']:.1f}")
    4.7
    """
    aspect, radius = ellipse(model)
    x, y = equilibrium(model)
    predation = x * y * model.sigma / (1 + x * model.tau * model.sigma)
    # A species' demographic variance grows at the total rate of the events that change it.
    prey_events = model.a * x + x**2 / 2 + predation
    events = aspect**2 * prey_events + y + predation

    response = phase_response(model)
    period = response.cycle.period
    frequency = 2 * np.pi / period
    spiral = np.linalg.eigvals(model.jacobian(model.N * equilibrium(model)))[0]
    return pd.Series(
        {
            "equation 21": events / (2 * radius**2 * aspect**2 * model.N),
            "phase reduction": frequency**2 * response.timing_variance() / period,
            "period": period,
            "relaxation time": -period / np.log(response.cycle.multiplier),
            "shear": (abs(spiral.imag) - frequency) / spiral.real,
        }
    )
