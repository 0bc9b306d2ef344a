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
        if "parameters" in cell["metadata"].get("tags", []):
            try:
                for line in ast.parse(cell["source"]).body:
                    assert isinstance(line, ast.Assign)
                    values[ast.unparse(line.targets[0])] = ast.literal_eval(line.value)
            except (AssertionError, SyntaxError, ValueError):
                raise ValueError(
                    f"{notebook.name}: the parameters cell may only assign literals"
                ) from None
    return values


def convert(notebook: Notebook, typed: Iterable[Sequence[str]]) -> dict[str, Any]:
    """Give each typed (name, text) the type of its default, or refuse it."""
    usual, values = defaults(notebook), {}
    for name, text in typed:
        if name == "output":
            raise ValueError("give the output folder with --output")
        known("parameter", [name], [other for other in usual if other != "output"])
        try:
            values[name] = text if isinstance(usual[name], str) else _like(_read(text), usual[name])
        except (SyntaxError, ValueError, OverflowError):
            kind = type(usual[name]).__name__
            raise ValueError(
                f"parameter {name} needs a value like {usual[name]!r} ({kind}), not {text!r}"
            ) from None
    return values


def _read(text: str) -> Any:
    words = {"true": True, "false": False, "none": None}
    return words[text.lower()] if text.lower() in words else ast.literal_eval(text.strip())


def _like(value: Any, default: Any) -> Any:
    if isinstance(default, list | tuple):
        items = value if isinstance(value, list | tuple) else [value]
        if not items:
            raise ValueError
        alike = len(set(map(type, default))) == 1
        return [_like(item, default[0]) if alike else item for item in items]
    if type(default) in (int, float) and type(value) in (int, float):
        if isinstance(default, int) and value != int(value):
            raise ValueError
        return type(default)(value)
    if default is None or type(value) is type(default):
        return value
    raise ValueError
