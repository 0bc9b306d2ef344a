"""From an xlsx workbook or a DataFrame to rows of cells."""

import datetime
import io
import numbers
import warnings
import zipfile
from typing import Any

import pandas as pd

from .._messages import listed, option
from .cells import MAX_CELLS, Row, Sheet, StoredNumber, count_numeric, key, tidy

MAX_UNPACKED_BYTES = 50_000_000
_EARLIEST_YEAR = 1000  # An index that starts this high holds years, not row numbers.
_ROWS_SEARCHED = 1000  # for a table, in each sheet
_FEWEST_NUMBERS = 6  # in a table: three times, each with a value


class _TooLarge(ValueError):
    """A limit of ours, as distinct from a ValueError raised by a damaged workbook."""


def workbook_sheet(data: bytes, name: str | None, notes: list[str]) -> Sheet:
    """Return the named worksheet, or the only one that holds a table of numbers."""
    try:
        sheets = _load(data)
    except _TooLarge as error:
        raise ValueError(str(error)) from None
    except Exception as error:  # A damaged workbook fails in zip, XML or openpyxl code alike.
        raise ValueError(
            f"it is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV"
        ) from None
    title = _only_table(sheets) if name is None else _named(sheets, name)
    if name is None and len(sheets) > 1:
        notes.append(f'Read sheet "{title}", the only one with a table of numbers.')
    return Sheet(sheets[title])


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    """Lay a DataFrame out as a worksheet, with its index unless that only numbers the rows."""
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index()
    elif frame.shape[1] == 1 or frame.index.min() >= _EARLIEST_YEAR:
        frame = frame.reset_index(names="")
    values = [frame.columns, *frame.itertuples(index=False)]
    return Sheet([Row(n, [_cell(value) for value in row]) for n, row in enumerate(values, 1)])


def _load(data: bytes) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise _TooLarge(
                f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB"
            )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles and extensions, not values.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return {sheet.title: _rows(sheet) for sheet in book.worksheets}


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # Some programs record a wrong size.
    rows = []
    seen = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        seen += len(values) + 1  # Empty rows take time to read too.
        if seen > MAX_CELLS:
            raise _TooLarge(f'sheet "{sheet.title}" spans more than {MAX_CELLS:,} cells')
        cells = [_cell(value) for value in values]
        if any(cells):
            rows.append(Row(line, cells))
    return rows


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return StoredNumber(str(value).removesuffix(".0"))
    if isinstance(value, datetime.date):
        return value.isoformat()
    return tidy(str(value))


def _only_table(sheets: dict[str, list[Row]]) -> str:
    tables = [title for title, rows in sheets.items() if _holds_table(rows)] or list(sheets)
    if len(tables) != 1:
        raise ValueError(
            f"it has the sheets {listed(tables)}. Choose one, as in "
            f"{option('sheet', next(iter(tables), 'Sheet1'))}"
        )
    return tables[0]


def _holds_table(rows: list[Row]) -> bool:
    """Count only the rows with two numbers or more, since a sheet of notes has lone ones."""
    counts = [count_numeric(row.cells) for row in rows[:_ROWS_SEARCHED]]
    return sum(count for count in counts if count >= 2) >= _FEWEST_NUMBERS


def _named(sheets: dict[str, list[Row]], name: str) -> str:
    for title in sheets:
        if key(title) == key(str(name)):
            return title
    raise ValueError(f'it has no sheet "{name}", only {listed(list(sheets))}')
