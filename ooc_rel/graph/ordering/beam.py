"""Builds orders node by node: breadth first, or by beam search."""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, Record, helper, integer, kernel
from ooc_rel.graph.ordering.layout import Layout, make_layout
from ooc_rel.guard.watch import alarm

# A prefix is ranked as if it had to stay this many steps at its present width,
_LOOKAHEAD = 4.0
# and a little worse for each link that leaves it.
_OPEN_LINK_PENALTY = 0.03

_COUNTS = "parent", "node", "width", "open_links", "marks", "key"
_PREFIX = np.dtype([*((name, "i8") for name in _COUNTS), ("cost", "f8")])
_CANDIDATE = np.dtype([(name, "i8") for name in ("stamp", "links_back", "closes", "closes_marks")])


class _Prefixes(NamedTuple):
    """The prefixes kept, a row each. `open_links` counts each boundary node's neighbours still to come."""

    prefixes: Array
    placed: Array  # a bit a node
    boundary: Array
    open_links: Array


class _BeamSpace(NamedTuple):
    """The work space of the search. It is allocated outside the kernel, where that is slow to compile."""

    children: Array  # the prefixes that the beam's can be extended to
    ranks: Array
    by_rank: Array  # a binary heap of the children
    candidates: Array  # by node
    parents: Array  # by step and row, as are the nodes: the way back to the start
    nodes: Array
    keys: Array  # of the prefixes kept in a step, open-addressed
    alarm: Array  # a hub makes every step long


@kernel
def _visit_breadth_first(layout: Layout, start: int, order: Array, seen: Array) -> None:
    order[0], seen[start], count = start, True, 1
    for index in range(len(order)):
        node = order[index]
        for arc in range(layout.starts[node], layout.starts[node + 1]):
            other = layout.neighbours[arc]
            if not seen[other]:
                order[count], seen[other] = other, True
                count += 1


def breadth_first(layout: Layout, start: int) -> Array:
    order = np.empty(len(layout.marked), np.int64)
    _visit_breadth_first(layout, start, order, np.zeros(len(order), bool))
    return order


@helper
def _degree(layout: Layout, node: int) -> int:
    return layout.starts[node + 1] - layout.starts[node]


@helper
def _find_candidates(
    layout: Layout, beam: _Prefixes, row: int, candidates: Array, stamp: int, found: Array
) -> int:
    """Lists the nodes next to a prefix, and counts for each its links back and the nodes it lets leave."""
    count = 0
    for place in range(beam.prefixes[row].width):
        member = beam.boundary[row, place]
        for arc in range(layout.starts[member], layout.starts[member + 1]):
            node = layout.neighbours[arc]
            if not beam.placed[row, node >> 6] >> (node & 63) & 1:
                candidate = candidates[node]
                if candidate.stamp != stamp:
                    candidate.stamp = stamp
                    candidate.links_back = candidate.closes = candidate.closes_marks = 0
                    found[count] = node
                    count += 1
                candidate.links_back += 1
                candidate.closes += beam.open_links[row, place] == 1
                candidate.closes_marks += (beam.open_links[row, place] == 1) * layout.marked[member]
    return count


@helper
def _price(layout: Layout, parent: Record, node: int, candidate: Record, child: Record) -> float:
    """Fill in the prefix that `node` makes of `parent`, and return its rank."""
    links_back, closes = candidate.links_back, candidate.closes
    onward = _degree(layout, node) - links_back
    child.node = node
    child.width = parent.width + (onward > 0) - closes
    child.open_links = parent.open_links + onward - links_back
    leaving_marks = candidate.closes_marks + layout.marked[node] * (onward == 0)
    child.marks = parent.marks + (leaving_marks if layout.mark_on_leaving else layout.marked[node])
    scrambled = (node + 1) * 0x2545F4914F6CDD1D
    child.key = parent.key + (scrambled ^ scrambled >> 29) * 0x5851F42D4C957F2D  # the same in any order
    states = layout.width_costs[child.width] * layout.mark_costs[child.marks]
    child.cost = parent.cost + states
    return child.cost + _LOOKAHEAD * states * (1 + _OPEN_LINK_PENALTY * child.open_links)


