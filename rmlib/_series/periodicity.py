"""A wavelet test for periodicity, against shuffled and red-noise surrogates."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pywt
from scipy import fft, linalg, signal

from .red_noise import RedNoise, fit_red_noise, lag_one_memory

MORLET = "cmor2.0-0.954929658551372"  # exp(6it - t²/2), the usual wavelet in ecology.
FEWEST_SAMPLES = 8
SIGNIFICANCE = 0.05
MOST_CELLS = 8192  # A longer record is averaged down to this many steps, to bound the work.
_FEWEST_CELLS_IN_PERIOD = 8  # A shorter cycle is sought in a part of a long record, unaveraged.
_CYCLES_IN_PART = 32  # of the longest such cycle
_NOTABLE_EXCESS = 2  # in standard deviations
_PER_OCTAVE = 8  # periods tested in each doubling
_SHORTEST_PERIOD = 2  # in steps: samples cannot show a shorter one
_BATCH = 200  # surrogates held in memory at once
_NEARLY_HALF = 0.499  # rounds a time midway between two cells down, despite rounding error
_LEAST_SPREAD = 1e-12  # keeps a power that never varies from giving 0 / 0
_TIE = 1e-9  # Statistics closer than this differ by rounding error alone.


class Periodicity(NamedTuple):
    """The period that stands out most from red noise, and the two p-values.

    `crest` is the period of greatest power near it. On a broad hump of power, the first moves
    with the surrogates that were drawn and leans to short periods, and the crest does neither.
    """

    period: float
    p_shuffled: float
    p_red_noise: float
    crest: float = np.nan

    @property
    def is_periodic(self) -> bool:
        """Whether neither kind of surrogate could explain the series."""
        return self.p_shuffled <= SIGNIFICANCE and self.p_red_noise <= SIGNIFICANCE


NOT_TESTED = Periodicity(np.nan, np.nan, np.nan)


def wavelet_test(
    times: np.ndarray,
    levels: np.ndarray,
    surrogates: int,
    rng: np.random.Generator,
    *,
    raw: bool = False,
    fixed: np.ndarray | None = None,
) -> Periodicity:
    """Test whether some period has more wavelet power than chance gives.

    The statistic is the largest standardised excess of power over all periods, so the search
    for the best period is allowed for. Shuffles ask whether the order of the values matters at
    all; red noise, with the series' own memory and counting error, asks whether there is more
    than memory. Times without a value add no power, in the series and its surrogates alike.

    With `raw`, the red noise has no counting error. The columns of `fixed`, such as a trend, are
    fitted to the series and to each surrogate, and removed.
    """
    if len(times) < FEWEST_SAMPLES:
        return NOT_TESTED
    fixed = np.empty((len(times), 0)) if fixed is None else fixed
    whole = _test(times, levels, surrogates, rng, raw, fixed)
    step = usual_step(times)
    cell = on_grid(times, levels)[1]
    if np.ptp(times) / step <= MOST_CELLS:
        return whole

    # Averaging hides a short cycle, or makes it pass for a longer one. So test the best-sampled
    # part of the record too, and double the p-values for having looked twice.
    longest = _FEWEST_CELLS_IN_PERIOD * cell
    ends = np.searchsorted(times, times + min(_CYCLES_IN_PART * longest, (MOST_CELLS - 1) * step))
    start = int(np.argmax(ends - np.arange(len(times))))
    rows = slice(start, ends[start])
    best = whole
    if ends[start] - start >= FEWEST_SAMPLES:
        part = _test(times[rows], levels[rows], surrogates, rng, raw, fixed[rows])
        if np.isnan(whole.period) or (part.is_periodic and part.period < longest):
            best = part
    return best._replace(
        p_shuffled=min(2 * best.p_shuffled, 1), p_red_noise=min(2 * best.p_red_noise, 1)
    )


def _test(
    times: np.ndarray,
    levels: np.ndarray,
    surrogates: int,
    rng: np.random.Generator,
    raw: bool,
    fixed: np.ndarray,
) -> Periodicity:
    grid, step = on_grid(times, levels)
    seen = ~np.isnan(grid)
    if seen.sum() < FEWEST_SAMPLES or np.ptp(grid[seen]) == 0:
        return NOT_TESTED
    columns = [np.ones(seen.sum()), *(on_grid(times, column)[0][seen] for column in fixed.T)]
    basis = linalg.orth(np.column_stack(columns))

    def without_fixed(series: np.ndarray) -> np.ndarray:
        return series - series @ basis @ basis.T if fixed.size else series

    spread = grid[seen].std()
    grid[seen] = without_fixed(grid[seen])
    if grid[seen].std() <= _TIE * spread:
        return NOT_TESTED  # Only rounding error is left.
    # Removing a trend empties the slowest wave, which would make the memory seem short.
    slowest = 2 if fixed.size else 1
    noise = RedNoise(lag_one_memory(grid), 0.0) if raw else fit_red_noise(grid, slowest)

    def shuffled(count: int) -> np.ndarray:
        return without_fixed(rng.permuted(np.tile(grid[seen], (count, 1)), axis=1))

    def red(count: int) -> np.ndarray:
        return without_fixed(noise.draw(count, grid.size, rng)[:, seen])

    p_shuffled, _ = _compare(grid, shuffled, surrogates)
    p_red_noise, excess = _compare(grid, red, surrogates)
    periods = periods_tested(grid.size)
    power = global_power(grid[None, seen], seen)[0]
    best = int(excess.argmax()) if raw else _fundamental(periods, power, excess, seen.mean())
    crest = step * float(periods[_crest(power, best)])
    return Periodicity(step * float(periods[best]), p_shuffled, p_red_noise, crest)


def _crest(power: np.ndarray, start: int) -> int:
    """Return the highest local maximum of power within half an octave of `start`, or else that."""
    tops, _ = signal.find_peaks(power, height=power[start])
    near = [int(top) for top in tops if abs(top - start) <= _PER_OCTAVE / 2]
    return max(near, key=lambda index: power[index], default=start)


def _fundamental(periods: np.ndarray, power: np.ndarray, excess: np.ndarray, sampled: float) -> int:
    """Choose among the periods that stand out.

    Red noise has little power at short periods. So a cycle's harmonic, or its echo in the
    pattern of the gaps, can stand out more than the cycle. The cycle holds more variance than a
    harmonic. Against the echoes, it holds at least the share of the time that was `sampled`.
    """
    best = int(excess.argmax())
    variance = power / periods  # A wavelet's band of frequencies is as wide as 1 / period.
    humps, _ = signal.find_peaks(excess, height=min(_NOTABLE_EXCESS, excess[best] / 2))
    rivals = [int(hump) for hump in humps if variance[hump] > sampled * variance[best]]
    return max([best, *rivals], key=lambda index: power[index])


def usual_step(times: np.ndarray) -> float:
    """Return the median step. Of two middle ones take the shorter, as the other may be a gap."""
    return float(np.quantile(np.diff(times), 0.5, method="lower"))


def on_grid(
    times: np.ndarray, levels: np.ndarray, most: int = MOST_CELLS
) -> tuple[np.ndarray, float]:
    """Average the samples in evenly spaced cells, with NaN in the empty; return the step too."""
    steps = np.diff(times)
    usual = usual_step(times)
    # Average the steps near the usual one, so that months of 28 to 31 days do not drift.
    step = float(steps[np.abs(steps - usual) < usual / 2].mean())
    steps_per_cell = np.ceil((times[-1] - times[0]) / step / most)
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


def _compare(
    grid: np.ndarray, draw: Callable[[int], np.ndarray], count: int
) -> tuple[float, np.ndarray]:
    """Rank the series among surrogates; return the p-value and its excess at each period."""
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
    return float(p_value), excess[0]
