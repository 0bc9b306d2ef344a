"""The first state of each path's stream: NumPy's ``SFC64(SeedSequence(seed).spawn(n)[i])``.

NumPy takes as long to spawn one child as an engine takes for 4,000 steps, and holds the GIL
meanwhile. So the part of its work that differs between the children is done here.

A SeedSequence (O'Neill's design) hashes the seed's 32-bit words into a pool of four words. A child
has the same pool, with its index mixed in as one more word. A second hash then draws the
generator's state from the pool. Each hash has a key, which is multiplied by a constant after
every word that it takes.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import inline, jit
from ..compiler.lanes import at, new_rows
from .streams import COUNTER_ROW, STREAM_ROWS, Streams, next_bits

_WORD_BITS = 32
_WORD_MASK = 2**_WORD_BITS - 1
_POOL_WORDS = 4
_STATE_WORDS = 6  # a, b and c have two each
_WARM_UP = 12  # outputs that SFC64 discards

# The algorithm's constants
_INPUT_KEY = 0x43B0D7E5
_INPUT_FACTOR = 0x931E8875
_OUTPUT_KEY = 0x8B51F9DD
_OUTPUT_FACTOR = 0x58F38DED
_MIX_LEFT = 0xCA01F9DD
_MIX_RIGHT = 0x4973F715


def spawn(seed: Sequence[int], paths: range) -> Streams:
    """The streams of `paths`, in the first lanes."""
    parent_pool = np.random.SeedSequence(seed).pool.astype(np.int64)
    streams = new_rows(STREAM_ROWS).view(np.uint64).ravel()
    _fill(streams, parent_pool, _key_after(seed), paths.start, len(paths))
    return streams


def _key_after(seed: Sequence[int]) -> int:
    """The input hash's key once it has taken in the seed."""
    words = 0
    for part in seed:
        words += max(1, (part.bit_length() + _WORD_BITS - 1) // _WORD_BITS)
    # A short seed is padded to the pool's size, and every word is hashed into each pool word.
    hashes = _POOL_WORDS * max(words, _POOL_WORDS)
    return _INPUT_KEY * pow(_INPUT_FACTOR, hashes, 2**_WORD_BITS) & _WORD_MASK


@inline
def _fold(value: int) -> int:
    """Cut to one word, and spread its high half over its low half."""
    value &= _WORD_MASK
    return value ^ (value >> 16)


@inline
def _hash(word: int, key: int, factor: int) -> tuple[int, int]:
    """The hashed word, and the next key."""
    next_key = key * factor & _WORD_MASK
    return _fold((word ^ key) * next_key), next_key


@jit
def _fill(
    streams: Streams, parent_pool: NDArray[np.int64], parent_key: int, first_path: int, lanes: int
) -> None:
    pool = np.empty(_POOL_WORDS, np.int64)
    for lane in range(lanes):
        key = parent_key
        for i in range(_POOL_WORDS):
            hashed_index, key = _hash(first_path + lane, key, _INPUT_FACTOR)
            pool[i] = _fold(_MIX_LEFT * parent_pool[i] - _MIX_RIGHT * hashed_index)

        key = _OUTPUT_KEY
        for i in range(_STATE_WORDS):
            word, key = _hash(pool[i % _POOL_WORDS], key, _OUTPUT_FACTOR)
            row, half = divmod(i, 2)  # the low half comes first
            streams[at(row, lane)] |= np.uint64(word << (_WORD_BITS * half))

        streams[at(COUNTER_ROW, lane)] = 1
        for _ in range(_WARM_UP):
            next_bits(streams, lane)
