"""What a model shows of its own dicts."""

from collections.abc import Iterator, Mapping
from typing import Any


class ReadOnly(Mapping):
    """A view of a dict. Unlike Python's own, it can be pickled."""

    def __init__(self, items: dict) -> None:
        self._items = items

    def __getitem__(self, name: str) -> Any:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __reversed__(self) -> Iterator[str]:
        return reversed(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __or__(self, other: Mapping) -> dict:
        return {**self, **other}

    def __ror__(self, other: Mapping) -> dict:
        return {**other, **self}

    def copy(self) -> dict:
        return dict(self)

    def __repr__(self) -> str:
        return repr(self._items)
