"""The priors, and draws from the posterior by emcee.

Walkers move in ln b, k, each r's excess over its best value at that b and k, and each sigma.
In these the long curved ridge between b and r_N is straight. Starts and moves use only the four
operations of arithmetic, so the last bits of NumPy's exp and log do not reach the walkers.
"""

from collections.abc import Mapping

import emcee
import numpy as np

from ..._checks import Array, finite_array, known
from .likelihood import PARAMETERS, Record

Priors = Mapping[str, tuple[float, float]]

PAPER_PRIORS: Priors = {
    "r_N": (1.0, 1000**0.5),
    "b": (0.01, 0.1),
    "k": (0.2, 1.0),
    "r_P": (0.0, 10**0.5),
    "sigma_N": (0.01, 5.0),
    "sigma_P": (0.01, 2.0),
}
ENSEMBLES, WALKERS = 4, 32
_ROUNDS, _ROUND = 4, 75  # of burn-in, and the steps in each
_STRANDED = 15  # below the best log-density, where a posterior of six dimensions has no mass
_UNIFORM = {"k": 1, "sigma_N": 4, "sigma_P": 5}  # and their places among the coordinates


def checked_priors(changes: Priors | None) -> Priors:
    if not isinstance(changes, Mapping | None):
        raise ValueError(f"priors must be like {{'k': (0.1, 10)}}, not {changes!r}")
    known("parameter", changes or {}, PARAMETERS)
    priors = {}
    for name, given in {**PAPER_PRIORS, **(changes or {})}.items():
        pair = finite_array(f"the prior of {name}", given)
        first, second = pair if pair.shape == (2,) else (np.nan, np.nan)
        if name in _UNIFORM:
            valid, form = 0 <= first < second, "(low, high), with 0 <= low < high"
        elif name == "b":
            valid, form = first > 0 and second > 0, "(shape, rate), both positive"
        else:
            valid, form = second > 0, "(mean, sd), with a positive sd"
        if not valid:
            raise ValueError(f"the prior of {name} must be {form}, not {given!r}")
        priors[name] = float(first), float(second)
    return priors


class Posterior:
    """The posterior density, at walkers of the shape (walkers, 6)."""

    def __init__(self, record: Record, priors: Priors) -> None:
        self._record = record
        self._shape, self._rate = priors["b"]
        self._mean, self._sd = np.transpose([priors["r_N"], priors["r_P"]])
        self._low, self._high = np.transpose([priors[name] for name in _UNIFORM])

    def sample(self, steps: int, seed: list[int]) -> tuple[Array, Array]:
        """Draws of `PARAMETERS`, shape (ensembles, draws, 6), and their log-likelihoods.

        Each ensemble is independent of the others, and lists its walkers one after another.
        """
        children = np.random.SeedSequence(seed).spawn(ENSEMBLES)
        draws = np.array([self._ensemble(steps, child) for child in children])
        return draws[..., :-1], draws[..., -1]

    def _ensemble(self, steps: int, seed: np.random.SeedSequence) -> Array:
        moves = [(emcee.moves.DEMove(sigma=0.0), 0.8), (emcee.moves.StretchMove(), 0.2)]
        sampler = emcee.EnsembleSampler(WALKERS, 6, self._density, moves=moves, vectorize=True)
        generator = np.random.RandomState(np.random.MT19937(seed))
        walkers = self._start(generator)
        sampler.random_state = generator.get_state()
        for _ in range(_ROUNDS - 1):
            sampler.run_mcmc(walkers, _ROUND)
            walkers = _rescued(sampler.get_chain(), sampler.get_log_prob())
        sampler.run_mcmc(walkers, _ROUND + steps)
        return np.vstack(
            [self._draws(w) for w in sampler.get_chain(discard=_ROUNDS * _ROUND).swapaxes(0, 1)]
        )

    def _start(self, generator: np.random.RandomState) -> Array:
        """The best of many scattered points."""
        low, high = np.full(6, -0.1), np.full(6, 0.1)
        centres = *self._record.log_b_range, round(float(np.log(1 / self._rate)), 1)
        low[0], high[0] = min(centres) - 4, max(centres) + 4
        low[list(_UNIFORM.values())], high[list(_UNIFORM.values())] = self._low, self._high
        points = np.round(generator.uniform(low, high, (100 * WALKERS, 6)), 9)
        return points[np.sort(np.argsort(-self._density(points))[:WALKERS])]

    def _terms(self, walkers: Array) -> tuple[Array, Array, Array]:
        """b, the two r, and the log-likelihood."""
        b, excess = np.exp(walkers[:, 0]), walkers[:, 2:4]
        growth = self._record.growth(b, walkers[:, 1])
        fit = self._record.log_likelihood(excess, growth.var(axis=-1), walkers[:, 4:])
        return b, growth.mean(axis=-1) + excess, fit

    def _density(self, walkers: Array) -> Array:
        """The logarithm, up to a constant. It includes the Jacobian of ln b."""
        with np.errstate(all="ignore"):
            b, r, fit = self._terms(walkers)
            prior = self._shape * walkers[:, 0] - self._rate * b
            total = fit + prior - (((r - self._mean) / self._sd) ** 2).sum(axis=1) / 2
        bounded = walkers[:, list(_UNIFORM.values())]
        inside = ((self._low < bounded) & (bounded < self._high)).all(axis=1)
        return np.where(inside & np.isfinite(total), total, -np.inf)

    def _draws(self, walkers: Array) -> Array:
        b, r, fit = self._terms(walkers)
        return np.column_stack([r[:, 0], b, walkers[:, 1], r[:, 1], walkers[:, 4:], fit])


def _rescued(chain: Array, density: Array) -> Array:
    """The last walkers, with those stranded on a far plateau moved to the best places visited."""
    walkers, stranded = chain[-1].copy(), density[-1] < density.max() - _STRANDED
    places, first = np.unique(chain.reshape(-1, 6), axis=0, return_index=True)
    walkers[stranded] = places[np.argsort(-density.ravel()[first])[: stranded.sum()]]
    return walkers
