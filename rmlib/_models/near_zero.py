"""How a model's equations behave as its populations become rare, which decides their coordinates.

A population whose terms all shrink in proportion to it has *per-capita* rates. It can neither
reach zero nor leave it, and is best followed as a logarithm. One with inflow, a fixed harvest or
√x noise has not, and in logarithms its rates would grow without bound.
"""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .._symbolic.calculus import per_capita
from .._symbolic.expression import Expression, Term, apply, symbol
from .._symbolic.graph import depending_on, nodes, rewrite, symbols_in
from .._symbolic.source import evaluate, numpy_function
from . import rows
from .equations import Equations, Values

# A per-capita rate is taken at no less than the first of these densities, if it has reached its
# limit there. Gompertz's -ln x and a ratio such as x / (x + y) have none, and get the lowest floor
# at which they can be computed. The logarithm itself has no floor.
RAREST = 1e-100
_DEEP_FLOORS = (1e-300, 1e-150)

_TRIALS = 8
_RARE = np.array([0.0, 1e-50, 1e-100])[:, None, None]  # the axes are: these, trials, paths
# From the second of those to the third, -ln x doubles, and an inflow over x gains 50 powers of ten.
_MOST_GROWTH = 10
_PATHS_AT_A_TIME = 4096
_RATIONAL = ("symbol", "add", "subtract", "multiply", "divide", "negative")


def is_per_capita(
    equations: Equations, values: Values, population: str, terms: Sequence[Term]
) -> NDArray[np.bool_]:
    """Whether `terms` are of the order of `population`: one answer, or one for each path.

    A parameter that is not among `values` may have any value.
    """
    changing = {*equations.variables, *equations.noise, *equations.tables, rows.CLOCK}
    terms = _whatever_else_holds(terms, population, changing)
    names = sorted(symbols_in(terms))
    parameters = {name: values[name] for name in names if name in values and name not in changing}
    others = [name for name in names if name not in parameters]
    trials = dict(zip(others, _trial_values(len(others)), strict=True)) | {population: _RARE}

    answers = []
    paths = max((value.size for value in parameters.values()), default=1)
    for first in range(0, paths, _PATHS_AT_A_TIME):
        span = slice(first, min(first + _PATHS_AT_A_TIME, paths))
        some = {name: value[span] if value.ndim else value for name, value in parameters.items()}
        shape = (len(_RARE), _TRIALS, span.stop - span.start)
        sizes = [np.broadcast_to(np.abs(x), shape) for x in evaluate(terms, some | trials)]
        absent, rare, rarer = np.swapaxes(sizes, 0, 1)
        # NaN passes both tests: it is the 0 × ∞ of x ln x, or a trial outside the model's domain.
        with np.errstate(over="ignore"):
            outgrows = rarer / _RARE[2] > _MOST_GROWTH * (rare / _RARE[1] + 1)
        answers.append(~((absent > 0) | outgrows).any(axis=(0, 1)))
    return np.concatenate(answers)


def _whatever_else_holds(terms: Sequence[Term], population: str, changing: set[str]) -> list[Term]:
    """`terms`, with every switch and pulse that other quantities set left on.

    An inflow may be open for one day of the year, or only above a threshold in another patch,
    and no trial would be sure to meet that. So each such function becomes a symbol of its own.
    """
    varying = depending_on(terms, changing) - depending_on(terms, [population])
    if all(node.operation in _RATIONAL for node in nodes(terms) if id(node) in varying):
        return list(terms)
    stand_ins: list[Term] = []

    def new_symbol() -> Term:
        stand_ins.append(symbol(f"@any {len(stand_ins)}"))
        return stand_ins[-1]

    def replace(node: Expression, operands: list[Term]) -> Term:
        if node.operation == "symbol":
            return node
        if node.operation == "where" and id(node.operands[0]) in varying:
            return operands[1] + new_symbol() * operands[2]
        if id(node) in varying and node.operation not in _RATIONAL:
            return new_symbol()
        return apply(node.operation, *operands)

    return rewrite(terms, replace)


@functools.cache
def _trial_values(names: int) -> Array:
    """Unrelated numbers over many powers of ten, shape (names, trials, 1)."""
    return np.random.default_rng(0).lognormal(0, 4, (names, _TRIALS, 1))


def lowest_density(equations: Equations, values: Values, logged: Sequence[str]) -> float:
    """The floor below which the `logged` populations' own densities are not used in the rates."""
    if not logged:
        return RAREST
    terms = []
    for i, name in enumerate(equations.variables):
        own = [equations.drift[i], *(equations.diffusion[i] if equations.diffusion else ())]
        terms += [per_capita(term, name) if name in logged else term for term in own]
    terms = [term for term in terms if isinstance(term, Expression)]

    # Each population is rare alone, and then beside all the others.
    alone = np.eye(len(logged), dtype=bool)
    is_lowered = np.hstack([alone, alone])
    is_rare = np.hstack([alone, np.ones_like(alone)])
    typical = {name: float(np.mean(value)) for name, value in values.items()}
    typical |= {name: typical[name] + 0.37 for name in equations.variables}  # off any zero
    typical[rows.CLOCK] = 0.37

    written = numpy_function(terms, logged, typical)

    def rates(density: float, beside: float) -> Array:
        usual = np.array([typical[name] for name in logged])[:, None]
        states = np.where(is_lowered, density, np.where(is_rare, beside, usual))
        with np.errstate(all="ignore"):
            results = written(*states)
        return np.array([np.broadcast_to(result, 2 * len(logged)) for result in results])

    at_floor = rates(RAREST, beside=RAREST)
    has_limit = np.allclose(rates(RAREST / 1e20, beside=RAREST), at_floor, 1e-9, 1e-50, True)
    # A population that is not a logarithm may be fed by these, however rare they are.
    if has_limit and set(logged) == set(equations.populations):
        return RAREST
    for floor in _DEEP_FLOORS:
        if np.array_equal(np.isfinite(rates(floor, beside=floor)), np.isfinite(at_floor)):
            return floor
    return RAREST
