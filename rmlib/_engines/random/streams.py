"""One SFC64 random stream for each path, advanced side by side.

Streams and draws are flat arrays of rows, each row `LANES` wide. Rows a fixed distance apart
let LLVM see that a loop over lanes has no overlaps, and vectorise it.
"""

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from ..._checks import Array
from ..compiler.arithmetic import as_float, log_normal
from ..compiler.jit import inline

LANES = 64
Streams = NDArray[np.uint64]


def new_rows(rows: int) -> Array:
    """Zeros of the shape (rows, LANES), aligned so that no vector straddles a cache line."""
    memory = np.zeros(rows * LANES + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + rows * LANES].reshape(rows, LANES)


@inline
def at(row: int, lane: int) -> int:
    """The place of a row and lane. Unsigned, so that numba adds no test for negative indices."""
    return uint64(row * LANES) + uint64(lane)


@inline
def next_bits(streams: Streams, lane: int) -> int:
    """Advance one lane of Doty-Humphrey's small fast chaotic generator."""
    a, b = streams[at(0, lane)], streams[at(1, lane)]
    c, counter = streams[at(2, lane)], streams[at(3, lane)]
    bits = a + b + counter
    streams[at(0, lane)] = b ^ (b >> uint64(11))
    streams[at(1, lane)] = c + (c << uint64(3))
    streams[at(2, lane)] = ((c << uint64(24)) | (c >> uint64(40))) + bits
    streams[at(3, lane)] = counter + uint64(1)
    return bits


@inline
def uniform(bits: int) -> float:
    """The midpoint of one of 2**52 equal parts of (0, 1), chosen by the high bits."""
    return as_float((bits >> uint64(12)) | uint64(0x3FF0000000000000)) - (1 - 2.0**-53)


@inline
def draw_event(streams: Streams, draws: Array, lanes: int) -> None:
    """Put an exponential number in row 0 of each lane, and a uniform one in row 1."""
    for lane in range(lanes):
        one, two = next_bits(streams, lane), next_bits(streams, lane)
        draws[at(0, lane)], draws[at(1, lane)] = uniform(one), uniform(two)
    for lane in range(lanes):
        draws[at(0, lane)] = -log_normal(draws[at(0, lane)], 0.0)
