"""Find where sampled paths cross their sections. Between samples a path is a straight line.

Each path awaits one section at a time, in order. Its *height* is how far it is beyond that
section, so a crossing is a change of the height from negative to zero or more.
"""

import numpy as np
from numba import float64
from numpy.typing import NDArray

from .._checks import Array
from .._engines.compiler.jit import inline, jit

# A crossing is a row: path, section, time, the state, and then each variable's lowest value in
# the segment that the crossing ends.
PATH, SECTION, TIME, STATE = range(4)


@inline
def no_floats() -> list[float]:
    """An empty list. numba cannot tell the type of a bare [] that is only ever extended."""
    return [float64(0) for _ in range(0)]


@inline
def height(lines: Array, section: int, values: Array, sample: int, path: int) -> float:
    """How far a sample is beyond a section, whose line is its weights and then its level."""
    total = -lines[section, -1]
    for j in range(lines.shape[1] - 1):
        total += lines[section, j] * values[j, sample, path]
    return total


@jit
def scan(
    times: Array, values: Array, lines: Array, awaited: NDArray[np.int64], lowest: Array
) -> Array:
    """Return the crossings after the first sample, and update `awaited` and `lowest`.

    The usual step, on which nothing is crossed, is done for all paths in loops that vectorise.

    Parameters
    ----------
    times : shape (samples,)
    values : shape (variables or more, samples, paths)
    lines : shape (sections, variables + 1)
        As in `Sections`.
    awaited : shape (paths,)
        The section that each path is to cross next.
    lowest : shape (variables, paths)
        The lowest values since each path's last crossing.
    """
    variables, paths = lowest.shape
    awaited_lines = np.empty((variables + 1, paths))  # side by side, for those loops
    for path in range(paths):
        for j in range(variables + 1):
            awaited_lines[j, path] = lines[awaited[path], j]
    before = np.empty(paths)  # the heights at the previous sample
    after = np.full(paths, np.nan)  # and at this one. NaN lets the first sample cross nothing.
    found = no_floats()

    for i in range(len(times)):
        for path in range(paths):
            before[path] = after[path]
            after[path] = -awaited_lines[variables, path]
        for j in range(variables):
            for path in range(paths):
                after[path] += awaited_lines[j, path] * values[j, i, path]
        crossed = 0
        for path in range(paths):
            crossed += (before[path] < 0) & (after[path] >= 0)

        if crossed:
            for path in range(paths):
                if before[path] < 0 <= after[path]:
                    found.extend(_cross(times, values, lines, awaited, lowest, i, path))
                    for j in range(variables + 1):
                        awaited_lines[j, path] = lines[awaited[path], j]
                    after[path] = height(lines, awaited[path], values, i, path)

        for j in range(variables):
            for path in range(paths):
                lowest[j, path] = min(lowest[j, path], values[j, i, path])
    return np.array(found).reshape(-1, STATE + 2 * variables)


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
    """The crossings, row after row, on the way to sample i, which may pass several sections."""
    variables = len(lowest)
    state = np.empty(variables)
    found = no_floats()
    last_share = 0.0
    for _ in range(len(lines)):
        before = height(lines, awaited[path], values, i - 1, path)
        after = height(lines, awaited[path], values, i, path)
        if not before < 0 <= after:
            break
        share = before / (before - after)  # of the way from one sample to the next
        if share < last_share:
            break  # this section was passed before its turn came
        last_share = share

        time = times[i - 1] + share * (times[i] - times[i - 1])
        found.extend([float(path), float(awaited[path]), time])
        for j in range(variables):
            state[j] = (1 - share) * values[j, i - 1, path] + share * values[j, i, path]
            found.append(state[j])
        for j in range(variables):
            found.append(min(lowest[j, path], state[j]))
            lowest[j, path] = state[j]  # the next segment starts here
        awaited[path] = (awaited[path] + 1) % len(lines)
    return found
