"""Standard errors by resampling."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import whole


class Estimate(NamedTuple):
    """A statistic and its standard error, each a number or an array."""

    value: Any
    se: Any


def bootstrap(
    data: Any,
    statistic: Callable[[Any], Any],
    *,
    block: int = 1,
    size: int | None = None,
    resamples: int = 200,
    seed: int = 0,
) -> Estimate:
    """A statistic of the rows of `data`, and its standard error by the circular block bootstrap.

    Parameters
    ----------
    data : array, Series or DataFrame
    statistic : function
        Takes a resample, of the same type as `data`, and returns a number or an array.
    block : int
        How many consecutive rows are drawn together. Make it longer than their correlation.
    size : int, optional
        Give the error that a sample of this many rows would have, such as a paper's.

    Returns
    -------
    Estimate
        The pair ``(value, se)``.
    """
    data = data if hasattr(data, "iloc") else np.asarray(data)
    rows, block = len(data), whole("block", block)
    if rows < 2 * block:
        raise ValueError(f"{rows} rows are too few for a standard error: {2 * block} are needed")
    size = rows if size is None else whole("size", size, least=2)
    rng = np.random.default_rng(whole("seed", seed, least=0))
    replicates = []
    for _ in range(whole("resamples", resamples, least=2)):
        starts = rng.integers(rows, size=(-(-size // block), 1))
        chosen = (starts + np.arange(block)).ravel()[:size] % rows
        replicates.append(statistic(data.take(chosen, axis=0)))
    value = statistic(data)
    se = np.std(np.array(replicates, float), axis=0, ddof=1)
    return Estimate(value, np.multiply(value, 0) + se)  # labelled like the value
