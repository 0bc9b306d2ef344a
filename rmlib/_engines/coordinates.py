"""Which populations a scheme holds as logarithms."""

from dataclasses import dataclass, field

import numpy as np

from .._models import rows
from .._models.equations import Equations, Values
from .._models.near_zero import is_per_capita, lowest_density
from .._symbolic.expression import Term, equals, symbol
from .._symbolic.source import evaluate


@dataclass(frozen=True)
class Coordinates:
    """The choice for each population.

    Attributes
    ----------
    logged : dict
        The populations that some path holds as logarithms: 1.0 if all paths do, and otherwise the
        symbol of a row that tells which.
    plain : list of str
        Those that some path holds as they are, and must keep from going negative.
    proportional : list of str
        Those of the plain whose noise is per capita, whatever the parameters' values.
    floor : float
        The rates take a logged population at no less than this density.
    values : dict
        The rows that the choice adds.
    """

    logged: dict[str, Term] = field(default_factory=dict)
    plain: list[str] = field(default_factory=list)
    proportional: list[str] = field(default_factory=list)
    floor: float = 0.0
    values: Values = field(default_factory=dict)


def as_written(equations: Equations, values: Values) -> Coordinates:
    """Every variable is itself, and nothing keeps a population from going negative."""
    return Coordinates()


def from_equations(equations: Equations, values: Values) -> Coordinates:
    """A logarithm for each population whose terms are all per capita."""
    logged: dict[str, Term] = {}
    plain = []
    proportional = []
    added = {rows.NOISY: np.array(1.0)}
    for name in equations.populations:
        i = equations.variables.index(name)
        amplitudes = [g for g in equations.diffusion[i] if not equals(g, 0)]
        by_path = is_per_capita(equations, values, name, [equations.drift[i], *amplitudes])
        if by_path.all():
            logged[name] = 1.0
            continue
        plain.append(name)
        if amplitudes and is_per_capita(equations, {}, name, amplitudes).all():
            proportional.append(name)
        if by_path.any():  # as when `vary` gives an inflow of zero to some paths
            logged[name] = symbol(rows.is_logged(name))
            added[rows.is_logged(name)] = by_path.astype(float)
    floor = lowest_density(equations, values, list(logged))
    return Coordinates(logged, plain, proportional, floor, added if plain else {})


def all_logarithms(equations: Equations, values: Values) -> Coordinates:
    """A logarithm can neither reach zero nor leave it, so the equations must not ask it to."""
    for name in equations.populations:
        i = equations.variables.index(name)
        at_zero = values | {name: 0.0, rows.CLOCK: 0.0}
        rate, *amplitudes = evaluate([equations.drift[i], *equations.diffusion[i]], at_zero)
        if np.any(rate < 0) or any(np.any(abs(amplitude) > 0) for amplitude in amplitudes):
            raise ValueError(
                f"the equations can take {name} below 0, which has no logarithm. If it is a "
                f"population, leave out scheme=; if it is not, give the model signed=[{name!r}]"
            )
        if np.any((values[name] == 0) & (rate > 0)):
            raise ValueError(
                f"{name} starts at 0 and grows, and 0 has no logarithm. Leave out scheme="
            )
    floor = lowest_density(equations, values, equations.populations)
    return Coordinates(dict.fromkeys(equations.populations, 1.0), floor=floor)
