"""Times, which may be numbers or dates, for arithmetic and for print."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

_DAY = pd.Timedelta(days=1)
_SHORTEST_MONTH = 28
_LONGEST_MONTH = 31


def as_numbers(times: pd.Series) -> tuple[np.ndarray, str]:
    """Return times as numbers with their unit, which is known only for dates.

    Dates become days, or years of twelve equal months if they are a month or more apart.
    """
    if pd.api.types.is_timedelta64_dtype(times):
        return (times / _DAY).to_numpy(), "days"
    if not pd.api.types.is_datetime64_any_dtype(times):
        return times.to_numpy(dtype=float), ""
    days = ((times - times.min()) / _DAY).to_numpy()
    if len(days) < 2 or np.median(np.diff(days)) <= _SHORTEST_MONTH:
        return days, "days"
    time_of_day = (times - times.dt.normalize()) / _DAY
    days_into_month = times.dt.day - 1 + time_of_day
    # One length for all months makes samples on the same day of each month evenly spaced.
    months_into_year = times.dt.month - 1 + days_into_month / _LONGEST_MONTH
    years = times.dt.year + months_into_year / 12
    return years.to_numpy(), "years"


def from_numbers(wanted: np.ndarray, numbers: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Turn `wanted` into the kind of the `given` times, of which `as_numbers` made `numbers`."""
    if given.dtype.kind not in "Mm" or not len(given):
        return wanted if len(given) else given
    tick = np.timedelta64(1, "us")
    elapsed = np.interp(wanted, numbers, (given - given[0]) / tick)
    return given[0] + np.rint(elapsed).astype(np.int64) * tick


def plain_times(times: ArrayLike) -> np.ndarray:
    """Return times as floats, or as NumPy's dates or durations. A time zone becomes UTC."""
    array = np.asarray(times)
    if array.dtype.kind in "iufb" or array.ndim != 1:
        return array.astype(float)
    index = pd.Index(array.tolist() if array.dtype == object else array)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.inferred_type in ("date", "datetime", "datetime64"):
        return pd.to_datetime(index, utc=True).tz_localize(None).to_numpy()
    if isinstance(index, pd.TimedeltaIndex):
        return index.to_numpy()
    try:
        return index.to_numpy(dtype=float)
    except (TypeError, ValueError):
        pass
    try:
        return pd.to_datetime(index, format="ISO8601", utc=True).tz_localize(None).to_numpy()
    except (TypeError, ValueError):
        raise ValueError(f"times must be numbers or dates, not {array[0]!r}") from None


def index_times(data: object) -> np.ndarray | None:
    """Return the times in the index of a Series or DataFrame, or None if it holds only labels."""
    if not isinstance(data, pd.Series | pd.DataFrame) or data.index.nlevels > 1:
        return None
    try:
        return plain_times(data.index)
    except ValueError:
        return None


def show_time(time: float | pd.Timestamp | pd.Timedelta) -> str:
    """Write a time as briefly as it allows."""
    if isinstance(time, pd.Timestamp):
        return time.isoformat(" ", "minutes").removesuffix(" 00:00")
    return str(time) if isinstance(time, pd.Timedelta) else f"{time:.7g}"
