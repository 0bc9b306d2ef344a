"""Straight lines in state space, each crossed in one direction, that divide a cycle."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array, known
from .limit_cycle import LimitCycle

# One term of a sum, such as "-0.5*x", "x" or "2e-3", in a text without spaces
_TERM = re.compile(
    r"""
    ([+-]?)                                    # its sign
    ((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)?       # a number
    (?:\*?([^\W\d]\w*))?                       # a variable
    (?=[+-]|$)                                 # and then the next term, or the end
    """,
    re.VERBOSE,
)
_RESERVED = ("path", "cycle", "start", "period")  # the other columns of a table of cycles
_DIGITS = 4  # of a derived section, so that the last bits of the orbit do not matter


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
            first = names.index(cut)
            names = names[first:] + names[:first]
        lines = np.array([_inequality(sections[name], variables) for name in names])
        lines[:, -1] *= -1  # the constant goes to the other side, as the level
        return cls(names, lines)


def _inequality(text: str, variables: Sequence[str]) -> Array:
    """The coefficients, the constant last, of a linear form that is positive where `text` holds."""
    sides = re.split("[<>]=?", str(text).replace(" ", ""))
    if len(sides) == 2 and all(map(_is_sum_of_terms, sides)):
        form = _linear(sides[0], variables) - _linear(sides[1], variables)
        has_a_variable = form[:-1].any()
        if has_a_variable:
            return form if ">" in text else -form
    raise ValueError(f"a section is a linear inequality such as 'y > 0.5*x - 0.2', not {text!r}")


def _is_sum_of_terms(text: str) -> bool:
    left_over = _TERM.sub("", text)
    return text != "" and left_over == ""


def _linear(text: str, variables: Sequence[str]) -> Array:
    """The coefficient of each variable in a sum of terms, and then its constant."""
    form = np.zeros(len(variables) + 1)
    for sign, number, name in _TERM.findall(text):
        if name:
            known("variable", [name], variables)
            form[variables.index(name)] += float(sign + (number or "1"))
        elif number:
            form[-1] += float(sign + number)
    return form


def cycle_sections(cycle: LimitCycle) -> dict[str, str]:
    """Six sections, A to F, that follow from a limit cycle alone.

    All are rays from the equilibrium, so a path that goes round it cannot miss one. Take the
    box that just holds the orbit, with the prey along its bottom. A starts on the ray to the
    left, B straight down, C towards the middle of the bottom edge's right part, D to the right,
    E towards the top right corner, and F towards the middle of the left edge's upper part.
    The "prey" is the variable that peaks first.

    Parameters
    ----------
    cycle : LimitCycle
        From `limit_cycle`.

    Returns
    -------
    dict
        Each segment's name, and the inequality that becomes true on entering it.

    Examples
    --------
    >>> import rmlib
    >>> sections = rmlib.cycle_sections(rmlib.limit_cycle(rmlib.RosenzweigMacArthur()))
    >>> sections["A"], sections["B"]
    ('y < 0.14531', 'x > 0.225')
    """
    x, y = cycle.orbit.columns
    centre = dict(zip(cycle.orbit.columns, cycle.centre, strict=True))
    about_centre = cycle.orbit - cycle.centre
    if _swept_area(about_centre[x], about_centre[y]) < 0:
        x, y = y, x  # with the prey on the x-axis, the orbit runs anticlockwise
    left = about_centre[x].min()
    right = about_centre[x].max()
    down = about_centre[y].min()
    up = about_centre[y].max()

    def ray(slope: float) -> str:
        """The right-hand side of the line through the centre."""
        slope = float(f"{slope:.{_DIGITS}g}")
        intercept = _rounded(centre[y] - slope * centre[x], up - down)
        return f"{slope!r}*{x} {intercept:+.12g}"

    level = _rounded(centre[y], up - down)
    return {
        "A": f"{y} < {level:.12g}",
        "B": f"{x} > {_rounded(centre[x], right - left):.12g}",
        "C": f"{y} > {ray(down / (right / 2))}",
        "D": f"{y} > {level:.12g}",
        "E": f"{y} > {ray(up / right)}",
        "F": f"{y} < {ray((up / 2) / left)}",
    }


def _swept_area(x: Array, y: Array) -> float:
    """The area within a closed curve, which is negative if the curve runs clockwise."""
    return float(np.sum(x * np.gradient(y) - y * np.gradient(x)) / 2)


def _rounded(value: float, span: float) -> float:
    """`value` to `_DIGITS` places beyond the first digit of `span`, and never -0.0."""
    places = _DIGITS - int(np.floor(np.log10(span)))
    return round(value, places) + 0.0
