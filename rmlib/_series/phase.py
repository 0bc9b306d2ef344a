"""The angle and the distance of two series from the point that they circle."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, finite_array, positive


def phase_and_radius(
    x: ArrayLike, y: ArrayLike, *, centre: ArrayLike | None = None, aspect: float = 1.0
) -> tuple[Array, Array]:
    """The unwrapped phase θ and the radius r of simulated or observed series.

    They solve ``x = centre[0] + r cos θ`` and ``y = centre[1] + aspect r sin θ``. The phase
    starts between -π and π and gains 2π with each anticlockwise turn. Between two samples it
    takes the shorter way round, so sample several times a turn.

    Parameters
    ----------
    x, y : array, shape (times,) or (times, paths)
        The two series, such as prey and predator.
    centre : pair of float, optional
        By default the means of `x` and `y`.
    aspect : float
        The height of the ellipses of constant radius, over their width.

    Returns
    -------
    phase, radius : arrays of the shape of `x`

    Examples
    --------
    One turn round a circle of radius 2, in quarters:

    >>> import rmlib
    >>> import numpy as np
    >>> phase, radius = rmlib.phase_and_radius([2, 0, -2, 0, 2], [0, 2, 0, -2, 0], centre=(0, 0))
    >>> np.degrees(phase).round().tolist()
    [0.0, 90.0, 180.0, 270.0, 360.0]
    >>> radius.tolist()
    [2.0, 2.0, 2.0, 2.0, 2.0]
    """
    x = finite_array("x", x)
    y = finite_array("y", y)
    if x.shape != y.shape or x.ndim not in (1, 2) or not x.size:
        raise ValueError(
            f"x and y need one shape, (times,) or (times, paths), not {x.shape} and {y.shape}"
        )
    point = finite_array("centre", (x.mean(), y.mean()) if centre is None else centre)
    if point.shape != (2,):
        raise ValueError(f"centre must be a pair of numbers, not {centre!r}")
    across = x - point[0]  # r cos θ
    up = (y - point[1]) / positive("aspect", aspect)  # r sin θ
    phase = np.unwrap(np.arctan2(up, across), axis=0)
    radius = np.hypot(across, up)
    return phase, radius
