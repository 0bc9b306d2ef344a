"""The default scheme: Heun's rule for the drift and Euler's for the noise, in chosen coordinates.

By Itô's formula u = ln x obeys du = (f / x - |g / x|² / 2) dt + (g / x) dW, so in logarithms the
scheme is exact for geometric Brownian motion. Any other variable is its own u, and `boundary.py`
keeps it from going negative if it is a population. The order is 2 without noise. With noise
proportional to a logged population, the weak order is 2 and the strong 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

from .._models import rows
from .._models.equations import Equations
from .._symbolic.calculus import at_zero, defined_at_zero, per_capita
from .._symbolic.expression import Term, equals, symbol, where
from .._symbolic.functions import exp, log, maximum
from .._symbolic.graph import substitute, symbols_in
from . import boundary
from .coordinates import Coordinates
from .environment import Environment

STEP = symbol(rows.STEP)

Rows = dict[str, Term]


def dot(one: Sequence[Term], other: Sequence[Term]) -> Term:
    return sum(a * b for a, b in zip(one, other, strict=True))


class _Terms(NamedTuple):
    """A variable's equation in one coordinate. The last two serve populations near zero."""

    drift: Term
    kick: Term
    variance: Term = 0.0  # of the kick, for a unit of time
    inflow: Term = 0.0  # the drift when the population is zero
    variance_at_zero: Term = 0.0


def heun(
    equations: Equations, coordinates: Coordinates, environment: Environment, dW: list[Term]
) -> Rows:
    """Predict the end of the step by Euler's rule, then average the drift at both ends."""
    logged = coordinates.logged
    in_logarithms, as_written = _equations(equations, coordinates, dW)

    def at(terms: list[Term], state: Rows, parameters: Rows) -> list[Term]:
        floored = {
            x: where(logged[x], maximum(state[x], coordinates.floor), state[x]) for x in logged
        }
        return substitute(terms, state | floored | parameters)

    def at_start(by_variable: dict[str, _Terms]) -> dict[str, _Terms]:
        now = {x: symbol(x) for x in equations.variables}
        flat = iter(
            at([term for terms in by_variable.values() for term in terms], now, environment.now)
        )
        return {x: _Terms(*(next(flat) for _ in terms)) for x, terms in by_variable.items()}

    def chosen(logarithms: Rows, plain: Rows) -> Rows:
        """Each variable, from whichever coordinate its path holds it in."""
        state = {x: exp(u) for x, u in logarithms.items()}
        return {
            x: where(logged.get(x, 0.0), state.get(x), plain.get(x)) for x in equations.variables
        }

    first_logs = at_start(in_logarithms)
    first = at_start(as_written)
    kicked_logs = {x: symbol(rows.logarithm(x)) + terms.kick for x, terms in first_logs.items()}
    kicked = {x: symbol(x) + terms.kick for x, terms in first.items()}
    predicted_logs = {x: kicked_logs[x] + terms.drift * STEP for x, terms in first_logs.items()}
    predicted = {x: kicked[x] + terms.drift * STEP for x, terms in first.items()}
    means = {x: symbol(x) + first[x].drift * STEP for x in coordinates.plain}
    landings = {x: _land(means[x], first[x]) for x in coordinates.plain}

    end = chosen(predicted_logs, predicted | {x: landing.value for x, landing in landings.items()})
    drifts = [terms.drift for terms in [*in_logarithms.values(), *as_written.values()]]
    last = iter(at(drifts, end, environment.later))
    last_logs = {x: next(last) for x in in_logarithms}
    last_plain = {x: next(last) for x in as_written}

    new_logs = {
        x: kicked_logs[x] + (first_logs[x].drift + last_logs[x]) * (STEP / 2) for x in first_logs
    }
    new = {x: kicked[x] + (first[x].drift + last_plain[x]) * (STEP / 2) for x in first}
    held = {}
    for x, landing in landings.items():
        correction = (last_plain[x] - first[x].drift) * (STEP / 2)
        new[x] = boundary.settle(symbol(x), means[x], landing, correction)
        is_pushed = (predicted[x] < 0) & _crosses_zero(first[x], equations)
        held[rows.held(x)] = where(is_pushed, 1.0, symbol(rows.held(x)))
    logarithms = {
        rows.logarithm(x): where(logged[x], u, log(new[x]) if x in new else u)
        for x, u in new_logs.items()
    }
    return chosen(new_logs, new) | logarithms | held


def _equations(
    equations: Equations, coordinates: Coordinates, dW: list[Term]
) -> tuple[dict[str, _Terms], dict[str, _Terms]]:
    """The terms of the variables that are held as logarithms, and of those held as written."""
    in_logarithms = {}
    as_written = {}
    for x, f, g in zip(equations.variables, equations.drift, equations.diffusion, strict=True):
        if x in coordinates.logged:
            rate, *relative = defined_at_zero(
                [per_capita(term, x) for term in [f, *g]], coordinates.plain
            )
            in_logarithms[x] = _Terms(rate - 0.5 * dot(relative, relative), dot(relative, dW))
        f, *g = defined_at_zero([f, *g], coordinates.plain)
        if x in coordinates.plain:
            inflow, *g_at_zero = at_zero([f, *g], x)
            as_written[x] = _Terms(f, dot(g, dW), dot(g, g), inflow, dot(g_at_zero, g_at_zero))
        elif x not in coordinates.logged:
            as_written[x] = _Terms(f, dot(g, dW))
    return in_logarithms, as_written


def _land(mean: Term, terms: _Terms) -> boundary.Landing:
    variance = terms.variance * (STEP * symbol(rows.NOISY))
    return boundary.land(mean, terms.kick, variance, terms.inflow * STEP)


def _crosses_zero(terms: _Terms, equations: Equations) -> Term:
    """Whether the equations themselves go below zero, and not just a step of finite length.

    They do if the drift is negative there, or if there is noise with no flow to explain it. The
    noise √(births + deaths) of a Langevin equation does not vanish at zero, but stands for a
    count that cannot go below it.
    """
    is_additive = not symbols_in([terms.variance]) & set(equations.variables)
    is_unexplained = True if is_additive else terms.inflow <= 0
    is_noisy = False if equals(terms.variance_at_zero, 0) else terms.variance_at_zero > 0
    return (terms.inflow < 0) | (is_noisy & is_unexplained)
