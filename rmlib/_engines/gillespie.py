"""Gillespie's direct method: all lanes fire one event together, each on its own clock.

A lane holds its counts, and its next event already drawn: the time, and the counts after it.
Samples before that time are read off without touching the random stream, so a path does not
depend on where it is sampled.

Fluctuating parameters are constant within a step. An event drawn beyond the step's end is
discarded and drawn again at the new rates, which is exact because waits have no memory.
"""

import functools
import itertools
import math
import threading
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .._models.network import Network
from .._symbolic.expression import Expression, Term, equals, minimum, substitute, symbol, where
from .._symbolic.source import numpy_function
from .block import BUDGET, Block, Engine, Environment, Failure
from .compiler.jit import inline, jit
from .compiler.kernels import Program, Rule, call
from .random.normals import draw_normals
from .random.streams import LANES, Streams, at, draw_event

# The table's leading rows. The counts follow, then the counts after the next event.
_CLOCKS = ["@event time", "@time", "@alarm", "@noise steps", "@sample", "@path"]
EVENT_TIME, TIME, ALARM, NOISE_STEPS, SAMPLE, PATH, COUNTS = range(7)

# A path that would need more events than this to reach its last sample has exploded.
_MOST_EVENTS = 1e12


def _direct_method(model: Network, parameters: dict[str, Term]) -> Rule:
    """Carry out the pending event, and draw the next."""
    counts = {x: symbol(f"next {x}") for x in model.variables}
    rates = substitute(model._rates, counts | parameters)
    *thresholds, total = itertools.accumulate(rates)
    chosen = symbol("@uniform") * total
    lowest = functools.reduce(minimum, [*counts.values(), *rates])
    time = symbol("@event time")
    later = time + symbol("@exponential") / abs(total)
    later = where((lowest >= 0) & (total < math.inf), later, math.nan)
    updates = {"@event time": later, "@time": time} | counts
    for x, changes in zip(model.variables, model._changes, strict=True):
        change = changes[-1]
        for k in reversed(range(len(thresholds))):
            if isinstance(changes[k], Expression) or not equals(changes[k + 1], changes[k]):
                change = where(chosen < thresholds[k], changes[k], change)
        updates[f"next {x}"] = counts[x] + change
    return Rule(updates, ["@exponential", "@uniform"], ~(later < symbol("@alarm")))


def compile_network(model: Network, values: dict[str, Array], step: float) -> Engine:
    environment = Environment.of(model, values)
    pending = {f"next {x}": symbol(x) for x in model.variables}
    state = [*_CLOCKS, *model.variables, *pending, *environment.first]
    program = Program(state, [name for name in values if name not in state])
    fire = program.compile(_direct_method(model, environment.now))
    shift = program.compile(Rule(environment.updates, environment.normals)) if model.noise else 0
    start = program.compile_start(environment.first | pending)
    recorded = [*model.variables, *environment.first]
    normals = len(environment.normals)
    return Engine(model, values, step, program, start, (fire, shift), normals, recorded)


