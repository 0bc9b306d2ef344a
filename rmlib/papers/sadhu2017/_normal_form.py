"""The normal forms near the singular Hopf point: systems 14, 18 and A9."""

from typing import Any

import numpy as np

from ..._checks import require
from ..._models.sde import SDE
from ._model import Bazykin
from ._scaling import Scaling, scaling


def _drift(L: Any, Z: Any, **parameters: Any) -> tuple[Any, Any]:
    s = _constants(parameters)
    alpha, beta, gamma, c, h = s.alpha, s.beta, s.gamma, s.c, s.h
    slope, root = alpha * gamma, np.sqrt(s.epsilon)
    w = Z - 0.5 + slope * L**2
    linear = alpha - s.d * (beta + alpha) + gamma / c * (0.5 - Z)
    A0 = linear * L - slope * gamma * (1 - beta - 2 * alpha) / c**2 * L**3
    A1 = (s.delta - h * s.y_star * (beta + alpha)) * w - 2 * slope * L * A0
    A2 = slope / c * (1 - s.d - 2 * h * s.y_star) * L * w
    A3 = -h * (beta + alpha) * gamma / c * w**2
    A4 = -h * slope * gamma / c**2 * L * w**2
    higher = root * (A1 + root * (A2 + root * (A3 + root * A4)))
    x = s.from_normal(L, Z)[0]
    ito = slope * (s.sigma_hat[0] / alpha) ** 2 * (beta + x) * x**2  # A11 and A14 to A16, summed
    return 0.5 - Z + root * A0, s.mu + 2 * slope * L * Z + higher - ito


def _diffusion(L: Any, Z: Any, **parameters: Any) -> list[list[Any]]:
    s = _constants(parameters)
    (x, y), (first, second) = s.from_normal(L, Z), s.sigma_hat
    C = np.sqrt(s.beta + x)
    prey = first / s.alpha * C * x
    return [[prey, 0.0], [-2 * s.alpha * s.gamma * L * prey, second * C * y]]


def _constants(parameters: dict[str, Any]) -> Scaling:
    return Scaling(**{name: parameters[name] for name in Scaling.__dataclass_fields__})


def normal_form(model: SDE) -> SDE:
    """System A9 for a `bazykin` model, in the variables L and Z. Without noise it is system 14.

    It is the exact image of the model, with its parameters and its start, on the clock
    dt' = dt / ((β + x) √ε). So it departs from the printed A4, A14, A19 and A20. Its two noises
    do not commute: the scheme "milstein", which has no Lévy areas, is of strong order 1/2 here.
    """
    s = _expandable(model)
    L, Z = np.round(s.to_normal(model.start["x"], model.start["y"]), 8)
    start = {"L": L, "Z": Z}
    return Bazykin(_drift, _diffusion, start=start, parameters=model.parameters, signed=("L", "Z"))


def reduced_form(model: SDE) -> SDE:
    """System 18, which drops the terms in ε. Its parameters are mu and slope, which is α*γ."""
    s = _expandable(model)
    return SDE(
        lambda L, Z, mu, slope: (0.5 - Z, mu + 2 * slope * L * Z),
        start=dict(normal_form(model).start),
        parameters={"mu": s.mu, "slope": s.alpha * s.gamma},
        signed=("L", "Z"),
    )


def _expandable(model: SDE) -> Scaling:
    s = scaling(model)
    if model.variables != ("x", "y"):
        raise ValueError("this model is in normal form already")
    require("γ", s.gamma, s.gamma > 0, "positive for a normal form (lower h)")
    require("1 - β - 3α*", s.c, abs(s.c) > 1e-9, "away from 0 for a normal form")
    return s
