"""The reader's public face: a file in, a tidy table out."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .._messages import counted, listed, option
from . import roles
from .cells import Column, Row, Sheet, key, mostly_numeric
from .layout import Table, check_widths, find_table, timed_rows, with_months_stacked
from .numbers import parse_numbers, refuse_likely_code, shown_decimal, without_missing
from .text import text_sheet
from .times import from_parts, parse_dates
from .workbook import frame_sheet, workbook_sheet

MAX_BYTES = 10_000_000
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}
_Names = str | Sequence[str] | None


def read_series(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    time: str | None = None,
    value: _Names = None,
    by: _Names = None,
    sheet: str | None = None,
    header: int | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    missing: _Names = None,
    repeats: str | None = None,
) -> pd.DataFrame:
    """Read population time series from a CSV, TSV, whitespace-separated or xlsx file.

    The layout is worked out from the file: a column for each series, a column of species
    names, or years along the top. Every option is needed only where the file is ambiguous,
    and the error then names it.

    Parameters
    ----------
    source
        A file of at most 10 MB (a workbook: 50 MB unpacked), or a DataFrame laid out like one.
    time
        The time column, by name or by number from 1; ``"row"`` for evenly spaced rows.
    value
        The column or columns of abundances.
    by
        The column or columns that name the series of each row; ``"none"`` for one series.
    sheet
        The worksheet's name.
    header
        The line number of the column names, or 0 if there are none.
    separator
        One character, ``"tab"`` or ``"whitespace"``.
    encoding
        The text encoding, if it is not UTF-8, UTF-16 or Windows-1252.
    decimal
        ``"."`` or ``","``. The other is then taken to part thousands.
    dates
        The dates' ``strptime`` format, such as ``"%d/%m/%Y"``.
    missing
        Marks for no value, besides blanks, NA, -999, -9999 and the like.
    repeats
        ``"mean"`` or ``"sum"``, to combine the values that a series has for one time.

    Returns
    -------
    pandas.DataFrame
        Columns ``series``, ``time`` (numbers or dates) and ``value`` (NaN where missing), sorted
        by time within each series. ``attrs["notes"]`` lists what was skipped or assumed.

    Raises
    ------
    ValueError
        If the file is too large, malformed or ambiguous.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}')
    if repeats not in (None, "mean", "sum"):
        raise ValueError(f'repeats must be "mean" or "sum", not {repeats!r}')
    notes: list[str] = []
    is_frame = isinstance(source, pd.DataFrame)
    try:
        if isinstance(source, pd.DataFrame):
            notes += source.attrs.get("notes", [])
            cells, header = frame_sheet(source), 1
        else:
            cells = _load(Path(source).expanduser(), sheet, encoding, separator, notes)
        table, clock = _timed_table(find_table(cells, header, notes), time, dates, notes)
        rows = _long_rows(table, clock, value, by, decimal, dates, _as_list(missing), notes)
        result = _without_repeats(rows, repeats, table.sheet.word, notes)
    except ValueError as error:
        name = "the table" if is_frame else Path(source).name
        raise ValueError(f"Cannot read {name}: {error}.") from None
    result.attrs["notes"] = notes
    return result


def _as_list(names: _Names) -> list[str]:
    if names is None:
        return []
    return [str(name) for name in names] if isinstance(names, list | tuple) else [str(names)]


def _load(
    path: Path, sheet: str | None, encoding: str | None, separator: str | None, notes: list[str]
) -> Sheet:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
    if not data.strip():
        raise ValueError("it is empty")
    for mark, kind in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise ValueError(f"it is {kind}. Save the table as CSV or xlsx")
    if data.startswith(b"PK\x03\x04"):
        return workbook_sheet(data, sheet, notes)
    return text_sheet(data, encoding, separator, notes)


def _timed_table(
    table: Table, time: str | None, dates: str | None, notes: list[str]
) -> tuple[Table, list[int]]:
    """Return the rows of data, and the positions of the columns that give their time."""
    if time == "row" and "row" not in map(key, table.names):
        check_widths(table)
        lines = Counter(row.line for row in table.sheet.comments)
        steps = np.cumsum([line not in lines for line in range(table.rows[-1].line + 1)])
        start = steps[table.rows[0].line] - 1
        rows = [Row(row.line, [str(steps[row.line] - start), *row.cells]) for row in table.rows]
        return Table(["row", *table.names], rows, table.sheet), [0]
    if time is None:
        clock = roles.time_columns(table, notes)
    else:
        clock = [roles.named_column(table, str(time))]
    if dates is None or mostly_numeric(table.column(clock[0]).cells):
        table = timed_rows(table, clock[0], notes)
    check_widths(table)
    if time is None and (stacked := with_months_stacked(table, notes)) is not table:
        return stacked, roles.time_columns(stacked, [])
    return table, clock


