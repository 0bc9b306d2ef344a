"""A checked request for paths, split into blocks that run on threads."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Seed, known, positive, seed_parts, whole
from .._models import rows
from .._models.model import equations_of
from .block import Block
from .compiler.lanes import LANES
from .gillespie import GillespieBlock, compile_network
from .schemes import DEFAULT_SCHEME
from .sde import SDEBlock, compile_sde
from .threads import Cancellation, Cancelled, Result, default_threads, map_on_threads

_VECTOR = 8  # lanes in the widest vector instruction


class Ensemble:
    """The paths of one model. The arguments are those of `simulate`."""

    def __init__(
        self,
        model: Any,
        *,
        seed: Seed,
        paths: int | None,
        step: float,
        scheme: str | None,
        threads: int | None,
        vary: Mapping[str, ArrayLike] | None = None,
        log: bool = False,
    ) -> None:
        equations = equations_of(model)
        self.seed = seed_parts(seed)
        self.threads = default_threads() if threads is None else whole("threads", threads)
        step = positive("step", step)
        values = equations.values(vary) | {rows.STEP: np.array(step)}
        self.paths = _count_paths(paths, {name: values[name] for name in vary or {}})
        self.names = (*equations.variables, *equations.noise)
        self.cancelled = Cancellation()
        self._blocks: dict[range, Block] = {}
        self._new_block: type[Block]
        if equations.is_network:
            known("scheme for a Network", [scheme or "gillespie"], ["gillespie"])
            self.engine = compile_network(equations, values, step)
            self._new_block = GillespieBlock
        else:
            scheme = DEFAULT_SCHEME if scheme is None else scheme
            self.engine = compile_sde(equations, values, step, scheme, record_logarithms=log)
            self._new_block = SDEBlock

    def map(self, work: Callable[[Block], Result], keep: bool = False) -> list[Result]:
        """Apply `work` to each block, on threads. With `keep`, the next call continues them."""

        def run(paths: range) -> Result:
            if self.cancelled.is_set():
                raise Cancelled
            block = self._blocks.get(paths)
            if block is None:
                block = self._new_block(self.engine, self.seed, paths, self.cancelled)
            if keep:
                self._blocks[paths] = block
            return work(block)

        return map_on_threads(run, self._spans(), self.threads, self.cancelled)

    def _spans(self) -> list[range]:
        """The paths of each block. No path's numbers depend on this choice, only the speed."""
        if self.paths <= _VECTOR:
            width = _VECTOR // 2  # a second thread gains more than a full vector would
        else:
            # Every thread gets as many blocks, so that all finish together.
            blocks_per_thread = math.ceil(self.paths / (LANES * self.threads))
            blocks = self.threads * blocks_per_thread
            vectors_per_block = math.ceil(self.paths / (_VECTOR * blocks))
            width = _VECTOR * vectors_per_block
        firsts = range(0, self.paths, width)
        return [range(first, min(first + width, self.paths)) for first in firsts]


def _count_paths(paths: int | None, varied: dict[str, Array]) -> int:
    """The number asked for; or else as many as `varied` has values; or else one."""
    if paths is None:
        paths = next((len(values) for values in varied.values() if values.ndim), 1)
    count = whole("paths", paths)
    for name, values in varied.items():
        if values.shape not in ((), (count,)):
            raise ValueError(
                f"vary[{name!r}] needs one value for each of the {count} paths, "
                f"not the shape {values.shape}"
            )
    return count
