"""Grows one of the two minors, until it is right in most of the scenarios in which it was wrong."""

from dataclasses import replace

from ooc_rel.engines.sandwich.minors import cuts, ears
from ooc_rel.engines.sandwich.minors.faults import Faults, find_faults
from ooc_rel.engines.sandwich.minors.pair import Minors
from ooc_rel.engines.sandwich.network import ReducedNetwork
from ooc_rel.engines.sandwich.sides import LOWER, UPPER
from ooc_rel.engines.sandwich.tuning import TUNING

_FIRST_LOSS_LEFT = 0.06


def mended(
    network: ReducedNetwork, minors: Minors, side: int, faults: Faults, allowed: float, seed: int = 0
) -> Minors:
    if side == LOWER:
        return replace(minors, classes=cuts.refined(network, minors.classes, faults, allowed))
    return replace(
        minors, kept=ears.with_ears(network, minors.kept, minors.places[UPPER], faults, allowed, seed)
    )


def spanning_minors(network: ReducedNetwork) -> Minors:
    """The sub-network is a tree of likely paths between the terminals."""
    minors = replace(Minors.first(network), kept=ears.spanning_paths(network))
    minors.places[UPPER] = ears.with_all_placed(network, minors.kept, minors.places[UPPER])
    return minors


def first_minors(network: ReducedNetwork, side: int) -> Minors:
    """Paths between the terminals prove next to nothing, so they are mended once before any solve."""
    minors = spanning_minors(network)
    faults, loss = find_faults(network, minors, TUNING.traced_states[0], 1.0, seed=0)[side]
    return mended(network, minors, side, faults, _FIRST_LOSS_LEFT * loss) if loss else minors
