"""Exact derivatives and per-capita rates of recorded expressions."""

from collections.abc import Callable

from .expression import Expression, Term, cos, exp, nodes, sin, where

# Each rule takes the node, then its operands, then the operands' derivatives.
_RULES: dict[str, Callable[..., Term]] = {
    "add": lambda f, a, b, da, db: da + db,
    "subtract": lambda f, a, b, da, db: da - db,
    "multiply": lambda f, a, b, da, db: da * b + a * db,
    "divide": lambda f, a, b, da, db: (da - f * db) / b,
    "negative": lambda f, a, da: -da,
    "absolute": lambda f, a, da: where(a < 0, -da, da),
    "sqrt": lambda f, a, da: 0.5 * da / f,
    "exp": lambda f, a, da: f * da,
    "expm1": lambda f, a, da: exp(a) * da,
    "log": lambda f, a, da: da / a,
    "log1p": lambda f, a, da: da / (1 + a),
    "sin": lambda f, a, da: cos(a) * da,
    "cos": lambda f, a, da: -sin(a) * da,
    "tanh": lambda f, a, da: (1 - f * f) * da,
    "where": lambda f, test, a, b, dtest, da, db: where(test, da, db),
}  # Comparisons, floor and ceil are flat.


def derivative(term: Term, name: str) -> Term:
    """The partial derivative of `term` with respect to the symbol `name`."""
    slopes: dict[int, Term] = {}
    for node in nodes([term]):
        if node.operation == "symbol":
            if node.operands[0] == name:
                slopes[id(node)] = 1.0
        elif node.operation in _RULES and any(id(operand) in slopes for operand in node.operands):
            inner = [slopes.get(id(operand), 0.0) for operand in node.operands]
            slopes[id(node)] = _RULES[node.operation](node, *node.operands, *inner)
    return slopes.get(id(term), 0.0)


def per_capita(term: Term, variable: Expression) -> Term:
    """`term / variable`, with the factor cancelled wherever it can be seen."""
    reduced: dict[int, Term] = {}
    for node in nodes([term]):
        if node.operation == "symbol" and node.operands == variable.operands:
            reduced[id(node)] = 1.0
        elif (quotient := _cancel(node, reduced)) is not None:
            reduced[id(node)] = quotient
    return reduced[id(term)] if id(term) in reduced else term / variable


def _cancel(node: Expression, reduced: dict[int, Term]) -> Term:
    """The quotient of `node`, from the known quotients of its operands, or None."""
    first, last = node.operands[0], node.operands[-1]
    a: Term = reduced.get(id(first))
    b: Term = reduced.get(id(last))
    match node.operation, a is not None, b is not None:
        case "add", True, True:
            return a + b
        case "subtract", True, True:
            return a - b
        case "multiply", True, _:
            return a * last
        case "multiply", _, True:
            return first * b
        case "divide", True, _:
            return a / last
        case "negative", True, _:
            return -a
    return None
