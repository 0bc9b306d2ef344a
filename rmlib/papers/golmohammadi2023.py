"""The model of Golmohammadi, Zarei and Grilli (2023), its formulas, and our measurements of it."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array, NoCycleError, Seed, positive, require
from .._dynamics.limit_cycle import limit_cycle
from .._dynamics.phase_response import phase_response
from .._engines.paths import Paths
from .._engines.simulate import simulate
from .._models.equations import Limits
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

_EVERY = 0.25  # time between samples: short, so that the phase can be unwrapped


def _reactions(R: Any, F: Any, N: Any, sigma: Any, tau: Any, a: Any) -> list:
    attack = sigma / N  # Terms in parameters alone are computed once, which leaves one division.
    birth = a * R
    competition = 0.5 / N * R * R
    predation = attack * R * F / (1 + attack * tau * R)
    death = F  # the unit of time is a predator's mean life
    return [
        (birth, {"R": +1}),
        (competition, {"R": -1}),
        (predation, {"R": -1, "F": +1}),
        (death, {"F": -1}),
    ]


def _start(N: Any, a: Any) -> dict[str, Any]:
    return {"R": np.ceil(a * N), "F": np.ceil(0.4 * a * N)}


class _Model(Network):
    _limits = Limits(positive=("N", "sigma", "a"), non_negative=("tau",))

    def _why_no_cycle(self) -> str:
        return _what_cycles_need(self.tau, self.a)


def _what_cycles_need(tau: float, a: float) -> str:
    if not 0 < tau < 1:
        return " Cycles need tau between 0 and 1."
    return f" Cycles need sigma above {hopf_threshold(tau, a):.6g}."


def model(N: float = 25_000, sigma: float = 3.05, tau: float = 0.5, a: float = 1.0) -> Network:
    """The four reactions of equation 6, among R prey and F predators.

    Parameters
    ----------
    N : float
        The system size: the number of individuals to a unit density.
    sigma : float
        The scaled predation rate.
    tau : float
        The handling time.
    a : float
        The prey's birth rate.

    Returns
    -------
    Network
        Paths start at R = aN, F = 0.4 aN. The drift over N is equation 2.

    Examples
    --------
    >>> from rmlib.papers import golmohammadi2023
    >>> dict(golmohammadi2023.model(N=1000).start)
    {'R': 1000.0, 'F': 400.0}
    """
    parameters = {"N": N, "sigma": sigma, "tau": tau, "a": a}
    return _Model(_reactions, start=_start, parameters=parameters)


def hopf_threshold(tau: float = 0.5, a: float = 1.0) -> float:
    """Equation 5's σ*, above which the populations cycle.

    Parameters
    ----------
    tau, a : float
        The handling time and the prey's birth rate.

    Returns
    -------
    float
        A scaled predation rate.

    Examples
    --------
    >>> from rmlib.papers import golmohammadi2023
    >>> golmohammadi2023.hopf_threshold(tau=0.5, a=1)
    3.0
    """
    require("tau", tau, positive("tau", tau) < 1, "below 1")
    return (1 + tau) / (2 * positive("a", a) * tau * (1 - tau))


def equilibrium(model: Network) -> Array:
    """Equation 3's point of coexistence, as the densities (R / N, F / N).

    Parameters
    ----------
    model : Network
        From `model`.

    Returns
    -------
    array

    Examples
    --------
    >>> from rmlib.papers import golmohammadi2023
    >>> golmohammadi2023.equilibrium(golmohammadi2023.model(sigma=4)).tolist()
    [0.5, 0.375]
    """
    if 2 * model.a * model.sigma * (1 - model.tau) <= 1:
        raise ValueError(f"the predator cannot persist in {model!r}: it needs 2aσ(1 − τ) > 1")
    x = 1 / (model.sigma * (1 - model.tau))
    return np.array([x, x * (model.a - x / 2)])


def ellipse(model: Network) -> tuple[float, float]:
    """Equation 9 as printed: the frequency ω, which is also the aspect ε, and the radius ⟨r⟩.

    Parameters
    ----------
    model : Network
        From `model`, with sigma above `hopf_threshold`.

    Returns
    -------
    frequency, radius : float
        Of the ellipse that approximates the limit cycle, in densities.

    Examples
    --------
    >>> from rmlib.papers import golmohammadi2023
    >>> frequency, radius = golmohammadi2023.ellipse(golmohammadi2023.model())
    >>> round(frequency, 3), round(radius, 3)
    (0.58, 0.202)
    """
    sigma = model.sigma
    tau = model.tau
    a = model.a
    gamma = sigma / hopf_threshold(tau, a) - 1  # the relative distance past the Hopf point
    if gamma <= 0:
        raise NoCycleError(f"{model!r} has no limit cycle.{_what_cycles_need(tau, a)}")
    frequency = math.sqrt(a * (1 - tau) - 1 / (2 * sigma))
    root = math.sqrt(gamma * tau * (1 + tau) / (1 + gamma - tau + gamma * tau))
    radius = 2 * a * root / (1 + gamma + tau + gamma * tau)
    return frequency, radius


def on_cycle(model: Network) -> Network:
    """A copy that starts at the prey's peak on the limit cycle, to the nearest individual.

    Parameters
    ----------
    model : Network
        From `model`, with sigma above `hopf_threshold`.

    Returns
    -------
    Network

    Examples
    --------
    >>> from rmlib.papers import golmohammadi2023
    >>> dict(golmohammadi2023.on_cycle(golmohammadi2023.model(N=1000, sigma=3.5)).start)
    {'R': 1347.0, 'F': 313.0}
    """
    R, F = limit_cycle(model).at(0).round()
    return model.with_start(R=R, F=F)


def polar(
    model: Network, counts: Paths | pd.DataFrame, *, elliptical: bool = True
) -> tuple[Array, Array]:
    """The unwrapped phase and the radius, in densities, of the counts R and F.

    They are those of equation 7, on ellipses of the aspect ε, or else equation 8's plain angle
    and the plain distance.

    Parameters
    ----------
    model : Network
        From `model`.
    counts : Paths or DataFrame
        The numbers of prey R and predators F, with time along the first axis.
    elliptical : bool
        Whether to use equation 7.

    Returns
    -------
    phase, radius : array
        Each has the shape of R. The phase is in radians.

    Examples
    --------
    >>> import pandas as pd
    >>> from rmlib.papers import golmohammadi2023
    >>> model = golmohammadi2023.model(N=1000, sigma=4)  # it rests at R = 500, F = 375
    >>> counts = pd.DataFrame({"R": [600, 500], "F": [375, 475]})
    >>> phase, radius = golmohammadi2023.polar(model, counts, elliptical=False)
    >>> phase.round(2).tolist(), radius.round(2).tolist()
    ([0.0, 1.57], [0.1, 0.1])
    """
    x = counts["R"] / model.N
    y = counts["F"] / model.N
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

    Parameters
    ----------
    model : Network
        From `model`, with sigma above `hopf_threshold`.

    Returns
    -------
    Series
        The five quantities above. D is the rate at which the phase's variance grows.

    Examples
    --------
    >>> from rmlib.papers import golmohammadi2023
    >>> found = golmohammadi2023.theory(golmohammadi2023.model(sigma=3.5))
    >>> print(f"{found['phase reduction'] / found['equation 21']:.1f}")
    4.7
    """
    aspect, radius = ellipse(model)
    x, y = equilibrium(model)
    predation = x * y * model.sigma / (1 + x * model.tau * model.sigma)
    # A species' demographic variance grows at the total rate of the events that change it.
    prey_events = model.a * x + x**2 / 2 + predation
    events = aspect**2 * prey_events + y + predation

    response = phase_response(model)
    period = response.cycle.period
    frequency = 2 * np.pi / period
    spiral = np.linalg.eigvals(model.jacobian(model.N * equilibrium(model)))[0]
    return pd.Series(
        {
            "equation 21": events / (2 * radius**2 * aspect**2 * model.N),
            "phase reduction": frequency**2 * response.timing_variance() / period,
            "period": period,
            "relaxation time": -period / np.log(response.cycle.multiplier),
            "shear": (abs(spiral.imag) - frequency) / spiral.real,
        }
    )


