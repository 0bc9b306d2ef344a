"""The models in the appendices of Barraquand et al. (2017), in that paper's symbols."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp, ndtr

from .._checks import Array, finite, known, non_negative, positive, seed_parts, whole
from .._engines.ensemble import Seed
from .._fitting.may_hassell.likelihood import PARAMETERS, Record
from .._fitting.may_hassell.posterior import PAPER_PRIORS
from .._models.sde import SDE
from .._symbolic.expression import Term

__all__ = ["bazykin", "posterior_cdf", "rosenzweig_macarthur", "simulate_may_hassell"]

# The appendix prints c = 5, and two thresholds in r that imply alpha D = 0.4 and mu = e.
_BASELINE = {"r": 1.0, "alpha": 1.0, "c": 5.0, "D": 0.4, "e": 0.1, "mu": 0.1}


def _rates(N: Term, P: Term, r: Term, alpha: Term, c: Term, D: Term, e: Term, mu: Term) -> Any:
    kills = c * N * P / (D + N)
    return r * N - alpha * N * N - kills, e * kills - mu * P


def _regulated_rates(K_p: Term, sigma: Term, **symbols: Term) -> Any:
    prey, predator = _rates(**symbols)
    P, c, e, mu = (symbols[name] for name in ("P", "c", "e", "mu"))
    return prey, predator - (c * e - mu) / K_p * P * P


def _start(r: Term, alpha: Term, c: Term, D: Term) -> dict[str, Term]:
    return {"N": r / alpha / 2, "P": r * D / c}


def _with_checked(model: SDE, parameters: Mapping[str, float]) -> SDE:
    for name, value in parameters.items():
        (non_negative if name == "sigma" else positive)(name, value)
    return model.with_parameters(**parameters)


def rosenzweig_macarthur(**parameters: float) -> SDE:
    """Equations 1 and 2: prey N and predator P, with the parameters r, alpha, c, D, e and mu."""
    return _with_checked(SDE(_rates, start=_start, parameters=_BASELINE), parameters)


def bazykin(**parameters: float) -> SDE:
    """Equation 4, read as Itô's. It adds the predator's capacity K_p and its noise sigma."""
    model = SDE(
        _regulated_rates,
        lambda P, K_p, sigma: (0, sigma * P / K_p),
        start=_start,
        parameters=_BASELINE | {"K_p": 0.4, "sigma": 0.02},
    )
    return _with_checked(model, parameters)


def simulate_may_hassell(
    parameters: Mapping[str, float], count: int, *, seed: Seed
) -> pd.DataFrame:
    """`count` years of equation 5, from the paper's 100 hosts and 30 parasitoids.

    `parameters` gives r_N, b, k, r_P, sigma_N and sigma_P.
    """
    known("parameter", parameters, PARAMETERS)
    if missing := [name for name in PARAMETERS if name not in parameters]:
        raise ValueError(f"parameters lacks {', '.join(missing)}")
    b, k = (positive(name, parameters[name]) for name in "bk")
    r = [finite(name, parameters[name]) for name in ("r_N", "r_P")]
    sigma = [non_negative(name, parameters[name]) for name in ("sigma_N", "sigma_P")]
    series = [np.array([100.0, 30.0])]
    generator = np.random.default_rng(seed_parts(seed))
    for growth in np.exp(generator.normal(r, sigma, (whole("count", count) - 1, 2))):
        N, P = series[-1]
        log_escaping = -k * np.log1p(b * P / k)
        series.append(N * growth * [np.exp(log_escaping), -np.expm1(log_escaping)])
    return pd.DataFrame(
        series, pd.RangeIndex(1, len(series) + 1, name="year"), ["host", "parasitoid"]
    )


def posterior_cdf(
    host: ArrayLike, parasitoid: ArrayLike, values: Mapping[str, ArrayLike], *, cells: int = 60
) -> dict[str, Array]:
    """The posterior probability that each parameter is below its `values`, with no sampling.

    The priors are the paper's. Given b, k and a species' sigma, its r has a normal posterior.
    What is left is summed by the midpoint rule, with `cells` cells in each of ln b, k, ln sigma.
    """
    known("parameter", values, PARAMETERS)
    record, cells = Record(host, parasitoid), whole("cells", cells, least=10)
    # A coarse pass finds the range of ln b: e ** 8 is far out in the prior's tail.
    log_b = np.linspace(min(record.log_b_range[0], 0) - 16, 8, 41)
    mass = _Grid(record, log_b, 12).weights.sum(axis=1)
    kept = np.flatnonzero(mass > 1e-7)
    ends = log_b[max(kept[0] - 1, 0)], log_b[min(kept[-1] + 2, len(mass))]
    grid = _Grid(record, np.linspace(*ends, cells + 1), cells)
    return {name: grid.cdf(name, np.asarray(at, float)) for name, at in values.items()}


class _Grid:
    """The posterior's mass in cells. The axes are ln b, k and, for each species, ln sigma."""

    def __init__(self, record: Record, log_b: Array, cells: int) -> None:
        self.edges = {"b": np.exp(log_b), "k": np.linspace(*PAPER_PRIORS["k"], cells + 1)}
        b, k = np.exp(_middles(log_b))[:, None], _middles(self.edges["k"])
        shape, rate = PAPER_PRIORS["b"]
        self.normals: dict[str, tuple[Array, Array]] = {}  # the mean and sd of r in each cell
        growth = record.growth(b, k)
        logs = [self._species(name, growth[:, :, i], cells) for i, name in enumerate("NP")]
        totals = [logsumexp(log, axis=2, keepdims=True) for log in logs]
        joint = shape * np.log(b) - rate * b + (totals[0] + totals[1])[..., 0]
        self.weights = np.exp(joint - logsumexp(joint))
        self.masses = {
            name: self.weights[..., None] * np.exp(log - total)
            for name, log, total in zip("NP", logs, totals, strict=True)
        }

    def _species(self, name: str, growth: Array, cells: int) -> Array:
        """The logarithm of one species' likelihood, integrated over r, in each cell."""
        n, mean, spread = growth.shape[-1], growth.mean(-1)[..., None], growth.std(-1)[..., None]
        (centre, sd), (low, high) = PAPER_PRIORS[f"r_{name}"], PAPER_PRIORS[f"sigma_{name}"]
        least = np.clip(spread.min(), low, high)
        ends = np.clip(least * np.exp(np.array([-4, 9]) / np.sqrt(n)), low, high)
        self.edges[f"sigma_{name}"] = edges = np.geomspace(ends[0], ends[1], cells + 1)
        variance = edges[:-1] * edges[1:]
        blur = sd**2 + variance / n
        self.normals[name] = (
            centre + (mean - centre) * sd**2 / blur,
            sd * np.sqrt(variance / n / blur),
        )
        misfit = n * spread**2 / variance + (mean - centre) ** 2 / blur
        return -(misfit + (n - 2) * np.log(variance) + np.log(blur)) / 2

    def cdf(self, name: str, at: Array) -> Array:
        if name.startswith("r_"):
            mass, normal = self.masses[name[-1]], self.normals[name[-1]]
            matters = mass > 1e-5 / mass.size
            mass, mean, sd = (np.broadcast_to(x, mass.shape)[matters] for x in (mass, *normal))
            return np.reshape([(mass * ndtr((x - mean) / sd)).sum() for x in at.flat], at.shape)
        if name in ("b", "k"):
            mass = self.weights.sum(axis=1 if name == "b" else 0)
        else:
            mass = self.masses[name[-1]].sum(axis=(0, 1))
        edges = self.edges[name]
        curve = CubicSpline(np.log(edges), np.cumsum([0, *mass]))
        return np.clip(curve(np.log(np.clip(at, edges[0], edges[-1]))), 0, 1)


def _middles(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2
