"""The model of Golmohammadi, Zarei and Grilli (2023), its formulas, and our measurements of it."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array, NoCycleError, positive, require
from .._dynamics.limit_cycle import limit_cycle
from .._dynamics.phase_response import phase_response
from .._engines.ensemble import Seed
from .._engines.paths import Paths
from .._engines.simulate import simulate
from .._models.network import Network
from .._series.phase import phase_and_radius
from .._series.phase_diffusion import PhaseDiffusion, phase_diffusion

__all__ = [
    "close_passes",
    "ellipse",
    "equilibrium",
    "first_cycle",
    "hopf_threshold",
    "long_run",
    "model",
    "on_cycle",
    "polar",
    "survivors",
    "theory",
]


def _reactions(R: Any, F: Any, N: Any, sigma: Any, tau: Any, a: Any) -> list:
    s = sigma / N  # Terms in parameters alone are computed once, which leaves one division.
    return [
        (a * R, {"R": +1}),
        (0.5 / N * R * R, {"R": -1}),
        (s * R * F / (1 + s * tau * R), {"R": -1, "F": +1}),
        (F, {"F": -1}),
    ]


def _start(N: Any, a: Any) -> dict[str, Any]:
    return {"R": np.ceil(a * N), "F": np.ceil(0.4 * a * N)}


class _Model(Network):
    _positive = ("N", "sigma", "a")
    _non_negative = ("tau",)

    def _why_no_cycle(self) -> str:
        if not 0 < self.tau < 1:
            return " Cycles need tau between 0 and 1."
        return f" Cycles need sigma above {hopf_threshold(self.tau, self.a):.6g}."


def model(N: float = 25_000, sigma: float = 3.05, tau: float = 0.5, a: float = 1.0) -> Network:
    """The four reactions of equation 6, among R prey and F predators.

    `N` is the system size, `sigma` the scaled predation rate, `tau` the handling time and `a`
    the prey's birth rate. Paths start at R = aN, F = 0.4 aN. The drift over N is equation 2.
    """
    parameters = {"N": N, "sigma": sigma, "tau": tau, "a": a}
    return _Model(_reactions, start=_start, parameters=parameters)


def hopf_threshold(tau: float = 0.5, a: float = 1.0) -> float:
    """Equation 5's σ*, above which the populations cycle."""
    require("tau", tau, positive("tau", tau) < 1, "below 1")
    return (1 + tau) / (2 * positive("a", a) * tau * (1 - tau))


def equilibrium(model: Network) -> Array:
    """Equation 3's point of coexistence, as the densities (R / N, F / N)."""
    if 2 * model.a * model.sigma * (1 - model.tau) <= 1:
        raise ValueError(f"the predator cannot persist in {model!r}: it needs 2aσ(1 − τ) > 1")
    x = 1 / (model.sigma * (1 - model.tau))
    return np.array([x, x * (model.a - x / 2)])


def ellipse(model: Network) -> tuple[float, float]:
    """Equation 9 as printed: the frequency ω, which is also the aspect ε, and the radius ⟨r⟩."""
    sigma, tau, a = model.sigma, model.tau, model.a
    gamma = sigma / hopf_threshold(tau, a) - 1
    if gamma <= 0:
        raise NoCycleError(f"{model!r} has no limit cycle.{model._why_no_cycle()}")
    root = math.sqrt(gamma * tau * (1 + tau) / (1 + gamma - tau + gamma * tau))
    return math.sqrt(a * (1 - tau) - 1 / (2 * sigma)), 2 * a * root / (
        1 + gamma + tau + gamma * tau
    )


def on_cycle(model: Network) -> Network:
    """A copy that starts at the prey's peak on the limit cycle, to the nearest individual."""
    R, F = limit_cycle(model).at(0).round()
    return model.with_start(R=R, F=F)


def polar(
    model: Network, counts: Paths | pd.DataFrame, *, elliptical: bool = True
) -> tuple[Array, Array]:
    """The unwrapped phase and the radius, in densities, of the counts R and F.

    They are those of equation 7, on ellipses of the aspect ε, or else equation 8's plain angle
    and the plain distance.
    """
    x, y = counts["R"] / model.N, counts["F"] / model.N
    aspect = ellipse(model)[0] if elliptical else 1.0
    return phase_and_radius(x, y, centre=equilibrium(model), aspect=aspect)


