import numpy as np
import pandas as pd
import pytest

import rmlib

SAMPLE = np.random.default_rng(1).normal(size=4000)


def test_the_error_of_a_mean_at_our_size_and_at_another():
    assert rmlib.bootstrap(SAMPLE, np.mean).se == pytest.approx(4000**-0.5, rel=0.15)
    assert rmlib.bootstrap(SAMPLE, np.mean, size=100).se == pytest.approx(0.1, rel=0.15)


def test_blocks_see_correlation():
    repeated = np.repeat(SAMPLE, 4)
    assert rmlib.bootstrap(repeated, np.mean, block=80).se == pytest.approx(4000**-0.5, rel=0.15)


def test_a_table_keeps_its_labels():
    value, se = rmlib.bootstrap(pd.DataFrame({"a": SAMPLE, "b": 3 * SAMPLE}), pd.DataFrame.mean)
    assert value["a"] == pytest.approx(SAMPLE.mean())
    assert se["b"] == pytest.approx(3 * se["a"])


def test_blocks_draw_the_first_and_last_rows_as_often_as_the_rest():
    drawn = []

    def record(rows):
        drawn.extend(rows)
        return rows.mean()

    rmlib.bootstrap(np.arange(10), record, block=5, resamples=2000)
    shares = np.bincount(drawn) / len(drawn)
    np.testing.assert_allclose(shares, 0.1, atol=0.006)  # about four standard errors
