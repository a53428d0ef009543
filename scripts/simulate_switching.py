"""Checks the solver's indices against a chronological simulation that shares no code with it.

Each part alternates between an exponential time to failure and a repair of exactly its mttr, so faults
overlap. A fault takes out its protection zone until the switching time, and then only its segment.
Each node has a clock, which runs while no path with the ties open leads to a source that lasts. The node may
use a tie once that clock reaches the tie's time, and a source with a storage time only until it reaches that.

Time is kept in whole seconds, so that rounding cannot split an interruption or make one up.
"""

import argparse
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

Row = dict[str, Any]
Element = tuple[str, str]  # "link" or "node", and its name
Fault = tuple[int, int]  # the second at which it begins, and the number of its part

RATE, MTTR = "failure rate (1/year)", "mttr (h)"
STORAGE, SWITCHING = "storage time (h)", "switching time (h)"
HOUR, YEAR = 3600, 8760 * 3600
MOMENTARY = 300  # the longest interruption that IEEE 1366 calls momentary
BATCHES = 50


class Network(NamedTuple):
    links: list[Row]
    nodes: list[Row]
    devices: list[Row]
    switching_hours: float
    groups: Sequence[Row] = ()  # a link names its risk group under "component"


class Part(NamedTuple):
    rate: float
    repair: int
    zone: frozenset[Element]
    segment: frozenset[Element]


class Estimate(NamedTuple):
    mean: float
    error: float


class Simulation(NamedTuple):
    indices: dict[str, Estimate]
    per_node: dict[str, dict[str, Estimate]]


class Comparison(NamedTuple):
    name: str
    simulated: Estimate
    solved: float
    whole: float = 0.0  # if the figure is a share of another, the 1% are of that

    @property
    def deviation(self) -> float:
        """The difference, as a share of the three standard errors plus 1% that are allowed."""
        mean, error = self.simulated
        return abs(self.solved - mean) / (3 * error + 0.01 * max(mean, self.whole))

    @property
    def agrees(self) -> bool:
        return self.deviation <= 1


def _seconds(hours: float) -> int:
    return round(hours * HOUR)


