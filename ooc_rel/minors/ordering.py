"""Reduces and orders a minor and writes its program, and picks the best of several such minors."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ooc_rel import frontier
from ooc_rel.graph.network import ArrayNetwork
from ooc_rel.graph.ordering.pieces import Hint
from ooc_rel.graph.reduction import reduce_problem
from ooc_rel.minors.pair import LOWER, UPPER, MinorPair
from ooc_rel.minors.sub_network import with_all_placed
from ooc_rel.minors.targets import Pruning

_COST_OF_GAIN = 0.4  # as a power: how a minor's cost may grow with its gain, and still be as good
_BLIND_SHARE = 0.1  # of the costliest minor: the most that one may cost whose gain is unknown


class OrderedMinor(NamedTuple):
    """The minor on one `side` of the `pair`, with its program and the `cost` of its order.

    It was refined to cut its error by the factor `gain`, which is infinite if it grew without samples.
    """

    side: int
    gain: float
    cost: float
    pair: MinorPair
    program: frontier.Program

    def pruned(self, pruning: Pruning) -> frontier.Program:
        beam = max(pruning.beam_states // ((len(self.program.steps) + 1) * self.program.words), 1)
        dropping = replace(self.program, beam=beam, floor=pruning.dropping_threshold)
        one_sided = frontier.strengthened if self.side == LOWER else frontier.weakened
        return one_sided(dropping, pruning.replacing_threshold)


def order_minor(
    network: ArrayNetwork, pair: MinorPair, side: int, gain: float, seconds: float, seed: int
) -> OrderedMinor:
    """The search for an order starts from the last one, and takes about `seconds`."""
    kept = pair.kept if side == UPPER else np.ones(len(network.links), bool)
    classes = pair.classes if side == LOWER else np.arange(network.node_count)
    problem, parts = network.minor(kept, classes)
    reduction, places = reduce_problem(problem), pair.places.copy()
    nodes = parts[reduction.parts.nodes]
    hint = Hint(with_all_placed(network, kept, places[side])[nodes].tolist(), seed)
    whole = frontier.OrderedProblem.of(reduction, seconds, hint=hint)
    ordered = nodes[[node for order in whole.orders for node in order.nodes]] if whole.orders else [0]
    by_class = np.full(network.node_count, np.inf)
    by_class[classes[ordered]] = np.arange(len(ordered))
    places[side] = with_all_placed(network, kept, by_class[classes])
    program = replace(whole.forward_program(), nodes=nodes.tolist())
    return OrderedMinor(side, gain, whole.cost, replace(pair, places=places), program)


def best_minors(minors: Iterable[OrderedMinor]) -> list[OrderedMinor]:
    """For each side, the minor that gains the most for its cost. One of unknown gain wins if it is cheap."""
    ranked = sorted(minors, key=lambda minor: minor.cost / minor.gain**_COST_OF_GAIN)
    affordable = _BLIND_SHARE * max(minor.cost for minor in ranked if minor.gain < math.inf)
    ranked = [minor for minor in ranked if minor.gain < math.inf or minor.cost <= affordable]
    return [next(minor for minor in ranked if minor.side == side) for side in (UPPER, LOWER)]
