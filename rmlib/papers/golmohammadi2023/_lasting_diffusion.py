"""The phase diffusion of a diffusion approximation, from one sparse linear system.

The plane of the logarithms of the two populations, with the fixed point as its origin, is covered
by scaled copies of the limit cycle c(θ). A point is w³ c(θ), so w = 1 is the cycle itself, and θ
grows steadily along it. The flow nearly follows such rings, so that few are needed however weak
the noise is. The cube crowds them towards the fixed point, where the angle changes fastest.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._checks import Array, ModelError, SimulationError, positive, whole
from ..._dynamics.limit_cycle import LimitCycle, limit_cycle
from ..._dynamics.noise_sources import white_noise
from ..._models.equations import Equations
from ..._models.model import Model, equations_of
from ._model import EVERY

_RINGS_PER_ANGLE = 5
# The grid's reach on each side of the cycle, in standard deviations of the cycle's size. It is
# generous, because the tails are far from normal, and the rare paths in them add much to D.
_REACH = 18.0
_CHECK = (
    0.7  # the second grid's share of the first one's points in each direction, and of its reach
)
_TOLERANCE = 0.02  # on the relative difference between the two grids

# A Brownian motion that adds the variance v to each coordinate between samples gains as much
# variance in its sampled angle as an unsampled one that is kept _HOLE √v away from the centre.
# That follows from the integral over the plane, out to the distance R, of the squared angle that
# a step of the length d subtends. It is π d² (ln(R / d) + 2).
_HOLE = math.sqrt(2) * math.exp(-(3 + np.euler_gamma) / 2)


class _Motion(NamedTuple):
    """The drift, shape (points, 2), and the noise's covariance, shape (points, 2, 2)."""

    drift: Array
    covariance: Array


def lasting_diffusion(model: Model, *, every: float = EVERY, angles: int = 35) -> float:
    """The long-run phase diffusion D of the diffusion approximation, without simulation.

    Unlike phase reduction, it does not need weak noise. Let L be the backward operator, which
    gives the expected rate of change of any function of the state, and π the stationary law.
    If Lχ = ω − Lθ, where ω is the mean frequency, then θ + χ − ωt has no drift. So its variance
    grows at the rate D = ⟨∇(θ + χ)ᵀ B ∇(θ + χ)⟩, with B the noise's covariance and the mean
    taken under π. On a grid, one sparse LU factorisation gives both π and χ.

    Parameters
    ----------
    model : Network or SDE
        Such as one from `model`: two populations with a stable limit cycle, and white noise.
    every : float
        The time between samples of the angle, which must be short beside the period. It matters
        only if paths visit the fixed point, where finer samples catch more turns. The default
        is that of `survivors`.
    angles : int
        The grid's points round the cycle, at least 9. It has five times as many across it.

    Returns
    -------
    float
        D, in squared radians per unit of time.

    Raises
    ------
    SimulationError
        If a coarser and narrower grid gives a D that differs by more than 2%. Then either the
        grid is too coarse, or the populations are so small that they risk extinction.

    Examples
    --------
    >>> from rmlib.papers import golmohammadi2023
    >>> model = golmohammadi2023.model(N=25_000, sigma=3.25)
    >>> round(model.N * golmohammadi2023.lasting_diffusion(model))
    57
    """
    equations = equations_of(model)
    if equations.noise:
        raise ModelError(
            f"lasting_diffusion needs white noise alone, but {model!r} has other noise"
        )
    every = positive("every", every)
    angles = whole("angles", angles, least=9)
    cycle = limit_cycle(model)
    if cycle.orbit.min(axis=None) <= 0:
        raise ModelError(f"lasting_diffusion needs two populations, but {model!r} goes below zero")

    found = _on_grid(equations, cycle, every, angles, _REACH)
    check = _on_grid(equations, cycle, every, round(_CHECK * angles), _CHECK * _REACH)
    if not abs(check - found) <= _TOLERANCE * found:
        raise SimulationError(
            f"the grid does not settle D for {model!r}: it gives {found:.3g}, and a smaller one "
            f"{check:.3g}. Raise angles from {angles}. If that does not help, the populations "
            "stray too near extinction to have a lasting D: make them larger, or simulate them"
        )
    return found


def _on_grid(
    equations: Equations, cycle: LimitCycle, every: float, angles: int, reach: float
) -> float:
    """D on one grid, whose points are listed ring by ring."""
    angles += 1 - angles % 2  # an even number would hold a zigzag that has no derivative
    times = np.arange(angles) * cycle.period / angles
    outline = np.log(cycle.at(times).T / cycle.centre)  # c(θ), shape (angles, 2)
    inner, outer = _edges(equations, cycle, outline, every, reach)
    count = _RINGS_PER_ANGLE * angles
    spacing = (outer - inner) / count
    rings = inner + spacing * (np.arange(count) + 0.5)
    drift, covariance = _motion(equations, cycle.centre, outline, rings)

    first, second = _differences(count, spacing)
    d_w = sparse.kron(first, sparse.eye_array(angles))
    d_ww = sparse.kron(second, sparse.eye_array(angles))
    d_theta = sparse.kron(sparse.eye_array(count), _periodic_derivative(angles))
    backward = (
        sparse.diags_array(drift[:, 0]) @ d_w
        + sparse.diags_array(drift[:, 1]) @ d_theta
        + sparse.diags_array(covariance[:, 0, 0] / 2) @ d_ww
        + sparse.diags_array(covariance[:, 0, 1]) @ d_w @ d_theta
        + sparse.diags_array(covariance[:, 1, 1] / 2) @ d_theta @ d_theta
    )
    law, correction = _law_and_correction(backward, speed=drift[:, 1])
    gradient = np.column_stack([d_w @ correction, 1 + d_theta @ correction])  # of θ + χ
    return float(np.einsum("p,pi,pij,pj->", law, gradient, covariance, gradient))