class Field:
    """A network as a graph of its links and nodes, in which an edge is a link's end and may hold a device."""

    def __init__(self, network: Network) -> None:
        self.switching = _seconds(network.switching_hours)
        self.nodes = [("node", row["node"]) for row in network.nodes]
        self.storage = {
            ("node", row["node"]): _seconds(row[STORAGE]) if STORAGE in row else math.inf
            for row in network.nodes
            if row["is_source"]
        }
        self.graph = nx.Graph()
        for row in network.links:
            for end in (row["source"], row["target"]):
                self.graph.add_edge(("link", row["id"]), ("node", end), kind=None, closes=0)
        for row in network.devices:
            end = self.graph.edges[("link", row["link"]), ("node", row["node"])]
            end["kind"] = row["kind"]
            if row["kind"] == "tie":
                end["closes"] = max(_seconds(row.get(SWITCHING, 0)), self.switching)
        closing = [closes for *_, closes in self.graph.edges(data="closes")]
        self.delays = sorted({0, *closing, *(int(time) for time in self.storage.values() if time < math.inf)})
        self.parts = list(self._parts(network))
        self.cut_off = cache(self._cut_off)
        if self.cut_off(frozenset(), None):
            raise ValueError("With no fault, every node needs a path to a source that lasts.")

    def _pieces(self, passing: set[str | None]) -> dict[Element, set[Element]]:
        """The piece that each element is in, if every device but those of the kinds in `passing` cuts."""
        graph = nx.subgraph_view(self.graph, filter_edge=lambda a, b: self.graph[a][b]["kind"] in passing)
        return {element: piece for piece in nx.connected_components(graph) for element in piece}

    def _parts(self, network: Network) -> Iterator[Part]:
        segments = self._pieces({None})
        is_protected = any(row["kind"] in ("breaker", "fuse") for row in network.devices)
        zones = self._pieces({None, "disconnector", "valve"}) if is_protected else segments
        causes = [(row, [("link", row["id"])]) for row in network.links]
        causes += [(row, [("node", row["node"])]) for row in network.nodes]
        causes += [
            (row, [("link", link["id"]) for link in network.links if link.get("component") == row["group"]])
            for row in network.groups
        ]
        for row, members in causes:
            if row.get(RATE):
                zone = frozenset(element for member in members for element in zones[member])
                segment = frozenset(element for member in members for element in segments[member])
                yield Part(row[RATE], _seconds(row[MTTR]), zone, segment)

    def _cut_off(self, dead: frozenset[Element], clock: int | None) -> set[Element]:
        """The nodes with no supply at a reading of their clock. With None, those whose clock runs."""
        if clock is None:
            sources = [source for source, storage in self.storage.items() if storage == math.inf]
        else:
            sources = [source for source, storage in self.storage.items() if clock < storage]
        live = nx.Graph()
        live.add_nodes_from(set(self.graph) - dead)
        for link, node, end in self.graph.edges(data=True):
            is_closed = end["kind"] != "tie" or (clock is not None and clock >= end["closes"])
            if is_closed and link in live and node in live:
                live.add_edge(link, node)
        fed = [piece for piece in nx.connected_components(live) if piece.intersection(sources)]
        return set(self.nodes).difference(*fed)

    def faults(self, years: float, draws: np.random.Generator) -> list[Fault]:
        """Every fault of so many years, in order of time."""
        faults = []
        for number, part in enumerate(self.parts):
            repaired = 0
            while (begin := repaired + round(draws.exponential(YEAR / part.rate))) < years * YEAR:
                faults.append((begin, number))
                repaired = begin + part.repair
        return sorted(faults)

    def episodes(self, faults: Iterable[Fault]) -> Iterator[tuple[Fault, ...]]:
        """Splits time wherever all is repaired. An episode counts its seconds from its own first fault."""
        episode: list[Fault] = []
        first = repaired = -1
        for begin, number in faults:
            if begin > repaired:
                if episode:
                    yield tuple(episode)
                episode, first = [], begin
            episode.append((begin - first, number))
            repaired = max(repaired, begin + self.parts[number].repair)
        if episode:
            yield tuple(episode)

    def _dead(self, episode: Sequence[Fault], now: int) -> frozenset[Element]:
        dead: frozenset[Element] = frozenset()
        for begin, number in episode:
            part, age = self.parts[number], now - begin
            if 0 <= age < part.repair:
                dead |= part.zone if age < self.switching else part.segment
        return dead

    def interruptions(self, episode: Sequence[Fault]) -> dict[Element, list[int]]:
        """The seconds that each of a node's interruptions lasts."""
        changes = {
            begin + age for begin, number in episode for age in (0, self.switching, self.parts[number].repair)
        }
        lengths: dict[Element, list[int]] = defaultdict(list)
        clock_started: dict[Element, int] = {}
        out_until: dict[Element, int] = {}
        for now, then in pairwise(sorted(changes)):
            dead = self._dead(episode, now)
            clock_started = {node: clock_started.get(node, now) for node in self.cut_off(dead, None)}
            for node, started in clock_started.items():
                # What a node may use is the same from one delay until the next.
                for delay, next_delay in pairwise([*self.delays, then - started]):
                    begin, end = max(now, started + delay), min(then, started + next_delay)
                    if begin < end and node in self.cut_off(dead, delay):
                        if out_until.get(node) != begin:
                            lengths[node].append(0)
                        lengths[node][-1] += end - begin
                        out_until[node] = end
        return lengths


def _batch(field: Field, years: float, draws: np.random.Generator) -> NDArray[np.float64]:
    """Each node's hours out and interruptions a year: first all, then those that are sustained."""
    seen: dict[Element, Counter[int]] = {node: Counter() for node in field.nodes}
    # A fault that overlaps no other always plays out alike, so it is played once and counted.
    for episode, times in Counter(field.episodes(field.faults(years, draws))).items():
        for node, lengths in field.interruptions(episode).items():
            for length in lengths:
                seen[node][length] += times
    totals = np.zeros((len(seen), 4))
    for row, counts in zip(totals, seen.values(), strict=True):
        seconds, count = np.array(list(counts)), np.array(list(counts.values()))
        hours, is_sustained = count * seconds / HOUR, seconds > MOMENTARY
        row[:] = hours.sum(), count.sum(), hours[is_sustained].sum(), count[is_sustained].sum()
    return totals / years


