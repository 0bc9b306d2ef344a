"""The slow-fast Bazykin model, systems 4 and 5, and its landmarks."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.integrate import solve_ivp

from ..._checks import Array, require
from ..._models.sde import SDE


class Bazykin(SDE):
    """A model with the paper's parameters, which keep their signs in every copy and sweep."""

    _positive = ("h", "beta", "d", "epsilon")
    _non_negative = ("sigma1", "sigma2")

    def _check_parameters(self, values: dict[str, Array]) -> None:
        super()._check_parameters(values)
        for name in ("beta", "d"):
            require(name, values[name], values[name] < 1, "below 1")


def _drift(x: Any, y: Any, h: Any, beta: Any, d: Any, epsilon: Any) -> tuple[Any, Any]:
    saturation = 1 / (beta + x)
    return x * (1 - x - y * saturation) * (1 / epsilon), y * (x * saturation - d - h * y)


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
    """
    parameters = {"h": h, "sigma1": sigma1, "sigma2": sigma2, "beta": beta, "d": d}
    return Bazykin(
        _drift,
        _diffusion,
        start={"x": 0.38, "y": 0.39},
        parameters=parameters | {"epsilon": epsilon},
    )


def equilibrium(model: SDE) -> Array:
    """The point P = (x, y) at which the two species coexist, from equation 6."""
    x, beta = Polynomial([0, 1]), model.beta
    roots = (x - model.d * (beta + x) - model.h * (1 - x) * (beta + x) ** 2).roots()
    inside = [root.real for root in map(complex, roots) if root.imag == 0 and 0 < root.real < 1]
    if len(inside) != 1:
        raise ValueError(f"{model!r} has {len(inside)} points of coexistence, not one")
    return np.array([inside[0], (1 - inside[0]) * (beta + inside[0])])


def separatrix(model: SDE) -> pd.DataFrame:
    """The orbit that tracks the repelling branch of the prey's nullcline, as columns x and y.

    That branch attracts in reversed time, so we follow the orbit backwards from the branch's
    foot, at a tenth of the fold's prey density, until it has passed the fold by as much again
    as it came, or has turned under it. The rows run forwards in time.
    """
    fold = (1 - model.beta) / 2
    foot = [fold / 10, (1 - fold / 10) * (model.beta + fold / 10)]

    def beyond(t: float, state: Array) -> float:
        turning = -model.drift(state)[0] if state[0] > fold else 1.0
        return min(2 * fold - state[0], turning)

    vars(beyond).update(terminal=True)
    orbit = solve_ivp(
        lambda t, state: model.drift(state),
        (0, -100),
        foot,
        "DOP853",
        events=beyond,
        dense_output=True,
        rtol=1e-10,
        atol=1e-12,
    )
    return pd.DataFrame(orbit.sol(np.linspace(orbit.t[-1], 0, 4001)).T, columns=["x", "y"])
