"""Noise that only moves individuals between variables, and so must leave their total alone.

The rule near zero changes one population's step, and not that of its partner. The difference has a
mean of zero, but would make the total wander, and so is handed back here.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import null_space

from .._checks import Array
from .._models.equations import Equations
from .._symbolic.expression import Term, equals, where
from .._symbolic.functions import maximum
from .._symbolic.graph import symbols_in
from .._symbolic.source import evaluate

Total = dict[str, float]  # the weight of each variable in it

_TRIALS = 12
_DIGITS = 6  # of a weight, so that the last bits of the linear algebra do not reach a path
_NEGLIGIBLE = 1e-9
_TINY = 1e-250  # its inverse does not overflow


def sharing_noise(equations: Equations) -> list[list[str]]:
    """The variables on each Wiener process that drives more than one."""
    driven = [
        [x for x, g in zip(equations.variables, column, strict=True) if not equals(g, 0)]
        for column in zip(*equations.diffusion, strict=True)
    ]
    return [names for names in driven if len(names) > 1]


def totals_of(equations: Equations, names: Sequence[str]) -> list[Total]:
    """The sums of these variables, with fixed weights, that the noise does not change."""
    if not names:
        return []
    matrix = [equations.diffusion[equations.variables.index(x)] for x in names]
    terms = [g for row in matrix for g in row]
    generator = np.random.default_rng(0)
    trials = {name: generator.uniform(0.01, 1, _TRIALS) ** 3 for name in sorted(symbols_in(terms))}
    amplitudes = [np.broadcast_to(value, _TRIALS) for value in evaluate(terms, trials)]
    kicks = np.reshape(amplitudes, (len(names), -1)).T  # a row for each process and trial
    kicks = kicks[np.isfinite(kicks).all(axis=1) & kicks.any(axis=1)]
    if not len(kicks):
        return []
    kicks /= np.abs(kicks).max(axis=1, keepdims=True)
    basis = _echelon(null_space(kicks, rcond=_NEGLIGIBLE).T).round(_DIGITS)
    totals = [{x: w for x, w in zip(names, row.tolist(), strict=True) if w} for row in basis]
    return [total for total in totals if len(total) > 1]


def _echelon(rows: Array) -> Array:
    """The reduced row echelon form, which is the same for every basis of the same space."""
    done = 0
    for column in rows.T:
        if done < len(rows) and np.abs(column[done:]).max() > _NEGLIGIBLE:
            pivot = done + int(np.abs(column[done:]).argmax())
            rows[[done, pivot]] = rows[[pivot, done]]
            leading = rows[done] / column[done]
            rows -= np.outer(column, leading)
            rows[done] = leading
            done += 1
    return rows


def restored(
    state: Mapping[str, Term], unbounded: Mapping[str, Term], totals: list[Total]
) -> dict[str, Term]:
    """`state`, with the totals that the populations would have if they were `unbounded`."""
    # The change is the least in the sum of (change / population)². So the most abundant give
    # nearly all of it, and the rare ones keep their law.
    squares = {x: state[x] ** 2 for x in unbounded}

    def product(one: Mapping[str, Term], other: Mapping[str, Term]) -> Term:
        return sum(one[x] * other[x] * squares[x] for x in one if x in other)

    changes: dict[str, Term] = dict.fromkeys(unbounded, 0.0)
    done: list[tuple[dict[str, Term], Term]] = []
    for total in totals:
        # Gram-Schmidt, so that mending this total disturbs none of the earlier ones
        direction: dict[str, Term] = dict(total)
        for earlier, inverse_norm in done:
            overlap = product(direction, earlier) * inverse_norm
            if not equals(overlap, 0):
                direction |= {x: direction.get(x, 0.0) - overlap * w for x, w in earlier.items()}
        norm = product(direction, direction)
        inverse_norm = where(norm > _NEGLIGIBLE * product(total, total) + _TINY, 1 / norm, 0.0)
        done.append((direction, inverse_norm))
        excess = sum(w * (state[x] - unbounded[x]) for x, w in direction.items())
        for x, w in direction.items():
            changes[x] -= excess * inverse_norm * w * squares[x]
    return dict(state) | {x: maximum(state[x] + change, 0.0) for x, change in changes.items()}
