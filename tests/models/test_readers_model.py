"""What a reader may write or get wrong in a model, apart from the arithmetic itself."""

import math
import pickle
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

import rmlib
from rmlib import SDE, ModelError, Network

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

XY = {"x": 1.0, "y": 2.0}
ELEVEN = {f"x{i}": float(i) for i in range(11)}


def test_a_parameter_that_nothing_reads_is_named_when_it_is_given_and_when_it_is_changed():
    p = {"r": 1, "K": 10}
    with pytest.warns(UserWarning, match="reads the parameter K,"):
        model = SDE(lambda x, r: r * x * (1 - x / p["K"]), start={"x": 1}, parameters=p)
    model.with_parameters(r=2, K=10)
    for change in [
        lambda: model.with_parameters(K=100),
        lambda: model.with_noise(K=rmlib.CIR(0.1)),
        lambda: model.with_table(K={0: 1, 1: 2}),
        lambda: rmlib.simulate(model, 1, vary={"K": [1, 2]}, seed=1),
    ]:
        with pytest.warns(UserWarning, match="reads the parameter K,"):
            change()
    with pytest.warns(UserWarning, match="reads the parameter k,"):
        Network(lambda x, K=10: [(x / K, {"x": -1})], start={"x": 1}, parameters={"k": 5})


def test_a_parameter_of_the_start_alone_is_read():
    model = SDE(lambda x: -x, start=lambda n: {"x": n}, parameters={"n": 3})
    assert model.with_parameters(n=4).start == {"x": 4}


def with_history(lag):
    history = []

    def drift(x):
        history.append(x)
        return -history[-lag] if len(history) >= lag else -x

    return drift


def with_try(x):
    try:
        return math.gamma(x)
    except TypeError:
        return 0


@pytest.mark.parametrize(
    "function",
    [
        lambda x: -x if isinstance(x, float) else x,
        lambda x: -x if type(x) is float else x,
        lambda x: -x if np.isscalar(x) else x,
        with_history(2),
        with_history(500),
        with_try,
    ],
)
def test_a_function_that_can_tell_symbols_from_numbers_is_refused(function):
    with pytest.raises(ModelError, match="traces differently from how it runs"):
        SDE(function, start={"x": 1})


def test_a_function_that_only_keeps_a_log_or_negates_a_test_is_accepted():
    calls = []
    model = SDE(lambda x: calls.append(x) or np.where(~(x > 1), 1, -x), start={"x": 1})
    assert model.drift([[0.5, 2]]).tolist() == [[1, -2]]


@pytest.mark.parametrize("fields", ["y x", "dy dx", "dy_dt dx_dt"])
def test_a_named_tuple_is_read_by_name(fields):
    rates = namedtuple("Rates", fields)
    assert SDE(lambda x, y: rates(-y, 3 * x), start=XY).drift([1, 2]).tolist() == [3, -2]


def test_a_state_is_read_by_name():
    model = SDE(lambda x, y: (3 * x, -y), start=XY)
    backwards = {"y": 2, "x": 1}
    for state in (backwards, pd.Series(backwards), namedtuple("State", "y x")(2, 1)):
        assert model.drift(state).tolist() == [3, -2]
    assert model.drift(pd.DataFrame([backwards] * 2)).tolist() == [[3, 3], [-2, -2]]
    with pytest.raises(ValueError, match="has no 'x'"):
        model.jacobian(pd.Series({"prey": 1, "y": 2}))


@pytest.mark.parametrize(
    "function",
    [
        lambda **n: np.maximum(np.array(list(n.values())) - 5, 0),
        lambda **n: [max(x - 5, 0) for x in n.values()],
        lambda **n: np.where(np.array(list(n.values())) > 5, np.array(list(n.values())) - 5, 0),
        lambda **n: np.clip([x - 5 for x in n.values()], 0, None),
    ],
)
def test_many_variables_may_each_have_a_threshold(function):
    state = list(ELEVEN.values())
    assert SDE(function, start=ELEVEN).drift(state).tolist() == [max(x - 5, 0) for x in state]


def test_numpy_takes_an_array_of_symbols_and_numbers():
    model = SDE(lambda x: np.exp(np.array([x, 1.0])), start=XY)
    assert model.drift([0, 0]).tolist() == [1, np.e]


def test_the_keyboards_micro_sign_names_a_parameter():
    micro = "\N{MICRO SIGN}"
    model = SDE(eval(f"lambda x, {micro}: -{micro} * x"), start={"x": 1}, parameters={micro: 2})
    changed = eval(f"model.with_parameters({micro}=3)", {"model": model})
    assert changed.drift([1]).tolist() == [-3]
    assert eval(f"model.{micro}", {"model": changed}) == changed.parameters[micro] == 3


