"""From a table of text to the long form: a row for each value, with its series and time."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._messages import listed, option
from . import roles
from .cells import Column, Table, key, mostly_numeric
from .numbers import parse_numbers, refuse_likely_code, shown_decimal, without_missing
from .times import from_parts, parse_dates


class Choices(NamedTuple):
    """The options of `read_series` that bear on cells. `by` is None if it was not given."""

    value: list[str]
    by: list[str] | None
    decimal: str | None
    dates: str | None
    missing: list[str]


def long_rows(table: Table, clock: list[int], choices: Choices, notes: list[str]) -> pd.DataFrame:
    """Give each value a row, with its series, time and line. `clock` lists the time columns."""
    time_columns = [table.column(i) for i in clock]
    others = {i: table.column(i) for i in range(len(table.names)) if i not in clock}
    blanked = {i: without_missing(column, choices.missing) for i, column in others.items()}
    file_decimal = shown_decimal([time_columns[0], *blanked.values()])
    if file_decimal is None and table.sheet.separator == ",":
        file_decimal = "."  # Those who write a decimal comma part their cells with semicolons.
    times = _times(time_columns, choices, file_decimal, notes)

    labels, values = _labels_and_values(table, blanked, times, choices)
    used = labels + values
    unused = [column.name for i, column in others.items() if i not in used and any(column.cells)]
    if unused:
        notes.append(f"Columns not used: {listed(unused)}.")

    row_labels = _row_labels([others[i] for i in labels], notes)
    parts = []
    for i in values:
        column = blanked[i]
        numbers = parse_numbers(column, choices.decimal, file_decimal, notes)
        refuse_likely_code(column, numbers)
        suffix = f": {column.name}" if len(values) > 1 else ""
        series = [label + suffix for label in row_labels] if labels else str(column.name)
        part = {"series": series, "time": times, "value": numbers, "line": column.lines}
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True)


def _times(
    columns: list[Column], choices: Choices, file_decimal: str | None, notes: list[str]
) -> np.ndarray:
    if len(columns) > 1:
        return from_parts(*columns)
    dates = parse_dates(columns[0], choices.dates, notes)
    if dates is not None:
        return dates
    return parse_numbers(columns[0], choices.decimal, file_decimal, notes)


def _labels_and_values(
    table: Table, columns: dict[int, Column], times: np.ndarray, choices: Choices
) -> tuple[list[int], list[int]]:
    """Choose, from `columns`, those that name the series and those that hold their values."""
    values = [roles.named_column(table, name) for name in choices.value]
    labels = [roles.named_column(table, name) for name in choices.by or [] if name != "none"]
    named = values + labels
    if len(set(named)) < len(named) or any(i not in columns for i in named):
        raise ValueError("a column can be only one of time, value and by, and only once")
    if choices.by is None:
        free = {i: column for i, column in columns.items() if i not in values}
        labels = roles.label_columns(free, times)
    if not values:
        free = {i: column for i, column in columns.items() if i not in labels}
        values = roles.value_columns(free, is_long=bool(labels))
    return labels, values


def _row_labels(columns: list[Column], notes: list[str]) -> list[str]:
    """Name each row's series, as in "hare, plot 2"."""
    parts = []
    for column in columns:
        if "" in column.cells:
            raise ValueError(
                f"{column.quote(column.cells.index(''))} does not say which series the row belongs "
                f"to. Fill it in, or choose other columns with {option('by', 'NAME')}"
            )
        spelling = _usual_spellings(column.cells, notes)
        prefix = f"{column.name} " if mostly_numeric(column.cells) else ""
        parts.append([prefix + spelling[cell] for cell in column.cells])
    return [", ".join(row) for row in zip(*parts, strict=True)]


def _usual_spellings(cells: list[str], notes: list[str]) -> dict[str, str]:
    """Map each of "Hare", "hare" and "hare." to the commonest of them."""
    commonest: dict[str, str] = {}
    spelling = {}
    for cell, _ in Counter(cells).most_common():
        usual = commonest.setdefault(key(cell), cell)
        spelling[cell] = usual
        if cell != usual:
            notes.append(f'Took "{cell}" to be "{usual}".')
    return spelling
