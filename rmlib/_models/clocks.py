"""Variables that a model keeps only to tell the time, such as a t with the drift 1."""

import dataclasses
from collections.abc import Mapping

from .._symbolic.expression import Term, equals, symbol
from .._symbolic.graph import merged, substitute, symbols_in
from .._symbolic.source import evaluate
from . import rows
from .equations import Equations


def clocks(equations: Equations) -> dict[str, Term]:
    """The variables that rise steadily and that other equations read, each with its pace."""
    constants = equations.parameters.keys() - equations.noise.keys() - equations.tables.keys()
    found = {}
    for i, name in enumerate(equations.variables):
        [pace] = merged([equations.drift[i]])
        amplitudes = equations.diffusion[i] if equations.diffusion else ()
        is_steady = symbols_in([pace]) <= constants and all(equals(g, 0) for g in amplitudes)
        if (
            is_steady
            and name in equations.symbols
            and evaluate([pace], equations.parameters)[0] > 0
        ):
            found[name] = pace
    return found


def with_time_for(equations: Equations, readings: Mapping[str, Term]) -> Equations:
    """The equations, in which each of these clocks is its first reading plus its pace times t."""
    paces = clocks(equations)
    times = {name: first + paces[name] * symbol(rows.CLOCK) for name, first in readings.items()}
    return dataclasses.replace(
        equations,
        drift=substitute(equations.drift, times),
        diffusion=[substitute(row, times) for row in equations.diffusion],
        rates=substitute(equations.rates, times),
    )
