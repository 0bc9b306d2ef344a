"""Cancelling a factor never changes a quotient."""

import operator

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rmlib._symbolic.calculus import per_capita
from rmlib._symbolic.expression import symbol
from rmlib._symbolic.source import evaluate

x = symbol("x")
y = symbol("y")
OPERATIONS = [operator.add, operator.sub, operator.mul, lambda a, b: a / (1 + b * b)]
TERMS = st.recursive(
    st.sampled_from([x, y, 2 + y]),
    lambda inner: (
        inner.map(operator.neg)
        | st.builds(lambda f, a, b: f(a, b), st.sampled_from(OPERATIONS), inner, inner)
    ),
    max_leaves=6,
)


@given(TERMS)
@example(-(x * y))
@example(y * x - x / y)
def test_the_per_capita_rate_times_the_population_is_the_rate(term):
    rate, quotient = evaluate([term, per_capita(term, "x")], {"x": 0.7, "y": 1.9})
    assert 0.7 * quotient == pytest.approx(rate, abs=1e-12)


def test_a_cancelled_rate_is_defined_without_any_population():
    assert evaluate([per_capita(y * x * (1 - x), "x")], {"x": 0.0, "y": 1.9}) == [1.9]
