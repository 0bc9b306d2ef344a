"""The linear-noise spectrum against closed forms and simulation."""

import numpy as np
import pytest

import rmlib

from .models import food_chain

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
FREQUENCIES = np.array([0, 0.01, 0.2, 0.45, 3])
OMEGA = 2 * np.pi * FREQUENCIES


def closed_epidemic(size=100_000):
    def reactions(S, I, R):  # noqa: E741
        return [
            (2 * S * I / size, {"S": -1, "I": +1}),
            (I, {"I": -1, "R": +1}),
            (0.05 * R, {"R": -1, "S": +1}),
        ]

    return rmlib.Network(reactions, start={"S": size // 2, "I": size // 50, "R": size * 12 // 25})


def test_a_damped_oscillator():
    model = rmlib.SDE(
        lambda x, v: (v, -4 * x - 0.3 * v),
        lambda: (0, 0.5),
        start={"x": 1, "v": 0},
        signed=["x", "v"],
    )
    power = rmlib.linear_noise_spectrum(model, FREQUENCIES)
    exact = 0.25 / ((4 - OMEGA**2) ** 2 + (0.3 * OMEGA) ** 2)
    np.testing.assert_allclose(power.T, [exact, OMEGA**2 * exact], atol=1e-12)


def test_immigration_and_death_with_a_fluctuating_inflow():
    model = rmlib.Network(
        lambda n, a: [(a, {"n": +1}), (2 * n, {"n": -1})], start={"n": 0}, parameters={"a": 100}
    )
    power = rmlib.linear_noise_spectrum(model.with_noise(a=rmlib.CIR(0.7, gamma=3)), FREQUENCIES)
    np.testing.assert_allclose(power.n, (200 + 49 / (9 + OMEGA**2)) / (4 + OMEGA**2))


def test_sampling_folds_the_power_and_keeps_the_variance():
    model = rmlib.SDE(lambda x: -3 * x, lambda: 2, start={"x": 0}, signed=["x"])
    power = rmlib.linear_noise_spectrum(model, np.linspace(0, 1, 200), every=0.5).x
    assert 2 * np.trapezoid(power, power.index) == pytest.approx(4 / 6)
    with pytest.raises(ValueError, match=r"at most 1 / \(2 every\) = 1, not 3"):
        rmlib.linear_noise_spectrum(model, FREQUENCIES, every=0.5)


@pytest.mark.parametrize(
    "model",
    [
        rmlib.RosenzweigMacArthur(h=0.3).with_noise(r=rmlib.CIR(0.01), m=rmlib.LogOU(0.01, 0.2)),
        food_chain(1.9, sigma=0.001, start=(0.75, 0.125, 14)),
        closed_epidemic(20_000),
    ],
    ids=["parameters", "white", "closed network"],
)
def test_it_lies_on_the_periodogram_of_a_simulation(model):
    length = 1000 if isinstance(model, rmlib.Network) else 4000
    run = rmlib.simulate(model, length, paths=24, burn_in=200, every=1, step=0.05, seed=1)
    for name in model.variables:
        found = rmlib.periodogram(run[name], every=1)
        theory = rmlib.linear_noise_spectrum(model, found.index, every=1)[name]
        # Far below its peak, a periodogram holds what leaks from there.
        ratios = found.div(theory, axis=0)[theory > 1e-4 * theory.max()]
        for band in np.array_split(ratios.to_numpy(), 3):
            means = band.mean(axis=0)
            assert abs(means.mean() - 1) < 0.02 + 4 * means.std() / len(means) ** 0.5


def test_an_equilibrium_that_is_reached_through_a_deep_trough():
    def drift(S, E, I):  # noqa: E741
        return 0.02 * (1 - S) - 500 * S * I, 500 * S * I - 45 * E, 45 * E - 73 * I

    model = rmlib.SDE(drift, lambda E: (0, 0.01 * E, 0), start={"S": 0.9, "E": 0, "I": 1e-4})
    infected = 0.02 * (1 - 0.146) / 73
    turning = np.linalg.eigvals(model.jacobian([0.146, infected * 73 / 45, infected])).imag.max()
    peak = rmlib.linear_noise_spectrum(model).I.idxmax()
    assert peak == pytest.approx(turning / (2 * np.pi), rel=0.01)


def test_a_model_without_a_stable_equilibrium_is_refused():
    with pytest.raises(ValueError, match=r"has a limit cycle\. `phase_response`"):
        rmlib.linear_noise_spectrum(rmlib.RosenzweigMacArthur())
    with pytest.raises(ValueError, match=r"stable equilibrium.*escapes"):
        rmlib.linear_noise_spectrum(rmlib.SDE(lambda x: x, start={"x": 1}))
