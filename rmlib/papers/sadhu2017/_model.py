"""The slow-fast Bazykin model, systems 4 and 5, and its landmarks."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.integrate import solve_ivp

from ..._checks import Array
from ..._models.equations import Limits
from ..._models.sde import SDE

_LONGEST_ORBIT = 100  # time units, far more than the separatrix needs to pass the fold
_ORBIT_POINTS = 4001
LIMITS = Limits(
    positive=("h", "beta", "d", "epsilon"),
    non_negative=("sigma1", "sigma2"),
    below_one=("beta", "d"),
)


class Bazykin(SDE):
    """A model with the paper's parameters, which keep their signs in every copy and sweep."""

    _limits = LIMITS


def _drift(x: Any, y: Any, h: Any, beta: Any, d: Any, epsilon: Any) -> tuple[Any, Any]:
    # Reciprocals save divisions: the first serves both species, and 1 / ε is computed only once.
    saturation = 1 / (beta + x)
    prey = x * (1 - x - y * saturation) * (1 / epsilon)
    predator = y * (x * saturation - d - h * y)
    return prey, predator


def _diffusion(x: Any, y: Any, sigma1: Any, sigma2: Any, epsilon: Any) -> tuple[Any, Any]:
    return sigma1 / np.sqrt(epsilon) * x, sigma2 * y


def bazykin(
    h: float = 0.91,
    sigma1: float = 0.0,
    sigma2: float = 0.0,
    *,
    beta: float = 0.25,
    d: float = 0.25,
    epsilon: float = 0.05,
) -> SDE:
    """System 4, an Itô SDE for the prey x and the predator y. Without noise it is system 5.

    dx = (x/ε) (1 - x - y/(β + x)) dt + (σ₁/√ε) x dB₁
    dy = y (x/(β + x) - d - h y) dt + σ₂ y dB₂

    The defaults are those of Figure 1. Paths start at (0.38, 0.39), close to the fixed point.

    Parameters
    ----------
    h : float
        The competition among predators. Lowering it past the Hopf point starts the cycles.
    sigma1, sigma2 : float
        The noise on the prey and on the predator.
    beta : float
        The prey density at which a predator feeds at half its greatest rate.
    d : float
        The predator's death rate.
    epsilon : float
        The predator's greatest birth rate over the prey's. It is small, so the prey is fast.

    Returns
    -------
    SDE

    Examples
    --------
    >>> from rmlib.papers import sadhu2017
    >>> sadhu2017.bazykin(h=0.88).drift([0.25, 0.25]).round(4).tolist()
    [1.25, 0.0075]
    """
    parameters = {"h": h, "sigma1": sigma1, "sigma2": sigma2, "beta": beta, "d": d}
    return Bazykin(
        _drift,
        _diffusion,
        start={"x": 0.38, "y": 0.39},
        parameters=parameters | {"epsilon": epsilon},
    )


def equilibrium(model: SDE) -> Array:
    """The point P = (x, y) at which the two species coexist, from equation 6.

    Parameters
    ----------
    model : SDE
        A `bazykin` model.

    Returns
    -------
    array
        The densities of the prey and the predator.

    Examples
    --------
    >>> from rmlib.papers import sadhu2017
    >>> sadhu2017.equilibrium(sadhu2017.bazykin()).round(3).tolist()
    [0.384, 0.391]
    """
    # The prey rests on y = (1 - x)(β + x). There, the predator's x/(β + x) = d + h y is a cubic.
    x = Polynomial([0, 1])
    beta = model.beta
    cubic = x - model.d * (beta + x) - model.h * (1 - x) * (beta + x) ** 2
    real_roots = [root.real for root in map(complex, cubic.roots()) if root.imag == 0]
    inside = [root for root in real_roots if 0 < root < 1]
    if len(inside) != 1:
        raise ValueError(f"{model!r} has {len(inside)} points of coexistence, not one")
    prey = inside[0]
    return np.array([prey, (1 - prey) * (beta + prey)])


def separatrix(model: SDE) -> pd.DataFrame:
    """The orbit that tracks the repelling branch of the prey's nullcline, as columns x and y.

    That branch attracts in reversed time, so we follow the orbit backwards from the branch's
    foot, at a tenth of the fold's prey density, until it has passed the fold by as much again
    as it came, or has turned under it. The rows run forwards in time.

    Parameters
    ----------
    model : SDE
        A `bazykin` model.

    Returns
    -------
    DataFrame
        Points of the orbit, which divides outbreaks from small oscillations.

    Examples
    --------
    >>> from rmlib.papers import sadhu2017
    >>> orbit = sadhu2017.separatrix(sadhu2017.bazykin())
    >>> orbit.iloc[-1].round(4).to_dict()  # the foot
    {'x': 0.0375, 'y': 0.2767}
    """
    fold = (1 - model.beta) / 2  # the top of the nullcline y = (1 - x)(β + x)
    foot_x = fold / 10
    foot_y = (1 - foot_x) * (model.beta + foot_x)

    def room_left(t: float, state: Array) -> float:
        """Falls through zero at twice the fold's density, or where the orbit turns beyond it."""
        distance = 2 * fold - state[0]
        if state[0] <= fold:
            return distance
        backward_speed = -model.drift(state)[0]
        return min(distance, backward_speed)

    vars(room_left).update(terminal=True)  # SciPy stops at the zero of a terminal event
    orbit = solve_ivp(
        lambda t, state: model.drift(state),
        (0, -_LONGEST_ORBIT),
        [foot_x, foot_y],
        "DOP853",
        events=room_left,
        dense_output=True,
        rtol=1e-10,
        atol=1e-12,
    )
    times = np.linspace(orbit.t[-1], 0, _ORBIT_POINTS)
    return pd.DataFrame(orbit.sol(times).T, columns=["x", "y"])
