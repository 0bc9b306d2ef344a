"""The times at which a simulation is sampled, counted in steps so that no rounding builds up."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .._checks import Array, non_negative, positive
from .._models.clocks import clocks
from .._models.model import Model, equations_of
from .._warnings import warn

# A time that misses a sample by less than this share of the interval is taken to be on it, so
# that a duration of 0.3 has a sample at 3 × 0.1.
_SLACK = 1e-6
_MOST_STEPS = 2**53  # above that, floats skip whole numbers

# Samples may end this share of the duration short of it without a warning, or ten times that if it
# is less than a step. A duration such as three periods is seldom a multiple of anything.
_TRIFLE = 1e-4
_USUAL_STEP = 0.01


@dataclass(frozen=True)
class Grid:
    step: float
    every: float
    samples: range  # the number of steps before each

    @classmethod
    def of(
        cls, model: Model, duration: float, step: float, every: float | None, burn_in: float
    ) -> "Grid":
        """The grid for these arguments of `simulate`."""
        duration = positive("duration", duration)
        burn_in = non_negative("burn_in", burn_in)
        step = positive("step", step)
        every = step if every is None else positive("every", every)
        equations = equations_of(model)
        is_changing = equations.noise or equations.uses_time or {"t", "time"} & {*clocks(equations)}
        if equations.is_network and not is_changing:
            step = every  # nothing in such a model takes steps, so any interval will do
        if max(duration, every) / step > _MOST_STEPS:
            raise ValueError(f"a duration of {duration:g} has too many steps of {step:g}")
        stride = round(every / step)
        if not math.isclose(stride * step, every, rel_tol=1e-9):
            stride = math.ceil(every / step)
            step = every / stride
        first = math.ceil(burn_in / every - _SLACK)
        if math.floor(duration / every + _SLACK) < max(first, 1):
            raise ValueError(
                f"no sample, taken every {every:g}, falls after burn_in = {burn_in:g} "
                f"and within duration = {duration:g}"
            )
        last = last_sample(duration, every, 0.0 if equations.is_network else step)
        return cls(step, every, range(first * stride, last * stride + 1, stride))

    def times(self, steps: range) -> Array:
        """The times of some of the samples."""
        stride = self.samples.step
        return sample_times(np.arange(steps.start, steps.stop, stride) // stride, self.every)


def last_sample(duration: float, every: float, step: float = _USUAL_STEP) -> int:
    """The number of whole intervals in `duration`, with a warning if they do not fill it."""
    last = math.floor(duration / every + _SLACK)
    shortfall = duration - last * every
    trifle = _TRIFLE * duration * (10 if shortfall < max(step, _USUAL_STEP) else 1)
    if shortfall > max(trifle, _SLACK * every):
        warn(
            f"the last sample is at t = {last * every:.10g}, since the duration {duration:.10g} is "
            f"not a multiple of every = {every:.10g}. To reach it, use "
            f"every={duration:.15g}/{max(round(duration / every), 1)}"
        )
    return last


def sample_times(numbers: np.ndarray, every: float) -> Array:
    """`numbers` × `every`, as a person would write them: the third of 0.1 is 0.3."""
    fraction = Fraction(every).limit_denominator(10**9)
    if float(fraction) != every or fraction.numerator > 10**6:
        return numbers * float(every)
    return numbers * float(fraction.numerator) / fraction.denominator
