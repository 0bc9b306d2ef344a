"""Symbols that record the arithmetic done to them.

A model's function is called once with symbols in place of numbers. The record is the one
copy of its equations: SciPy's right-hand side, exact derivatives and the engines' compiled
kernels are all written from it.
"""

import numbers
import operator
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from functools import partial
from typing import Any, NoReturn

import numpy as np

Term = Any  # an Expression or a plain number

# While a function is traced, this answers each `if` that tests an expression.
decide: ContextVar[Callable[["Expression"], bool]] = ContextVar("decide")


class Expression:
    """An operation and its operands. A leaf is a `symbol`, whose operand is its name."""

    __slots__ = ("operands", "operation")

    def __init__(self, operation: str, *operands: Term) -> None:
        self.operation = operation
        self.operands = operands

    def __add__(self, other: Term) -> Term:
        return self if equals(other, 0) else apply("add", self, other)

    __radd__ = __add__

    def __sub__(self, other: Term) -> Term:
        return self if equals(other, 0) else apply("subtract", self, other)

    def __rsub__(self, other: Term) -> Term:
        return -self if equals(other, 0) else apply("subtract", other, self)

    def __mul__(self, other: Term) -> Term:
        if equals(other, 0):
            return 0.0
        return self if equals(other, 1) else apply("multiply", self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: Term) -> Term:
        if equals(other, 0):
            raise ZeroDivisionError("division by zero")
        return self if equals(other, 1) else apply("divide", self, other)

    def __rtruediv__(self, other: Term) -> Term:
        return 0.0 if equals(other, 0) else apply("divide", other, self)

    def __floordiv__(self, other: Term) -> Term:
        return apply("floor", self / other)

    def __rfloordiv__(self, other: Term) -> Term:
        return apply("floor", other / self)

    def __mod__(self, other: Term) -> Term:
        return self - other * (self // other)

    def __rmod__(self, other: Term) -> Term:
        return other - self * (other // self)

    def __pow__(self, other: Term) -> Term:
        return NotImplemented if isinstance(other, np.ndarray) else power(self, other)

    def __rpow__(self, other: Term) -> Term:
        return power(other, self)

    def __neg__(self) -> Term:
        return apply("negative", self)

    def __pos__(self) -> Term:
        return self

    def __abs__(self) -> Term:
        return apply("absolute", self)

    # A comparison is worth 1 or 0.
    def __lt__(self, other: Term) -> Term:
        return apply("less", self, other)

    def __gt__(self, other: Term) -> Term:
        return apply("less", other, self)

    def __le__(self, other: Term) -> Term:
        return apply("less_equal", self, other)

    def __ge__(self, other: Term) -> Term:
        return apply("less_equal", other, self)

    def __eq__(self, other: Term) -> Term:
        return apply("equal", self, other)

    def __ne__(self, other: Term) -> Term:
        return ~(self == other)

    def __and__(self, other: Term) -> Term:
        return where(_as_test(self), _as_test(other), 0.0)

    def __or__(self, other: Term) -> Term:
        return where(_as_test(self), 1.0, _as_test(other))

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> Term:
        return where(self, 0.0, 1.0)

    def __bool__(self) -> bool:
        return decide.get()(self)

    def __float__(self, *digits: int) -> NoReturn:
        raise TypeError(
            "a variable or parameter is a symbol here. It cannot go into float, int, round, range, "
            f"an index, an array of floats (use a list) or a compiled routine, such as SciPy's "
            f"or, in a helper kept elsewhere, the math module's. {SUPPORTED}"
        )

    __int__ = __index__ = __round__ = __float__

    def __hash__(self) -> NoReturn:
        raise TypeError(f"{self} cannot be a key, or in a set. A species' name goes in quotes")

    def __getitem__(self, index: Any) -> NoReturn:
        raise TypeError(f"{self} is one number. Give each variable an argument of its own")

    def __call__(self, *arguments: Any) -> NoReturn:
        raise TypeError(f"{self} is a number, not a function. Is a * missing before the bracket?")

    def __xor__(self, other: Term) -> NoReturn:
        raise TypeError("a power is written **, not ^")

    __rxor__ = __xor__

    def __repr__(self) -> str:
        return self.operands[0] if self.operation == "symbol" else "<expression>"

    def __format__(self, style: str) -> str:
        return repr(self)

    def __getattr__(self, name: str) -> Callable[..., Term]:
        """NumPy applies a function to an array of symbols by calling the method of its name."""
        if name not in FUNCTIONS:
            raise AttributeError(f"a variable or parameter has no attribute {name!r}")
        return partial(FUNCTIONS[name], self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Term, **options: Any) -> Term:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        return _elementwise(name, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Term:
        return _elementwise(function.__name__, arguments, options)


def _elementwise(name: str, inputs: tuple[Term, ...], options: dict[str, Any]) -> Term:
    if name not in FUNCTIONS:
        raise TypeError(f"{name} is not supported. {SUPPORTED}")
    if options:
        raise TypeError(f"{name} cannot take {', '.join(options)} here. Give arguments by position")
    # NumPy's own scalars become Python's, or their arithmetic would lead back here.
    plain = [np.asarray(value).astype(object) for value in inputs]
    return np.frompyfunc(FUNCTIONS[name], len(inputs), 1)(*plain)


def _as_test(term: Term) -> Term:
    tests = ("less", "less_equal", "equal", "where")
    if isinstance(term, bool | np.bool_) or getattr(term, "operation", None) in tests:
        return term
    raise TypeError("& and | join comparisons, each in brackets, as in (x > 0) & (y > 0)")


def symbol(name: str) -> Term:
    return Expression("symbol", name)


def equals(term: Term, number: float) -> bool:
    """Whether `term` is exactly this plain number."""
    return isinstance(term, numbers.Real) and term == number


def as_term(value: Any) -> Term:
    """Return an expression or a float, refusing anything else."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, numbers.Real | np.bool_):
        return float(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return as_term(value.item())
    raise TypeError(f"expected a real number, not {value!r}")


def apply(operation: str, *operands: Term) -> Term:
    if any(isinstance(operand, np.ndarray) for operand in operands):
        return NotImplemented  # NumPy takes over, element by element
    return Expression(operation, *map(as_term, operands))


def where(condition: Term, if_true: Term, if_false: Term) -> Term:
    if not isinstance(condition, Expression):
        return if_true if condition else if_false
    if not isinstance(if_true, Expression) and equals(if_false, if_true):
        return if_true
    return apply("where", condition, if_true, if_false)


def maximum(a: Term, b: Term) -> Term:
    return where(a < b, b, a)


def minimum(a: Term, b: Term) -> Term:
    return where(b < a, b, a)


def clip(x: Term, low: Term, high: Term) -> Term:
    x = x if low is None else maximum(x, low)
    return x if high is None else minimum(x, high)


def power(base: Term, exponent: Term) -> Term:
    """Whole and half powers by multiplication; others, of a base >= 0, through logarithms."""
    if not (isinstance(base, Expression) or isinstance(exponent, Expression)):
        return float(np.power(float(base), exponent))
    if isinstance(exponent, Expression) or not float(2 * exponent).is_integer():
        magnitude = exp(exponent * log(abs(base)))
        whole = apply("floor", exponent) == exponent
        odd = apply("floor", exponent * 0.5) != exponent * 0.5
        sign = where(base < 0, where(whole, where(odd, -1.0, 1.0), np.nan), 1.0)
        value = sign * magnitude
        return where(exponent == 0, where(base == 0, 1.0, value), value)
    if exponent < 0:
        return 1 / power(base, -exponent)
    if exponent < 2:
        return (base if exponent >= 1 else 1.0) * (sqrt(base) if exponent % 1 else 1.0)
    return power(base * base, exponent // 2) * power(base, exponent % 2)


def nodes(terms: Iterable[Term]) -> list[Expression]:
    """Every expression within `terms`, once each, operands first."""
    ordered: dict[int, Expression] = {}
    stack = [(term, False) for term in reversed(list(terms))]
    while stack:
        term, ready = stack.pop()
        if not isinstance(term, Expression) or id(term) in ordered:
            continue
        if ready:
            ordered[id(term)] = term
        else:
            stack += [(term, True), *((operand, False) for operand in reversed(term.operands))]
    return list(ordered.values())


def symbols_in(terms: Iterable[Term]) -> set[str]:
    return {node.operands[0] for node in nodes(terms) if node.operation == "symbol"}


def substitute(terms: Iterable[Term], values: dict[str, Term]) -> list[Term]:
    """Replace the named symbols in each of `terms`."""
    terms, new = list(terms), dict[int, Term]()
    for node in nodes(terms):
        if node.operation == "symbol":
            new[id(node)] = values.get(node.operands[0], node)
        else:
            new[id(node)] = apply(node.operation, *(new.get(id(o), o) for o in node.operands))
    return [new.get(id(term), term) for term in terms]


sqrt, exp, expm1, log, sin, cos = (
    partial(apply, name) for name in ("sqrt", "exp", "expm1", "log", "sin", "cos")
)

# What a model's function may call, under NumPy's names and the math module's.
FUNCTIONS: dict[str, Callable[..., Term]] = {
    **{
        name: partial(apply, name)
        for name in ("sqrt", "exp", "expm1", "log", "log1p", "sin", "cos", "tanh", "floor", "ceil")
    },
    "log10": lambda x: log(x) / log(10.0),
    "log2": lambda x: log(x) / log(2.0),
    "tan": lambda x: sin(x) / cos(x),
    "sinh": lambda x: (expm1(x) - expm1(-x)) * 0.5,
    "cosh": lambda x: (exp(x) + exp(-x)) * 0.5,
    "hypot": lambda x, y: sqrt(x * x + y * y),
    "square": lambda x: x * x,
    "sign": lambda x: where(x < 0, -1.0, x > 0),
    "exp2": lambda x: power(2.0, x),
    "expit": lambda x: 1 / (1 + exp(-x)),
    "heaviside": lambda x, at_zero: where(x == 0, at_zero, x > 0),
    "clip": clip,
    "fmax": maximum,
    "fmin": minimum,
    "maximum": maximum,
    "minimum": minimum,
    "where": where,
    "power": power,
    "pow": power,
    "absolute": abs,
    "fabs": abs,
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "negative": operator.neg,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "logical_and": lambda a, b: where(a, b != 0, 0.0),
    "logical_or": lambda a, b: where(a, 1.0, b != 0),
    "logical_not": lambda a: a == 0,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
}
SUPPORTED = (
    "A model may use arithmetic, comparisons, if, min, max, abs, and NumPy's sqrt, exp, expm1, "
    "log, log1p, log2, log10, sin, cos, tan, sinh, cosh, tanh, hypot, floor, ceil, sign, "
    "heaviside, clip, minimum, maximum and where"
)
