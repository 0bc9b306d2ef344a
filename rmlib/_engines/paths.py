"""Sampled paths, as the engines return them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._checks import Array, known, whole
from .block import Failure


@dataclass(frozen=True, eq=False)
class Paths:
    """Paths on a common grid of times. ``paths["x"]`` has the shape (times, paths).

    Attributes
    ----------
    t : array, shape (times,)
    names : tuple of str
        The variables, then the fluctuating parameters.
    values : array, shape (names, times, paths)
    """

    t: Array
    names: tuple[str, ...]
    values: Array
    _zeros: dict[str, float] = field(default_factory=dict)  # how each population's zero is stored
    _failures: tuple[Failure, ...] = ()

    def __getitem__(self, name: str) -> Array:
        known("variable", [name], self.names)
        return self.values[self.names.index(name)]

    def path(self, index: int = 0) -> pd.DataFrame:
        """One path as a table, indexed by time."""
        if whole("index", index, least=0) >= self.values.shape[2]:
            raise ValueError(f"there is no path {index} among {self.values.shape[2]}")
        return pd.DataFrame(self.values[:, :, index].T, pd.Index(self.t, name="t"), self.names)

    def extinctions(self) -> pd.DataFrame:
        """The populations that end at zero: path, variable, and the first time sampled so."""
        rows = []
        for name, zero in self._zeros.items():
            for path in np.flatnonzero(self[name][-1] == zero):
                alive = np.flatnonzero(self[name][:, path] != zero)
                rows.append((path, name, self.t[alive[-1] + 1 if len(alive) else 0]))
        return pd.DataFrame(sorted(rows), columns=["path", "variable", "time"])

    def failures(self) -> pd.DataFrame:
        """The paths that ``on_failure="nan"`` has ended so far: path, time and cause."""
        rows = sorted((f.path, f.time, f.cause) for f in self._failures)
        return pd.DataFrame(rows, columns=["path", "time", "cause"])

    def __repr__(self) -> str:
        _, times, paths = self.values.shape
        return f"<Paths: {paths} of {', '.join(self.names)} at {times} times to {self.t[-1]:g}>"
