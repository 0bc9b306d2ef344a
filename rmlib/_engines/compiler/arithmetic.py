"""Elementary functions from IEEE additions, multiplications and divisions alone.

Unlike the C library's they vectorise, and give the same bits on every processor. Each reduces
its argument and sums a Taylor series, in pairs of terms to keep the dependency chains short
(Estrin's scheme). The order of the operations decides the last bits, so it must not change.

A float's 64 bits are a sign, 11 bits that hold its power of two plus 1023, and 52 of mantissa.
"""

import math
from typing import Any

import numba
import numpy as np
from numba import uint64
from numba.extending import intrinsic

from .jit import inline

# Kernels import everything here, and may hold these two as literals.
inf = math.inf
nan = math.nan

_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
BITS_OF_ONE = 0x3FF0000000000000
_BITS_OF_ROOT_HALF = 0x3FE6A09E00000000
_BITS_OF_2_TO_52 = 0x4330000000000000
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which lands in the low bits

_LN2 = 0.6931471805599453
_ONE_OVER_LN2 = 1.4426950408889634
# ln 2 and pi / 2 in parts, the leading ones short enough to multiply exactly
_LN2_HIGH = float.fromhex("0x1.62e42feep-1")
_LN2_LOW = 1.9082149292705877e-10
_QUARTER_TURN = (
    float.fromhex("0x1.921fb544p0"),
    float.fromhex("0x1.0b4611a6p-34"),
    2.0222662487959506e-21,
)

# Taylor coefficients, after the leading term of each series
_EXPM1 = tuple(1 / math.factorial(k) for k in range(2, 14))
_ATANH = tuple(2 / k for k in range(3, 21, 2))  # of 2 atanh
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(1, 9))

_EXP_UNDERFLOWS = -708.39  # below this, exp is less than the least normal number
_EXP_OVERFLOWS = 710
_EXP_VANISHES_BESIDE_ONE = -40
_LARGEST_ANGLE = 1e15  # beyond this, neighbouring floats are a good part of a turn apart


def _reinterpret(source: Any, target: Any) -> Any:
    """A compiled function that reads the same 64 bits as another type."""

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
    # Write x as mantissa * 2**exponent. The offset puts the mantissa between √½ and √2.
    bits = as_bits(x) + uint64(BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    mantissa = as_float((bits & uint64(2**_MANTISSA_BITS - 1)) + uint64(_BITS_OF_ROOT_HALF))
    # AVX2 cannot convert integers to floats, so the exponent is set into the low bits of 2**52.
    shifted_exponent = as_float((bits >> uint64(_MANTISSA_BITS)) | uint64(_BITS_OF_2_TO_52))
    exponent = shifted_exponent - (2.0**52 + _EXPONENT_BIAS - power_of_two)
    # ln(mantissa) = 2 atanh(s)
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    z4 = (z * z) * (z * z)
    series = _cubic(z, _ATANH[:4]) + z4 * (_cubic(z, _ATANH[4:8]) + z4 * _ATANH[8])
    return exponent * _LN2 + (2 * s + (s * z) * series)


@inline
def log(x: float) -> float:
    tiny = x < 1e-300  # scaled up, in case it is subnormal
    scale = 2.0**100 if tiny else 1.0
    power_of_two = -100.0 if tiny else 0.0
    value = log_normal(x * scale, power_of_two)
    return where(x > 0, where(x < inf, value, inf), where(x == 0, -inf, nan))


@inline
def log1p(x: float) -> float:
    rounded = 1 + x
    correction = x / (rounded - 1)  # makes up for what the sum lost of x
    return where((rounded == 1) | (x == inf), x, log(rounded) * correction)


@inline
def _split_exp(x: float) -> tuple[float, float]:
    """A whole k and a small q for which exp(x) = 2**k (1 + q)."""
    k = (x * _ONE_OVER_LN2 + _ROUNDER) - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    r4 = (r * r) * (r * r)
    series = _cubic(r, _EXPM1[:4]) + r4 * _eight_terms(r, _EXPM1[4:])
    return k, r + (r * r) * series


@inline
def _two_to(k: float) -> float:
    """2**k for a whole k, by writing k into a float's exponent."""
    return as_float(as_bits(k + (_ROUNDER + _EXPONENT_BIAS)) << uint64(_MANTISSA_BITS))


@inline
def exp(x: float) -> float:
    """exp(x). Results below the least normal number, 2e-308, are zero."""
    k, q = _split_exp(x)
    top = k > _EXPONENT_BIAS  # 2**1024 is itself too large
    value = (1 + q) * _two_to(where(top, k - 1, k)) * where(top, 2.0, 1.0)
    return where(x < _EXP_UNDERFLOWS, 0.0, where(x > _EXP_OVERFLOWS, inf, value))


@inline
def expm1(x: float) -> float:
    k, q = _split_exp(x)
    half = _two_to(k - 1)  # halved, since 2**1024 is too large
    value = 2 * (half * q + (half - 0.5))
    return where(x < _EXP_VANISHES_BESIDE_ONE, -1.0, where(x > _EXP_OVERFLOWS, inf, value))


@inline
def tanh(x: float) -> float:
    q = expm1(-2 * abs(x))
    return math.copysign(q / (q + 2), x)


@inline
def _sine(x: float, quarter_turns: int) -> float:
    """sin(x + quarter_turns pi / 2): to rounding up to 1e6, and to the spacing of x beyond."""
    # x = k pi / 2 + angle, with the angle within pi / 4 of zero
    shifted = x * (2 / math.pi) + _ROUNDER
    k = shifted - _ROUNDER
    angle = ((x - k * _QUARTER_TURN[0]) - k * _QUARTER_TURN[1]) - k * _QUARTER_TURN[2]
    z = angle * angle
    sine = angle + (angle * z) * _eight_terms(z, _SINE)
    cosine = 1 + z * _eight_terms(z, _COSINE)
    # Each quarter turn takes sin to cos, cos to -sin, and so on.
    quadrant = as_bits(shifted) + uint64(quarter_turns)
    value = where((quadrant & uint64(1)) != uint64(0), cosine, sine)
    value = where((quadrant & uint64(2)) != uint64(0), -value, value)
    return where(abs(x) < _LARGEST_ANGLE, value, nan)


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
sqrt = math.sqrt
floor = np.floor
ceil = np.ceil
absolute = abs
