"""The engine for stochastic differential equations: all lanes take each step together."""

import functools
import math
import operator
import threading
from collections.abc import Sequence

import numpy as np
from numba import uint64

from .._checks import known
from .._models import rows
from .._models.equations import Equations, Values
from .._symbolic.expression import Term, symbol
from .._symbolic.functions import log, sqrt
from .._symbolic.source import evaluate
from .block import BUDGET, Block, Engine, Failure, Memory, Samples
from .compiler.jit import jit
from .compiler.kernels import call
from .compiler.lanes import at
from .compiler.program import Program, Rule
from .environment import Environment
from .random.normals import draw_normals
from .schemes import SCHEMES, STEP

_FAILED = 0  # the table's first row. The variables and the rest of the state follow it.


def compile_sde(
    equations: Equations, values: Values, step: float, scheme_name: str, record_logarithms: bool
) -> Engine:
    """With `record_logarithms`, samples hold any logarithm that the scheme keeps."""
    known("scheme", [scheme_name], SCHEMES)
    scheme = SCHEMES[scheme_name]
    logarithms = {}
    if scheme.keeps_logarithms:
        _require_logarithms(equations, values)
        logarithms = {x: rows.logarithm(x) for x in equations.populations}

    environment = Environment.of(equations, values)
    white_normals = [rows.white_normal(j) for j in range(len(equations.diffusion[0]))]
    normals = white_normals + environment.normals
    dW = [sqrt(STEP) * symbol(name) for name in white_normals]
    new_state = scheme.step(equations, environment, dW)
    failed = _has_failed(equations, new_state)
    updates = {rows.FAILED: failed} | new_state | environment.updates

    program = Program(list(updates), constants=[name for name in values if name not in updates])
    main_kernel = program.compile(Rule(updates, draws=normals, flag=failed))
    first_logarithms = {row: log(symbol(x)) for x, row in logarithms.items()}
    start_kernel = program.compile_start(environment.first | first_logarithms)

    recorded = [*equations.variables, *environment.first]
    if record_logarithms:
        recorded = [logarithms.get(row, row) for row in recorded]
    return Engine(
        equations, values, step, program, recorded, len(normals), start_kernel, main_kernel
    )


def _has_failed(equations: Equations, state: dict[str, Term]) -> Term:
    """Whether a variable is infinite or NaN, or a population negative. NaN fails every test."""
    signed = [x for x in equations.variables if x not in equations.populations]
    sound = [abs(state[x]) < math.inf for x in signed]
    sound += [(state[x] >= 0) & (state[x] < math.inf) for x in equations.populations]
    return ~functools.reduce(operator.and_, sound)


def _require_logarithms(equations: Equations, values: Values) -> None:
    """A logarithm can neither reach zero nor leave it, so the equations must not ask it to."""
    for name in equations.populations:
        i = equations.variables.index(name)
        at_zero = values | {name: 0.0}
        rate, *amplitudes = evaluate([equations.drift[i], *equations.diffusion[i]], at_zero)
        if np.any(rate < 0) or any(np.any(abs(amplitude) > 0) for amplitude in amplitudes):
            raise ValueError(
                f"the equations can take {name} below 0. If it is not a population, "
                f"give the model signed=[{name!r}]; if it is, use scheme='euler'"
            )
        if np.any((values[name] == 0) & (rate > 0)):
            raise ValueError(
                f"{name} starts at 0 and grows, and 0 has no logarithm. Start it above 0, "
                f"give the model signed=[{name!r}], or use scheme='euler'"
            )


@jit
def _advance(
    kernel: int,
    memory: Memory,
    samples: Samples,
    normals: int,
    lanes: int,
    failures: int,
    steps: int,
    sample: int,
) -> tuple[int, int, bool]:
    """Step and record until the samples are full, the budget is spent or another path fails.

    Each step draws `normals` numbers in each of the first `lanes` lanes, of which `failures` are
    known to have failed. `steps` and `sample` count the steps taken and samples written so far.
    Returns those two counts, and whether another path has failed.
    """
    table, streams, draws, recorded = memory
    out, column, first, stride = samples
    for _ in range(BUDGET):
        if steps == first + sample * stride:
            for k in range(len(recorded)):
                row = recorded[k]
                for lane in range(lanes):  # unsigned indices let this loop vectorise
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
    """Paths of an SDE. Each keeps its lane, and a failed one goes on as NaN."""

    def __init__(
        self, engine: Engine, seed: Sequence[int], paths: range, cancelled: threading.Event
    ) -> None:
        super().__init__(engine, seed, paths, cancelled)
        self.steps = 0
        self.sample = 0

    def _begin(self) -> None:
        self.sample = 0

    def _work(self, samples: Samples) -> bool:
        self.steps, self.sample, another_failed = _advance(
            self.engine.main_kernel,
            self.memory,
            samples,
            self.engine.normals,
            len(self.paths),
            len(self.failures),
            self.steps,
            self.sample,
        )
        if another_failed:
            for lane in np.flatnonzero(self.table[_FAILED]).tolist():
                if lane not in self.failures:
                    self._fail(lane)
        return self.sample == samples.out.shape[1]

    def _fail(self, lane: int) -> None:
        state = self.table[: len(self.engine.program.state), lane]
        if np.isfinite(state).all():
            cause = "a population went negative. The scheme 'log' keeps populations positive"
        else:
            cause = (
                "the state overflowed or became NaN. Try a smaller step, and check the equations"
            )
        time = self.steps * self.engine.step
        self.failures[lane] = Failure(self.paths[lane], time, f"{self.describe(state)}: {cause}")
        state[_FAILED + 1 :] = np.nan
