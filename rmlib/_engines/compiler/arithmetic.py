"""Elementary functions from IEEE additions, multiplications and divisions alone.

Unlike the C library's they vectorise, and give the same bits on every processor. Each reduces
its argument and sums a Taylor series, in pairs of terms to keep the dependency chains short.
"""

import math
from typing import Any

import numba
import numpy as np
from numba import uint64
from numba.extending import intrinsic

from .jit import inline

inf, nan = math.inf, math.nan

_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which lands in the low bits
_ONE = 0x3FF0000000000000
_ROOT_HALF = 0x3FE6A09E00000000
# ln 2 and pi / 2 in parts, the leading ones short enough to multiply exactly
_LN2_HIGH, _LN2_LOW = float.fromhex("0x1.62e42feep-1"), 1.9082149292705877e-10
_QUARTER_TURN = (
    float.fromhex("0x1.921fb544p0"),
    float.fromhex("0x1.0b4611a6p-34"),
    2.0222662487959506e-21,
)
_EXPM1 = tuple(1 / math.factorial(k) for k in range(2, 14))
_ATANH = tuple(2 / k for k in range(3, 21, 2))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(1, 9))


def _reinterpret(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda context, value: (target(source), generate))


as_float = _reinterpret(numba.uint64, numba.float64)
as_bits = _reinterpret(numba.float64, numba.uint64)


@inline
def _cubic(x: float, c: tuple) -> float:
    return (c[0] + c[1] * x) + (x * x) * (c[2] + c[3] * x)


@inline
def _eight_terms(x: float, c: tuple) -> float:
    return _cubic(x, c[:4]) + ((x * x) * (x * x)) * _cubic(x, c[4:8])


@inline
def log_normal(x: float, power_of_two: float) -> float:
    """ln(x * 2**power_of_two), for a positive x that is neither subnormal nor infinite."""
    bits = as_bits(x) + uint64(_ONE - _ROOT_HALF)
    biased = as_float((bits >> uint64(52)) | uint64(0x4330000000000000))
    exponent = biased - (2.0**52 + 1023 - power_of_two)
    mantissa = as_float((bits & uint64(2**52 - 1)) + uint64(_ROOT_HALF))
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    z4 = (z * z) * (z * z)
    series = _cubic(z, _ATANH[:4]) + z4 * (_cubic(z, _ATANH[4:8]) + z4 * _ATANH[8])
    return exponent * 0.6931471805599453 + (2 * s + (s * z) * series)


@inline
def log(x: float) -> float:
    tiny = x < 1e-300
    value = log_normal(x * (2.0**100 if tiny else 1.0), -100.0 if tiny else 0.0)
    return where(x > 0, where(x < inf, value, inf), where(x == 0, -inf, nan))


@inline
def log1p(x: float) -> float:
    rounded = 1 + x
    return where((rounded == 1) | (x == inf), x, log(rounded) * (x / (rounded - 1)))


@inline
def _split_exp(x: float) -> tuple[float, float]:
    """A whole k and a small q for which exp(x) = 2**k (1 + q)."""
    k = (x * 1.4426950408889634 + _ROUNDER) - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    r4 = (r * r) * (r * r)
    series = _cubic(r, _EXPM1[:4]) + r4 * _eight_terms(r, _EXPM1[4:])
    return k, r + (r * r) * series


@inline
def _two_to(k: float) -> float:
    return as_float(as_bits(k + (_ROUNDER + 1023)) << uint64(52))


@inline
def exp(x: float) -> float:
    """exp(x). Results below the least normal number, 2e-308, are zero."""
    k, q = _split_exp(x)
    top = k > 1023  # 2**1024 is itself too large
    value = (1 + q) * _two_to(where(top, k - 1, k)) * where(top, 2.0, 1.0)
    return where(x < -708.39, 0.0, where(x > 710, inf, value))


@inline
def expm1(x: float) -> float:
    k, q = _split_exp(x)
    half = _two_to(k - 1)
    return where(x < -40, -1.0, where(x > 710, inf, 2 * (half * q + (half - 0.5))))


@inline
def tanh(x: float) -> float:
    q = expm1(-2 * abs(x))
    return math.copysign(q / (q + 2), x)


@inline
def _sine(x: float, quarter_turns: int) -> float:
    """sin(x + quarter_turns pi / 2): to rounding up to 1e6, and to the spacing of x beyond."""
    shifted = x * (2 / math.pi) + _ROUNDER
    k, quadrant = shifted - _ROUNDER, as_bits(shifted) + uint64(quarter_turns)
    angle = ((x - k * _QUARTER_TURN[0]) - k * _QUARTER_TURN[1]) - k * _QUARTER_TURN[2]
    z = angle * angle
    sine = angle + (angle * z) * _eight_terms(z, _SINE)
    cosine = 1 + z * _eight_terms(z, _COSINE)
    value = where((quadrant & uint64(1)) != uint64(0), cosine, sine)
    value = where((quadrant & uint64(2)) != uint64(0), -value, value)
    return where(abs(x) < 1e15, value, nan)


@inline
def sin(x: float) -> float:
    return _sine(x, 0)


@inline
def cos(x: float) -> float:
    return _sine(x, 1)


@intrinsic
def where(context: Any, test: Any, if_true: Any, if_false: Any) -> Any:
    """Choose between two floats without a branch."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return numba.float64(numba.boolean, numba.float64, numba.float64), generate


# These are exact in IEEE arithmetic, so the processor's own instructions serve.
sqrt, floor, ceil, absolute = math.sqrt, np.floor, np.ceil, abs
