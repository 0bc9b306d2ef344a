"""Equations that stand side by side are set one by one, so that they wrap on a narrow screen."""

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
    for block in list(page.findall(nodes.math_block)):
        parts = side_by_side(block.astext())
        if len(parts) > 1:
            formulas = [nodes.math(text=rf"\displaystyle {part}") for part in parts]
            line = nodes.paragraph("", "", *formulas)
            block.replace_self(nodes.container("", line, classes=["math-wrapper", "equations"]))
