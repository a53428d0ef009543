"""Networks with devices, and their answers by the manual's rule, from enumerating the age of every fault."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, cached_property
from itertools import combinations, pairwise, permutations, product
from typing import NamedTuple

import networkx as nx
from hypothesis import strategies as st

import ooc_rel

YEAR = 8760


class Line(NamedTuple):
    source: str
    target: str
    is_one_way: bool = False


class Switch(NamedTuple):
    link: str
    node: str
    kind: str
    hours: Fraction = Fraction(0)


class Fault(NamedTuple):
    probability: Fraction
    hours: Fraction


def _time(hours):
    return f"{int(3600 * hours)} s"


def _data(fault):
    return (
        {"failure": f"{float(fault.probability)!r}", "mttr": _time(fault.hours)} if fault else {"failure": 0}
    )


@dataclass(frozen=True, eq=False)
class Feeder:
    """`faults` are by link, node or group. A row is the nodes where paths start, and those to be reached."""

    links: dict
    devices: list
    faults: dict
    sources: dict  # each with its storage time, or None
    switching: Fraction = Fraction(0)
    groups: dict = field(default_factory=dict)
    customers: dict = field(default_factory=dict)
    demands: dict = field(default_factory=dict)

    @cached_property
    def nodes(self):
        return sorted({node for line in self.links.values() for node in line[:2]})

    @property
    def is_directed(self):
        return any(line.is_one_way for line in self.links.values())

    def solve(self, terminals="each", **keys):
        graph = nx.MultiDiGraph() if self.is_directed else nx.MultiGraph()

        def data(name):
            groups = [group for group, members in self.groups.items() if name in members]
            return _data(self.faults.get(name)) | ({"component": groups} if groups else {})

        for node in self.nodes:
            supply = {"customers": self.customers.get(node, 0), "demand": self.demands.get(node, 0)}
            supply |= {"storage time": _time(self.sources[node])} if self.sources.get(node) else {}
            graph.add_node(node, **data(node), **supply)
        for name, line in self.links.items():
            way = {"directed": line.is_one_way} if self.is_directed else {}
            graph.add_edge(line.source, line.target, id=name, **data(name), **way)
        rows = [
            {"link": link, "node": node, "kind": kind, "switching time": _time(hours) if hours else ""}
            for link, node, kind, hours in self.devices
        ]
        keys |= {"devices": rows, "switching_time": _time(self.switching)} if rows else {}
        keys |= {"groups": {name: _data(self.faults[name]) for name in self.groups}} if self.groups else {}
        return ooc_rel.solve(graph, terminals, sources=list(self.sources) or None, **keys)

    def _pieces(self, kinds):
        """For each link and node, all that it is joined to without passing a device of these kinds."""
        cuts = {own[:2] for own in self.devices if own.kind in kinds}
        graph = nx.empty_graph([*self.nodes, *self.links])
        ends = ((name, node) for name, line in self.links.items() for node in line[:2])
        graph.add_edges_from(end for end in ends if self.devices and end not in cuts)
        return {member: piece for piece in nx.connected_components(graph) for member in piece}

    @cached_property
    def segments(self):
        return self._pieces({own.kind for own in self.devices})

    @cached_property
    def zones(self):
        is_protected = any(own.kind in ("breaker", "fuse") for own in self.devices)
        return self._pieces({"breaker", "fuse", "tie"}) if is_protected else self.segments

    @cached_property
    def ties(self):
        return {own[:2]: max(own.hours, self.switching) for own in self.devices if own.kind == "tie"}

    @cached_property
    def times(self):
        return sorted({0, *self.ties.values(), *filter(None, self.sources.values())})

    @cached_property
    def _reached(self):
        @cache
        def reached(starts, down, elapsed):
            found = [node for node in starts if node not in down]
            for node in found:
                for name, (tail, head, is_one_way) in self.links.items():
                    is_shut = any(self.ties.get((name, end), -1) > elapsed for end in (tail, head))
                    if (
                        name not in down
                        and not is_shut
                        and (node == tail or (node == head and not is_one_way))
                    ):
                        found += {tail, head} - down - set(found)
            return frozenset(found)

        return reached

    def _is_cut(self, row, ages, elapsed, older_than, ties_at=None):
        """Whether the faults older than some time cut the row off, with ties and storage as at `elapsed`."""
        down = set()
        for part, age in ages:
            for member in self.groups.get(part, [part]) if age >= older_than else ():
                down |= (self.zones if age < self.switching else self.segments)[member]
        starts = tuple(node for node in row[0] if (self.sources.get(node) or math.inf) > elapsed)
        return not self._reached(starts, frozenset(down), elapsed if ties_at is None else ties_at) >= set(
            row[1]
        )

    def is_never_supplied(self, row):
        return self._is_cut(row, [], 1e9, 0, ties_at=-1)

    def _stages_out(self, row, ages):
        """In how many stages the row is out. Only storage can make that more than one."""
        return self.is_never_supplied(row) or sum(
            self._is_cut(row, ages, start, start) and not self._is_cut(row, ages, start, end)
            for start, end in pairwise([*self.times, math.inf])
        )

    @cached_property
    def _states(self):
        """The probability of each list of faults, each with the earliest age of its span."""
        cuts, choices = sorted({*self.times, self.switching}), []
        for part, (probability, hours) in self.faults.items():
            spans = pairwise([*(cut for cut in cuts if cut < hours), hours])
            down = [(probability * (end - start) / hours, [(part, start)]) for start, end in spans]
            choices.append([(1 - probability, []), *down])
        return [
            (math.prod(chance for chance, _ in state), [fault for _, own in state for fault in own])
            for state in product(*choices)
        ]

    def _given_up(self, part):
        others = ((chance, ages) for chance, ages in self._states if part not in dict(ages))
        return [(chance / (1 - self.faults[part].probability), ages) for chance, ages in others]

    def unreliability(self, row, perfect=None):
        """It is not yet held to 1."""
        states = self._given_up(perfect) if perfect else self._states
        return sum(chance for chance, ages in states for _ in range(self._stages_out(row, ages)))

    def _coming_of_age(self, row, age, elapsed):
        """How often a year a fault reaches this `age`, and so completes a cut of faults at least as old."""
        return sum(
            chance * probability * YEAR / hours
            for part, (probability, hours) in self.faults.items()
            for chance, ages in (self._given_up(part) if hours > age else ())
            if self._is_cut(row, [*ages, (part, age)], elapsed, age, age)
            and not self._is_cut(row, ages, elapsed, age, age)
        )

    def outages_per_year(self, row):
        if self.is_never_supplied(row):
            return 0
        storage = set(filter(None, self.sources.values()))
        later = (
            self._coming_of_age(row, age, age) - self._coming_of_age(row, age, age - 1e-9) for age in storage
        )
        return self._coming_of_age(row, 0, 0) + sum(later)

    def sustained(self, limit):
        """The same network, if what takes no longer than `limit` took no time."""
        faults = {part: own for part, own in self.faults.items() if own.hours > limit}
        switching = self.switching * (self.switching > limit)
        devices = [own._replace(hours=own.hours * (own.hours > limit)) for own in self.devices]
        return replace(self, faults=faults, switching=switching, devices=devices)

    def each(self):
        return {node: (tuple(self.sources), (node,)) for node in self.nodes}

    def pairs(self):
        ends = (permutations if self.is_directed else combinations)(self.nodes, 2)
        return {pair: (pair[:1], pair[1:]) for pair in ends}


_KINDS = ["breaker", "breaker", "fuse", "disconnector", "disconnector", "valve", "tie"]
_HOURS = [Fraction(1, 30), Fraction(1, 2), 1, 2, 3, 8, 8, 20]


@st.composite
def feeders(draw, has_sources=True, most_faults=4, chances=("0.25", "0.1", "0.01", "1e-9")):
    """A random tree with further links. Their devices and the parts that can fail are random too."""
    random, size = draw(st.randoms(use_true_random=True)), draw(st.integers(2, 6))
    has_one_way, has_group, has_storage = (random.random() < 0.35 for _ in range(3))
    nodes = [f"n{number}" for number in range(size)]
    ends = [(random.choice(nodes[:at]), nodes[at]) for at in range(1, size)]
    ends += [tuple(random.sample(nodes, 2)) for _ in range(random.randrange(4))]
    links = {f"L{at}": Line(*pair, has_one_way and random.random() < 0.4) for at, pair in enumerate(ends)}
    density, devices = random.choice([0.3, 0.5, 0.9] + [0] * (has_sources and has_storage)), []
    for at, (name, line) in enumerate(links.items()):
        for node in (node for node in line[:2] if random.random() < density or (density and not devices)):
            may_tie = at >= size - 1 or random.random() < 0.2
            kind = random.choice(_KINDS + ["tie"] * 6 if may_tie else _KINDS[:-1])
            devices.append(Switch(name, node, kind, Fraction(random.choice([0, 1, 2]) * (kind == "tie"))))
    groups = {"storm": random.sample([*links, *nodes], 2)} if has_group else {}
    parts = [*groups, *random.sample([*links, *links, *nodes], min(most_faults - has_group, size + 1))]
    faults = {
        part: Fault(Fraction(random.choice(chances)), Fraction(random.choice(_HOURS))) for part in parts
    }
    sources = {"n0": None} if has_sources else {}
    if has_sources and (has_storage or random.random() < 0.4):
        sources[nodes[-1]] = Fraction(random.choice([1, 3, 4]), 2) if has_storage else None
    switching = Fraction(random.choice([0, Fraction(1, 60), Fraction(3, 4), 1, 1]) if devices else 0)
    customers, demands = ({node: random.choice([0, 1, 30]) for node in nodes} | {"n1": 7} for _ in range(2))
    return Feeder(links, devices, faults, sources, switching, groups, customers, demands)


def by_part(rows, column):
    return defaultdict(float, {row["component"].removeprefix("node "): row[column] for row in rows})
