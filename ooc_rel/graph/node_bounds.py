"""First bounds for every node or pair, from a tree of shortest paths.

A node is reached if every part on its path in the tree works. It is cut off if a part of a bridge on that
path fails, if it fails itself, or if all its links do. In a radial network the two bounds meet, however
its risk groups are scattered.
"""

from typing import NamedTuple

import numpy as np

from ooc_rel.graph.elements import BARRED, UNREACHED, Array, Elements, raised, weights_of
from ooc_rel.model.bounds import UNDERFLOW_ALLOWANCE, rounding_allowance
from ooc_rel.model.intervals import Intervals
from ooc_rel.model.rows import has_row

_ARCS_A_NODE = 8  # a node of the tree costs as much as looking at so many arcs


class _Tree(NamedTuple):
    """The nodes that are reached, in preorder. The other arrays go by place in that order.

    The subtree at a place runs up to its `ends`. A node's link is a bridge if no other enters its subtree.
    """

    nodes: Array
    parents: Array
    links: Array
    ends: Array
    is_bridge: Array


def _preorder(parents: Array, source: int) -> Array:
    by_parent = np.argsort(parents, kind="stable")
    children, starts = by_parent.data, np.searchsorted(parents[by_parent], np.arange(len(parents) + 1)).data
    order, waiting = [], [source]
    while waiting:
        order.append(node := waiting.pop())
        waiting += children[starts[node] : starts[node + 1]]
    return np.array(order)


def _in_range(lower: Array, upper: Array, roundings: int) -> Intervals:
    """Rounded outward. An upper bound of 0 is certain, since no sum of weights underflows."""
    allowance = rounding_allowance(roundings)
    return Intervals(
        np.maximum(lower * (1 - allowance) - UNDERFLOW_ALLOWANCE, 0.0),
        np.minimum(upper * (1 + allowance) + UNDERFLOW_ALLOWANCE * (upper > 0), 1.0),
    )


