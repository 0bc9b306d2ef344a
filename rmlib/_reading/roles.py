"""Which column is the time, which name the series, and which hold the values."""

import re
from collections import Counter
from collections.abc import Container
from itertools import pairwise

import numpy as np

from .._messages import listed, option
from . import names
from .cells import Column, Table, is_date, is_missing, is_numeric, key, mostly_numeric
from .numbers import to_number

_YEAR = re.compile(r"(1\d|20)\d\d([.,]\d+)?")  # From 1000 to 2099, perhaps with decimals.
_FEWEST_ROW_NUMBERS = 5  # A shorter run of 1, 2, 3, ... may be counts.


def named_column(table: Table, name: str) -> int:
    """Find a column by its name in any letter case, or else by its number from 1."""
    keys = [key(heading) for heading in table.names]
    if key(name) in keys:
        return keys.index(key(name))
    if name.isdecimal() and 1 <= int(name) <= len(keys):
        return int(name) - 1
    raise ValueError(f'it has no column "{name}", only {listed(table.names, 12)}')


def time_columns(table: Table, notes: list[str]) -> list[int]:
    """Return the time column, or the year column and those that divide the year."""
    columns = {i: table.column(i) for i in range(len(table.names))}
    numeric = {i: column for i, column in columns.items() if mostly_numeric(column.cells)}
    ranks = {i: names.time_rank(column.name) for i, column in numeric.items()}
    if not any(ranks.values()):
        return [_time_by_content(numeric, table, notes)]
    highest = max(ranks.values())
    best = [i for i, rank in ranks.items() if rank == highest]
    if len(best) > 1:
        raise ValueError(
            f"each of {listed([table.names[i] for i in best])} may be the time. Choose, as in "
            f"{option('time', table.names[best[0]])}"
        )
    if highest == names.TimeRank.DATE or not names.mentions(table.names[best[0]], names.YEAR):
        return best  # Only a plain year leaves something for other columns to add.
    month = _first_named(table, names.MONTH)
    if month:
        clock = best + month + _first_named(table, names.DAY)
    else:
        clock = best + _first_named(table, names.PER_YEAR)
    if len(clock) > 1:
        notes.append(f"Took the time from {listed([table.names[i] for i in clock])}.")
    return clock


def label_columns(columns: dict[int, Column], times: np.ndarray) -> list[int]:
    """Choose the columns that say which series a row belongs to.

    A column of species always does. Others do when they are needed to tell apart the rows
    that share a time.
    """
    text = [i for i, column in columns.items() if _is_text(column)]
    species = [i for i in text if names.mentions(columns[i].name, names.SPECIES)]
    groups = [i for i, column in columns.items() if _names_a_group(column) and i not in species]
    chosen = species[:1]
    candidates = dict.fromkeys(species[1:] + groups + text)  # Each once, the likeliest first.
    for i in candidates:
        cells = columns[i].cells
        is_too_varied = len(set(cells)) > len(times) / 2  # Its series would have under two rows.
        starts_blank = cells[:1] == [""]
        if is_too_varied or starts_blank:
            continue  # It holds remarks, not labels.
        labels = [columns[j] for j in chosen]
        repeats_without = _repeats(times, labels)
        repeats_with = _repeats(times, [*labels, columns[i]])
        # Repeats in under a tenth of the rows are slips, and no sign of several series.
        if repeats_with < repeats_without and repeats_without >= len(times) / 10:
            chosen.append(i)
    return sorted(chosen)


def value_columns(columns: dict[int, Column], is_long: bool) -> list[int]:
    """Choose the columns of numbers, leaving out calendars, coordinates and row numbers."""
    values = [i for i, c in columns.items() if mostly_numeric(c.cells) and not _is_bookkeeping(c)]
    if is_long:  # Where a column names the series, one such as "count" is the only value.
        values = [i for i in values if names.bare(columns[i].name) in names.ABUNDANCE] or values
    if not values:
        raise ValueError(
            f"it has no column of values beside the time. Name one with {option('value', 'NAME')}"
        )
    return values


def _first_named(table: Table, words: Container[str]) -> list[int]:
    """Return the position of the first column with one of these names, as a list of one or none."""
    positions = [i for i, name in enumerate(table.names) if names.bare(name) in words]
    return positions[:1]


def _time_by_content(numeric: dict[int, Column], table: Table, notes: list[str]) -> int:
    """Take the one column of dates or years, or else the first numbers if they are in order."""
    cells = {i: list(filter(is_numeric, column.cells)) for i, column in numeric.items()}
    found = [i for i in cells if all(map(is_date, cells[i])) or _are_years(cells[i])]
    if len(found) != 1:
        leftmost = list(cells)[:1]
        found = [i for i in leftmost if _is_monotonic(cells[i])]
    if not found or len(table.names) < 2:
        raise ValueError(
            f"none of its columns ({listed(table.names)}) is clearly the time. Name it with "
            f"{option('time', 'NAME')}, or use {option('time', 'row')} for evenly spaced rows"
        )
    notes.append(f'Took "{table.names[found[0]]}" as the time.')
    return found[0]


def _are_years(cells: list[str]) -> bool:
    """Years, unlike counts of the same size, mostly follow one another at one step."""
    if not all(map(_YEAR.fullmatch, cells)):
        return False
    years = sorted({int(cell[:4]) for cell in cells})
    steps = Counter(later - earlier for earlier, later in pairwise(years))
    at_usual_step = max(steps.values(), default=0)
    return at_usual_step >= len(years) / 2


def _is_monotonic(cells: list[str]) -> bool:
    numbers = [to_number(cell.replace(",", "."), ".") for cell in cells]
    steps = np.diff(np.array(numbers, float))
    return bool((steps > 0).all() or (steps < 0).all())


def _is_text(column: Column) -> bool:
    return not mostly_numeric(column.cells) and not all(map(is_missing, column.cells))


def _names_a_group(column: Column) -> bool:
    """Match "Site", "plot_no" and "MainID", but not "Site 2" or "pelts per site"."""
    words = [word for word in names.bare(column.name).split() if word not in ("no", "code", "name")]
    return words[-1:] == ["id"] or " ".join(words) in names.PLACE | names.SPECIES


def _repeats(times: np.ndarray, labels: list[Column]) -> int:
    """Count the rows that have the time and the labels of an earlier row."""
    distinct = set(zip(times.tolist(), *(column.cells for column in labels), strict=True))
    return len(times) - len(distinct)


def _is_bookkeeping(column: Column) -> bool:
    is_calendar = bool(names.time_rank(column.name)) or is_date(column.cells[0])
    is_label = names.bare(column.name) in names.BOOKKEEPING or _names_a_group(column)
    return is_calendar or is_label or _numbers_the_rows(column)


def _numbers_the_rows(column: Column) -> bool:
    """Match an index that counts up from 0, as in pandas, or from 1, as in R."""
    size = len(column.cells)
    if size < _FEWEST_ROW_NUMBERS or names.bare(column.name) in names.ABUNDANCE:
        return False
    counting = [str(number) for number in range(size + 1)]
    return column.cells in (counting[:-1], counting[1:])
