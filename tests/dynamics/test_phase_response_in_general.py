"""Phase reduction beyond the plane, against closed forms, kicks and simulation."""

import numpy as np
import pytest

import rmlib

from .models import (
    bean,
    circle_with_followers,
    food_chain,
    late_peaks,
    plankton,
    van_der_pol,
    with_rival,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def test_a_circle_with_further_variables():
    sigma, growth, shear, decay, frequency = 0.01, 0.5, 2.0, 0.3, 1.5
    response = rmlib.phase_response(circle_with_followers(sigma))
    # The asymptotic phase is θ - shear ln ρ + w / decay.
    _, _, x, y = response.cycle.orbit.to_numpy().T
    exact = [0 * x, 0 * x + growth / decay, -y - shear * x, x - shear * y]
    np.testing.assert_allclose(response.curve.T, np.array(exact) / (growth * frequency), atol=1e-6)

    period = response.cycle.period
    unit = sigma**2 * period / frequency**2

    def relaxed(rate):
        return 1 + np.expm1(-rate * period) / (rate * period)

    long_run = (1 + shear**2) / growth + 1 / decay**2
    single = (1 + shear**2 * relaxed(2 * growth)) / growth + relaxed(decay) / decay**2
    assert response.timing_variance() == pytest.approx(unit * long_run, rel=1e-6)
    assert response.period_variance("y > x") == pytest.approx(unit * single, rel=1e-6)


def test_a_cycle_on_which_the_first_variable_peaks_twice():
    response = rmlib.phase_response(bean())
    x, y = response.cycle.orbit.to_numpy().T
    np.testing.assert_allclose(response.curve.T, [-y, x + 1.5 * y * y], atol=1e-6)


def test_the_food_chains_curve_predicts_what_a_kick_does():
    model = food_chain(2.35)
    response = rmlib.phase_response(model)
    state, curve = (table.iloc[300].to_numpy() for table in (response.cycle.orbit, response.curve))
    for kick in 1e-6 * np.diag(state):
        early, late = (late_peaks(model, 700, start=state + k)[0][-1] for k in (kick, -kick))
        assert (late - early) / 2 == pytest.approx(curve @ kick, rel=1e-3)


def stiff_van_der_pol():
    drift = lambda x, y, mu: (y, mu * (1 - x * x) * y - x)  # noqa: E731
    return rmlib.SDE(drift, start={"x": 2, "y": 0}, parameters={"mu": 200}, signed=["x", "y"])


@pytest.mark.parametrize(
    ("model", "name"), [(food_chain(2.35), "b1"), (plankton(), "g"), (stiff_van_der_pol(), "mu")]
)
def test_the_response_to_a_parameter_gives_the_slope_of_the_period(model, name):
    value = model.parameters[name]
    up, down = (
        rmlib.limit_cycle(model.with_parameters(**{name: value * factor})).period
        for factor in (1.0001, 0.9999)
    )
    gain = rmlib.phase_response(model).to_parameter(name)
    assert np.trapezoid(gain, gain.index) == pytest.approx((down - up) / (2e-4 * value), rel=2e-3)


def test_a_closed_model_has_the_variances_of_its_reduced_form():
    closed, reduced = (
        rmlib.phase_response(plankton(reduced=reduced).with_noise(g=rmlib.CIR(0.01)))
        for reduced in (False, True)
    )
    assert closed.timing_variance() == pytest.approx(reduced.timing_variance(), rel=1e-5)
    for cut in ["P > 0.3", "Z < 0.4"]:
        assert closed.period_variance(cut) == pytest.approx(reduced.period_variance(cut), rel=1e-5)
    np.testing.assert_allclose(closed.curve.sum(axis=1), 0, atol=1e-8)


def test_noise_that_breaks_a_conserved_total_is_refused_and_the_advice_works():
    def drift(N, P, Z):
        uptake, grazing = N * P / (1 + N), P * Z / (0.5 + P)
        return 0.5 * grazing + 0.2 * Z - uptake, uptake - grazing, 0.5 * grazing - 0.2 * Z

    start = {"N": 1.2, "P": 0.5, "Z": 0.3}
    leaky = rmlib.phase_response(rmlib.SDE(drift, lambda P: (0, 0.01 * P, 0), start=start))
    with pytest.raises(rmlib.ModelError, match=r"total of N, P, Z.*loses go to another"):
        leaky.timing_variance()
    tight = rmlib.SDE(drift, lambda P: [[-0.01 * P], [0.01 * P], [0]], start=start)
    assert rmlib.phase_response(tight).timing_variance() > 0


def test_a_predator_that_has_died_out_adds_no_column_of_nan():
    curve = rmlib.phase_response(with_rival(0.7)).curve
    assert np.isfinite(curve).all(axis=None)
    planar = rmlib.phase_response(rmlib.RosenzweigMacArthur()).curve
    np.testing.assert_allclose(curve.iloc[0, 1:], planar.iloc[0], rtol=1e-4)


@pytest.mark.parametrize(
    "model",
    [food_chain(2.2, sigma=1e-4), food_chain(2.35, sigma=5e-5), bean(0.01)],
    ids=["food chain", "period doubled", "two peaks"],
)
def test_weak_noise_matches_simulation_with_the_default_sections(model):
    response = rmlib.phase_response(model)
    found = rmlib.period_spread(rmlib.simulate_cycles(model, 4000, seed=1, step=0.05), lags=8)
    theory = {
        "sd": response.period_variance(rmlib.cycle_sections(response.cycle)["A"]),
        "long-run sd": response.timing_variance(),
    }
    assert found.value["mean"] == pytest.approx(response.cycle.period, rel=1e-3)
    for name, variance in theory.items():
        assert abs(found.value[name] - variance**0.5) < 3 * found.se[name]


def test_a_population_that_goes_negative_gets_advice_that_works():
    for call in (rmlib.phase_response, lambda model: rmlib.simulate_cycles(model, 5, seed=1)):
        with pytest.raises(rmlib.ModelError, match=r"signed=\['x', 'y'\]"):
            call(van_der_pol(1, signed=()))
    assert rmlib.phase_response(van_der_pol(1)).cycle.period == pytest.approx(6.663287)