class NodeBounder:
    """Bounds how likely each node is to be cut off from a source, for one source after another."""

    def __init__(self, elements: Elements) -> None:
        self._elements, self._weights = elements, weights_of(elements.works, elements.fails)
        self._lengths = elements.lengths(is_barred=elements.works == 0)
        links = np.flatnonzero(
            (self._lengths[elements.node_count :] != BARRED) & (elements.tails != elements.heads)
        )
        ends = [(elements.tails[links], elements.heads[links], links)]
        ends += [(elements.heads[links], elements.tails[links], links)] * (not elements.directed)
        self._tails, self._heads, self._links = map(np.concatenate, zip(*ends, strict=True))
        self.isolation = self._isolation()

    @property
    def cost(self) -> int:
        """Of one source, in arcs."""
        return len(self._links) + _ARCS_A_NODE * self._elements.node_count

    def _isolation(self) -> Array:
        """By node: a lower bound for any source but itself. It fails, or all its links do."""
        elements, size, part_count = self._elements, self._elements.node_count, len(self._weights)
        weakest = elements.weakest_parts()
        pairs = np.unique(self._heads.astype(np.int64) * part_count + weakest[size + self._links])
        heads, parts = np.divmod(pairs, part_count)
        weights = np.bincount(heads, weights_of(elements.fails, elements.works)[parts], size)
        unlinked = np.exp(-raised(weights, np.bincount(heads, minlength=size)))
        unlinked[self._heads[self._lengths[size + self._links] == 0]] = 0
        lower = np.maximum(unlinked, elements.fails[weakest[:size]] * (self._lengths[:size] > 0))
        return _in_range(lower, lower, 0).lower

    def _tree(self, source: int) -> _Tree:
        elements = self._elements
        found = elements.search(self._lengths, stops_early=False, source=source)
        has_parent = (found.depths < UNREACHED) & (found.arrivals >= 0)
        parents, links = np.full(elements.node_count, -1), found.arrivals[has_parent]
        parents[has_parent] = elements.tails[links] + elements.heads[links] - np.flatnonzero(has_parent)
        nodes, places = _preorder(parents, source), np.full(elements.node_count, -1)
        places[nodes] = own = np.arange(len(nodes))

        # Tarjan's test: by subtree, the first and the last place from which another link enters it.
        is_other = (places[self._tails] >= 0) & (places[self._heads] >= 0)
        is_other &= found.arrivals[self._heads] != self._links
        tails, heads = places[self._tails[is_other]], places[self._heads[is_other]]
        firsts, lasts, ends, above = own.copy(), own.copy(), own + 1, places[parents[nodes]]
        np.minimum.at(firsts, heads, tails)
        np.maximum.at(lasts, heads, tails)
        first_of, last_of, end_of, parent_of = firsts.data, lasts.data, ends.data, above.data
        for place in range(len(nodes) - 1, 0, -1):
            parent = parent_of[place]
            first_of[parent] = min(first_of[parent], first_of[place])
            last_of[parent] = max(last_of[parent], last_of[place])
            end_of[parent] = max(end_of[parent], end_of[place])
        above[0] = -1
        return _Tree(nodes, above, found.arrivals[nodes], ends, (firsts >= own) & (lasts < ends))

    def _gains(self, tree: _Tree, is_counted: Array) -> Array:
        """By place: the weight of the parts of its node and link that no counted place above it has."""
        elements, size = self._elements, len(tree.nodes)
        place_of = np.full(elements.count, -1)
        place_of[tree.nodes] = np.arange(size)
        place_of[elements.node_count + tree.links[1:]] = np.arange(1, size)
        places = place_of[elements.members]
        is_taken = (places >= 0) & is_counted[places]
        # Sorted by part and then place, a repeat lies within the subtree of an earlier entry.
        keys = np.sort(elements.causes[is_taken].astype(np.int64) * size + places[is_taken])
        parts, places = np.divmod(keys, size)
        covered = np.maximum.accumulate(parts * size + tree.ends[places])
        is_first = keys >= np.append(0, covered)[:-1]
        return np.bincount(places[is_first], self._weights[parts[is_first]], size)

    def _along_paths(self, tree: _Tree, is_counted: Array, is_fresh: Array) -> Array:
        """By place: the probability that a part on its path fails. A path begins anew where it `is_fresh`."""
        sums = self._gains(tree, is_counted).astype(float)
        sum_of, parent_of = sums.data, tree.parents.data
        for place in np.flatnonzero(~is_fresh).tolist():
            sum_of[place] += sum_of[parent_of[place]]
        return -np.expm1(-sums)

    def from_source(self, source: int, roots: Array | None = None) -> Intervals:
        """With `roots`, each node is bounded only from its own, which lies on all its paths.

        No part may then lie on both sides of a root, and nothing is said of a node that is never reached.
        """
        tree, size = self._tree(source), self._elements.node_count
        is_fresh = tree.parents < 0
        if roots is not None:
            is_fresh |= tree.nodes[tree.parents] == roots[tree.nodes]
        lower, upper = np.full(size, float(roots is None)), np.ones(size)
        lower[tree.nodes] = self._along_paths(tree, tree.is_bridge, is_fresh)
        upper[tree.nodes] = self._along_paths(tree, np.ones(len(tree.nodes), bool), is_fresh)
        found = _in_range(lower, upper, 2 * len(self._elements.members))
        others = tree.nodes[1:]
        found.lower[others] = np.maximum(found.lower[others], self.isolation[others])
        return found


def pair_bounds(elements: Elements, most_arcs: int) -> Intervals:
    """By row. As many terminals as `most_arcs` allows have a tree, and the others go by way of the first."""
    terminals, bounder = elements.terminals, NodeBounder(elements)
    lower, upper = np.tile(bounder.isolation[terminals], (len(terminals), 1)), np.ones((len(terminals),) * 2)
    for row, source in enumerate(terminals[: max(most_arcs // bounder.cost, 1)].tolist()):
        lower[row], upper[row] = (side[terminals] for side in bounder.from_source(source))
    to_first = upper[0]
    if elements.directed:
        to_first = NodeBounder(elements.reversed()).from_source(int(terminals[0])).upper[terminals]
    upper = np.minimum(upper, (to_first[:, None] + upper[0]) * (1 + rounding_allowance(0)))
    if not elements.directed:
        lower, upper = np.maximum(lower, lower.T), np.minimum(upper, upper.T)
    is_pair = has_row(len(terminals), elements.directed)
    return Intervals(lower[is_pair], upper[is_pair])
