"""Phase, radius and phase diffusion, on series whose answers are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import rmlib

STEP = 0.25
numbers = st.floats(-50, 50)
quick = settings(deadline=None, derandomize=True, max_examples=40)


def brownian(diffusion, samples, paths, seed=0, speed=0.6):
    kicks = np.random.default_rng(seed).normal(size=(samples, paths))
    t = STEP * np.arange(samples)
    return t, speed * t[:, None] + np.sqrt(diffusion * STEP) * kicks.cumsum(axis=0)


@quick
@given(numbers, numbers, st.floats(0.1, 10), st.floats(-3, 3), st.floats(-3, 3))
def test_phase_and_radius_undo_the_ellipse(x0, y0, aspect, first, turn):
    phase, radius = first + turn * np.arange(40), np.linspace(0.5, 3, 40)
    x, y = x0 + radius * np.cos(phase), y0 + aspect * radius * np.sin(phase)
    found = rmlib.phase_and_radius(x, y, centre=(x0, y0), aspect=aspect)
    np.testing.assert_allclose(found, (phase, radius), atol=1e-9)


def test_each_path_is_unwrapped_in_time_about_the_mean():
    phase = np.outer(np.arange(200), [1, -2]) * 2 * np.pi / 50
    found, radius = rmlib.phase_and_radius(7 + np.cos(phase), 3 + np.sin(phase))
    np.testing.assert_allclose(found, phase, atol=1e-12)
    np.testing.assert_allclose(radius, 1)


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        ([1, 2], [1, 2, 3], {}, "one shape"),
        ([], [], {}, "one shape"),
        ([1, np.nan], [1, 2], {}, "x must be finite"),
        ([1, 2], [1, 2], {"centre": 1}, "pair"),
        ([1, 2], [1, 2], {"aspect": 0}, "aspect must be positive"),
    ],
)
def test_phase_and_radius_refuse_bad_input(x, y, options, message):
    with pytest.raises(ValueError, match=message):
        rmlib.phase_and_radius(x, y, **options)


@pytest.mark.parametrize(
    ("method", "samples", "paths"),
    [("increments", 800, 1), ("increments", 150, 24), ("ensemble", 21, 200)],
)
def test_brownian_estimates_are_unbiased_and_their_intervals_cover(method, samples, paths):
    runs = (brownian(0.02, samples, paths, seed) for seed in range(250))
    value, _, low, high = np.transpose(
        [rmlib.phase_diffusion(*run, window=(2, 5), method=method) for run in runs]
    )
    assert abs(value.mean() - 0.02) < 3 * value.std() / np.sqrt(len(value))
    assert 0.87 < np.mean((low < 0.02) & (high > 0.02)) < 0.99


def test_the_ensemble_estimate_is_the_slope_of_the_variance():
    t, phase = brownian(0.1, 21, 30)
    slope = np.polyfit(t, (phase - phase[0]).var(axis=1, ddof=1), 1)[0]
    found = rmlib.phase_diffusion(t, phase, window=(0, 5), method="ensemble")
    assert found.value == pytest.approx(slope)


def test_a_relaxing_speed_adds_its_share_only_in_a_late_window():
    t, phase = brownian(0.01, 4000, 100)
    kicks = np.random.default_rng(1).normal(size=phase.shape)
    decay = np.exp(-STEP / 5)
    phase += lfilter([1 - decay], [1, -decay], np.sqrt(0.04 * STEP) * kicks, axis=0).cumsum(axis=0)
    late = rmlib.phase_diffusion(t, phase, window=(20, 40))
    assert abs(late.value - 0.05) < 3 * late.se < 0.01
    assert rmlib.phase_diffusion(t, phase, window=(0, 0.5)).high < 0.015


def test_uneven_speed_within_a_turn_does_not_hide_a_small_diffusion():
    t, phase = brownian(1e-4, 2000, 16)
    angle = rmlib.phase_and_radius(np.cos(phase), 0.6 * np.sin(phase), centre=(0.2, 0))[0]
    even, uneven = (rmlib.phase_diffusion(t, x, window=(5, 12)).value for x in (phase, angle))
    assert uneven == pytest.approx(even, rel=0.03)


@quick
@given(st.floats(0.01, 100), numbers, numbers, st.sampled_from([-1, 1]))
def test_diffusion_follows_the_unit_of_time_and_not_the_origins(unit, start, offset, sense):
    t, phase = brownian(0.05, 200, 8)
    plain = rmlib.phase_diffusion(t, phase, window=(1, 4))
    moved = rmlib.phase_diffusion(start + unit * t, offset + sense * phase, window=(unit, 4 * unit))
    np.testing.assert_allclose(unit * np.array(moved), plain, rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"window": (5, 2)}, "first < last"),
        ({"window": 5}, "two times"),
        ({"window": (1, 500)}, "lasts only"),
        ({"window": (1, 1.1)}, "two samples"),
        ({"window": (1, 50)}, "too long for a standard error"),
        ({"method": "ensemble"}, "8 paths or more"),
        ({"method": "increment"}, "Did you mean"),
        ({"t": np.arange(400) ** 2}, "equal steps"),
        ({"t": np.arange(10)}, "a row for each time"),
        ({"phase": np.arange(400) % (2 * np.pi)}, "Unwrap"),
        ({"phase": np.full(400, np.nan)}, "phase must be finite"),
    ],
)
def test_phase_diffusion_refuses_bad_input(change, message):
    t, phase = brownian(0.02, 400, 1)
    with pytest.raises(ValueError, match=message):
        rmlib.phase_diffusion(**{"t": t, "phase": phase[:, 0], "window": (1, 4), **change})
