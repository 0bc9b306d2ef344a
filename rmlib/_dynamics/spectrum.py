"""The spectrum that weak noise gives a model about its stable equilibrium."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import expm

from .._checks import Array, NoCycleError, finite_array, positive, require
from .._models.model import Model, equations_of
from .attractor import attractor
from .equilibrium import Equilibrium
from .fluctuations import Fluctuations

_FREQUENCIES = 1000  # by default
_REACH = 4  # of the default frequencies, in units of the slowest oscillation's
_BATCH_VALUES = 2**20


def linear_noise_spectrum(
    model: Model, frequencies: ArrayLike | None = None, *, every: float | None = None
) -> pd.DataFrame:
    """The power of each variable under weak noise, about the equilibrium that the model reaches.

    With the Jacobian A and the noise's covariance B, it is the diagonal of

        S(f) = (2πi f − A)⁻¹ B (−2πi f − Aᵀ)⁻¹.

    That counts white noise, fluctuating parameters and a `Network`'s demographic noise.
    Nothing is simulated.

    Parameters
    ----------
    model : SDE or Network
        Without noise, it must come to a stable equilibrium from its start.
    frequencies : array, optional
        In cycles per unit of time, such as the index of a `periodogram`. By default a thousand,
        from 0 to well beyond any peak.
    every : float, optional
        The time between the samples of a series to be compared. Sampling folds the power above
        1 / (2 every) down onto lower frequencies, and the result then includes that.

    Returns
    -------
    DataFrame
        A column for each variable, indexed by frequency. The units are those of `periodogram`:
        the density is two-sided, so twice its integral is the variance.

    Examples
    --------
    >>> import rmlib
    >>> model = rmlib.RosenzweigMacArthur(h=0.3).with_noise(r=rmlib.CIR(0.02))
    >>> power = rmlib.linear_noise_spectrum(model)
    >>> round(1 / power.y.idxmax())  # the period that noise sustains
    18
    """
    fluctuations = Fluctuations(equations_of(model), _equilibrium(model))
    A = fluctuations.A
    every = None if every is None else positive("every", every)
    if frequencies is None:
        frequencies = _default_frequencies(A, every)
    frequencies = np.atleast_1d(finite_array("frequencies", frequencies))
    if frequencies.ndim != 1:
        raise ValueError(f"frequencies must be a list of numbers, not of shape {frequencies.shape}")

    if every is None:
        points = 2j * np.pi * frequencies
        source = fluctuations.B
    else:
        highest = 0.5 / every
        is_seen = np.abs(frequencies) <= highest * (1 + 1e-9)
        require("a frequency", frequencies, is_seen, f"at most 1 / (2 every) = {highest:g}")
        # The samples are an autoregression: v becomes exp(A every) v, plus noise that keeps C.
        A = expm(A * every)
        points = np.exp(2j * np.pi * frequencies * every)
        source = every * (fluctuations.C - A @ fluctuations.C @ A.T)

    power = []
    for batch in np.array_split(points, 1 + len(points) * A.size // _BATCH_VALUES):
        response = fluctuations.output @ np.linalg.inv(batch[:, None, None] * np.eye(len(A)) - A)
        power.append(np.sum(response @ source * response.conj(), axis=2).real.clip(0))
    index = pd.Index(frequencies, name="frequency")
    return pd.DataFrame(np.concatenate(power), index, model.variables)


def _equilibrium(model: Model) -> Equilibrium:
    try:
        found = attractor(model)
    except NoCycleError as error:
        raise ValueError(f"the spectrum needs a stable equilibrium, and {error}") from None
    if not isinstance(found, Equilibrium):
        raise ValueError(
            f"the spectrum needs a stable equilibrium, but {model!r} has a limit cycle. "
            "`phase_response` gives the theory of weak noise for that"
        )
    return found


def _default_frequencies(A: Array, every: float | None) -> Array:
    rates = np.linalg.eigvals(A)
    turning = rates[rates.imag > 0]
    slowest = turning[turning.real.argmax()] if len(turning) else 5 * np.abs(rates).min()
    highest = min(_REACH * abs(slowest) / (2 * np.pi), 0.5 / every if every else np.inf)
    return np.linspace(0, highest, _FREQUENCIES)
