"""What stochastic differential equations and reaction networks have in common."""

import copy
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, ModelError, finite, finite_array, known, require
from .._symbolic.calculus import derivative
from .._symbolic.expression import Term
from .._symbolic.source import numpy_function
from .._symbolic.tracing import trace
from .noise import Noise

Start = Mapping[str, float] | Callable[..., Mapping[str, float]]


class Model:
    """An immutable record of equations, named parameters, a start and parameter noise.

    A parameter is also an attribute: ``model.h`` is ``model.parameters["h"]``.
    """

    # A built-in model lists the parameters whose sign is restricted.
    _positive: ClassVar[tuple[str, ...]] = ()
    _non_negative: ClassVar[tuple[str, ...]] = ()
    _start_rule: ClassVar[str] = "zero or positive"

    _parameters: dict[str, float]
    _start: dict[str, Term]
    _noise: dict[str, Noise]
    _signed: tuple[str, ...]  # the variables that are not populations
    _drift: list[Term]

    def __init__(
        self, start: Start, parameters: Mapping[str, float] | None, signed: Sequence[str] = ()
    ) -> None:
        if not hasattr(parameters := {} if parameters is None else parameters, "items"):
            raise ModelError(f"parameters must be a dict such as {{'r': 1}}, not {parameters!r}")
        values = {name: finite(name, value) for name, value in parameters.items()}
        first = trace(start, values) if callable(start) else start
        if not isinstance(first, Mapping) or not first:
            raise ModelError(f"start must give each variable a value, as {{'x': 1}}, not {first!r}")
        if not callable(start):
            first = {name: finite(f"the start of {name}", x) for name, x in first.items()}
        for name in [*first, *values]:
            if not (isinstance(name, str) and name.isidentifier()):
                raise ModelError(f"{name!r} cannot name a variable or parameter")
            if name in first and name in values:
                raise ModelError(f"{name!r} is both a variable and a parameter")
        signed = (signed,) if isinstance(signed, str) else tuple(signed)
        known("variable", signed, first)
        vars(self).update(_parameters=values, _start=first, _noise={}, _signed=signed)

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables' names, in the order of every state array."""
        return tuple(self._start)

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(self._parameters)

    @property
    def noise(self) -> Mapping[str, Noise]:
        """The process on each fluctuating parameter."""
        return MappingProxyType(self._noise)

    @property
    def start(self) -> Mapping[str, float]:
        values = self._values({})
        return MappingProxyType({name: float(values[name]) for name in self.variables})

    def with_parameters(self, /, **values: float) -> Self:
        """A copy with these parameters changed."""
        known("parameter", values, self._parameters)
        changed = {name: finite(name, value) for name, value in values.items()}
        return self._replace(_parameters=self._parameters | changed)

    def with_start(self, /, **values: float) -> Self:
        """A copy whose paths start with these variables changed."""
        known("variable", values, self.variables)
        changed = {name: finite(f"the start of {name}", x) for name, x in values.items()}
        return self._replace(_start=self._start | changed)

    def with_noise(self, /, **processes: Noise | None) -> Self:
        """A copy in which these parameters fluctuate. None removes a parameter's noise."""
        known("parameter", processes, self._parameters)
        for name, process in processes.items():
            if not isinstance(process, Noise | None):
                raise ValueError(f"noise on {name} must be like CIR(sigma=0.2), not {process!r}")
        merged = {**self._noise, **processes}
        return self._replace(_noise={p: merged[p] for p in self._parameters if merged.get(p)})

    def drift(self, state: ArrayLike) -> Array:
        """The noise-free rates of change, shape (variables, ...), at a state of that shape."""
        return self._evaluate("drift", lambda: self._drift, state)

    def jacobian(self, state: ArrayLike) -> Array:
        """The drift's exact derivatives, shape (variables, variables, ...)."""
        flat = self._evaluate(
            "jacobian", lambda: [derivative(f, x) for f in self._drift for x in self._start], state
        )
        return flat.reshape(len(self._start), len(self._start), *flat.shape[1:])

    def _evaluate(self, key: str, terms: Callable[[], Sequence[Term]], state: ArrayLike) -> Array:
        """Evaluate `terms()` at `state`, keeping the written function under `key`."""
        functions = vars(self).setdefault("_functions", {})
        if key not in functions:
            functions[key] = numpy_function(terms(), self.variables, self._parameters)
        point = np.asarray(state, dtype=float)
        if point.shape[:1] != (len(self._start),):
            raise ValueError(f"a state's first axis holds {self.variables}, not {point.shape}")
        values = functions[key](*point)
        if point.ndim > 1:
            values = [np.broadcast_to(value, point.shape[1:]) for value in values]
        return np.array(values, dtype=float)

    def _values(self, vary: Mapping[str, ArrayLike]) -> dict[str, Array]:
        """Every number that a path needs, checked, with `vary` replacing some path by path."""
        given: dict[str, Any] = dict(self._parameters)
        for name, process in self._noise.items():
            given |= {f"{name}.sigma": process.sigma, f"{name}.gamma": process.gamma}
        known("name in vary", vary, [*given, *self.variables])
        values = {name: finite_array(name, value) for name, value in {**given, **vary}.items()}
        self._check_parameters(values)
        with np.errstate(all="ignore"):
            start = numpy_function(list(self._start.values()), [], values)()
        for name, value in zip(self.variables, start, strict=True):
            first = values.setdefault(name, finite_array(f"the start of {name}", value))
            if name not in self._signed:
                require(f"the start of {name}", first, first >= 0, self._start_rule)
        return values

    def _check_parameters(self, values: dict[str, Array]) -> None:
        for name in [*self._positive, *(f"{p}.gamma" for p in self._noise)]:
            require(name, values[name], values[name] > 0, "positive")
        for name in [*self._non_negative, *(f"{p}.sigma" for p in self._noise)]:
            require(name, values[name], values[name] >= 0, "zero or positive")
        for name in self._noise:
            require(name, values[name], values[name] > 0, "positive to carry noise")

    def _why_no_cycle(self) -> str:
        """A sentence for the error message, where a model knows its own threshold."""
        return ""

    def _replace(self, **fields: Any) -> Self:
        new = copy.copy(self)
        vars(new).update(fields)
        new._values({})
        return new

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_functions"}

    def __getattr__(self, name: str) -> float:
        try:
            return vars(self)["_parameters"][name]
        except KeyError:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}") from None

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a model cannot be changed: use with_parameters({name}=...)")

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in self._parameters.items())
        noise = ", ".join(f"{name}={process}" for name, process in self._noise.items())
        return f"{type(self).__name__}({values})" + (f".with_noise({noise})" if noise else "")
