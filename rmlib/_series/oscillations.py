"""Count the small oscillations between large ones, as the samples arrive."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import Array, finite, finite_array, known, positive
from .._engines.compiler.jit import jit
from .._engines.paths import Paths

# A path's state. It seeks a peak (direction +1) or a trough (-1), and its best candidate so far
# is stored times that direction, so that both searches are for a maximum.
_DIRECTION, _BEST, _WHEN, _TROUGH, _COUNT, _SEEN = range(6)


@jit
def _follow(time: float, row: Array, state: Array, small: float) -> int:
    """Take one sample of each path, without branching. Return how many have turned."""
    direction, best, when, seen = state[_DIRECTION], state[_BEST], state[_WHEN], state[_SEEN]
    turned = 0
    for path in range(len(row)):
        value, old = direction[path] * row[path], best[path]
        when[path] = time if value > old else when[path]
        best[path] = value if value > old else old
        seen[path] = time if value == value else seen[path]
        turned += old - value > small
    return turned


@jit
def _scan(t: Array, values: Array, state: Array, small: float, large: float, top: float) -> Array:
    """Update `state`, and return each large oscillation's path, time, count and height."""
    found = []
    for i in range(len(t)):
        if not _follow(t[i], values[i], state, small):
            continue
        for path in range(values.shape[1]):
            direction, best = state[_DIRECTION, path], state[_BEST, path]
            value = direction * values[i, path]
            if not best - value > small:
                continue
            if direction < 0:
                state[_TROUGH, path] = -best
            elif best <= top:
                state[_COUNT, path] += 1
            elif best - state[_TROUGH, path] > large:
                found.extend([float(path), state[_WHEN, path], state[_COUNT, path], best])
                state[_COUNT, path] = 0
            state[_DIRECTION, path], state[_BEST, path] = -direction, -value
            state[_WHEN, path] = t[i]
    return np.array(found).reshape(-1, 4)


class OscillationCounter:
    """`count_oscillations` one chunk at a time, for counting one stream in several ways.

    Call `add` with each chunk in turn, and `intervals` whenever the table is wanted.
    """

    def __init__(self, *, small: float, large: float, height: float) -> None:
        self._rule = positive("small", small), positive("large", large), finite("height", height)
        if large < small:
            raise ValueError(f"large = {large:g} must be at least small = {small:g}")
        self._state = np.empty((6, 0))
        self._found: list[Array] = []
        self._samples, self._start, self._end = 0, np.nan, -np.inf

    def add(self, values: ArrayLike, t: ArrayLike | None = None) -> None:
        """Take the next samples, shape (times,) or (times, paths). `t` defaults to 0, 1, ..."""
        columns = _as_columns(values)
        times = self._times(t, len(columns))
        if not len(columns):
            return
        if not self._samples:
            self._start, self._state = times[0], np.zeros((6, columns.shape[1]))
            self._state[_DIRECTION], self._state[_BEST], self._state[_SEEN] = -1, -np.inf, times[0]
        if columns.shape[1] != (paths := self._state.shape[1]):
            raise ValueError(f"this chunk has {columns.shape[1]} paths, but the first had {paths}")
        self._found.append(_scan(times, columns, self._state, *self._rule))
        self._samples, self._end = self._samples + len(times), times[-1]

    def intervals(self) -> pd.DataFrame:
        """The table of `count_oscillations`, for the samples so far."""
        if not self._samples:
            raise ValueError("there are no samples in which to count oscillations")
        paths = np.arange(self._state.shape[1])
        unfinished = np.column_stack([paths, *self._state[[_SEEN, _COUNT]], paths * np.nan])
        rows = np.concatenate([*self._found, unfinished])
        path, end, count, height = rows[np.argsort(rows[:, 0], kind="stable")].T
        first = np.diff(path, prepend=-1) > 0
        return pd.DataFrame(
            {
                "path": path.astype(int),
                "start": np.where(first, self._start, np.roll(end, 1)),
                "end": end,
                "N": count.astype(int),
                "height": height,
                "opening": first,
                "censored": np.isnan(height),
            }
        )

    def _times(self, t: ArrayLike | None, size: int) -> Array:
        if np.asarray(t).dtype.kind in "OUSMm" and t is not None:
            raise ValueError("times must be numbers, such as years or days since the start")
        times = finite_array("t", self._samples + np.arange(size) if t is None else t)
        if times.shape != (size,):
            raise ValueError(f"t needs one time for each of {size} samples, not {times.shape}")
        if np.any(np.diff(times, prepend=self._end) <= 0):
            raise ValueError("times must increase, within each chunk and from one to the next")
        return times


def count_oscillations(
    series: Any, variable: str | None = None, *, small: float, large: float, height: float
) -> pd.DataFrame:
    """The number N of small oscillations between successive large ones, such as outbreaks.

    The rule is Remark IV.1 of Sadhu (2017). A peak counts once the series has risen to it, and
    then fallen from it, by more than `small`. It is a small oscillation if it is no higher than
    `height`, and a large one if it is higher and stands more than `large` above the trough
    before it. Any other peak is passed over, and so is a sample that is NaN.

    Parameters
    ----------
    series : array, Series, DataFrame, Paths, or an iterator of them
        An array has the shape (times,) or (times, paths). A table's index gives its times. An
        iterator, such as `rmlib.stream`, yields consecutive chunks, and none is kept.
    variable : str, optional
        The variable or column to count, where there is more than one.
    small, large, height : float
        The thresholds, in the series' own units: the paper's a_t, a'_t and m_t.

    Returns
    -------
    DataFrame
        One row for each interval: its `path`, `start`, `end` and `N`, and the `height` of the
        large peak that ends it. Each path's first interval is `opening`: it starts with the
        series, not at a peak. Its last is `censored`: the series ends before the interval does.

    Examples
    --------
    >>> count_oscillations([0, 9, 0, 2, 0, 2, 0, 9, 0], small=1, large=3, height=5).N.tolist()
    [0, 2, 0]
    """
    counter = OscillationCounter(small=small, large=large, height=height)
    for chunk in series if isinstance(series, Iterator) else [series]:
        counter.add(*_values_and_times(chunk, variable))
    return counter.intervals()


def _values_and_times(chunk: Any, variable: str | None) -> tuple[Any, Any]:
    if isinstance(chunk, Paths):
        return chunk[_chosen(variable, list(chunk.names))], chunk.t
    if isinstance(chunk, pd.DataFrame):
        chunk = chunk.rename(columns=str)
        return chunk[_chosen(variable, list(chunk.columns))], chunk.index
    if variable is not None:
        raise ValueError(f"variable = {variable!r} needs Paths or a DataFrame to choose from")
    return chunk, chunk.index if isinstance(chunk, pd.Series) else None


def _chosen(variable: str | None, names: list[str]) -> str:
    if variable is None and len(names) != 1:
        raise ValueError(f"say which variable to count: {', '.join(names) or 'there is none'}")
    name = names[0] if variable is None else variable
    known("variable", [name], names)
    return name


def _as_columns(values: ArrayLike) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"a series must hold numbers, not values of type {array.dtype}")
    if array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise ValueError(f"a series has the shape (times,) or (times, paths), not {array.shape}")
    return np.require(array[:, None] if array.ndim == 1 else array, float, ["C", "W"])
