"""The answer for each node or pair, as an engine gives it and a checkpoint holds it."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

EXACT_GAP = 9e-10  # the status `exact` promises 1e-9, and the mean is rounded once more


class Rows(NamedTuple):
    """A unit's output: bounds on each row's unreliability, as little-endian doubles.

    `worst_gap` is the greatest (upper - lower) / upper. See `Problem.row_count` for their order.
    Once they are final, the job is finished.
    """

    lower: bytes
    upper: bytes
    worst_gap: float
    is_final: bool

    @classmethod
    def unknown(cls, count: int) -> "Rows":
        return cls(struct.pack("<d", 0.0) * count, struct.pack("<d", 1.0) * count, 1.0, False)

    def worst_first(self) -> Iterator[tuple[int, float, float]]:
        """Each row's number and bounds."""
        lower, upper = (struct.unpack(f"<{len(side) // 8}d", side) for side in (self.lower, self.upper))
        order = sorted(range(len(lower)), key=lower.__getitem__, reverse=True)
        order.sort(key=upper.__getitem__, reverse=True)
        return ((row, lower[row], upper[row]) for row in order)
