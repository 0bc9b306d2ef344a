"""Split a kernel's straight-line code into short loops over the lanes.

exp and its like are long chains of operations that wait on each other. Alone in a loop, the
processor overlaps one lane's chain with the next, which nearly doubles the speed of a step in
logarithms. The arithmetic, and so every bit of the result, is unchanged.
"""

import re
from collections import defaultdict

from ..random.streams import LANES

_SLOW = ("exp(", "expm1(", "log(", "log1p(", "sin(", "cos(", "tanh(")
_LOADS = ("table[", "draws[")


def split(assignments: list[str], ending: list[str], free_row: int) -> tuple[list[list[str]], int]:
    """Return the loops' bodies, and how many rows from `free_row` carry values between them.

    `assignments` read the table and compute; `ending` holds the lines that write to it.
    """
    values = dict(line.split(" = ") for line in assignments)
    loops = _group(values)
    loops[-1] += ending
    places = {name: value for name, value in values.items() if value.startswith(_LOADS)}
    spare = 0
    for loop in reversed(loops):
        made = [name for name, value in values.items() if f"{name} = {value}" in loop]
        needed = dict.fromkeys(name for line in loop for name in _names(line) if name not in made)
        loop += [f"{places[name]} = {name}" for name in made if name in places]
        for name in needed:
            if name not in places:
                places[name] = f"table[{(free_row + spare) * LANES} + lane]"
                spare += 1
        loop[:0] = [f"{name} = {places[name]}" for name in needed]
    return loops, spare


def _group(values: dict[str, str]) -> list[list[str]]:
    """Put arithmetic in even stages and each slow call in an odd one, as early as can be."""
    stages: dict[str, int] = {}
    loops: dict[tuple[int, str], list[str]] = defaultdict(list)
    for name, value in values.items():
        ready = max((stages[operand] for operand in _names(value)), default=0)
        slow = value.startswith(_SLOW)
        stages[name] = ready + ready % 2 + slow
        if not value.startswith(_LOADS):
            loops[stages[name], name if slow else ""].append(f"{name} = {value}")
    return [loops[key] for key in sorted(loops)] or [[]]


def _names(text: str) -> list[str]:
    return re.findall(r"\bv\d+\b", text)