def theory(model: Network) -> pd.Series:
    """The phase diffusion D under weak noise, and what sets the gap between two theories of it.

    "equation 21" is evaluated at the fixed point, with equation 9's radius. "phase reduction"
    is exact as N grows. "period" and "relaxation time", in which a change of amplitude falls
    by the factor e, are the limit cycle's. "shear" is how much slower the cycle turns than a
    small spiral round the fixed point, over the rate at which that spiral grows. As σ falls to
    σ*, the ratio of the two theories tends to (1 + shear²) / (2 - 2τ), where the divisor makes
    up for the error in equation 9's radius.
    """
    (epsilon, r), (x, y) = ellipse(model), equilibrium(model)
    predation = x * y * model.sigma / (1 + x * model.tau * model.sigma)
    events = epsilon**2 * (model.a * x + x**2 / 2 + predation) + y + predation
    response = phase_response(model)
    period = response.cycle.period
    spiral = np.linalg.eigvals(model.jacobian(model.N * equilibrium(model)))[0]
    return pd.Series(
        {
            "equation 21": events / (2 * r**2 * epsilon**2 * model.N),
            "phase reduction": (2 * np.pi / period) ** 2 * response.timing_variance() / period,
            "period": period,
            "relaxation time": -period / np.log(response.cycle.multiplier),
            "shear": (abs(spiral.imag) - 2 * np.pi / period) / spiral.real,
        }
    )


def survivors(
    model: Network, duration: float, *, seed: Seed, paths: int, burn_in: float = 0.0
) -> Paths:
    """Exact realisations from one point of the cycle, less those in which a species dies out.

    They are sampled four times in each unit of time.
    """
    runs = simulate(on_cycle(model), duration, seed=seed, paths=paths, every=0.25, burn_in=burn_in)
    alive = (runs.values[:, -1] > 0).all(axis=0)
    if not alive.any():
        raise NoCycleError(f"all {paths} runs of {model!r} died out. Raise N, or lower sigma")
    return dataclasses.replace(runs, values=runs.values[:, :, alive])


def close_passes(phase: Array) -> np.ndarray:
    """Which paths pass so near the fixed point that they turn a right angle between samples."""
    return np.abs(np.diff(phase, axis=0)).max(axis=0) > np.pi / 2


def first_cycle(model: Network, runs: Paths) -> PhaseDiffusion:
    """The slope of the phase's variance across `survivors` during their first period.

    Each angle is first replaced by ω times the time at which the limit cycle reaches it, since
    over so short a window the cycle's uneven speed would distort the slope.
    """
    cycle = limit_cycle(model)
    turns = np.linspace(-2, 3, 1001)
    angles = polar(model, pd.DataFrame(cycle.at(turns * cycle.period).T, columns=["R", "F"]))[0]
    phase = 2 * np.pi * np.interp(polar(model, runs)[0], angles - 4 * np.pi, turns)
    return phase_diffusion(runs.t, phase, window=(0, cycle.period), method="ensemble")


def long_run(model: Network, *, seed: Seed, paths: int, relaxations: float) -> pd.Series:
    """D from the phase's increments along exact realisations, beside the `theory`.

    Each run lasts so many relaxation times, of which the first is discarded. The slope is fitted
    over lags of two to four relaxation times, or periods if those are longer. D counts all the
    `survivors`. "D of the rest" leaves out those with `close_passes`, if they are under half.
    """
    expected = theory(model)
    unit = math.ceil(max(expected["relaxation time"], expected["period"]))
    require("relaxations", relaxations, positive("relaxations", relaxations) >= 6, "at least 6")
    runs = survivors(model, relaxations * unit, seed=seed, paths=paths, burn_in=unit)
    phase, window = polar(model, runs)[0], (2 * unit, 4 * unit)
    found, close = phase_diffusion(runs.t, phase, window=window), close_passes(phase)
    measured = dict(zip(["D", "se", "low", "high"], found, strict=True))
    rest = math.nan if close.any() else found.value
    if 0 < close.mean() < 0.5:
        rest = phase_diffusion(runs.t, phase[:, ~close], window=window).value
    fates = {"died out": paths - len(close), "close passes": close.sum(), "D of the rest": rest}
    return pd.Series({**measured, **fates, **expected})
