"""A model without its noise, in the form that SciPy's solvers integrate."""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from .._checks import Array, SimulationError
from .._models.model import Model, equations_of
from .._symbolic.calculus import per_capita
from .._symbolic.source import fingerprint, numpy_function

_TOLERANCE = 1e-11

# Per-capita rates are taken at no less than exp(-230), about 1e-100, where they have reached their
# limit. Otherwise a density could underflow to zero, and a rate be 0 / 0.
_LOWEST_LOGARITHM = -230

# Moves a trial state off the start, which may be an equilibrium or have other zeros in it. Any
# number would do that is unlikely to be special in a model.
_ARBITRARY_OFFSET = 0.37


class Flow:
    """du/dt, where u is the logarithm of each living population and any other variable itself.

    In logarithms a deep trough is followed to the same relative accuracy as a peak. Two flows are
    equal if they have the same equations, parameters and start, so that results can be cached.

    Attributes
    ----------
    logged : array of bool
        Which variables are held as logarithms.
    start : array
        The first u.
    """

    def __init__(self, model: Model) -> None:
        equations = equations_of(model)
        start = model.start
        self.logged = np.array([_stays_positive(model, name) for name in start])
        terms = [
            per_capita(f, name) if logged else f
            for name, f, logged in zip(start, equations.drift, self.logged, strict=True)
        ]
        self._rates = numpy_function(terms, equations.variables, equations.parameters)
        first = np.array(list(start.values()))
        self.start = np.log(first, out=first, where=self.logged)
        self._identity = repr((fingerprint(terms), model.parameters, start, equations.populations))

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Flow) and self._identity == other._identity

    def __call__(self, t: float, u: Array) -> list[float]:
        floored = np.maximum(u, _LOWEST_LOGARITHM)
        state = np.exp(floored, out=u.copy(), where=self.logged)
        return self._rates(*state)

    def densities(self, u: Array) -> Array:
        """The model's own variables at `u`, which has the shape (variables, ...)."""
        return np.exp(u.T, out=u.T.copy(), where=self.logged).T

    def solve(self, u: Array, duration: float, rates: Any = None, **options: Any) -> Any:
        """What `solve_ivp` returns from `u`, for this flow or for `rates` that wrap it."""
        with np.errstate(all="ignore"):
            if not np.isfinite(self(0, u)).all():
                raise SimulationError(f"the drift is not finite at the state {self.densities(u)}")
            options |= {"method": "DOP853", "rtol": _TOLERANCE, "atol": _TOLERANCE}
            return solve_ivp(rates or self, (0, duration), u, **options)


def _stays_positive(model: Model, name: str) -> bool:
    """Whether a variable is a living population that stops changing at zero."""
    start = model.start
    if name not in equations_of(model).populations or start[name] <= 0:
        return False
    trial = {other: value + _ARBITRARY_OFFSET for other, value in start.items()}
    trial[name] = 0.0
    with np.errstate(all="ignore"):
        rate = model.drift(list(trial.values()))[model.variables.index(name)]
    return bool(rate == 0 or np.isnan(rate))  # NaN is the 0 × inf of a rate such as x ln x
