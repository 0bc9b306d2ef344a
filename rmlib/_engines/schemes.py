"""One step of each scheme for an Itô SDE, written on symbols for a single path.

A scheme takes the equations, the fluctuating parameters and the Wiener increments dW. It returns
the new value of each variable, and of any logarithm that it keeps. To add one, write that function
and give it a row in `SCHEMES`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .._models import rows
from .._models.equations import Equations
from .._symbolic.calculus import derivative, per_capita
from .._symbolic.expression import Term, symbol
from .._symbolic.functions import exp, maximum
from .._symbolic.graph import substitute
from .environment import Environment

STEP = symbol(rows.STEP)

# A per-capita rate is taken at no less than this density, where it has long since reached its
# limit. The logarithm itself has no floor.
RAREST = 1e-100

Rows = dict[str, Term]


@dataclass(frozen=True)
class Scheme:
    """A rule for one step, and whether it keeps a row ``rows.logarithm(x)`` for each population."""

    step: Callable[[Equations, Environment, list[Term]], Rows]
    keeps_logarithms: bool = False


def _dot(one: Sequence[Term], other: Sequence[Term]) -> Term:
    return sum(a * b for a, b in zip(one, other, strict=True))


def _euler_changes(equations: Equations, dW: list[Term]) -> list[Term]:
    pairs = zip(equations.drift, equations.diffusion, strict=True)
    return [f * STEP + _dot(g, dW) for f, g in pairs]


def _moved(equations: Equations, environment: Environment, changes: list[Term]) -> Rows:
    """The variables plus `changes`, in which the parameters have their present values."""
    changes = substitute(changes, environment.now)
    return {x: symbol(x) + dx for x, dx in zip(equations.variables, changes, strict=True)}


def euler(equations: Equations, environment: Environment, dW: list[Term]) -> Rows:
    """Euler-Maruyama, dx = f dt + g dW: strong order 1/2."""
    return _moved(equations, environment, _euler_changes(equations, dW))


def milstein(equations: Equations, environment: Environment, dW: list[Term]) -> Rows:
    """Milstein without Lévy areas: strong order 1 if the noises commute, and 1/2 otherwise.

    It adds ½ Σⱼₖ (gⱼ · ∇gᵢₖ) (dWⱼ dWₖ - δⱼₖ dt) to Euler's dxᵢ, where gⱼ is column j of g.
    """
    changes = _euler_changes(equations, dW)
    for i, amplitudes in enumerate(equations.diffusion):
        for k, amplitude in enumerate(amplitudes):
            gradient = [derivative(amplitude, x) for x in equations.variables]
            for j in range(len(dW)):
                column = [row[j] for row in equations.diffusion]
                expected = STEP if j == k else 0.0
                changes[i] += 0.5 * _dot(gradient, column) * (dW[j] * dW[k] - expected)
    return _moved(equations, environment, changes)


def logarithmic(equations: Equations, environment: Environment, dW: list[Term]) -> Rows:
    """Heun's rule for the drift and Euler's for the noise, on the populations' logarithms.

    By Itô's formula u = ln x obeys du = (f / x - |g / x|² / 2) dt + (g / x) dW, so the scheme is
    exact for geometric Brownian motion. A variable that is no population is its own u. The order
    is 2 without noise. With noise proportional to the population, the weak order is 2 and the
    strong 1.
    """
    variables = equations.variables
    populations = equations.populations
    coordinates = [rows.logarithm(x) if x in populations else x for x in variables]
    drift = []
    noise = []
    for x, f, g in zip(variables, equations.drift, equations.diffusion, strict=True):
        if x in populations:
            g = [per_capita(amplitude, x) for amplitude in g]
            f = per_capita(f, x) - 0.5 * _dot(g, g)
        drift.append(f)
        noise.append(_dot(g, dW))

    def state_from(us: list[Term]) -> Rows:
        return {x: exp(u) if x in populations else u for x, u in zip(variables, us, strict=True)}

    def at(terms: list[Term], state: Rows, parameters: Rows) -> list[Term]:
        floored = {x: maximum(state[x], RAREST) for x in populations}
        return substitute(terms, state | floored | parameters)

    now = {x: symbol(x) for x in variables}
    kicks = at(noise, now, environment.now)
    kicked = [symbol(u) + kick for u, kick in zip(coordinates, kicks, strict=True)]
    # Heun: predict the end of the step by Euler's rule, then average the drift at both ends.
    first_drift = at(drift, now, environment.now)
    predicted = [u + f * STEP for u, f in zip(kicked, first_drift, strict=True)]
    last_drift = at(drift, state_from(predicted), environment.later)
    ends = zip(kicked, first_drift, last_drift, strict=True)
    corrected = [u + (first + last) * (STEP / 2) for u, first, last in ends]
    return state_from(corrected) | dict(zip(coordinates, corrected, strict=True))


SCHEMES = {
    "log": Scheme(logarithmic, keeps_logarithms=True),
    "euler": Scheme(euler),
    "milstein": Scheme(milstein),
}
DEFAULT_SCHEME = "log"
