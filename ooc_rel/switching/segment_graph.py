"""Contracts each segment to one node. One with one-way links in it keeps a node for each of their ends."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from ooc_rel.model.problem import Network
from ooc_rel.model.segments import (
    Division,
    divided,
    one_way_links,
    pieces_of_parts,
    segments_of,
    zones_of,
)
from ooc_rel.switching.terms import NONE, closing_hours


class Connection(NamedTuple):
    """A perfect link between two contracted nodes. If it is a tie, it closes after so many `hours`."""

    tail: int
    head: int
    is_one_way: bool
    hours: float


def _contracted(network: Network, one_way: set[int]) -> Division:
    """With no devices nothing is contracted, and each link becomes a node."""
    links = list(enumerate(network.links))
    if not network.devices:
        return divided(
            network, {(index, node) for index, link in links for node in link[:2]}, range(len(links))
        )
    cuts = {device[:2] for device in network.devices}
    cuts |= {
        (index, link.target) for index, link in links if index in one_way and (index, link.source) not in cuts
    }
    return divided(network, cuts, one_way)


def _connections(network: Network, nodes: Division, one_way: set[int]) -> Iterator[Connection]:
    ties = closing_hours(network)
    for index, ((source, target, _), middle) in enumerate(zip(network.links, nodes.of_links, strict=True)):
        for end, pair in (
            (source, (nodes.of_nodes[source], middle)),
            (target, (middle, nodes.of_nodes[target])),
        ):
            if pair[0] != pair[1]:
                tail, head = pair if index in one_way else sorted(pair)
                yield Connection(tail, head, index in one_way, ties.get((index, end), NONE))


def _within(outer: Division, inner: Division) -> list[int]:
    """The piece of the `outer` division that holds each piece of the `inner`."""
    found = dict(zip(inner.of_nodes + inner.of_links, outer.of_nodes + outer.of_links, strict=True))
    return [found[piece] for piece in range(inner.size)]


def _members(pieces: Iterable[int]) -> dict[int, list[int]]:
    found = defaultdict[int, list[int]](list)
    for member, piece in enumerate(pieces):
        found[piece].append(member)
    return found


class SegmentGraph:
    """A network's contracted nodes and their connections, and the *causes* that its parts fail with.

    Causes are numbered: first each contracted node, then the `shared` sets of several such nodes, and then
    the `zone_sets`. Each part has a cause `once_isolated`, and one `until_isolated` unless that is the same.
    """

    def __init__(self, network: Network) -> None:
        one_way = one_way_links(network)
        nodes = _contracted(network, one_way)
        segments = segments_of(network) if network.devices and one_way else nodes
        zones = zones_of(network) if network.devices and network.switching_hours else segments
        self.size, self.of_nodes, self.zones = nodes.size, nodes.of_nodes, _within(zones, nodes)
        self.connections = list(dict.fromkeys(_connections(network, nodes, one_way)))
        in_segment, zone_of = _members(_within(segments, nodes)), _within(zones, segments)
        in_zone, extents = _members(zone_of), list(map(frozenset, pieces_of_parts(network, segments)))
        shared, zone_sets = dict[tuple[int, ...], int](), dict[tuple[int, ...], int]()
        isolated, tripped = dict[frozenset[int], int](), dict[frozenset[int], int]()
        for extent in dict.fromkeys(extents):
            own = tuple(sorted(node for segment in extent for node in in_segment[segment]))
            isolated[extent] = own[0] if len(own) == 1 else self.size + shared.setdefault(own, len(shared))
        for extent in isolated:
            own = tuple(sorted({zone_of[segment] for segment in extent}))
            if sum(len(in_zone[zone]) for zone in own) > len(extent):
                tripped[extent] = self.size + len(shared) + zone_sets.setdefault(own, len(zone_sets))
        self.shared, self.zone_sets = list(shared), list(zone_sets)
        self.once_isolated = [isolated[extent] for extent in extents]
        self.until_isolated = [tripped.get(extent, isolated[extent]) for extent in extents]

    @property
    def cause_count(self) -> int:
        return self.size + len(self.shared) + len(self.zone_sets)

    def closed(self, hours: float) -> list[Connection]:
        return [own for own in self.connections if own.hours <= hours]

    def entered_zones(self, connections: list[Connection], roots: Collection[int]) -> list[tuple[int, ...]]:
        """The zones that a path from one of the `roots` may enter by each connection.

        A radial network gets one such connection for each zone, and so no shared cause, which would keep it
        from being reduced. They are found by taking off, again and again, the zones with one connection.
        """
        ends = [(self.zones[own.tail], self.zones[own.head]) for own in connections]
        entered: list[tuple[int, ...]] = [pair if pair[0] != pair[1] else () for pair in ends]
        at, rooted = defaultdict[int, set[int]](set), {self.zones[root] for root in roots}
        for index, pair in enumerate(entered):
            for zone in pair:
                at[zone].add(index)
        leaves = list(at)
        for zone in leaves:  # which grows on the way
            if len(at[zone]) == 1 and zone not in rooted:
                index = at[zone].pop()
                leaves.append(feeding := sum(ends[index]) - zone)
                at[feeding].remove(index)
                entered[index] = (zone,)
        return entered
