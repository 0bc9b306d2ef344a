"""Standard errors by resampling."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import whole


class Estimate(NamedTuple):
    """A statistic and its standard error, each a number or an array.


    Attributes
    ----------
    value : float, array or Series
        The statistic of the whole sample.
    se : float, array or Series
        Its standard error, with the same shape and labels.

    Examples
    --------
    >>> import rmlib
    >>> period = rmlib.Estimate(value=9.7, se=0.3)
    >>> print(f"{period.value} ± {period.se}")
    9.7 ± 0.3
    """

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
        The sample, with a row for each observation.
    statistic : function
        Takes a resample, of the same type as `data`, and returns a number or an array.
    block : int
        How many consecutive rows are drawn together. Make it longer than their correlation.
    size : int, optional
        Give the error that a sample of this many rows would have, such as a paper's.
    resamples : int
        How many resamples are drawn. The standard error is the spread of their statistics.
    seed : int
        Seeds the resampling.

    Returns
    -------
    Estimate
        The pair ``(value, se)``.


    Examples
    --------
    The mean of 100 values with a standard deviation of 1 has a standard error of 1 / √100.

    >>> import rmlib
    >>> import numpy as np
    >>> mean, se = rmlib.bootstrap([9, 11] * 50, np.mean)
    >>> print(f"{mean:.1f} ± {se:.1f}")
    10.0 ± 0.1
    """
    data = data if hasattr(data, "iloc") else np.asarray(data)
    rows = len(data)
    block = whole("block", block)
    if rows < 2 * block:
        raise ValueError(f"{rows} rows are too few for a standard error: {2 * block} are needed")
    size = rows if size is None else whole("size", size, least=2)
    rng = np.random.default_rng(whole("seed", seed, least=0))
    resamples = whole("resamples", resamples, least=2)
    blocks = math.ceil(size / block)
    replicates = []
    for _ in range(resamples):
        starts = rng.integers(rows, size=(blocks, 1))
        positions = (starts + np.arange(block)).ravel()
        # A block that passes the last row goes on from the first, so all rows are equally likely.
        chosen = positions[:size] % rows
        replicates.append(statistic(data.take(chosen, axis=0)))
    value = statistic(data)
    se = np.std(np.array(replicates, float), axis=0, ddof=1)
    labelled_zeros = np.multiply(value, 0)  # Adding these gives the error the value's labels.
    return Estimate(value, labelled_zeros + se)
