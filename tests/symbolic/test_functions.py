"""Every row of the table of functions, against NumPy. A new row is tested without more ado."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import rmlib
from rmlib._symbolic import functions
from rmlib._symbolic.calculus import derivative
from rmlib._symbolic.expression import apply, symbol
from rmlib._symbolic.source import evaluate

# Small, moderate and large, of both signs, and away from every kink and step
NUMBERS = [-31.4, -2.73, -0.87, -0.213, 0.0031, 0.41, 0.947, 1.66, 7.35]
POINTS = np.array(list(itertools.permutations(NUMBERS, 3))).T
# These take truth values, and test_tracing.py gives them some.
NAMES = [name for name in functions.FUNCTIONS if not name.startswith("bitwise")]


def reference(name):
    """NumPy's function as one of a, b and c, of which it uses as many as it takes."""
    function = getattr(np, name, None) or getattr(special, name)
    return lambda a, b, c: function(*(a, b, c)[: getattr(function, "nin", 3)])


def expected(name, points):
    with np.errstate(all="ignore"):
        return np.array(reference(name)(*points), dtype=float)


def model_of(name):
    """Its last variable gains the function's value in a unit of time. The others stand still."""
    function = reference(name)
    start = dict.fromkeys(["a", "b", "c", "value"], 0.0)
    return rmlib.SDE(lambda a, b, c: (0, 0, 0, function(a, b, c)), start=start, signed=list(start))


def where_defined(name):
    points = POINTS[:, np.isfinite(expected(name, POINTS))]
    assert points.shape[1] > 100
    return points, np.vstack([points, np.zeros(points.shape[1])])


@pytest.mark.parametrize("name", NAMES)
def test_the_traced_value_is_numpys(name):
    points, states = where_defined(name)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(model_of(name).drift(states)[3], expected(name, points), 1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_the_compiled_value_is_numpys(name):
    points, _ = where_defined(name)
    vary = dict(zip("abc", points, strict=True))
    run = rmlib.simulate(model_of(name), 1, step=1, scheme="euler", vary=vary, seed=1)
    np.testing.assert_allclose(run["value"][1], expected(name, points), rtol=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_the_derivative_is_the_slope_of_numpys_function(name):
    points, states = where_defined(name)
    with np.errstate(all="ignore"):
        gradient = model_of(name).jacobian(states)[3]
    for i in range(3):
        nudge = np.zeros_like(points)
        nudge[i] = 1e-7 * points[i]
        slope = (expected(name, points + nudge) - expected(name, points - nudge)) / (2 * nudge[i])
        rounding = 1e-14 * np.abs(expected(name, points) / nudge[i])
        assert np.all(np.abs(gradient[i] - slope) <= 1e-6 * np.abs(slope) + rounding)


@pytest.mark.parametrize("name", [name for name in functions.BY_ANY_NAME if hasattr(math, name)])
def test_the_math_modules_name_means_what_it_does_there(name):
    function = getattr(math, name)
    count = 2 if name in ("pow", "hypot", "remainder", "atan2", "fmin", "fmax") else 1

    def drift(a, b):
        return function(*(a, b)[:count]), 0

    if name == "remainder":  # it rounds to the nearest, and NumPy's rounds down
        with pytest.raises(rmlib.ModelError, match="not supported"):
            rmlib.SDE(drift, start={"a": 1, "b": 1})
    else:
        model = rmlib.SDE(drift, start={"a": 1, "b": 1})
        assert model.drift([0.7, 1.3])[0] == pytest.approx(drift(0.7, 1.3)[0], rel=1e-13)


def test_an_operation_without_a_row_is_an_error_and_not_a_zero():
    unlisted = apply("cbrt", symbol("x"))
    with pytest.raises(NotImplementedError, match="'cbrt' needs a Primitive"):
        derivative(unlisted, "x")
    with pytest.raises(NotImplementedError, match="'cbrt' needs a Primitive"):
        evaluate([unlisted], {"x": 8.0})


def test_the_manual_lists_every_function():
    page = (Path(__file__).parents[2] / "docs/your-model.md").read_text(encoding="utf-8")
    assert set(functions.CALLED_BY_NAME) <= set(re.findall(r"`(?:np\.)?(\w+)`", page))
