"""How long a job may go without useful bounds, since an exact run gives them late."""

import math

from ooc_rel.model.settings import StopRules

# Seconds when it has asked for bounds, when it has not, and as a share of its time limit, which allows for an
# estimate three times off.
_FOR_BOUNDS = 3.0
_FOR_EXACT = 20.0
_SHARE_OF_TIME_LIMIT = 0.3


def exact_patience(stop: StopRules) -> float:
    return min(
        _FOR_BOUNDS if stop.wants_bounds else _FOR_EXACT, _SHARE_OF_TIME_LIMIT * (stop.time or math.inf)
    )
