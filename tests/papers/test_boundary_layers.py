"""The solutions of Rubin et al.'s Table A1, against the full model on the same noise path."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rmlib
from rmlib.papers.rubin2021 import REGIONS, boundary_layer

# No parameter is 1, so that a missing factor shows.
MODEL = rmlib.RosenzweigMacArthur(r=0.8, K=1.7, a=2.3, h=0.3, b=0.45, m=0.55)


def start(region, distance):
    x = {"(K, 0)": MODEL.K - distance, "x-axis": 0.2}.get(region, distance)
    return {"x": x, "y": 0.2 if region == "y-axis" else distance}


def run(model, region, distance, **options):
    begun = model.with_start(**start(region, distance))
    return rmlib.simulate(begun, 3, seed=1, paths=8, step=0.001, **options)


def error(model, region, full):
    """The largest relative error, with the prey measured from K at that saddle."""
    corner = np.reshape([model.K if region == "(K, 0)" else 0, 0], (2, 1, 1))
    near = boundary_layer(model, region, full)
    return np.abs((near.values - corner) / (full.values[:2] - corner) - 1).max()


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("sites", ["r", "h", "rh"])
def test_the_error_is_of_first_order_in_the_distance(sites, region):
    model = MODEL.with_noise(**dict.fromkeys(sites, rmlib.CIR(0.2)))
    far, near = (error(model, region, run(model, region, d)) for d in (1e-3, 1e-5))
    assert near < 1e-3
    assert np.log10(far / near) / 2 == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("site", "region"), [("r", "origin"), *(("h", r) for r in REGIONS[1:])])
def test_another_noise_path_does_not_fit(site, region):
    model = MODEL.with_noise(**{site: rmlib.CIR(0.2)})
    full = run(model, region, 1e-5)
    full.values[2] = np.roll(full.values[2], 1, axis=1)
    assert error(model, region, full) > 0.02


def test_time_counts_from_the_first_sample():
    model = MODEL.with_noise(h=rmlib.CIR(0.2))
    assert error(model, "y-axis", run(model, "y-axis", 1e-5, burn_in=1)) < 1e-3


@settings(max_examples=15, deadline=None, derandomize=True)
@given(r=st.floats(0.2, 2), h=st.floats(0.1, 1), m=st.floats(0.2, 1))
def test_without_noise_the_y_axis_has_a_closed_form(r, h, m):
    model = MODEL.with_parameters(r=r, h=h, m=m)
    near = boundary_layer(model, "y-axis", run(model, "y-axis", 1e-4)).path()
    t = near.index.to_numpy()
    exact = 1e-4 * np.exp(r * t - model.a * 0.2 / (m * h) * (1 - np.exp(-m * t)))
    np.testing.assert_allclose(near.x, exact, rtol=1e-5)


def test_bad_input_is_named():
    noisy = MODEL.with_noise(h=rmlib.CIR(0.2))
    full = run(noisy, "origin", 1e-3)
    for arguments, message in [
        ((noisy, "x axis", full), "Did you mean 'x-axis'"),
        ((MODEL, "origin", full), "do not come from"),
        ((MODEL.with_noise(K=rmlib.CIR(0.1)), "origin", full), "noise site 'K'"),
        ((noisy, "origin", full.path()), "must come from simulate"),
        ((noisy.as_network(100), "origin", full), "must be a RosenzweigMacArthur"),
        ((noisy, "origin", run(noisy, "origin", 1e-3, log=True)), "positive density"),
    ]:
        with pytest.raises(ValueError, match=message):
            boundary_layer(*arguments)
