"""The models of Barraquand (2023), and their equilibria without noise."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ..._checks import Array, finite_array, known
from ..._models.equations import Limits
from ..._models.noise import LogOU
from ..._models.sde import SDE
from ..._symbolic.expression import Term

RESPONSES = {"holling": "Holling", "ivlev": "Ivlev", "tanh": "tanh"}  # with their labels
Models = Mapping[str, SDE]  # by response

_Response = Callable[[Term, Term, Term], Term]
_FITS: dict[str, tuple[_Response, dict[str, float]]] = {
    "holling": (lambda x, a, b: a * x / (1 + b * x), {"a": 3.05, "b": 2.68}),
    "ivlev": (lambda x, a, b: -a * np.expm1(-b * x), {"a": 1.0, "b": 2.0}),
    "tanh": (lambda x, a, b: a * np.tanh(b * x), {"a": 0.99, "b": 1.48}),
}
_HALF_SATURATING: dict[str, _Response] = {
    "holling": lambda x, C, D: C * x / (D + x),
    "ivlev": lambda x, C, D: -C * np.expm1(-math.log(2) / D * x),
}


_PLENTY = 1e9  # a prey density at which every response has saturated


class PredatorPrey(SDE):
    """Equations 1 and 2, for a functional response of two named parameters."""

    def __init__(self, response: _Response, shape: dict[str, float], sigma: float) -> None:
        def drift(x: Term, y: Term, r: Term, K: Term, epsilon: Term, m: Term, **rest: Term) -> Term:
            eaten = response(x, *(rest[name] for name in shape))  # by each predator
            prey = r * x * (1 - 1 / K * x) - eaten * y  # 1 / K is computed only once
            predator = (epsilon * eaten - m) * y
            return prey, predator

        # A model refuses assignment, and the names to restrict depend on the response.
        positive = ("r", "K", "epsilon", "m", *shape)
        vars(self)["_limits"] = Limits(positive, non_negative=("sigma",))
        super().__init__(
            drift,
            lambda x, y, sigma: (sigma * x, sigma * y),
            start={"x": 0.5, "y": 0.5},
            parameters={"r": 1.0, "K": 0.5, **shape, "epsilon": 1.0, "m": 0.1, "sigma": sigma},
        )


def model(response: str = "holling", **parameters: float) -> SDE:
    """Equations 1 and 2, in Itô form, from (x, y) = (0.5, 0.5)::

        dx = (r x (1 - x / K) - f(x) y) dt + sigma x dW₁
        dy = (epsilon f(x) y - m y) dt + sigma y dW₂

    Parameters
    ----------
    response : {"holling", "ivlev", "tanh"}
        f(x) is a x / (1 + b x), a (1 - exp(-b x)) or a tanh(b x), with the paper's a and b.
    **parameters
        Changes to a and b, or to Figure 1's r = 1, K = 0.5, epsilon = 1, m = 0.1, sigma = 0.25:
        the prey's growth rate and carrying capacity, the conversion efficiency, the predator's
        death rate and the amplitude of the noise.

    Returns
    -------
    SDE
        x is the prey and y the predator.

    Examples
    --------
    >>> from rmlib.papers import barraquand2023
    >>> barraquand2023.model("ivlev", K=1).drift([0.5, 0.5]).round(3).tolist()
    [-0.066, 0.266]
    """
    known("response", [response], _FITS)
    function, shape = _FITS[response]
    return PredatorPrey(function, shape, sigma=0.25).with_parameters(**parameters)


def half_saturation_model(response: str = "holling", **parameters: float) -> SDE:
    """Equations C1 to C5: `model` with sigma = 0.1 and a fluctuating half-saturation density D.

    f(x) is C x / (D + x) for "holling", and C (1 - exp(-x ln 2 / D)) for "ivlev". C is 1. D has
    the median 0.5 / ln 2 and the noise ``LogOU(sigma=0.25, gamma=0.1)``, which
    ``with_noise(D=...)`` replaces.

    Parameters
    ----------
    response : {"holling", "ivlev"}
    **parameters
        Changes to the greatest kill rate C, to D, or to r, K, epsilon, m and sigma.

    Returns
    -------
    SDE

    Examples
    --------
    >>> from rmlib.papers import barraquand2023
    >>> model = barraquand2023.half_saturation_model("ivlev")
    >>> round(model.D, 3), list(model.noise)
    (0.721, ['D'])
    """
    known("response with a half-saturation density", [response], _HALF_SATURATING)
    shape = {"C": 1.0, "D": 0.5 / math.log(2)}
    steady = PredatorPrey(_HALF_SATURATING[response], shape, sigma=0.1)
    return steady.with_parameters(**parameters).with_noise(D=LogOU(sigma=0.25, gamma=0.1))


def equilibrium(model: SDE) -> Array:
    """The state (x, y) at which both species rest, without noise. x does not depend on K.

    Parameters
    ----------
    model : SDE
        From `model` or `half_saturation_model`.

    Returns
    -------
    array
        The densities of the prey and the predator.

    Examples
    --------
    >>> from rmlib.papers import barraquand2023
    >>> barraquand2023.equilibrium(barraquand2023.model()).round(3).tolist()
    [0.036, 0.334]
    """
    x = _break_even(model)
    if x >= model.K:
        raise ValueError(f"predators need K above {x:.4g} to persist, and K is {model.K:g}")
    # The prey's rate of change is linear in y, so its values at y = 0 and y = 1 give its zero.
    alone, with_predators = model.drift([[x, x], [0.0, 1.0]])[0]
    y = alone / (alone - with_predators)
    return np.array([x, y])


def eigenvalues(model: SDE, K: ArrayLike) -> np.ndarray:
    """The equilibrium's eigenvalues at each K, shape (2, K), the dominant one first.

    Parameters
    ----------
    model : SDE
        From `model` or `half_saturation_model`.
    K : float or array
        The prey's carrying capacities.

    Returns
    -------
    array of complex
        The equilibrium is stable where both real parts are negative.

    Examples
    --------
    >>> from rmlib.papers import barraquand2023
    >>> values = barraquand2023.eigenvalues(barraquand2023.model(), K=[0.3, 0.6])
    >>> values[0].real.round(3).tolist()
    [-0.021, 0.011]
    """
    models = [model.with_parameters(K=value) for value in _grid(K)]
    values = np.linalg.eigvals([each.jacobian(equilibrium(each)) for each in models])
    return np.sort_complex(values).T[::-1]


def hopf_threshold(model: SDE) -> float:
    """The K above which the equilibrium is unstable.

    Parameters
    ----------
    model : SDE
        From `model` or `half_saturation_model`.

    Returns
    -------
    float
        A carrying capacity.

    Examples
    --------
    >>> from rmlib.papers import barraquand2023
    >>> round(barraquand2023.hopf_threshold(barraquand2023.model("holling")), 3)
    0.445
    """
    # The Jacobian's trace is linear in 1 / K, so two values of it give its zero.
    K = _break_even(model) * np.array([2, 4])
    near_trace, far_trace = eigenvalues(model, K).real.sum(axis=0)
    return float(K[1] * (far_trace - near_trace) / (2 * far_trace - near_trace))


def _break_even(model: SDE) -> float:
    """The prey density at which a predator's births balance its deaths."""

    def predator_growth(x: float) -> float:
        return model.drift([x, 1])[1]

    if predator_growth(_PLENTY) <= 0:
        most = predator_growth(_PLENTY) + model.m
        raise ValueError(
            "no density of prey can sustain the predators, whose birth rate never passes "
            f"{most:.3g}. Lower their death rate m below that, or raise epsilon"
        )
    return brentq(predator_growth, 0, _PLENTY, xtol=1e-15, maxiter=500)


def _grid(K: ArrayLike) -> Array:
    grid = np.atleast_1d(finite_array("K", K))
    if grid.ndim > 1 or not grid.size:
        raise ValueError(f"K must be a list of one or more values, not of the shape {grid.shape}")
    return grid
