"""Call a reader's plain Python function with symbols, along every way through its branches."""

import inspect
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from .._checks import ModelError, known
from .comparing import compare
from .explaining import explain
from .expression import Expression, Term, decide, symbol, where
from .results import tidy
from .source import fingerprint
from .surroundings import NOT_RANDOM, Surroundings

# Each `if` can double the runs, and a `while` on a symbol would never end.
_MOST_BRANCHES = 1024
_DEEPEST_BRANCH = 64

_WORDS_FOR_THE_PAST = ("lag", "delay", "past", "history", "prev")


class _TooManyBranches(ValueError):
    """The function has more ways through it than can be followed."""


def trace(
    function: Callable[..., Any],
    typical: Mapping[str, float],
    variables: Sequence[str] = (),
    time: str | None = None,
) -> Any:
    """Return what `function` returns, as lists and dicts of expressions.

    Each argument receives the symbol of its name. The function is run once for each way
    through its `if` statements, and the results are joined by `where`.

    Parameters
    ----------
    typical
        The names that the function may ask for, each with a value. The record is compared with
        the function itself on numbers like these.
    variables
        Those of the names that change. A result that is labelled by them is put in their order.
    time
        The symbol that an argument `t` receives, unless `t` is one of the names.
    """
    if not callable(function):
        raise ModelError(f"expected a function, not {function!r}")
    try:
        call = _arguments(function, typical, time)
        try:
            surroundings = Surroundings(typical)
            result = _record(surroundings.adapt(function), call, variables)
        except (_TooManyBranches, TypeError):
            # These stand-ins regroup the arithmetic, and so would change a seed's bits if they
            # were used on a function that does not need them.
            surroundings = Surroundings(typical, without_branches=True)
            result = _record(surroundings.adapt(function), call, variables)
        compare(function, call, result, typical, variables, surroundings.have_grown)
    except Exception as error:
        raise ModelError(explain(error, getattr(function, "__name__", "the function"))) from None
    return result


def _record(function: Any, call: inspect.BoundArguments, variables: Sequence[str]) -> Any:
    """Explore `function` twice, to catch a result that changes from call to call."""

    def run() -> Any:
        return tidy(function(*call.args, **call.kwargs), variables)

    result = _explore(run, [], [])
    again = _explore(run, [], [])
    if _written(result) != _written(again):
        raise ValueError(f"its result changes from call to call. {NOT_RANDOM}")
    return result


def _arguments(
    function: Callable[..., Any], names: Collection[str], time: str | None
) -> inspect.BoundArguments:
    """A symbol for each argument. One that is not among `names` keeps its default."""
    signature = inspect.signature(function)
    listed = {as_declared(name, names): argument for name, argument in signature.parameters.items()}
    by_position: list[Term] = []
    by_name: dict[str, Term] = {}
    for name, argument in listed.items():
        if argument.kind is argument.VAR_KEYWORD:
            by_name |= {key: symbol(key) for key in names if key not in listed}
        elif argument.kind is argument.VAR_POSITIONAL:
            raise ValueError(f"*{name} has no names to go by. List the ones you need")
        elif name in names or argument.default is argument.empty:
            value = _symbol_for(name, names, time)
            if argument.kind is argument.POSITIONAL_ONLY:
                by_position.append(value)
            else:
                by_name[argument.name] = value
    return signature.bind(*by_position, **by_name)


def as_declared(name: str, names: Collection[str]) -> str:
    """The one of `names` that Python reads as `name`, or else `name` itself.

    Python rewrites some letters in an argument's name, such as a keyboard's µ, but not in a string.
    """
    if name in names:
        return name
    return next((one for one in names if unicodedata.normalize("NFKC", one) == name), name)


def _symbol_for(name: str, names: Collection[str], time: str | None) -> Term:
    if name == "t" and time is not None and name not in names:
        return symbol(time)
    try:
        known("variable or parameter", [name], names)
    except ValueError as error:
        advice = "Each argument is one name from `start` or `parameters`"
        if name.swapcase() in names and "Did you mean" not in str(error):
            advice = f"Did you mean {name.swapcase()!r}?"
        elif name == "time" and time is not None:
            advice = "To be given the time, call the argument t"
        elif any(word in name.lower() for word in _WORDS_FOR_THE_PAST):
            advice += ". Delays are out of scope; a chain of stages can stand in for one"
        raise ValueError(f"{error}. {advice}") from None
    return symbol(name)


def _explore(run: Callable[[], Any], answers: list[bool], runs: list) -> Any:
    """The result of `run` on every way through the function that begins with `answers`.

    A run meets a sequence of tests, such as `x > 1`. The first take their outcomes from `answers`
    and the rest are taken as true. Each of the rest is then explored as false, the last first,
    and the two results are joined. `runs` counts the runs so far.
    """
    tests: list[Expression] = []

    def answer(test: Expression) -> bool:
        tests.append(test)
        if len(tests) > _DEEPEST_BRANCH or len(runs) > _MOST_BRANCHES:
            raise _TooManyBranches(
                "too many branches depend on a variable or parameter. Use np.where, "
                "np.maximum or np.minimum, and loops of a fixed length"
            )
        if len(tests) > len(answers):
            return True
        return answers[len(tests) - 1]

    runs.append(answers)
    token = decide.set(answer)
    try:
        result = run()
    finally:
        decide.reset(token)
    for depth in reversed(range(len(answers), len(tests))):
        taken_as_true = [True] * (depth - len(answers))
        otherwise = _explore(run, [*answers, *taken_as_true, False], runs)
        result = _join(tests[depth], result, otherwise)
    return result


def _join(test: Expression, a: Any, b: Any) -> Any:
    """`a` where `test` holds and `b` elsewhere, entry by entry."""
    if isinstance(a, dict) and isinstance(b, dict):
        return {name: _join(test, a.get(name, 0.0), b.get(name, 0.0)) for name in a | b}
    if isinstance(a, list) and isinstance(b, list) and len(a) == len(b):
        return [_join(test, *pair) for pair in zip(a, b, strict=True)]
    if isinstance(a, list | dict) or isinstance(b, list | dict):
        raise ValueError("its branches return different numbers of values")
    return where(test, a, b)


def _written(result: Any) -> Any:
    """`result` as text that can be compared."""
    if isinstance(result, dict):
        return {name: _written(value) for name, value in result.items()}
    if isinstance(result, list):
        return [_written(value) for value in result]
    return fingerprint([result])
