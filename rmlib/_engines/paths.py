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
        The times of the samples.
    names : tuple of str
        The variables, then the fluctuating parameters.
    values : array, shape (names, times, paths)
        Every sample.

    Examples
    --------
    >>> import rmlib
    >>> deaths = rmlib.Network(lambda n: [(n, {"n": -1})], start={"n": 3})
    >>> run = rmlib.simulate(deaths, 50, paths=2, every=25, seed=1)
    >>> run["n"]
    array([[3., 3.],
           [0., 0.],
           [0., 0.]])
    >>> run.extinctions()
       path variable  time
    0     0        n  25.0
    1     1        n  25.0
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
        """The path with this `index`, as a table with a row for each time."""
        if whole("index", index, least=0) >= self.values.shape[2]:
            raise ValueError(f"there is no path {index} among {self.values.shape[2]}")
        return pd.DataFrame(self.values[:, :, index].T, pd.Index(self.t, name="t"), self.names)

    def extinctions(self) -> pd.DataFrame:
        """The populations that end at zero: path, variable, and the first time sampled so."""
        rows = []
        for name, zero in self._zeros.items():
            for path in np.flatnonzero(self[name][-1] == zero):
                alive = np.flatnonzero(self[name][:, path] != zero)
                first_zero = alive[-1] + 1 if len(alive) else 0
                rows.append((path, name, self.t[first_zero]))
        return pd.DataFrame(sorted(rows), columns=["path", "variable", "time"])

    def failures(self) -> pd.DataFrame:
        """The paths that ``on_failure="nan"`` has ended so far: path, time and cause."""
        rows = sorted((f.path, f.time, f.cause) for f in self._failures)
        return pd.DataFrame(rows, columns=["path", "time", "cause"])

    def __repr__(self) -> str:
        _, times, paths = self.values.shape
        return f"<Paths: {paths} of {', '.join(self.names)} at {times} times to {self.t[-1]:g}>"
