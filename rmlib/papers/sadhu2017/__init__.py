"""The model, normal forms and experiment of Sadhu (2017), which its figures share."""

from ._experiment import (
    SCHEME,
    THRESHOLDS,
    estimate,
    experiment,
    summary,
    survival_rate,
    sweep,
    typical_path,
)
from ._generating_function import generating_function, threshold_eigenvalue
from ._kernel import markov_kernel, next_returns
from ._model import bazykin, fixed_point, separatrix
from ._normal_form import normal_form, reduced_form
from ._scaling import Scaling, scaling

__all__ = [
    "SCHEME",
    "THRESHOLDS",
    "Scaling",
    "bazykin",
    "estimate",
    "experiment",
    "fixed_point",
    "generating_function",
    "markov_kernel",
    "next_returns",
    "normal_form",
    "reduced_form",
    "scaling",
    "separatrix",
    "summary",
    "survival_rate",
    "sweep",
    "threshold_eigenvalue",
    "typical_path",
]
