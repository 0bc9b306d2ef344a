"""The formulas that kernels use for a function, over the whole real line, against mpmath."""

import math

import mpmath
import numpy as np
import pytest

import rmlib


def compiled(function, points):
    """The function's values in a simulation: what `value` gains in one step of length 1."""
    start = {"x": 0.0, "value": 0.0}
    model = rmlib.SDE(lambda x: (0, function(x)), start=start, signed=list(start))
    run = rmlib.simulate(model, 1, step=1, scheme="euler", vary={"x": points}, seed=1)
    return run["value"][1]


def test_arctan_errs_by_at_most_two_units_in_the_last_place():
    rng = np.random.default_rng(1)
    joins = np.array([0.5, 1, 2])  # of the formula's pieces, and where its r changes sign
    sizes = [
        *10.0 ** rng.uniform(-323, 308, 500),
        *rng.uniform(0, 4, 2000),
        *joins,
        *np.nextafter(joins, 0),
        *np.nextafter(joins, math.inf),
        0.0,
        math.ulp(0.0),
        np.finfo(float).max,
    ]
    points = np.concatenate([sizes, np.negative(sizes)])
    with mpmath.workdps(60):
        for x, value in zip(points, compiled(np.arctan, points), strict=True):
            exact = mpmath.atan(x)
            assert abs(value - exact) <= 2 * math.ulp(float(exact)), x


def test_arctan_of_infinity_is_a_right_angle():
    # A start must be finite, so the model makes the infinity itself.
    values = compiled(lambda x: math.atan(x * math.inf), [1.0, -1.0])
    assert values.tolist() == [math.pi / 2, -math.pi / 2]


def test_arctan_does_not_hide_a_nan():
    with pytest.raises(rmlib.SimulationError, match="value = nan"):
        compiled(lambda x: np.arctan(np.sqrt(x)), [-1.0])
