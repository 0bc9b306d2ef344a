"""The lasting phase diffusion, against a closed form, phase reduction and simulations."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import rmlib
from rmlib.papers import golmohammadi2023 as paper

CENTRE = 8.0


def stuart_landau(noise, twist):
    """About the centre, ṙ = r(1 − r²) and θ̇ = 1 − twist (r² − 1), with equal white noises."""

    def drift(x, y, twist):
        u = x - CENTRE
        v = y - CENTRE
        growth = 1 - u * u - v * v
        speed = 1 + twist * growth
        return [growth * u - speed * v, growth * v + speed * u]

    return rmlib.SDE(
        drift,
        lambda noise: [np.sqrt(noise), np.sqrt(noise)],
        start={"x": CENTRE + 1, "y": CENTRE},
        parameters={"noise": noise, "twist": twist},
    )


@pytest.mark.parametrize("twist", [0, 0.5, -2])
def test_the_stuart_landau_oscillator_has_its_closed_form(twist):
    # The radius moves on its own, so its law and the slope of χ are integrals over r.
    noise = 0.04
    r = np.linspace(0.2, 1.6, 20_001)
    law = r * np.exp(-((r**2 - 1) ** 2) / (2 * noise))
    law /= np.trapezoid(law, r)
    lag = twist * (r**2 - np.trapezoid(law * r**2, r))
    slope = 2 / noise * cumulative_trapezoid(law * lag, r, initial=0) / law
    exact = noise * np.trapezoid(law * (1 / r**2 + slope**2), r)
    assert exact > 1.03 * noise * (1 + twist**2)  # so the weak-noise limit would fail
    assert paper.lasting_diffusion(stuart_landau(noise, twist)) == pytest.approx(exact, rel=0.002)


@pytest.mark.parametrize("every", [0.01, 0.05])
def test_paths_that_visit_the_centre_have_the_diffusion_of_their_sampled_angle(every):
    model = stuart_landau(noise=0.5, twist=0)
    runs = rmlib.simulate(model, 100, seed=1, paths=256, step=0.005, every=every, scheme="euler")
    settled = runs.t >= 4
    phase = rmlib.phase_and_radius(runs["x"], runs["y"], centre=(CENTRE, CENTRE))[0][settled]
    # With no twist the steps of the angle are uncorrelated, so their variances add.
    rates = ((np.diff(phase, axis=0) - every) ** 2).mean(axis=0) / every
    se = rates.std(ddof=1) / np.sqrt(len(rates))
    assert abs(paper.lasting_diffusion(model, every=every) - rates.mean()) < 3 * se
    assert abs(paper.lasting_diffusion(model, every=every / 5) - rates.mean()) > 3 * se


@pytest.mark.parametrize(("sigma", "tau"), [(3.05, 0.5), (4.0, 0.2), (4.0, 0.5), (6.5, 0.8)])
def test_a_large_system_follows_phase_reduction(sigma, tau):
    model = paper.model(1e8, sigma, tau)
    expected = paper.theory(model)["phase reduction"]
    assert paper.lasting_diffusion(model) == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize(
    ("sigma", "tau", "expected"),
    [
        (3.09, 0.5, 150),
        (3.15, 0.5, 88.6),
        (3.25, 0.5, 57.2),
        (3.8625, 0.2, 1472),
        (3.056044, 0.35, 295),
        (3.735165, 0.65, 140),
        (5.79375, 0.8, 256),
    ],
)
def test_it_matches_a_separate_solve_on_a_square_grid(sigma, tau, expected):
    """The values of N D come from upwind differences on 90 × 90 points in the logarithms."""
    model = paper.model(25_000, sigma, tau)
    assert model.N * paper.lasting_diffusion(model) == pytest.approx(expected, rel=0.02)


def test_exact_runs_of_a_small_system_follow_it_and_not_phase_reduction():
    model = paper.model(1000)
    runs = paper.survivors(model, 1000, seed=1, paths=256, burn_in=50)
    found = rmlib.phase_diffusion(runs.t, paper.polar(model, runs)[0], window=(60, 120))
    assert abs(found.value - paper.lasting_diffusion(model)) < 3 * found.se < 0.2 * found.value
    assert paper.theory(model)["phase reduction"] > 2 * found.high


def test_a_coarse_grid_is_refused_and_the_remedy_works():
    model = paper.model(1e8, sigma=6)
    with pytest.raises(rmlib.SimulationError, match="Raise angles from 15"):
        paper.lasting_diffusion(model, angles=15)
    expected = paper.theory(model)["phase reduction"]
    assert paper.lasting_diffusion(model, angles=61) == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (paper.model(100), {}, "too near extinction"),
        (paper.model(sigma=2), {}, "sigma above 3"),
        (paper.model(), {"every": 0}, "every must be positive"),
        (paper.model(), {"angles": 3}, "angles must be"),
        (paper.model().with_noise(a=rmlib.CIR(0.1)), {}, "white noise alone"),
        (rmlib.RosenzweigMacArthur(), {}, "needs noise"),
    ],
)
def test_impossible_requests_name_their_cause(model, options, message):
    with pytest.raises(ValueError, match=message):
        paper.lasting_diffusion(model, **options)
