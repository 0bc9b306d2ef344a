"""The fluctuating parameters, as the terms that both engines add to their rules."""

from dataclasses import dataclass

from .._models import rows
from .._models.equations import Equations, Values
from .._symbolic.expression import Term, symbol


@dataclass(frozen=True)
class Environment:
    """Each fluctuating parameter's value `now` and one step `later`, under its own name.

    `normals` names the standard normal numbers that a step needs.
    """

    now: dict[str, Term]
    later: dict[str, Term]
    normals: list[str]

    @classmethod
    def of(cls, equations: Equations, values: Values) -> "Environment":
        noise = equations.noise
        now = {name: symbol(rows.current(name)) for name in noise}
        later = {name: equations.noise_after_step(name, values) for name in noise}
        normals = [rows.parameter_normal(name, process.wiener) for name, process in noise.items()]
        return cls(now, later, list(dict.fromkeys(normals)))  # a shared normal is drawn once

    @property
    def first(self) -> dict[str, Term]:
        """The parameters' rows at time zero, when each has its set value."""
        return {rows.current(name): symbol(name) for name in self.now}

    @property
    def updates(self) -> dict[str, Term]:
        """The parameters' rows after a step."""
        return {rows.current(name): value for name, value in self.later.items()}
