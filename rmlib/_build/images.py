"""Whether two pictures differ in substance."""

import io

import numpy as np

# Another processor's rounding can move a few edges by a pixel. A changed digit moves more.
_FAINT = 40  # levels out of 255
_FEW = 8  # pixels that may change by more than that
_MEAN_CHANGE = 0.2  # levels: a faint change over a wide area is a change too


def same_picture(one: bytes, other: bytes) -> bool:
    """Whether two PNG files look the same. One that cannot be read looks like no other."""
    try:
        first = _pixels(one)
        second = _pixels(other)
    except (OSError, SyntaxError):  # Pillow raises SyntaxError for a broken PNG
        return False
    if first.shape != second.shape:
        return False
    change = np.abs(first - second).max(axis=2)  # of each pixel, in the colour that moved most
    return bool(np.count_nonzero(change > _FAINT) <= _FEW and change.mean() < _MEAN_CHANGE)


def _pixels(png: bytes) -> np.ndarray:
    from PIL import Image

    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), int)