def simulate(network: Network, years: float, seed: int = 1) -> Simulation:
    """Yearly figures, with standard errors from batch means."""
    field, draws = Field(network), np.random.default_rng(seed)
    batches = np.array([_batch(field, years / BATCHES, draws) for _ in range(BATCHES)])
    hours, outages, sustained_hours, sustained = batches.transpose(2, 0, 1)
    customers, demand = (np.array([row[key] for row in network.nodes]) for key in ("customers", "demand"))
    shares = customers / customers.sum()

    def estimate(means: NDArray[np.float64]) -> Estimate:
        # What was never seen may still happen, so no error is less than one event in the whole run.
        return Estimate(float(means.mean()), max(float(means.std(ddof=1)) / math.sqrt(BATCHES), 1 / years))

    indices = {
        "saifi": estimate(sustained @ shares),
        "saidi": estimate(sustained_hours @ shares),
        "maifi": estimate((outages - sustained) @ shares),
        "ens": estimate(hours @ demand),
    }
    per_node = {
        row["node"]: {
            "downtime_hours_per_year": estimate(hours[:, number]),
            "outages_per_year": estimate(outages[:, number]),
            "sustained_hours_per_year": estimate(sustained_hours[:, number]),
            "sustained_outages_per_year": estimate(sustained[:, number]),
        }
        for number, row in enumerate(network.nodes)
        if not row["is_source"]
    }
    return Simulation(indices, per_node)


def compare(network: Network, simulation: Simulation) -> list[Comparison]:
    """The solver's four indices beside the simulation's, then the worst node's downtime and outages."""
    from ooc_rel import solve

    graph = nx.MultiGraph()
    for row in network.nodes:
        graph.add_node(row["node"], **{key: row[key] for key in row if key != "node"})
    for row in network.links:
        values = {key: row[key] for key in row if key not in ("source", "target")}
        graph.add_edge(row["source"], row["target"], row["id"], **values)
    keys: Row = {"devices": network.devices, "switching_time": f"{_seconds(network.switching_hours)} s"}
    if network.groups:
        keys["groups"] = {
            row["group"]: {"failure_rate": f"{row[RATE]} per year", "mttr": f"{row[MTTR]} h"}
            for row in network.groups
        }
    result = solve(graph, "each", sources="auto", frequency=True, **keys).to_dict()
    # The solver counts an outage as sustained if it is brief only because two faults barely overlap. So MAIFI
    # is held to 1% of all interruptions.
    interruptions = simulation.indices["saifi"][0] + simulation.indices["maifi"][0]
    rows = [
        Comparison(name, own, result["indices"][name], interruptions * (name == "maifi"))
        for name, own in simulation.indices.items()
    ]
    solved = {row["node"]: row for row in result["per_node"]}
    for key in ("downtime_hours_per_year", "outages_per_year"):
        nodes = [
            Comparison(f"{key} of {node}", own[key], solved[node][key])
            for node, own in simulation.per_node.items()
        ]
        rows.append(max(nodes, key=lambda row: row.deviation))
    return rows


def _link(name: str, rate: float, mttr: float, **more: Any) -> Row:
    """A link that is named by its ends, such as "A-B"."""
    source, target = name.split("-")
    return {"id": name, "source": source, "target": target, RATE: rate, MTTR: mttr} | more


def _source(name: str) -> Row:
    return {"node": name, "is_source": True, "customers": 0, "demand": 0.0}


def _load(name: str, customers: int, demand: float) -> Row:
    return {"node": name, "is_source": False, "customers": customers, "demand": demand}


def _devices(kind: str, places: str) -> list[Row]:
    """Devices of one kind. The place "A-B@B" is on the link A-B, at its end B."""
    ends = [place.split("@") for place in places.split()]
    return [{"link": link, "node": node, "kind": kind} for link, node in ends]


def _tie(place: str, hours: float) -> Row:
    return _devices("tie", place)[0] | {SWITCHING: hours}


