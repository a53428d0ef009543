"""Finds the neighbourhood of some target nodes, and builds the two minors that bound them."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.graph.block_tree import ReducedBlock
from ooc_rel.graph.rooted import SOURCE
from ooc_rel.graph.shortest_paths import shortest_path_forest
from ooc_rel.graph.tape import ZERO
from ooc_rel.minors import TUNING
from ooc_rel.minors.local import flows
from ooc_rel.minors.local.clusters import contract_clusters
from ooc_rel.minors.local.minor import BlockMinor, minor_of, series_reduced

_LIGHTEST, _HEAVIEST = 0.1, 50.0  # capacities, so that neither hopeless nor perfect links upset the flows
_SEARCH_RANGE = 4  # times the targets wanted: a wider search shares more work, in a larger neighbourhood
_TARGETS_FOR_ALL_TRIALS = 8  # those of named pairs lie far apart, and each flow to them is long
_STRETCH_HOPS = 9  # of a strip, which is then about as wide as a round group
_DETOUR = 3.0  # a strip's path may be so many times as long, to keep to wanted nodes
_FLOWS_OVERLAP = 8  # targets, so that the flows from several cross each stretch of the way
# Of a neighbourhood's trials: for each target far from the source, and for a stretch without targets.
_SHORT_FLOW_SHARE, _LONG_FLOW_SHARE = 0.01, 0.2
_PRUNING_RANGE = 1e-20, 1e-3  # clear of underflow, and of states that no ordinary link would keep


class NeighbourhoodSize(NamedTuple):
    margin: float  # a false cut must be so much heavier than the true ones, or it is bypassed
    trials: int  # the number of flows that look for false cuts
    thickness: int  # nodes within so many hops are added too, against cuts of nodes and risk groups
    largest_share: float  # of the block; beyond it, the whole block is the better choice


class Neighbourhood(NamedTuple):
    is_inside: Array  # the nodes of the sub-network
    is_uncontracted: Array  # the nodes that the contraction leaves as they are


def _minus_log(probabilities: Array) -> Array:
    return -np.log(np.maximum(probabilities, 1e-300))


class MinorBuilder:
    """Builds minors of one block, whose elements have these `probabilities`.

    Each minor may also contract dense clusters, at an error of up to `tolerance` for each contraction.
    """

    def __init__(self, block: ReducedBlock, probabilities: Array) -> None:
        self.block, self._probabilities, network = block, probabilities, block.network
        self._network, self._size, tails, heads = network, network.node_count, network.tails, network.heads
        of_nodes, self._failures = probabilities["fails"][: self._size], probabilities["fails"][self._size :]
        risks = self._failures + of_nodes[tails] + of_nodes[heads] + of_nodes[np.maximum(network.shared, 0)]
        self._graph = flows.flow_graph(network, _minus_log(risks).clip(_LIGHTEST, _HEAVIEST))
        can_fail = network.can_fail[tails] | network.can_fail[heads]
        self._may_cluster = ~(network.is_shared | network.is_one_way | can_fail)

    @cached_property
    def pruning_probabilities(self) -> Array:
        """The elements' probabilities, raised so that no outcome is far rarer than is usual in the block.

        A part's importance rests on the states in which it fails, however seldom it does. Pruning by these
        keeps them. Given any one outcome, what it drops is at most the dropped mass over the least of these.
        """
        own, cells = self._probabilities.copy(), self.block.probability_cells
        is_part = (cells["works"] != ZERO) & (cells["fails"] != ZERO)
        rarer = np.minimum(own["works"], own["fails"])[is_part]
        usual = float(np.median(rarer[rarer > 0])) if rarer.any() else 1.0
        least = np.clip(min(usual, 1 / len(own)), *_PRUNING_RANGE)  # the masses must add up to about 1
        for column in ("works", "fails"):
            np.maximum(own[column], least, out=own[column], where=is_part)
        return own

    def nearby(self, seed: int, is_wanted: Array, count: int) -> list[int]:
        """Finds up to `count` wanted nodes, breadth first from the `seed`."""
        arcs, seen, found, waiting = self._graph.arcs, {seed, SOURCE}, [], [seed]
        for node in waiting:  # which grows on the way
            found += [node] if is_wanted[node] else []
            if len(found) == count:
                break
            if len(waiting) < _SEARCH_RANGE * count:
                others = arcs.heads[arcs.starts[node] : arcs.starts[node + 1]].tolist()
                fresh = [other for other in others if other not in seen]
                seen.update(fresh)
                waiting += dict.fromkeys(fresh)
        return found

    def far_strip(self, is_wanted: Array, count: int) -> list[int]:
        """The wanted nodes along a path from the farthest to the source, or none if that one is near.

        A sub-network must hold such a path anyway, so the cost of a node does not grow with its distance.
        Each stretch of the path is as wide as `count` nodes make it.
        """
        arcs, hops, network = self._graph.arcs, self._graph.hops * is_wanted, self._network
        # Pairs have few targets, and risk groups could make a strip too wide even for its nearest nodes.
        if hops.max() <= TUNING.far_hops or self.block.usual_cost or network.is_shared.any():
            return []
        lengths = np.where(is_wanted[network.tails] & is_wanted[network.heads], 1.0, _DETOUR)
        parents = shortest_path_forest(arcs, lengths, np.arange(self._size) == SOURCE).parents
        strip = [int(hops.argmax())]
        while parents[strip[-1]] > SOURCE:
            strip.append(int(parents[strip[-1]]))
        seen, most = {*strip, SOURCE}, count * len(strip) // _STRETCH_HOPS
        for node in strip:  # which grows on the way
            if len(strip) >= most:
                break
            fresh = {*arcs.heads[arcs.starts[node] : arcs.starts[node + 1]].tolist()} - seen
            seen |= fresh
            strip += sorted(fresh)
        return [node for node in strip if is_wanted[node]]

    def _trials(self, targets: Array, size: NeighbourhoodSize) -> Iterator[tuple[int, int]]:
        """The index of each flow's target, and the hops from the source at which it ends.

        Far from the source, a flow ends a little beyond some nearer targets, whose own flows go on from
        there. A neighbourhood that has had to be thickened takes no such shortcut.
        """
        hops, is_of_pairs = self._graph.hops[targets], bool(self.block.usual_cost)
        if hops.max() <= TUNING.far_hops or size.thickness or is_of_pairs:
            share = min(len(targets) / _TARGETS_FOR_ALL_TRIALS, 1) if is_of_pairs else 1
            yield from (
                (turn % len(targets), 0) for turn in range(max(int(share * size.trials), len(targets)))
            )
            return
        order = np.argsort(hops, kind="stable")
        sinks = (np.append(np.zeros(_FLOWS_OVERLAP, int), hops[order]) - TUNING.flow_hops).clip(0)
        short = math.ceil(_SHORT_FLOW_SHARE * size.trials)
        long = math.ceil(_LONG_FLOW_SHARE * size.trials / min(len(targets), _FLOWS_OVERLAP))
        for index, sink in zip(order.tolist(), sinks.tolist(), strict=False):
            yield from [(index, sink)] * (long if hops[index] - sink > 2 * TUNING.flow_hops else short)

    def _with_neighbours(self, nodes: Array) -> Array:
        """Adds the neighbours of the marked nodes, but not the source's, which may lie anywhere."""
        found, tails, heads = nodes.copy(), self._network.tails, self._network.heads
        found[tails[nodes[heads] & (heads != SOURCE)]] = True
        found[heads[nodes[tails] & (tails != SOURCE)]] = True
        return found

    def neighbourhood(
        self, targets: Array, lower_bounds: Array, size: NeighbourhoodSize
    ) -> Neighbourhood | None:
        """None if it would be most of the block. `lower_bounds` are on the targets' unreliabilities."""
        search = flows.new_search(self._graph)
        marks = search.is_inside, search.is_uncontracted
        search.is_inside[targets] = search.is_inside[SOURCE] = True
        search.is_inside[:] = search.is_uncontracted[:] = self._with_neighbours(search.is_inside)
        starts, weights = targets.tolist(), _minus_log(lower_bounds).tolist()
        for number, (index, sink_hops) in enumerate(self._trials(targets, size)):
            trial = flows.Trial(starts[index], number, sink_hops)
            flows.bypass_false_cuts(self._graph, search, trial, weights[index], size.margin)
        for own in marks * size.thickness:
            own[:] = self._with_neighbours(own)
        return Neighbourhood(*marks) if search.is_inside.sum() <= size.largest_share * self._size else None

    def _minor(self, is_kept: Array, leaders: Array, is_perfect: Array, tolerance: float) -> BlockMinor:
        tails, heads, error = leaders[self._network.tails], leaders[self._network.heads], 0.0
        if tolerance:
            own = is_kept & self._may_cluster & (tails != heads)
            (kept, gone), error = contract_clusters(tails[own], heads[own], self._failures[own], tolerance)
            leaders = flows.leaders_of(kept, gone, self._size)[leaders]
        return minor_of(self._network, is_kept, leaders, is_perfect)._replace(cluster_error=error)

    def _by_deletion(self, is_kept: Array, tolerance: float) -> BlockMinor:
        return self._minor(is_kept, np.arange(self._size), np.zeros(self._size, bool), tolerance)

    def whole(self, tolerance: float = 0.0) -> BlockMinor:
        return self._by_deletion(np.ones(len(self._failures), bool), tolerance)

    def sub_network(self, around: Neighbourhood, tolerance: float) -> BlockMinor:
        """Keeps only the neighbourhood's own links, which bounds unreliability from above."""
        is_kept = around.is_inside[self._network.tails] & around.is_inside[self._network.heads]
        minor = self._by_deletion(is_kept, tolerance)
        return series_reduced(minor, around.is_uncontracted)

    def contraction(self, around: Neighbourhood, tolerance: float) -> BlockMinor:
        """Makes each connected region of the rest one perfect node, which bounds unreliability from below."""
        is_outside, network = ~around.is_uncontracted, self._network
        is_outside[SOURCE], is_outside[network.shared[network.is_shared]] = True, False
        is_far = is_outside[network.tails] & is_outside[network.heads]
        leaders = flows.leaders_of(network.tails[is_far], network.heads[is_far], self._size)
        return self._minor(~is_far, leaders, is_outside, tolerance)
