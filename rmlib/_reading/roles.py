"""Which column is the time, which name the series, and which hold the values."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from .._messages import listed, option
from . import names
from .cells import Column, is_date, is_missing, is_numeric, key, mostly_numeric
from .layout import Table
from .numbers import to_number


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
    best = [i for i, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1:
        raise ValueError(
            f"each of {listed([table.names[i] for i in best])} may be the time. Choose, as in "
            f"{option('time', table.names[best[0]])}"
        )
    if not names.mentions(table.names[best[0]], names.YEAR) or max(ranks.values()) > 4:
        return best
    month, day, part = (
        [i for i, name in enumerate(table.names) if names.bare(name) in words][:1]
        for words in (names.MONTH, names.DAY, names.PER_YEAR)
    )
    clock = best + (month + day if month else part)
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
    for i in dict.fromkeys(species[1:] + groups + text):
        if len(set(columns[i].cells)) > len(times) / 2 or not all(columns[i].cells[:1]):
            continue
        before, after = (_repeats(times, [columns[j] for j in js]) for js in (chosen, [*chosen, i]))
        if after < before and before >= len(times) / 10:
            chosen.append(i)
    return sorted(chosen)


def value_columns(columns: dict[int, Column], is_long: bool) -> list[int]:
    """Choose the columns of numbers, leaving out calendars, coordinates and row numbers."""
    values = [i for i, c in columns.items() if mostly_numeric(c.cells) and not _is_bookkeeping(c)]
    if is_long:
        values = [i for i in values if names.bare(columns[i].name) in names.ABUNDANCE] or values
    if not values:
        raise ValueError(
            f"it has no column of values beside the time. Name one with {option('value', 'NAME')}"
        )
    return values


def _time_by_content(numeric: dict[int, Column], table: Table, notes: list[str]) -> int:
    cells = {i: list(filter(is_numeric, column.cells)) for i, column in numeric.items()}
    found = [i for i in cells if all(map(is_date, cells[i])) or _are_years(cells[i])]
    if len(found) != 1:
        found = [i for i in list(cells)[:1] if _is_monotonic(cells[i])]
    if not found or len(table.names) < 2:
        raise ValueError(
            f"none of its columns ({listed(table.names)}) is clearly the time. Name it with "
            f"{option('time', 'NAME')}, or use {option('time', 'row')} for evenly spaced rows"
        )
    notes.append(f'Took "{table.names[found[0]]}" as the time.')
    return found[0]


def _are_years(cells: list[str]) -> bool:
    if not all(re.fullmatch(r"(1\d|20)\d\d([.,]\d+)?", cell) for cell in cells):
        return False
    years = sorted({int(cell[:4]) for cell in cells})
    steps = Counter(b - a for a, b in pairwise(years))
    return 2 * max(steps.values(), default=0) >= len(years)


def _is_monotonic(cells: list[str]) -> bool:
    steps = np.diff(np.array([to_number(cell.replace(",", "."), ".") for cell in cells], float))
    return bool((steps > 0).all() or (steps < 0).all())


def _is_text(column: Column) -> bool:
    return not mostly_numeric(column.cells) and not all(map(is_missing, column.cells))


def _names_a_group(column: Column) -> bool:
    """Match "Site", "plot_no" and "MainID", but not "Site 2" or "pelts per site"."""
    words = [word for word in names.bare(column.name).split() if word not in ("no", "code", "name")]
    return words[-1:] == ["id"] or " ".join(words) in names.PLACE | names.SPECIES


def _repeats(times: np.ndarray, labels: list[Column]) -> int:
    return len(times) - len(set(zip(times.tolist(), *(c.cells for c in labels), strict=True)))


def _is_bookkeeping(column: Column) -> bool:
    size = len(column.cells)
    counts_up = any(column.cells == [str(n) for n in range(n0, n0 + size)] for n0 in (0, 1))
    numbers_rows = counts_up and size > 4 and names.bare(column.name) not in names.ABUNDANCE
    is_calendar = names.time_rank(column.name) > 0 or is_date(column.cells[0])
    is_label = names.bare(column.name) in names.BOOKKEEPING or _names_a_group(column)
    return numbers_rows or is_calendar or is_label