def _long_rows(
    table: Table,
    clock: list[int],
    value: _Names,
    by: _Names,
    decimal: str | None,
    dates: str | None,
    missing: list[str],
    notes: list[str],
) -> pd.DataFrame:
    """Give each value a row, with its series, time and line."""
    others = {i: table.column(i) for i in range(len(table.names)) if i not in clock}
    blanked = {i: without_missing(column, missing) for i, column in others.items()}
    usual = shown_decimal([table.column(clock[0]), *blanked.values()])
    usual = usual or ("." if table.sheet.separator == "," else None)
    times = _times([table.column(i) for i in clock], dates, decimal, usual, notes)
    labels, values = _labels_and_values(table, others, blanked, times, by, value)
    if unused := [c.name for i, c in others.items() if i not in labels + values and any(c.cells)]:
        notes.append(f"Columns not used: {listed(unused)}.")
    prefixes = _labels([others[i] for i in labels], notes)
    parts = []
    for column in (blanked[i] for i in values):
        numbers = parse_numbers(column, decimal, usual, notes)
        refuse_likely_code(column, numbers)
        suffix = f": {column.name}" if len(values) > 1 else ""
        series = [prefix + suffix for prefix in prefixes] if labels else str(column.name)
        part = {"series": series, "time": times, "value": numbers, "line": column.lines}
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True)


def _times(
    columns: list[Column],
    dates: str | None,
    decimal: str | None,
    usual: str | None,
    notes: list[str],
) -> np.ndarray:
    if len(columns) > 1:
        return from_parts(*columns)
    times = parse_dates(columns[0], dates, notes)
    return parse_numbers(columns[0], decimal, usual, notes) if times is None else times


def _labels_and_values(
    table: Table,
    others: dict[int, Column],
    blanked: dict[int, Column],
    times: np.ndarray,
    by: _Names,
    value: _Names,
) -> tuple[list[int], list[int]]:
    values = [roles.named_column(table, name) for name in _as_list(value)]
    labels = [roles.named_column(table, name) for name in _as_list(by) if name != "none"]
    if len({*values, *labels} & set(others)) < len(values) + len(labels):
        raise ValueError("a column can be only one of time, value and by, and only once")
    if by is None:
        free = {i: column for i, column in blanked.items() if i not in values}
        labels = roles.label_columns(free, times)
    free = {i: column for i, column in blanked.items() if i not in labels}
    return labels, values or roles.value_columns(free, is_long=bool(labels))


def _labels(columns: list[Column], notes: list[str]) -> list[str]:
    """Name each row's series, writing "Hare", "hare" and "hare." in their commonest way."""
    uniform = []
    for column in columns:
        if "" in column.cells:
            raise ValueError(
                f"{column.quote(column.cells.index(''))} does not say which series the row belongs "
                f"to. Fill it in, or choose other columns with {option('by', 'NAME')}"
            )
        first: dict[str, str] = {}
        usual = {c: first.setdefault(key(c), c) for c, _ in Counter(column.cells).most_common()}
        notes += [f'Took "{cell}" to be "{name}".' for cell, name in usual.items() if cell != name]
        prefix = f"{column.name} " if mostly_numeric(column.cells) else ""
        uniform.append([prefix + usual[cell] for cell in column.cells])
    return [", ".join(parts) for parts in zip(*uniform, strict=True)]


def _without_repeats(
    rows: pd.DataFrame, how: str | None, word: str, notes: list[str]
) -> pd.DataFrame:
    """Sort the rows, and leave one for each time of each series."""
    observed = rows.dropna()
    repeated = observed[observed.duplicated(["series", "time"])]
    if how is None:
        _refuse_conflicts(observed, word)
    if len(repeated):
        action = f"took the {how}" if how else "the values are the same, so each counts once"
        where = f"{word} {listed(repeated.line.unique().tolist())}"
        notes.append(f"Found {counted(len(repeated), 'repeated time')} ({where}): {action}.")
    groups = rows.groupby(["series", "time"]).value
    values = groups.sum(min_count=1) if how == "sum" else groups.mean() if how else groups.first()
    order = {name: n for n, name in enumerate(rows.series.unique())}
    return values.reset_index().sort_values(
        "series", key=lambda names: names.map(order), kind="stable", ignore_index=True
    )


def _refuse_conflicts(observed: pd.DataFrame, word: str) -> None:
    distinct = observed.drop_duplicates(["series", "time", "value"])
    later = distinct[distinct.duplicated(["series", "time"])]
    if len(later):
        row = later.iloc[0]
        same = distinct[(distinct.series == row.series) & (distinct.time == row.time)]
        when = f"{row.time:%Y-%m-%d}" if isinstance(row.time, pd.Timestamp) else f"{row.time:.10g}"
        raise ValueError(
            f'{word}s {same.line.iloc[0]} and {row.line} give "{row.series}" different values for '
            f"the repeated time {when}. Combine them with {option('repeats', 'mean')}, or name the "
            f"column that tells the rows apart with {option('by', 'NAME')}"
        )
