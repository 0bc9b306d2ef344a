"""How time and memory grow with threads and with simulated time."""

import tracemalloc
from collections.abc import Callable
from functools import partial

import rmlib

from . import gillespie, sde
from .timing import best_seconds


def two_threads(run: Callable[..., object], paths: int) -> float:
    pairs = [[best_seconds(partial(run, paths, 1, n), 1) for n in (1, 2)] for _ in range(7)]
    one, two = map(min, zip(*pairs, strict=True))
    return one / two


def single_paths() -> dict[str, float]:
    """Millions of steps or events a second along one long path."""
    speeds = {}
    for scheme in ("euler", "log"):
        run = partial(rmlib.simulate, sde.MODEL, 1e7 * sde.STEP, step=sde.STEP, every=100, seed=1)
        speeds[scheme] = 10 / best_seconds(partial(run, scheme=scheme), 3)
    seconds = best_seconds(partial(gillespie.ours, 1, 1), 20)
    return speeds | {"Gillespie": gillespie.events_per_path() / seconds / 1e6}


def cycles_over_steps() -> float:
    """The time of the README's `simulate_cycles`, over that of as many steps with no samples."""
    model = rmlib.RosenzweigMacArthur(h=0.15).with_noise(h=rmlib.CIR(sigma=0.2))
    with_cycles = partial(rmlib.simulate_cycles, model, 10_000, paths=64, seed=1, threads=1)
    cycles = with_cycles()
    end = round((cycles.start + cycles.period).max())
    bare = partial(rmlib.simulate, model, end, every=end, paths=64, seed=1, threads=1)
    pairs = [[best_seconds(run, 1) for run in (with_cycles, bare)] for _ in range(7)]
    whole, steps = map(min, zip(*pairs, strict=True))
    return whole / steps


def longer_runs() -> tuple[float, float]:
    """The time and the peak memory of a streamed mean over ten times the duration, as ratios."""

    def mean_prey(duration: float) -> float:
        chunks = rmlib.stream(sde.MODEL, duration, every=0.05, paths=64, seed=1, threads=1)
        return sum(chunk["x"].sum() for chunk in chunks) / (64 * duration / 0.05)

    seconds, peaks = [], []
    for duration in (4000, 40_000):
        seconds.append(best_seconds(partial(mean_prey, duration), 3))
        tracemalloc.start()
        mean_prey(duration)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    return seconds[1] / seconds[0], peaks[1] / peaks[0]
