"""Simulate until a number of cycles is complete, keeping only their measurements."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._checks import Array, NoCycleError, Seed, positive, require_memory, whole
from .._dynamics.limit_cycle import LimitCycle, limit_cycle
from .._dynamics.sections import Sections, cycle_sections
from .._engines.block import Block, Samples
from .._engines.ensemble import Ensemble
from .._engines.threads import Cancelled
from .._models.model import Model, equations_of, why_no_cycle
from .crossings import STATE
from .partition import Partition

_CHUNK = 2048  # samples held at a time: few enough to stay in the processor's cache
_BYTES_PER_VALUE = 32.0  # of a crossing, counting the copies made on the way to the table
_FEWEST_STEPS_PER_PERIOD = 10
_START_DIGITS = 4  # beyond the first

# The burn-in lasts until this share of a displacement from the cycle is left, within two limits.
_REMEMBERED = 0.05
_SHORTEST_BURN_IN = 2
_LONGEST_BURN_IN = 200

# How long a path may go without a crossing, by default
_PATIENCE_IN_PERIODS = 100
_PATIENCE_IN_STEPS = 200_000  # if there is no limit cycle


def simulate_cycles(
    model: Model,
    count: int,
    *,
    seed: Seed,
    sections: Mapping[str, str] | None = None,
    cut: str | None = None,
    paths: int = 64,
    step: float = 0.01,
    scheme: str | None = None,
    burn_in_cycles: int | None = None,
    patience: float | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Simulate `count` cycles of an `SDE` or `Network`, and time their segments.

    Paths start on the noise-free limit cycle, if there is one. Each stops at its share of
    `count`, not at a time, which would favour short cycles.

    Parameters
    ----------
    model : SDE or Network
        The equations, with their parameters and noise.
    count : int
        The number of cycles, over all paths.
    sections : dict, optional
        Each segment's name, and the linear inequality that becomes true on entering it, as
        in ``{"A": "y < 0.12", "B": "x > 0.2"}``. A crossing counts only in that direction
        and in that order. Keep them well apart: noise can carry a path back and forth across
        one line. By default, `cycle_sections` of the limit cycle.
    cut : str, optional
        The segment with which a cycle starts: by default the first.
    step : float
        The time step, and the interval within which a crossing is interpolated.
    burn_in_cycles : int, optional
        The cycles discarded from each path. By default two, or as many as it takes for the
        limit cycle to forget 95% of a displacement, up to 200.
    patience : float, optional
        How long a path may go without a crossing before `NoCycleError` is raised. By default
        100 noise-free periods, or else 200,000 steps.
    seed, paths, scheme, threads
        As for `simulate`.

    Returns
    -------
    DataFrame
        One row for each cycle: `path`, `cycle`, `start` and `period`; the time in each segment
        (`A`, ...); the state on entering it (`x_A`, ...); and the lowest values (`min_x`, ...).

    Examples
    --------
    >>> import rmlib
    >>> model = rmlib.RosenzweigMacArthur().with_noise(h=rmlib.CIR(sigma=0.2))
    >>> cycles = rmlib.simulate_cycles(model, 1000, seed=1)
    >>> len(cycles), round(cycles.period.median())
    (1000, 29)
    """
    variables = equations_of(model).variables
    count = whole("count", count)
    step = positive("step", step)
    cycle: LimitCycle | None
    if sections is None:
        cycle = limit_cycle(model)
        sections = cycle_sections(cycle)
    else:
        cycle = _cycle_if_any(model)
    lines = Sections.parse(sections, variables, cut)
    if cycle and step > cycle.period / _FEWEST_STEPS_PER_PERIOD:
        raise ValueError(f"step = {step:g} is too long for a period of {cycle.period:.4g}")
    if patience is None:
        patience = _PATIENCE_IN_PERIODS * cycle.period if cycle else _PATIENCE_IN_STEPS * step
    patience = positive("patience", patience)
    if burn_in_cycles is None:
        burn_in_cycles = _burn_in(cycle)
    burn_in = whole("burn_in_cycles", burn_in_cycles, least=0)
    values_per_crossing = STATE + 2 * len(variables)
    require_memory(
        _BYTES_PER_VALUE * count * len(sections) * values_per_crossing,
        f"a table of {count:,} cycles",
        "Summarise it in batches, with the seeds (seed, 0), (seed, 1) and so on.",
    )
    ensemble = Ensemble(
        _started_on(cycle, model) if cycle else model,
        seed=seed,
        paths=min(whole("paths", paths), count),
        step=step,
        scheme=scheme,
        threads=threads,
    )

    def run(block: Block) -> pd.DataFrame:
        # The cycles are dealt out to the paths in turn, so the first paths may have one more.
        shares = (count - 1 - np.array(block.paths)) // ensemble.paths + 1
        wanted = burn_in + shares
        table = _follow(model, block, lines, wanted, patience).table(list(sections))
        # A path runs on until the slowest in its block is done, so it may have cycles to spare.
        table = table[(table.cycle >= burn_in) & (table.cycle < wanted[table.path])]
        return table.assign(path=table.path + block.paths.start, cycle=table.cycle - burn_in)

    return pd.concat(ensemble.map(run), ignore_index=True)