@helper
def _extend(layout: Layout, old: _Prefixes, new: _Prefixes, row: int, candidates: Array, stamp: int) -> None:
    parent, node = new.prefixes[row].parent, new.prefixes[row].node
    for word in range(old.placed.shape[1]):
        new.placed[row, word] = old.placed[parent, word]
    new.placed[row, node >> 6] |= 1 << (node & 63)
    for arc in range(layout.starts[node], layout.starts[node + 1]):
        candidates[layout.neighbours[arc]].stamp = stamp
    width, onward = 0, _degree(layout, node)
    for place in range(old.prefixes[parent].width):
        member = old.boundary[parent, place]
        is_neighbour = candidates[member].stamp == stamp
        onward -= is_neighbour
        new.boundary[row, width] = member
        new.open_links[row, width] = old.open_links[parent, place] - is_neighbour
        width += new.open_links[row, width] > 0
    new.boundary[row, width], new.open_links[row, width] = node, onward


@helper
def _add_if_new(keys: Array, key: int) -> bool:
    """Adds a key to an open-addressed set, in which 0 marks an empty place. False if it was there."""
    place = key >> 32 & len(keys) - 1
    while keys[place] and keys[place] != key:
        place = place + 1 & len(keys) - 1
    is_new, keys[place] = keys[place] != key, key
    return is_new


@helper
def _precedes(ranks: Array, child: int, other: int) -> bool:
    return ranks[child] < ranks[other] or (ranks[child] == ranks[other] and child < other)


@helper
def _sink(heap: Array, size: int, place: int, child: int, ranks: Array) -> None:
    """Puts a `child` into the heap at or below `place`.

    Unlike in `compiled.heap`, the earlier of equal ranks comes first. A regular network has many ties.
    """
    while 2 * place + 1 < size:
        left, right = 2 * place + 1, min(2 * place + 2, size - 1)
        below = right if _precedes(ranks, heap[right], heap[left]) else left
        if _precedes(ranks, child, heap[below]):
            break
        heap[place], place = heap[below], below
    heap[place] = child


@kernel
def _search(
    layout: Layout, start: int, widest: int, old: _Prefixes, new: _Prefixes, space: _BeamSpace, found: Array
) -> bool:
    children, ranks, by_rank, candidates, parents, nodes, keys, is_late = space
    size, rows, nothing = len(found), len(old.prefixes), integer(0)
    ranks[0] = _price(layout, old.prefixes[0], start, candidates[start], children[0])
    child_count, stamp = 1, nothing
    for step in range(size):
        for number in range(child_count - 1, -1, -1):
            _sink(by_rank, child_count, number, number, ranks)
        kept, cheapest = nothing, children[by_rank[0]].cost
        keys[:] = 0
        while child_count and kept < rows:
            best, child_count = by_rank[0], child_count - 1
            _sink(by_rank, child_count, nothing, by_rank[child_count], ranks)
            if children[best].width <= widest and _add_if_new(keys, children[best].key):
                new.prefixes[kept] = children[best]
                new.prefixes[kept].cost -= cheapest  # or a wide past would drown all later differences
                parents[step, kept], nodes[step, kept] = children[best].parent, children[best].node
                stamp += 1
                _extend(layout, old, new, kept, candidates, stamp)
                kept += 1
        if kept == 0 or is_late[0]:
            return False
        old, new, child_count = new, old, 0
        for row in range(kept):
            stamp += 1
            for node in found[: _find_candidates(layout, old, row, candidates, stamp, found)]:
                if child_count < len(children):
                    candidate, child = candidates[node], children[child_count]
                    rank = _price(layout, old.prefixes[row], node, candidate, child)
                    child.parent, ranks[child_count] = row, rank
                    child_count += 1
    row = 0
    for step in range(size - 1, -1, -1):
        found[step], row = nodes[step, row], parents[step, row]
    return True


def beam_search(layout: Layout, start: int, rows: int, widest: int) -> Array:
    """The best order from `start` among `rows` prefixes at a time; empty if all grow wider than `widest`."""
    size = len(layout.marked)
    prefixes, placed = np.zeros((2, rows), _PREFIX), np.zeros((2, rows, size // 64 + 1), np.int64)
    old, new = map(_Prefixes, prefixes, placed, *np.zeros((2, 2, rows, widest + 2), np.int32))
    most_children, order = 16 * rows + size, np.zeros(size, np.int64)
    way_back = np.zeros((2, size, rows), np.int32)
    children, ranks, by_rank = (np.zeros(most_children, kind) for kind in (_PREFIX, float, np.int64))
    keys, is_late = np.zeros(4 << rows.bit_length(), np.int64), np.frombuffer(alarm(), bool)
    candidates = np.zeros(size, _CANDIDATE)
    space = _BeamSpace(children, ranks, by_rank, candidates, way_back[0], way_back[1], keys, is_late)
    return order if _search(layout, start, widest, old, new, space, order) else order[:0]


def warm_up() -> None:
    layout = make_layout(2, [(0, 1)], [])
    breadth_first(layout, 0)
    beam_search(layout, 0, 1, 2)
