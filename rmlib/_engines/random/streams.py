"""One SFC64 random stream for each path, advanced side by side."""

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from ..._checks import Array
from ..compiler.arithmetic import BITS_OF_ONE, as_float, log_normal
from ..compiler.jit import inline
from ..compiler.lanes import at

# A generator's state is four 64-bit words, each in a row of its own: a, b, c and a counter.
Streams = NDArray[np.uint64]
STREAM_ROWS = 4
COUNTER_ROW = 3


@inline
def next_bits(streams: Streams, lane: int) -> int:
    """Advance one lane of Doty-Humphrey's small fast chaotic generator. The shifts are his."""
    a = streams[at(0, lane)]
    b = streams[at(1, lane)]
    c = streams[at(2, lane)]
    counter = streams[at(COUNTER_ROW, lane)]
    bits = a + b + counter
    rotated_c = (c << uint64(24)) | (c >> uint64(40))
    streams[at(0, lane)] = b ^ (b >> uint64(11))
    streams[at(1, lane)] = c + (c << uint64(3))
    streams[at(2, lane)] = rotated_c + bits
    streams[at(COUNTER_ROW, lane)] = counter + uint64(1)
    return bits


@inline
def uniform(bits: int) -> float:
    """The midpoint of one of 2**52 equal parts of (0, 1), chosen by the high bits."""
    from_one_to_two = as_float((bits >> uint64(12)) | uint64(BITS_OF_ONE))
    return from_one_to_two - (1 - 2.0**-53)


@inline
def draw_event(streams: Streams, draws: Array, lanes: int) -> None:
    """Put an exponential number in row 0 of each lane, and a uniform one in row 1."""
    for lane in range(lanes):
        for_wait = next_bits(streams, lane)
        for_choice = next_bits(streams, lane)
        draws[at(0, lane)] = uniform(for_wait)
        draws[at(1, lane)] = uniform(for_choice)
    for lane in range(lanes):  # the logarithm is faster in a loop of its own
        draws[at(0, lane)] = -log_normal(draws[at(0, lane)], 0.0)
