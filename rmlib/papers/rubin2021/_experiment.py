"""The experiment of Rubin et al. (2021), which most of its figures look at from some side."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from ..._checks import Seed, known, non_negative, seed_parts
from ..._cycles.extinction import drop_extinct
from ..._cycles.simulate_cycles import simulate_cycles
from ..._dynamics.limit_cycle import limit_cycle
from ..._dynamics.sections import cycle_sections
from ..._models.model import Model
from ..._models.noise import CIR
from ..._models.rosenzweig_macarthur import RosenzweigMacArthur
from ..._series.bootstrap import bootstrap
from ..._warnings import UnreliableResultWarning, warn

DURATION = 20_000  # of each of the paper's runs
_FEWEST_CYCLES = 400  # that the paper says it used
_BLOCK = 5  # consecutive cycles that may be correlated
_LEAST_CV = 1e-4  # periods that vary less than this differ mainly by numerical error
_STEP = 0.02
_SIGMA_UNITS = 1e6  # a seed holds whole numbers, so sigma enters it in millionths
SEGMENTS = {
    "A": "past (0, 0)",
    "B": "along the x-axis",
    "C": "past (K, 0)",
    "D": "away from (K, 0)",
    "E": "over the predator's peak",
    "F": "along the y-axis",
}


def sections(site: str, size: float = 1, *, model: Model | None = None) -> dict[str, str]:
    """Table B1's sections for noise in "r" or "h", with `size` individuals to a unit density.

    A section is a line in the plane of the prey x and the predator y. A segment of the cycle
    begins where its section is crossed.

    Parameters
    ----------
    site : {"r", "h"}
        The parameter that fluctuates: the prey's growth rate, or the half-saturation density.
    size : float
        With 1, the sections are in densities.
    model : SDE or Network, optional
        The model to be cut. Table B1 fits the baseline's orbit. So if this model has other
        parameters, the sections are `rmlib.cycle_sections` of its own limit cycle instead.

    Returns
    -------
    dict
        For each of the segments "A" to "F", the condition that becomes true at its start.

    Examples
    --------
    >>> from rmlib.papers import rubin2021
    >>> rubin2021.sections("h", size=1000)["E"]
    'y > x - 200'
    """
    known("noise site", [site], ["r", "h"])
    baseline = RosenzweigMacArthur().parameters
    if model is not None and not baseline.items() <= model.parameters.items():
        return cycle_sections(limit_cycle(model))

    def scaled(density: float) -> str:
        return f"{density * size:.12g}"  # twelve digits hide the product's rounding

    if site == "r":
        return {
            "A": f"y < {scaled(0.07)}",
            "B": f"x > {scaled(0.12)}",
            "C": f"x > {scaled(0.6)}",
            "D": f"y > {scaled(0.13)}",
            "E": "y > 0.55*x",
            "F": f"y < {scaled(0.22)}",
        }
    return {
        "A": f"y < {scaled(0.12)}",
        "B": f"x > {scaled(0.2)}",
        "C": f"x > {scaled(0.5)}",
        "D": f"y > {scaled(0.15)}",
        "E": f"y > x - {scaled(0.2)}",
        "F": f"y < {scaled(0.23)}",
    }


def experiment(
    site: str, sigma: float, count: int, *, seed: Seed, size: int | None = None, **options: Any
) -> pd.DataFrame:
    """Cycles of the baseline model with CIR noise in "r" or "h", divided by Table B1's sections.

    Parameters
    ----------
    site : {"r", "h"}
        The parameter that fluctuates: the prey's growth rate, or the half-saturation density.
    sigma : float
        The amplitude of the noise, as in `rmlib.CIR`.
    count : int
        How many cycles to simulate.
    seed : int or sequence of int
        From it, each site and sigma gets a random stream of its own.
    size : int, optional
        Use Gillespie's method, with this many individuals to a unit density.
    **options
        They go to `rmlib.simulate_cycles`.

    Returns
    -------
    DataFrame
        A row for each cycle, in densities even with `size`. No cycle is dropped.

    Examples
    --------
    >>> from rmlib.papers import rubin2021
    >>> cycles = rubin2021.experiment("h", sigma=0.2, count=20, seed=1)
    >>> len(cycles), round(cycles.period.mean())
    (20, 29)
    """
    lines = sections(site, size or 1)
    model = RosenzweigMacArthur().with_noise(**{site: CIR(sigma)})
    stream = (*seed_parts(seed), ord(site), round(_SIGMA_UNITS * non_negative("sigma", sigma)))
    options = {"seed": stream, "sections": lines, "step": _STEP, **options}
    if size is None:
        return simulate_cycles(model, count, **options)
    options = {"burn_in_cycles": 1, **options}  # exact cycles are costly
    cycles = simulate_cycles(model.as_network(size), count, **options)
    individuals = cycles.filter(regex="^(x|y|min)_")
    densities = individuals / size
    return cycles.assign(**densities)


def estimate(
    cycles: pd.DataFrame,
    statistic: Callable[[pd.DataFrame], pd.Series],
    *,
    floor: float = 1e-5,
    duration: float = DURATION,
) -> pd.DataFrame:
    """Statistics of the cycles that stay above `floor`: columns value, se and paper_se.

    Both errors come from a bootstrap of blocks of five cycles. The paper's is that of one run
    of `duration`, or of 400 surviving cycles, the least that it says it used. A ValueError says
    if fewer than ten cycles survive, and a warning if there is no noise to vary their periods.

    Parameters
    ----------
    cycles : DataFrame
        From `experiment`.
    statistic : function
        Takes a table of cycles and returns a Series, as `period_statistics` does.
    floor : float
        A cycle in which either density falls below this counts as an extinction.
    duration : float
        The length of the paper's run.

    Returns
    -------
    DataFrame
        A row for each statistic.

    Examples
    --------
    >>> import pandas as pd
    >>> from rmlib.papers import rubin2021
    >>> cycles = pd.DataFrame({"period": [40, 50, 60, 900] * 10, "min_x": [0.1, 0.1, 0.1, 0] * 10})
    >>> float(rubin2021.estimate(cycles, rubin2021.period_statistics).value["mean"])
    50.0
    """
    kept = _survivors(cycles, floor)
    # Dropped cycles use up a run's time too, so the divisor is the time of all cycles.
    survivors_in_one_run = round(duration * len(kept) / cycles.period.sum())
    paper_size = max(_FEWEST_CYCLES, survivors_in_one_run)
    value, se = bootstrap(kept, statistic, block=_BLOCK)
    paper_se = bootstrap(kept, statistic, block=_BLOCK, size=paper_size).se
    return pd.DataFrame({"value": value, "se": se, "paper_se": paper_se})


def _survivors(cycles: pd.DataFrame, floor: float) -> pd.DataFrame:
    """The cycles that stay above `floor`, provided that statistics of them would mean something."""
    kept = drop_extinct(cycles, floor)
    needed = 2 * _BLOCK
    if len(cycles) < needed:
        raise ValueError(
            f"too few cycles were completed: {len(cycles)}, where a standard error needs {needed}. "
            "If the noise is strong, the populations may have died out, so weaken it. Otherwise "
            "simulate more cycles, or for longer"
        )
    if len(kept) < needed:
        raise ValueError(
            f"too few cycles survive: {len(kept)} of {len(cycles):,}, where a standard error needs "
            f"{needed}. In the others a population fell below the floor of {floor:g}, which counts "
            "as extinction. Weaken the noise, simulate more cycles, or undo any change that "
            "deepens the crashes or raises the floor"
        )
    if kept.period.std() < _LEAST_CV * kept.period.mean():
        warn(
            f"every cycle takes {kept.period.mean():.4g} units of time, so any spread or skewness "
            "is numerical error. To measure those, make each sigma well above 0",
            UnreliableResultWarning,
        )
    return kept


def passage_times(cycles: pd.DataFrame) -> pd.Series:
    """The mean and standard deviation of the time in each segment: a row of Table 3 or 4.

    Parameters
    ----------
    cycles : DataFrame
        From `experiment`, with the times in the columns "A" to "F".

    Returns
    -------
    Series
        "mean A", "sd A", "mean B" and so on.

    Examples
    --------
    >>> import pandas as pd
    >>> from rmlib.papers import rubin2021
    >>> cycles = pd.DataFrame({segment: [4.0, 5.0, 6.0] for segment in "ABCDEF"})
    >>> rubin2021.passage_times(cycles).head(2).to_dict()
    {'mean A': 5.0, 'sd A': 1.0}
    """
    statistics = {}
    for segment in SEGMENTS:
        times = cycles[segment].to_numpy()
        statistics[f"mean {segment}"] = times.mean()
        statistics[f"sd {segment}"] = times.std(ddof=1)
    return pd.Series(statistics)


def period_statistics(cycles: pd.DataFrame) -> pd.Series:
    """The period's mean, standard deviation and coefficient of variation: a row of Table 2.

    Parameters
    ----------
    cycles : DataFrame
        With a column `period`, as from `experiment`.

    Returns
    -------
    Series
        "mean", "sd" and "CV".

    Examples
    --------
    >>> import pandas as pd
    >>> from rmlib.papers import rubin2021
    >>> rubin2021.period_statistics(pd.DataFrame({"period": [8, 10, 12]})).to_dict()
    {'mean': 10.0, 'sd': 2.0, 'CV': 0.2}
    """
    periods = cycles.period.to_numpy()
    mean = periods.mean()
    sd = periods.std(ddof=1)
    return pd.Series({"mean": mean, "sd": sd, "CV": sd / mean})


def ratio(one: Any, other: Any) -> tuple[float, float]:
    """The ratio of two independent estimates, each with a `value` and an `se`, and its error.

    Parameters
    ----------
    one, other : Estimate or Series
        The numerator and the denominator, such as rows from `estimate`.

    Returns
    -------
    value, se : float
        The error is of first order: relative errors add in quadrature.

    Examples
    --------
    >>> import rmlib
    >>> from rmlib.papers import rubin2021
    >>> rubin2021.ratio(rmlib.Estimate(8, se=3), rmlib.Estimate(2, se=1))
    (4.0, 2.5)
    """
    value = one.value / other.value
    se = math.hypot(one.se, value * other.se) / abs(other.value)
    return value, se
