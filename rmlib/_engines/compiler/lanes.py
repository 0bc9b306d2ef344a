"""How paths lie in memory: rows of `LANES` numbers, with one lane (column) for each path.

Compiled code sees the rows as one flat array. Rows that are a fixed distance apart let LLVM see
that a loop over the lanes has no overlaps, and vectorise it.
"""

import numpy as np
from numba import uint64

from ..._checks import Array
from .jit import inline

LANES = 64
_CACHE_LINE = 64  # bytes
_FLOAT = 8  # bytes


def new_rows(rows: int) -> Array:
    """Zeros of the shape (rows, LANES), aligned so that no vector straddles a cache line."""
    memory = np.zeros(rows * LANES + _CACHE_LINE // _FLOAT)
    bytes_to_next_line = -memory.ctypes.data % _CACHE_LINE
    first = bytes_to_next_line // _FLOAT
    return memory[first : first + rows * LANES].reshape(rows, LANES)


@inline
def at(row: int, lane: int) -> int:
    """The place of a row and lane. Unsigned, so that numba adds no test for negative indices."""
    return uint64(row * LANES) + uint64(lane)


def place(array: str, row: int) -> str:
    """The source with which a kernel reads or writes a row, in the lane that it has reached."""
    return f"{array}[{row * LANES} + lane]"
