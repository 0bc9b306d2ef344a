"""The singular Hopf point, and the constants and coordinates that are built around it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import finite_array, known, require
from ..._models.sde import SDE


@dataclass(frozen=True)
class Scaling:
    """The paper's derived constants, as properties of its six parameters. See `scaling`."""

    h: Any
    sigma1: Any
    sigma2: Any
    beta: Any
    d: Any
    epsilon: Any

    @property
    def alpha(self) -> Any:
        """α*, the prey's density at the Hopf point."""
        b = 1 - self.beta - self.epsilon * (1 - self.d)
        return (b + np.sqrt(b * b + 8 * self.d * self.beta * self.epsilon)) / 4

    @property
    def y_star(self) -> Any:
        """(1 - α*)(β + α*), the predator's density at the Hopf point."""
        return (1 - self.alpha) * (self.beta + self.alpha)

    @property
    def c(self) -> Any:
        """1 - β - 3α*, which the paper writes out each time."""
        return 1 - self.beta - 3 * self.alpha

    @property
    def h_star(self) -> Any:
        """h*, the competition at the Hopf point (equation 10)."""
        alpha, beta = self.alpha, self.beta
        return alpha * (1 - beta - 2 * alpha) / (self.epsilon * self.y_star * (beta + alpha))

    @property
    def h_tilde(self) -> Any:
        """The limit of h* as ε → 0 (equation 11)."""
        return 4 * (1 - self.beta - self.d * (1 + self.beta)) / (1 + self.beta) ** 3

    @property
    def delta(self) -> Any:
        """δ (equation 16)."""
        return self.alpha - (self.d + self.h * self.y_star) * (self.beta + self.alpha)

    @property
    def gamma(self) -> Any:
        """γ (equation 17)."""
        return self.y_star * (1 - self.d - self.h * self.y_star)

    @property
    def mu(self) -> Any:
        """μ, the distance to the Hopf point: equation 15, times the δ that it lacks."""
        return self.c * self.y_star * self.delta / (self.gamma * np.sqrt(self.epsilon))

    @property
    def sigma_hat(self) -> tuple[Any, Any]:
        """The two noise amplitudes of the normal form (equation A10)."""
        root = np.sqrt(self.epsilon)
        factor = self.c / (self.gamma * root * np.sqrt(root))
        return factor * self.sigma1, factor * self.sigma2

    @property
    def mu_hat(self) -> Any:
        """μ with Itô's correction (equation A11)."""
        return self.mu - self.alpha * self.gamma * (self.beta + self.alpha) * self.sigma_hat[0] ** 2

    @property
    def kappa(self) -> Any:
        """κ as Proposition VI.1 prints it. Φ(-κ) is the paper's estimate of P(N = 0)."""
        return self.mu_hat / self._spread()

    @property
    def kappa_corrected(self) -> Any:
        """κ with the √2 that A25 and A26 imply, and with the drift √ε A₁ that the paper drops.

        A₁(l, 0) is averaged with the weight exp(-2α*γl²) that Appendix D gives to any drift.
        Under it, α*γl² has the mean 1/4 and the mean square 3/16.
        """
        alpha, beta, gamma, c = self.alpha, self.beta, self.gamma, self.c
        mean = (
            (self.h * self.y_star * (beta + alpha) - self.delta) / 4
            - (alpha - self.d * (beta + alpha) + gamma / (2 * c)) / 2
            + 3 / 8 * gamma * (1 - beta - 2 * alpha) / c**2
        )
        return np.sqrt(2) * (self.mu_hat + np.sqrt(self.epsilon) * mean) / self._spread()

    def h_at(self, mu: ArrayLike) -> Any:
        """The h, to eight decimals, at which the distance to the Hopf point is `mu`."""
        b, m = self.beta + self.alpha, finite_array("mu", mu) * np.sqrt(self.epsilon)
        top = self.c * (self.alpha - self.d * b) - m * (1 - self.d)
        h = top / (self.y_star * (self.c * b - m))
        possible = (h > 0) & (h * self.y_star < 1 - self.d)
        require("mu", mu, possible, "near enough to 0 that h and γ are positive")
        return np.round(h, 8)

    def to_normal(self, x: Any, y: Any) -> tuple[Any, Any]:
        """The normal form's (l, z) at the densities (x, y): Appendix B's steps 2 to 5 at once."""
        slope = self.alpha * self.gamma
        ell = self.c * (x - self.alpha) / (slope * np.sqrt(self.epsilon))
        return ell, 0.5 - slope * ell**2 + self.c * (y - self.y_star) / (self.epsilon * self.gamma)

    def from_normal(self, ell: Any, z: Any) -> tuple[Any, Any]:
        """The densities (x, y) at the normal form's (l, z)."""
        slope = self.alpha * self.gamma
        x = self.alpha + np.sqrt(self.epsilon) * slope / self.c * ell
        return x, self.y_star + self.epsilon * self.gamma / self.c * (z - 0.5 + slope * ell**2)

    def first_integral(self, ell: Any, z: Any) -> Any:
        """Q (equation 19), which system 18 conserves when μ = 0."""
        return z * np.exp(1 - 2 * z - 2 * self.alpha * self.gamma * ell**2)

    def _spread(self) -> Any:
        slope, (first, second) = self.alpha * self.gamma, self.sigma_hat
        variance = (slope * first**2 / 2 + (self.y_star * second) ** 2) * (self.beta + self.alpha)
        if np.any(variance == 0):
            raise ValueError("κ needs noise, but sigma1 and sigma2 are both 0")
        return np.sqrt(variance * np.sqrt(slope / np.pi))


def scaling(model: SDE, **changes: ArrayLike) -> Scaling:
    """The derived constants of a `bazykin` model. `changes` replace parameters, as by arrays."""
    names = list(Scaling.__dataclass_fields__)
    if set(getattr(model, "parameters", ())) != set(names):
        raise ValueError(f"expected a model made by sadhu2017.bazykin, not {model!r}")
    known("parameter", changes, names)
    values = model._values(changes)
    return Scaling(**{name: values[name][()] for name in names})
