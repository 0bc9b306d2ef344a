"""Where a line of mathematics may break: between equations, and not before punctuation."""

import re

from docutils import nodes
from sphinx.application import Sphinx


def side_by_side(tex: str) -> list[str]:
    r"""The formulas between the \qquads, or the whole if a cut would break a group."""
    parts = [part.strip() for part in tex.split(r"\qquad") if part.strip()]
    pairs = [(r"(?<!\\)\{", r"(?<!\\)\}"), (r"\\left\b", r"\\right\b"), (r"\\begin\b", r"\\end\b")]
    for part in parts:
        if any(len(re.findall(a, part)) != len(re.findall(b, part)) for a, b in pairs):
            return [tex]
    return parts


def let_equations_wrap(app: Sphinx, page: nodes.document) -> None:
    """Equations that stand side by side are set one by one, so that they wrap on a phone."""
    for block in list(page.findall(nodes.math_block)):
        parts = side_by_side(block.astext())
        if len(parts) > 1:
            formulas = [nodes.math(text=rf"\displaystyle {part}") for part in parts]
            line = nodes.paragraph("", "", *formulas)
            block.replace_self(nodes.container("", line, classes=["math-wrapper", "equations"]))


def keep_punctuation(app: Sphinx, page: nodes.document) -> None:
    """A browser takes a formula for a picture, and would begin a line with the comma after it."""
    for formula in list(page.findall(nodes.math)):
        line = formula.parent
        place = line.index(formula)
        text = line[place + 1] if place + 1 < len(line) else None
        if isinstance(text, nodes.Text) and (marks := re.match(r"[,.;:?)]+", text)):
            pair = nodes.inline("", "", formula, nodes.Text(marks[0]), classes=["unbroken"])
            line[place : place + 2] = [pair, nodes.Text(text[marks.end() :])]
