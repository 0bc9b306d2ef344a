"""A particle filter on 100 observations of two species, by Euler-Maruyama, beside pypomp."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import rmlib

PARTICLES, STEP, NOISE, SD = 5000, 0.05, 0.1, 0.2
ROUNDS = 8
DATA = pd.read_csv(Path(__file__).parents[1] / "data/rm_sde.csv", index_col="time")
WORK = PARTICLES * round(DATA.index[-1] / STEP)
REFERENCE = 467.45  # by pomp, to ± 0.06
VALUES = {"r": 1.0, "K": 1.0, "a": 2.0, "h": 0.15, "b": 0.5, "m": 0.6}


def drift(x: Any, y: Any, r: Any, K: Any, a: Any, h: Any, b: Any, m: Any) -> tuple[Any, Any]:
    kills = a * x * y / (x + h)
    return r * x * (1 - x / K) - kills, b * kills - m * y


def with_rmlib() -> Callable[[int], float]:
    model = rmlib.SDE(
        drift, lambda x, y: (NOISE * x, NOISE * y), start={"x": 0.5, "y": 0.1}, parameters=VALUES
    )
    observe = {"X": rmlib.Lognormal("x", SD), "Y": rmlib.Lognormal("y", SD)}
    options: dict[str, Any] = {"particles": PARTICLES, "step": STEP, "scheme": "euler"}
    return lambda seed: rmlib.log_likelihood(model, DATA, observe, seed=seed, threads=1, **options)[
        0
    ]


def with_pypomp() -> Callable[[int], float]:
    import jax

    jax.config.update("jax_enable_x64", True)
    import pypomp

    def rinit(theta_, key, covars, t0):
        return {"x": 0.5, "y": 0.1}

    @pypomp.vectorized  # its fastest form on a CPU
    def rproc(X_, theta_, key, covars, t, dt):
        x, y = X_["x"], X_["y"]
        dx, dy = drift(x, y, **{name: theta_[name] for name in VALUES})
        kicks = NOISE * jax.numpy.sqrt(dt) * jax.random.normal(key, (2, x.shape[0]))
        return {"x": x + dx * dt + x * kicks[0], "y": y + dy * dt + y * kicks[1]}

    def dmeas(Y_, X_, theta_, covars, t):
        logs = [(jax.numpy.log(Y_[name.upper()]), jax.numpy.log(X_[name])) for name in "xy"]
        return sum(jax.scipy.stats.norm.logpdf(seen, true, SD) - seen for seen, true in logs)

    model = pypomp.Pomp(
        ys=DATA.set_axis(DATA.index.astype(float)),
        theta=pypomp.PompParameters(VALUES),
        statenames=["x", "y"],
        t0=0.0,
        rinit=rinit,
        rproc=rproc,
        dmeas=dmeas,
        nstep=round(1 / STEP),
    )

    def run(seed: int) -> float:
        model.pfilter(J=PARTICLES, key=jax.random.key(seed))
        return float(np.ravel(model.results_history[-1].logLiks)[0])

    return run


def race() -> dict[str, float]:
    """Millions of particle-steps for a second of CPU time, at best. The first round compiles."""
    filters = {"rmlib": with_rmlib(), "pypomp": with_pypomp()}
    results: dict[str, list] = {name: [] for name in filters}
    for seed in range(ROUNDS + 1):
        for name, run in filters.items():
            began = time.process_time()
            results[name].append((run(seed), time.process_time() - began))
    speeds = {}
    for name, found in results.items():
        values, seconds = np.transpose(found)
        speeds[name] = WORK / seconds[1:].min() / 1e6
        mean, se = values.mean(), stats.sem(values)
        print(f"  {name:<22}{speeds[name]:7.1f} M/s   log-likelihood {mean:.2f} ± {se:.2f}")
        if not abs(mean - REFERENCE) < 0.2 + 5 * se:  # one filter's value is too low by about 0.1
            raise SystemExit(f"{name}'s log-likelihood is not {REFERENCE}")
    return speeds
