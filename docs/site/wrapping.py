"""Where a line of text may break, and how a table of sentences is set on a phone."""

import re

from docutils import nodes
from sphinx.application import Sphinx

from .scorecard_page import PAGE as SCORECARD

_LONGEST_UNBROKEN_CODE = 24  # characters, which fit in half the width of a phone
_LONGEST_PHRASE = 90  # characters; a longer cell counts as prose


def keep_errors(app: Sphinx, page: nodes.document) -> None:
    """A number stays on one line with its error."""
    for paragraph in page.findall(nodes.paragraph):
        for text in list(paragraph.findall(nodes.Text)):
            joined = re.sub(r"(?<=\d)[ \n]±[ \n](?=\d)", "\N{NBSP}±\N{NBSP}", text)
            if joined != text and not isinstance(text.parent, nodes.literal | nodes.math):
                text.parent.replace(text, nodes.Text(joined))


def keep_options(app: Sphinx, page: nodes.document) -> None:
    """A browser would end a line with the hyphens of an option such as `--raw`."""
    for code in page.findall(nodes.literal):
        if code.astext().startswith("-") and len(code.astext()) <= _LONGEST_UNBROKEN_CODE:
            code["classes"].append("unbroken")


def label_cells(app: Sphinx, page: nodes.document) -> None:
    """Three columns of sentences do not fit a phone, so there each row is a labelled paragraph."""
    if app.env.docname == SCORECARD.removesuffix(".md"):
        return  # its style sheet has labels of its own
    for table in page.findall(nodes.table):
        header, *rows = table.findall(nodes.row)
        cells = [cell for row in rows for cell in row.children]
        if len(header) < 3 or all(len(cell.astext()) <= _LONGEST_PHRASE for cell in cells):
            continue
        table["classes"].append("stacked")
        for row in rows:
            for heading, cell in zip(header.children, row.children, strict=True):
                if heading.astext() and cell.astext():
                    words = [word.deepcopy() for word in heading[0].children]
                    label = nodes.inline("", "", *words, nodes.Text(": "), classes=["column"])
                    cell[0].insert(0, label)
