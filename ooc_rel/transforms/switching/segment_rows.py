"""The table of segments: what each holds, what isolates it, and who loses supply with it."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ooc_rel.model.assets import Asset
from ooc_rel.model.problem import Network, Problem
from ooc_rel.model.segments import Division, pieces_of_parts, segments_of, zones_of
from ooc_rel.model.tables import Row
from ooc_rel.transforms.switching.lost_supply import Load, loads_beyond, loads_in

Columns = dict[str, list[Any]]  # each has a value for every segment


def _in_order(names: list[str]) -> list[str]:
    """Short names come first, so that P9 is before P10."""
    return sorted(sorted(names), key=len)


def _isolating_devices(network: Network, segments: Division) -> list[list[str]]:
    found: list[set[str]] = [set() for _ in range(segments.size)]
    for device in network.devices:
        one, other = segments.of_links[device.link], segments.of_nodes[device.node]
        if one != other:
            found[one].add(device.name)
            found[other].add(device.name)
    return [_in_order(list(names)) for names in found]


def _tidy(total: float) -> float:
    """A sum of the owner's decimal figures, without the noise of binary rounding."""
    return float(f"{total:.14g}")


def _load_columns(loads: list[Load], suffix: str, has_customers: bool) -> Columns:
    customers = {f"customers{suffix}": [_tidy(load.customers) for load in loads]} if has_customers else {}
    return customers | {f"demand{suffix}": [_tidy(load.demand) for load in loads]}


@dataclass(frozen=True)
class SegmentTable:
    """The rows, worst first. They are worked out on first use, so that `status` never waits for them.

    `customer_hours` are those that each part causes in a year, by its name, if they are known.
    """

    problem: Problem = field(repr=False)
    customer_hours: Mapping[str, float] = field(repr=False)

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    @cached_property
    def division(self) -> Division:
        return segments_of(self.problem.network)

    @cached_property
    def _part_names(self) -> list[str]:
        return self.problem.network.part_names()

    @cached_property
    def _parts(self) -> tuple[list[list[int]], set[int]]:
        """The parts of each segment, and the risk groups that lie in more than one."""
        parts: list[list[int]] = [[] for _ in range(self.division.size)]
        places = pieces_of_parts(self.problem.network, self.division)
        for part, segments in enumerate(places):
            for segment in segments:
                parts[segment].append(part)
        return parts, {part for part, segments in enumerate(places) if len(segments) > 1}

    @cached_property
    def names(self) -> list[str]:
        """Each segment is called after its first link by name, or else after its first node."""
        network, names, (parts, shared) = self.problem.network, self._part_names, self._parts
        size = len(network.nodes)
        unfit = shared | {size + index for index, own in enumerate(network.components) if own.is_hazard}
        found = [
            min(
                ((part < size, len(names[part]), names[part]) for part in own if part not in unfit),
                default=None,
            )
            for own in parts
        ]
        chosen = [first[2] if first else "" for first in found]
        taken, copies = set(chosen), Counter[str]()
        for (source, target, index), segment in zip(network.links, self.division.of_links, strict=True):
            if not chosen[segment]:  # a link of a risk group, between two devices
                ends = "-".join(sorted((names[source], names[target])))
                name = plain = f"{names[size + index]} ({ends})"
                while name in taken:
                    copies[plain] += 1
                    name = f"{plain} #{copies[plain] + 1}"
                chosen[segment] = name
                taken.add(name)
        return chosen

    @cached_property
    def _of_listed_links(self) -> dict[object, int]:
        network, found = self.problem.network, dict[object, int]()
        for (source, target, index), segment in zip(network.links, self.division.of_links, strict=True):
            found.setdefault(index, segment)
            if network.components[index].name:
                found[index, (network.nodes[source].name, network.nodes[target].name)] = segment
        return found

    def segment_of(self, component: int, asset: Asset) -> int:
        """The segment of a link as its owner lists it. The links of a risk group are told by their ends."""
        return self._of_listed_links.get((component, asset.ends), self._of_listed_links[component])

    def _lengths(self) -> list[float | None]:
        """The kilometres of each segment's links, as far as they are known."""
        found: list[list[float]] = [[] for _ in range(self.division.size)]
        for index, component in enumerate(self.problem.network.components):
            for asset in component.assets:
                if asset.kilometres is not None and index in self._of_listed_links:
                    found[self.segment_of(index, asset)].append(asset.kilometres)
        return [_tidy(math.fsum(own)) if own else None for own in found]

    def _zone_names(self) -> list[str]:
        """A protection zone is called after its first segment by name."""
        segments, zones = self.division, zones_of(self.problem.network)
        zone_of = dict(
            zip(segments.of_nodes + segments.of_links, zones.of_nodes + zones.of_links, strict=True)
        )
        members: list[list[str]] = [[] for _ in range(zones.size)]
        for segment, zone in zone_of.items():
            members[zone].append(self.names[segment])
        firsts = [_in_order(names)[0] for names in members]
        return [firsts[zone_of[segment]] for segment in range(segments.size)]

    def _fault_columns(self) -> tuple[Columns, list[float]]:
        """Also gives how much each fails: its faults a year, or else its parts' probabilities."""
        network, (parts, shared) = self.problem.network, self._parts
        probabilities = network.probabilities()
        pairs = zip(probabilities, network.repair_hours(), strict=True)
        is_repaired = all(hours for own, hours in pairs if all(own))
        rates = network.outages_per_year() if is_repaired else [own.fails for own in probabilities]
        faults = [math.fsum(map(rates.__getitem__, own)) for own in parts]
        columns: Columns = {"faults_per_year": faults} if is_repaired else {}
        if self.customer_hours:
            hours = [self.customer_hours.get(name) or 0.0 for name in self._part_names]
            columns["customer_hours"] = [
                math.fsum(hours[part] for part in own if part not in shared) for own in parts
            ]
        return columns, faults

    @cached_property
    def _rows(self) -> list[Row]:
        network, segments = self.problem.network, self.division
        columns: Columns = {"segment": self.names, "zone": self._zone_names()}
        lengths = self._lengths()
        if any(own is not None for own in lengths):
            columns["length_km"] = lengths
        (fault_columns, faults), loads = self._fault_columns(), loads_in(network, segments)
        has_customers, beyond = any(load.customers for load in loads), [Load()] * segments.size
        columns |= fault_columns | _load_columns(loads, "", has_customers)
        if self.problem.sources:
            beyond, unrestored = loads_beyond(self.problem, segments, loads)
            columns |= _load_columns(beyond, "_beyond", has_customers)
            columns |= _load_columns(unrestored, "_beyond_ties_closed", has_customers)
            columns["nodes_beyond"] = [[name for *_, name in load.largest] for load in beyond]
            columns["more_nodes_beyond"] = [load.nodes - len(load.largest) for load in beyond]
        columns["devices"] = _isolating_devices(network, segments)
        columns["parts"] = [_in_order([self._part_names[part] for part in own]) for own in self._parts[0]]
        harms = columns.get("customer_hours") or [
            rate * (own.customers + lost.customers if has_customers else own.demand + lost.demand)
            for rate, own, lost in zip(faults, loads, beyond, strict=True)
        ]
        rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
        order = sorted(range(len(rows)), key=lambda own: (-harms[own], -faults[own], self.names[own]))
        return [rows[own] for own in order]
