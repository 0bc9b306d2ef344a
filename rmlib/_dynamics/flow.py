"""A model without its noise, in the form that SciPy's solvers integrate."""

import copy
import math

import numpy as np

from .._checks import Array, SimulationError
from .._models import rows
from .._models.equations import Equations
from .._models.near_zero import is_per_capita, lowest_density
from .._symbolic.calculus import defined_at_zero, per_capita
from .._symbolic.source import numpy_function


class Flow:
    """du/dt, where u is the logarithm of a living, per-capita population, and else the variable.

    In logarithms a deep trough is followed to the same relative accuracy as a peak.

    Attributes
    ----------
    logged : array of bool
        Which variables are held as logarithms.
    floor : float
        The rates take those at no less than this density, which could otherwise underflow.
    terms : list
        du/dt, in the model's own variables.
    start : array
        The first u.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        values = equations.values()
        drift = dict(zip(equations.variables, equations.drift, strict=True))
        has_logarithm = [
            x
            for x in equations.populations
            if is_per_capita(equations, values, x, [drift[x]]).all()
        ]
        self.logged = np.array([x in has_logarithm and values[x] > 0 for x in drift])
        self.floor = lowest_density(equations, values, has_logarithm)
        self._lowest_logarithm = math.ceil(math.log(self.floor))

        logged = dict(zip(drift, self.logged, strict=True))
        terms = [per_capita(f, x) if logged[x] else f for x, f in drift.items()]
        self.terms = defined_at_zero(terms, [x for x in equations.populations if not logged[x]])
        self._write()
        first = np.array([values[x] for x in drift])
        self.start = np.log(first, out=first, where=self.logged)

    def _write(self) -> None:
        arguments = [*self.equations.variables, rows.CLOCK, *self.equations.tables]
        self._rates = numpy_function(self.terms, arguments, self.equations.parameters)

    def with_terms(self, terms: list) -> "Flow":
        """The same coordinates, with another du/dt."""
        other = copy.copy(self)
        other.terms = terms
        other._write()
        return other

    def __call__(self, t: float, u: Array) -> list[float]:
        floored = np.maximum(u, self._lowest_logarithm)
        state = np.exp(floored, out=u.copy(), where=self.logged)
        if self.equations.tables:
            return self._rates(*state, *self.equations.inputs_at(t).values())
        return self._rates(*state, np.float64(t))

    def densities(self, u: Array) -> Array:
        """The model's own variables at `u`, which has the shape (variables, ...)."""
        return np.exp(u.T, out=u.T.copy(), where=self.logged).T

    def require_finite(self, u: Array, t: float) -> None:
        with np.errstate(all="ignore"):
            if not np.isfinite(self(t, u)).all():
                raise SimulationError(f"the drift is not finite at the state {self.densities(u)}")
