"""Whether two pictures differ in substance."""

import io

import numpy as np

# Another processor's rounding can move a few edges by a pixel. A changed digit moves more.
_FAINT, _FEW = 40, 8


def same_picture(one: bytes, other: bytes) -> bool:
    from PIL import Image

    try:
        a, b = (np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), int) for png in (one, other))
    except (OSError, SyntaxError):
        return False
    if a.shape != b.shape:
        return False
    change = np.abs(a - b).max(axis=2)
    return bool(np.count_nonzero(change > _FAINT) <= _FEW and change.mean() < 0.2)
