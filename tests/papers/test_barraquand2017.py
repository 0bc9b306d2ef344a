"""The models of Barraquand et al. (2017), against the equations and their closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rmlib
from rmlib.notebook import data_file
from rmlib.papers import barraquand2017

TRUTH = {"r_N": 2.0, "b": 0.2, "k": 0.5, "r_P": 0.0, "sigma_N": 1.0, "sigma_P": 1.0}


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.1, 5), min_size=9, max_size=9))
def test_the_models_are_rubins_in_other_symbols(values):
    r, alpha, c, D, e, mu, K_p, N, P = values
    own = {"r": r, "alpha": alpha, "c": c, "D": D, "e": e, "mu": mu}
    expected = rmlib.RosenzweigMacArthur(r=r, K=r / alpha, a=c, h=D, b=e, m=mu).drift([N, P])
    assert barraquand2017.rosenzweig_macarthur(**own).drift([N, P]) == pytest.approx(expected)
    expected[1] -= (c * e - mu) * P**2 / K_p
    assert barraquand2017.bazykin(**own, K_p=K_p).drift([N, P]) == pytest.approx(expected)


def test_bazykins_noise_is_itos_and_on_the_predator_alone():
    model = barraquand2017.bazykin(sigma=0.3, K_p=0.5, c=1e-9, e=1, mu=1e-9)  # a geometric walk
    paths = rmlib.simulate(model.with_start(P=1), 2, seed=1, paths=2000, every=2, log=True)
    change = paths["P"][1] - paths["P"][0]
    assert stats.kstest(change, stats.norm(-(0.6**2), 0.6 * np.sqrt(2)).cdf).pvalue > 0.01
    assert np.ptp(paths["N"][1]) < 1e-6


def test_the_stored_series_carries_rs_normal_numbers():
    N, P = pd.read_csv(data_file("may_hassell.csv"), index_col="year").to_numpy().T
    shocks = np.log(N[1:] / N[:-1]) + 0.5 * np.log1p(0.4 * P[:-1]) - 2
    assert (N[0], P[0], len(N)) == (100, 30, 50)
    assert shocks[:3] == pytest.approx(
        [-0.03751376, -1.57460441, -0.48596752], abs=1e-8
    )  # set.seed(43); rnorm(3)


def test_without_noise_the_map_settles_at_its_equilibrium():
    last = barraquand2017.simulate_may_hassell(TRUTH | {"sigma_N": 0, "sigma_P": 0}, 200, seed=1)
    P = 0.5 * np.expm1(2 / 0.5) / 0.2
    assert list(last.iloc[-1]) == pytest.approx([P / -np.expm1(-2), P])


def test_bad_parameters_are_named():
    with pytest.raises(ValueError, match="K_p must be positive"):
        barraquand2017.bazykin(K_p=0)
    with pytest.raises(ValueError, match="unknown parameter 'K'"):
        barraquand2017.rosenzweig_macarthur(K=1)
    with pytest.raises(ValueError, match="lacks b, k"):
        barraquand2017.simulate_may_hassell({"r_N": 1}, 10, seed=1)
