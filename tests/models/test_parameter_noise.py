"""CIR and lognormal noise against their exact transition laws."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid

import rmlib

# Only the noise is studied here, so no equation reads the parameters.
pytestmark = pytest.mark.filterwarnings("ignore:nothing in the equations reads")
with pytest.warns(rmlib.ModelWarning):
    IDLE = rmlib.SDE(lambda: 0, start={"x": 1}, parameters={"p": 0.15, "q": 0.15})


def after_one_time_unit(noise, step):
    return rmlib.simulate(IDLE.with_noise(p=noise), 1, step=step, every=1, paths=8000, seed=1)["p"][
        1
    ]


def cir_law(sigma, gamma):
    scale = sigma**2 * -np.expm1(-gamma) / (4 * gamma)
    return stats.ncx2(4 * gamma * 0.15 / sigma**2, 0.15 * np.exp(-gamma) / scale, scale=scale)


# Feller's condition, sigma² <= 2 gamma p̄ = 0.3, fails for the last two.
@pytest.mark.parametrize(("sigma", "step"), [(0.2, 0.02), (0.3, 0.02), (0.7, 1e-3), (1.0, 1e-4)])
def test_cir_has_the_noncentral_chi_squared_law(sigma, step):
    sample = after_one_time_unit(rmlib.CIR(sigma), step)
    assert sample.min() >= 0

    def p_value(law):  # by deciles, since no scheme resolves values far below sigma² step
        return stats.chisquare(np.histogram(sample, law.ppf(np.linspace(0, 1, 11)))[0]).pvalue

    assert p_value(cir_law(sigma, 1)) > 1e-3
    assert p_value(cir_law(1.15 * sigma, 1)) < 1e-6


@pytest.mark.parametrize("sigma", [0.2, 0.7, 2.0])
def test_cir_has_exact_moments_even_with_long_steps(sigma):
    sample, law = after_one_time_unit(rmlib.CIR(sigma, gamma=2), 0.25), cir_law(sigma, 2)
    for statistic, exact in [(np.mean, law.mean()), (np.var, law.var())]:
        value, se = rmlib.bootstrap(sample, statistic)
        assert abs(value - exact) < 4 * se


def test_log_ou_is_exactly_lognormal():
    sample = after_one_time_unit(rmlib.LogOU(0.5, gamma=0.3), 0.5)
    sd = 0.5 * np.sqrt(-np.expm1(-0.6) / 0.6)
    assert stats.kstest(np.log(sample / 0.15), stats.norm(0, sd).cdf).pvalue > 1e-3


def test_stationary_variances():
    assert rmlib.CIR(0.2, 2).variance(0.15) == pytest.approx(stats.gamma(15, scale=0.01).var())
    assert rmlib.LogOU(1, 2).variance(3) == pytest.approx(stats.lognorm(0.5, scale=3).var())


def test_a_named_wiener_process_is_shared_and_others_are_independent():
    def run(**options):
        noise = rmlib.CIR(0.2, **options)
        return rmlib.simulate(IDLE.with_noise(p=noise, q=noise), 1, every=1, paths=2000, seed=1)

    shared, apart = run(wiener="weather"), run()
    np.testing.assert_array_equal(shared["p"], shared["q"])
    assert abs(np.corrcoef(apart["p"][1], apart["q"][1])[0, 1]) < 4 / np.sqrt(2000)


@pytest.mark.parametrize("name", ["r", "K", "a", "h", "b", "m"])
def test_noise_in_each_parameter_reaches_the_populations(name):
    model = rmlib.RosenzweigMacArthur()
    run = rmlib.simulate(model.with_noise(**{name: rmlib.CIR(0.2)}), 1, scheme="euler", seed=1)
    path = run.path()
    for (_, now), (_, then) in zip(path[:-1:10].iterrows(), path[1::10].iterrows(), strict=True):
        rates = model.with_parameters(**{name: now[name]}).drift(now[["x", "y"]])
        np.testing.assert_allclose(then[["x", "y"]], now[["x", "y"]] + 0.01 * rates, rtol=1e-13)
    assert path[name].std() > 0.005


@pytest.mark.parametrize("step", [1.0, 0.01])
def test_log_ou_has_its_exact_variance_at_any_step(step):
    logs = np.log(after_one_time_unit(rmlib.LogOU(0.5, gamma=3), step))
    variance, se = rmlib.bootstrap(logs, np.var)
    assert abs(variance - 0.5**2 * -np.expm1(-6) / 6) < 4 * se


def test_the_default_scheme_integrates_a_parameter_by_the_trapezoidal_rule():
    """Heun's second stage must see the parameter at the end of the step."""
    growth = rmlib.SDE(lambda x, p: p * x, start={"x": 1}, parameters={"p": 0.15})
    run = rmlib.simulate(growth.with_noise(p=rmlib.CIR(0.3)), 5, step=0.5, seed=1, log=True)
    integral = cumulative_trapezoid(run["p"], run.t, axis=0, initial=0)
    np.testing.assert_allclose(run["x"], integral, rtol=1e-12)
