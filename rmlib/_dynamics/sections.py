"""Straight lines in state space, each crossed in one direction, that divide a cycle."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array, known
from .limit_cycle import LimitCycle

_TERM = re.compile(r"([+-]?)((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)?(?:\*?([^\W\d]\w*))?(?=[+-]|$)")
_RESERVED = ("path", "cycle", "start", "period")


@dataclass(frozen=True)
class Sections:
    """Segment k is entered when ``lines[k, :-1] @ state`` rises through ``lines[k, -1]``."""

    names: list[str]
    lines: Array

    @classmethod
    def parse(
        cls, sections: Mapping[str, str], variables: Sequence[str], cut: str | None
    ) -> "Sections":
        """Read ``{"A": "y < 0.12", "B": "y > x - 0.2"}``, and put the segment `cut` first."""
        if not isinstance(sections, Mapping) or len(sections) < 1:
            raise ValueError(f"sections must be like {{'A': 'y < 0.12', ...}}, not {sections!r}")
        names = list(sections)
        if clashes := set(names) & set(_RESERVED):
            raise ValueError(f"a segment cannot be named {clashes.pop()!r}, like another column")
        if cut is not None:
            known("cut", [cut], names)
            names = names[names.index(cut) :] + names[: names.index(cut)]
        lines = np.array([_inequality(sections[name], variables) for name in names])
        lines[:, -1] *= -1
        return cls(names, lines)


def _inequality(text: str, variables: Sequence[str]) -> Array:
    """The coefficients, the constant last, of a linear form that is positive where `text` holds."""
    sides = re.split("[<>]=?", str(text).replace(" ", ""))
    if len(sides) == 2 and all(side and not _TERM.sub("", side) for side in sides):
        form = _linear(sides[0], variables) - _linear(sides[1], variables)
        if form[:-1].any():
            return form if ">" in text else -form
    raise ValueError(f"a section is a linear inequality such as 'y > 0.5*x - 0.2', not {text!r}")


def _linear(text: str, variables: Sequence[str]) -> Array:
    form = np.zeros(len(variables) + 1)
    for sign, number, name in _TERM.findall(text):
        if number or name:
            known("variable", [name] if name else [], variables)
            form[variables.index(name) if name else -1] += float(sign + (number or "1"))
    return form


def cycle_sections(cycle: LimitCycle) -> dict[str, str]:
    """Six sections, A to F, that follow from a limit cycle alone.

    All are rays from the equilibrium, so a path that goes round it cannot miss one. Take the
    box that just holds the orbit, with the prey along its bottom. A starts on the ray to the
    left, B straight down, C towards the middle of the bottom edge's right part, D to the right,
    E towards the top right corner, and F towards the middle of the left edge's upper part.
    The "prey" is the variable that peaks first.
    """
    table = cycle.orbit
    (x, y), (cx, cy) = table.columns, cycle.centre
    turn = np.sum((table[x] - cx) * np.gradient(table[y]) - (table[y] - cy) * np.gradient(table[x]))
    if turn < 0:
        x, y, cx, cy = y, x, cy, cx
    left, right = table[x].min() - cx, table[x].max() - cx
    down, up = table[y].min() - cy, table[y].max() - cy

    def number(value: float, span: float, sign: str = "") -> str:
        """Rounded, so that the last bits of the orbit do not matter."""
        return f"{round(value, 4 - int(np.floor(np.log10(span)))) + 0.0:{sign}.12g}"

    def ray(slope: float) -> str:
        slope = float(f"{slope:.4g}")
        return f"{slope!r}*{x} {number(cy - slope * cx, up - down, '+')}"

    return {
        "A": f"{y} < {number(cy, up - down)}",
        "B": f"{x} > {number(cx, right - left)}",
        "C": f"{y} > {ray(down / (right / 2))}",
        "D": f"{y} > {number(cy, up - down)}",
        "E": f"{y} > {ray(up / right)}",
        "F": f"{y} < {ray((up / 2) / left)}",
    }
