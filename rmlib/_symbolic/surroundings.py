"""What a model's function reaches outside itself: the math module, helpers and stray values.

NumPy hands a symbol back to its own class, but `math.exp` insists on a float. So the function is
traced as a copy, in whose globals and closure `math` is a stand-in that takes symbols. Making
that copy shows all that the function uses from outside, and two mistakes are caught on the way:
drawing random numbers, and reading a variable or parameter that is not an argument.
"""

import builtins
import dis
import functools
import math
import random
import types
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sized
from typing import Any

import numpy as np

from . import branch_free
from .expression import Expression, Term
from .functions import BY_ANY_NAME, SUPPORTED, log, record

NOT_RANDOM = (
    "A model's function is read once, so it cannot draw random numbers or keep a state. "
    "Noise belongs in `diffusion`, in `with_noise` or in a Network's rates"
)
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_RANDOM_NAMES = ("random", "rvs")  # as in np.random.normal() and scipy.stats.norm.rvs()


def _taking_symbols(original: Callable[..., Any]) -> Callable[..., Term]:
    """A function of the math module that also takes symbols."""
    name = original.__name__

    def function(*arguments: Term, **options: Term) -> Term:
        if not any(isinstance(argument, Expression) for argument in arguments):
            return original(*arguments, **options)
        if name == "log" and len(arguments) == 2:
            number, base = arguments
            return log(number) / log(base)
        if name not in BY_ANY_NAME or name == "remainder":  # NumPy's remainder is another function
            raise TypeError(f"math.{name} is not supported. {SUPPORTED}")
        return record(name, *arguments)

    return function


def _stand_in_for_math() -> types.SimpleNamespace:
    contents = dict(vars(math))
    for name, item in contents.items():
        if isinstance(item, types.BuiltinFunctionType):
            contents[name] = _taking_symbols(item)
    return types.SimpleNamespace(**contents)


_MATH = _stand_in_for_math()


def _import(name: str, *arguments: Any, **options: Any) -> Any:
    """What an import statement within a copied function calls."""
    module = builtins.__import__(name, *arguments, **options)
    return _MATH if module is math else module


class Surroundings:
    """Copies functions so that `math` accepts symbols in them. The originals are untouched.

    `names` are the model's variables and parameters, which must not come from outside. With
    `without_branches`, NumPy, `max` and `min` get the stand-ins of `branch_free` too.
    """

    def __init__(self, names: Collection[str], without_branches: bool = False) -> None:
        self._names = names
        self._without_branches = without_branches
        self._containers: list[tuple[Sized, int]] = []  # with their lengths when first seen
        self._copies: dict[int, types.FunctionType] = {}  # by the original's id

    @property
    def have_grown(self) -> bool:
        """Whether the function has added to a list or the like, as if to keep a history."""
        return any(len(container) != length for container, length in self._containers)

    def adapt(self, value: Any, home: dict | None = None) -> Any:
        """What stands for `value` during tracing: a copy if it leads to `math`, or else itself.

        `home` holds the globals of the function that uses `value`, and is None for the model's
        own function. Helpers are copied only from that module: libraries are left alone.
        """
        if value is math:
            return _MATH
        if self._without_branches and (stand_in := branch_free.stand_in(value)) is not None:
            return stand_in
        if isinstance(value, list | dict | deque):
            self._containers.append((value, len(value)))
        if isinstance(value, types.BuiltinFunctionType) and value.__module__ == "math":
            return getattr(_MATH, value.__name__)
        if _is_random(value):
            raise ValueError(f"it uses a random generator. {NOT_RANDOM}")
        if not isinstance(value, types.FunctionType):
            return self._adapt_holder(value, home)
        if home is not None and value.__globals__ is not home:
            return value
        return self._copies.get(id(value)) or self._copy(value)

    def _adapt_holder(self, value: Any, home: dict | None) -> Any:
        """Adapt the functions that `value` wraps or contains, if any."""
        if type(value).__name__ == "CPUDispatcher":  # a function that the reader jitted
            return self.adapt(value.py_func)
        if isinstance(value, functools.partial):
            return functools.partial(self.adapt(value.func, home), *value.args, **value.keywords)
        if isinstance(value, types.MethodType):
            return types.MethodType(self.adapt(value.__func__, home), value.__self__)
        if type(value) is dict and value and all(map(callable, value.values())):
            return {key: self.adapt(item, home) for key, item in value.items()}
        if type(value) in (list, tuple) and value and all(map(callable, value)):
            return type(value)(self.adapt(item, home) for item in value)
        if home is None and isinstance(type(value).__call__, types.FunctionType):
            return self.adapt(value.__call__)  # the model's function is an object
        return value

    def _copy(self, function: types.FunctionType) -> types.FunctionType:
        """The same code, with globals and a closure of its own."""
        code = function.__code__
        home = function.__globals__
        replaced = branch_free.BUILTINS if self._without_branches else {}
        scope = home | {"__builtins__": vars(builtins) | replaced | {"__import__": _import}}
        cells = tuple(types.CellType() for _ in code.co_freevars)
        copy = types.FunctionType(code, scope, None, function.__defaults__, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        for default in function.__defaults__ or ():
            if isinstance(default, list | dict | deque):
                self._containers.append((default, len(default)))
        self._copies[id(function)] = copy  # before its helpers, since one may call it back

        for instruction in _name_lookups(code):
            name = instruction.argval
            if name in _RANDOM_NAMES and name not in code.co_varnames:
                raise ValueError(f"it uses `{name}`. {NOT_RANDOM}")
            if instruction.opname == "LOAD_GLOBAL" and name in home:
                scope[name] = self._from_outside(name, home[name], home)
        closure = function.__closure__ or ()
        for name, cell, original in zip(code.co_freevars, cells, closure, strict=True):
            cell.cell_contents = self._from_outside(name, original.cell_contents, home)
        return copy

    def _from_outside(self, name: str, value: Any, home: dict) -> Any:
        is_data = not (callable(value) or isinstance(value, types.ModuleType))
        if is_data and name in self._names:
            raise ValueError(
                f"{name} is taken from outside the function, so it would not follow the model's "
                f"{name}. Add {name} to the arguments"
            )
        return self.adapt(value, home)


def _is_random(value: Any) -> bool:
    """Whether `value` is a random generator, or a method of one."""
    owner = getattr(value, "__self__", None)
    return isinstance(value, _GENERATORS) or isinstance(owner, _GENERATORS)


def _name_lookups(code: types.CodeType) -> Iterator[dis.Instruction]:
    """The instructions that load or import a name, in `code` and the functions defined in it."""
    for instruction in dis.get_instructions(code):
        operation = instruction.opname
        if operation.startswith(("LOAD_", "IMPORT_")) and operation != "LOAD_CONST":
            yield instruction
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _name_lookups(constant)
