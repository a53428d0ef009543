"""Cuts a network at its devices into segments and protection zones."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from ooc_rel.model.devices import PROTECTIVE, TIE
from ooc_rel.model.problem import Network

LinkEnd = tuple[int, int]  # a link, and one of its two nodes


class Division(NamedTuple):
    """The number of the piece that holds each node and each link. Pieces are in the order of their nodes."""

    of_nodes: list[int]
    of_links: list[int]
    size: int


def _labels(size: int, pairs: Iterable[tuple[int, int]]) -> list[int]:
    """Numbers the connected components, in the order of their first members."""
    parents = list(range(size))

    def root(member: int) -> int:
        while parents[member] != member:
            parents[member] = parents[parents[member]]  # path halving
            member = parents[member]
        return member

    for one, other in pairs:
        parents[root(one)] = root(other)
    numbers: dict[int, int] = {}
    return [numbers.setdefault(root(member), len(numbers)) for member in range(size)]


def one_way_links(network: Network) -> set[int]:
    """The arcs that lack an opposite one with the same causes and devices."""
    if not network.directed:
        return set()
    devices = defaultdict[int, set[tuple[int, str, float]]](set)
    for device in network.devices:
        devices[device.link].add((device.node, device.kind, device.hours))
    pairs = enumerate(zip(network.links, network.link_causes(), strict=True))
    arcs = [
        (link.source, link.target, (*causes, frozenset(devices[index]))) for index, (link, causes) in pairs
    ]
    listed = set(arcs)
    return {index for index, (tail, head, own) in enumerate(arcs) if (head, tail, own) not in listed}


def divided(network: Network, cuts: Collection[LinkEnd], apart: Collection[int] = ()) -> Division:
    """The pieces that are left once links are taken off their nodes at the `cuts`.

    The links that stand for one listed link stay together, unless they are to be kept `apart`.
    """
    size, one_way = len(network.nodes), one_way_links(network)

    def joins() -> Iterator[tuple[int, int]]:
        firsts: dict[object, int] = {}
        for index, (source, target, component) in enumerate(network.links):
            yield from ((size + index, node) for node in (source, target) if (index, node) not in cuts)
            if index not in apart and not network.components[component].name:
                yield size + index, size + firsts.setdefault(component, index)
            elif network.directed and index not in one_way:  # both ways of a link in a risk group
                if (back := firsts.pop((target, source, component), None)) is None:
                    firsts[source, target, component] = index
                else:
                    yield size + index, size + back

    labels = _labels(size + len(network.links), joins())
    return Division(labels[:size], labels[size:], max(labels) + 1)


def segments_of(network: Network) -> Division:
    """The parts that no device can isolate from each other."""
    return divided(network, {device[:2] for device in network.devices})


def zones_of(network: Network) -> Division:
    """The parts that go down together when a fault is cleared. With no breaker or fuse, the segments."""
    if not any(device.kind in PROTECTIVE for device in network.devices):
        return segments_of(network)
    return divided(network, {device[:2] for device in network.devices if device.kind in (*PROTECTIVE, TIE)})


def pieces_of_parts(network: Network, division: Division) -> list[set[int]]:
    """The pieces that each part lies in. Only a risk group can lie in several."""
    found = [{piece} for piece in division.of_nodes] + [set() for _ in network.components]
    of_components = found[len(network.nodes) :]
    for link, piece in zip(network.links, division.of_links, strict=True):
        of_components[link.component].add(piece)
    for members, pieces in (
        (network.link_groups, division.of_links),
        (network.node_groups, division.of_nodes),
    ):
        for member, component in members:
            of_components[component].add(pieces[member])
    return found
