"""What the two engines share: parameter noise, and a block of paths that fills samples."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._models.model import Model
from .._symbolic.expression import Term, symbol
from .compiler.kernels import Program, new_table
from .random.seeding import spawn
from .random.streams import new_rows

# Steps or events in one compiled call: a few milliseconds, after which Ctrl-C is noticed.
BUDGET = 20_000


class Cancelled(Exception):
    """Raised in a worker when its simulation has been given up."""


@dataclass(frozen=True)
class Failure:
    path: int
    time: float
    cause: str


@dataclass(frozen=True)
class Environment:
    """The fluctuating parameters. The row of a parameter p's current value is "p(t)"."""

    now: dict[str, Term]
    later: dict[str, Term]
    normals: list[str]

    @classmethod
    def of(cls, model: Model, values: dict[str, Array]) -> "Environment":
        now = {name: symbol(f"{name}(t)") for name in model.noise}
        normals = {
            name: f"@shared {process.wiener}" if process.wiener else f"@own {name}"
            for name, process in model.noise.items()
        }
        later = {
            name: process._advance(name, now[name], symbol(normals[name]), values)
            for name, process in model.noise.items()
        }
        return cls(now, later, list(dict.fromkeys(normals.values())))

    @property
    def first(self) -> dict[str, Term]:
        return {f"{name}(t)": symbol(name) for name in self.now}

    @property
    def updates(self) -> dict[str, Term]:
        return {f"{name}(t)": value for name, value in self.later.items()}


@dataclass(frozen=True)
class Engine:
    """A model compiled for one kind of block."""

    model: Model
    values: dict[str, Array]
    step: float
    program: Program
    start: int  # the addresses of kernels
    kernels: tuple[int, ...]
    normals: int  # how many a step needs
    recorded: list[str]


class Block(ABC):
    """Up to LANES paths. One thread at a time advances them."""

    def __init__(
        self, engine: Engine, seed: Sequence[int], paths: range, cancelled: threading.Event
    ) -> None:
        self.engine, self.paths, self.cancelled = engine, paths, cancelled
        self.table = new_table(engine.program, engine.start, engine.values, paths)
        self.streams = spawn(seed, paths)
        self.draws = new_rows(max(engine.normals, 2)).ravel()
        self.recorded = np.array([engine.program.rows.index(row) for row in engine.recorded])
        self.failures: dict[int, Failure] = {}  # by lane

    def fill(self, out: Array, column: int, first: int, stride: int, strict: bool) -> None:
        """Write the samples at steps `first`, `first + stride`, ... to ``out[:, :, column:]``.

        `out` has the shape (recorded, samples, paths). A failed path is NaN from then on.
        With `strict`, a failure ends the work at once.
        """
        self._begin()
        while not self._work(out, column, first, stride) and not (strict and self.failures):
            if self.cancelled.is_set():
                raise Cancelled

    def retire(self, lanes: Sequence[int]) -> None:  # noqa: B027
        """Say that nothing more is wanted of these lanes, in case that saves work."""

    def describe(self, column: Array) -> str:
        """A lane's variables and fluctuating parameters, for an error message."""
        model, rows = self.engine.model, self.engine.program.rows
        names = [*model.variables, *(f"{name}(t)" for name in model.noise)]
        return ", ".join(f"{name} = {column[rows.index(name)]:.6g}" for name in names)

    @abstractmethod
    def _begin(self) -> None:
        """Prepare to fill a new array."""

    @abstractmethod
    def _work(self, out: Array, column: int, first: int, stride: int) -> bool:
        """Do a bounded amount of work, and return whether `out` is full."""
