"""What stochastic differential equations and reaction networks have in common."""

import copy
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

from numpy.typing import ArrayLike

from .._checks import Array, ModelError, finite, known
from .._symbolic.expression import Term
from .._symbolic.tracing import trace
from .equations import Equations, Limits
from .noise import Noise

Start = Mapping[str, float] | Callable[..., Mapping[str, float]]


class Model:
    """What an `SDE` and a `Network` share: named variables and parameters, a start and noise.

    Make one of those two, and use this class in annotations and with `isinstance`. A model is
    immutable: the methods named ``with_...`` return changed copies. A parameter is also an
    attribute, so ``model.h`` is ``model.parameters["h"]``.

    Parameters
    ----------
    start, parameters, signed
        As for `SDE`.

    Examples
    --------
    >>> import rmlib
    >>> model = rmlib.RosenzweigMacArthur().with_parameters(h=0.2).with_start(x=0.3)
    >>> isinstance(model, rmlib.Model), model.variables, model.h, dict(model.start)
    (True, ('x', 'y'), 0.2, {'x': 0.3, 'y': 0.1})
    """

    # A built-in model's class may replace `_limits` and `_why_no_cycle`, and nothing else.
    _limits = Limits()
    _equations: Equations

    def __init__(
        self, start: Start, parameters: Mapping[str, float] | None, signed: Sequence[str] = ()
    ) -> None:
        if type(self) is Model:
            raise TypeError("a Model has no equations of its own: make an SDE or a Network")
        values = _read_parameters(parameters)
        first = _read_start(start, values)
        for name in [*first, *values]:
            if not (isinstance(name, str) and name.isidentifier()):
                raise ModelError(f"{name!r} cannot name a variable or parameter")
            if name in first and name in values:
                raise ModelError(f"{name!r} is both a variable and a parameter")
        signed = (signed,) if isinstance(signed, str) else tuple(signed)
        known("variable", signed, first)
        populations = tuple(name for name in first if name not in signed)
        # The subclass traces its own functions with these names, and adds them by `_update`.
        vars(self)["_equations"] = Equations(first, populations, values, self._limits)

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables' names, in the order of every state array."""
        return self._equations.variables

    @property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's set value."""
        return MappingProxyType(self._equations.parameters)

    @property
    def noise(self) -> Mapping[str, Noise]:
        """The process on each fluctuating parameter."""
        return MappingProxyType(self._equations.noise)

    @property
    def start(self) -> Mapping[str, float]:
        """Each variable's value at time zero."""
        values = self._equations.values()
        return MappingProxyType({name: float(values[name]) for name in self.variables})

    def with_parameters(self, /, **values: float) -> Self:
        """A copy in which the named parameters have these `values`."""
        known("parameter", values, self.parameters)
        changed = {name: finite(name, value) for name, value in values.items()}
        return self._replace(parameters=self._equations.parameters | changed)

    def with_start(self, /, **values: float) -> Self:
        """A copy in which the named variables start at these `values`."""
        known("variable", values, self.variables)
        changed = {name: finite(f"the start of {name}", x) for name, x in values.items()}
        return self._replace(start=self._equations.start | changed)

    def with_noise(self, /, **processes: Noise | None) -> Self:
        """A copy in which the named parameters follow these `processes`. None removes one."""
        known("parameter", processes, self.parameters)
        for name, process in processes.items():
            if not isinstance(process, Noise | None):
                raise ValueError(f"noise on {name} must be like CIR(sigma=0.2), not {process!r}")
        merged = {**self.noise, **processes}
        # In the parameters' order, so that the order of the calls changes no random number.
        noise = {name: merged[name] for name in self.parameters if merged.get(name)}
        return self._replace(noise=noise)

    def drift(self, state: ArrayLike) -> Array:
        """The noise-free rates of change, shape (variables, ...), at a `state` of that shape."""
        return self._equations.drift_at(state)

    def jacobian(self, state: ArrayLike) -> Array:
        """The drift's exact derivatives at `state`, shape (variables, variables, ...)."""
        flat = self._equations.flat_jacobian_at(state)
        size = len(self.variables)
        return flat.reshape(size, size, *flat.shape[1:])

    def _why_no_cycle(self) -> str:
        return ""

    def _update(self, **fields: Any) -> None:
        """Change fields of the record, in a model that nobody else has seen yet."""
        equations = dataclasses.replace(self._equations, **fields)
        equations.values()  # refuses impossible parameters and starts
        vars(self)["_equations"] = equations

    def _replace(self, **fields: Any) -> Self:
        changed = copy.copy(self)
        changed._update(**fields)
        return changed

    def __getattr__(self, name: str) -> float:
        try:
            return vars(self)["_equations"].parameters[name]
        except KeyError:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}") from None

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a model cannot be changed: use with_parameters({name}=...)")

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in self.parameters.items())
        text = f"{type(self).__name__}({values})"
        if self.noise:
            noise = ", ".join(f"{name}={process}" for name, process in self.noise.items())
            text += f".with_noise({noise})"
        return text


def equations_of(model: Any) -> Equations:
    """The record of a model. Anything else is refused."""
    if not isinstance(model, Model):
        raise ValueError(f"model must be an rmlib.SDE or an rmlib.Network, not {model!r}")
    return model._equations


def why_no_cycle(model: Model) -> str:
    """A sentence to add to an error message, if the model knows its own threshold for cycles."""
    return model._why_no_cycle()


def _read_parameters(parameters: Mapping[str, float] | None) -> dict[str, float]:
    if parameters is None:
        return {}
    if not hasattr(parameters, "items"):
        raise ModelError(f"parameters must be a dict such as {{'r': 1}}, not {parameters!r}")
    return {name: finite(name, value) for name, value in parameters.items()}


def _read_start(start: Start, parameters: Mapping[str, float]) -> dict[str, Term]:
    """Numbers, or else terms in the parameters, so that the start follows `with_parameters`."""
    first = trace(start, parameters) if callable(start) else start
    if not isinstance(first, Mapping) or not first:
        raise ModelError(f"start must give each variable a value, as {{'x': 1}}, not {first!r}")
    if callable(start):
        return dict(first)
    return {name: finite(f"the start of {name}", value) for name, value in first.items()}
