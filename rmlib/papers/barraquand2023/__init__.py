"""What the notebooks of Barraquand (2023) share."""

from ._diagram import Diagram, diagram
from ._model import (
    RESPONSES,
    eigenvalues,
    equilibrium,
    half_saturation_model,
    hopf_threshold,
    model,
)
from ._runs import RESPONSE_COLORS, draw_trajectories, ln_prey, percentiles, spectra

__all__ = [
    "RESPONSES",
    "RESPONSE_COLORS",
    "Diagram",
    "diagram",
    "draw_trajectories",
    "eigenvalues",
    "equilibrium",
    "half_saturation_model",
    "hopf_threshold",
    "ln_prey",
    "model",
    "percentiles",
    "spectra",
]
