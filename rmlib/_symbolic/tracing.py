"""Call a reader's plain Python function with symbols, along every way through its branches."""

import inspect
import types
from collections.abc import Callable, Collection, Mapping
from typing import Any

from .._checks import ModelError, known
from .explaining import explain
from .expression import Expression, Term, as_term, decide, symbol, where
from .source import fingerprint
from .surroundings import NOT_RANDOM, Surroundings

# Each `if` can double the runs, and a `while` on a symbol would never end.
_MOST_BRANCHES = 1024
_DEEPEST_BRANCH = 64


def trace(function: Callable[..., Any], names: Collection[str]) -> Any:
    """Return what `function` returns, as lists and dicts of expressions.

    Each argument receives the symbol of its name. The function is run once for each way
    through its `if` statements, and the results are joined by `where`. All this is done twice,
    to catch a function whose result changes from call to call.
    """
    if not callable(function):
        raise ModelError(f"expected a function, not {function!r}")
    try:
        call = _arguments(function, names)
        copy = Surroundings(names).adapt(function)
        result = _explore(copy, call, [], [])
        again = _explore(copy, call, [], [])
        if _written(result) != _written(again):
            raise ValueError(f"its result changes from call to call. {NOT_RANDOM}")
    except Exception as error:
        raise ModelError(explain(error, getattr(function, "__name__", "the function"))) from None
    return result


def _arguments(function: Callable[..., Any], names: Collection[str]) -> inspect.BoundArguments:
    """A symbol for each argument. One that is not among `names` keeps its default."""
    signature = inspect.signature(function)
    by_position: list[Term] = []
    by_name: dict[str, Term] = {}
    for name, argument in signature.parameters.items():
        if argument.kind is argument.VAR_KEYWORD:
            by_name |= {key: symbol(key) for key in names if key not in signature.parameters}
        elif argument.kind is argument.VAR_POSITIONAL:
            raise ValueError(f"*{name} has no names to go by. List the ones you need")
        elif name in names or argument.default is argument.empty:
            _check_argument(name, names)
            if argument.kind is argument.POSITIONAL_ONLY:
                by_position.append(symbol(name))
            else:
                by_name[name] = symbol(name)
    return signature.bind(*by_position, **by_name)


def _check_argument(name: str, names: Collection[str]) -> None:
    try:
        known("variable or parameter", [name], names)
    except ValueError as error:
        advice = "Each argument is one name from `start` or `parameters`"
        if name.swapcase() in names and "Did you mean" not in str(error):
            advice = f"Did you mean {name.swapcase()!r}?"
        elif name in ("t", "time"):
            advice = f"A model is not given the time. Drop {name}, or make it a variable of drift 1"
        raise ValueError(f"{error}. {advice}") from None


def _explore(function: Any, call: inspect.BoundArguments, answers: list[bool], runs: list) -> Any:
    """The result of `function` on every way through it that begins with `answers`.

    A run meets a sequence of tests, such as `x > 1`. The first take their outcomes from `answers`
    and the rest are taken as true. Each of the rest is then explored as false, the last first,
    and the two results are joined. `runs` counts the runs so far.
    """
    tests: list[Expression] = []

    def answer(test: Expression) -> bool:
        tests.append(test)
        if len(tests) > _DEEPEST_BRANCH or len(runs) > _MOST_BRANCHES:
            raise ValueError(
                "too many branches depend on a variable or parameter. Use np.where, "
                "np.maximum or np.minimum, and loops of a fixed length"
            )
        if len(tests) > len(answers):
            return True
        return answers[len(tests) - 1]

    runs.append(answers)
    token = decide.set(answer)
    try:
        result = _tidy(function(*call.args, **call.kwargs))
    finally:
        decide.reset(token)
    for depth in reversed(range(len(answers), len(tests))):
        taken_as_true = [True] * (depth - len(answers))
        otherwise = _explore(function, call, [*answers, *taken_as_true, False], runs)
        result = _join(tests[depth], result, otherwise)
    return result


def _tidy(result: Any) -> Any:
    """`result` as nested lists and dicts of terms, whatever containers the reader chose."""
    if result is None:
        raise ValueError("it returns None. Is a return statement missing?")
    if isinstance(result, Mapping) or _is_labelled(result):
        return {name: _tidy(value) for name, value in result.items()}
    if isinstance(result, list | tuple | types.GeneratorType) or getattr(result, "ndim", 0) > 0:
        return [_tidy(value) for value in result]
    return as_term(result)


def _is_labelled(result: Any) -> bool:
    """Whether `result` is like a pandas Series with names."""
    return hasattr(result, "items") and all(isinstance(name, str) for name, _ in result.items())


def _join(test: Expression, a: Any, b: Any) -> Any:
    """`a` where `test` holds and `b` elsewhere, entry by entry."""
    if isinstance(a, dict) and isinstance(b, dict):
        return {name: _join(test, a.get(name, 0.0), b.get(name, 0.0)) for name in a | b}
    if isinstance(a, list) and isinstance(b, list) and len(a) == len(b):
        return [_join(test, *pair) for pair in zip(a, b, strict=True)]
    if isinstance(a, list | dict) or isinstance(b, list | dict):
        raise ValueError("its branches return different numbers of values")
    return where(test, a, b)


def _written(result: Any) -> Any:
    """`result` as text that can be compared."""
    if isinstance(result, dict):
        return {name: _written(value) for name, value in result.items()}
    if isinstance(result, list):
        return [_written(value) for value in result]
    return fingerprint([result])
