"""Compilation with a cache that cannot go stale.

numba notices an edit to a function's own file, but not to a function that it calls. So the
cache's folder is named after the engines' whole source. Jitted code elsewhere may call only
its own file and the engines.
"""

import functools
import hashlib
import inspect
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
import platformdirs

_ENGINES = Path(__file__).parents[1]
_lock = threading.RLock()  # numba's CACHE_DIR is one setting for all threads


@functools.cache
def cache_folder() -> Path:
    """Where compiled code is kept: never in the installation, which may be read-only."""
    digest = hashlib.sha256(numba.__version__.encode())
    for file in sorted(_ENGINES.rglob("*.py")):
        digest.update(file.read_bytes())
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("rmlib")
    folder = Path(base) / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="rmlib-"))
    return folder


@contextmanager
def caching_for(file: str) -> Iterator[None]:
    """Send the cache of functions decorated meanwhile to a folder named after `file`'s text."""
    digest = hashlib.sha256(Path(file).read_bytes()).hexdigest()[:16]
    with _lock:
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(cache_folder() / digest)
        try:
            yield
        finally:
            numba.config.CACHE_DIR = usual


def jit(function: Callable[..., Any], **options: Any) -> Any:
    """Compile without the GIL, with IEEE division and without fastmath."""
    with caching_for(inspect.getfile(function)):
        return numba.njit(function, cache=True, nogil=True, error_model="numpy", **options)


def inline(function: Callable[..., Any]) -> Any:
    """Compile into each caller's loop, so that the loop still vectorises."""
    return jit(function, forceinline=True, no_cfunc_wrapper=True)