def _edges(
    equations: Equations, cycle: LimitCycle, outline: Array, every: float, reach: float
) -> tuple[float, float]:
    """The least and the greatest w of the grid."""
    on_cycle = _motion(equations, cycle.centre, outline, rings=np.ones(1))
    kicks = on_cycle.covariance[:, 0, 0].mean()
    if kicks == 0:
        raise ModelError("lasting_diffusion needs noise that moves the state off its cycle")
    relaxation_time = -cycle.period / math.log(max(cycle.multiplier, math.exp(-1)))
    sd_of_w = math.sqrt(kicks * relaxation_time / 2)
    # Near a Hopf point it is the area within a ring, w⁶ times the cycle's, that is normal.
    spread = reach * 6 * sd_of_w

    tangent = _periodic_derivative(len(outline)) @ outline
    area = np.pi * abs(np.linalg.det(np.stack([outline, tangent], axis=1)).mean())
    at_centre = _in_logarithms(equations, cycle.centre[None]).covariance[0]
    variance = every * math.sqrt(abs(np.linalg.det(at_centre)))
    hole = np.pi * _HOLE**2 * variance / area
    return max(1 - spread, hole) ** (1 / 6), (1 + spread) ** (1 / 6)


def _in_logarithms(equations: Equations, states: Array) -> _Motion:
    """The motion of the logarithms at `states`, shape (points, 2), by Itô's formula."""
    amplitudes = white_noise(equations, states.T) / states.T[:, None]
    covariance = np.einsum("ikp,jkp->pij", amplitudes, amplitudes)
    variances = np.einsum("pii->pi", covariance)
    return _Motion(equations.drift_at(states.T).T / states - variances / 2, covariance)


def _motion(equations: Equations, centre: Array, outline: Array, rings: Array) -> _Motion:
    """The motion of w and θ at each point w³ c(θ), by Itô's formula."""
    derivative = _periodic_derivative(len(outline))
    w = np.repeat(rings, len(outline))[:, None]
    c = np.tile(outline, (len(rings), 1))
    tangent = np.tile(derivative @ outline, (len(rings), 1))
    bend = np.tile(derivative @ derivative @ outline, (len(rings), 1))
    logarithms = _in_logarithms(equations, centre * np.exp(w**3 * c))

    inverse = np.linalg.inv(np.stack([3 * w**2 * c, w**3 * tangent], axis=-1))  # of the Jacobian
    covariance = np.einsum("pik,pkl,pjl->pij", inverse, logarithms.covariance, inverse)
    # Half the second derivatives of w³ c(θ), each times its covariance.
    curvature = (
        3 * w * c * covariance[:, 0, 0, None]
        + 3 * w**2 * tangent * covariance[:, 0, 1, None]
        + w**3 * bend * covariance[:, 1, 1, None] / 2
    )
    return _Motion(np.einsum("pij,pj->pi", inverse, logarithms.drift - curvature), covariance)


def _periodic_derivative(count: int) -> Array:
    """The matrix that differentiates the Fourier series through equally spaced angles."""
    orders = np.fft.fftfreq(count, 1 / count)[:, None]
    return np.fft.ifft(1j * orders * np.fft.fft(np.eye(count), axis=0), axis=0).real


def _differences(count: int, spacing: float) -> tuple[Array, Array]:
    """Central first and second differences, between walls that reflect."""
    above = np.eye(count, k=1)
    below = np.eye(count, k=-1)
    above[-1, -1] = 1
    below[0, 0] = 1
    return (above - below) / (2 * spacing), (above - 2 * np.eye(count) + below) / spacing**2


def _law_and_correction(backward: sparse.sparray, speed: Array) -> tuple[Array, Array]:
    """The π with πL = 0 that sums to 1, and a χ with Lχ = ω − speed."""
    # χ is free by a constant. So its last value is set to zero, and ω is the unknown in its place.
    size = len(speed)
    columns = [sparse.csc_array(backward)[:, :-1], sparse.csc_array(-np.ones((size, 1)))]
    factors = splu(sparse.hstack(columns, format="csc"), permc_spec="NATURAL")  # it is banded
    correction = factors.solve(-speed)
    correction[-1] = 0
    # The transposed system says that πL = 0 in the other columns, and in the last that −Σπ = −1.
    law = factors.solve(np.append(np.zeros(size - 1), -1), trans="T")
    return law, correction
