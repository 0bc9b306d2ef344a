"""What a notebook shows and, when the runner asks, writes."""

import base64
import html
import io
from collections import Counter
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from PIL import Image

from .._files import write_atomically
from .._style import use_style
from . import scorecard
from .scorecard import Row

_FILE_DPI, _INLINE_DPI = 150, 100


class Report:
    """The figures, tables and scorecard rows of one notebook. Making one sets the figure style.

    Parameters
    ----------
    paper, item : str
        Such as "rubin2021" and "fig04".
    output : str
        The folder for files. If it is empty, results are shown and nothing is written.

    Examples
    --------
    >>> from rmlib.notebook import Report
    >>> report = Report("rubin2021", "table2")
    >>> report.number("case 2: mean", 24.75, 0.02)
    >>> report.scorecard()
    Agrees: 1. Differs: 0.
    ...
    """

    def __init__(self, paper: str, item: str, output: str = "") -> None:
        use_style()
        self._paper, self._item, self._output = paper, item, output
        self._published = scorecard.published(paper, item)
        self._rows: dict[str, Row] = {}

    def figure(self, figure: Figure, alt: str, *, suffix: str = "") -> None:
        """Show a figure with its alt text, and write it as <item>[_<suffix>].png and .pdf."""
        png, pdf, inline = io.BytesIO(), io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=_FILE_DPI, metadata={"Software": None})
        if self._output:
            figure.set_layout_engine("none")  # keep the layout just found
            figure.savefig(pdf, format="pdf", dpi=_FILE_DPI, metadata={"CreationDate": None})
            self._write(suffix, "png", png.getvalue())
            self._write(suffix, "pdf", pdf.getvalue())
        plt.close(figure)
        image = Image.open(png).convert("RGB")
        width, height = (side * _INLINE_DPI // _FILE_DPI for side in image.size)
        small = image.resize((width, height), Image.Resampling.HAMMING)
        small.quantize(256, Image.Quantize.FASTOCTREE).save(inline, "png")
        content = {"image/png": base64.b64encode(inline.getvalue()).decode(), "text/plain": alt}
        display(content, raw=True, metadata={"image/png": {"alt": alt}, "suffix": suffix})

    def table(self, table: pd.DataFrame, *, suffix: str = "", digits: int = 4) -> None:
        """Show `table` to so many `digits`, as `show` does, and write <item>[_<suffix>].csv."""
        text = _as_text(table, digits)
        self._write(suffix, "csv", text.to_csv(index=_labelled(text), lineterminator="\n").encode())
        self.show(text)

    def show(self, table: pd.DataFrame, *, digits: int = 4) -> None:
        """Show all of `table`, to `digits` significant digits, so that nbval checks every cell."""
        text, index = _as_text(table, digits), _labelled(table)
        page = " ".join(text.to_html(index=index, border=0).split())
        display({"text/plain": text.to_string(index=index), "text/html": page}, raw=True)

    def number(
        self,
        quantity: str,
        ours: float,
        se: float = 0.0,
        *,
        paper_se: float = 0.0,
        reading: str = "",
        note: str = "",
        why: str = "",
    ) -> None:
        """Score a printed number. One that the paper does not print is passed over.

        Parameters
        ----------
        quantity : str
            Its name in data/published/<paper>.csv.
        ours, se : float
            Our value and its standard error, which is zero for an exact result.
        paper_se : float
            The standard error at the paper's own sample size.
        reading : str
            Where the paper is ambiguous, names the reading that this row takes.
        note, why : str
            A remark, and the cause that is added to it if the number differs.
        """
        if quantity in self._published:
            holds = scorecard.agrees(self._published[quantity], ours, se, paper_se)
            self._score(quantity, reading, ours, se, paper_se, holds, note, why)

    def claim(
        self,
        quantity: str,
        statistic: float,
        se: float = 0.0,
        *,
        holds: bool,
        test: str,
        reading: str = "",
        why: str = "",
    ) -> None:
        """Score a claim: `holds` is the outcome of the stated `test` on our `statistic`.

        Claims beyond the papers need no published row. `quantity`, `se`, `reading` and `why`
        are as for `number`.
        """
        if quantity in self._published or self._paper == "beyond":
            self._score(quantity, reading, statistic, se, 0.0, holds, f"Test: {test}", why)

    def scorecard(self) -> None:
        """Show the rows scored so far, and write them for the scorecard."""
        rows = list(self._rows.values())
        self._write("", "scorecard", scorecard.as_csv(map(self._for_file, rows)))
        if not rows:
            print("With these parameters, nothing corresponds to a published result.")
            return
        tally = Counter(row["verdict"] for row in rows)
        print(f"Agrees: {tally['agrees']}. Differs: {tally['differs']}.")
        notes = list(dict.fromkeys(row["note"] for row in rows if row["note"]))
        table = pd.DataFrame(rows)
        table["note"] = [str(notes.index(note) + 1) if note else "" for note in table.note]
        self.show(table.loc[:, (table != "").any()])
        if notes:
            plain = "\n".join(f"{i}. {note}" for i, note in enumerate(notes, 1))
            page = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
            display({"text/plain": plain, "text/html": f"<ol>{page}</ol>"}, raw=True)

    def _score(
        self,
        quantity: str,
        reading: str,
        ours: float,
        se: float,
        paper_se: float,
        holds: bool,
        note: str,
        why: str,
    ) -> None:
        remarks = [note, "" if holds else why or "The cause is unknown"]
        label = f"{quantity} [{reading}]" if reading else quantity
        self._rows[label] = {
            "quantity": label,
            "published": self._published.get(quantity, ""),
            "paper's se": scorecard.rounded(paper_se, paper_se) if paper_se else "",
            "ours": scorecard.rounded(float(ours), se),
            "se": scorecard.rounded(se, se),
            "verdict": "agrees" if holds else "differs",
            "note": " ".join(f"{remark.rstrip('.')}." for remark in remarks if remark),
        }

    def _for_file(self, row: Row) -> Row:
        row = {"paper": self._paper, "item": self._item} | row
        if paper_se := row.pop("paper's se"):
            row["note"] = f"{row['note']} Paper's se: {paper_se}.".strip()
        return row

    def _write(self, suffix: str, extension: str, content: bytes) -> None:
        if self._output:
            name = f"{self._item}_{suffix}" if suffix else self._item
            write_atomically(Path(self._output) / f"{name}.{extension}", content)


def _labelled(table: pd.DataFrame) -> bool:
    """Whether the index says more than a row's number."""
    return table.index.name is not None or table.index.dtype.kind != "i"


def _as_text(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    def cell(value: object) -> str:
        if not isinstance(value, float):
            return "" if value is None or value is pd.NA else str(value)
        if 10**digits <= abs(value) < 1e9:
            return f"{float(f'{value:.{digits}g}'):.0f}"
        return "" if value != value else f"{value + 0.0:.{digits}g}"

    return pd.DataFrame(table).astype(object).map(cell)
