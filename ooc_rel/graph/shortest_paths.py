"""Dijkstra's method from several roots at once: each node is joined to its nearest root."""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.arcs import LONE_NODE, Arcs
from ooc_rel.compiled.heap import HEAP_ENTRY, pop, push
from ooc_rel.compiled.jit import Array, integer, kernel

NONE = -1


class Forest(NamedTuple):
    """The shortest path of each node. A root has no link and no parent, and an unreached node has no root."""

    roots: Array
    parents: Array
    links: Array
    distances: Array

    def path(self, node: int) -> list[int]:
        """The links from the node to its root."""
        links = []
        while self.links[node] != NONE:
            links.append(self.links[node])
            node = self.parents[node]
        return links

    def tree(self, nodes: Array) -> list[int]:
        """The links of the paths of all these nodes, each once."""
        found, links, parents = set[int](), self.links.tolist(), self.parents.tolist()
        for node in nodes.tolist():
            while links[node] != NONE and links[node] not in found:
                found.add(links[node])
                node = parents[node]
        return sorted(found)


@kernel
def _grow(arcs: Arcs, lengths: Array, forest: Forest, heap: Array, is_done: Array) -> None:
    size = integer(0)
    for node in range(len(is_done)):
        if forest.roots[node] == node:
            size = push(heap, size, forest.distances[node], node)
    while size:
        node, size = pop(heap, size)
        for arc in range(arcs.starts[node], arcs.starts[node + 1] * (not is_done[node])):
            other, distance = arcs.heads[arc], forest.distances[node] + lengths[arcs.parts[arc]]
            if distance < forest.distances[other]:
                forest.roots[other], forest.parents[other] = forest.roots[node], node
                forest.links[other], forest.distances[other] = arcs.parts[arc], distance
                size = push(heap, size, distance, other)
        is_done[node] = True


def shortest_path_forest(arcs: Arcs, lengths: Array, is_root: Array) -> Forest:
    """The `parts` of the arcs index the `lengths`, which are positive. An infinite one bars its link."""
    size = len(is_root)
    roots, distances = np.where(is_root, np.arange(size), NONE), np.where(is_root, 0.0, np.inf)
    forest = Forest(roots, np.full(size, NONE), np.full(size, NONE), distances)
    _grow(arcs, lengths, forest, np.zeros(size + len(arcs.heads) + 1, HEAP_ENTRY), np.zeros(size, bool))
    return forest


def warm_up() -> None:
    shortest_path_forest(LONE_NODE, np.zeros(0), np.ones(1, bool))
