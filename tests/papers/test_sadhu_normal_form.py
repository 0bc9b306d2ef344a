"""Sadhu's normal forms, held to a derivation by SymPy from systems 4 and 5."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

import rmlib
from rmlib.papers import sadhu2017
from rmlib.papers.sadhu2017._normal_form import _diffusion

NAMES = ("h", "sigma1", "sigma2", "beta", "d", "epsilon")


@pytest.fixture(scope="module")
def derived():
    """A function of (x, y, α*, parameters): the new coordinates, their drift and their noise."""
    x, y, alpha = sp.symbols("x y alpha")
    h, sigma1, sigma2, beta, d, epsilon = parameters = sp.symbols(NAMES)
    drift = sp.Matrix(
        [x / epsilon * (1 - x - y / (beta + x)), y * (x / (beta + x) - d - h * y)],
    )
    noise = sp.diag(sigma1 / sp.sqrt(epsilon) * x, sigma2 * y)
    # Appendix B, step by step.
    top, c = (1 - alpha) * (beta + alpha), 1 - beta - 3 * alpha
    gamma = top * (1 - d - h * top)
    clock = (beta + x) * sp.sqrt(epsilon)
    p, q = (x - alpha) / sp.sqrt(epsilon), -(y - top) / epsilon
    xi = alpha * q + c * p**2 - alpha * gamma / (2 * c)
    new = sp.Matrix([p, -xi]) * c / (alpha * gamma)
    # Itô's formula.
    slopes = new.jacobian([x, y])
    ito = sp.Matrix([(noise.T * sp.hessian(u, [x, y]) * noise).trace() / 2 for u in new])
    results = [new, clock * (slopes * drift + ito), sp.sqrt(clock) * slopes * noise]
    return sp.lambdify([x, y, alpha, *parameters], results, cse=True)


def random_model(rng, noise):
    h, beta, d, epsilon = rng.uniform([0.5, 0.15, 0.15, 0.005], [1.0, 0.35, 0.35, 0.08])
    sigmas = rng.uniform(0.01, 0.1, 2) * noise
    return sadhu2017.bazykin(h, *sigmas, beta=beta, d=d, epsilon=epsilon)


@pytest.mark.parametrize("noise", [False, True], ids=["system 14", "system A9"])
def test_the_normal_form_is_the_image_of_the_model(derived, noise):
    rng = np.random.default_rng(1)
    for _ in range(10):
        model = random_model(rng, noise)
        s, form = sadhu2017.scaling(model), sadhu2017.normal_form(model)
        for x, y in rng.uniform(0.01, 1, (5, 2)):
            new, drift, kicks = derived(x, y, s.alpha, *(model.parameters[n] for n in NAMES))
            new = new.ravel()
            np.testing.assert_allclose(s.to_normal(x, y), new, rtol=1e-9)
            np.testing.assert_allclose(s.from_normal(*new), (x, y), rtol=1e-9)
            np.testing.assert_allclose(form.drift(new), drift.ravel(), rtol=1e-8)
            np.testing.assert_allclose(_diffusion(*new, **model.parameters), kicks, rtol=1e-8)


def test_system_18_is_the_limit_of_system_14():
    def gap(epsilon):
        model = sadhu2017.bazykin(epsilon=epsilon)
        model = model.with_parameters(h=sadhu2017.scaling(model).h_at(0.01))
        full, reduced = sadhu2017.normal_form(model), sadhu2017.reduced_form(model)
        return full.drift([1.5, 0.8]) - reduced.drift([1.5, 0.8])

    np.testing.assert_allclose(gap(1e-6) / gap(1e-8), 10, rtol=0.01)


def test_the_first_integral_is_conserved_only_at_the_hopf_point():
    def change(mu):
        model = sadhu2017.bazykin(sadhu2017.scaling(sadhu2017.bazykin()).h_at(mu))
        orbit = rmlib.solve_ode(sadhu2017.reduced_form(model).with_start(L=1, Z=0.1), 60, every=1)
        return np.ptp(sadhu2017.scaling(model).first_integral(orbit.L, orbit.Z))

    assert change(0) < 1e-6
    assert change(0.006) > 0.01


def test_both_kappas_follow_from_the_passage_along_the_separatrix():
    model = sadhu2017.bazykin(0.88, 0.01, 0.02)
    s, quiet = sadhu2017.scaling(model), model.with_parameters(sigma1=0, sigma2=0)
    slope, (first, second) = s.alpha * s.gamma, s.sigma_hat

    def weighted(function, power=1):
        return quad(lambda t: function(t) * np.exp(-power * slope * t**2 / 2), -60, 60)[0]

    def dropped(t):
        """√ε A₁ at l = t/2 and z = 0: what is left of system 14 without A₂ to A₄."""
        ell, w = t / 2, slope * t**2 / 4 - 0.5
        k, root = s.gamma / s.c, np.sqrt(s.epsilon)
        A2 = s.alpha * k * ell * (1 - s.d - 2 * s.h * s.y_star) * w
        A3, A4 = -s.h * (s.beta + s.alpha) * k * w**2, -s.h * s.alpha * k**2 * ell * w**2
        return form.drift([ell, 0])[1] - s.mu - A2 * root**2 - A3 * root**3 - A4 * root**4

    form = sadhu2017.normal_form(quiet)
    variance = weighted(lambda t: (slope * t * first) ** 2 + (s.y_star * second) ** 2, power=2)
    spread = np.sqrt((s.beta + s.alpha) * variance)
    assert weighted(lambda t: s.mu_hat) / spread == pytest.approx(np.sqrt(2) * s.kappa)
    lift = weighted(lambda t: s.mu_hat + dropped(t))
    assert lift / spread == pytest.approx(s.kappa_corrected)


def test_the_compiled_normal_form_has_the_distribution_of_the_model():
    """The share of outbreaks from one start does not depend on the clock or the coordinates."""
    model = sadhu2017.bazykin(0.88, 0.02, 0.02).with_start(x=0.3, y=0.4)
    run = {"paths": 2000, "scheme": "milstein"}
    old = rmlib.simulate(model, 5, seed=1, step=0.001, every=0.01, **run)["x"]
    new = rmlib.simulate(sadhu2017.normal_form(model), 50, seed=2, step=0.005, every=0.1, **run)
    new = sadhu2017.scaling(model).from_normal(new["L"], new["Z"])[0]

    def share(x):
        """Of paths that crash to 0.1 before they recover to 0.45."""
        return np.mean(x[np.argmax((x < 0.1) | (x > 0.45), axis=0), np.arange(2000)] < 0.1)

    assert 0.2 < share(old) < 0.8
    assert share(new) == pytest.approx(share(old), abs=3 * np.sqrt(2 * 0.25 / 2000))
