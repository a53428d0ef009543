"""Finds the link that a row names, by its id or label, as `a-b`, or by its two ends."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

from ooc_rel.errors import InputError
from ooc_rel.inputs.network.draft import Direction, DraftLink
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.model.quoting import listed, quoted, suggestion


class LinkFinder:
    """Only the `wanted` names are indexed, since most links are named by no row."""

    def __init__(self, reading: Reading, wanted: set[str]) -> None:
        self._reading, self._links = reading, reading.draft.links
        self._named = defaultdict[str, list[int]](list)
        for index, name in self._names():
            if name in wanted and index not in self._named[name][-1:]:
                self._named[name].append(index)

    def _names(self) -> Iterator[tuple[int, str]]:
        keys = self._reading.graph_keys
        for index, link in enumerate(self._links):
            for name in (link.label, link.asset and link.asset.id, keys.get(index)):
                if name:
                    yield index, name

    @cached_property
    def _by_ends(self) -> dict[tuple[int, int], list[int]]:
        found = defaultdict[tuple[int, int], list[int]](list)
        for index, link in enumerate(self._links):
            found[link.outer_ends if link.more_ends else (link.source, link.target)].append(index)
        return found

    def _between(self, place: str, ends: Sequence[str], is_arc: bool = False) -> list[int]:
        source, target = (self._reading.find_node(place, name) for name in ends)
        forth, back = self._by_ends.get((source, target), []), self._by_ends.get((target, source), [])
        return forth if is_arc and forth else sorted({*forth, *back})

    def _by_name(self, place: str, name: str) -> list[int]:
        if name in self._named:
            return self._named[name]
        found = []
        for dash in re.finditer("->|-", name):
            ends = name[: dash.start()].strip(), name[dash.end() :].strip()
            if all(map(self._reading.draft.knows, ends)):
                found += self._between(place, ends, is_arc=dash[0] == "->")
        if found:
            return found
        known = [own for _, own in self._names()]
        advice = "The links have no ids: write one as `a-b`, or name their column in network.columns.label."
        raise InputError(
            f"{place}: there is no link {quoted(name)}. {suggestion(name, known) if known else advice}"
        )

    def _are_two_ways(self, one: DraftLink, other: DraftLink) -> bool:
        """Whether these are the opposite arcs of one link."""
        reading = self._reading
        is_directed = reading.directed if reading.keys.directed is None else reading.keys.directed
        are_arcs = is_directed or {one.way, other.way} <= {Direction.TWIN, Direction.FORWARD}
        return bool(are_arcs) and one.outer_ends == other.outer_ends[::-1]

    def ending_at(self, place: str, node: int, indices: Sequence[int], name: str) -> list[int]:
        """The one of these links that ends at the node, or its two ways."""
        links = self._links
        found = [index for index in indices if any(node in ends for ends in links[index].all_ends)]
        if len(found) == 1 or (len(found) == 2 and self._are_two_ways(links[found[0]], links[found[1]])):
            return found
        names = list(self._reading.draft.nodes)
        if found:
            raise InputError(
                f"{place}: {quoted(name)} could be any of {len(found):,} links at {quoted(names[node])}. "
                "Give each an id of its own, and name the link by that."
            )
        ends = dict.fromkeys(
            names[end] for index in indices for pair in links[index].all_ends for end in pair
        )
        raise InputError(
            f"{place}: the link {quoted(name)} does not touch the node {quoted(names[node])}. Name one of "
            f"its ends, {listed(ends, 5)}, or another link."
        )

    def find(self, place: str, name: str, ends: Sequence[str]) -> list[int]:
        """The links with this name, or between these `ends`. Of several namesakes, the ends choose."""
        if not name and not all(ends):
            raise InputError(f"{place}: this row names no link. Give its id, or its source and its target.")
        found = self._by_name(place, name) if name else None
        if not all(ends):
            return found or []
        if between := [own for own in self._between(place, ends) if found is None or own in found]:
            return between
        link = f"link {quoted(name)}" if name else "link"
        raise InputError(
            f"{place}: there is no {link} between {quoted(ends[0])} and {quoted(ends[1])}. Correct the row."
        )
