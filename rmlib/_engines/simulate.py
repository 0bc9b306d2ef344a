"""Simulate any model on a grid of times, all at once or chunk by chunk."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Seed, known, require_memory, whole
from .._models.model import Model
from .block import Block, Failure, Samples
from .compiler import arithmetic
from .compiler.jit import jit
from .ensemble import Ensemble
from .grid import Grid
from .paths import Paths

_BYTES = 8.0  # in a float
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
        The equations, with their parameters, start and noise.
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

    Examples
    --------
    >>> import rmlib
    >>> model = rmlib.RosenzweigMacArthur().with_noise(h=rmlib.CIR(sigma=0.2))
    >>> run = rmlib.simulate(model, 100, paths=20, every=1, seed=1)
    >>> run["x"].shape
    (101, 20)
    >>> run.path(0).loc[0].to_dict()
    {'x': 0.5, 'y': 0.1, 'h': 0.15}
    """
    grid = Grid.of(model, duration, step, every, burn_in)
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
    values_per_sample = len(ensemble.names) * ensemble.paths + 1  # and its time
    require_memory(
        _BYTES * len(grid.samples) * values_per_sample,
        f"{ensemble.paths:,} paths of {len(grid.samples):,} samples",
        "Sample less often with every=, or use rmlib.stream, which yields them in chunks.",
    )
    return _sample(ensemble, grid.samples, log, _is_strict(on_failure), keep=False)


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

    Memory does not grow with `duration`.

    Parameters
    ----------
    model, duration, seed, paths, step, every, burn_in, scheme, vary, log, on_failure, threads
        As for `simulate`.
    chunk : int, optional
        The samples of each path in one stretch: by default, as many as fit in 16 MB.

    Yields
    ------
    Paths
        The next stretch of every path.

    Examples
    --------
    >>> import rmlib
    >>> model = rmlib.RosenzweigMacArthur().with_noise(h=rmlib.CIR(sigma=0.2))
    >>> for stretch in rmlib.stream(model, 100, every=1, chunk=60, seed=1):
    ...     print(stretch.t[0], stretch.t[-1])
    0.0 59.0
    60.0 100.0
    """
    grid = Grid.of(model, duration, step, every, burn_in)
    strict = _is_strict(on_failure)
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
    values_per_sample = len(ensemble.names) * ensemble.paths
    if chunk is None:
        chunk = max(_CHUNK_VALUES // values_per_sample, 1)
    chunk = whole("chunk", chunk)
    values_in_chunk = min(chunk, len(grid.samples)) * values_per_sample
    values_in_tables = len(ensemble.engine.program.rows) * ensemble.paths  # kept between chunks
    require_memory(
        _BYTES * (values_in_chunk + values_in_tables),
        f"one chunk of {ensemble.paths:,} paths",
        "Ask for a smaller chunk, or fewer paths at a time.",
    )
    # Returned and not yielded, so that bad arguments are refused at the call.
    return (
        _sample(ensemble, grid.samples[first : first + chunk], log, strict, keep=True)
        for first in range(0, len(grid.samples), chunk)
    )


def _is_strict(on_failure: str) -> bool:
    known("on_failure", [on_failure], ["raise", "nan"])
    return on_failure == "raise"


def _sample(ensemble: Ensemble, steps: range, log: bool, strict: bool, keep: bool) -> Paths:
    """Advance every path, and take a sample after each number of steps in `steps`."""
    out = np.empty((len(ensemble.names), len(steps), ensemble.paths))

    def fill(block: Block) -> list[Failure]:
        block.fill(Samples(out, block.paths.start, steps.start, steps.step), strict)
        return list(block.failures.values())

    failures = tuple(failure for found in ensemble.map(fill, keep) for failure in found)
    engine = ensemble.engine
    populations = engine.equations.populations
    for row, name in enumerate(engine.recorded):
        if log and name in populations:  # the engine did not hold its logarithm
            _take_logarithms(out[row].ravel())
    times = np.arange(steps.start, steps.stop, steps.step) * engine.step
    zeros = dict.fromkeys(populations, -math.inf if log else 0.0)
    return Paths(times, ensemble.names, out, zeros, failures)


@jit
def _take_logarithms(values: Array) -> None:
    """In place, and with the same bits on every processor, which NumPy's log does not give."""
    for i in range(len(values)):
        values[i] = arithmetic.log(values[i])
