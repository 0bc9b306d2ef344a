"""Check a recorded function against the function itself, on plain numbers.

A symbol is not a number, and a function that can tell, by `isinstance` or by catching an error,
is recorded as another model than the one that it computes.
"""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .expression import Expression, Term
from .graph import nodes
from .results import tidy
from .source import evaluate

_TRIALS = 8
_TRIALS_WITH_MEMORY = 2000  # a function that keeps a history may use it only once it is long
_SPREAD = 1.5  # the sd of the logarithm of a variable's trial values
# Two results agree within a share of their own size, plus one of the largest result's, in case
# they are what rounding has left of terms that cancel.
_TOLERANCE = 1e-7
_CANCELLATION = 1e-12


def compare(
    function: Callable[..., Any],
    call: inspect.BoundArguments,
    recorded: Any,
    typical: Mapping[str, float],
    variables: Sequence[str],
    keeps_history: bool,
) -> None:
    """Refuse a `function` that, given numbers for the symbols in `call`, is not `recorded`."""
    symbols = [term.operands[0] for term in [*call.args, *call.kwargs.values()]]
    trials = _TRIALS_WITH_MEMORY if keeps_history else _TRIALS
    points = _trial_points(symbols, typical, variables, trials)
    terms = dict(_leaves(recorded))
    values = np.array([np.broadcast_to(x, trials) for x in evaluate(list(terms.values()), points)])
    sizes = np.where(np.isfinite(values), np.abs(values), 0.0).reshape(len(terms), trials)
    tolerances = _TOLERANCE * sizes + _CANCELLATION * sizes.max(axis=0, initial=0)
    function = getattr(function, "py_func", function)  # a jitted one need not be compiled

    def disagreement_at(trial: int, kind: type) -> str:
        point = {name: kind(points[name][trial]) for name in symbols}
        found = _on_numbers(function, call, point, variables)
        if found is None:
            return ""  # outside its domain the function has no value to compare
        for place, value, tolerance in zip(terms, values, tolerances, strict=True):
            number = found.get(place, 0.0)
            if isinstance(number, Expression):
                return "on numbers it returns a value that it kept from an earlier call"
            if np.isfinite(number) and abs(number - value[trial]) > tolerance[trial]:
                where = ", ".join(f"{name.lstrip('@')} = {x:.4g}" for name, x in point.items())
                return f"at {where} it gives {number:.6g}, but {value[trial]:.6g} on symbols"
        return ""

    def disagreement(kind: type) -> str:
        return next(filter(None, (disagreement_at(trial, kind) for trial in range(trials))), "")

    cause = disagreement(float)
    if cause and any(node.operation == "where" for node in nodes(terms.values())):
        cause = disagreement(np.float64)  # ~ negates NumPy's truth values, but not Python's
    if cause:
        raise ValueError(
            f"it traces differently from how it runs: {cause}. Leave out try, and tests of an "
            "argument's type such as isinstance and np.isscalar. A history of earlier values "
            "is a delay, which is out of scope"
        )


def _trial_points(
    symbols: Sequence[str], typical: Mapping[str, float], variables: Sequence[str], trials: int
) -> dict[str, np.ndarray]:
    """Parameters keep their values. The variables and the time are scattered about theirs."""
    generator = np.random.default_rng(0)
    points = {}
    for name in symbols:
        if name in typical and name not in variables:
            points[name] = np.full(trials, typical[name])
        else:
            size = typical.get(name) or 1.0
            points[name] = size * generator.lognormal(0, _SPREAD, trials)
    return points


def _on_numbers(
    function: Callable[..., Any],
    call: inspect.BoundArguments,
    point: Mapping[str, float],
    variables: Sequence[str],
) -> dict[tuple, Term] | None:
    """The function's results at `point`, by their places, or None if it fails there."""
    by_position = [point[term.operands[0]] for term in call.args]
    by_name = {name: point[term.operands[0]] for name, term in call.kwargs.items()}
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        return dict(_leaves(tidy(function(*by_position, **by_name), variables)))
    return None


def _leaves(result: Any, place: tuple = ()) -> Iterator[tuple[tuple, Term]]:
    """Each term in nested lists and dicts, with the keys and indices that lead to it."""
    if not isinstance(result, list | dict):
        yield place, result
        return
    for key, value in result.items() if isinstance(result, dict) else enumerate(result):
        yield from _leaves(value, (*place, key))
