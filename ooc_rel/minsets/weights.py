"""Minimal sets, and their probabilities as weights that add: the lightest set is the most probable."""

import math
from collections.abc import Iterable

from ooc_rel.model.probability import Probability

MinimalSet = tuple[int, ...]  # sorted parts; nodes that cannot fail are left out

_IMPOSSIBLE = 1e4  # the weight of a probability of 0: above any other, yet finite


def _weight(probability: float, complement: float) -> float:
    return (
        -math.log1p(-complement)
        if complement < 0.5
        else -math.log(probability)
        if probability
        else _IMPOSSIBLE
    )


def weights_of(probabilities: Iterable[Probability], of_paths: bool) -> list[float]:
    """A path needs its parts to work, and a cut needs them to fail."""
    return [_weight(*(probability if of_paths else probability[::-1])) for probability in probabilities]
