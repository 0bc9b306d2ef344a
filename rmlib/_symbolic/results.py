"""What a model's function returns, as plain lists and dicts, whatever containers it came in."""

import types
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .expression import as_term

# How the field of a named tuple may refer to the variable x
_FIELD_NAMES = ("{}", "d{}", "d{}dt", "d{}_dt", "{}_dot", "{}dot")


def tidy(result: Any, variables: Sequence[str] = ()) -> Any:
    """`result` as nested lists and dicts of terms. Labels decide the order of the `variables`."""
    if result is None:
        raise ValueError("it returns None. Is a return statement missing?")
    if isinstance(result, np.matrix):
        raise ValueError("it returns an np.matrix. Use np.array, and @ for a matrix product")
    if hasattr(type(result), "_fields"):
        result = _in_order(result, variables)
    elif hasattr(type(result), "iterrows"):  # a DataFrame, whose items would be its columns
        rows = {label: list(row) for label, row in result.iterrows()}
        result = rows if _is_labelled(rows) else list(rows.values())
    if isinstance(result, Mapping) or _is_labelled(result):
        return {name: tidy(value) for name, value in result.items()}
    if isinstance(result, list | tuple | types.GeneratorType) or getattr(result, "ndim", 0) > 0:
        return [tidy(value) for value in result]
    return as_term(result)


def _is_labelled(result: Any) -> bool:
    """Whether `result` is like a pandas Series with names."""
    return hasattr(result, "items") and all(isinstance(name, str) for name, _ in result.items())


def _in_order(result: Any, variables: Sequence[str]) -> Sequence:
    """A named tuple's values: by name, if its fields name the variables, or else as they stand."""
    for pattern in _FIELD_NAMES:
        fields = [pattern.format(name) for name in variables]
        if set(fields) == set(result._fields):
            return [getattr(result, field) for field in fields]
    for field, name in zip(result._fields, variables, strict=False):
        if field in variables and field != name:
            raise ValueError(f"it returns the field {field} in the place of the variable {name}")
    return result
