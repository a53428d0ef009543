"""Finds who loses supply beyond each segment, once that is isolated."""

import math
from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from ooc_rel.model.devices import TIE
from ooc_rel.model.problem import Network, Problem
from ooc_rel.model.segments import Division, LinkEnd, divided, one_way_links
from ooc_rel.transforms.switching.dominators import DominatorTree

MOST_NAMED = 10  # nodes beyond a segment. To name all would take quadratic space on a long feeder


class Load(NamedTuple):
    """Some nodes with customers or demand. `largest` has the first few, as keys that sort them so."""

    customers: float = 0.0
    demand: float = 0.0
    nodes: int = 0
    largest: Sequence[tuple[float, float, str]] = ()


_NO_LOAD = Load()


def _total(loads: Iterable[Load]) -> Load:
    if len(some := [load for load in loads if load.nodes]) < 2:
        return some[0] if some else _NO_LOAD
    customers, demands, counts, largest = zip(*some, strict=True)
    return Load(math.fsum(customers), math.fsum(demands), sum(counts), sorted(chain(*largest))[:MOST_NAMED])


def loads_in(network: Network, division: Division) -> list[Load]:
    """The load of each piece. A negative demand counts as none."""
    found: list[list[Load]] = [[] for _ in range(division.size)]
    for node, piece in zip(network.nodes, division.of_nodes, strict=True):
        if (demand := max(node.demand, 0.0)) or node.customers:
            found[piece].append(Load(node.customers, demand, 1, [(-node.customers, -demand, node.name)]))
    return list(map(_total, found))


def _out_of_service(network: Network) -> tuple[set[int], set[int]]:
    """The nodes that never work, and the links that never do or that end at such a node."""
    down = {index for index, component in enumerate(network.components) if not component.probability.works}
    nodes = {index for index, node in enumerate(network.nodes) if not node.probability.works}
    nodes |= {node for node, component in network.node_groups if component in down}
    links = {link for link, component in network.link_groups if component in down}
    listed = enumerate(network.links if down or nodes else ())
    return nodes, links | {index for index, (*ends, own) in listed if own in down or nodes.intersection(ends)}


class _PieceGraph:
    """The segments, cut further at links that lead one way or none, so that all of a piece is fed alike."""

    def __init__(self, problem: Problem, segments: Division) -> None:
        network = self._network = problem.network
        self._one_way, (dead_nodes, self._dead) = one_way_links(network), _out_of_service(network)
        apart = self._one_way | self._dead
        self._cuts = {device[:2] for device in network.devices}
        self._cuts |= {(link, node) for link in apart for node in network.links[link][:2]}
        self.pieces = divided(network, self._cuts, apart) if apart else segments
        lasting = [node for node in problem.sources if network.nodes[node].storage_hours is None]
        self._fed = [self.pieces.of_nodes[node] for node in set(lasting or problem.sources) - dead_nodes]

    def dominators(self, open_ends: Collection[LinkEnd]) -> DominatorTree:
        """The root is a further vertex, which feeds the sources."""
        successors: list[list[int]] = [[] for _ in range(self.pieces.size)]
        for link, node in self._cuts:
            if link not in self._dead and (link, node) not in open_ends:
                of_link, of_node = self.pieces.of_links[link], self.pieces.of_nodes[node]
                if link not in self._one_way or node == self._network.links[link].source:
                    successors[of_node].append(of_link)
                if link not in self._one_way or node == self._network.links[link].target:
                    successors[of_link].append(of_node)
        return DominatorTree([*successors, self._fed], self.pieces.size)


def _losses(tree: DominatorTree, loads: list[Load], members: list[set[int]]) -> list[Load]:
    below: dict[int, Load] = {}
    for piece, children in reversed(tree.children.items()):
        below[piece] = _total([loads[piece], *map(below.__getitem__, children)]) if children else loads[piece]
    return [
        _total([*map(loads.__getitem__, pieces), *map(below.__getitem__, subtrees)])
        for pieces, subtrees in map(tree.cut_off_by, members)
    ]


def loads_beyond(problem: Problem, segments: Division, own: list[Load]) -> tuple[list[Load], list[Load]]:
    """For each segment, the load outside it that loses supply with the ties open, and with all closed.

    `own` are the segments' loads. A source with a storage time runs out, so it counts only if all have one.
    A node that has no supply to begin with loses none.
    """
    network, graph = problem.network, _PieceGraph(problem, segments)
    pieces, members = graph.pieces, [set[int]() for _ in range(segments.size)]
    for segment, piece in zip(
        segments.of_nodes + segments.of_links, pieces.of_nodes + pieces.of_links, strict=True
    ):
        members[segment].add(piece)
    ties = {device[:2] for device in network.devices if device.kind == TIE}
    normal = graph.dominators(ties)
    loads = [*(own if pieces is segments else loads_in(network, pieces)), _NO_LOAD]
    loads = [load if piece in normal.children else _NO_LOAD for piece, load in enumerate(loads)]
    lost = _losses(normal, loads, members)
    return lost, _losses(graph.dominators(()), loads, members) if ties else lost
