"""Find a planar limit cycle as the fixed point of the map from one trough to the next.

A trough or peak is one of the first variable. States are in the coordinates u of a `Flow`, and a
cycle's size is the largest difference in u between its peak and its trough.
"""

import functools

import numpy as np

from .._checks import Array, NoCycleError
from .flow import Flow

_MOST_TURNS = 400
_MOST_CALLS = 40_000  # of the drift, in waiting for one peak
_FOREVER = 1e12

# As shares of the cycle's size:
_CONVERGED = 1e-9  # a trough that moves less than this in a turn is on the cycle
_NEARLY_LINEAR = 0.05  # below this move, the map is straight enough to extrapolate
_LONGEST_JUMP = 0.1  # of one extrapolation

# An oscillation has died away at this share of its largest size, taken as between 0.1 and 1.
_DIED_AWAY = 1e-5

# Prey can rest at their carrying capacity, where rounding would feign many peaks. So a peak is
# where the slope falls to this share of the second variable's rate, not to zero.
_PEAK_SLOPE = -1e-7


@functools.lru_cache(maxsize=256)
def converge(flow: Flow) -> tuple[Array, float]:
    """The state at the cycle's peak, and the period. Raises `NoCycleError` if there is none."""
    _, trough, _ = _turn(flow, flow.start)
    previous_move = None
    largest_size = 0.0
    for _ in range(_MOST_TURNS):
        peak, next_trough, period = _turn(flow, trough)
        size = float(np.abs(next_trough - peak).max())
        largest_size = max(largest_size, size)
        if size < _DIED_AWAY * np.clip(largest_size, 0.1, 1):
            raise NoCycleError(f"its oscillations die away at {_show(flow, next_trough)}")

        move = next_trough - trough
        distance = np.abs(move).max()
        if distance < _CONVERGED * size:
            return peak, period
        trough = next_trough
        if previous_move is None or distance > _NEARLY_LINEAR * size:
            previous_move = move
            continue

        moves_left = _moves_left(move, previous_move)
        previous_move = None  # the next two moves give a fresh estimate
        if moves_left > 0:
            jumped = trough + move * min(moves_left, _LONGEST_JUMP * size / distance)
            _, trough, _ = _turn(flow, jumped)  # the jump is along a chord, so find a true trough
    raise NoCycleError(f"its troughs are still changing after {_MOST_TURNS} turns")


def _moves_left(move: Array, previous_move: Array) -> float:
    """How many times `move` is still to come, by Aitken's extrapolation.

    If each move is q times the last, the rest add up to q + q² + ... = q / (1 - q) of this one.
    """
    ratio = move @ previous_move / (previous_move @ previous_move)
    if ratio >= 1:
        return np.inf  # still speeding up, as on leaving an unstable equilibrium
    if ratio > 0:
        return float(ratio / (1 - ratio))
    return 0.0


def _turn(flow: Flow, u: Array) -> tuple[Array, Array, float]:
    """The next peak, the trough after it, and the time to that trough."""
    peak_slope = _PEAK_SLOPE * min(abs(flow(0, u)[1]), 1)
    peak, rising_time = _until_slope(flow, u, peak_slope, direction=-1)
    trough, falling_time = _until_slope(flow, peak, 0.0, direction=+1)
    return peak, trough, rising_time + falling_time


def _until_slope(flow: Flow, u: Array, slope: float, direction: int) -> tuple[Array, float]:
    """The state and time at which the first variable's slope passes `slope`, up (+1) or down."""
    calls = 0

    def counted_rates(t: float, u: Array) -> list[float]:
        nonlocal calls
        calls += 1
        if calls > _MOST_CALLS:
            raise NoCycleError(f"it stays near {_show(flow, u)}, or is too stiff to follow")
        return flow(t, u)

    def turning(t: float, u: Array) -> float:
        return flow(t, u)[0] - slope

    vars(turning).update(terminal=True, direction=direction)  # how SciPy takes an event's options
    solution = flow.solve(u, _FOREVER, counted_rates, events=turning)
    has_turned = solution.status == 1
    if not has_turned:
        raise NoCycleError(f"it goes to {_show(flow, solution.y[:, -1])}")
    return solution.y[:, -1], float(solution.t[-1])


def _show(flow: Flow, u: Array) -> str:
    with np.errstate(all="ignore"):
        return "(" + ", ".join(f"{x:.4g}" for x in flow.densities(u)) + ")"
