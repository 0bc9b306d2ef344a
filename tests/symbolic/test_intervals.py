"""The bounds on every function hold all its values, and close in on them."""

import numpy as np
import pytest

from rmlib._symbolic import functions
from rmlib._symbolic.expression import symbol
from rmlib._symbolic.graph import nodes
from rmlib._symbolic.intervals import Interval, enclose
from rmlib._symbolic.source import evaluate

NAMES = [name for name in functions.FUNCTIONS if not name.startswith("bitwise")]


@pytest.mark.parametrize("name", NAMES)
def test_bounds_hold_every_value_and_shrink_with_the_interval(name):
    t = symbol("t")
    count = 1 if name == "expit" else getattr(getattr(np, name), "nin", 3)
    term = functions.record(name, *[t, t * t - 3, 2 - t][:count])
    low = np.random.default_rng(1).uniform(-6, 6, 300)
    for width in (4, 1e-9):
        bounds = enclose(nodes([term]), {"t": Interval(low, low + width)})[id(term)]
        [values] = evaluate([term], {"t": low + width * np.linspace(0, 1, 50)[:, None]})
        slack = 1e-12 * np.abs(values) + 1e-15
        assert not np.any((values < bounds.low - slack) | (values > bounds.high + slack))
    is_defined = np.isfinite(values[0])
    assert np.median(((bounds.high - bounds.low) / (1 + np.abs(values[0])))[is_defined]) < 1e-6
