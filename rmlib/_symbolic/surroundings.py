"""What a model's function reaches outside itself: the math module, helpers and stray values."""

import builtins
import dis
import functools
import math
import random
import types
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from .expression import FUNCTIONS, SUPPORTED, Expression, Term, log

NOT_RANDOM = (
    "A model's function is read once, so it cannot draw random numbers or keep a state. "
    "Noise belongs in `diffusion`, in `with_noise` or in a Network's rates"
)
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)


def _symbolic(original: Callable[..., Any]) -> Callable[..., Term]:
    """A function of the math module that also takes symbols."""
    name = original.__name__

    def function(*arguments: Term, **options: Term) -> Term:
        if not any(isinstance(argument, Expression) for argument in arguments):
            return original(*arguments, **options)
        if name == "log" and len(arguments) == 2:
            return log(arguments[0]) / log(arguments[1])
        if name not in FUNCTIONS or name == "remainder":  # NumPy's remainder is another function
            raise TypeError(f"math.{name} is not supported. {SUPPORTED}")
        return FUNCTIONS[name](*arguments)

    return function


_MATH = types.SimpleNamespace(
    **{
        name: _symbolic(item) if isinstance(item, types.BuiltinFunctionType) else item
        for name, item in vars(math).items()
    }
)


def _import(name: str, *arguments: Any, **options: Any) -> Any:
    module = builtins.__import__(name, *arguments, **options)
    return _MATH if module is math else module


class Surroundings:
    """Copies functions so that `math` accepts symbols in them. The originals are untouched.

    `names` are the model's variables and parameters, which must not come from outside.
    """

    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        self._copies: dict[int, types.FunctionType] = {}

    def adapt(self, value: Any, home: dict | None = None) -> Any:
        """Copy a function, and its helpers from the same module, `home`."""
        if value is math:
            return _MATH
        if isinstance(value, types.BuiltinFunctionType) and value.__module__ == "math":
            return getattr(_MATH, value.__name__)
        if isinstance(value, _GENERATORS) or isinstance(getattr(value, "__self__", 0), _GENERATORS):
            raise ValueError(f"it uses a random generator. {NOT_RANDOM}")
        if type(value).__name__ == "CPUDispatcher":  # a function that the reader jitted
            return self.adapt(value.py_func)
        if isinstance(value, functools.partial):
            return functools.partial(self.adapt(value.func, home), *value.args, **value.keywords)
        if type(value) is dict and all(map(callable, value.values())):
            return {key: self.adapt(item, home) for key, item in value.items()} or value
        if type(value) in (list, tuple) and all(map(callable, value)):
            return type(value)(self.adapt(item, home) for item in value) or value
        if isinstance(value, types.MethodType):
            return types.MethodType(self.adapt(value.__func__, home), value.__self__)
        if home is None and isinstance(type(value).__call__, types.FunctionType):
            return self.adapt(value.__call__)
        if not isinstance(value, types.FunctionType):
            return value
        if home is not None and value.__globals__ is not home:
            return value
        return self._copies.get(id(value)) or self._copy(value)

    def _copy(self, function: types.FunctionType) -> types.FunctionType:
        code, home = function.__code__, function.__globals__
        scope = home | {"__builtins__": vars(builtins) | {"__import__": _import}}
        cells = tuple(types.CellType() for _ in code.co_freevars)
        copy = types.FunctionType(code, scope, None, function.__defaults__, cells)
        copy.__kwdefaults__, self._copies[id(function)] = function.__kwdefaults__, copy
        for step in _instructions(code):
            if step.opname.startswith(("LOAD_", "IMPORT_")) and step.opname != "LOAD_CONST":
                if step.argval in ("random", "rvs") and step.argval not in code.co_varnames:
                    raise ValueError(f"it uses `{step.argval}`. {NOT_RANDOM}")
                if step.opname == "LOAD_GLOBAL" and step.argval in home:
                    scope[step.argval] = self._outside(step.argval, home[step.argval], home)
        for name, cell, old in zip(
            code.co_freevars, cells, function.__closure__ or (), strict=True
        ):
            cell.cell_contents = self._outside(name, old.cell_contents, home)
        return copy

    def _outside(self, name: str, value: Any, home: dict) -> Any:
        if name in self._names and not callable(value) and not isinstance(value, types.ModuleType):
            raise ValueError(
                f"{name} is taken from outside the function, so it would not follow the model's "
                f"{name}. Add {name} to the arguments"
            )
        return self.adapt(value, home)


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)
