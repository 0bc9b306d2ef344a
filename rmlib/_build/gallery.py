"""figures/README.md: the scorecard's tally, and every figure with a link to its notebook."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from .._notebook.catalog import PAPERS, Notebook
from .._notebook.scorecard import Row

_INTRODUCTION = """\
# Gallery

`make figures` writes this page and everything in this folder. [scorecard.csv](scorecard.csv)
sets each published number and claim beside ours. Where a paper can be read in two ways, each
reading has its own row.
"""


def gallery(links: Mapping[Notebook, Path], rows: Sequence[Row], figures: Path) -> str:
    """The page, given the file that each notebook's heading should link to."""
    built = [notebook for notebook in links if _files(notebook, figures)]
    lines = [_INTRODUCTION, "| paper | notebooks | agrees | differs |", "| --- | --: | --: | --: |"]
    papers = {paper: [n for n in built if n.paper == paper] for paper in PAPERS}
    papers = {paper: found for paper, found in papers.items() if found}
    for paper, found in papers.items():
        tally = Counter(row["verdict"] for row in rows if row["paper"] == paper)
        lines.append(f"| {PAPERS[paper]} | {len(found)} | {tally['agrees']} | {tally['differs']} |")
    for paper, found in papers.items():
        lines.append(f"\n## {PAPERS[paper]}")
        for notebook in found:
            own = [row for row in rows if (row["paper"], row["item"]) == (paper, notebook.item)]
            lines += _entry(notebook, links[notebook], own, figures)
    return "\n".join(lines) + "\n"


def _files(notebook: Notebook, figures: Path) -> list[Path]:
    found = (figures / notebook.paper).glob(f"{notebook.item}[._]*")
    return sorted(file for file in found if file.suffix in (".png", ".csv"))


def _entry(notebook: Notebook, link: Path, rows: Sequence[Row], figures: Path) -> list[str]:
    def address(path: Path) -> str:
        return quote(Path(os.path.relpath(path, figures)).as_posix())

    opening = "".join(cell["source"] for cell in notebook.cells("markdown")[:1]).split("\n\n")
    title = opening[0].lstrip("# ").strip() or notebook.item
    lines = [f"\n### [{title}]({address(link)})"]
    for text in opening[1:3]:  # without its links, which are relative to the notebook
        lines.append("\n" + re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", " ".join(text.split())))
    alts = {
        output["metadata"].get("suffix"): output["metadata"]["image/png"].get("alt", title)
        for cell in notebook.cells("code")
        for output in cell["outputs"]
        if "image/png" in output.get("metadata", {})
    }
    facts = []
    for file in _files(notebook, figures):
        if file.suffix == ".png":
            alt = alts.get(file.stem.removeprefix(notebook.item).lstrip("_"), title)
            lines.append(f"\n![{alt.replace('[', '(').replace(']', ')')}]({address(file)})")
        else:
            facts.append(f"[{file.name}]({address(file)})")
    if rows:
        tally = Counter(row["verdict"] for row in rows)
        facts.append(f"agrees: {tally['agrees']}, differs: {tally['differs']}")
    return lines + ([f"\n{' · '.join(facts)}"] if facts else [])
