"""The estimates behind the verdicts on Rubin et al., against the error of a mean, sd / √n."""

import numpy as np
import pandas as pd
import pytest

import rmlib
from rmlib.papers import rubin2021

SD = 5
TOLERANCE = 0.2  # four times the relative error of a standard deviation from 200 resamples


def made_up(count=4000):
    """Independent cycles with the mean period 25, none of them near extinction."""
    periods = np.random.default_rng(1).normal(25, SD, count)
    return pd.DataFrame({"period": periods, "min_x": 0.1, "min_y": 0.1})


def mean_period(cycles, **options):
    return rubin2021.estimate(cycles, rubin2021.period_statistics, **options).loc["mean"]


@pytest.mark.parametrize(
    ("options", "size"),
    [({}, 800), ({"duration": 250_000}, 10_000), ({"duration": 1000}, 400)],
)
def test_the_papers_error_is_that_of_one_run_or_of_400_cycles(options, size):
    cycles = made_up()
    found = mean_period(cycles, **options)
    assert found.value == pytest.approx(cycles.period.mean())
    assert found.se == pytest.approx(SD / np.sqrt(4000), rel=TOLERANCE)
    assert found.paper_se == pytest.approx(SD / np.sqrt(size), rel=TOLERANCE)


def test_extinct_cycles_are_dropped_but_use_up_the_runs_time():
    cycles = made_up()
    cycles.loc[2000:, ["period", "min_y"]] = 75, 1e-6  # so a survivor costs 100 units of time
    found = mean_period(cycles, duration=100_000)
    assert found.value == pytest.approx(cycles.period[:2000].mean())
    assert found.paper_se == pytest.approx(SD / np.sqrt(1000), rel=TOLERANCE)
    assert mean_period(cycles, floor=1e-7).value == pytest.approx(cycles.period.mean())


def test_both_errors_allow_for_correlated_neighbours():
    # Each cycle comes five times. A block of five splits as (j, 5 - j) between two values, so
    # its sum has the variance SD² × the mean of j² + (5 - j)² over j = 0 to 4, which is 17 SD².
    cycles = made_up(800).loc[np.repeat(np.arange(800), 5)]
    found = mean_period(cycles)
    assert found.se == pytest.approx(SD * np.sqrt(17 / 5 / 4000), rel=TOLERANCE)
    assert found.paper_se == pytest.approx(SD * np.sqrt(17 / 5 / 800), rel=TOLERANCE)


@pytest.mark.parametrize("count", [0, 9])
def test_too_few_cycles_are_named_as_the_cause(count):
    with pytest.raises(ValueError, match=f"too few cycles were completed: {count}, .* more cycles"):
        mean_period(made_up(count))


@pytest.mark.parametrize("survivors", [0, 9])
def test_extinction_is_named_as_the_cause(survivors):
    cycles = made_up(100)
    cycles.loc[survivors:, "min_x"] = 1e-6
    with pytest.raises(ValueError, match=f"{survivors} of 100, .* floor of 1e-05.* Weaken the"):
        mean_period(cycles)


def test_ten_survivors_are_enough():
    assert mean_period(made_up(10)).se > 0


def test_numerical_error_is_not_taken_for_a_spread():
    with pytest.warns(rmlib.UnreliableResultWarning, match=r"takes 24\.63 .* numerical error"):
        mean_period(rubin2021.experiment("r", 0, 200, seed=1))
    assert mean_period(rubin2021.experiment("r", 0.001, 200, seed=1)).se > 0
