"""How hard the next round of islands tries, and when its turn comes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

FIRST_ARCS = 10_000_000
_TRIVIAL_ARCS = 2_000_000
_MOST_ARCS = 10_000_000_000
_FLOOR_STEP, _TRIVIAL_FLOOR_STEP = 8, 40
_LOWEST_FLOOR = 1e-280
# The rest of the gap comes from terminals that are islanded together, which no lower floor can mend.
_LEAST_SHARE_OF_DOUBT = 0.1
# Before the next round, which costs about one state for each arc of this one, the minors get so many.
_STATES_AN_ARC = {True: 2.5, False: 10.0}  # by whether the islands are ahead
_ARCS_WITHOUT_WAITING = 10_000_000


class Findings(NamedTuple):
    """Of one survey. `hazard` is an upper bound; `doubt`, `heaviest` and `cuts` are as in `branching`."""

    hazard: float
    doubt: float
    heaviest: float
    branches: int
    arcs_seen: int
    cuts: bytes


class Effort(NamedTuple):
    """`due` counts states spent on minors. `most_arcs` is for each survey."""

    floor: float
    most_arcs: int
    due: float

    def following(
        self, surveys: Sequence[Findings], hazard_gap: float, is_ahead: bool, spent: float
    ) -> "Effort":
        """`is_ahead` says that the round has given the best upper bound so far."""
        doubt = sum(found.doubt for found in surveys)
        arcs = max(found.arcs_seen for found in surveys)
        floor, was_cut_short = self.floor, arcs >= self.most_arcs
        if not was_cut_short:
            floor = min(floor, max(found.heaviest for found in surveys))
            floor /= _TRIVIAL_FLOOR_STEP if arcs < _TRIVIAL_ARCS else _FLOOR_STEP
        if doubt < _LEAST_SHARE_OF_DOUBT * hazard_gap or floor < _LOWEST_FLOOR or arcs > _MOST_ARCS:
            return self._replace(due=math.inf)
        wait = 0.0 if is_ahead and arcs < _ARCS_WITHOUT_WAITING else _STATES_AN_ARC[is_ahead] * arcs
        return Effort(floor, max(self.most_arcs, (4 if was_cut_short else 12) * arcs), spent + wait)
