"""Student's interval."""

from scipy.special import stdtrit


def student_95(count: int) -> float:
    """Return the half-width of a 95% interval from `count` values, in standard errors."""
    return float(stdtrit(count - 1, 0.975))  # Each tail holds 2.5%.
