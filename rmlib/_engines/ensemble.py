"""A checked request for paths, split into blocks that run on threads."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import Any, TypeVar

import numba
import numpy as np
import psutil
from numpy.typing import ArrayLike

from .._checks import SimulationError, known, positive, seed_parts, whole
from .._models.network import Network
from .._models.sde import SDE
from .._symbolic.source import numpy_function
from .block import Block, Cancelled
from .gillespie import GillespieBlock, compile_network
from .random.streams import LANES
from .sde import SDEBlock, compile_sde

Seed = int | Sequence[int]
Result = TypeVar("Result")

# Within a point of a sweep: the sweep's signal to stop, and how many points share the cores.
enclosing: ContextVar[tuple[threading.Event | None, int]] = ContextVar("sweep", default=(None, 1))


class Cancellation(threading.Event):
    """A signal to stop, which also counts as set once that of the enclosing sweep is."""

    def __init__(self) -> None:
        super().__init__()
        self._outer = enclosing.get()[0]

    def is_set(self) -> bool:
        return super().is_set() or (self._outer is not None and self._outer.is_set())


def default_threads() -> int:
    """One for each core, or this point's share of them within a sweep."""
    return max(numba.config.NUMBA_NUM_THREADS // enclosing.get()[1], 1)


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
        check_model(model)
        self.seed = seed_parts(seed)
        self.threads = default_threads() if threads is None else whole("threads", threads)
        step = positive("step", step)
        values = model._values(vary or {}) | {"@step": np.array(step)}
        self.paths = _count_paths(paths, {name: values[name] for name in vary or {}})
        self.cancelled = Cancellation()
        self._kind: type[Block]
        if isinstance(model, Network):
            known("scheme for a Network", [scheme or "gillespie"], ["gillespie"])
            self.engine, self._kind = compile_network(model, values, step), GillespieBlock
        else:
            scheme = "log" if scheme is None else scheme
            if scheme == "log":
                _require_logarithms(model, values)
            self.engine, self._kind = compile_sde(model, values, step, scheme, log), SDEBlock
        self.names = (*model.variables, *model.noise)
        self._blocks: dict[range, Block] = {}

    def map(self, work: Callable[[Block], Result], keep: bool = False) -> list[Result]:
        """Apply `work` to each block, on threads. With `keep`, the next call continues them."""

        def run(paths: range) -> Result:
            if self.cancelled.is_set():
                raise Cancelled
            block = self._blocks.get(paths)
            block = block or self._kind(self.engine, self.seed, paths, self.cancelled)
            if keep:
                self._blocks[paths] = block
            return work(block)

        spans = self._spans()
        if self.threads == 1 or len(spans) == 1:
            return [run(span) for span in spans]
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                futures = [pool.submit(run, span) for span in spans]
                while (waiting := wait(futures, 0.2, FIRST_EXCEPTION)).not_done:
                    if any(future.exception() for future in waiting.done):
                        break
            except BaseException:
                self.cancelled.set()
                raise
            if waiting.not_done:
                self.cancelled.set()
        futures.sort(key=lambda future: isinstance(future.exception(), Cancelled))  # causes first
        return [future.result() for future in futures]

    def _spans(self) -> list[range]:
        """Equal blocks, as many for each thread, in whole vectors of lanes."""
        blocks = self.threads * math.ceil(self.paths / (LANES * self.threads))
        width = 8 * math.ceil(self.paths / (8 * blocks)) if self.paths > 8 else 4
        return [range(i, min(i + width, self.paths)) for i in range(0, self.paths, width)]


def check_model(model: Any) -> None:
    if not isinstance(model, SDE | Network):
        raise ValueError(f"model must be an rmlib.SDE or an rmlib.Network, not {model!r}")


def raise_first_failure(block: Block) -> None:
    if block.failures:
        first = min(block.failures.values(), key=lambda failure: (failure.time, failure.path))
        raise SimulationError(f"path {first.path} failed at t = {first.time:g}, with {first.cause}")


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse `size` bytes if that is more than half of the memory that is free."""
    free = psutil.virtual_memory().available
    if size > free / 2:
        raise MemoryError(
            f"{what} would take {size / 1e9:,.1f} GB, more than half of the "
            f"{free / 1e9:,.1f} GB that is free. {advice}"
        )


def _count_paths(paths: int | None, varied: dict[str, np.ndarray]) -> int:
    lengths = [len(values) for values in varied.values() if values.ndim]
    count = whole("paths", (lengths[0] if lengths else 1) if paths is None else paths)
    for name, values in varied.items():
        if values.shape not in ((), (count,)):
            raise ValueError(
                f"vary[{name!r}] needs one value for each of the {count} paths, "
                f"not the shape {values.shape}"
            )
    return count


def _require_logarithms(model: SDE, values: dict[str, np.ndarray]) -> None:
    """A logarithm can neither reach zero nor leave it, so the equations must not ask it to."""
    for name, drift, noises in zip(model.variables, model._drift, model._diffusion, strict=True):
        if name in model._signed:
            continue
        with np.errstate(all="ignore"):
            rate, *amplitudes = numpy_function([drift, *noises], [], values | {name: 0.0})()
        if np.any(rate < 0) or any(np.any(abs(amplitude) > 0) for amplitude in amplitudes):
            raise ValueError(
                f"the equations can take {name} below 0. If it is not a population, "
                f"give the model signed=[{name!r}]; if it is, use scheme='euler'"
            )
        if np.any((values[name] == 0) & (rate > 0)):
            raise ValueError(
                f"{name} starts at 0 and grows, and 0 has no logarithm. Start it above 0, "
                f"give the model signed=[{name!r}], or use scheme='euler'"
            )
