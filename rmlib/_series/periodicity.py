"""A wavelet test for periodicity, against shuffled and red-noise surrogates."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pywt
from scipy import fft, signal

MORLET = "cmor2.0-0.954929658551372"  # exp(6it - t²/2), the usual wavelet in ecology.
FEWEST_SAMPLES = 8
MOST_CELLS = 8192  # A longer record is averaged down to this many steps, to bound the work.
_PER_OCTAVE = 8  # periods tested in each doubling
_SHORTEST_PERIOD = 2  # in steps: samples cannot show a shorter one
_BATCH = 200  # surrogates held in memory at once
_NEARLY_HALF = 0.499  # rounds a time midway between two cells down, despite rounding error
_MOST_MEMORY = 0.999  # At 1, red noise has no stationary distribution.
_LEAST_SPREAD = 1e-12  # keeps a power that never varies from giving 0 / 0
_TIE = 1e-9  # Statistics closer than this differ by rounding error alone.


class Periodicity(NamedTuple):
    """The period that stands out most from red noise, and the two p-values."""

    period: float
    p_shuffled: float
    p_red_noise: float


def wavelet_test(
    times: np.ndarray, levels: np.ndarray, surrogates: int, rng: np.random.Generator
) -> Periodicity:
    """Test whether some period has more wavelet power than chance gives.

    The statistic is the largest standardised excess of power over all periods, so the search
    for the best period is allowed for. Shuffles ask whether the order of the values matters at
    all; red noise, an AR(1) process with the series' own memory, asks whether there is more than
    memory. Times without a value add no power, in the series and its surrogates alike.
    """
    grid, step = on_grid(times, levels)
    seen = ~np.isnan(grid)
    if seen.sum() < FEWEST_SAMPLES or np.ptp(grid[seen]) == 0:
        return Periodicity(np.nan, np.nan, np.nan)
    memory = _memory(grid)

    def shuffled(count: int) -> np.ndarray:
        return rng.permuted(np.tile(grid[seen], (count, 1)), axis=1)

    def red(count: int) -> np.ndarray:
        """Draw x[t] = memory x[t − 1] + shock[t]."""
        shocks = rng.standard_normal((count, grid.size))
        shocks[:, 0] /= np.sqrt(1 - memory**2)  # Start in the stationary distribution.
        return signal.lfilter([1], [1, -memory], shocks)[:, seen]

    p_shuffled, _ = _compare(grid, shuffled, surrogates)
    p_red_noise, best = _compare(grid, red, surrogates)
    return Periodicity(step * float(periods_tested(grid.size)[best]), p_shuffled, p_red_noise)


def usual_step(times: np.ndarray) -> float:
    """Return the median step. Of two middle ones take the shorter, as the other may be a gap."""
    return float(np.quantile(np.diff(times), 0.5, method="lower"))


def on_grid(times: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, float]:
    """Average the samples in evenly spaced cells, with NaN in the empty; return the step too."""
    steps = np.diff(times)
    usual = usual_step(times)
    # Average the steps near the usual one, so that months of 28 to 31 days do not drift.
    step = float(steps[np.abs(steps - usual) < usual / 2].mean())
    steps_per_cell = np.ceil((times[-1] - times[0]) / step / MOST_CELLS)
    step *= steps_per_cell
    cells = np.floor((times - times[0]) / step + _NEARLY_HALF).astype(int)
    totals = np.bincount(cells, weights=levels)
    counts = np.bincount(cells)
    return totals / np.where(counts > 0, counts, np.nan), step


def periods_tested(size: int) -> np.ndarray:
    """Return periods, in steps, from two steps to half the record."""
    longest = size / 2
    octaves = np.log2(longest / _SHORTEST_PERIOD)
    count = int(_PER_OCTAVE * octaves) + 1
    return _SHORTEST_PERIOD * 2 ** (np.arange(count) / _PER_OCTAVE)


def global_power(samples: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Return wavelet power summed over time, relative to that of white noise.

    By Parseval's theorem the sum is the periodogram weighted by each wavelet's own spectrum,
    so a thousand surrogates need no more wavelet transforms than one.

    Parameters
    ----------
    samples : shape (series, seen.sum())
        Values at the cells that have one.
    seen : shape (cells,)
        Which cells of the grid have a value.

    Returns
    -------
    numpy.ndarray, shape (series, periods)
    """
    anomalies = samples - samples.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(anomalies, axis=1, keepdims=True)
    grid = np.zeros((len(samples), seen.size))
    grid[:, seen] = anomalies / np.where(norms > 0, norms, 1)
    length, weights = _wavelet_spectra(seen.size)
    periodograms = np.abs(fft.rfft(grid, length)) ** 2
    return np.einsum("sf,pf->sp", periodograms, weights)  # series, frequency, period


@lru_cache(maxsize=32)
def _wavelet_spectra(size: int) -> tuple[int, np.ndarray]:
    """Return an FFT length, and each wavelet's share of energy at each frequency."""
    length = 2 * fft.next_fast_len(2 * size)  # Long enough that no wavelet wraps round.
    impulse = signal.unit_impulse(length, "mid")  # Its transform is the wavelet itself.
    scales = pywt.ContinuousWavelet(MORLET).center_frequency * periods_tested(size)
    # PyWavelets tabulates the wavelet at 2**precision points, and a wide one needs more of them.
    precision = max(14, int(np.log2(size)) + 8)
    wavelets, _ = pywt.cwt(impulse, scales, MORLET, method="fft", precision=precision)
    weights = np.abs(fft.rfft(wavelets.real)) ** 2 + np.abs(fft.rfft(wavelets.imag)) ** 2
    weights[:, [0, -1]] /= 2  # The other frequencies stand for their negatives too.
    return length, weights / weights.sum(axis=1, keepdims=True)


def _memory(grid: np.ndarray) -> float:
    """Estimate the lag-one autocorrelation, with Kendall's correction for short series."""
    anomalies = grid - np.nanmean(grid)
    products = anomalies[1:] * anomalies[:-1]
    pairs = max(int(np.isfinite(products).sum()), 4)  # The correction divides by pairs − 3.
    autocovariance = np.nansum(products) / pairs
    raw = autocovariance / np.nanmean(anomalies**2)
    # From n pairs, the raw estimate of ρ averages ρ − (1 + 3ρ) / n. Solve that for ρ.
    corrected = (pairs * raw + 1) / (pairs - 3)
    return float(np.clip(corrected, 0, _MOST_MEMORY))


def _compare(grid: np.ndarray, draw: Callable[[int], np.ndarray], count: int) -> tuple[float, int]:
    """Rank the series among surrogates; return the p-value and its best period's index."""
    seen = ~np.isnan(grid)
    powers = [global_power(grid[None, seen], seen)]  # Row 0 is the series itself.
    for done in range(0, count, _BATCH):
        surrogates = draw(min(_BATCH, count - done))
        powers.append(global_power(surrogates, seen))
    # The cube root makes power about normal, so that all periods compete on equal terms.
    power = np.cbrt(np.vstack(powers))
    spread = np.maximum(power.std(axis=0), _LEAST_SPREAD)
    excess = (power - power.mean(axis=0)) / spread
    largest = excess.max(axis=1)
    # The series counts among its surrogates: p = (1 + those as extreme) / (1 + count).
    p_value = np.mean(largest >= largest[0] - _TIE)
    return float(p_value), int(excess[0].argmax())
