"""The options of `measure_cycles`."""

from dataclasses import dataclass

from .._checks import positive, whole
from .._series.peak_rules import check_rule

GAP_IN_STEPS = 1.5  # By default, one missing sample makes a gap, but an uneven step does not.
_LEAST = {"surrogates": 19, "resamples": 100, "seed": 0}  # With 19 surrogates, p can reach 0.05.
_MOST_DRAWS = 100_000


@dataclass(frozen=True)
class CycleSettings:
    """The options of `measure_cycles`, checked. A `CycleReport` keeps them for its wording.

    Parameters
    ----------
    rule, prominence, log, max_gap, surrogates, resamples, seed
        As in `measure_cycles`, but with no defaults.

    Examples
    --------
    >>> import rmlib
    >>> rmlib.CycleSettings("every", 1.0, None, None, surrogates=5, resamples=2000, seed=1)
    Traceback (most recent call last):
    ValueError: surrogates must be at least 19...
    """

    rule: str
    prominence: float
    log: bool | None
    max_gap: float | None
    surrogates: int
    resamples: int
    seed: int

    def __post_init__(self) -> None:
        check_rule(self.rule, self.prominence)
        if self.max_gap is not None:
            positive("max_gap", self.max_gap)
        for name, least in _LEAST.items():
            checked = whole(name, getattr(self, name), least)
            object.__setattr__(self, name, checked)  # A frozen class refuses plain assignment.
        if max(self.surrogates, self.resamples) > _MOST_DRAWS:
            raise ValueError(f"surrogates and resamples must be at most {_MOST_DRAWS:,}")
