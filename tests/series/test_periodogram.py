"""The periodogram against R's `spectrum`, and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rmlib
from rmlib.notebook import data_file

LYNX = pd.read_csv(data_file("lynx.csv")).lynx

# Keyed by length, every and spans. Each value is a line printed by R 4.2.2, from:
#   show <- function(s, rows)
#     cat(length(s$freq), sprintf("%.12g", c(s$freq[1], s$spec[rows])), "\n")
#   rows <- c(1, 2, 6, 12, 13, 30)
#   show(spectrum(lynx, plot = FALSE), c(rows, 60))
#   show(spectrum(lynx, spans = c(11, 11, 11), plot = FALSE), c(rows, 60))
#   halves <- kernel("modified.daniell", c(11, 11, 11))
#   show(spectrum(lynx, kernel = halves, plot = FALSE), c(rows, 60))
#   show(spectrum(ts(lynx[1:73], deltat = 0.25), spans = c(3, 5), plot = FALSE), c(rows, 37))
FROM_R = {
    (114, 1.0, ()): "60 0.00833333333333 1491369.08533 192249.983549 5487460.30416 "
    "39718652.6131 37928771.2381 295174.401826 90696.8043439",
    (114, 1.0, (11, 11, 11)): "60 0.00833333333333 3688196.29147 3901505.30533 5846028.47019 "
    "8362402.42521 8270425.43628 996671.083228 81570.7989999",
    (114, 1.0, (23, 23, 23)): "60 0.00833333333333 5858258.46284 5863437.91405 5788490.4374 "
    "5314208.81682 5197019.43664 1974988.74382 129700.18347",
    (73, 0.25, (3, 5)): "37 0.0533333333333 612723.271143 705886.804548 2023343.43385 "
    "414215.816838 379781.744551 29751.6418029 29370.043418",
}


@pytest.mark.parametrize(("length", "every", "spans"), FROM_R)
def test_agrees_with_r(length, every, spans):
    power = rmlib.periodogram(LYNX[:length], every=every, spans=spans)
    ours = [len(power), power.index[0], *power.iloc[[0, 1, 5, 11, 12, 29, -1]]]
    np.testing.assert_allclose(ours, np.array(FROM_R[length, every, spans].split(), float), 1e-10)


def test_an_ornstein_uhlenbeck_process_has_its_lorentzian():
    model = rmlib.SDE(lambda z: -z, lambda z: 0.5, start={"z": 0.0}, signed=["z"])
    z = rmlib.simulate(model, 400, seed=1, paths=128, step=0.05)["z"]
    power = rmlib.periodogram(z, every=0.05, spans=41).mean(axis=1).loc[0.1:1]
    np.testing.assert_allclose(power, 0.25 / (1 + (2 * np.pi * power.index) ** 2), rtol=0.08)


def test_each_column_is_a_series_of_its_own():
    table = pd.DataFrame({"count": LYNX, "ln": np.log(LYNX)})
    both = rmlib.periodogram(table, spans=5)
    np.testing.assert_allclose(both["ln"], rmlib.periodogram(table["ln"], spans=5))


@settings(deadline=None, derandomize=True, max_examples=30)
@given(st.integers(8, 114), st.floats(-50, 50), st.floats(0.1, 10), st.floats(0.01, 10))
def test_a_trend_changes_nothing_and_units_scale(length, slope, scale, every):
    series = LYNX[:length].to_numpy()
    plain = rmlib.periodogram(series, spans=3)
    moved = rmlib.periodogram(scale * series + slope * np.arange(length), every=every, spans=3)
    np.testing.assert_allclose(moved, plain * scale**2 * every, rtol=1e-8)
    np.testing.assert_allclose(moved.index, plain.index / every)


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        ([1, 2, np.nan, 4, 5], {}, "gap .* row 2"),
        ([1, 2, np.inf, 4, 5], {}, "finite"),
        (list("abcd"), {}, "real numbers"),
        ([1, 2], {}, "at least 4"),
        (np.ones((5, 2, 2)), {}, "shape"),
        (LYNX, {"every": 0}, "every must be positive"),
        (LYNX, {"spans": (3, 4)}, "odd .* not 4"),
        (LYNX, {"spans": 1}, "at least 3"),
        (LYNX, {"spans": 2.5}, "whole number"),
        (LYNX, {"spans": (61, 61)}, "too wide"),
    ],
)
def test_bad_input_is_named(series, options, message):
    with pytest.raises(ValueError, match=message):
        rmlib.periodogram(series, **options)
