"""The times at which a simulation is sampled, counted in steps so that no rounding builds up."""

import math
from dataclasses import dataclass

from .._checks import non_negative, positive
from .._models.model import Model, equations_of

# A time that misses a sample by less than this share of the interval is taken to be on it, so
# that a duration of 0.3 has a sample at 3 × 0.1.
SLACK = 1e-6
_MOST_STEPS = 2**53  # above that, floats skip whole numbers


@dataclass(frozen=True)
class Grid:
    step: float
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
        if equations.is_network and not equations.noise:
            step = every  # nothing in such a model takes steps, so any interval will do
        if max(duration, every) / step > _MOST_STEPS:
            raise ValueError(f"a duration of {duration:g} has too many steps of {step:g}")
        stride = round(every / step)
        if not math.isclose(stride * step, every, rel_tol=1e-9):
            raise ValueError(f"every = {every:g} must be a multiple of step = {step:g}")
        first = math.ceil(burn_in / every - SLACK)
        last = math.floor(duration / every + SLACK)
        if last < max(first, 1):
            raise ValueError(
                f"no sample, taken every {every:g}, falls after burn_in = {burn_in:g} "
                f"and within duration = {duration:g}"
            )
        return cls(step, range(first * stride, last * stride + 1, stride))
