import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rmlib
from rmlib.papers import rubin2021

QUADRANTS = {"A": "y > 0", "B": "x < 0", "C": "y < 0", "D": "x > 0"}


def circle(times, angles=None):
    angles = times if angles is None else angles
    return pd.DataFrame({"x": np.cos(angles), "y": np.sin(angles)}, times)


def test_crossings_are_interpolated_between_samples():
    sections = {"A": "y > 0.5", "B": "y > x", "C": "2*x < -1"}
    cycles = rmlib.partition_cycles(circle(np.arange(0, 20, 0.01)), sections)
    assert len(cycles) == 3
    expected = {"period": 360, "A": 15, "B": 75, "C": 270}
    for name, degrees in expected.items():
        np.testing.assert_allclose(cycles[name], np.radians(degrees), atol=2e-5)
    np.testing.assert_allclose(cycles.start[0], np.radians(30), atol=2e-5)
    np.testing.assert_allclose(cycles[["x_A", "y_C", "min_x"]], [[0.86603, 0.86603, -1]] * 3, 1e-4)


def test_going_back_over_a_section_does_not_count():
    angles = np.interp(np.arange(0, 7, 0.001), range(8), [-0.5, 0.5, -0.5, 2, 1, 2, 4, 7])
    cycles = rmlib.partition_cycles(circle(np.arange(0, 7, 0.001), angles), QUADRANTS)
    assert len(cycles) == 1
    assert cycles.A[0] == pytest.approx(2 + (np.pi / 2 + 0.5) / 2.5 - 0.5, abs=1e-4)


def test_one_interval_may_cross_several_sections():
    series = pd.DataFrame({"x": [0.0, 4, 0, 4]}, [0.0, 4, 8, 12])
    cycles = rmlib.partition_cycles(series, {"A": "x > 1", "B": "x > 2", "C": "x > 3"})
    assert cycles[["start", "A", "B", "C", "min_x"]].values.tolist() == [[1, 1, 1, 6, 0]]


def test_a_series_with_no_complete_cycle_gives_an_empty_table():
    assert rmlib.partition_cycles(circle(np.arange(0, 5, 0.1)), QUADRANTS).empty


@given(st.sampled_from("ABCDEF"), st.integers(1, 150), st.integers(0, 1000))
def test_the_count_is_exact_and_segments_fill_each_cycle(cut, count, seed):
    cycles = rubin2021.experiment("h", 0.2, count, seed=seed, cut=cut, step=0.1)
    assert len(cycles) == count
    np.testing.assert_allclose(cycles[list("ABCDEF")].sum(axis=1), cycles.period)
    np.testing.assert_allclose(cycles[["y_A", "x_B", "x_C"]], [[0.12, 0.2, 0.5]] * count)
    following = cycles.groupby("path").start.shift(-1).dropna()
    np.testing.assert_allclose((cycles.start + cycles.period)[following.index], following)


def test_the_cut_changes_the_spread_of_periods_but_not_the_passages():
    a, b = (rubin2021.experiment("h", 0.2, 400, seed=1, cut=cut, paths=1) for cut in "AB")
    assert len(np.intersect1d(a.C, b.C)) >= 399
    assert a.period.std() > 1.1 * b.period.std()


def test_without_noise_every_cycle_has_scipys_period():
    model = rmlib.RosenzweigMacArthur()
    periods = rmlib.simulate_cycles(model, 8, seed=1, paths=1).period
    np.testing.assert_allclose(periods, rmlib.limit_cycle(model).period, atol=1e-3)


def test_many_short_paths_do_not_favour_short_cycles():
    short = rubin2021.experiment("h", 0.2, 4000, seed=1, paths=4000, step=0.05).period
    long = rubin2021.experiment("h", 0.2, 4000, seed=2, paths=16, step=0.05).period
    assert abs(short.mean() - long.mean()) < 3 * np.hypot(short.sem(), long.sem())


@pytest.mark.parametrize("turn", [+1, -1])
def test_derived_sections_serve_either_direction_of_travel(turn):
    def oscillator(x, y):
        growth = 1 - x * x - y * y
        return growth * x - turn * y, growth * y + turn * x

    model = rmlib.SDE(oscillator, start={"x": 0.5, "y": 0}, signed=["x", "y"])
    cycle = rmlib.simulate_cycles(model, 1, seed=1).iloc[0]
    half = np.degrees(np.arctan(0.5))
    expected = [90, half, 90 - half, 45, 135 - half, half]
    np.testing.assert_allclose(np.degrees(cycle[list("ABCDEF")].astype(float)), expected, atol=0.02)


def test_the_extinction_filter_looks_at_both_species():
    cycles = pd.DataFrame({"min_x": [1, 1e-6, 1], "min_y": [1, 1, 1e-6]})
    assert rmlib.drop_extinct(cycles).index.tolist() == [0]
    assert len(rmlib.drop_extinct(cycles, floor=0)) == 3


def test_the_step_and_the_noise_grid_do_not_matter_to_the_period():
    for options in [{"count": 4000}, {"count": 1500, "size": 500}]:
        coarse, fine = (
            rubin2021.experiment("h", 0.2, seed=seed, step=step, **options).period.to_numpy()
            for seed, step in [(1, 0.02), (2, 0.005)]
        )
        for statistic in (np.mean, np.std):
            one, other = (rmlib.bootstrap(x, statistic, block=5) for x in (coarse, fine))
            assert abs(one.value - other.value) < 3 * np.hypot(one.se, other.se)


def test_table_b1_serves_the_baseline_and_other_models_get_sections_of_their_own():
    baseline = rmlib.RosenzweigMacArthur().with_noise(h=rmlib.CIR(0.2))
    assert rubin2021.sections("h", 50, model=baseline.as_network(50)) == rubin2021.sections("h", 50)
    other = baseline.with_parameters(K=2)
    assert rubin2021.sections("h", model=other) == rmlib.cycle_sections(rmlib.limit_cycle(other))


def test_a_cycles_lowest_value_is_not_that_of_the_cycle_before():
    series = pd.DataFrame({"x": [1, 9, 0.1, 9, 3, 9, 2, 9]}, index=range(8))
    assert rmlib.partition_cycles(series, {"up": "x > 5"}).min_x.tolist() == [0.1, 3, 2]
