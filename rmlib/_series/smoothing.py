"""Telling a series' course from its counting error."""

import numpy as np
from scipy import linalg, special

_ORDER = 3  # of the differences that the smoother keeps small
_CELLS_IN_CUTOFF = 30
_DIFFERENCES = (1, 2, 4, 6)
_HARMONICS = 3  # of a cycle's shape, counting the cycle itself
_MEDIAN_IN_SDS = 0.6745  # of the absolute value of a normal variable


def smooth_curve(
    times: np.ndarray, levels: np.ndarray, cutoff: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return evenly spaced times, and a curve through the samples without their quick wiggles.

    This is Whittaker's smoother (Eilers 2003, Analytical Chemistry 75:3631). The curve z
    minimises Σ (level − z)² + λ Σ (Δ³z)², so it takes uneven times and runs on through gaps.
    A wave of period P keeps the share 1 / (1 + (cutoff / P)⁶) of its height.
    """
    if len(times) <= _ORDER or np.ptp(times) < cutoff / 2:
        return times, np.full(len(times), levels.mean())
    cell = cutoff / _CELLS_IN_CUTOFF
    cells = np.rint((times - times[0]) / cell).astype(int)
    counts = np.bincount(cells)
    if np.count_nonzero(counts) < _ORDER:
        return times, np.full(len(times), levels.mean())
    totals = np.bincount(cells, weights=levels - levels.mean())
    size = len(counts)

    # A difference multiplies a wave by 2 sin(ω / 2). At the cutoff, the two sums weigh the same.
    stiffness = counts.mean() / (2 * np.sin(np.pi / _CELLS_IN_CUTOFF)) ** (2 * _ORDER)
    stencil = np.diff(np.eye(_ORDER + 1), _ORDER, axis=0)[0]  # −1, 3, −3, 1
    bands = np.zeros((_ORDER + 1, size))  # the diagonals of counts + λ ΔᵀΔ
    for lag in range(_ORDER + 1):
        products = stencil[lag:] * stencil[: len(stencil) - lag]
        bands[lag, : size - lag] = stiffness * np.convolve(np.ones(size - _ORDER), products)
    bands[0] += counts
    curve = linalg.solveh_banded(bands, totals, lower=True)
    return times[0] + cell * np.arange(size), levels.mean() + curve


def error_about_curve(residuals: np.ndarray, step: float, cutoff: float) -> float:
    """Estimate the error's sd from the samples' distances to a `smooth_curve`."""
    # The curve follows the slow part of the error. This is the share of its variance that is left.
    frequencies = (np.arange(200) + 0.5) / 400  # in cycles per step, from 0 to 1/2
    kept_in_curve = 1 / (1 + (frequencies * cutoff / step) ** (2 * _ORDER))
    share_left = np.mean((1 - kept_in_curve) ** 2)
    return float(np.sqrt(np.mean(residuals**2) / share_left))


def error_about_shape(
    residuals: np.ndarray, state: np.ndarray, step: float, cutoff: float
) -> float:
    """Estimate the error's sd as `error_about_curve` does, but without what every cycle repeats.

    A crash or a spike is too quick for the curve, but it comes at the same phase of each cycle,
    and error does not. Each sample's `state` is a complex number: the cycle's height and phase.
    """
    turn = np.exp(1j * np.angle(state))
    harmonics = np.column_stack([state * turn**k for k in range(_HARMONICS)])
    shapes = np.hstack([harmonics.real, harmonics.imag])
    left = residuals - shapes @ np.linalg.lstsq(shapes, residuals, rcond=None)[0]
    # The curve has used up the waves longer than the cutoff, and each shape takes one more.
    freedom = len(residuals) * (1 - 2 * step / cutoff)
    if freedom <= shapes.shape[1]:
        return np.inf
    return error_about_curve(left, step, cutoff) / float(np.sqrt(1 - shapes.shape[1] / freedom))


def error_in_slope(error: float, step: float, cutoff: float) -> float:
    """Return the sd that counting error gives to the slope of a `smooth_curve`."""
    # Its variance is error² step / π × ∫ ω² gain² dω, and the integral is π ω_c³ / 12.
    return float(error * np.sqrt(step * (2 * np.pi / cutoff) ** 3 / 12))


def roughness(levels: np.ndarray, highest: float = 1.0) -> float:
    """Return the largest sd that counting error can have, whatever the series' course.

    Differences of any order carry all of the error, and a part of the course. So the order that
    gives least is nearest the truth. Medians keep a few sharp peaks from passing for error.
    Only the `highest` share of the series is used.
    """
    estimates = []
    for order in _DIFFERENCES:
        if len(levels) > 2 * order:
            gain = np.sqrt(special.comb(2 * order, order))  # of the error's sd
            sizes = np.abs(np.diff(levels, order))
            if highest < 1:
                heights = np.convolve(levels, np.ones(order + 1), "valid")
                sizes = sizes[heights >= np.quantile(heights, 1 - highest)]
            typical = np.median(sizes)
            estimates.append(typical / _MEDIAN_IN_SDS / gain)
    return float(min(estimates, default=0.0))


def spikiness(levels: np.ndarray) -> float:
    """Estimate the error's sd as `roughness` does, but by a mean, which a few wild values raise."""
    order = _DIFFERENCES[-1]
    return float(np.sqrt(np.mean(np.diff(levels, order) ** 2) / special.comb(2 * order, order)))
