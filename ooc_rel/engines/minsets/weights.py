"""Chances as weights that add."""

import math
from collections.abc import Iterable

from ooc_rel.model.probability import Probability

_IMPOSSIBLE = 1e4  # the weight of a chance of 0: above any other, yet finite


def _weight(chance: float, complement: float) -> float:
    return -math.log1p(-complement) if complement < 0.5 else -math.log(chance) if chance else _IMPOSSIBLE


def weights_of(chances: Iterable[Probability], of_paths: bool) -> list[float]:
    """A path needs its parts to work, and a cut needs them to fail."""
    return [_weight(*(chance if of_paths else chance[::-1])) for chance in chances]
