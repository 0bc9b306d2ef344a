"""Times, which may be numbers or dates, for arithmetic and for print."""

import numpy as np
import pandas as pd

_DAY = pd.Timedelta(days=1)
_SHORTEST_MONTH = 28
_LONGEST_MONTH = 31


def as_numbers(times: pd.Series) -> tuple[np.ndarray, str]:
    """Return times as numbers with their unit, which is known only for dates.

    Dates become days, or years of twelve equal months if they are a month or more apart.
    """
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


def show_time(time: float | pd.Timestamp) -> str:
    """Write a time as briefly as it allows."""
    if isinstance(time, pd.Timestamp):
        return time.isoformat(" ", "minutes").removesuffix(" 00:00")
    return f"{time:.7g}"
