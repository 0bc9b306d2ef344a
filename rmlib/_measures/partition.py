"""Split series into cycles, and cycles into segments, as the samples arrive."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import Array, finite_array, non_negative
from .._engines.jit import jit
from .._engines.paths import Paths
from .sections import Sections

# A crossing is a row: path, section, time, the state, then each variable's lowest value
# in the segment that it ends.
_PATH, _SECTION, _TIME, _STATE = range(4)


@jit
def _scan(
    times: Array,
    values: Array,
    weights: Array,
    levels: Array,
    awaited: NDArray[np.int64],
    previous: Array,
    lowest: Array,
) -> Array:
    """Return the crossings in `values`, and update each path's last three arguments.

    A row of `previous` is the last sample's time, its height above the awaited section, and
    its state.
    """
    n = weights.shape[1]
    found = []
    for i in range(len(times)):
        for path in range(values.shape[2]):
            for _ in range(len(levels)):  # one interval may cross several sections
                k = awaited[path]
                before, after = previous[path, 1], -levels[k]
                for j in range(n):
                    after += weights[k, j] * values[j, i, path]
                previous[path, 1] = after
                if not before < 0 <= after:
                    break
                share, following = before / (before - after), (k + 1) % len(levels)
                previous[path, 0] += share * (times[i] - previous[path, 0])
                found.extend([float(path), float(k), previous[path, 0]])
                if following != k:
                    previous[path, 1] = -levels[following]
                for j in range(n):
                    previous[path, 2 + j] += share * (values[j, i, path] - previous[path, 2 + j])
                    found.append(previous[path, 2 + j])
                    if following != k:
                        previous[path, 1] += weights[following, j] * previous[path, 2 + j]
                for j in range(n):
                    found.append(min(lowest[path, j], previous[path, 2 + j]))
                    lowest[path, j] = previous[path, 2 + j]
                awaited[path] = following
            else:
                previous[path, 1] = -levels[awaited[path]]
                for j in range(n):
                    previous[path, 1] += weights[awaited[path], j] * values[j, i, path]
            previous[path, 0] = times[i]
            for j in range(n):
                previous[path, 2 + j] = values[j, i, path]
                lowest[path, j] = min(lowest[path, j], values[j, i, path])
    return np.array(found).reshape(-1, _STATE + 2 * n)


class Partition:
    """The crossings of several paths, carried from one chunk of samples to the next."""

    def __init__(self, sections: Sections, variables: Sequence[str], paths: int) -> None:
        self.sections, self.variables = sections, variables
        self.awaited = np.zeros(paths, np.int64)
        self.crossings = np.zeros(paths, np.int64)
        self.last_crossing = np.zeros(paths)
        self._previous = np.full((paths, 2 + len(variables)), np.nan)
        self._lowest = np.full((paths, len(variables)), np.inf)
        self._found: list[Array] = []

    @property
    def cycles(self) -> NDArray[np.int64]:
        """How many cycles each path has completed."""
        return (self.crossings - 1) // len(self.sections.names)

    def feed(self, times: Array, values: Array) -> None:
        """Take the next samples, of the shape (variables or more, times, paths)."""
        lines = self.sections.weights, self.sections.levels
        found = _scan(times, values, *lines, self.awaited, self._previous, self._lowest)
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
