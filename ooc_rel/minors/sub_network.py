"""Refines the sub-network by adding detours: paths of further links between two of its nodes, or ears.

Each node outside the sub-network is joined to its nearest node inside, by a forest of shortest paths. A link
between two trees then closes a detour.
"""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.bits import spread, weigh
from ooc_rel.compiled.jit import Array
from ooc_rel.graph.connectivity import Reach, working_links
from ooc_rel.graph.network import ArrayNetwork
from ooc_rel.graph.shortest_paths import NONE, Forest, shortest_path_forest
from ooc_rel.minors.counterexamples import Counterexamples

# Detours compared in a batch. More choose better, and are all weighed again for each one taken.
_MOST_CANDIDATES = 400
_MOST_BATCHES = 40  # more remove more counterexamples in one round, and each searches the whole network
# Detours are sought anew, to build on those just added, once this share of the weight is left, or once the
# best is worth this share of the batch's first.
_LEFT_BY_A_BATCH = 0.6
_LEAST_WORTH = 0.4
_COST_A_SLOT = 2.0  # how a pruned solve grows with the width
# Of a mean step's states, beside a link's. At their true price the wide places would never be refined.
_PRICE_OF_STATES = 0.3
_LENGTH_OF_A_LINK = 0.1  # added to minus the logarithm of its reliability: more prefers short paths to likely
_NOISE = 0.3  # on the lengths, so that batches try different detours


def link_lengths(network: ArrayNetwork) -> Array:
    works = np.append(1.0, network.probabilities["works"][1:])[network.links]
    return _LENGTH_OF_A_LINK - (np.log(np.maximum(works, 1e-3)) * [0.5, 0.5, 1.0]).sum(axis=1)


def spanning_paths(network: ArrayNetwork) -> Array:
    """Marks the links of a tree of likely paths between the terminals."""
    is_root = np.arange(network.node_count) == 0
    forest = shortest_path_forest(network.link_arcs, link_lengths(network), is_root)
    return np.isin(np.arange(len(network.links)), forest.tree(network.terminals))


def with_all_placed(network: ArrayNetwork, kept: Array, places: Array) -> Array:
    """Extends an order to all nodes of the sub-network. A new node follows the nearest that has a place."""
    placed = np.isfinite(places)
    forest = shortest_path_forest(network.undirected_link_arcs, np.where(kept, 1.0, np.inf), placed)
    found, order = np.flatnonzero(forest.roots != NONE), np.full(len(places), np.inf)
    order[found[np.lexsort((forest.distances[found], places[forest.roots[found]]))]] = np.arange(len(found))
    return order


def _prices(links: Array, places: Array, one: Array, other: Array, sizes: Array) -> Array:
    """What detours of these `sizes`, from `one` node of the sub-network to an `other`, add to its solve.

    `links` are the sub-network's. One end of a detour stays in the boundary set until the other comes, which
    costs most where that set is wide.
    """
    ends, inside = links[:, :2], np.isfinite(places)
    placed = np.where(inside, places, 0).astype(np.int64)
    last_needed = placed.copy()
    np.maximum.at(last_needed, ends.ravel(), placed[ends[:, ::-1]].ravel())
    widths = np.cumsum(1 - np.bincount(last_needed[inside], minlength=inside.sum()))
    costs = _COST_A_SLOT ** (widths - widths.max())
    costs /= costs.mean()
    cost_before = np.cumsum(costs) - costs
    start, end = np.minimum(last_needed[one], last_needed[other]), np.maximum(placed[one], placed[other])
    widening = np.maximum(cost_before[end] - cost_before[start], 0)
    return (sizes + 1) * (1 + _PRICE_OF_STATES * costs[end]) + _PRICE_OF_STATES * widening


class _Detours(NamedTuple):
    """Each detour is an arc between two forests, and `reconnects` a terminal in some of the samples."""

    outward: Forest
    inward: Forest
    arcs: Array  # rows of tail, head and link
    reconnects: Array

    def links(self, detour: int) -> list[int]:
        tail, head, link = self.arcs[detour]
        return [*self.outward.path(tail), link, *self.inward.path(head)]