def radial(switching_hours: float = 1, tie_hours: float = 1.5) -> Network:
    """Two feeders with fused laterals and two ties. One repair, of A1-A2, takes only half an hour."""
    links = [
        *(_link("SA-A1", 0.5, 4), _link("A1-A2", 0.6, 0.5), _link("A2-A3", 0.4, 5), _link("A3-A4", 0.5, 6)),
        *(_link("SB-B1", 0.6, 5), _link("B1-B2", 0.4, 2), _link("B2-B3", 0.5, 4)),
        *(_link("A1-A5", 0.4, 3), _link("A3-A6", 0.3, 8), _link("B2-B4", 0.5, 3), _link("B3-B5", 0.2, 6)),
        *(_link("A2-B1", 0.1, 4), _link("A4-B3", 0.1, 4)),
    ]
    nodes = [
        *(_source("SA"), _source("SB")),
        *(_load("A1", 120, 0.4), _load("A2", 80, 0.3), _load("A3", 10, 1.1), _load("A4", 200, 0.6)),
        *(_load("A5", 40, 0.1), _load("A6", 60, 0.2), _load("B1", 150, 0.5), _load("B2", 1, 1.5)),
        *(_load("B3", 90, 0.3), _load("B4", 70, 0.2), _load("B5", 30, 0.1)),
    ]
    devices = [
        *_devices("breaker", "SA-A1@SA SB-B1@SB"),
        *_devices("fuse", "A1-A5@A1 A3-A6@A3 B2-B4@B2"),
        *_devices("disconnector", "A1-A2@A1 A2-A3@A2 A2-A3@A3 A3-A4@A4 B1-B2@B1 B2-B3@B2"),
        *(_tie("A2-B1@B1", tie_hours), _tie("A4-B3@A4", 3)),
    ]
    return Network(links, nodes, devices, switching_hours)


def meshed() -> Network:
    """Two closed rings, and a spur with a tie. Only faults that overlap can cut off A."""
    links = [
        *(_link("S-A", 2, 30), _link("A-B", 2, 24), _link("T-B", 1.5, 40, component="duct")),
        *(_link("B-C", 0.3, 12, component="duct"), _link("C-D", 0.2, 10), _link("D-E", 0.3, 16)),
        *(_link("E-B", 1, 20), _link("D-F", 0.2, 8), _link("F-G", 0.2, 6), _link("G-A", 0.1, 5)),
    ]
    nodes = [
        *(_source("S"), _source("T"), _load("A", 400, 2), _load("B", 300, 1.2) | {RATE: 0.03, MTTR: 6}),
        *(_load("C", 80, 0.3), _load("D", 60, 0.5), _load("E", 100, 0.4)),
        *(_load("F", 30, 0.1), _load("G", 50, 0.2)),
    ]
    devices = [
        *_devices("breaker", "S-A@S S-A@A A-B@A A-B@B T-B@T T-B@B B-C@B E-B@B E-B@E D-E@E"),
        *_devices("disconnector", "B-C@C C-D@D D-E@D F-G@F"),
        *_devices("fuse", "D-F@D"),
        _tie("G-A@A", 2),
    ]
    return Network(links, nodes, devices, 1, [{"group": "duct", RATE: 0.2, MTTR: 20}])


def water() -> Network:
    """Two loops of pipes with valves, between a reservoir and a tank that lasts for 8 hours."""
    links = [
        *(_link("R-A", 0.5, 20), _link("A-B", 0.4, 6), _link("B-C", 0.5, 12), _link("C-D", 0.4, 10)),
        *(_link("D-A", 0.6, 14), _link("C-E", 0.3, 5), _link("E-F", 0.4, 9), _link("F-D", 0.5, 12)),
        *(_link("K-E", 0.4, 24), _link("F-G", 0.3, 7)),
    ]
    nodes = [
        *(_source("R"), _source("K") | {STORAGE: 8}),
        *(_load("A", 200, 9), _load("B", 150, 6), _load("C", 300, 14), _load("D", 20, 25)),
        *(_load("E", 120, 5), _load("F", 180, 8), _load("G", 40, 2)),
    ]
    valves = "R-A@A A-B@B D-A@A D-A@D B-C@C C-D@D C-E@C E-F@F F-D@D K-E@E F-G@F"
    return Network(links, nodes, _devices("valve", valves), 0.5)


NETWORKS = {"radial": radial(), "meshed": meshed(), "water": water(), "automated": radial(2 / 60, 3 / 60)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.simulate_switching", description=__doc__)
    parser.add_argument("--years", type=int, default=300_000, help="to simulate, for each network")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.years < 1:
        parser.error("--years must be at least 1")
    agrees = True
    for name, network in NETWORKS.items():
        print(f"{name:<32}{'simulated':>12}{'error':>13}{'solved':>12}  share of the allowed difference")
        for row in compare(network, simulate(network, arguments.years, arguments.seed)):
            mean, error = row.simulated
            verdict = f"{row.deviation:.2f}" + ("" if row.agrees else "  DIFFERS")
            print(f"  {row.name:<30}{mean:>12.5g} +- {error:>9.2g}{row.solved:>12.5g}  {verdict}", flush=True)
            agrees &= row.agrees
    raise SystemExit(0 if agrees else 1)


if __name__ == "__main__":
    main()
