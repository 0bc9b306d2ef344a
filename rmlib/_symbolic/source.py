"""Recorded expressions written out as straight-line Python."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .expression import Expression, Term, nodes

_SYNTAX = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "negative": "-{}",
    "less": "1.0 * ({} < {})",
    "less_equal": "1.0 * ({} <= {})",
    "equal": "1.0 * ({} == {})",
}  # Any other operation is a call to the function of its name.


def _by_name(node: Expression) -> str | None:
    return repr(node) if node.operation == "symbol" else None


def write(
    terms: Sequence[Term], read: Callable[[Expression], str | None] = _by_name
) -> tuple[list, list]:
    """Return the assignments that compute `terms`, and the text that stands for each term.

    `read` gives the source of a node that is an input, and None for one to be computed.
    By default the inputs are the symbols, under their own names. Equal subexpressions
    are computed once.
    """
    names: dict[str, str] = {}  # right-hand side: the local that holds it
    text: dict[int, str] = {}
    for node in _needed(terms, read):
        value = read(node)
        if value is None:
            operands = [text.get(id(operand)) or _literal(operand) for operand in node.operands]
            call = f"{node.operation}({', '.join('{}' for _ in operands)})"
            value = _SYNTAX.get(node.operation, call).format(*operands)
        text[id(node)] = names.setdefault(value, f"v{len(names)}")
    lines = [f"{name} = {value}" for value, name in names.items()]
    return lines, [text.get(id(term)) or _literal(term) for term in terms]


def _needed(terms: Sequence[Term], read: Callable[[Expression], str | None]) -> list[Expression]:
    ordered, wanted = nodes(terms), {id(term) for term in terms}
    for node in reversed(ordered):
        if id(node) in wanted and read(node) is None:
            wanted.update(map(id, node.operands))
    return [node for node in ordered if id(node) in wanted]


def _literal(number: float) -> str:
    return "nan" if math.isnan(number) else f"({float(number)!r})"


def numpy_function(
    terms: Sequence[Term], arguments: Sequence[str], constants: Mapping[str, Any]
) -> Callable[..., list]:
    """A function of the symbols named in `arguments`, which evaluates `terms` with NumPy."""
    places = {name: f"constants[{name!r}]" for name in constants}
    places |= {name: f"arguments[{i}]" for i, name in enumerate(arguments)}
    lines, results = write(
        terms, lambda node: places[node.operands[0]] if node.operation == "symbol" else None
    )
    scope = {**vars(np), "constants": {k: np.float64(v) for k, v in constants.items()}}
    body = [*lines, f"return [{', '.join(results)}]"]
    exec("\n    ".join(["def evaluate(*arguments):", *body]), scope)
    return scope["evaluate"]
