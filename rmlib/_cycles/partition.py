"""Split series into cycles, and cycles into segments, as the samples arrive."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import Array, finite_array, non_negative
from .._dynamics.sections import Sections
from .._engines.compiler.jit import inline, jit
from .._engines.paths import Paths

# A crossing is a row: path, section, time, the state, then each variable's lowest value
# in the segment that it ends.
_PATH, _SECTION, _TIME, _STATE = range(4)


@inline
def _height(line: Array, values: Array, i: int, path: int) -> float:
    """How far a sample is beyond a section, given as its weights and then its level."""
    height = -line[-1]
    for j in range(len(line) - 1):
        height += line[j] * values[j, i, path]
    return height


@jit
def _scan(
    times: Array, values: Array, lines: Array, awaited: NDArray[np.int64], lowest: Array
) -> Array:
    """Return the crossings after the first sample, and update `awaited` and `lowest`.

    The usual step, on which nothing is crossed, is done for all paths in loops that vectorise.
    """
    n, paths = lowest.shape
    own = np.empty((n + 1, paths))  # each path's awaited section
    for path in range(paths):
        for j in range(n + 1):
            own[j, path] = lines[awaited[path], j]
    before, after = np.empty(paths), np.full(paths, np.nan)
    found = [0.0][:0]
    for i in range(len(times)):
        for path in range(paths):
            before[path], after[path] = after[path], -own[n, path]
        for j in range(n):
            for path in range(paths):
                after[path] += own[j, path] * values[j, i, path]
        crossed = 0
        for path in range(paths):
            crossed += (before[path] < 0) & (after[path] >= 0)
        for path in range(paths if crossed else 0):
            if before[path] < 0 <= after[path]:
                found.extend(_cross(times, values, lines, awaited, lowest, i, path))
                for j in range(n + 1):
                    own[j, path] = lines[awaited[path], j]
                after[path] = _height(lines[awaited[path]], values, i, path)
        for j in range(n):
            for path in range(paths):
                lowest[j, path] = min(lowest[j, path], values[j, i, path])
    return np.array(found).reshape(-1, _STATE + 2 * n)


@jit
def _cross(
    times: Array,
    values: Array,
    lines: Array,
    awaited: NDArray[np.int64],
    lowest: Array,
    i: int,
    path: int,
) -> list[float]:
    """The crossings on the straight line to sample i, which may pass several sections."""
    n, reached = len(lowest), 0.0
    found = [0.0][:0]
    for _ in range(len(lines)):
        before = _height(lines[awaited[path]], values, i - 1, path)
        after = _height(lines[awaited[path]], values, i, path)
        if not before < 0 <= after or before / (before - after) < reached:
            break
        reached = before / (before - after)
        time = times[i - 1] + reached * (times[i] - times[i - 1])
        found.extend([float(path), float(awaited[path]), time])
        for j in range(n):
            found.append((1 - reached) * values[j, i - 1, path] + reached * values[j, i, path])
        for j in range(n):
            state = found[-n]
            found.append(min(lowest[j, path], state))
            lowest[j, path] = state
        awaited[path] = (awaited[path] + 1) % len(lines)
    return found


class Partition:
    """The crossings of several paths, carried from one chunk of samples to the next."""

    def __init__(self, sections: Sections, variables: Sequence[str], paths: int) -> None:
        self.sections, self.variables = sections, variables
        self.awaited = np.zeros(paths, np.int64)
        self.crossings = np.zeros(paths, np.int64)
        self.last_crossing = np.zeros(paths)
        self._lowest = np.full((len(variables), paths), np.inf)
        self._found: list[Array] = []

    @property
    def cycles(self) -> NDArray[np.int64]:
        """How many cycles each path has completed."""
        return (self.crossings - 1) // len(self.sections.names)

    def feed(self, times: Array, values: Array) -> None:
        """Take samples, shape (variables or more, times, paths), starting with the last one fed."""
        found = _scan(times, values, self.sections.lines, self.awaited, self._lowest)
        paths = found[:, _PATH].astype(int)
        np.add.at(self.crossings, paths, 1)
        np.maximum.at(self.last_crossing, paths, found[:, _TIME])
        self._found.append(found)

    def table(self, order: Sequence[str]) -> pd.DataFrame:
        """One row for each complete cycle, with the segments' columns in the given order."""
        names, n = self.sections.names, len(self.variables)
        found = np.concatenate(self._found)
        found = found[np.argsort(found[:, _PATH], kind="stable")]
        first = np.flatnonzero(found[: -len(names), _SECTION] == 0)
        first = first[found[first, _PATH] == found[first + len(names), _PATH]]
        rows = found[first[:, None] + np.arange(len(names) + 1)]  # (cycle, crossing, column)
        path, times = rows[:, 0, _PATH].astype(int), rows[:, :, _TIME]
        columns = {
            "path": path,
            "cycle": np.arange(len(path)) - np.searchsorted(path, path),
            "start": times[:, 0],
            "period": times[:, -1] - times[:, 0],
        }
        columns |= {name: np.diff(times)[:, names.index(name)] for name in order}
        for j, x in enumerate(self.variables):
            columns |= {f"{x}_{name}": rows[:, names.index(name), _STATE + j] for name in order}
        for j, x in enumerate(self.variables):
            columns[f"min_{x}"] = rows[:, 1:, _STATE + n + j].min(axis=1)
        return pd.DataFrame(columns)


def partition_cycles(
    series: pd.DataFrame | Paths, sections: Mapping[str, str], *, cut: str | None = None
) -> pd.DataFrame:
    """Split an observed or simulated series into cycles, as `simulate_cycles` does.

    Parameters
    ----------
    series : DataFrame or Paths
        A table is indexed by time and has a column for each variable.
    sections, cut
        As for `simulate_cycles`.
    """
    if isinstance(series, Paths):
        names, times, values = list(series.names), series.t, series.values
    elif isinstance(series, pd.DataFrame):
        names, times = list(series.columns), finite_array("the index of times", series.index)
        values = series.to_numpy().T[:, :, None]
    else:
        raise ValueError(f"series must be a DataFrame or Paths, not {type(series).__name__}")
    if np.any(np.diff(times) <= 0):
        raise ValueError("the times must increase from each row to the next")
    values = np.ascontiguousarray(finite_array("every value of the series", values))
    partition = Partition(Sections.parse(sections, names, cut), names, values.shape[2])
    partition.feed(times, values)
    return partition.table(list(sections))


def drop_extinct(cycles: pd.DataFrame, floor: float = 1e-5) -> pd.DataFrame:
    """The cycles in which no variable fell below `floor`.

    The default is the extinction threshold of Rubin et al. The filter removes long cycles,
    so report the share dropped with any result.
    """
    lowest = cycles.filter(regex="^min_")
    if lowest.shape[1] == 0:
        raise ValueError("cycles must come from simulate_cycles or partition_cycles")
    return cycles[lowest.min(axis=1) >= non_negative("floor", floor)]