def survivors(
    model: Network, duration: float, *, seed: Seed, paths: int, burn_in: float = 0.0
) -> Paths:
    """Exact realisations from one point of the cycle, less those in which a species dies out.

    They are sampled four times in each unit of time.

    Parameters
    ----------
    model : Network
        From `model`, with sigma above `hopf_threshold`.
    duration : float
        The length of each run.
    seed : int or sequence of int
    paths : int
        How many runs to start.
    burn_in : float
        The time to discard at the start.

    Returns
    -------
    Paths
        The counts R and F.

    Examples
    --------
    >>> from rmlib.papers import golmohammadi2023
    >>> model = golmohammadi2023.model(N=200)
    >>> runs = golmohammadi2023.survivors(model, 200, seed=1, paths=32)
    >>> runs["R"].shape  # times, and runs that survived
    (801, 26)
    """
    started = on_cycle(model)
    runs = simulate(started, duration, seed=seed, paths=paths, every=_EVERY, burn_in=burn_in)
    last_counts = runs.values[:, -1]  # no species comes back, so the end tells
    alive = (last_counts > 0).all(axis=0)
    if not alive.any():
        raise NoCycleError(f"all {paths} runs of {model!r} died out. Raise N, or lower sigma")
    return dataclasses.replace(runs, values=runs.values[:, :, alive])


