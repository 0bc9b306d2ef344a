"""Stand-ins for NumPy, `max` and `min` that choose between symbols without an `if`.

On an array of symbols, np.maximum asks each element whether it is the larger, and each answer
doubles the ways through the function. These record a `where` instead.
"""

import functools
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from .expression import Expression, elementwise
from .functions import BY_ANY_NAME, maximum, minimum

_MAKERS = ("array", "asarray", "stack", "hstack", "concatenate", "roll")


class _Symbols(np.ndarray):
    """An array of symbols whose comparisons are recorded, where NumPy's would be decided."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [np.asarray(value) if isinstance(value, _Symbols) else value for value in inputs]
        if method == "__call__" and ufunc.__name__ in BY_ANY_NAME:
            result = elementwise(ufunc.__name__, tuple(plain), {})
        else:
            result = getattr(ufunc, method)(*plain, **options)
        if "out" in options and method == "__call__":  # as in rates += ...
            options["out"][0][...] = result
        return _marked(result)


def _marked(value: Any) -> Any:
    is_array_of_symbols = isinstance(value, np.ndarray) and value.dtype == object
    return value.view(_Symbols) if is_array_of_symbols else value


def _holds_symbols(value: Any) -> bool:
    return any(isinstance(item, Expression) for item in np.asarray(value, dtype=object).flat)


def _numpy_function(name: str) -> Callable[..., Any]:
    original = getattr(np, name)

    def function(*arguments: Any, **options: Any) -> Any:
        if name not in _MAKERS and any(map(_holds_symbols, arguments)):
            return _marked(elementwise(name, arguments, options))
        return _marked(original(*arguments, **options))

    return function


def _builtin(original: Callable[..., Any], pairwise: Callable[..., Any]) -> Callable[..., Any]:
    def function(*arguments: Any, **options: Any) -> Any:
        items = list(arguments[0]) if len(arguments) == 1 else list(arguments)
        if options or not any(isinstance(item, Expression) for item in items):
            return original(items, **options)
        return functools.reduce(pairwise, items)

    return function


_FUNCTIONS = {name: _numpy_function(name) for name in [*BY_ANY_NAME, *_MAKERS] if hasattr(np, name)}
_BY_ORIGINAL = {id(getattr(np, name)): function for name, function in _FUNCTIONS.items()}
_NUMPY = types.ModuleType("numpy")
vars(_NUMPY).update(
    _FUNCTIONS, abs=_FUNCTIONS["absolute"], __getattr__=lambda name: getattr(np, name)
)

BUILTINS = {"max": _builtin(max, maximum), "min": _builtin(min, minimum)}


def stand_in(value: Any) -> Any:
    """What replaces NumPy or one of its functions, and None for anything else."""
    return _NUMPY if value is np else _BY_ORIGINAL.get(id(value))
