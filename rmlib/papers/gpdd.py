"""Cycle periods in the Global Population Dynamics Database, after Rubin et al. (2021)."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from .._checks import whole
from .._observed.measure import Settings, measure_series
from .._series.peak_rules import peak_times
from .._series.periodicity import global_power

__all__ = ["analyse"]

_MAIN = ["MainID", "DataSourceID", "SourceTransform", "SiblyReturnRate"]
_DATA = ["MainID", "Population", "SampleYear", "DecimalYearBegin", "SeriesStep"]


def analyse(folder: str | os.PathLike[str], *, shuffles: int = 100, seed: int = 1) -> pd.DataFrame:
    """Measure each series for which Sibly et al. (2007) estimated a return rate.

    Parameters
    ----------
    folder
        Holds the database's "main" and "data" tables as CSV files, under any names.
    shuffles
        How many times each series is shuffled for the paper's wavelet screen.

    Returns
    -------
    pandas.DataFrame
        One row for each series, indexed by ``MainID``. ``data/README.md`` lists the columns.
    """
    shuffles, seed = whole("shuffles", shuffles, 2), whole("seed", seed, 0)
    main = _table(folder, _MAIN).set_index("MainID")
    chosen = main.index[main.SiblyReturnRate.fillna(0) != 0]
    data = _table(folder, _DATA).dropna(subset=["Population", "SampleYear"])
    data = data[data.MainID.isin(chosen)].sort_values(_DATA[2:], kind="stable")
    if data.empty:
        raise ValueError(f"the tables in {folder} hold no series with a SiblyReturnRate")
    results = {}
    for number, rows in data.groupby("MainID"):
        rng = np.random.default_rng([seed, number])
        results[number] = {
            "source": main.DataSourceID[number],
            **_as_recorded(rows.Population.to_numpy(dtype=float), shuffles, rng),
            **_by_year(rows, main.SourceTransform[number] == "Log", int(rng.integers(2**32))),
        }
    return pd.DataFrame.from_dict(results, orient="index").rename_axis("id").round(6)


def _table(folder: str | os.PathLike[str], columns: list[str]) -> pd.DataFrame:
    """Read the first CSV file that has these columns."""
    for path in sorted(Path(folder).expanduser().iterdir()):
        if path.suffix.lower() == ".csv" and set(columns) <= _header(path):
            return pd.read_csv(path, usecols=columns, na_values=[-9999], encoding_errors="replace")
    raise ValueError(f"no CSV file in {folder} has the GPDD's columns {', '.join(columns)}")


def _header(path: Path) -> set[str]:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return {name.strip('" \n') for name in file.readline(10_000).split(",")}


def _maxima_and_cv(values: np.ndarray) -> tuple[int, float]:
    """Count the local maxima. As the paper admits series with two, one period has CV = 0."""
    peaks = peak_times(values, rule="every", log=False)
    if len(peaks) < 3:
        return len(peaks), 0.0 if len(peaks) == 2 else np.nan
    periods = np.diff(peaks)
    return len(peaks), periods.std(ddof=1) / periods.mean()


def _as_recorded(values: np.ndarray, shuffles: int, rng: np.random.Generator) -> dict:
    """Follow the paper, taking the rows as even steps; treat each shuffle in the same way."""
    versions = np.vstack([values, rng.permuted(np.tile(values, (shuffles, 1)), axis=1)])
    peak_power = global_power(versions, np.ones(len(values), bool)).max(axis=1)
    ratio = peak_power / (peak_power[1:].mean() or np.nan)
    maxima, cv = _maxima_and_cv(values)
    passing = np.array([_maxima_and_cv(version)[1] for version in versions[1:][ratio[1:] > 1]])
    passing = passing[~np.isnan(passing)]
    return {
        "samples": len(values),
        "maxima": maxima,
        "cv": cv,
        "power_ratio": ratio[0],
        "shuffled_passing": len(passing) / shuffles,
        "shuffled_cv": passing.mean() if len(passing) else np.nan,
        "one_shuffle_cv": passing[0] if len(passing) else np.nan,
    }


def _by_year(rows: pd.DataFrame, is_log: bool, seed: int) -> dict:
    """Measure yearly means as `measure_cycles` does, by each of its rules."""
    means = rows.groupby("SampleYear").Population.mean()
    years = pd.DataFrame({"time": means.index.astype(float), "value": means.to_numpy()})
    log = False if is_log else None
    every, prominent = (
        measure_series("", years, Settings(rule, 1.0, log, None, surrogates, 100, seed)).summary
        for rule, surrogates in (("every", 19), ("prominent", 199))
    )
    return {
        "years": len(years),
        **{f"every_{name}": every[name] for name in ("periods", "mean_period", "cv")},
        **{f"prominent_{name}": prominent[name] for name in ("periods", "mean_period", "cv")},
        **{name: prominent[name] for name in ("p_shuffled", "p_red_noise")},
    }
