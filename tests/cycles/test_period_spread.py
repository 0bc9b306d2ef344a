"""The errors of `period_spread`, on tables of cycles whose law is known."""

import numpy as np
import pandas as pd
import pytest

import rmlib


def table(periods):
    return pd.DataFrame({"path": 0, "cycle": range(len(periods)), "period": periods})


def test_the_cvs_error_allows_for_that_of_the_mean():
    """For exponential periods it is 1 / √n. The sd's error alone would give √2 times that."""
    samples = np.random.default_rng(1).exponential(size=(16, 10_000))
    errors = [rmlib.period_spread(table(periods)).se["CV"] for periods in samples]
    assert np.mean(errors) == pytest.approx(0.01, rel=0.1)


def test_cycles_on_either_side_of_a_dropped_one_are_not_neighbours():
    every_other = table(np.random.default_rng(1).normal(10, 1, 400))[::2]
    with pytest.raises(ValueError, match="no path has 2 cycles in a row"):
        rmlib.period_spread(every_other, lags=1)
