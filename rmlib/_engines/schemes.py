"""One step of each scheme for an Itô SDE, written on symbols for a single path.

Each scheme takes the system now, the parameters' values at the end of the step, and the
Wiener increments. It returns the new value of each row that it keeps.
"""

from collections.abc import Callable
from dataclasses import dataclass

from .._symbolic.calculus import derivative, per_capita
from .._symbolic.expression import Term, exp, maximum, substitute, symbol

STEP = symbol("@step")

# A per-capita rate is taken at no less than this density, where it has long since reached its
# limit. The logarithm itself has no floor.
RAREST = 1e-100


@dataclass(frozen=True)
class System:
    variables: tuple[str, ...]
    populations: tuple[str, ...]
    drift: list[Term]
    diffusion: list[list[Term]]
    parameters_now: dict[str, Term]
    parameters_next: dict[str, Term]


def _dot(row: list[Term], increments: list[Term]) -> Term:
    return sum(g * dW for g, dW in zip(row, increments, strict=True))


def _euler_changes(system: System, dW: list[Term]) -> list[Term]:
    return [f * STEP + _dot(g, dW) for f, g in zip(system.drift, system.diffusion, strict=True)]


def _moved(system: System, changes: list[Term]) -> dict[str, Term]:
    changes = substitute(changes, system.parameters_now)
    return {x: symbol(x) + dx for x, dx in zip(system.variables, changes, strict=True)}


def euler(system: System, dW: list[Term]) -> dict[str, Term]:
    """Euler-Maruyama: strong order 1/2."""
    return _moved(system, _euler_changes(system, dW))


def milstein(system: System, dW: list[Term]) -> dict[str, Term]:
    """Milstein without Lévy areas: strong order 1 if the noises commute, and 1/2 otherwise."""
    changes = _euler_changes(system, dW)
    for i, row in enumerate(system.diffusion):
        for k, g in enumerate(row):
            slopes = [derivative(g, x) for x in system.variables]
            for j in range(len(dW)):
                along = _dot(slopes, [other[j] for other in system.diffusion])
                changes[i] += 0.5 * along * (dW[j] * dW[k] - (STEP if j == k else 0.0))
    return _moved(system, changes)


def logarithmic(system: System, dW: list[Term]) -> dict[str, Term]:
    """Heun's rule for the drift and Euler's for the noise, on the populations' logarithms.

    Itô's correction makes it exact for geometric Brownian motion. The order is 2 without
    noise. With noise proportional to the population, the weak order is 2 and the strong 1.
    """
    rows, drift, kicks = [], [], []
    for x, f, g in zip(system.variables, system.drift, system.diffusion, strict=True):
        if x in system.populations:
            g = [per_capita(amplitude, symbol(x)) for amplitude in g]
            f = per_capita(f, symbol(x)) - 0.5 * _dot(g, g)
        rows.append(f"ln {x}" if x in system.populations else x)
        drift.append(f)
        kicks.append(_dot(g, dW))

    def densities(coordinates: list[Term]) -> dict[str, Term]:
        pairs = zip(system.variables, coordinates, strict=True)
        return {x: exp(u) if x in system.populations else u for x, u in pairs}

    def at(terms: list[Term], state: dict[str, Term], parameters: dict[str, Term]) -> list[Term]:
        floored = {x: maximum(state[x], RAREST) for x in system.populations}
        return substitute(terms, state | floored | parameters)

    now = {x: symbol(x) for x in system.variables}
    first, kicks = (at(terms, now, system.parameters_now) for terms in (drift, kicks))
    kicked = [symbol(row) + kick for row, kick in zip(rows, kicks, strict=True)]
    guess = [u + f * STEP for u, f in zip(kicked, first, strict=True)]
    second = at(drift, densities(guess), system.parameters_next)
    new = [u + (f + g) * (STEP / 2) for u, f, g in zip(kicked, first, second, strict=True)]
    return densities(new) | dict(zip(rows, new, strict=True))


SCHEMES: dict[str, Callable[[System, list[Term]], dict[str, Term]]] = {
    "log": logarithmic,
    "euler": euler,
    "milstein": milstein,
}
