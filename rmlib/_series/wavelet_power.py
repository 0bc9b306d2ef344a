"""Wavelet power at each time and period, which shows a cycle that comes and goes."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .periodicity import MOST_CELLS, on_grid, periods_tested

_FREQUENCY = 6  # of the Morlet wavelet, exp(6it − t²/2), as in the test for periodicity
_MOST_COLUMNS = 1000  # More times than this cannot be seen, and are averaged.
_MOST_STEPS = 32 * MOST_CELLS


class WaveletPower(NamedTuple):
    """`power` has the shape (periods, times), and is NaN in the gaps.

    `reach` is the time over which a gap or an end of the record lowers each period's power.
    """

    times: np.ndarray
    periods: np.ndarray
    power: np.ndarray
    reach: np.ndarray


def wavelet_power(times: np.ndarray, levels: np.ndarray, stretch: np.ndarray) -> WaveletPower:
    """Return the power as a share of the series' variance: a pure wave has 1 at its own period.

    Within a `stretch`, straight lines join the samples, or regular gaps would show as rhythms.
    """
    grid, step = on_grid(times, levels, _MOST_STEPS)
    even = times[0] + step * np.arange(len(grid))
    is_bridged = np.isnan(grid) & (np.interp(even, times, stretch) % 1 == 0)
    grid[is_bridged] = np.interp(even[is_bridged], times, levels)
    seen = ~np.isnan(grid)
    anomalies = np.where(seen, (grid - np.nanmean(grid)) / (np.nanstd(grid) or 1), 0)
    length = fft.next_fast_len(3 * len(grid))  # The padding keeps the ends apart.
    transform = fft.fft(anomalies, length)
    frequencies = 2 * np.pi * fft.fftfreq(length)
    periods = periods_tested(len(grid))
    scales = _FREQUENCY * periods / (2 * np.pi)

    starts = np.arange(0, len(grid), -(-len(grid) // _MOST_COLUMNS))
    counts = np.add.reduceat(seen * 1.0, starts)
    rows = []
    for scale in scales:
        wavelet = np.exp(-((scale * frequencies - _FREQUENCY) ** 2) / 2)
        # A wave of variance 1 has the height √2, of which the wavelet takes half.
        power = 2 * np.abs(fft.ifft(transform * wavelet)[: len(grid)]) ** 2
        rows.append(np.add.reduceat(power * seen, starts) / np.where(counts, counts, np.nan))
    return WaveletPower(even[starts], step * periods, np.array(rows), np.sqrt(2) * step * scales)