def test_a_count_may_miss_a_whole_number_by_rounding():
    model = Network(lambda n: [(n, {"n": -1})], start={"n": 0.07 * 100})
    assert rmlib.simulate(model, 1, paths=0.07 * 100, seed=1)["n"][0].tolist() == [7] * 7
    with pytest.raises(ValueError, match=r"not 7\.0000001"):
        model.with_start(n=7.0000001)


def test_the_jacobian_has_its_limit_where_the_chain_rule_gives_zero_times_infinity():
    root = SDE(lambda x: np.sqrt(np.maximum(x - 2, 0)) - x, start={"x": 1})
    assert root.jacobian([1]) == -1
    power = SDE(lambda x, q: x**q, start={"x": 1}, parameters={"q": 2})
    slopes = [power.with_parameters(q=q).jacobian([0]).item() for q in (2.5, 1, 0.5, 0)]
    assert slopes == [0, 1, np.inf, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SDE(lambda x, t: -x(t - 1), start={"x": 1}), "A delay.* is out of scope"),
        (lambda: SDE(lambda x: np.array([[x]]).view(np.matrix), start={"x": 1}), "Use np.array"),
        (lambda: SDE(lambda x_lag: -x_lag, start={"x": 1}), "Delays are out of scope"),
        (lambda: SDE(lambda x, t: 2 * x[t - 1], start={"x": 1}), "So are maps and delays"),
        (lambda: SDE(lambda x: -x, start={"x": [1, 2]}), "Vector-valued variables are out of"),
        (lambda: SDE(lambda x, t: -x * (t % 1 == 0), start={"x": 1}), "events are out of scope"),
        (lambda: Network(lambda n: [(1, {"n": -n})], start={"n": 1}), "Events .* out of scope"),
        (lambda: Network(lambda n: [(1, {"n": 1}, 2)], start={"n": 1}), "delay are out of scope"),
        (lambda: SDE(lambda t: np.interp(t, [0, 1], [0, 1]), start={"x": 1}), "use with_table"),
        (lambda: SDE(lambda T: T, start={"x": 1}, parameters={"T": [1, 2]}), "use with_table"),
    ],
)
def test_what_is_out_of_scope_is_refused_by_name(make, message):
    with pytest.raises(ModelError, match=message):
        make()


def test_the_pulse_that_is_advised_for_an_event_does_what_it_says():
    with pytest.raises(ModelError) as caught:
        SDE(lambda x, t: -x * (t == 10), start={"x": 1})
    rate = str(caught.value).partition("per-capita rate ")[2].partition(" removes")[0]
    model = SDE(eval(f"lambda x, t: -x * {rate}", {"np": np}), start={"x": 1})
    assert rmlib.simulate(model, 11, seed=1)["x"][-1] == pytest.approx(0.5)
    SDE(lambda t: np.heaviside(t - 5, 0.5) + (t // 1 == 3), start={"x": 1})  # these are no events


def test_a_large_model_and_its_parts_can_be_pickled():
    start = {f"x{i}": 1.0 for i in range(300)}

    def competition(r, **n):
        crowding = sum(n.values())
        return [x * (r - crowding) for x in n.values()]

    model = SDE(competition, start=start, parameters={"r": 1})
    parts = model, model.parameters, model.start, model.noise
    copy, *mappings = pickle.loads(pickle.dumps(parts))
    assert mappings == [{"r": 1}, start, {}]
    assert copy.drift(np.ones(300)).tolist() == [-299] * 300


@pytest.mark.parametrize(
    ("function", "mathematics"),
    [
        (lambda x, y: y / 2 * x * x + x**3, r"\frac{y}{2}\,x^{2} + x^{3}"),
        (lambda x, y: x - (y - 1), r"x - \left(y - 1\right)"),
        (lambda x, y: -(x + y) * x, r"-\left(x + y\right)\,x"),
        (lambda x, y: 2 * x * y / (1 + x**2), r"\frac{2\,x\,y}{1 + x^{2}}"),
        (
            lambda x, y: (x * y) ** 0.3 - np.maximum(y, 1e-5),
            r"\left(x\,y\right)^{0.3} - \max\left(y, 10^{-5}\right)",
        ),
    ],
)
def test_a_model_shows_its_equations(function, mathematics):
    model = SDE(lambda x, y: (function(x, y), 0), start=XY)
    assert mathematics in model._repr_latex_()


def test_noise_and_reactions_are_shown_too():
    noisy = rmlib.RosenzweigMacArthur().with_noise(h=rmlib.CIR(0.2))
    assert r"0.2 \sqrt{h}\,dW_{h}" in noisy._repr_latex_()
    deaths = Network(
        lambda n, mu_1: [(mu_1 * n, {"n": -1})], start={"n": 1}, parameters={"mu_1": 2}
    )
    assert r"n \to n  -1 &\quad\text{at the rate } \mu_{\mathrm{1}}\,n" in deaths._repr_latex_()
