"""Notice when a count of cycles cannot be trusted, and count again if that helps."""

import numpy as np
import pandas as pd

from .._checks import Array
from .._dynamics.inequalities import Sections
from .._models.model import Model, equations_of
from .._warnings import ModelWarning, UnreliableResultWarning, warn
from .plan import Plan, periods_along
from .rays import Cloud, as_rays, touch

# A cycle is fleeting if it is below this share of the usual period, and too many must not be.
_FLEETING = 0.25
_MOST_FLEETING = 0.01

# A cycle of several loops is miscounted if its period is this many times too long or too short.
_MISCOUNTED = 1.4
_MOST_MISCOUNTED = 0.05


def is_jittery(plan: Plan, cycles: pd.DataFrame) -> bool:
    """Whether white noise has passed for cycles, by taking paths through all sections at once."""
    equations = equations_of(plan.model)
    is_rough = equations.is_network or any(map(len, equations.diffusion))
    if not is_rough or plan.sections.halves is not None:
        return False
    periods = cycles.period.to_numpy()
    usual = periods @ periods / periods.sum()  # the mean period, weighted by time
    fleeting = periods < _FLEETING * min(usual, plan.period or usual)
    return fleeting.mean() > _MOST_FLEETING and touch(plan.sections)


def by_net_turns(plan: Plan) -> Sections | None:
    """The plan's sections as rays, if they meet at a point that its limit cycle goes round."""
    if plan.cycle is None:
        return None
    times = np.linspace(0, 4 * plan.cycle.period, 4 * len(plan.cycle.orbit))
    states = plan.cycle.at(times)
    rays = as_rays(plan.sections, Cloud.of(states[:, :, None]), reach=np.inf)
    if rays is None:
        return None
    periods = periods_along(rays, times, states)
    return rays if len(periods) and np.allclose(periods, plan.cycle.period, rtol=0.01) else None


def warn_of_loops(plan: Plan, cycles: pd.DataFrame) -> None:
    """Warn if noise blurs the levels by which `cycle_sections` tells a cycle's loops apart."""
    if plan.cycle is None or len(plan.sections.names) > 2:
        return
    ratios: Array = cycles.period.to_numpy() / plan.cycle.period
    share = np.mean((ratios > _MISCOUNTED) | (ratios < 1 / _MISCOUNTED))
    if share > _MOST_MISCOUNTED:
        warn(
            f"the limit cycle has several loops, which this noise blurs: {share:.0%} of the cycles "
            f"have far more or fewer loops than its period of {plan.cycle.period:.4g} holds. To "
            "count each loop, give sections that every loop crosses",
            UnreliableResultWarning,
        )


def warn_of_copies(model: Model, plan: Plan, cycles: pd.DataFrame) -> None:
    """Warn if the paths are copies of one another, because nothing in the model is random."""
    firsts = cycles[cycles.cycle == 0]
    if len(firsts) < 2 or firsts.start.nunique() > 1 or firsts.period.nunique() > 1:
        return
    equations = equations_of(model)
    has_sources = bool(equations.noise) or any(map(len, equations.diffusion))
    if equations.is_network or (has_sources and plan.cycle is not None):
        return  # a noise that is set to zero, as in a sweep: the periods do all equal the cycle's
    warn(
        f"{model!r} has no noise, so its {len(firsts)} paths are copies of one, and a standard "
        "error from them means nothing. Add noise, or ask for paths=1",
        ModelWarning,
    )
