"""Equations that can be run, but cannot be what their author meant."""

from collections.abc import Iterable

from .._checks import ModelError
from .._messages import listed
from .._symbolic.calculus import derivative
from .._symbolic.expression import equals
from .._symbolic.graph import merged, nodes, symbols_in
from .._warnings import ModelWarning, warn
from . import rows
from .equations import Equations


def warn_if_unread(
    equations: Equations, parameters: Iterable[str], after_the_start: bool = False
) -> None:
    """Name those of `parameters` that have no effect, or none `after_the_start`."""
    read = equations.symbols
    if not after_the_start:
        read = read | symbols_in(equations.start.values())
    if unread := [name for name in parameters if name not in read]:
        noun = "parameter" if len(unread) == 1 else "parameters"
        warn(
            f"nothing in the equations reads the {noun} {listed(unread)}, so a change there has no "
            "effect. A function must take a parameter as an argument of just that name, and pass "
            "it on to its helpers: a value from a dict, a default or a module is fixed. Leave any "
            "other out of `parameters`",
            ModelWarning,
        )


def refuse_events(equations: Equations) -> None:
    """A test such as ``t == 10`` holds for an instant, in which no rate can change anything."""
    if rows.CLOCK not in equations.symbols:
        return
    every_node = nodes(merged(equations.terms))
    # np.heaviside asks whether its argument is zero too, beside whether it is positive.
    ordered = {
        id(term) for node in every_node if node.operation == "less" for term in node.operands
    }
    for node in every_node:
        if node.operation == "equal":
            unordered = [term for term in node.operands if id(term) not in ordered]
            if any(not equals(derivative(term, rows.CLOCK), 0) for term in unordered):
                raise ModelError(
                    "a test such as t == 10 holds for an instant only, and events are out of "
                    "scope. Write a short pulse instead: the per-capita rate "
                    "-np.log(0.5) / 0.001 * (10 <= t < 10.001) removes half of a population"
                )
