"""The engine for stochastic differential equations: all lanes take each step together."""

import functools
import math
import operator
import threading
from collections.abc import Sequence

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from .._checks import Array, known
from .._models.sde import SDE
from .._symbolic.expression import log, sqrt, symbol
from .block import BUDGET, Block, Engine, Environment, Failure
from .compiler.jit import jit
from .compiler.kernels import Program, Rule, call
from .random.normals import draw_normals
from .random.streams import Streams, at
from .schemes import SCHEMES, STEP, System


def compile_sde(
    model: SDE, values: dict[str, Array], step: float, scheme: str, logarithms: bool
) -> Engine:
    known("scheme", [scheme], SCHEMES)
    environment = Environment.of(model, values)
    populations = tuple(x for x in model.variables if x not in model._signed)
    wieners = [f"@W{j}" for j in range(len(model._diffusion[0]))]
    system = System(
        model.variables,
        populations,
        model._drift,
        model._diffusion,
        environment.now,
        environment.later,
    )
    new = SCHEMES[scheme](system, [sqrt(STEP) * symbol(name) for name in wieners])
    sound = [abs(new[x]) < math.inf for x in model._signed]
    sound += [(new[x] >= 0) & (new[x] < math.inf) for x in populations]
    failed = ~functools.reduce(operator.and_, sound)
    updates = {"@failed": failed} | new | environment.updates
    program = Program(list(updates), [name for name in values if name not in updates])
    kernel = program.compile(Rule(updates, wieners + environment.normals, failed))
    logs = {x: f"ln {x}" for x in populations if f"ln {x}" in new}
    start = program.compile_start(environment.first | {logs[x]: log(symbol(x)) for x in logs})
    recorded = [logs[x] if logarithms and x in logs else x for x in model.variables]
    normals = len(wieners) + len(environment.normals)
    return Engine(
        model, values, step, program, start, (kernel,), normals, [*recorded, *environment.first]
    )


@jit
def _advance(
    kernel: int,
    table: Array,
    streams: Streams,
    draws: Array,
    normals: int,
    lanes: int,
    failures: int,
    recorded: NDArray[np.int64],
    out: Array,
    column: int,
    first: int,
    stride: int,
    steps: int,
    sample: int,
) -> tuple[int, int, bool]:
    """Step and record. Return the steps and samples so far, and whether a new path failed."""
    for _ in range(BUDGET):
        if steps == first + sample * stride:
            for k in range(len(recorded)):
                row = recorded[k]
                for lane in range(lanes):
                    out[uint64(k), uint64(sample), uint64(column + lane)] = table[at(row, lane)]
            sample += 1
            if sample == out.shape[1]:
                break
        draw_normals(streams, draws, normals, 0, lanes)
        steps += 1
        if call(kernel, table, draws, 0, lanes) > failures:
            return steps, sample, True
    return steps, sample, False


class SDEBlock(Block):
    def __init__(
        self, engine: Engine, seed: Sequence[int], paths: range, cancelled: threading.Event
    ) -> None:
        super().__init__(engine, seed, paths, cancelled)
        self.steps = self.sample = 0

    def _begin(self) -> None:
        self.sample = 0

    def _work(self, out: Array, column: int, first: int, stride: int) -> bool:
        self.steps, self.sample, failed = _advance(
            self.engine.kernels[0],
            self.table.ravel(),
            self.streams,
            self.draws,
            self.engine.normals,
            len(self.paths),
            len(self.failures),
            self.recorded,
            out,
            column,
            first,
            stride,
            self.steps,
            self.sample,
        )
        if failed:
            for lane in set(np.flatnonzero(self.table[0]).tolist()) - self.failures.keys():
                self._fail(lane)
        return self.sample == out.shape[1]

    def _fail(self, lane: int) -> None:
        state = self.table[: len(self.engine.program.state), lane]
        cause = (
            "a population went negative. The scheme 'log' keeps populations positive"
            if np.isfinite(state).all()
            else "the state overflowed or became NaN. Try a smaller step, and check the equations"
        )
        time = self.steps * self.engine.step
        self.failures[lane] = Failure(self.paths[lane], time, f"{self.describe(state)}: {cause}")
        state[1:] = np.nan
