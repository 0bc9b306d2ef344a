"""Simulate until a number of cycles is complete, keeping only their measurements."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._checks import NoCycleError, positive, whole
from .._dynamics.limit_cycle import LimitCycle, limit_cycle
from .._dynamics.sections import Sections, cycle_sections
from .._engines.block import Block, Cancelled
from .._engines.ensemble import Ensemble, Seed, check_model, raise_first_failure, require_memory
from .._models.model import Model
from .._models.network import Network
from .partition import Partition

_CHUNK = 2048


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
    """
    check_model(model)
    count, step = whole("count", count), positive("step", step)
    cycle = limit_cycle(model) if sections is None else _cycle_if_any(model)
    if sections is None:
        assert cycle is not None
        sections = cycle_sections(cycle)
    lines = Sections.parse(sections, model.variables, cut)
    if cycle and step > cycle.period / 10:
        raise ValueError(f"step = {step:g} is too long for a period of {cycle.period:.4g}")
    if patience is None:
        patience = 100 * cycle.period if cycle else 200_000 * step
    patience = positive("patience", patience)
    skip = _burn_in(cycle) if burn_in_cycles is None else whole("burn_in_cycles", burn_in_cycles, 0)
    require_memory(
        32.0 * count * len(sections) * (3 + 2 * len(model.variables)),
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
        shares = (count - 1 - np.array(block.paths)) // ensemble.paths + 1
        table = _follow(block, lines, skip + shares, patience).table(list(sections))
        table = table[(table.cycle >= skip) & (table.cycle < skip + shares[table.path])]
        return table.assign(path=table.path + block.paths.start, cycle=table.cycle - skip)

    return pd.concat(ensemble.map(run), ignore_index=True)


def _cycle_if_any(model: Model) -> LimitCycle | None:
    try:
        return limit_cycle(model) if len(model.variables) == 2 else None
    except NoCycleError:
        return None  # noise may still drive paths across the given sections


def _burn_in(cycle: LimitCycle | None) -> int:
    if cycle is None or cycle.multiplier < 0.05:
        return 2
    return min(max(2, math.ceil(math.log(0.05) / math.log(cycle.multiplier))), 200)


def _started_on(cycle: LimitCycle, model: Model) -> Model:
    """Start at the prey's peak, rounded so that SciPy's last bits do not reach the paths."""
    peak = cycle.orbit.iloc[0]
    if isinstance(model, Network):
        return model.with_start(**np.ceil(peak))
    spans = cycle.orbit.max() - cycle.orbit.min()
    sizes = {x: spans[x] if x in model._signed else min(spans[x], peak[x]) for x in model.variables}
    digits = {x: 4 - math.floor(math.log10(size)) for x, size in sizes.items() if size > 0}
    return model.with_start(**{x: round(float(peak[x]), digits[x]) for x in digits})


def _follow(block: Block, lines: Sections, wanted: np.ndarray, patience: float) -> Partition:
    """Advance a block until each of its paths has the cycles wanted."""
    engine = block.engine
    partition = Partition(lines, engine.model.variables, len(block.paths))
    samples = np.zeros((len(engine.recorded), _CHUNK, len(block.paths)))
    first = 0
    while (unfinished := partition.cycles < wanted).any():
        if block.cancelled.is_set():  # a chunk is too short for `fill` to look
            raise Cancelled
        block.retire(np.flatnonzero(~unfinished).tolist())
        block.fill(samples, 0, first, 1, strict=True)
        raise_first_failure(block)
        times = np.arange(first, first + _CHUNK) * engine.step
        partition.feed(times, samples)
        first += _CHUNK - 1  # chunks share a sample, so that no interval is lost
        waited = np.where(partition.cycles < wanted, times[-1] - partition.last_crossing, 0)
        if waited.max() > patience:
            raise _stalled(block, partition, int(waited.argmax()), samples[:, -1], times[-1])
    return partition


def _stalled(
    block: Block, partition: Partition, lane: int, states: np.ndarray, now: float
) -> NoCycleError:
    model = block.engine.model
    state = dict(zip(model.variables, states[:, lane], strict=False))
    gone = [name for name, value in state.items() if value == 0 and name not in model._signed]
    cause = "Check that the orbit crosses every section in this order, or raise patience."
    if gone:
        cause = f"{' and '.join(gone)} died out. `simulate` follows paths through extinction."
    elif _cycle_if_any(model) is None and len(state) == 2:
        cause = f"Without noise the model has no limit cycle.{model._why_no_cycle()}"
    return NoCycleError(
        f"path {block.paths[lane]} has waited for segment "
        f"{partition.sections.names[partition.awaited[lane]]} from t = "
        f"{partition.last_crossing[lane]:.6g} to {now:.6g}, and is at "
        f"{', '.join(f'{name} = {value:.4g}' for name, value in state.items())}. {cause}"
    )
