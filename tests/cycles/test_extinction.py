"""`drop_extinct` looks at populations only."""

import numpy as np
import pandas as pd
import pytest

import rmlib

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
SECTIONS = {"A": "y < 0.14", "B": "x > 0.22", "C": "y > 0.14", "D": "x < 0.22"}


@pytest.fixture(scope="module")
def run():
    model = rmlib.RosenzweigMacArthur().with_noise(r=rmlib.CIR(2.0))
    return rmlib.simulate(model, 1000, step=0.02, seed=1)


def by_hand(cycles):
    return cycles[(cycles.min_x >= 1e-5) & (cycles.min_y >= 1e-5)]


def test_a_fluctuating_parameter_is_no_population(run):
    cycles = rmlib.partition_cycles(run, SECTIONS)
    assert (by_hand(cycles).min_r < 1e-5).any()
    assert rmlib.drop_extinct(cycles).equals(by_hand(cycles))
    assert len(rmlib.drop_extinct(pd.concat([cycles, cycles]))) == 2 * len(by_hand(cycles))


def test_a_temperature_is_no_population(run):
    table = pd.DataFrame({"x": run["x"][:, 0], "y": run["y"][:, 0], "T": np.sin(run.t)}, run.t)
    for sections in (SECTIONS, {"boom": "x > 0.5", "bust": "x < 0.1"}):
        cycles = rmlib.partition_cycles(table, sections)
        assert len(by_hand(cycles)) and rmlib.drop_extinct(cycles).equals(by_hand(cycles))


def test_a_doubtful_column_gets_a_warning_whose_advice_works(run):
    table = pd.DataFrame(run.values[:, :, 0].T, run.t, run.names)
    cycles = rmlib.partition_cycles(table, SECTIONS)
    with pytest.warns(UserWarning, match=r"r fell below.*populations=\['x', 'y'\]"):
        assert rmlib.drop_extinct(cycles).equals(by_hand(cycles))
    assert rmlib.drop_extinct(cycles, populations=["x", "y"]).equals(by_hand(cycles))
    with pytest.raises(ValueError, match="unknown population 'z'"):
        rmlib.drop_extinct(cycles, populations=["z"])


def test_a_signed_variable_is_no_population():
    def drift(x, y, z):
        return x * (1 + z - x) - 2 * x * y / (x + 0.15), y * (x / (x + 0.15) - 0.6), -z

    start = {"x": 0.5, "y": 0.1, "z": 0}
    model = rmlib.SDE(drift, lambda: (0, 0, 0.01), start=start, signed=["z"])
    assert len(rmlib.drop_extinct(rmlib.simulate_cycles(model, 20, seed=1))) == 20


def test_anything_but_a_table_of_cycles_is_refused():
    for wrong in ([1], None, pd.DataFrame({"x": [1]})):
        with pytest.raises(ValueError, match="table from simulate_cycles"):
            rmlib.drop_extinct(wrong)
