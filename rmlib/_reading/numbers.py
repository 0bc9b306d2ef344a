"""From cells to numbers, whichever marks part the decimals and the thousands."""

import math
import re

import numpy as np

from .._messages import option
from .cells import LONGEST_NUMBER, Column, StoredNumber, is_missing

_SIGNS = str.maketrans("−．，’", "-.,'")
_TO_PYTHON = {".": str.maketrans("", "", " ',"), ",": str.maketrans(",", ".", " '.")}
_PATTERNS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:(?!0)\d{{1,3}}(?:[{other} ']\d{{3}})+|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for decimal, other in (".,", ",.")
}
_LIKELY_CODES = {-1.0, -9.0, -88.0, -99.0, -99.9, -888.0, -8888.0, -99999.0}


def to_number(cell: str, decimal: str) -> float | None:
    """Read a cell with the given decimal mark; return None if it is not a finite number."""
    if isinstance(cell, StoredNumber) or cell.isdecimal():
        number = float(cell)
    elif len(cell) > LONGEST_NUMBER:
        return None
    elif _PATTERNS[decimal].fullmatch(cell := cell.translate(_SIGNS)):
        number = float(cell.translate(_TO_PYTHON[decimal]))
    else:
        return None
    return number if math.isfinite(number) else None


def without_missing(column: Column, marks: list[str]) -> Column:
    """Blank the cells that stand for no value, by the usual marks or the user's own."""
    texts = {mark.casefold() for mark in marks}
    codes = {to_number(mark, ".") for mark in marks} - {None}

    def is_absent(cell: str) -> bool:
        is_code = bool(codes) and not codes.isdisjoint(to_number(cell, mark) for mark in ".,")
        return is_missing(cell) or cell.casefold() in texts or is_code

    return column._replace(cells=["" if is_absent(cell) else cell for cell in column.cells])


def shown_decimal(columns: list[Column]) -> str | None:
    """Return the decimal mark if the cells that can be read only one way all agree on it."""
    marks = {mark for column in columns for mark in _witnesses(column)}
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(
    column: Column, decimal: str | None, elsewhere: str | None, notes: list[str]
) -> np.ndarray:
    """Read a column of numbers, with NaN for its blank cells.

    Parameters
    ----------
    decimal
        The decimal mark that the user gave, if any.
    elsewhere
        The mark that the rest of the file points to, for a column that does not show its own.
    """
    mark = decimal or _decimal_mark(column, elsewhere, notes)
    numbers = [to_number(cell, mark) if cell else math.nan for cell in column.cells]
    if None in numbers:
        index = numbers.index(None)
        raise ValueError(
            f"{column.quote(index)} is not a number"
            + (f' with the decimal mark "{decimal}"' if decimal else "")
            + ". Correct it, or if it means no value set "
            + option("missing", column.cells[index][:40])
        )
    return np.array([math.nan if n in (-999, -9999) else n for n in numbers])  # As in "-9,999".


def refuse_likely_code(column: Column, numbers: np.ndarray) -> None:
    """Refuse counts whose one negative value, such as -99, is surely a code for no value."""
    negative = set(numbers[numbers < 0])
    if len(negative) != 1 or not negative <= _LIKELY_CODES:
        return
    if negative != {-1.0} or np.nanmax(numbers) > 30:  # A logarithm may well be -1.
        index = int(np.argmax(numbers < 0))
        raise ValueError(
            f"{column.quote(index)} is the only negative value, and looks like a code for no "
            f"value. If it is, set {option('missing', f'{numbers[index]:g}')}"
        )


def _witnesses(column: Column) -> dict[str, int]:
    """For each decimal mark, find the first cell that is a number with that mark alone."""
    found: dict[str, int] = {}
    for index, cell in enumerate(column.cells):
        if cell.isascii() and "," not in cell and cell.count(".") <= ("." in found):
            continue  # It can tell nothing new.
        marks = [mark for mark in ".," if to_number(cell, mark) is not None]
        if len(marks) == 1:
            found.setdefault(marks[0], index)
    return found


def _decimal_mark(column: Column, elsewhere: str | None, notes: list[str]) -> str:
    witnesses = _witnesses(column)
    if len(witnesses) == 2:
        raise ValueError(
            f"{column.quote(witnesses['.'])} has a decimal point, but "
            f"{column.quote(witnesses[','])} has a decimal comma. Write them alike"
        )
    if witnesses:
        return next(iter(witnesses))
    unsure = [i for i, cell in enumerate(column.cells) if _readings_differ(cell)]
    if not unsure:
        return "."
    cell = column.cells[unsure[0]]
    mark = _mark_by_trailing_zeros(column, unsure) or elsewhere
    if mark is None:
        raise ValueError(
            f"{column.quote(unsure[0])} may be {to_number(cell, '.'):g} or "
            f"{to_number(cell, ','):g}. Say which mark parts the decimals: "
            f"{option('decimal', '.')} or {option('decimal', ',')}"
        )
    if mark not in cell:
        notes.append(f"Read {column.quote(unsure[0])} as {to_number(cell, mark):g}.")
    return mark


def _readings_differ(cell: str) -> bool:
    return to_number(cell, ".") != to_number(cell, ",")


def _mark_by_trailing_zeros(column: Column, unsure: list[int]) -> str | None:
    """Among 269, 321 and 585, "3.930" is thousands: whoever writes 269 would write 3.93."""
    whole = [cell for cell in column.cells if cell.isdecimal() and 100 <= float(cell) < 1000]
    padded = [column.cells[i] for i in unsure if column.cells[i].endswith("0")]
    if len(whole) < 3 or not padded:
        return None
    return "," if "." in padded[0] else "."
