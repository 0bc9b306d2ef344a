"""Standard normal numbers, by the ziggurat of Marsaglia and Tsang (2000, J. Stat. Softw. 5:8).

The area under exp(-x²/2) is covered by equal horizontal layers. A point drawn in a random layer
is nearly always under the layer above, and so under the curve, which takes one comparison.
"""

import math

import numpy as np
from numba import int64, uint64

from ..._checks import Array
from ..compiler.arithmetic import as_bits, as_float, exp, log_normal
from ..compiler.jit import inline, jit
from ..compiler.lanes import at
from .streams import Streams, next_bits, uniform

_LAYERS = 1024
_TAIL = 4.038849846109504  # where the tail starts, such that the top layer ends at height 1
_AREA = 0.001226324646353088  # of each layer; the lowest includes the tail


@jit
def _layers() -> tuple[Array, Array]:
    """The width of each layer, and the height of its lower side."""
    widths = np.zeros(_LAYERS + 1)
    heights = np.zeros(_LAYERS + 1)
    widths[1] = _TAIL
    heights[1] = exp(-_TAIL * _TAIL / 2)
    widths[0] = _AREA / heights[1]  # the part beyond _TAIL stands for the whole tail
    heights[_LAYERS] = 1.0
    for i in range(2, _LAYERS):
        heights[i] = heights[i - 1] + _AREA / widths[i - 1]
        widths[i] = math.sqrt(-2 * log_normal(heights[i], 0.0))
    return widths, heights


_WIDTHS, _HEIGHTS = _layers()
_UNITS = _WIDTHS * 2.0**-52  # scale a signed 53-bit integer to the width of each layer


@inline
def _candidate(bits: int) -> tuple[float, int]:
    """A point across the layer that the low bits choose, and that layer."""
    layer = bits & uint64(_LAYERS - 1)
    return (int64(bits) >> 11) * _UNITS[layer], layer


@jit
def _settle(streams: Streams, lane: int, x: float, layer: int) -> float:
    """Accept or replace a candidate that sticks out beyond the layer above."""
    while abs(x) >= _WIDTHS[layer + uint64(1)]:
        height = uniform(next_bits(streams, lane))
        if layer == 0:  # Marsaglia's rejection from an exponential, for the tail
            beyond = -log_normal(uniform(next_bits(streams, lane)), 0.0) / _TAIL
            if -2 * log_normal(height, 0.0) > beyond * beyond:
                return math.copysign(_TAIL + beyond, x)
        else:  # the wedge at the layer's end: is the point under the curve?
            low = _HEIGHTS[layer]
            high = _HEIGHTS[layer + uint64(1)]
            if low + height * (high - low) < exp(-x * x / 2):
                return x
            x, layer = _candidate(next_bits(streams, lane))
    return x


@jit
def _draw_bits(streams: Streams, draws: Array, row: int, first: int, last: int) -> None:
    """Park raw bits in a row of `draws`. On its own this loop vectorises."""
    for lane in range(first, last):
        draws[at(row, lane)] = as_float(next_bits(streams, lane))


@inline
def draw_normals(streams: Streams, draws: Array, rows: int, first: int, last: int) -> None:
    """Fill `rows` rows of the lanes from `first` to `last`."""
    for row in range(rows):
        _draw_bits(streams, draws, row, first, last)
        for lane in range(first, last):
            x, layer = _candidate(as_bits(draws[at(row, lane)]))
            if abs(x) >= _WIDTHS[layer + uint64(1)]:
                x = _settle(streams, lane, x, layer)
            draws[at(row, lane)] = x
