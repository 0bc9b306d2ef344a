"""Whether a model with no ecology in it predicts the counts better."""

import warnings

import numpy as np

from ..._checks import Array

_SPECIES = ("host", "parasitoid")
_LAGS = 2  # the fewest with which an autoregression can cycle


def warn_if_outdone(logs: Array, predicted: Array) -> None:
    """Compare each species' predictions with those of an autoregression on its own past.

    `logs` has a row for each species, and `predicted` lacks the first generation. The model is
    judged on the data that it was fitted to, and its rival on each generation left out in turn.
    That favours the model, so that chance seldom sets off the warning.
    """
    beaten = []
    for name, observed, expected in zip(_SPECIES, logs, predicted, strict=True):
        ours = _typical(observed[_LAGS:] - expected[_LAGS - 1 :])
        rival = min(_typical(errors) for errors in _simple_errors(observed))
        if ours > _margin(len(observed)) * rival:
            beaten.append(f"{ours:.2f} against {rival:.2f} for the {name}")
    if beaten:
        warnings.warn(
            "the model predicts worse than a simple autoregression of each species on its own last "
            f"two values or fewer: the root mean square error of the logarithm is "
            f"{', and '.join(beaten)}. The May-Hassell model may not suit these data, and then its "
            "parameters mean little",
            stacklevel=3,
        )


def _simple_errors(series: Array) -> list[Array]:
    """Return the errors of "same as last time", and of regressions on one and two past values."""
    now = series[_LAGS:]
    design = np.column_stack([np.ones(len(now)), series[1:-1], series[:-2]])
    errors = [now - design[:, 1]]
    for columns in (design[:, :2], design):
        inverse = np.linalg.pinv(columns)
        residuals = now - columns @ (inverse @ now)
        leverage = np.einsum("ij,ji->i", columns, inverse)
        # Leaving a point out of a regression divides its residual by 1 − its leverage.
        errors.append(residuals / np.maximum(1 - leverage, 1e-9))
    return errors


def _typical(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _margin(generations: int) -> float:
    """Allow the rival 4 units of deviance, 2 n ln(ratio of errors), which chance can give it."""
    return float(np.exp(2 / generations))
