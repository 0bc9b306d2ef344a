"""The experiment of Rubin et al. (2021), which most of its figures look at from some side."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from ..._checks import known, non_negative
from ..._cycles.partition import drop_extinct
from ..._cycles.simulate_cycles import simulate_cycles
from ..._models.noise import CIR
from ..._models.rosenzweig_macarthur import RosenzweigMacArthur
from ..._series.bootstrap import bootstrap

DURATION = 20_000  # of each of the paper's runs
SEGMENTS = {
    "A": "past (0, 0)",
    "B": "along the x-axis",
    "C": "past (K, 0)",
    "D": "away from (K, 0)",
    "E": "over the predator's peak",
    "F": "along the y-axis",
}


def sections(site: str, size: float = 1) -> dict[str, str]:
    """Table B1's sections for noise in "r" or "h", with `size` individuals to a unit density."""
    known("noise site", [site], ["r", "h"])
    densities = (
        (0.07, 0.12, 0.6, 0.13, 0, 0.22) if site == "r" else (0.12, 0.2, 0.5, 0.15, 0.2, 0.23)
    )
    a, b, c, d, e, f = (f"{density * size:.12g}" for density in densities)
    slanted = "y > 0.55*x" if site == "r" else f"y > x - {e}"
    lines = [f"y < {a}", f"x > {b}", f"x > {c}", f"y > {d}", slanted, f"y < {f}"]
    return dict(zip(SEGMENTS, lines, strict=True))


def experiment(
    site: str, sigma: float, count: int, *, seed: int, size: int | None = None, **options: Any
) -> pd.DataFrame:
    """Cycles of the baseline model with CIR noise in "r" or "h", divided by Table B1's sections.

    With `size`, they come from Gillespie's method with that many individuals to a unit density,
    and are returned as densities. No cycle is dropped. Each site and sigma has a random stream
    of its own. `options` go to `simulate_cycles`.
    """
    lines = sections(site, size or 1)
    model = RosenzweigMacArthur().with_noise(**{site: CIR(sigma)})
    stream = seed, ord(site), round(1e6 * non_negative("sigma", sigma))
    options = {"seed": stream, "sections": lines, "step": 0.02, **options}
    if size is None:
        return simulate_cycles(model, count, **options)
    cycles = simulate_cycles(model.as_network(size), count, **{"burn_in_cycles": 1, **options})
    counts = cycles.filter(regex="^(x|y|min)_")
    return cycles.assign(**counts / size)


def estimate(
    cycles: pd.DataFrame,
    statistic: Callable[[pd.DataFrame], pd.Series],
    *,
    floor: float = 1e-5,
    duration: float = DURATION,
) -> pd.DataFrame:
    """Statistics of the cycles that stay above `floor`: columns value, se and paper_se.

    Both errors come from a bootstrap of blocks of five cycles. The paper's is that of one run
    of `duration`, or of 400 surviving cycles, the least that it says it used.
    """
    kept = drop_extinct(cycles, floor)
    paper_size = max(400, round(duration * len(kept) / cycles.period.sum()))
    value, se = bootstrap(kept, statistic, block=5)
    paper_se = bootstrap(kept, statistic, block=5, size=paper_size).se
    return pd.DataFrame({"value": value, "se": se, "paper_se": paper_se})


def passage_times(cycles: pd.DataFrame) -> pd.Series:
    """The mean and standard deviation of the time in each segment: a row of Table 3 or 4."""
    times = [cycles[name].to_numpy() for name in SEGMENTS]
    values = [value for time in times for value in (time.mean(), time.std(ddof=1))]
    return pd.Series(values, [f"{what} {name}" for name in SEGMENTS for what in ("mean", "sd")])


def period_statistics(cycles: pd.DataFrame) -> pd.Series:
    """The period's mean, standard deviation and coefficient of variation: a row of Table 2."""
    periods = cycles.period.to_numpy()
    mean, sd = periods.mean(), periods.std(ddof=1)
    return pd.Series({"mean": mean, "sd": sd, "CV": sd / mean})


def ratio(one: Any, other: Any) -> tuple[float, float]:
    """The ratio of two independent estimates, each with a `value` and an `se`, and its error."""
    value = one.value / other.value
    return value, math.hypot(one.se, value * other.se) / abs(other.value)
