"""Golmohammadi et al.'s four reactions at N = 25,000, by Gillespie's direct method."""

import os
import sys
from pathlib import Path

import numba
import numpy as np
from scipy.integrate import trapezoid

import rmlib
from rmlib.papers import golmohammadi2023

from .timing import Contender

N, SIGMA, TAU, DURATION = 25_000, 3.05, 0.5, 10.0
PREY, PREDATORS, S = 16_000, 11_000, SIGMA / N
MODEL = golmohammadi2023.model(N=N, sigma=SIGMA, tau=TAU).with_start(R=PREY, F=PREDATORS)


def events_per_path() -> float:
    """The integral of the total rate along the mean path."""
    orbit = rmlib.solve_ode(MODEL, DURATION)
    R, F = orbit.R, orbit.F
    return trapezoid(R + R * R / (2 * N) + S * R * F / (1 + S * TAU * R) + F, orbit.index)


def ours(paths: int, seed: int, threads: int = 1) -> np.ndarray:
    run = rmlib.simulate(MODEL, DURATION, every=DURATION, paths=paths, seed=seed, threads=threads)
    return run.values[:, -1].T


@numba.njit(error_model="numpy", fastmath=True)
def _scalar_path(rng: np.random.Generator) -> tuple[float, float]:
    R, F, t = float(PREY), float(PREDATORS), 0.0
    while True:
        crowding = R + R * R * (0.5 / N)
        predation = crowding + S * R * F / (1 + S * TAU * R)
        total = predation + F
        t += rng.standard_exponential() / total
        if t > DURATION:
            return R, F
        chosen = rng.random() * total
        # Without branches, which the processor could not predict.
        R += 2.0 * (chosen < R) - (chosen < predation)
        F += 2.0 * (chosen < predation) - (chosen < crowding) - 1.0


def scalar_loop(paths: int, seed: int) -> np.ndarray:
    rng = np.random.Generator(np.random.SFC64(seed))
    return np.array([_scalar_path(rng) for _ in range(paths)])


def with_rebop() -> Contender:
    import rebop

    system = rebop.Gillespie()
    system.add_reaction(1.0, ["R"], ["R", "R"])
    system.add_reaction(0.5 / N, ["R", "R"], ["R"])  # R (R - 1): the same to 1 part in R
    system.add_reaction(f"{S:.12f} * R * F / (1 + {S * TAU:.12f} * R)", ["R"], ["F"])
    system.add_reaction(1.0, ["F"], [])

    def run(paths: int, seed: int) -> np.ndarray:
        start = {"R": PREY, "F": PREDATORS}
        runs = [system.run(start, DURATION, 1, rng=seed + i) for i in range(paths)]
        return np.array([(run.R[-1], run.F[-1]) for run in runs], dtype=float)

    return Contender(run, 32)


def with_gillespy2() -> Contender:
    import gillespy2

    # It compiles with the scons that is installed beside this Python.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    model = gillespy2.Model()
    model.add_species([gillespy2.Species("R", PREY), gillespy2.Species("F", PREDATORS)])
    reactions = [
        ({}, {"R": 1}, "R"),
        ({"R": 1}, {}, f"{0.5 / N} * R * R"),
        ({"R": 1}, {"F": 1}, f"{S} * R * F / (1 + {S * TAU} * R)"),
        ({"F": 1}, {}, "F"),
    ]
    for i, (used, made, rate) in enumerate(reactions):
        model.add_reaction(gillespy2.Reaction(f"r{i}", used, made, propensity_function=rate))
    model.timespan(np.array([0, DURATION]))
    solver = gillespy2.SSACSolver(model=model)

    def run(paths: int, seed: int) -> np.ndarray:
        runs = solver.run(number_of_trajectories=paths, seed=seed)
        return np.array([(run["R"][-1], run["F"][-1]) for run in runs])

    return Contender(run, 16)


def contenders() -> dict[str, Contender]:
    return {
        "rmlib": Contender(ours, 256),
        "scalar numba loop": Contender(scalar_loop, 64),
        "rebop": with_rebop(),
        "GillesPy2 (C++)": with_gillespy2(),
    }
