"""The first state of each path's stream: NumPy's ``SFC64(SeedSequence(seed).spawn(n)[i])``.

NumPy takes as long to spawn one child as an engine takes for 4,000 steps, and holds the GIL
meanwhile. So the last stage of its hash, which takes in the path's index, is done here.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import inline, jit
from .streams import Streams, at, new_rows, next_bits

# The constants of O'Neill's seed sequence, which works on 32-bit words.
_WORD = 2**32 - 1
_START_A, _FACTOR_A = 0x43B0D7E5, 0x931E8875
_START_B, _FACTOR_B = 0x8B51F9DD, 0x58F38DED
_LEFT, _RIGHT = 0xCA01F9DD, 0x4973F715


def spawn(seed: Sequence[int], paths: range) -> Streams:
    words = sum(max(1, -(-part.bit_length() // 32)) for part in seed)
    key = _START_A * pow(_FACTOR_A, 4 * max(words, 4), 2**32) & _WORD  # as the seed leaves it
    streams = new_rows(4).view(np.uint64).ravel()
    _fill(streams, np.random.SeedSequence(seed).pool.astype(np.int64), key, paths.start, len(paths))
    return streams


@inline
def _fold(value: int) -> int:
    value &= _WORD
    return value ^ (value >> 16)


@jit
def _fill(streams: Streams, parent: NDArray[np.int64], first_key: int, first: int, n: int) -> None:
    pool = np.empty(4, np.int64)
    for lane in range(n):
        key = first_key
        for i in range(4):
            salted, key = (first + lane) ^ key, key * _FACTOR_A & _WORD
            pool[i] = _fold(_LEFT * parent[i] - _RIGHT * _fold(salted * key))
        key = _START_B
        for i in range(6):
            salted, key = pool[i % 4] ^ key, key * _FACTOR_B & _WORD
            streams[at(i // 2, lane)] |= np.uint64(_fold(salted * key) << 32 * (i % 2))
        streams[at(3, lane)] = 1
        for _ in range(12):
            next_bits(streams, lane)