@inline
def _swap(flat: NDArray, one: int, other: int) -> None:
    for row in range(len(flat) // LANES):
        flat[at(row, one)], flat[at(row, other)] = flat[at(row, other)], flat[at(row, one)]


@jit
def _advance(
    fire: int,
    shift: int,
    table: Array,
    streams: Streams,
    draws: Array,
    normals: int,
    species: int,
    step: float,
    recorded: NDArray[np.int64],
    out: Array,
    column: int,
    first: int,
    stride: int,
    active: int,
) -> int:
    """Fire events in the first `active` lanes, and return how many still have samples to fill.

    A lane that has filled its samples, or failed, is swapped behind the others.
    """
    ringing = active
    for _ in range(BUDGET):
        for lane in range(active - 1 if ringing else -1, -1, -1):
            event = table[at(EVENT_TIME, lane)]
            if event < table[at(ALARM, lane)]:
                continue
            sample, path = int(table[at(SAMPLE, lane)]), int(table[at(PATH, lane)])
            change = (table[at(NOISE_STEPS, lane)] + 1) * step if normals else math.inf
            due = (first + sample * stride) * step
            while sample < out.shape[1] and due <= event and due < change:
                for k in range(len(recorded)):
                    out[k, sample, column + path] = table[at(recorded[k], lane)]
                sample += 1
                due = (first + sample * stride) * step
            table[at(SAMPLE, lane)] = sample
            if sample == out.shape[1] or math.isnan(event):
                active -= 1
                _swap(table, lane, active)
                _swap(streams, lane, active)
                continue
            if change <= event:
                table[at(EVENT_TIME, lane)] = change
                for row in range(COUNTS, COUNTS + species):
                    table[at(row + species, lane)] = table[at(row, lane)]
                draw_normals(streams, draws, normals, lane, lane + 1)
                call(shift, table, draws, lane, 1)
                table[at(NOISE_STEPS, lane)] += 1
                change = (table[at(NOISE_STEPS, lane)] + 1) * step
            table[at(ALARM, lane)] = min(due, change)
        if not active:
            break
        draw_event(streams, draws, active)
        ringing = call(fire, table, draws, 0, active)
    return active


class GillespieBlock(Block):
    def __init__(
        self, engine: Engine, seed: Sequence[int], paths: range, cancelled: threading.Event
    ) -> None:
        super().__init__(engine, seed, paths, cancelled)
        self.table[PATH] = np.arange(LANES)
        self.retired = set(range(len(paths), LANES))
        self.active = 0

    def retire(self, lanes: Sequence[int]) -> None:
        self.retired.update(lanes)

    def _begin(self) -> None:
        idle = np.isin(self.table[PATH], list(self.retired))
        order = np.argsort(idle, kind="stable")
        self.table[:] = self.table[:, order]
        self.streams[:] = self.streams.reshape(4, LANES)[:, order].ravel()
        self.table[SAMPLE], self.table[ALARM] = 0, -math.inf
        self.active = LANES - len(self.retired)

    def _work(self, out: Array, column: int, first: int, stride: int) -> bool:
        engine, before = self.engine, self.table[TIME, np.argsort(self.table[PATH])]
        self.active = _advance(
            *engine.kernels,
            self.table.ravel(),
            self.streams,
            self.draws,
            engine.normals,
            len(engine.model.variables),
            engine.step,
            self.recorded,
            out,
            column,
            first,
            stride,
            self.active,
        )
        end = (first + (out.shape[1] - 1) * stride) * engine.step
        self._find_failures(before, end)
        if not self.active:
            for lane in np.flatnonzero(np.isnan(self.table[EVENT_TIME])):
                sample, path = self.table[[SAMPLE, PATH], lane].astype(int)
                out[:, sample:, column + path] = np.nan
        return not self.active

    def _find_failures(self, before: Array, end: float) -> None:
        time, paths = self.table[TIME], self.table[PATH].astype(int)
        exploded = (end - time) * BUDGET > _MOST_EVENTS * (time - before[paths])
        exploded[self.active :] = False
        self.table[EVENT_TIME, exploded] = np.nan
        for lane in np.flatnonzero(np.isnan(self.table[EVENT_TIME])):
            path, state = int(paths[lane]), self.table[:, lane]
            if path not in self.failures:
                cause = f"{self.describe(state)}: {self._diagnose(state)}"
                self.failures[path] = Failure(self.paths[path], float(time[lane]), cause)

    def _diagnose(self, column: Array) -> str:
        model = self.engine.model
        assert isinstance(model, Network)
        values = dict(zip(self.engine.program.rows, column, strict=False))
        values |= {name: values[f"{name}(t)"] for name in model.noise}
        for name in model.variables:
            if values[name] < 0:
                return f"{name} is negative. A reaction's rate must be zero when it cannot happen"
        with np.errstate(all="ignore"):
            rates = numpy_function(model._rates, [], values)()
        for number, rate in enumerate(rates, 1):
            if not 0 <= rate < math.inf:
                return f"reaction {number} has the rate {rate:g}, but must not be negative or NaN"
        return f"{sum(rates):.3g} events per unit of time are too many to simulate one by one"
