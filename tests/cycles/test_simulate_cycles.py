"""Which cycles `simulate_cycles` keeps."""

import math

import numpy as np
import pandas as pd
import pytest

import rmlib

from ..dynamics.models import chemostat, food_chain, plankton, with_rival

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
SECTIONS = {"boom": "x > 0.25", "bust": "x < 0.2"}


def cycles_of(model, count, **options):
    return rmlib.simulate_cycles(model, count, paths=1, seed=1, sections=SECTIONS, **options)


def test_the_burn_in_drops_the_first_cycles_and_renumbers_the_rest():
    model = rmlib.RosenzweigMacArthur().with_noise(h=rmlib.CIR(0.1))
    everything = cycles_of(model, 8, burn_in_cycles=0)
    later = cycles_of(model, 5, burn_in_cycles=3)
    assert later.period.tolist() == everything.period[3:].tolist()
    assert later.cycle.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("h", [0.15, 0.24])
def test_by_default_the_burn_in_outlasts_a_displacement_and_at_least_two_cycles(h):
    model = rmlib.RosenzweigMacArthur(h=h)
    sections = rmlib.cycle_sections(cycle := rmlib.limit_cycle(model))
    turns = max(2, math.ceil(math.log(0.05) / math.log(cycle.multiplier)))
    first = rmlib.simulate_cycles(model, 1, seed=1, sections=sections).start[0]
    assert np.floor(first / cycle.period) == turns
    assert (turns > 2) == (h == 0.24)


@pytest.mark.parametrize("model", [food_chain(2.35), plankton(), chemostat(), with_rival(0.7)])
def test_without_noise_the_default_sections_give_the_limit_cycles_period(model):
    periods = rmlib.simulate_cycles(model, 3, seed=1, paths=1).period
    np.testing.assert_allclose(periods, rmlib.limit_cycle(model).period, rtol=2e-4)


def test_the_start_keeps_a_closed_networks_total():
    def reactions(N, P, Z):
        grazing = P * Z / (2500 + P)
        return [
            (N * P / (5000 + N), {"N": -1, "P": +1}),
            (grazing / 2, {"P": -1, "N": +1}),
            (grazing / 2, {"P": -1, "Z": +1}),
            (0.2 * Z, {"Z": -1, "N": +1}),
        ]

    model = rmlib.Network(reactions, start={"N": 3500, "P": 2500, "Z": 1500})
    cycles = rmlib.simulate_cycles(model, 8, seed=1, paths=4)
    np.testing.assert_allclose(cycles[["N_A", "P_A", "Z_A"]].sum(axis=1), 7500)


def test_own_sections_of_three_variables_start_from_the_model_unless_that_biases_them():
    sections = {"high": "y > 0.135", "low": "y < 0.115"}
    near = food_chain(2.2, sigma=1e-4, start=(0.82, 0.12, 12.85))
    cycles = rmlib.simulate_cycles(near, 3, seed=1, paths=1, sections=sections)
    followed = rmlib.partition_cycles(rmlib.simulate(near, 500, seed=1), sections)
    assert cycles.period.tolist() == followed.period[2:5].tolist()

    far = food_chain(2.2, sigma=1e-4, start=(0.8, 0.2, 1))
    cycles = rmlib.simulate_cycles(far, 64, seed=1, sections=sections, step=0.05)
    assert cycles.period.mean() == pytest.approx(rmlib.limit_cycle(far).period, rel=0.01)


def test_noise_that_blurs_a_doubled_period_gets_a_warning_whose_advice_works():
    model = food_chain(2.3, sigma=0.0003)
    with pytest.warns(UserWarning, match="several loops"):
        rmlib.simulate_cycles(model, 200, seed=1, step=0.05)
    loops = {"high": "y > 0.127", "low": "y < 0.123"}
    cycles = rmlib.simulate_cycles(model, 500, seed=1, step=0.05, sections=loops)
    assert cycles.period.mean() == pytest.approx(rmlib.limit_cycle(model).period / 2, rel=0.03)


@pytest.mark.parametrize("model", [rmlib.RosenzweigMacArthur(), food_chain(3.0)])
def test_a_model_without_noise_says_so_and_the_advice_works(model):
    options = {"seed": 1, "sections": {"high": "x > 0.7", "low": "x < 0.5"}, "step": 0.05}
    with pytest.warns(UserWarning, match=r"no noise, so its 64 paths are copies.*paths=1"):
        rmlib.simulate_cycles(model, 128, **options)
    assert len(rmlib.simulate_cycles(model, 20, paths=1, **options)) == 20


def test_joined_batches_have_the_spread_of_their_separate_paths():
    model = rmlib.RosenzweigMacArthur().with_noise(h=rmlib.CIR(0.1))
    one, other = (rmlib.simulate_cycles(model, 640, seed=(1, k), step=0.05) for k in (1, 2))
    expected = rmlib.period_spread(pd.concat([one, other.assign(path=other.path + 64)]), lags=1)
    joined = pd.concat([one, other])
    pd.testing.assert_frame_equal(rmlib.period_spread(joined, lags=1), expected)
    shuffled = rmlib.period_spread(joined.sample(frac=1, random_state=1), lags=1)
    pd.testing.assert_series_equal(shuffled.value, expected.value)
    with pytest.raises(ValueError, match="same cycle twice"):
        rmlib.period_spread(pd.concat([one, one]))
    with pytest.raises(ValueError, match="numbers of their own"):
        rmlib.period_spread(joined.drop(columns="start"))
