"""The scorecard: each published result beside ours, with a computed verdict."""

import csv
import io
import math
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path

from .catalog import data_file

COLUMNS = ["paper", "item", "quantity", "published", "ours", "se", "verdict", "note"]
Row = dict[str, str]


def published(paper: str, item: str) -> dict[str, str]:
    """What the paper prints for each quantity of one figure or table."""
    rows = read(data_file(f"published/{paper}.csv"))
    return {row["quantity"]: row["published"] for row in rows if row["item"] == item}


def agrees(printed: str, ours: float, se: float, paper_se: float) -> bool:
    """Whether `ours` is within three combined standard errors and half the last printed digit."""
    last_digit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
    return abs(ours - float(printed)) <= 3 * math.hypot(se, paper_se) + last_digit / 2


def rounded(value: float, se: float) -> str:
    """`value` to the second digit of its standard error, or to six digits if it has none."""
    if not (math.isfinite(value) and 0 < se < math.inf):
        return f"{value + 0.0:.6g}"
    places = 1 - math.floor(math.log10(se))
    if places > 9:
        return f"{value:.3g}"
    return f"{round(value, places) + 0.0:.{max(places, 0)}f}"


def read(path: Path) -> list[Row]:
    if not path.exists():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def as_csv(rows: Iterable[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()
