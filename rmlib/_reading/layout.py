"""Finding the table in a sheet: its header and its rows, among titles and footnotes."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from .._messages import listed, option
from .cells import (
    MAX_CELLS,
    Column,
    Row,
    Sheet,
    is_missing,
    is_numeric,
    is_text,
    key,
    mostly_numeric,
)
from .names import MONTH_NAMES, bare, time_rank
from .text import WHITESPACE

MAX_COLUMNS = 2000
_SUMMARY = re.compile(
    r"(grand |sub-?)?totals?\b|(sum|summe|mean|average|median|sd|min|max)\b", re.I
)
_YEAR_HEADING = re.compile(r"[XY]?((?:1\d|20)\d\d)", re.IGNORECASE)  # R writes X1990.


@dataclass(frozen=True)
class Table:
    """Column names, and the rows below them."""

    names: list[str]
    rows: list[Row]
    sheet: Sheet

    def column(self, index: int) -> Column:
        """Return one column, by its position."""
        cells = [row.at(index) for row in self.rows]
        return Column(self.names[index], cells, [row.line for row in self.rows], self.sheet.word)


def find_table(sheet: Sheet, header: int | None, notes: list[str]) -> Table:
    """Find the header, unless its line is given (0 for none), and take the rows below it."""
    for row in sheet.rows:
        if len(row.cells) > MAX_COLUMNS and any(row.cells[MAX_COLUMNS:]):
            raise ValueError(
                f"{sheet.word} {row.line} is past the limit of {MAX_COLUMNS:,} columns"
            )
    if header is None:
        sheet = _with_time_downwards(sheet, notes)
    numeric = _numeric_columns(sheet.rows)
    first = _first_data_row(sheet.rows, numeric)
    above = [row for row in sheet.rows if row.line < first.line]
    if header is None:
        comments = [row for row in sheet.comments if row.line < first.line]
        heading = _find_header(above, comments, numeric, len(first.cells))
    else:
        heading = _given_header(sheet, header)
    start = heading.line + 1 if heading else _first_line_of_data(above, numeric, first)
    rows = [row for row in sheet.rows if row.line >= start]
    skipped = [row for row in (*sheet.rows, *sheet.comments) if row.line < start]
    skipped += [row for row in sheet.comments if row.line >= start]
    _note_skipped([row for row in skipped if row.line != start - 1 or not heading], sheet, notes)
    names = _names(heading, rows, first, sheet)
    if len(names) * len(rows) > MAX_CELLS:
        raise ValueError(f"its table is past the limit of {MAX_CELLS:,} cells")
    return Table(names, rows, sheet)


def timed_rows(table: Table, time: int, notes: list[str]) -> Table:
    """Keep the rows of data: drop units, totals and footnotes, and refuse anything doubtful."""
    timed = [is_numeric(row.at(time)) and not is_missing(row.at(time)) for row in table.rows]
    if not any(timed):
        example = table.column(time).quote(len(timed) // 2) if timed else table.names[time]
        raise ValueError(
            f"{example} is not a number or a date. Name the time column with "
            f"{option('time', 'NAME')}, or give the dates' format, as in "
            f"{option('dates', '%d.%m.%Y')}"
        )
    last = max(row.line for row, kept in zip(table.rows, timed, strict=True) if kept)
    others = [row for row, kept in zip(table.rows, timed, strict=True) if not kept]
    for row in others:
        _check_skippable(table, row, time, is_footer=row.line > last)
    _note_skipped(others, table.sheet, notes)
    return replace(table, rows=[row for row, kept in zip(table.rows, timed, strict=True) if kept])


def check_widths(table: Table) -> None:
    """Refuse a line of text whose cells cannot be matched with the column names."""
    width, separator = len(table.names), table.sheet.separator
    lengths = Counter(len(row.cells) for row in table.rows)
    widest = max(width, lengths.most_common(1)[0][0])
    is_padded = separator == "\t" and max(lengths) < width and "column 2" in table.names
    is_spaced = separator == WHITESPACE or is_padded
    for row in table.rows if separator else []:
        size = len(row.cells)
        if size > widest or any(row.cells[width:]) or (is_spaced and 1 < size < width):
            raise ValueError(
                f"line {row.line} has {size} fields where the table has {width} columns. Write NA "
                "for a missing value, and put quotation marks round a field that contains the "
                f"separator. The separator can be set, as in {option('separator', 'whitespace')}"
            )


def with_months_stacked(table: Table, notes: list[str]) -> Table:
    """Turn a calendar, with a row for each year and a column for each month, into a list."""
    months = [i for i, name in enumerate(table.names) if key(name) in MONTH_NAMES]
    if len(months) < 4:
        return table
    notes.append("Read the columns of months as one series.")
    others = [i for i in range(len(table.names)) if i not in months]
    rows = [
        Row(row.line, [*map(row.at, others), table.names[month], row.at(month)])
        for row in table.rows
        for month in months
    ]
    return Table([*(table.names[i] for i in others), "month", "value"], rows, table.sheet)


def _note_skipped(rows: list[Row], sheet: Sheet, notes: list[str]) -> None:
    if rows:
        shown = [f'{row.line} ("{" ".join(filter(None, row.cells))[:30]}")' for row in sorted(rows)]
        notes.append(f"Skipped as not data: {sheet.word} {listed(shown)}.")


def _check_skippable(table: Table, row: Row, time: int, is_footer: bool) -> None:
    cell, where = row.at(time), f"{table.sheet.word} {row.line}"
    if any(map(_SUMMARY.match, row.cells)) or key(cell) == key(table.names[time]):
        names = {key(name) for name in table.names} | {""}
        if time_rank(cell) and row is not table.rows[0] and not names >= set(map(key, row.cells)):
            raise ValueError(f"{where} starts a second table. Keep one table in a file or sheet")
        return
    is_remark = row.cells[0].startswith("# ") or (is_footer and not re.search(r"\d\d", cell))
    if any(map(is_numeric, row.cells)) and not is_remark:
        raise ValueError(
            f'{where} has values, but its "{table.names[time]}" is "{cell[:40]}", which is not a '
            'time. Correct it, or start the line with "# " to leave it out'
        )


def _numeric_columns(rows: list[Row]) -> list[int]:
    sample = rows[:: 1 + len(rows) // 500]
    counts = [sum(map(is_numeric, row.cells)) for row in sample]
    if not any(counts):
        raise ValueError("it holds no rows of numbers")
    least = 2 if 5 * sum(count >= 2 for count in counts) >= sum(map(bool, counts)) else 1
    data = [row for row, count in zip(sample, counts, strict=True) if count >= least]
    width = sorted(len(row.cells) for row in data)[len(data) // 2]
    return [i for i in range(width) if mostly_numeric([row.at(i) for row in data])]


def _first_data_row(rows: list[Row], numeric: list[int]) -> Row:
    for row in rows:
        cells = [row.at(i) for i in numeric]
        if sum(map(is_numeric, cells)) >= min(2, len(cells)) > 0 and not any(map(is_text, cells)):
            return row
    raise ValueError(f"it holds no table of numbers. If it should, set {option('separator', ';')}")


def _first_line_of_data(above: list[Row], numeric: list[int], first: Row) -> int:
    """Without a header, count in the incomplete rows just above the first complete one."""
    line = first.line
    for row in reversed(above):
        if not is_numeric(row.at(numeric[0])):
            break
        line = row.line
    return line


def _given_header(sheet: Sheet, line: int) -> Row | None:
    for row in (*sheet.rows, *sheet.comments):
        if row.line == line:
            return row
    if line != 0:
        raise ValueError(f"{sheet.word} {line}, given as the header, is empty or does not exist")
    return None


def _find_header(
    above: list[Row], comments: list[Row], numeric: list[int], width: int
) -> Row | None:
    """Prefer a row that names a time column, then the last row of names above the data."""

    def merit(row: Row) -> tuple[bool, int, int]:
        rank = max(time_rank(row.at(i)) for i in numeric)
        names = {bare(cell) for cell in row.cells if is_text(cell)} - {""}
        return len(row.cells) == width and sum(map(bool, row.cells)) > 1, rank, len(names)

    def fits(row: Row) -> bool:
        named = sum(bool(bare(row.at(i))) for i in numeric)
        is_data = bool(row.at(numeric[0])) and not is_text(row.at(numeric[0]))
        return named >= max(1, len(numeric) - 1) and not any(row.cells[width:]) and not is_data

    last_comment = [row for row in comments[-1:] if len(row.cells) == width]
    for rows in (above[-200:], last_comment):
        if timed := [row for row in rows if merit(row)[1]]:
            return _joined_with_next(max(timed, key=merit), above)
    return next((row for row in [*reversed(above), *last_comment] if fits(row)), None)


def _joined_with_next(header: Row, above: list[Row]) -> Row:
    """Complete a header of merged cells: "Year, Counts, " over ", hare, lynx"."""
    below = next((row for row in above if row.line == header.line + 1), None)
    if below is None or any(map(is_numeric, below.cells)):
        return header
    columns = range(max(len(header.cells), len(below.cells)))
    if any(below.at(i) and not header.at(i) for i in columns):
        return Row(below.line, [below.at(i) or header.at(i) for i in columns])
    return header


def _names(header: Row | None, rows: list[Row], first: Row, sheet: Sheet) -> list[str]:
    names = list(header.cells) if header else [""] * len(first.cells)
    if not sheet.separator:
        names += [""] * (max((len(row.cells) for row in rows), default=0) - len(names))
    elif sheet.separator != "," and _has_row_names(names, rows):
        names.insert(0, "")
    del names[MAX_COLUMNS:]
    uses = Counter(map(key, names))
    return [
        f"column {n}" if not name else f"{name} (column {n})" if uses[key(name)] > 1 else name
        for n, name in enumerate(names, 1)
    ]


def _has_row_names(names: list[str], rows: list[Row]) -> bool:
    """R's write.table starts each row with a name, and gives that column no heading."""
    if {len(row.cells) for row in rows} != {len(names) + 1}:
        return False
    return all(is_numeric(rows[0].cells[i]) for i, name in enumerate(names, 1) if time_rank(name))


def _with_time_downwards(sheet: Sheet, notes: list[str]) -> Sheet:
    """Transpose a table whose years run along its first row of numbers."""
    for index, row in enumerate(sheet.rows[:50]):
        found = {i: _YEAR_HEADING.fullmatch(cell) for i, cell in enumerate(row.cells)}
        years = {i: match[1] for i, match in found.items() if match}
        steps = [abs(int(b) - int(a)) for a, b in pairwise(years.values())]
        if len(steps) >= 4 and 2 * steps.count(1) > len(steps):
            notes.append(f"The years run along {sheet.word} {row.line}, with a series below each.")
            return _transposed(sheet.rows[index + 1 :], years)
        if sum(map(is_numeric, row.cells)) >= 4:
            break
    return sheet


def _transposed(rows: list[Row], years: dict[int, str]) -> Sheet:
    rows = [row for row in rows if any(is_numeric(row.at(i)) for i in years)]
    names = [" ".join(filter(None, row.cells[: min(years)])) or f"row {row.line}" for row in rows]
    body = [Row(i + 1, [year, *(row.at(i) for row in rows)]) for i, year in years.items()]
    return Sheet([Row(0, ["year", *names]), *body], word="column")
