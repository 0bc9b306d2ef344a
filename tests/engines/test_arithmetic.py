"""The engines' own elementary functions, against mpmath."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rmlib._engines.compiler import arithmetic

RNG = np.random.default_rng(1)
SMALL = np.concatenate([10.0 ** RNG.uniform(-30, 0, 200), -(10.0 ** RNG.uniform(-30, -0.01, 200))])
POINTS = {
    "exp": [*RNG.uniform(-708, 709.7, 600), *SMALL],
    "expm1": [*RNG.uniform(-50, 50, 600), *SMALL, 709.7],
    "log": [*10.0 ** RNG.uniform(-322, 308, 600), *(1 + SMALL)],
    "log1p": [*10.0 ** RNG.uniform(-3, 300, 600), *SMALL],
    "tanh": [*RNG.uniform(-25, 25, 600), *SMALL],
    "sin": [*RNG.uniform(-1e6, 1e6, 600), *SMALL, math.pi],
    "cos": [*RNG.uniform(-1e6, 1e6, 600), *SMALL, math.pi / 2],
}


@pytest.mark.parametrize("name", POINTS)
def test_error_is_at_most_four_units_in_the_last_place(name):
    with mpmath.workdps(60):
        for x in map(float, POINTS[name]):
            exact = getattr(mpmath, name)(x)
            assert abs(getattr(arithmetic, name)(x) - exact) <= 4 * math.ulp(float(exact)), x


@pytest.mark.parametrize("name", POINTS)
@pytest.mark.parametrize("x", [0.0, -1.0, -1000.0, 709.9, 1000.0, math.inf, -math.inf, math.nan])
def test_edges_match_numpy(name, x):
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    np.testing.assert_allclose(getattr(arithmetic, name)(x), expected, rtol=1e-15)


@given(st.floats(-700, 700))
def test_log_undoes_exp(x):
    assert arithmetic.log(arithmetic.exp(x)) == pytest.approx(x, rel=1e-15, abs=1e-15)
