"""Simulate any model on a grid of times, all at once or chunk by chunk."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, known, non_negative, positive, whole
from .._models.model import Model
from .._models.network import Network
from .block import Block, Failure
from .compiler import arithmetic
from .compiler.jit import jit
from .ensemble import Ensemble, Seed, raise_first_failure, require_memory
from .paths import Paths

_CHUNK_VALUES = 2**21  # 16 MB


def simulate(
    model: Model,
    duration: float,
    *,
    seed: Seed,
    paths: int | None = None,
    step: float = 0.01,
    every: float | None = None,
    burn_in: float = 0.0,
    scheme: str | None = None,
    vary: Mapping[str, ArrayLike] | None = None,
    log: bool = False,
    on_failure: str = "raise",
    threads: int | None = None,
) -> Paths:
    """Simulate independent paths of an Itô `SDE`, or of a `Network` by Gillespie's method.

    A path depends on the model, step, scheme, seed and its own index, and on nothing else.

    Parameters
    ----------
    model : SDE or Network
    duration : float
        The last time, counted from 0.
    seed : int or sequence of int
        ``(seed, k)`` gives an independent experiment for each k.
    paths : int, optional
        One by default, or as many as `vary` has values.
    step : float
        The SDE's time step. In a Network, how long fluctuating parameters stay constant.
    every : float, optional
        The time between samples: `step`, by default, or a multiple of it.
    burn_in : float
        Samples before this time are not kept.
    scheme : {"log", "euler", "milstein"}, optional
        For an SDE. The default, "log", steps the populations' logarithms by Heun's rule.
    vary : dict, optional
        One value for each path of a parameter ("K"), a variable's start ("x") or a
        parameter's noise ("h.sigma", "h.gamma").
    log : bool
        Return the populations' natural logarithms. The scheme "log" gives them without
        underflow, however low they fall.
    on_failure : {"raise", "nan"}
        When a path overflows, goes negative or meets an impossible rate: raise a
        `SimulationError`, or make the path NaN from then on and list it in ``failures()``.
    threads : int, optional
        By default one for each core, or ``NUMBA_NUM_THREADS``.

    Returns
    -------
    Paths
        ``result["x"]`` has the shape (times, paths), at the times ``result.t``.
    """
    grid = _Grid.of(model, duration, step, every, burn_in)
    ensemble = Ensemble(
        model,
        seed=seed,
        paths=paths,
        step=grid.step,
        scheme=scheme,
        threads=threads,
        vary=vary,
        log=log,
    )
    require_memory(
        8.0 * grid.size * (len(ensemble.names) * ensemble.paths + 1),
        f"{ensemble.paths:,} paths of {grid.size:,} samples",
        "Sample less often with every=, or use rmlib.stream, which yields them in chunks.",
    )
    return _sample(ensemble, grid, grid.samples, log, _is_strict(on_failure), keep=False)


def stream(
    model: Model,
    duration: float,
    *,
    seed: Seed,
    paths: int | None = None,
    step: float = 0.01,
    every: float | None = None,
    burn_in: float = 0.0,
    scheme: str | None = None,
    vary: Mapping[str, ArrayLike] | None = None,
    log: bool = False,
    on_failure: str = "raise",
    threads: int | None = None,
    chunk: int | None = None,
) -> Iterator[Paths]:
    """Yield what `simulate` returns, bit for bit, in consecutive stretches of time.

    Memory does not grow with `duration`. Each stretch has `chunk` samples of every path, by
    default as many as fit in 16 MB. The other arguments are those of `simulate`.
    """
    grid, strict = _Grid.of(model, duration, step, every, burn_in), _is_strict(on_failure)
    ensemble = Ensemble(
        model,
        seed=seed,
        paths=paths,
        step=grid.step,
        scheme=scheme,
        threads=threads,
        vary=vary,
        log=log,
    )
    width = len(ensemble.names) * ensemble.paths
    size = max(_CHUNK_VALUES // width, 1) if chunk is None else whole("chunk", chunk)
    require_memory(
        8.0 * (min(size, grid.size) * width + len(ensemble.engine.program.rows) * ensemble.paths),
        f"one chunk of {ensemble.paths:,} paths",
        "Ask for a smaller chunk, or fewer paths at a time.",
    )
    return (
        _sample(ensemble, grid, grid.samples[i : i + size], log, strict, keep=True)
        for i in range(0, grid.size, size)
    )


@dataclass(frozen=True)
class _Grid:
    step: float
    samples: range  # in steps

    @property
    def size(self) -> int:
        return len(self.samples)

    @classmethod
    def of(
        cls, model: Model, duration: float, step: float, every: float | None, burn_in: float
    ) -> "_Grid":
        duration, burn_in = positive("duration", duration), non_negative("burn_in", burn_in)
        step = positive("step", step)
        every = step if every is None else positive("every", every)
        if isinstance(model, Network) and not model.noise:
            step = every
        if max(duration, every) / step > 2**53:
            raise ValueError(f"a duration of {duration:g} has too many steps of {step:g}")
        stride = round(every / step)
        if not math.isclose(stride * step, every, rel_tol=1e-9):
            raise ValueError(f"every = {every:g} must be a multiple of step = {step:g}")
        first, last = math.ceil(burn_in / every - 1e-6), math.floor(duration / every + 1e-6)
        if last < max(first, 1):
            raise ValueError(
                f"no sample, taken every {every:g}, falls after burn_in = {burn_in:g} "
                f"and within duration = {duration:g}"
            )
        return cls(step, range(first * stride, last * stride + 1, stride))


def _is_strict(on_failure: str) -> bool:
    known("on_failure", [on_failure], ["raise", "nan"])
    return on_failure == "raise"


def _sample(
    ensemble: Ensemble, grid: _Grid, samples: range, log: bool, strict: bool, keep: bool
) -> Paths:
    out = np.empty((len(ensemble.names), len(samples), ensemble.paths))

    def fill(block: Block) -> list[Failure]:
        block.fill(out, block.paths.start, samples.start, samples.step, strict)
        if strict:
            raise_first_failure(block)
        return list(block.failures.values())

    failures = tuple(failure for found in ensemble.map(fill, keep) for failure in found)
    model = ensemble.engine.model
    populations = [name for name in model.variables if name not in model._signed]
    for row, name in enumerate(ensemble.engine.recorded):
        if log and name in populations:  # the engine did not hold its logarithm
            _take_logarithms(out[row].ravel())
    times = np.arange(samples.start, samples.stop, samples.step) * grid.step
    zeros = dict.fromkeys(populations, -math.inf if log else 0.0)
    return Paths(times, ensemble.names, out, zeros, failures)


@jit
def _take_logarithms(values: Array) -> None:
    for i in range(len(values)):
        values[i] = arithmetic.log(values[i])