def _is_in(forest: Forest, link_count: int) -> Array:
    return np.bincount(forest.links[forest.links != NONE], minlength=link_count) > 0


def find_detours(
    network: ArrayNetwork, kept: Array, link_works: Array, reach: Reach, lengths: Array
) -> _Detours:
    """The detours that the sub-network could gain.

    One reconnects a terminal if it works, and leads from what is reached to what reaches a lost terminal.
    """
    is_inside = np.bincount(network.links[kept, :2].ravel(), minlength=network.node_count) > 0
    outward = inward = shortest_path_forest(network.link_arcs, lengths, is_inside)
    if network.directed:
        inward = shortest_path_forest(network.reversed_link_arcs, lengths, is_inside)
    before = spread(network.link_arcs, link_works, reach.reached, _is_in(outward, len(kept)))
    behind = spread(network.reversed_link_arcs, link_works, reach.lost, kept)
    after = spread(network.reversed_link_arcs, link_works, behind, _is_in(inward, len(kept)))
    arcs = np.column_stack([network.links[:, :2], np.arange(len(kept))])[~kept]
    one, other = outward.roots[arcs[:, 0]], inward.roots[arcs[:, 1]]
    arcs = arcs[(one != other) & (one != NONE) & (other != NONE)]
    tails, heads, links = arcs.T
    reconnects = before[tails] & after[heads]
    if not network.directed:
        reconnects |= before[heads] & after[tails]
    return _Detours(outward, inward, arcs, reconnects & link_works[links])


def _take_best(detours: _Detours, prices: Array, weights: Array, is_open: Array, wanted: float) -> list[int]:
    """The links of the detours that reconnect the most for their price, up to the `wanted` weight."""
    worths = weigh(detours.reconnects, is_open, weights) / prices
    best_first = np.argsort(-worths, kind="stable")[:_MOST_CANDIDATES]
    reconnects, prices, links = detours.reconnects[best_first], prices[best_first], []
    while wanted > 0 and len(reconnects):
        gains = weigh(reconnects, is_open, weights)
        best = int(np.argmax(gains / prices))
        if gains[best] / prices[best] <= _LEAST_WORTH * worths[best_first[0]]:
            break
        links += detours.links(best_first[best])
        is_open, wanted = is_open & ~reconnects[best], wanted - gains[best]
    return links


def with_detours(
    network: ArrayNetwork, kept: Array, places: Array, found: Counterexamples, allowed: float, seed: int
) -> Array:
    """Marks the links of a sub-network that is cut in at most the `allowed` weight of counterexamples."""
    kept, link_works, lengths = kept.copy(), working_links(found.works, network.links), link_lengths(network)
    random = np.random.default_rng([int(kept.sum()), seed])
    for batch in range(_MOST_BATCHES):
        reach = Reach.of(network.link_arcs, link_works, kept)
        (left,) = weigh(reach.is_cut[None], reach.is_cut, found.weights)
        if left <= allowed:
            break
        noisy = lengths * (1 + _NOISE * random.random(len(kept)))
        detours = find_detours(network, kept, link_works, reach, noisy)
        tails, heads = detours.arcs.T[:2]
        sizes = (detours.outward.distances[tails] + detours.inward.distances[heads]) / lengths.mean() + 1
        places = with_all_placed(network, kept, places)
        starts, ends = detours.outward.roots[tails], detours.inward.roots[heads]
        prices = _prices(network.links[kept], places, starts, ends, sizes)
        wanted = left - max(allowed, _LEFT_BY_A_BATCH * left)
        links = _take_best(detours, prices, found.weights, reach.is_cut, wanted)
        if not links:
            return kept if batch else network.with_adjacent_links(kept)  # each sample needs several detours
        kept[links] = True
    return kept
