"""What the notebooks of Rubin et al. (2021) share."""

from ._boundary_layers import REGIONS, boundary_layer
from ._experiment import (
    DURATION,
    SEGMENTS,
    estimate,
    experiment,
    passage_times,
    period_statistics,
    ratio,
    sections,
)
from ._fits import draw_lognormal_fits, lognormal_fits, regression

__all__ = [
    "DURATION",
    "REGIONS",
    "SEGMENTS",
    "boundary_layer",
    "draw_lognormal_fits",
    "estimate",
    "experiment",
    "lognormal_fits",
    "passage_times",
    "period_statistics",
    "ratio",
    "regression",
    "sections",
]
