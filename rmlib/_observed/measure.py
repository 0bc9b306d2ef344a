"""The cycles of one observed series, which may be short, uneven and full of gaps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from .._checks import positive, whole
from .._messages import counted, listed, option
from .._series.peak_rules import check_rule, least_fall, on_scale, peak_spans, takes_logs
from .._series.periodicity import FEWEST_SAMPLES, MOST_CELLS, Periodicity, wavelet_test

FEWEST_FOR_INTERVAL = 4
_GAP_IN_STEPS = 1.5


@dataclass(frozen=True)
class Settings:
    """The options of `measure_cycles`, checked."""

    rule: str
    prominence: float
    log: bool | None
    max_gap: float | None
    surrogates: int
    resamples: int
    seed: int

    def __post_init__(self) -> None:
        check_rule(self.rule, self.prominence)
        if self.max_gap is not None:
            positive("max_gap", self.max_gap)
        for name, least in (("surrogates", 19), ("resamples", 100), ("seed", 0)):
            object.__setattr__(self, name, whole(name, getattr(self, name), least))
        if max(self.surrogates, self.resamples) > 100_000:
            raise ValueError("surrogates and resamples must be at most 100,000")


@dataclass(frozen=True)
class SeriesCycles:
    """What was found in one series.

    Attributes
    ----------
    samples
        Columns ``time``, ``value`` and ``stretch``, which goes up by one at each gap.
    peaks
        Columns ``time``, ``value`` and ``period``, the time since the stretch's previous peak.
    summary
        The series' row of `CycleReport.summary`.
    """

    name: str
    samples: pd.DataFrame
    peaks: pd.DataFrame
    summary: dict
    warnings: list[str]


def measure_series(name: str, rows: pd.DataFrame, settings: Settings) -> SeriesCycles:
    """Measure a series given as sorted rows of ``time`` and ``value``."""
    samples = rows[["time", "value"]].dropna().reset_index(drop=True)
    times, unit = as_numbers(samples.time)
    values = samples.value.to_numpy()
    levels = on_scale(values, settings.log)
    step = float(np.quantile(np.diff(times), 0.5, method="lower")) if len(times) > 1 else np.nan
    max_gap = _GAP_IN_STEPS * step if settings.max_gap is None else settings.max_gap * (1 + 1e-9)
    samples["stretch"] = np.cumsum(np.diff(times, prepend=times[:1]) > max_gap)
    peaks = _peaks(samples, times, levels, settings)
    for_interval, for_test = np.random.default_rng(settings.seed).spawn(2)
    test = Periodicity(np.nan, np.nan, np.nan)
    if len(times) >= FEWEST_SAMPLES:
        test = wavelet_test(times, levels, settings.surrogates, for_test)
    summary = {
        "samples": len(samples),
        "step": step,
        "unit": unit,
        "gaps": max(samples.stretch.nunique() - 1, 0),
        "rule": settings.rule,
        "scale": "log" if takes_logs(values, settings.log) else "linear",
        "peaks": len(peaks),
        **period_statistics(peaks.period.dropna().to_numpy(), settings.resamples, for_interval),
        "wavelet_period": test.period,
        "p_shuffled": test.p_shuffled,
        "p_red_noise": test.p_red_noise,
    }
    warnings = [
        *_about_gaps(samples, times, step, len(rows) - len(samples)),
        *_about_values(times, values, levels, settings, step),
        *_about_periods(summary, settings),
    ]
    return SeriesCycles(name, samples, peaks, summary, warnings)


def as_numbers(times: pd.Series) -> tuple[np.ndarray, str]:
    """Return times as numbers with their unit, which is known only for dates.

    Dates become days, or years of twelve equal months if they are a month or more apart.
    """
    if not pd.api.types.is_datetime64_any_dtype(times):
        return times.to_numpy(dtype=float), ""
    days = ((times - times.min()) / pd.Timedelta(days=1)).to_numpy()
    if len(days) < 2 or np.median(np.diff(days)) <= 28:
        return days, "days"
    day = times.dt.day - 1 + (times - times.dt.normalize()) / pd.Timedelta(days=1)
    return (times.dt.year + (times.dt.month - 1 + day / 31) / 12).to_numpy(), "years"


def period_statistics(periods: np.ndarray, resamples: int, rng: np.random.Generator) -> dict:
    """Return the periods' mean and CV, with standard errors and a 95% interval for the CV.

    The interval is Student's, on the logarithm of the CV, with the bootstrap's standard error.
    For ten periods it covers the truth about 90% of the time; bootstrap percentiles manage 77%.
    """
    count = len(periods)
    names = ("mean_period", "period_se", "cv", "cv_se", "cv_low", "cv_high")
    result = {"periods": count} | dict.fromkeys(names, np.nan)
    if count >= 1:
        result["mean_period"] = periods.mean()
    if count >= 2:
        cv = round(
            float(periods.std(ddof=1) / periods.mean()), 9
        )  # Rounding error is no variation.
        result |= {"cv": cv, "period_se": cv * periods.mean() / np.sqrt(count)}
    if count >= FEWEST_FOR_INTERVAL and cv > 0:
        se = _bootstrap_se(periods, resamples, rng)
        factor = np.exp(special.stdtrit(count - 1, 0.975) * se / cv)
        result |= {"cv_se": se, "cv_low": cv / factor, "cv_high": cv * factor}
    return result


def _bootstrap_se(periods: np.ndarray, resamples: int, rng: np.random.Generator) -> float:
    batch = max(1, 1_000_000 // len(periods))
    sizes = [min(batch, resamples - done) for done in range(0, resamples, batch)]
    draws = (rng.choice(periods, (size, len(periods))) for size in sizes)
    return float(
        np.concatenate([d.std(axis=1, ddof=1) / d.mean(axis=1) for d in draws]).std(ddof=1)
    )


def _peaks(
    samples: pd.DataFrame, times: np.ndarray, levels: np.ndarray, settings: Settings
) -> pd.DataFrame:
    """Find peaks in each unbroken stretch, with the threshold of the whole series."""
    fall = least_fall(levels, settings.rule, settings.prominence)
    stretch = samples.stretch.to_numpy()
    starts = np.r_[0, np.flatnonzero(np.diff(stretch)) + 1]
    parts = zip(starts, np.split(levels, starts[1:]), strict=True)
    first, last = np.hstack([start + np.array(peak_spans(part, fall)) for start, part in parts])
    periods = np.diff((times[first] + times[last]) / 2, prepend=np.nan)
    periods[np.diff(stretch[first], prepend=-1) > 0] = np.nan
    when, values = samples.time.to_numpy(), samples.value.to_numpy()
    middle = when[first] + (when[last] - when[first]) / 2
    return pd.DataFrame({"time": middle, "value": values[first], "period": periods})


def show_time(time: float | pd.Timestamp) -> str:
    """Write a time as briefly as it allows."""
    if isinstance(time, pd.Timestamp):
        return time.isoformat(" ", "minutes").removesuffix(" 00:00")
    return f"{time:.7g}"


def _about_gaps(samples: pd.DataFrame, times: np.ndarray, step: float, blank: int) -> list[str]:
    widths, broken = np.diff(times), np.diff(samples.stretch.to_numpy()) > 0
    said = [f"{counted(blank, 'value')} missing."] if blank else []

    def places(chosen: np.ndarray) -> str:
        when = samples.time.tolist()
        return listed([f"{show_time(when[i])} to {show_time(when[i + 1])}" for i in chosen], 4)

    if (gaps := np.flatnonzero(broken)).size:
        similar = widths[gaps][widths[gaps] < 1.4 * widths[gaps].min()].max()
        enough = float(f"{similar:.3g}")
        enough = enough if enough >= similar else float(f"{similar * 1.01:.3g}")
        said.append(
            f"{counted(len(gaps), 'gap')} ({places(gaps)}). No period is measured across a gap, "
            f"which could hide a peak; {option('max_gap', enough)} bridges gaps up to that width."
        )
    if (bridged := np.flatnonzero(~broken & (widths > _GAP_IN_STEPS * step))).size:
        said.append(f"Bridged {counted(len(bridged), 'gap')}, as asked ({places(bridged)}).")
    return said


def _about_values(
    times: np.ndarray, values: np.ndarray, levels: np.ndarray, settings: Settings, step: float
) -> list[str]:
    if len(values) < FEWEST_SAMPLES:
        return [f"Only {counted(len(values), 'value')}: the wavelet test needs {FEWEST_SAMPLES}."]
    if np.ptp(values) == 0:
        return ["The series is constant."]
    said = []
    if settings.log is None and (values < 0).any():
        said.append("Some values are negative, so no logarithm was taken: it may be one already.")
    if (zeros := np.mean(values == 0)) > 0.5:
        said.append(f"{zeros:.0%} of the values are zero, so any sighting may count as a peak.")
    if (share := np.corrcoef(times, levels)[0, 1] ** 2) > 0.5:
        said.append(f"A trend makes up {share:.0%} of the variance and may hide peaks. Detrend it.")
    if np.ptp(times) / step > MOST_CELLS:
        said.append(f"For the wavelet test alone, the record was averaged to {MOST_CELLS} steps.")
    return said


def _about_periods(summary: dict, settings: Settings) -> list[str]:
    count, said = summary["periods"], []
    found = f"{counted(summary['peaks'], 'peak')} and {counted(count, 'whole period')}"
    if count < 2:
        return [f"Too few peaks: {found}, where a CV needs 2 periods."]
    if count < FEWEST_FOR_INTERVAL:
        said.append(
            f"Too few peaks for an interval: {found}, where it needs {FEWEST_FOR_INTERVAL}."
        )
    elif count < 10:
        said.append(f"Only {count} periods: the CV is uncertain, and so is its interval.")
    if summary["cv"] == 0:
        said.append("The periods are equal to within a sampling step, so there is no interval.")
    if summary["mean_period"] < 4 * summary["step"]:
        said.append("A period spans under 4 samples. Pure noise has a local maximum every 3.")
    elif settings.rule == "every":
        said.append("Every local maximum counts as a peak, so small wiggles can inflate the CV.")
    return said
