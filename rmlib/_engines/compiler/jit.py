"""Compilation with a cache that cannot go stale.

Compiled code is filed under the text of its own package and of all the engines (see cache.py). So
jitted code elsewhere may call only its own package and the engines.
"""

from collections.abc import Callable
from typing import Any

import numba

from .cache import Cache


def jit(function: Callable[..., Any], **options: Any) -> Any:
    """Compile without the GIL, with IEEE division and without fastmath."""
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    compiled._cache = Cache(function)  # numba has no public way to give it another cache
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile into each caller's loop, so that the loop still vectorises."""
    return jit(function, forceinline=True, no_cfunc_wrapper=True)
