"""Phase reduction against closed forms, direct perturbation and simulation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import rmlib
from rmlib import CIR, LogOU

BASELINE = rmlib.RosenzweigMacArthur()


def stuart_landau(growth=0.5, shear=2.0, frequency=1.5, sigma=0.0):
    """dρ/dt = growth ρ - ρ³ and dθ/dt = frequency - shear (ρ² - growth), with a push on x."""

    def drift(x, y, growth, shear, frequency, push):
        excess = x * x + y * y - growth
        spin = frequency - shear * excess
        return -excess * x - spin * y + push - 1, -excess * y + spin * x

    values = {"growth": growth, "shear": shear, "frequency": frequency, "sigma": sigma, "push": 1}
    return rmlib.SDE(
        drift,
        lambda sigma: (sigma, sigma),
        start={"x": 1.1 * growth**0.5, "y": 0},
        parameters=values,
        signed=["x", "y"],
    )


def pack_hunters(size):
    def reactions(x, y, size, arrivals):
        return [
            (arrivals * size, {"x": +1}),
            (x * y * y / size**2, {"x": -1, "y": +1}),
            (y, {"y": -1}),
            (0.1 * size, {"y": +1}),
        ]

    values = {"size": size, "arrivals": 0.5}
    return rmlib.Network(reactions, start={"x": size, "y": size}, parameters=values)


@pytest.mark.parametrize(
    ("growth", "shear"), [(1e-4, 2.0), (0.05, -1.0), (0.5, 0.0), (0.5, 2.0), (10.0, 0.5)]
)
def test_stuart_landau_from_the_hopf_point_to_strong_attraction(growth, shear):
    frequency, sigma = 1.5, 0.01
    response = rmlib.phase_response(stuart_landau(growth, shear, frequency, sigma))
    period = 2 * np.pi / frequency
    multiplier = np.exp(-2 * growth * period)
    assert response.cycle.period == pytest.approx(period, rel=1e-7)
    assert np.log(response.cycle.multiplier) == pytest.approx(np.log(multiplier), rel=1e-4)

    # The asymptotic phase is θ - shear ln ρ.
    x, y = response.cycle.orbit.to_numpy().T
    exact = np.column_stack([-y - shear * x, x - shear * y]) / (growth * frequency)
    np.testing.assert_allclose(response.curve, exact, atol=1e-5 * np.abs(exact).max())

    # A ray is crossed by θ alone, which integrates the Ornstein-Uhlenbeck process ρ.
    unsheared = sigma**2 * period / (growth * frequency**2)
    relaxed = 1 - (1 - multiplier) / (2 * growth * period)
    assert response.timing_variance() == pytest.approx(unsheared * (1 + shear**2), rel=1e-5)
    for ray in ["y > 0", "x < 0", "y > x"]:
        expected = unsheared * (1 + shear**2 * relaxed)
        assert response.period_variance(ray) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("gamma", [0.01, 1.0, 300.0])
def test_noise_in_the_frequency_is_an_integrated_ornstein_uhlenbeck_process(gamma):
    frequency, sigma = 1.5, 0.02
    period = 2 * np.pi / frequency
    for noise, amplitude in [(CIR, sigma * frequency**0.5), (LogOU, sigma * frequency)]:
        response = rmlib.phase_response(stuart_landau().with_noise(frequency=noise(sigma, gamma)))
        long_run = period * (amplitude / gamma / frequency) ** 2
        single = long_run * (1 + np.expm1(-gamma * period) / (gamma * period))
        assert response.timing_variance() == pytest.approx(long_run, rel=1e-6)
        assert response.period_variance("y > 0") == pytest.approx(single, rel=1e-6)


def test_a_periodic_response_hears_the_noise_at_the_frequency_of_the_cycle():
    response = rmlib.phase_response(stuart_landau().with_noise(push=CIR(0.02, gamma=0.7)))
    mean_square = (1 + 2.0**2) / (2 * 0.5 * 1.5**2)
    expected = response.cycle.period * mean_square * 0.02**2 / (0.7**2 + 1.5**2)
    assert response.timing_variance() == pytest.approx(expected, rel=1e-6)


def test_shared_noise_adds_amplitudes_and_separate_noise_adds_variances():
    def drift(x, y, one, other):
        excess = x * x + y * y - 1
        return -excess * x - (one + other) * y, -excess * y + (one + other) * x

    model = rmlib.SDE(
        drift, start={"x": 1, "y": 0}, parameters={"one": 1, "other": 1}, signed=["x", "y"]
    )
    for wieners, expected in [("aa", (0.1 + 0.3 / 2) ** 2), ("ab", 0.1**2 + (0.3 / 2) ** 2)]:
        noisy = model.with_noise(one=CIR(0.1, 1, wieners[0]), other=CIR(0.3, 2, wieners[1]))
        assert rmlib.phase_response(noisy).timing_variance() == pytest.approx(expected * np.pi / 4)


@pytest.mark.parametrize("h", [0.2499, 0.15, 0.03])
def test_curve_is_normalised_and_gives_the_slope_of_the_period(h):
    model = BASELINE.with_parameters(h=h)
    response = rmlib.phase_response(model)
    drift = model.drift(response.cycle.orbit.to_numpy().T)
    np.testing.assert_allclose(np.sum(response.curve * drift.T, axis=1), 1, atol=1e-6)
    up, down = (rmlib.limit_cycle(model.with_parameters(r=1 + d)).period for d in (1e-3, -1e-3))
    gain = response.to_parameter("r")
    assert np.trapezoid(gain, gain.index) == pytest.approx(-(up - down) / 2e-3, rel=1e-4)
    assert response.timing_variance() == 0


def test_curve_predicts_what_a_kick_does():
    response = rmlib.phase_response(BASELINE)

    def late_crossing(state):
        def rising(t, state):
            return state[0] - 0.5

        rising.direction = 1
        options = {"events": rising, "rtol": 1e-10, "atol": 1e-13}
        orbit = solve_ivp(
            lambda t, state: BASELINE.drift(state), (0, 95), state, "DOP853", **options
        )
        return orbit.t_events[0][-1]

    for row in np.array([0.1, 0.5]) * len(response.curve):
        state, curve = (t.iloc[int(row)].to_numpy() for t in (response.cycle.orbit, response.curve))
        for kick in 1e-4 * np.diag(state):
            gained = (late_crossing(state - kick) - late_crossing(state + kick)) / 2
            assert gained == pytest.approx(curve @ kick, rel=1e-3)


def shared_white_noise():
    def drift(x, y):
        kills = 2 * x * y / (x + 0.15)
        return x * (1 - x) - kills, kills / 2 - 0.6 * y

    rows = lambda x, y: [[0.02 * x, 0], [-0.01 * y, 0.01 * y]]  # noqa: E731
    return rmlib.SDE(drift, rows, start={"x": 0.5, "y": 0.2})


@pytest.mark.parametrize(
    ("model", "cut", "back", "count"),
    [
        (shared_white_noise(), "x > 0.2", "x < 0.2", 10_000),
        (BASELINE.with_noise(h=CIR(0.01)), "x > 0.2", "x < 0.2", 10_000),
        (
            BASELINE.with_noise(r=CIR(0.03, 0.3, "weather"), h=LogOU(0.05, 2, "weather")),
            "y < 0.12",
            "y > 0.12",
            10_000,
        ),
        (pack_hunters(5000), "y > 4000", "x > 8000", 3000),
    ],
    ids=["white", "CIR", "shared", "demographic"],
)
def test_weak_noise_matches_simulation(model, cut, back, count):
    response = rmlib.phase_response(model)
    cycles = rmlib.simulate_cycles(model, count, seed=1, sections={"A": cut, "B": back}, step=0.02)
    found = rmlib.period_spread(cycles)
    theory = {"sd": response.period_variance(cut), "long-run sd": response.timing_variance()}
    for name, variance in theory.items():
        assert abs(found.value[name] - variance**0.5) < 3 * found.se[name]
        assert found.se[name] < 0.05 * found.value[name]


def test_simulation_tells_the_two_variances_apart():
    model = BASELINE.with_noise(h=CIR(0.01))
    cycles = rmlib.simulate_cycles(model, 5000, seed=2, cut="B", step=0.04)
    value, se = rmlib.period_spread(cycles).loc["sd"]
    assert abs(value - rmlib.phase_response(model).timing_variance() ** 0.5) > 10 * se


def test_refusals_name_the_cause():
    response = rmlib.phase_response(BASELINE)
    with pytest.raises(ValueError, match=r"not 0 times.*x from 0\.00"):
        response.period_variance("x > 2")
    with pytest.raises(ValueError, match="unknown variable 'z'"):
        response.period_variance("z > 2")
    with pytest.raises(ValueError, match="unknown parameter 'k'"):
        response.to_parameter("k")
    with pytest.raises(rmlib.NoCycleError, match=r"h below 0\.25"):
        rmlib.phase_response(BASELINE.with_parameters(h=0.4))
    with pytest.raises(ValueError, match="two variables"):
        rmlib.phase_response(rmlib.SDE(lambda x: -x, start={"x": 1}))


def test_a_drift_that_jumps_is_refused():
    def drift(x, y):
        return y, (y if abs(x) < 1 else -y) - x

    with pytest.raises(ValueError, match="jumps"):
        rmlib.phase_response(rmlib.SDE(drift, start={"x": 2, "y": 0}, signed=["x", "y"]))


def test_a_negative_rate_on_the_cycle_is_refused():
    def reactions(x, y):
        change = 500 - x * y * y / 1e6
        return [(change, {"x": +1}), (600 - change, {"y": +1}), (y, {"y": -1})]

    response = rmlib.phase_response(rmlib.Network(reactions, start={"x": 1000, "y": 1000}))
    with pytest.raises(rmlib.ModelError, match="reaction 1 is negative"):
        response.timing_variance()


def as_cycles(periods):
    path, cycle = np.indices(periods.shape).reshape(2, -1)
    return pd.DataFrame({"path": path, "cycle": cycle, "period": periods.ravel()})


def test_period_spread_and_its_errors_on_a_moving_average():
    rng = np.random.default_rng(1)
    samples = (5 + lfilter([1, 0.5], 1, rng.normal(size=(40, 51)))[:, 1:] for _ in range(300))
    found = np.array([rmlib.period_spread(as_cycles(periods)) for periods in samples])
    values, errors = found[:, :, 0], found[:, :, 1]
    exact = [5, 1.25**0.5, 1.25**0.5 / 5, 1.5]
    np.testing.assert_allclose(values.mean(axis=0), exact, rtol=0.01)
    np.testing.assert_allclose(errors.mean(axis=0), values.std(axis=0), rtol=0.15)


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32), st.floats(0.01, 100))
def test_period_spread_follows_the_unit_of_time_and_not_the_order_of_rows(seed, unit):
    cycles = as_cycles(np.random.default_rng(seed).gamma(9, size=(4, 100)))
    changed = cycles.assign(period=unit * cycles.period).sample(frac=1, random_state=1)
    expected = rmlib.period_spread(cycles).mul([unit, unit, 1, unit], axis=0)
    pd.testing.assert_frame_equal(rmlib.period_spread(changed), expected)


def test_period_spread_of_awkward_tables():
    assert rmlib.period_spread(as_cycles(np.ones((2, 60)))).value.tolist() == [1, 0, 0, 0]
    with pytest.raises(ValueError, match="needs 100 cycles, not 20"):
        rmlib.period_spread(as_cycles(np.ones((2, 10))))
    with pytest.raises(ValueError, match="no path has 3 cycles in a row"):
        rmlib.period_spread(as_cycles(np.ones((64, 2))))
    with pytest.raises(ValueError, match="simulate_cycles"):
        rmlib.period_spread(np.ones(500))
