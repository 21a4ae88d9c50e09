"""Which negative event indices mean "no event", where no tree of events settles it."""

import numpy as np

from hepcorr.arrays import Ints
from hepcorr.diagnostics import Code, Diagnostic

NEGATIVE_INDEX = Code(
    "negative_index",
    "Rows with a negative event index other than −1 are taken to belong to no event.",
    "If they are events, add a constant to `input.event_index`. If not, put `max(..., -1)` around it.",
)
HASHED_INDEX = Code(
    "hashed_index",
    "The rows with one large negative event index are taken for an event, as if the index were a signed hash.",
    "If that value means no event, put `max(..., -1)` around `input.event_index`.",
)

# -1, -9, -99, ..., and the lowest integers.
_USUAL = np.array([-1, *(1 - 10**digits for digits in range(1, 19)), -(2**31), -(2**63)])
# Markers that count down from -1 stay above this, while nearly all negative hashes lie below it.
_HASHES = -(2**20)


def stray_indices(negative: Ints, index: str) -> tuple[Ints, list[Diagnostic]]:
    """Those of a tree's distinct negative indices whose rows belong to no event."""
    usual = np.isin(negative, _USUAL)
    hashes = negative[~usual & (negative < _HASHES)]
    strays = negative[usual] if len(hashes) else negative
    found = []
    if len(unclear := strays[strays != -1]):
        text = (
            f"Rows in which {index} is negative, such as {unclear[0]}, are taken to belong to no event. If they are "
            "events, add a constant to input.event_index. If not, confirm it with max(..., -1) around the index."
        )
        found.append(NEGATIVE_INDEX(text))
    if len(hashes) == 1:
        text = (
            f"The rows in which {index} is {hashes[0]} are taken for an event, as if the index were a signed hash. "
            "If that value means no event, put max(..., -1) around input.event_index."
        )
        found.append(HASHED_INDEX(text))
    return strays, found
