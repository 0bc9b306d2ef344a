"""A model's orbit without noise."""

import numpy as np
import pandas as pd

from .._checks import SimulationError, positive, require_memory
from .._engines.grid import SLACK
from .._models.model import Model, equations_of
from .flow import Flow

_BYTES_PER_VALUE = 40.0  # SciPy and pandas hold about five copies between them


def solve_ode(
    model: Model, duration: float, *, every: float = 0.01, log: bool = False
) -> pd.DataFrame:
    """The orbit from the model's start without noise.

    Populations are integrated in logarithms, to a tolerance of 1e-11.

    Parameters
    ----------
    model : SDE or Network
        Only its drift is used. For a network that is the mean-field equation.
    duration : float
        The last time, counted from 0.
    every : float
        The time between samples. It does not affect the accuracy.
    log : bool
        Return the populations' natural logarithms.

    Returns
    -------
    DataFrame
        A column for each variable, indexed by time.

    Examples
    --------
    >>> import rmlib
    >>> decay = rmlib.SDE(lambda x: -x, start={"x": 1})
    >>> rmlib.solve_ode(decay, 2, every=1).x.round(4).to_dict()
    {0.0: 1.0, 1.0: 0.3679, 2.0: 0.1353}
    """
    samples = int(positive("duration", duration) / positive("every", every) + SLACK) + 1
    flow = Flow(model)
    size = _BYTES_PER_VALUE * samples * len(model.variables)
    require_memory(size, f"{samples:,} samples", "Raise every=.")
    times = np.arange(samples) * float(every)
    solution = flow.solve(flow.start, max(duration, times[-1]), t_eval=times)
    if not solution.success:
        reached = solution.t[-1] if len(solution.t) else 0
        raise SimulationError(f"the orbit blows up or leaves its domain soon after t = {reached:g}")

    values = solution.y if log else flow.densities(solution.y)
    table = pd.DataFrame(values.T, pd.Index(times, name="t"), model.variables)
    populations = equations_of(model).populations
    for name, logged in zip(model.variables, flow.logged, strict=True):
        if log and name in populations and not logged:
            with np.errstate(divide="ignore"):
                table[name] = np.log(table[name])
    return table
