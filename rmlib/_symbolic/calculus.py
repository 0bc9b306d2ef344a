"""Exact derivatives of recorded expressions, their per-capita rates and their limits at zero."""

from collections.abc import Collection, Sequence

from .expression import Expression, Term, apply, equals, symbol, where
from .functions import primitive, record
from .graph import depending_on, nodes, rewrite, symbol_name

_ALMOST_ZERO = 1e-150  # far below any density, and yet a rate divided by it does not overflow


def derivative(term: Term, name: str) -> Term:
    """The partial derivative of `term` with respect to the symbol `name`, by the chain rule."""
    slopes: dict[int, Term] = {}  # of the nodes that vary with `name`
    for node in nodes([term]):
        if symbol_name(node) == name:
            slopes[id(node)] = 1.0
        elif any(id(operand) in slopes for operand in node.operands):
            inner_slopes = [slopes.get(id(operand), 0.0) for operand in node.operands]
            slope = primitive(node.operation).derivative(node, *node.operands, *inner_slopes)
            if not equals(slope, 0):
                slopes[id(node)] = slope
    return slopes.get(id(term), 0.0)


def per_capita(term: Term, name: str) -> Term:
    """`term` divided by the symbol `name`, with the factor cancelled wherever it can be seen.

    For r x (1 - x) that gives r (1 - x), which needs no division and is defined at x = 0.
    """
    quotients: dict[int, Term] = {}  # of the nodes that have the symbol as a factor
    for node in nodes([term]):
        quotient = 1.0 if symbol_name(node) == name else _cancel(node, quotients)
        if quotient is not None:
            quotients[id(node)] = quotient
    if id(term) in quotients:
        return quotients[id(term)]
    return term / symbol(name)


def _cancel(node: Expression, quotients: dict[int, Term]) -> Term:
    """The quotient of `node`, from those of its operands, or None if it has no such factor."""
    left = node.operands[0]
    right = node.operands[-1]
    left_has_factor = id(left) in quotients
    right_has_factor = id(right) in quotients
    match node.operation:
        case "add" if left_has_factor and right_has_factor:
            return quotients[id(left)] + quotients[id(right)]
        case "subtract" if left_has_factor and right_has_factor:
            return quotients[id(left)] - quotients[id(right)]
        case "multiply" if left_has_factor:
            return quotients[id(left)] * right
        case "multiply" if right_has_factor:
            return left * quotients[id(right)]
        case "divide" if left_has_factor:
            return quotients[id(left)] / right
        case "negative" if left_has_factor:
            return -quotients[id(left)]
    return None


def defined_at_zero(terms: Sequence[Term], names: Collection[str]) -> list[Term]:
    """`terms`, in which x / (x + y) and x ln x are 0, and not NaN, when those symbols are zero."""
    if not names:
        return list(terms)
    varying = depending_on(terms, names)

    def replace(node: Expression, operands: list[Term]) -> Term:
        if node.operation == "symbol":
            return node
        if node.operation in ("divide", "log") and id(node.operands[-1]) in varying:
            operands[-1] = where(operands[-1] == 0, _ALMOST_ZERO, operands[-1])
        return apply(node.operation, *operands)

    return rewrite(terms, replace)


def at_zero(terms: Sequence[Term], name: str) -> list[Term]:
    """`terms` when the symbol `name` is zero, without the parts that then vanish."""

    def replace(node: Expression, operands: list[Term]) -> Term:
        if node.operation == "symbol":
            return 0.0 if symbol_name(node) == name else node
        if node.operation == "sqrt" and equals(operands[0], 0):
            return 0.0
        if node.operation == "divide" and equals(operands[1], 0):
            return apply("divide", *operands)
        return record(node.operation, *operands)

    return rewrite(terms, replace)
