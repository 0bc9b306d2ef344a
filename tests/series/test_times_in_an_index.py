"""`peak_times` and `periodogram` take their times from a pandas index."""

import numpy as np
import pandas as pd
import pytest

import rmlib

WAVE = 2 + np.cos(2 * np.pi * np.arange(120) / 12)
PEAKS = np.arange(12, 120, 12)
INDEXES = {  # each with the wave's period
    "years": (pd.Index(1900 + np.arange(120) / 4), 3),
    "weeks": (pd.date_range("2000-01-01", periods=120, freq="7D"), 84),
    "months": (pd.date_range("2000-01-01", periods=120, freq="MS"), 1),
    "durations": (pd.timedelta_range(0, periods=120, freq="6h"), 3),
}


@pytest.mark.parametrize("name", INDEXES)
def test_peaks_and_frequencies_are_in_the_indexs_units(name):
    index, period = INDEXES[name]
    series = pd.Series(WAVE, index)
    np.testing.assert_array_equal(rmlib.peak_times(series), index[PEAKS])
    np.testing.assert_array_equal(rmlib.peak_times(WAVE, list(index)), index[PEAKS])
    assert 1 / rmlib.periodogram(series).idxmax() == pytest.approx(period)
    assert 1 / rmlib.periodogram(series.to_frame()).idxmax().item() == pytest.approx(period)


def test_periods_and_plain_dates_are_dates_too():
    months = INDEXES["months"][0]
    for index in (months.to_period(), months.date, months.tz_localize("UTC")):
        np.testing.assert_array_equal(rmlib.peak_times(pd.Series(WAVE, index)), months[PEAKS])


def test_times_that_are_given_overrule_the_index_and_labels_are_no_times():
    series = pd.Series(WAVE, INDEXES["years"][0])
    assert rmlib.peak_times(series, range(120)).tolist() == PEAKS.tolist()
    assert 1 / rmlib.periodogram(series, every=2).idxmax() == pytest.approx(24)
    assert rmlib.peak_times(series.rename("t{}".format)).tolist() == PEAKS.tolist()


def test_gaps_in_an_index_or_a_mask_are_refused():
    with pytest.raises(ValueError, match="goes from 49 to 51"):
        rmlib.periodogram(pd.Series(WAVE).drop(50))
    masked = np.ma.array(WAVE, mask=np.arange(120) == 50)
    with pytest.raises(ValueError, match=r"gap \(masked\) in row 50"):
        rmlib.periodogram(masked)
    with pytest.raises(ValueError, match="must be finite"):
        rmlib.peak_times(masked)
