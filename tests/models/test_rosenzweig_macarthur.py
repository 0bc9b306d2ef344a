import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.differentiate import jacobian
from scipy.integrate import solve_ivp

import rmlib

models = st.builds(
    rmlib.RosenzweigMacArthur,
    r=st.floats(0.1, 5),
    K=st.floats(1, 5),
    a=st.floats(2, 5),
    h=st.floats(0.05, 0.3),
    b=st.floats(0.5, 1),
    m=st.floats(0.1, 0.7),
)


@given(models)
def test_nothing_changes_at_the_three_equilibria(model):
    assert len(model.equilibria()) == 3
    for state in model.equilibria().values():
        np.testing.assert_allclose(model.drift(state), 0, atol=1e-12)


def test_a_starving_predator_has_no_coexistence():
    assert list(rmlib.RosenzweigMacArthur(m=0.9).equilibria()) == ["extinction", "prey only"]


@given(models)
def test_the_jacobian_matches_finite_differences(model):
    state = np.array([0.7, 0.2])
    numerical = jacobian(model.drift, state, initial_step=0.01).df
    np.testing.assert_allclose(model.jacobian(state), numerical, atol=1e-8)


@given(models, st.sampled_from("Kahbm"))
def test_the_eigenvalues_are_imaginary_at_each_hopf_threshold(model, name):
    edge = model.with_parameters(**{name: model.hopf_threshold(name)})
    eigenvalues = np.linalg.eigvals(edge.jacobian(edge.equilibria()["coexistence"]))
    assert np.abs(eigenvalues.real).max() < 1e-10 < np.abs(eigenvalues.imag).min()


@pytest.mark.parametrize("parameters", [{}, {"r": 0.15}, {"h": 0.05}, {"h": 0.2495}])
def test_the_limit_cycle_closes_under_another_solver(parameters):
    model = rmlib.RosenzweigMacArthur(**parameters)
    cycle = rmlib.limit_cycle(model)
    times, start = cycle.period * np.array([0.3, 0.7, 1]), cycle.at(0)
    options = {"method": "LSODA", "rtol": 1e-11, "atol": 1e-25, "t_eval": times}
    states = solve_ivp(lambda t, x: model.drift(x), (0, cycle.period), start, **options).y
    np.testing.assert_allclose(states, cycle.at(times), rtol=1e-5)
    np.testing.assert_allclose(cycle.centre, model.equilibria()["coexistence"])
    assert start[0] == pytest.approx(cycle.orbit.x.max())


def test_near_the_threshold_the_period_is_the_linear_one():
    model = rmlib.RosenzweigMacArthur(h=0.2499)
    frequency = np.linalg.eigvals(model.jacobian(model.equilibria()["coexistence"])).imag.max()
    assert rmlib.limit_cycle(model).period == pytest.approx(2 * np.pi / frequency, rel=1e-3)


def test_a_model_is_immutable():
    model = rmlib.RosenzweigMacArthur()
    changed = model.with_parameters(h=0.2).with_noise(r=rmlib.CIR(0.1))
    assert (model.h, dict(model.noise), changed.h) == (0.15, {}, 0.2)
    assert not changed.with_noise(r=None).noise
    assert changed.drift([1, 1])[0] != model.drift([1, 1])[0]
    with pytest.raises(AttributeError, match="with_parameters"):
        model.h = 0.3


@pytest.mark.parametrize(("b", "prey"), [(0.5, 2), (0.3, 4), (2.5, 1)])
def test_an_immigration_brings_one_predator_and_the_prey_that_would_feed_it(b, prey):
    network = rmlib.RosenzweigMacArthur(a=2, b=b).as_network(100)
    np.testing.assert_allclose(network.drift([0, 0]), 2 * b * np.array([prey, 1]))
