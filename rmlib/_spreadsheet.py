"""Text that stays text when a CSV file is opened in a spreadsheet.

A spreadsheet takes a cell that starts with one of a few signs for a formula. An apostrophe in
front prevents that. A cell that is just a number is left as it is.
"""

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# Text that has such an apostrophe already gets another, so that `unescaped` can undo it.
_FORMULA = re.compile(r"'*\s*[-=+@＝＋－＠]")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?|inf)", re.ASCII)


def escaped(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def unescaped(cell: Any) -> Any:
    is_escaped = isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell)
    return cell[1:] if is_escaped else cell


def as_csv(
    table: "pd.DataFrame", *, index: bool = False, float_format: str | None = "%.10g"
) -> str:
    """A table as CSV, with every cell, label and heading escaped."""
    safe = table.rename(index=escaped, columns=escaped)
    safe.index.names = [escaped(name) for name in table.index.names]
    safe.columns.names = [escaped(name) for name in table.columns.names]
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, safe.iloc[:, position].map(escaped))
    return safe.to_csv(index=index, float_format=float_format, lineterminator="\n")
