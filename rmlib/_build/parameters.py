"""A notebook's parameters, and values typed for them on the command line."""

import ast
from collections.abc import Iterable, Sequence
from typing import Any

from .._checks import known
from .._notebook.catalog import Notebook


def defaults(notebook: Notebook) -> dict[str, Any]:
    """The literals that the cell tagged `parameters` assigns."""
    values = {}
    for cell in notebook.cells("code"):
        if "parameters" not in cell["metadata"].get("tags", []):
            continue
        try:
            values.update(_assigned_literals(cell["source"]))
        except (SyntaxError, ValueError):
            message = f"{notebook.name}: the parameters cell may only assign literals"
            raise ValueError(message) from None
    return values


def _assigned_literals(source: str) -> dict[str, Any]:
    """Read lines of the form `name = literal`, without running them."""
    values = {}
    for statement in ast.parse(source).body:
        if not isinstance(statement, ast.Assign):
            raise ValueError("not an assignment")
        name = ast.unparse(statement.targets[0])
        values[name] = ast.literal_eval(statement.value)
    return values


def convert(notebook: Notebook, typed: Iterable[Sequence[str]]) -> dict[str, Any]:
    """Give each typed (name, text) the type of its default, or refuse it."""
    usual = defaults(notebook)
    values = {}
    for name, text in typed:
        if name == "output":
            raise ValueError("give the output folder with --output")
        known("parameter", [name], [other for other in usual if other != "output"])
        if isinstance(usual[name], str):
            values[name] = text
            continue
        try:
            values[name] = _like(_read(text), usual[name])
        except (SyntaxError, ValueError, OverflowError):
            kind = type(usual[name]).__name__
            raise ValueError(
                f"parameter {name} needs a value like {usual[name]!r} ({kind}), not {text!r}"
            ) from None
    return values


def _read(text: str) -> Any:
    """A Python literal. True, False and None may be typed in any case."""
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    return ast.literal_eval(text.strip())


def _like(value: Any, default: Any) -> Any:
    """`value` in the type of `default`, or a ValueError if that would change its meaning."""
    if isinstance(default, list | tuple):
        items = value if isinstance(value, list | tuple) else [value]
        if not items:
            raise ValueError("an empty list")
        item_types = {type(item) for item in default}
        if len(item_types) != 1:
            return list(items)  # the default sets no one type
        return [_like(item, default[0]) for item in items]
    # Exact types are compared, because isinstance takes True for an int.
    if type(default) in (int, float) and type(value) in (int, float):
        if isinstance(default, int) and value != int(value):
            raise ValueError("not a whole number")
        return type(default)(value)
    if default is None or type(value) is type(default):
        return value
    raise ValueError("another type")
