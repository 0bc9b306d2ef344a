"""Mean-reverting processes that make a parameter fluctuate about its set value."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._checks import Array, non_negative, positive
from .._symbolic.expression import Term, exp, expm1, log, maximum, sqrt, symbol, where


@dataclass(frozen=True)
class Noise(ABC):
    """What the engines need of a fluctuating parameter. It starts at its set value."""

    sigma: float
    gamma: float = 1.0
    wiener: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "sigma", non_negative("sigma", self.sigma))
        object.__setattr__(self, "gamma", positive("gamma", self.gamma))
        if not isinstance(self.wiener, str | None):
            raise ValueError(f"wiener must be a name such as 'weather', not {self.wiener!r}")

    @abstractmethod
    def variance(self, mean: float) -> float:
        """The stationary variance of a parameter that is set to `mean`."""

    @abstractmethod
    def _advance(self, name: str, now: Term, normal: Term, values: dict[str, Array]) -> Term:
        """The parameter `name` one step after `now`, given a standard normal number."""


def _settings(name: str) -> list[Term]:
    return [symbol(key) for key in (name, f"{name}.sigma", f"{name}.gamma", "@step")]


class CIR(Noise):
    """Cox-Ingersoll-Ross noise (Itô): dp = gamma (p̄ - p) dt + sigma √p dW.

    Parameters
    ----------
    sigma : float
        The noise amplitude.
    gamma : float
        The rate of return to p̄, the value that the model gives the parameter.
    wiener : str, optional
        Processes that give the same name share one Wiener process. By default each has its own.

    Notes
    -----
    Each step has the exact conditional mean and variance, and is never negative. It is a
    constant plus the square of a normal number, which mimics the exact noncentral chi-squared.
    When sigma² > 4 gamma p̄ there is no room for the constant: the step is then the square
    alone (Andersen 2008, J. Comput. Finance 11:1), or lognormal very near zero.
    """

    def variance(self, mean: float) -> float:
        """The stationary variance, sigma² p̄ / 2 gamma."""
        return self.sigma**2 * mean / (2 * self.gamma)

    def _advance(self, name: str, now: Term, normal: Term, values: dict[str, Array]) -> Term:
        target, sigma, gamma, step = _settings(name)
        pull = -expm1(-gamma * step)
        scale, kept = sigma * sigma * pull / (4 * gamma), now * (1 - pull)
        floor = (target * pull - scale) / 2
        usual = floor + (sqrt(kept + floor) + sqrt(scale) * normal) ** 2
        if np.all(values[f"{name}.sigma"] ** 2 < 3.9 * values[f"{name}.gamma"] * values[name]):
            return usual  # the floor is positive on every path, so leave out the slow branch
        mean, variance = kept + target * pull, scale * (4 * kept + 2 * target * pull)
        return where(floor >= 0, usual, _with_moments(mean, variance, normal))


def _with_moments(mean: Term, variance: Term, normal: Term) -> Term:
    """A number that is not negative and has this mean and variance."""
    room = mean * mean - variance / 2
    square = (sqrt(sqrt(room)) + sqrt(maximum(mean - sqrt(room), 0.0)) * normal) ** 2
    spread = log(1 + variance / (mean * mean))
    return where(room >= 0, square, mean * exp(sqrt(spread) * normal - spread / 2))


class LogOU(Noise):
    """Lognormal noise: p = p̄ exp(z), with the Ornstein-Uhlenbeck dz = -gamma z dt + sigma dW.

    The arguments are those of `CIR`. Here p̄ is the median. Each step is exact.
    """

    def variance(self, mean: float) -> float:
        """The stationary variance of p."""
        spread = self.sigma**2 / (2 * self.gamma)
        return float(mean**2 * np.exp(spread) * np.expm1(spread))

    def _advance(self, name: str, now: Term, normal: Term, values: dict[str, Array]) -> Term:
        median, sigma, gamma, step = _settings(name)
        kick = sigma * sqrt(-expm1(-2 * gamma * step) / (2 * gamma))
        return median * exp(exp(-gamma * step) * log(now / median) + kick * normal)
