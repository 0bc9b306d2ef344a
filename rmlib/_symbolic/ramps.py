"""Replace switches by steep ramps, on which an orbit can slide along a threshold (Filippov)."""

from collections.abc import Collection, Sequence

from .expression import Expression, Term, apply, where
from .functions import maximum, minimum
from .graph import depending_on, rewrite

_WIDTH = 1e-7  # of a ramp, as a share of the size of the two sides of its comparison


def with_ramps(terms: Sequence[Term], names: Collection[str], size: float) -> list[Term]:
    """`terms`, in which each comparison of these symbols goes from 0 to 1 within a narrow band.

    `size` stands for that of the two sides, in a comparison with zero.
    """
    varying = depending_on(terms, names)

    def replace(node: Expression, operands: list[Term]) -> Term:
        if node.operation == "symbol":
            return node
        if node.operation in ("less", "less_equal") and id(node) in varying:
            low, high = operands
            width = _WIDTH * (abs(low) + abs(high) + size)
            # Where the two sides are equal, the ramp has the comparison's own value.
            at_tie = 1.0 if node.operation == "less_equal" else 0.0
            return minimum(maximum(at_tie + (high - low) / width, 0.0), 1.0)
        if node.operation == "where" and id(node.operands[0]) in varying:
            share, if_true, if_false = operands
            blend = share * if_true + (1 - share) * if_false
            return where((share > 0) & (share < 1), blend, where(share, if_true, if_false))
        return apply(node.operation, *operands)

    return rewrite(terms, replace)