def _cycle_if_any(model: Model) -> LimitCycle | None:
    try:
        return limit_cycle(model) if len(model.variables) == 2 else None
    except NoCycleError:
        return None  # noise may still drive paths across the given sections


def _burn_in(cycle: LimitCycle | None) -> int:
    """The least n for which multiplier ** n is below `_REMEMBERED`, within the limits."""
    if cycle is None or cycle.multiplier < _REMEMBERED:
        return _SHORTEST_BURN_IN
    turns = math.ceil(math.log(_REMEMBERED) / math.log(cycle.multiplier))
    return min(max(turns, _SHORTEST_BURN_IN), _LONGEST_BURN_IN)


def _started_on(cycle: LimitCycle, model: Model) -> Model:
    """Start at the prey's peak, rounded so that SciPy's last bits do not reach the paths."""
    equations = equations_of(model)
    peak = cycle.orbit.iloc[0]
    if equations.is_network:
        return model.with_start(**np.ceil(peak))
    start = {}
    for name in equations.variables:
        size = np.ptp(cycle.orbit[name])
        if name in equations.populations:
            size = min(size, peak[name])  # so that a rare population is not rounded to zero
        if size > 0:
            places = _START_DIGITS - math.floor(math.log10(size))
            start[name] = round(float(peak[name]), places)
    return model.with_start(**start)


def _follow(
    model: Model, block: Block, lines: Sections, wanted: np.ndarray, patience: float
) -> Partition:
    """Advance a block of the model's paths until each has the number of cycles `wanted` of it."""
    engine = block.engine
    partition = Partition(lines, model.variables, len(block.paths))
    chunk = np.zeros((len(engine.recorded), _CHUNK, len(block.paths)))
    first_step = 0
    while (unfinished := partition.cycles < wanted).any():
        if block.cancelled.is_set():  # a chunk is too short for `fill` to look
            raise Cancelled
        block.retire(np.flatnonzero(~unfinished).tolist())
        block.fill(Samples(chunk, column=0, first=first_step, stride=1), strict=True)
        times = np.arange(first_step, first_step + _CHUNK) * engine.step
        partition.feed(times, chunk)
        first_step += _CHUNK - 1  # chunks share a sample, so that no interval is lost

        waited = np.where(partition.cycles < wanted, times[-1] - partition.last_crossing, 0)
        if waited.max() > patience:
            lane = int(waited.argmax())
            raise _stalled(model, block, partition, lane, chunk[:, -1, lane], times[-1])
    return partition


def _stalled(
    model: Model, block: Block, partition: Partition, lane: int, sample: Array, now: float
) -> NoCycleError:
    """The error for a path that has waited too long, and whose latest sample is `sample`."""
    state = dict(zip(model.variables, sample, strict=False))
    extinct = [name for name in equations_of(model).populations if state[name] == 0]
    if extinct:
        cause = f"{' and '.join(extinct)} died out. `simulate` follows paths through extinction."
    elif len(state) == 2 and _cycle_if_any(model) is None:
        cause = f"Without noise the model has no limit cycle.{why_no_cycle(model)}"
    else:
        cause = "Check that the orbit crosses every section in this order, or raise patience."
    return NoCycleError(
        f"path {block.paths[lane]} has waited for segment "
        f"{partition.sections.names[partition.awaited[lane]]} from t = "
        f"{partition.last_crossing[lane]:.6g} to {now:.6g}, and is at "
        f"{', '.join(f'{name} = {value:.4g}' for name, value in state.items())}. {cause}"
    )
