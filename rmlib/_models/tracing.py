"""Call a reader's plain Python function with symbols, and explain what goes wrong."""

import inspect
import math
import traceback
import types
from collections.abc import Callable, Collection, Mapping
from typing import Any

from .._checks import ModelError, known
from .expression import FUNCTIONS, Expression, Term, as_term, decide, symbol, where

_MOST_BRANCHES = 1024
_DEEPEST_BRANCH = 64


def trace(function: Callable[..., Any], names: Collection[str]) -> Any:
    """Return what `function` returns, as lists and dicts of expressions.

    Each argument receives the symbol of its name. The function is run once for each way
    through its `if` statements, and the results are joined by `where`.
    """
    if not callable(function):
        raise ModelError(f"expected a function, not {function!r}")
    label = getattr(function, "__name__", "the model's function")
    try:
        arguments = _arguments(function, names)
        return _explore(_with_symbolic_math(function, {}), arguments, [], [])
    except Exception as error:
        raise ModelError(f"in {label}{_place(error)}: {error}") from None


def _arguments(function: Callable[..., Any], names: Collection[str]) -> dict[str, Term]:
    wanted: list[str] = []
    for name, argument in inspect.signature(function).parameters.items():
        if argument.kind is argument.VAR_KEYWORD:
            wanted += names
        elif name in names or argument.default is argument.empty:
            wanted.append(name)
    known("variable or parameter", wanted, names)
    return {name: symbol(name) for name in wanted}


def _explore(function: Any, arguments: dict[str, Term], answers: list[bool], runs: list) -> Any:
    """Run with the first tests answered by `answers`, then try the next test both ways."""
    tests: list[Expression] = []

    def answer(test: Expression) -> bool:
        tests.append(test)
        if len(tests) > _DEEPEST_BRANCH or len(runs) > _MOST_BRANCHES:
            raise ValueError(
                "too many branches depend on a variable or parameter. Use np.where, "
                "np.maximum or np.minimum, and loops of a fixed length"
            )
        return answers[len(tests) - 1] if len(tests) <= len(answers) else True

    runs.append(answers)
    token = decide.set(answer)
    try:
        result = _tidy(function(**arguments))
    finally:
        decide.reset(token)
    for depth in reversed(range(len(answers), len(tests))):
        otherwise = [*answers, *[True] * (depth - len(answers)), False]
        result = _join(tests[depth], result, _explore(function, arguments, otherwise, runs))
    return result


def _tidy(result: Any) -> Any:
    if result is None:
        raise ValueError("it returns None. Is a return statement missing?")
    if isinstance(result, Mapping):
        return {name: _tidy(value) for name, value in result.items()}
    if isinstance(result, list | tuple | types.GeneratorType) or getattr(result, "ndim", 0) > 0:
        return [_tidy(value) for value in result]
    return as_term(result)


def _join(test: Expression, a: Any, b: Any) -> Any:
    if isinstance(a, dict) and isinstance(b, dict):
        return {name: _join(test, a.get(name, 0.0), b.get(name, 0.0)) for name in a | b}
    if isinstance(a, list) and isinstance(b, list) and len(a) == len(b):
        return [_join(test, *pair) for pair in zip(a, b, strict=True)]
    if isinstance(a, list | dict) or isinstance(b, list | dict):
        raise ValueError("its branches return different numbers of values")
    return where(test, a, b)


def _with_symbolic_math(value: Any, copies: dict[int, Any], home: dict | None = None) -> Any:
    """Copy a function, and its helpers from the same module, so that `math` accepts symbols."""
    if value is math:
        functions = {name: _with_symbolic_math(item, copies) for name, item in vars(math).items()}
        return types.SimpleNamespace(**functions)
    if isinstance(value, types.BuiltinFunctionType) and value.__module__ == "math":
        return FUNCTIONS.get(value.__name__, value)
    if type(value).__name__ == "CPUDispatcher":  # a function that the reader jitted
        value, home = value.py_func, None
    if not isinstance(value, types.FunctionType):
        return value
    if home is not None and value.__globals__ is not home:
        return value
    if id(value) not in copies:
        home, scope = value.__globals__, dict(value.__globals__)
        cells = tuple(types.CellType() for _ in value.__closure__ or ())
        copy = types.FunctionType(value.__code__, scope, None, value.__defaults__, cells)
        copy.__kwdefaults__, copies[id(value)] = value.__kwdefaults__, copy
        for name in _global_names(value.__code__) & scope.keys():
            scope[name] = _with_symbolic_math(scope[name], copies, home)
        for cell, original in zip(cells, value.__closure__ or (), strict=True):
            cell.cell_contents = _with_symbolic_math(original.cell_contents, copies, home)
    return copies[id(value)]


def _global_names(code: types.CodeType) -> set[str]:
    inner = [_global_names(item) for item in code.co_consts if isinstance(item, types.CodeType)]
    return set(code.co_names).union(*inner)


def _place(error: Exception) -> str:
    """The first line of the reader's own code on the way to `error`."""
    for frame in traceback.extract_tb(error.__traceback__):
        if frame.filename != __file__ and not frame.filename.endswith("_checks.py"):
            return f", line {frame.lineno}" + (f" (`{frame.line}`)" if frame.line else "")
    return ""
