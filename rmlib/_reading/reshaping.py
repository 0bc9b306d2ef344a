"""Rearranging a table in which time runs across the page, so that it runs down."""

import re
from itertools import pairwise

from .cells import Row, Sheet, Table, count_numeric, is_numeric, key
from .names import MONTH_NAMES

_YEAR_HEADING = re.compile(r"[XY]?((?:1\d|20)\d\d)", re.IGNORECASE)  # R writes X1990.
_ROWS_SEARCHED = 50  # for a row of years
_FEWEST_YEARS = 5
_FEWEST_MONTHS = 4
_NUMBERS_IN_DATA = 4  # A row with this many numbers is no title.


def with_time_downwards(sheet: Sheet, notes: list[str]) -> Sheet:
    """Transpose a table whose years run along its first row of numbers."""
    for index, row in enumerate(sheet.rows[:_ROWS_SEARCHED]):
        matches = [_YEAR_HEADING.fullmatch(cell) for cell in row.cells]
        years = {column: match[1] for column, match in enumerate(matches) if match}
        if _mostly_consecutive([int(year) for year in years.values()]):
            notes.append(f"The years run along {sheet.word} {row.line}, with a series below each.")
            return _transposed(sheet.rows[index + 1 :], years)
        if count_numeric(row.cells) >= _NUMBERS_IN_DATA:
            break
    return sheet


def with_months_stacked(table: Table, notes: list[str]) -> Table:
    """Turn a calendar, with a row for each year and a column for each month, into a list."""
    months = [i for i, name in enumerate(table.names) if key(name) in MONTH_NAMES]
    if len(months) < _FEWEST_MONTHS:
        return table
    notes.append("Read the columns of months as one series.")
    others = [i for i in range(len(table.names)) if i not in months]
    rows = []
    for row in table.rows:
        shared = [row.at(i) for i in others]
        for month in months:
            rows.append(Row(row.line, [*shared, table.names[month], row.at(month)]))
    names = [table.names[i] for i in others]
    return Table([*names, "month", "value"], rows, table.sheet)


def _mostly_consecutive(years: list[int]) -> bool:
    """Tell years from counts that happen to lie between 1000 and 2099."""
    steps = [abs(later - earlier) for earlier, later in pairwise(years)]
    return len(years) >= _FEWEST_YEARS and steps.count(1) > len(steps) / 2


def _transposed(rows: list[Row], years: dict[int, str]) -> Sheet:
    """Make a row for each year. `years` gives the year that heads each column."""
    series = [row for row in rows if any(is_numeric(row.at(column)) for column in years)]
    names = []
    for row in series:
        labels = [cell for cell in row.cells[: min(years)] if cell]
        names.append(" ".join(labels) or f"row {row.line}")
    transposed = [Row(0, ["year", *names])]
    for column, year in years.items():
        values = [row.at(column) for row in series]
        transposed.append(Row(column + 1, [year, *values]))
    return Sheet(transposed, word="column")  # Messages point at the file's own columns.
