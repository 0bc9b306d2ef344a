"""A network of reactions among whole individuals."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, ModelError, known, require
from .._symbolic.expression import Term, symbols_in
from .._symbolic.source import numpy_function
from .._symbolic.tracing import trace
from .model import Model, Start


class Network(Model):
    """A continuous-time Markov jump process, from a plain Python function.

    Its `drift` is the mean-field equation: each reaction's change times its rate, summed.

    Parameters
    ----------
    reactions : function
        Takes any of the species and parameters, by name, and returns a list of
        ``(rate, {species: change})`` pairs. A change is a whole number.
    start : dict or function
        Names the species and gives their first counts. A function of the parameters may
        return the dict.
    parameters : dict, optional

    Examples
    --------
    >>> def birth_and_death(n, birth, death):
    ...     return [(birth * n, {"n": +1}), (death * n, {"n": -1})]
    >>> model = Network(birth_and_death, start={"n": 10}, parameters={"birth": 1, "death": 0.5})
    >>> model.drift([10])
    array([5.])
    """

    _rates: list[Term]
    _changes: list[list[Term]]  # (species, reaction)

    def __init__(
        self,
        reactions: Callable[..., Any],
        *,
        start: Start,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(start, parameters)
        pairs = trace(reactions, [*self.variables, *self.parameters])
        if not (isinstance(pairs, list) and pairs and all(map(_is_reaction, pairs))):
            raise ModelError(
                "reactions must return a list of (rate, {species: change}) pairs, "
                "such as [(birth * n, {'n': +1})]"
            )
        known("species", [name for _, change in pairs for name in change], self.variables)
        rates = [rate for rate, _ in pairs]
        changes = [[change.get(name, 0.0) for _, change in pairs] for name in self.variables]
        if symbols_in(c for row in changes for c in row) & set(self.variables):
            raise ModelError("a reaction's change may depend on parameters, but not on a count")
        drift = [sum(c * rate for c, rate in zip(row, rates, strict=True)) for row in changes]
        vars(self).update(_rates=rates, _changes=changes, _drift=drift)
        self._values({})

    def _values(self, vary: Mapping[str, ArrayLike]) -> dict[str, Array]:
        values = super()._values(vary)
        for name, row in zip(self.variables, self._changes, strict=True):
            first = values[name]
            countable = (first % 1 == 0) & (first < 2**53)
            require(f"the start of {name}", first, countable, "a whole number below 2**53")
            for number, change in enumerate(numpy_function(row, [], values)(), 1):
                label = f"reaction {number}'s change in {name}"
                require(label, change, np.mod(change, 1) == 0, "a whole number")
        return values


def _is_reaction(pair: Any) -> bool:
    if not (isinstance(pair, list) and len(pair) == 2 and isinstance(pair[1], dict)):
        return False
    return not any(isinstance(term, list | dict) for term in [pair[0], *pair[1].values()])
