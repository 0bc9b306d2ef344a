"""From cells to times: numbers, dates, winters such as 1990/91, or year and month columns."""

import calendar
import re
import warnings

import numpy as np
import pandas as pd

from .._messages import option
from .cells import Column, is_date
from .names import DATE, MONTH, PER_YEAR, bare, mentions
from .numbers import parse_numbers, to_number

_DAYS = [
    mark.join(order)
    for mark in "/.-"
    for year in ("%Y", "%y")
    for order in (("%d", "%m", year), ("%m", "%d", year), (year, "%m", "%d"))
]
_NAMED = [
    form.replace("%b", month).replace("%Y", year).replace(" ", mark)
    for form in ("%d %b %Y", "%b %d, %Y", "%b %d %Y", "%Y %b %d", "%b %Y", "%Y %b")
    for month in ("%b", "%B")
    for year in (("%Y",) if form.startswith("%Y") else ("%Y", "%y"))
    for mark in " -/"
]
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_FORMATS = [day + clock for day in _DAYS for clock in _CLOCKS] + _NAMED
_FORMATS += ["%m/%Y", "%m-%Y", "%Y/%m"]
_MONTH_NUMBERS = {name.lower(): str(n) for n, name in enumerate(calendar.month_abbr) if n}


def parse_dates(column: Column, form: str | None, notes: list[str]) -> np.ndarray | None:
    """Read a time column that is not plain numbers; return None if it is plain numbers."""
    if form is not None:
        return _complete(column, {form: _read(column.cells, form)}, notes)
    sample = column.cells[:1000]
    if 2 * sum(map(is_date, sample)) <= len(sample):
        return _from_digits(column, notes)
    if (winters := _from_winters(column, notes)) is not None:
        return winters
    if re.match(r"\d{4}-\d", column.cells[0]):
        return _complete(column, {"ISO8601": _read(column.cells, "ISO8601")}, notes)
    forms = [form for form in _FORMATS if not np.isnat(_read(column.cells[:1], form)[0])]
    return _complete(column, {form: _read(column.cells, form) for form in forms}, notes)


def from_parts(year: Column, month: Column, day: Column | None = None) -> np.ndarray:
    """Join years with months (numbers or English names) and perhaps days, or with weeks."""
    if bare(month.name) in PER_YEAR:
        return _from_fractions(year, month)
    months = [_MONTH_NUMBERS.get(cell[:3].lower(), cell) for cell in month.cells]
    parts = zip(year.cells, months, day.cells if day else ["1"] * len(months), strict=True)
    cells = ["-".join(re.sub(r"[.,]0+$", "", part) for part in date) for date in parts]
    dates = _read(cells, "%Y-%m-%d")
    if np.isnat(dates).any():
        index = int(np.argmax(np.isnat(dates)))
        raise ValueError(
            f'{year.word} {year.lines[index]}: year, month and day make "{cells[index]}", which '
            f"is not a date. Correct it, or use the years alone with {option('time', year.name)}"
        )
    return dates


def _from_fractions(year: Column, part: Column) -> np.ndarray:
    """Make decimal years from quarters, weeks or days of the year."""
    parts = PER_YEAR[bare(part.name)]
    numbers = np.array([to_number(cell.lstrip("QqWw"), ".") for cell in part.cells], dtype=float)
    if not (valid := (numbers >= 0) & (numbers < parts + 1)).all():
        raise ValueError(
            f"{part.quote(int(np.argmin(valid)))} is not a part of a year. Correct it, or use the "
            f"years alone with {option('time', year.name)}"
        )
    return parse_numbers(year, None, None, []) + (numbers - 1) / parts


def _read(cells: list[str], form: str) -> np.ndarray:
    """Read dates in one format, with NaT where it does not fit."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            dates = pd.to_datetime(
                [str(cell) for cell in cells], format=form, errors="coerce", utc=True
            )
        except (ValueError, re.error) as error:
            raise ValueError(f'"{form}" is not a format for dates: {error}') from None
    return dates.tz_localize(None).to_numpy().astype("datetime64[us]")


def _complete(column: Column, readings: dict[str, np.ndarray], notes: list[str]) -> np.ndarray:
    """Return the one reading that fits every cell."""
    fitting = {form: dates for form, dates in readings.items() if not np.isnat(dates).any()}
    if not fitting:
        index = max((int(np.argmax(np.isnat(dates))) for dates in readings.values()), default=0)
        raise ValueError(
            f"{column.quote(index)} is not a date in the format of the column. Correct it, or give "
            f"the format, as in {option('dates', '%d/%m/%Y')}"
        )
    (form, dates), *others = fitting.items()
    for other_form, other in others:
        if (dates != other).any():
            index = int(np.argmax(dates != other))
            first, second = (np.datetime_as_string(d[index], "D") for d in (dates, other))
            raise ValueError(
                f"{column.quote(index)} may be {first} or {second}. Say which with "
                f"{option('dates', form)} or {option('dates', other_form)}"
            )
    return _in_one_span(dates, notes) if "%y" in form else dates


def _in_one_span(dates: np.ndarray, notes: list[str]) -> np.ndarray:
    """Choose the centuries of two-digit years so that the record has no needless hole."""
    index = pd.DatetimeIndex(dates)
    years = np.unique(index.year)
    holes = np.diff(years, append=years[0] + 100)
    late = index.year > years[np.argmax(holes)]
    index = index.where(~late, index - pd.DateOffset(years=100))
    notes.append(f"Took the two-digit years to run from {index.year.min()} to {index.year.max()}.")
    return index.to_numpy()


def _from_winters(column: Column, notes: list[str]) -> np.ndarray | None:
    spans = [re.fullmatch(r"(\d{4})[-–/](\d\d|\d{4})", cell) for cell in column.cells]
    if not all(span and (int(span[1]) + 1 - int(span[2])) % 100 == 0 for span in spans):
        return None
    notes.append(f'Dated each season, such as "{column.cells[0]}", by its first year.')
    return np.array([float(cell[:4]) for cell in column.cells])


def _from_digits(column: Column, notes: list[str]) -> np.ndarray | None:
    """Read dates that look like numbers: 19900131, 199001, 1990.01, a spreadsheet's days."""

    def all_match(pattern: str) -> bool:
        return all(re.fullmatch(pattern, cell) for cell in column.cells)

    year, month = r"(1[6-9]|20)\d\d", "(0[1-9]|1[0-2])"
    forms = {"%Y%m%d": rf"{year}{month}[0-3]\d", "%Y%m": year + month}
    heads, tails = {cell[:4] for cell in column.cells}, {cell[4:] for cell in column.cells}
    if len(heads) > 1 and len(tails) > 5:
        forms["%Y.%m"] = rf"{year}\.{month}"  # As decimal years, all would fall in six weeks.
    for form, pattern in forms.items():
        if all_match(pattern):
            notes.append(f'Read "{column.name}" as dates in the format {form}.')
            return _complete(column, {form: _read(column.cells, form)}, notes)
    is_serial = all_match(r"[1-6]?\d{1,4}(\.\d+)?") and max(map(float, column.cells)) > 10_000
    if is_serial and mentions(column.name, DATE | MONTH):
        notes.append(f'Read "{column.name}" as a spreadsheet\'s day numbers, counted from 1900.')
        seconds = np.round(np.array(column.cells, dtype=float) * 86_400).astype("timedelta64[s]")
        return np.datetime64("1899-12-30", "us") + seconds
    return None
