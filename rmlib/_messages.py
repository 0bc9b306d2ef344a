"""Wording shared by messages."""

from collections.abc import Sequence


def option(name: str, value: str | float) -> str:
    """Spell an option both ways, as in ``max_gap=2 (--max-gap 2)``."""
    shown = f'"{value}"' if isinstance(value, str) else f"{value:g}"
    flag = "--" + name.replace("_", "-")
    return f"{name}={shown} ({flag} {shown})"


def listed(items: Sequence[object], most: int = 6) -> str:
    """Join the first few items with commas, and count the rest."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + rest


def counted(number: int, noun: str) -> str:
    """Write "1 gap" or "2 gaps"."""
    ending = "" if number == 1 else "s"
    return f"{number} {noun}{ending}"
