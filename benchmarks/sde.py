"""Barraquand's Holling model with multiplicative noise, by Euler-Maruyama."""

from functools import partial
from typing import Any

import numba
import numpy as np

import rmlib
from rmlib.papers import barraquand2023

from .timing import Contender

STEP, STEPS = 0.005, 20_000
DURATION = STEP * STEPS
MODEL = barraquand2023.model("holling")
A, B, K, M, SIGMA = (MODEL.parameters[name] for name in ("a", "b", "K", "m", "sigma"))


def ours(paths: int, seed: int, threads: int = 1, scheme: str | None = "euler") -> np.ndarray:
    options: dict[str, Any] = {"step": STEP, "every": DURATION, "scheme": scheme}
    run = rmlib.simulate(MODEL, DURATION, paths=paths, seed=seed, threads=threads, **options)
    return run.values[:, -1].T


def drift(x: Any, y: Any) -> tuple[Any, Any]:
    kills = A * x / (1 + B * x) * y
    return x * (1 - x / K) - kills, kills - M * y


_drift = numba.njit(drift, inline="always")


@numba.njit(error_model="numpy", fastmath=True)
def _scalar_paths(rng: np.random.Generator, paths: int) -> np.ndarray:
    final, kick = np.empty((paths, 2)), SIGMA * np.sqrt(STEP)
    for path in range(paths):
        x = y = 0.5
        for _ in range(STEPS):
            dx, dy = _drift(x, y)
            x += dx * STEP + kick * x * rng.standard_normal()
            y += dy * STEP + kick * y * rng.standard_normal()
        final[path] = x, y
    return final


def scalar_loop(paths: int, seed: int) -> np.ndarray:
    return _scalar_paths(np.random.Generator(np.random.SFC64(seed)), paths)


def plain_numpy(paths: int, seed: int) -> np.ndarray:
    """What most readers would write: a loop over the steps, on arrays of all the paths."""
    rng = np.random.default_rng(seed)
    kick = SIGMA * np.sqrt(STEP)
    x = y = np.full(paths, 0.5)
    for _ in range(STEPS):
        dx, dy = drift(x, y)
        x = x + dx * STEP + kick * x * rng.standard_normal(paths)
        y = y + dy * STEP + kick * y * rng.standard_normal(paths)
    return np.column_stack([x, y])


def with_pyito() -> Contender:
    import pyito

    def rates(t: float, y: np.ndarray, args: tuple) -> np.ndarray:
        return np.array(_drift(y[0], y[1]))

    def noise(t: float, y: np.ndarray, args: tuple) -> np.ndarray:
        return SIGMA * y

    numba.set_num_threads(1)
    system = pyito.SDE(rates, noise)

    def run(paths: int, seed: int) -> np.ndarray:
        start = np.array([0.5, 0.5])
        return pyito.integrate(system, start, (0.0, DURATION), STEP, n_paths=paths, seed=seed)

    return Contender(run, 256)


def with_diffrax() -> Contender:
    import diffrax
    import jax
    import lineax

    jax.config.update("jax_enable_x64", True)

    def path(key: Any) -> Any:
        wiener = diffrax.UnsafeBrownianPath((2,), key)  # its fastest, right for fixed steps
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, y, args: jax.numpy.array(drift(*y))),
            diffrax.ControlTerm(
                lambda t, y, args: lineax.DiagonalLinearOperator(SIGMA * y), wiener
            ),
        )
        start, options = jax.numpy.array([0.5, 0.5]), {"max_steps": STEPS + 1}
        solve = partial(diffrax.diffeqsolve, adjoint=diffrax.ForwardMode(), **options)
        return solve(terms, diffrax.Euler(), 0, DURATION, STEP, start).ys[0]

    ensemble = jax.jit(jax.vmap(path))

    def run(paths: int, seed: int) -> np.ndarray:
        return np.asarray(ensemble(jax.random.split(jax.random.key(seed), paths)))

    return Contender(run, 512)


def contenders() -> dict[str, Contender]:
    return {
        "rmlib": Contender(ours, 2048),
        "rmlib, default scheme": Contender(partial(ours, scheme=None), 1024),
        "plain NumPy": Contender(plain_numpy, 4096),
        "scalar numba loop": Contender(scalar_loop, 1024),
        "pyito": with_pyito(),
        "diffrax": with_diffrax(),
    }
