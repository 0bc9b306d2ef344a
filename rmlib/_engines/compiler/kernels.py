"""Compile a kernel's source, and call the result from other compiled code.

A kernel is a C function ``kernel(table, draws, lanes) -> int``, passed about as its address. So the
engines' own loops are compiled once, and not again for each model.
"""

import functools
import hashlib
import sys
import threading
from types import ModuleType
from typing import Any

import numba
from llvmlite import ir
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from ..._checks import Array
from .cache import Cache
from .jit import jit

_loading = threading.Lock()


def load(source: str) -> int:
    """The address of the function `kernel` that `source` defines."""
    with _loading:
        return _compiled(source).address


@functools.cache  # which also keeps the compiled code alive, and so its address valid
def _compiled(source: str) -> Any:
    module = _as_module(source)
    pointer = numba.types.CPointer(numba.float64)
    signature = (pointer, pointer, numba.int64), numba.int64
    # As numba.cfunc does, but with our cache.
    kernel: Any = CFunc(module.kernel, signature, locals={}, options={"error_model": "numpy"})
    kernel._cache = Cache(module.kernel, source)
    kernel.compile()
    return kernel


def _as_module(source: str) -> ModuleType:
    """Run `source` as a module that is named after its hash."""
    module = ModuleType(f"rmlib_kernel_{hashlib.sha256(source.encode()).hexdigest()[:24]}")
    sys.modules[module.__name__] = module  # where numba looks for it on reading the cache
    exec(compile(source, f"<{module.__name__}>", "exec"), vars(module))
    return module


@intrinsic
def call(context: Any, kernel: Any, table: Any, draws: Any, first: Any, lanes: Any) -> Any:
    """In compiled code, run the kernel at an address on `lanes` lanes from the `first`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, table_value, draws_value, first_lane, lane_count = values

        def pointer_to_first_lane(array_type: Any, value: Any) -> Any:
            array = context.make_array(array_type)(context, builder, value)
            return builder.gep(array.data, [first_lane])

        arguments = [
            pointer_to_first_lane(table, table_value),
            pointer_to_first_lane(draws, draws_value),
            lane_count,
        ]
        function_type = ir.FunctionType(ir.IntType(64), [argument.type for argument in arguments])
        function = builder.inttoptr(address, function_type.as_pointer())
        return builder.call(function, arguments)

    whole = numba.int64
    return whole(whole, table, draws, whole, whole), generate


@jit
def run(kernel: int, table: Array, draws: Array, lanes: int, times: int) -> None:
    """From Python, run a kernel several `times`, without drawing new random numbers."""
    for _ in range(times):
        call(kernel, table, draws, 0, lanes)
