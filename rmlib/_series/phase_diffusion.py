"""How fast an unwrapped phase spreads: the constant D in Var θ = D t + constant."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from .._checks import Array, finite_array, known

_LAGS = 24  # at most, within the window
_PIECES = 8  # at least, for a standard error
_HARMONICS = 6
_MOST_ROWS = 20_000  # of the fit of those harmonics


class PhaseDiffusion(NamedTuple):
    """D, in squared radians per unit of time, its standard error, and its 95% interval."""

    value: float
    se: float
    low: float
    high: float


def phase_diffusion(
    t: ArrayLike, phase: ArrayLike, *, window: ArrayLike, method: str = "increments"
) -> PhaseDiffusion:
    """Estimate D as the slope of the phase's variance against the time elapsed.

    The slope is fitted to each path, and the error comes from the scatter of those slopes.

    Parameters
    ----------
    t : array, shape (times,)
        Equally spaced.
    phase : array, shape (times,) or (times, paths)
        Unwrapped, in radians, as from `phase_and_radius`.
    window : pair of float
        The elapsed times over which the slope is fitted. If the cycle's size affects its speed,
        the slope is D only after the size has relaxed: begin at twice that time or later.
    method : {"increments", "ensemble"}
        "increments" uses the phase gained over each lag in the window, from every starting
        time. The series must be stationary. Fewer than eight are cut into eight pieces or more.
        "ensemble" uses the variance across eight or more paths of the phase gained since `t[0]`.

    Returns
    -------
    PhaseDiffusion
        ``(value, se, low, high)``. The interval is Student's.
    """
    known("method", [method], ["increments", "ensemble"])
    step, angles = _series(t, phase)
    lags = _lags(window, step, len(angles))
    squares = (_along_paths if method == "increments" else _across_paths)(angles, lags)
    slopes = np.polyfit(lags * step, squares, 1)[0]
    value, se = float(slopes.mean()), float(slopes.std(ddof=1) / np.sqrt(len(slopes)))
    reach = float(stdtrit(len(slopes) - 1, 0.975)) * se
    return PhaseDiffusion(value, se, value - reach, value + reach)


def _series(t: ArrayLike, phase: ArrayLike) -> tuple[float, Array]:
    """The time step, and the phase in the shape (times, paths)."""
    times, angles = finite_array("t", t), finite_array("phase", phase)
    if times.ndim != 1 or angles.ndim > 2 or angles.shape[:1] != times.shape or not angles.size:
        raise ValueError(
            f"phase needs a row for each time in t, but has the shape {angles.shape} "
            f"against {times.shape}"
        )
    steps = np.diff(times)
    if not (len(steps) and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0)):
        raise ValueError("t must increase in equal steps")
    angles = angles.reshape(len(times), -1)
    if np.ptp(angles) <= 2 * np.pi and np.abs(np.diff(angles, axis=0)).max() > np.pi:
        raise ValueError("phase jumps back after each turn. Unwrap it first, with numpy.unwrap")
    return float(steps.mean()), angles


def _lags(window: ArrayLike, step: float, samples: int) -> np.ndarray:
    """Lags that span the window, in samples."""
    ends = finite_array("window", window)
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1]:
        raise ValueError(f"window must be two times, with 0 <= first < last, not {window!r}")
    first, last = np.ceil(ends[0] / step - 1e-6), np.floor(ends[1] / step + 1e-6)
    if last >= samples:
        raise ValueError(
            f"window ends at {ends[1]:g}, but the series lasts only {(samples - 1) * step:g}"
        )
    if last <= first:
        raise ValueError(f"window must hold two samples or more, and they are {step:g} apart")
    return np.unique(np.linspace(first, last, _LAGS).round().astype(int))


def _across_paths(angles: Array, lags: np.ndarray) -> Array:
    """Each path's share, shape (lags, paths), in the unbiased variance across paths."""
    paths = angles.shape[1]
    if paths < _PIECES:
        raise ValueError(f"method='ensemble' needs {_PIECES} paths or more, not {paths}")
    gains = angles[lags] - angles[0]
    return (gains - gains.mean(axis=1, keepdims=True)) ** 2 * paths / (paths - 1)


def _along_paths(angles: Array, lags: np.ndarray) -> Array:
    """Each piece's mean squared increment about the common trend, shape (lags, pieces)."""
    cuts = -(-_PIECES // angles.shape[1])
    length = len(angles) // cuts
    if length <= lags[-1]:
        raise ValueError(
            f"the window is too long for a standard error: it needs {cuts * (lags[-1] + 1)} "
            f"samples of each path, not {len(angles)}. Shorten it, or give more paths"
        )
    pieces = np.hstack(np.split(_evened(angles)[: cuts * length], cuts))
    speed = (pieces[-1] - pieces[0]).mean() / (length - 1)
    squares = [((pieces[lag:] - pieces[: length - lag] - speed * lag) ** 2).mean(0) for lag in lags]
    kept = 1 - lags / ((length - 1) * pieces.shape[1])  # fitting the speed absorbs the rest
    return np.array(squares) / kept[:, None]


def _evened(angles: Array) -> Array:
    """The phase without the wobble that an uneven speed repeats in every turn.

    The wobble is bounded, so it adds nothing to D, but it can hide a small D at any finite lag.
    It is found as a Fourier series in the phase, by least squares on the steps.
    """
    orders = np.arange(1, _HARMONICS + 1)
    stride = -(-angles.size // _MOST_ROWS)
    before, after = angles[:-1].T.ravel()[::stride], angles[1:].T.ravel()[::stride]
    waves = np.exp(1j * np.outer(after, orders)) - np.exp(1j * np.outer(before, orders))
    design = np.column_stack([np.ones(len(before)), waves.real, waves.imag])
    if np.ptp(angles, axis=0).min() < 4 * np.pi or len(design) < 10 * design.shape[1]:
        return angles  # too little to tell a wobble from the noise
    # The normal equations, by einsum: BLAS's threads cost more than so narrow a fit.
    normal = np.einsum("ki,kj->ij", design, design), np.einsum("ki,k->i", design, after - before)
    cosines, sines = np.linalg.lstsq(*normal)[0][1:].reshape(2, -1)
    wobble = np.polynomial.polynomial.polyval(np.exp(1j * angles), [0, *(cosines - 1j * sines)])
    return angles - wobble.real
