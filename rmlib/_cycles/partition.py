"""Split series into cycles, and cycles into segments, as the samples arrive."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import Array, finite_array, non_negative
from .._dynamics.sections import Sections
from .._engines.paths import Paths
from .crossings import PATH, SECTION, STATE, TIME, scan


class Partition:
    """The crossings of several paths, carried from one chunk of samples to the next.

    For each path, `awaited` is the section that it is to cross next, `crossings` counts those
    that it has crossed, and `last_crossing` is the time of the latest.
    """

    def __init__(self, sections: Sections, variables: Sequence[str], paths: int) -> None:
        self.sections = sections
        self.variables = variables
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
        found = scan(times, values, self.sections.lines, self.awaited, self._lowest)
        paths = found[:, PATH].astype(int)
        np.add.at(self.crossings, paths, 1)
        np.maximum.at(self.last_crossing, paths, found[:, TIME])
        self._found.append(found)

    def table(self, order: Sequence[str]) -> pd.DataFrame:
        """One row for each complete cycle, with the segments' columns in the given order."""
        cycles = self._complete_cycles()
        path = cycles[:, 0, PATH].astype(int)
        times = cycles[:, :, TIME]
        durations = np.diff(times)
        states, lowest = np.split(cycles[:, :, STATE:], 2, axis=2)
        first_row_of_path = np.searchsorted(path, path)
        places = {name: self.sections.names.index(name) for name in order}

        columns = {
            "path": path,
            "cycle": np.arange(len(path)) - first_row_of_path,
            "start": times[:, 0],
            "period": times[:, -1] - times[:, 0],
        }
        columns |= {name: durations[:, k] for name, k in places.items()}
        for j, x in enumerate(self.variables):
            columns |= {f"{x}_{name}": states[:, k, j] for name, k in places.items()}
        for j, x in enumerate(self.variables):
            # A cycle's first crossing ends a segment of the cycle before.
            columns[f"min_{x}"] = lowest[:, 1:, j].min(axis=1)
        return pd.DataFrame(columns)

    def _complete_cycles(self) -> Array:
        """Each cycle's crossings, the closing one too: shape (cycles, segments + 1, columns)."""
        segments = len(self.sections.names)
        found = np.concatenate(self._found)
        found = found[np.argsort(found[:, PATH], kind="stable")]  # by path, and then by time
        opening = np.flatnonzero(found[:-segments, SECTION] == 0)
        is_closed = found[opening, PATH] == found[opening + segments, PATH]
        return found[opening[is_closed, None] + np.arange(segments + 1)]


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

    Returns
    -------
    DataFrame
        One row for each complete cycle, with the columns of `simulate_cycles`.

    Examples
    --------
    >>> import rmlib
    >>> orbit = rmlib.solve_ode(rmlib.RosenzweigMacArthur(), 150)
    >>> cycles = rmlib.partition_cycles(orbit, {"boom": "x > 0.5", "bust": "x < 0.1"})
    >>> cycles.period.tail(2).round(2).tolist()
    [24.63, 24.63]
    """
    if isinstance(series, Paths):
        names = list(series.names)
        times = series.t
        values = series.values
    elif isinstance(series, pd.DataFrame):
        names = list(series.columns)
        times = finite_array("the index of times", series.index)
        values = series.to_numpy().T[:, :, None]  # as one path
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

    The filter removes long cycles, so report the share dropped with any result.

    Parameters
    ----------
    cycles : DataFrame
        From `simulate_cycles` or `partition_cycles`.
    floor : float
        The lowest density allowed. The default is the extinction threshold of Rubin et al.

    Returns
    -------
    DataFrame
        The rows that are kept, with their index.

    Examples
    --------
    >>> import rmlib
    >>> model = rmlib.RosenzweigMacArthur().with_noise(h=rmlib.CIR(sigma=0.3))
    >>> cycles = rmlib.simulate_cycles(model, 200, seed=1)
    >>> kept = rmlib.drop_extinct(cycles)
    >>> len(kept) < len(cycles), bool(kept.min_x.min() >= 1e-5)
    (True, True)
    """
    lowest = cycles.filter(regex="^min_")
    if lowest.shape[1] == 0:
        raise ValueError("cycles must come from simulate_cycles or partition_cycles")
    return cycles[lowest.min(axis=1) >= non_negative("floor", floor)]
