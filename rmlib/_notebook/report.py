"""What a notebook shows and, when the runner asks, writes."""

import base64
import html
import io
import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from PIL import Image

from .._files import write_atomically
from .._style import use_style
from . import scorecard, scores, verdicts
from .catalog import BEYOND
from .scores import Score
from .settings import Settings
from .text import as_html, as_text, is_labelled
from .verdicts import Verdict

_FILE_DPI = 150
_INLINE_DPI = 100
_INLINE_COLOURS = 256  # a palette keeps the stored notebook small
_AFTER_THE_FACT = "This reading was found after the fact"


class Report:
    """The figures, tables and scorecard rows of one notebook. Making one sets the figure style.

    Parameters
    ----------
    paper, item : str
        Such as "rubin2021" and "fig04".
    output : str
        The folder for files. If it is empty, results are shown and nothing is written.
    parameters : dict, optional
        The notebook's ``globals()``. Its parameters are compared with the paper's settings, in
        data/settings/<paper>.toml. If one differs, a notice says so and no row agrees or differs.

    Examples
    --------
    >>> from rmlib.notebook import Report
    >>> report = Report("rubin2021", "table2")
    >>> report.published("case 2: mean")
    24.74
    >>> report.number("case 2: mean", 24.75, 0.02)
    >>> report.scorecard()
    Agrees: 1. Differs: 0. Inconclusive: 0.
    ...
    """

    def __init__(
        self,
        paper: str,
        item: str,
        output: str = "",
        *,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        use_style()
        self._paper = paper
        self._item = item
        self._output = output
        self._published = scorecard.published(paper, item)
        self._scores: dict[str, Score] = {}  # by label, so that a cell can be run again
        self._settings = None if parameters is None else Settings(paper, item, parameters)
        self._announced = ""
        self._announce_changes()
        for name in self._settings.retired_in_use() if self._settings else []:
            _notice(f"The parameter {name} is retired, and has no effect.")

    @property
    def changed(self) -> dict[str, Any]:
        """The scientific parameters that differ from the paper's settings, with their values."""
        return self._settings.changed() if self._settings else {}

    def printed(self, quantity: str, item: str = "") -> str:
        """The paper's text for a `quantity` of this or another `item`, or "" if it gives none."""
        published = scorecard.published(self._paper, item) if item else self._published
        return published.get(quantity, "")

    def published(self, quantity: str, item: str = "") -> float:
        """What `printed` gives for `quantity` and `item`, as a number to draw, or else NaN."""
        return float(self.printed(quantity, item) or math.nan)

    def figure(self, figure: Figure, alt: str, *, suffix: str = "") -> None:
        """Show a figure with its alt text, and write it as <item>[_<suffix>].png and .pdf."""
        self._announce_changes()
        _fix_layout(figure)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=_FILE_DPI, metadata={"Software": None})
        if self._output:
            pdf = io.BytesIO()
            figure.savefig(pdf, format="pdf", dpi=_FILE_DPI, metadata={"CreationDate": None})
            self._write(suffix, "png", png.getvalue())
            self._write(suffix, "pdf", pdf.getvalue())
        plt.close(figure)
        content = {"image/png": _inline(png), "text/plain": alt}
        display(content, raw=True, metadata={"image/png": {"alt": alt}, "suffix": suffix})

    def table(self, table: pd.DataFrame, *, suffix: str = "", digits: int = 4) -> None:
        """Show `table` to so many `digits`, as `show` does, and write <item>[_<suffix>].csv."""
        text = as_text(table, digits)
        content = text.to_csv(index=is_labelled(text), lineterminator="\n")
        self._write(suffix, "csv", content.encode())
        self.show(text)

    def show(self, table: pd.DataFrame, *, digits: int = 4) -> None:
        """Show all of `table`, to `digits` significant digits, so that nbval checks every cell."""
        self._announce_changes()
        text = as_text(table, digits)
        plain = text.to_string(index=is_labelled(text))
        display({"text/plain": plain, "text/html": as_html(text)}, raw=True)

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
        counted: bool = True,
        after_the_fact: bool = False,
        inconclusive: str = "",
    ) -> None:
        """Score a printed number. One that the paper does not print is passed over.

        Of the rows on one quantity only the first is counted, so score the plainest reading first.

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
        counted : bool
            False for a row that is no evidence on the paper, such as one that repeats an input.
        after_the_fact : bool
            Whether the reading was found after seeing the results. It then says so, uncounted.
        inconclusive : str
            A reason why no test can decide the row, such as an input that cannot be had.
        """
        if quantity not in self._published:
            return
        verdict = verdicts.on_number(self._published[quantity], ours, se, paper_se)
        if inconclusive:
            verdict = Verdict(verdicts.INCONCLUSIVE, inconclusive)
        numbers = (float(ours), se, paper_se)
        self._score(quantity, reading, numbers, verdict, [note], why, counted, after_the_fact)

    def claim(
        self,
        quantity: str,
        statistic: float,
        se: float = 0.0,
        *,
        holds: bool | None = None,
        test: str,
        reading: str = "",
        why: str = "",
        above: float = -math.inf,
        below: float = math.inf,
        note: str = "",
        counted: bool = True,
        after_the_fact: bool = False,
        inconclusive: str = "",
    ) -> None:
        """Score a claim in words, by whether our statistic is clearly beyond a cut-off.

        A check of our own needs no published row: give it ``counted=False``.

        Parameters
        ----------
        statistic, se : float
            What we measured, and its standard error.
        test : str
            What the statistic is, such as "the ratio of the CVs". With `holds`, the whole test.
        above, below : float
            The claim holds if the statistic is above the one and below the other. Give either
            or both. Within three standard errors of a cut-off the row is inconclusive.
        holds : bool, optional
            In place of cut-offs, the outcome of a test that has no sampling error.
        quantity, reading, note, why, counted, after_the_fact, inconclusive
            As for `number`.
        """
        has_cut_off = math.isfinite(above) or math.isfinite(below)
        if has_cut_off == (holds is not None):
            raise ValueError("a claim needs either holds=, or a cut-off in above= or below=")
        if has_cut_off:
            verdict = verdicts.on_claim(statistic, se, above, below)
            test = f"{test} is {verdicts.describe_cut_offs(above, below)}"
        else:
            verdict = Verdict(verdicts.AGREES if holds else verdicts.DIFFERS)
        if inconclusive:
            verdict = Verdict(verdicts.INCONCLUSIVE, inconclusive)
        if quantity in self._published or self._paper == BEYOND or not counted:
            numbers = (float(statistic), se, 0.0)
            notes = [f"Test: {test}", note]
            self._score(quantity, reading, numbers, verdict, notes, why, counted, after_the_fact)

    def scorecard(self) -> None:
        """Show the tally and the rows scored so far, and write them for the scorecard."""
        self._announce_changes()
        changes = self._changes()
        not_scored = f"Not scored, because {changes}" if changes else ""
        rows = scores.as_rows(self._scores.values(), not_scored)
        in_file = [scores.for_file(row, self._paper, self._item) for row in rows]
        self._write("", "scorecard", scorecard.as_csv(in_file))
        if not_scored:
            print(f"{not_scored}.")
        elif rows:
            print(scores.headline(rows))
        else:
            print("With these parameters, nothing corresponds to a published result.")
        if rows:
            scores.show(rows)

    def _score(
        self,
        quantity: str,
        reading: str,
        numbers: tuple[float, float, float],
        verdict: Verdict,
        notes: list[str],
        why: str,
        counted: bool,
        after_the_fact: bool,
    ) -> None:
        """Keep a score. `numbers` are our value, its error and the paper's error."""
        self._announce_changes()
        if after_the_fact:
            notes.append(_AFTER_THE_FACT)
        printed = self.printed(quantity)
        may_count = counted and bool(printed) and not after_the_fact
        score = Score(quantity, reading, printed, *numbers, verdict, tuple(notes), why, may_count)
        self._scores[score.label] = score

    def _changes(self) -> str:
        """The changed parameters in words, such as "sigma is 0.1, not 0.2"."""
        if self._settings is None:
            return ""
        usual = self._settings.scientific
        changes = [f"{name} is {x!r}, not {usual[name]!r}" for name, x in self.changed.items()]
        return "; ".join(changes)

    def _announce_changes(self) -> None:
        """Show a notice for changes that have had none. A cell may be edited at any time."""
        changes = self._changes()
        if changes == self._announced:
            return
        self._announced = changes
        usual = "the stored settings" if self._paper == BEYOND else "the paper's settings"
        _notice(
            f"These are not {usual}: {changes}. The prose on this page, and any value marked "
            f"as a paper's, describe {usual}. Our figures and tables show yours, and nothing "
            "is scored. To go back, restore the values and run all cells."
        )

    def _write(self, suffix: str, extension: str, content: bytes) -> None:
        if self._output:
            name = f"{self._item}_{suffix}" if suffix else self._item
            write_atomically(Path(self._output) / f"{name}.{extension}", content)


def _notice(text: str) -> None:
    """Display `text` in Jupyter's box for a warning."""
    box = f'<div class="alert alert-warning">{html.escape(text)}</div>'
    display({"text/plain": text, "text/html": box}, raw=True)


def _fix_layout(figure: Figure) -> None:
    """Lay the figure out for good. While it has a layout engine, saving draws it twice."""
    if engine := figure.get_layout_engine():
        dpi = figure.dpi
        figure.set_dpi(_FILE_DPI)
        with suppress(ValueError):  # as Matplotlib does, for a figure that has no room
            engine.execute(figure)
        figure.set_dpi(dpi)
    with plt.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        figure.set_layout_engine(None)  # which means "as those two settings say"


def _inline(png: io.BytesIO) -> str:
    """A smaller copy of a picture, encoded for a notebook."""
    image = Image.open(png).convert("RGB")
    width, height = (side * _INLINE_DPI // _FILE_DPI for side in image.size)
    small = image.resize((width, height), Image.Resampling.HAMMING)
    content = io.BytesIO()
    small.quantize(_INLINE_COLOURS, Image.Quantize.FASTOCTREE).save(content, "png")
    return base64.b64encode(content.getvalue()).decode()