def close_passes(phase: Array) -> np.ndarray:
    """Which paths pass so near the fixed point that they turn a right angle between samples.

    Parameters
    ----------
    phase : array
        From `polar`, with the shape (times, paths).

    Returns
    -------
    array of bool
        One for each path.

    Examples
    --------
    >>> import numpy as np
    >>> from rmlib.papers import golmohammadi2023
    >>> golmohammadi2023.close_passes(np.array([[0, 0], [0.1, 3], [0.2, 3.1]])).tolist()
    [False, True]
    """
    return np.abs(np.diff(phase, axis=0)).max(axis=0) > np.pi / 2


def first_cycle(model: Network, runs: Paths) -> PhaseDiffusion:
    """The slope of the phase's variance across `survivors` during their first period.

    Each angle is first replaced by ω times the time at which the limit cycle reaches it, since
    over so short a window the cycle's uneven speed would distort the slope.

    Parameters
    ----------
    model : Network
        From `model`.
    runs : Paths
        Its `survivors`, at least one period long.

    Returns
    -------
    PhaseDiffusion
        The slope, with its standard error and interval.

    Examples
    --------
    >>> from rmlib.papers import golmohammadi2023
    >>> model = golmohammadi2023.model(N=3000, sigma=3.5)
    >>> runs = golmohammadi2023.survivors(model, 15, seed=1, paths=32)
    >>> found = golmohammadi2023.first_cycle(model, runs)
    >>> print(f"{found.value:.4f} ± {found.se:.4f}")
    0.0033 ± 0.0013
    """
    cycle = limit_cycle(model)
    # Tabulate the cycle's angle, with two turns to spare on each side for runs that stray.
    turns = np.linspace(-2, 3, 1001)
    counts = pd.DataFrame(cycle.at(turns * cycle.period).T, columns=["R", "F"])
    cycle_angles = polar(model, counts)[0] - 4 * np.pi  # unwrapping began two turns early
    run_angles = polar(model, runs)[0]
    phase = 2 * np.pi * np.interp(run_angles, cycle_angles, turns)
    return phase_diffusion(runs.t, phase, window=(0, cycle.period), method="ensemble")


def long_run(model: Network, *, seed: Seed, paths: int, relaxations: float) -> pd.Series:
    """D from the phase's increments along exact realisations, beside the `theory`.

    Each run lasts so many relaxation times, of which the first is discarded. The slope is fitted
    over lags of two to four relaxation times, or periods if those are longer. D counts all the
    `survivors`. "D of the rest" leaves out those with `close_passes`, if they are under half.

    Parameters
    ----------
    model : Network
        From `model`, with sigma above `hopf_threshold`.
    seed : int or sequence of int
    paths : int
        How many runs to start.
    relaxations : float
        The length of each run in relaxation times, at least 6.

    Returns
    -------
    Series
        "D", its "se" and its interval from "low" to "high"; how many runs "died out" or had
        "close passes"; "D of the rest"; and all of `theory`.

    Examples
    --------
    >>> from rmlib.papers import golmohammadi2023
    >>> model = golmohammadi2023.model(N=3000, sigma=3.5)
    >>> found = golmohammadi2023.long_run(model, seed=1, paths=8, relaxations=10)
    >>> print(f"{found.D:.3f} ± {found.se:.3f}")
    0.011 ± 0.006
    """
    expected = theory(model)
    unit = math.ceil(max(expected["relaxation time"], expected["period"]))
    require("relaxations", relaxations, positive("relaxations", relaxations) >= 6, "at least 6")
    runs = survivors(model, relaxations * unit, seed=seed, paths=paths, burn_in=unit)
    phase = polar(model, runs)[0]
    window = (2 * unit, 4 * unit)
    found = phase_diffusion(runs.t, phase, window=window)
    measured = dict(zip(["D", "se", "low", "high"], found, strict=True))

    close = close_passes(phase)
    if not close.any():
        rest = found.value
    elif close.mean() < 0.5:
        rest = phase_diffusion(runs.t, phase[:, ~close], window=window).value
    else:
        rest = math.nan
    fates = {"died out": paths - len(close), "close passes": close.sum(), "D of the rest": rest}
    return pd.Series({**measured, **fates, **expected})
