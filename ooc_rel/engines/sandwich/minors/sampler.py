"""Estimates the mass that each minor gets wrong, by importance sampling of failure scenarios.

The estimates only steer the choice of the next minors. No bound is computed from them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ooc_rel import frontier
from ooc_rel.compiled.jit import Array
from ooc_rel.engines.sandwich.minors import diagnosis, scenarios
from ooc_rel.engines.sandwich.network import ReducedNetwork
from ooc_rel.engines.sandwich.tuning import TUNING
from ooc_rel.graph.reduction import unreduced

_ORDER_SECONDS = 0.15  # the trace is pruned anyway, so a better order gains little
_ENOUGH_FAULTS = 600  # gives a loss to some percent, and shows its main causes
_CALL_WORK = 4_000_000  # arcs and steps: some tens of milliseconds


def _arcs(network: ReducedNetwork) -> tuple[Array, Array]:
    forward = np.column_stack([network.links, np.arange(len(network.links))])
    backward = forward[:, [1, 0, 2, 3]]
    both = [forward, backward] if network.directed else [np.concatenate([forward, backward])] * 2
    starts = np.zeros((2, network.node_count + 1), np.int64)
    arcs = np.zeros((2, len(both[0])), diagnosis.ARC)
    degrees = np.bincount(network.links[:, :2].ravel(), minlength=network.node_count)
    for direction, rows in enumerate(both):
        # Ties between equally short bypasses go to hubs, which one slot on the boundary makes good use of.
        rows = rows[np.lexsort((-degrees[rows[:, 1]], rows[:, 0]))]
        starts[direction] = np.searchsorted(rows[:, 0], np.arange(network.node_count + 1))
        arcs[direction]["node"], arcs[direction]["part"], arcs[direction]["link"] = rows[:, 1:].T
    return starts, arcs


class SubNetwork(NamedTuple):
    """`origins` gives each part of the outline its number in the reduced network, with a spare one last."""

    outline: frontier.Outline
    origins: Array


def ordered(network: ReducedNetwork, kept: Array) -> SubNetwork:
    problem, parts = network.minor(kept, np.arange(network.node_count))
    outline = frontier.Outline.of(unreduced(problem), _ORDER_SECONDS)
    return SubNetwork(outline, parts[[*outline.reduction.parts.origins(), 0]])


class FailureSampler:
    """`sample` leaves in `numbers` and `diagnoses` the scenarios in which a minor is wrong."""

    def __init__(self, network: ReducedNetwork, kept: Array, classes: Array) -> None:
        self.network, size = network, network.node_count
        starts, arcs = _arcs(network)
        self.graph = diagnosis.Graph(
            starts, arcs, network.terminals, kept, classes, np.bincount(classes, None, size)
        )
        self.search = diagnosis.Search(
            np.zeros(size, diagnosis.VISIT),
            np.zeros(size, np.int64),
            np.zeros((arcs.shape[1], 2), np.int64),
            np.zeros(size, np.int64),
            np.zeros(2, np.int64),
        )
        fails = network.probabilities[:, 1].copy()
        fails[0] = 0
        self.scenario = scenarios.Scenario(np.zeros(1, np.int64), np.zeros(len(fails), np.int64), fails)
        self.ears = np.zeros(8 * size + (1 << 16), np.int64)
        self.numbers, self.diagnoses = np.zeros(0, np.int64), np.zeros(0, diagnosis.DIAGNOSIS)
        self._scale = 0.0
        self.has_enough = False

    def keep_spanning_paths(self) -> None:
        """Keep a tree of short paths between the terminals."""
        certain = self.scenario._replace(
            fails=np.zeros_like(self.scenario.fails), number=np.ones(1, np.int64)
        )
        diagnosis.spread(
            self.graph, certain, self.search, 0, diagnosis.FORWARD, self.network.node_count + 1, -1
        )
        links, origins = self.search.visits["link"].tolist(), self.search.visits["origin"].tolist()
        for node in self.network.terminals.tolist():
            while node and not self.graph.kept[links[node]]:
                self.graph.kept[links[node]], node = True, origins[node]

    def take_order(self) -> SubNetwork:
        """Order the present sub-network, and keep that as `order`."""
        sub_network = ordered(self.network, self.graph.kept)
        self.order = sub_network.origins[sub_network.outline.orders[0].nodes]
        return sub_network

    def draw_from(self, sub_network: SubNetwork) -> float:
        """From now on, draw scenarios that cut this sub-network. Returns the mass that the trace dropped."""
        program = sub_network.outline.program()
        traced = frontier.trace(program, TUNING.traced_states)
        self._weigh(traced._replace(parts=sub_network.origins[traced.parts]), program.works)
        return traced.dropped_mass

    def _weigh(self, traced: frontier.Diagram, root_mass: float) -> None:
        self.diagram = scenarios.SamplingDiagram(
            traced.starts,
            traced.children,
            traced.masses,
            traced.parts,
            traced.probabilities,
            np.zeros(len(traced.parts)),
        )
        self._scale = root_mass * scenarios.weigh(self.diagram, np.zeros((2, traced.widest + 1)))

    def diagnose(self, numbers: Array) -> Iterator[tuple[Array, Array]]:
        """Diagnoses and their ears, a short call at a time."""
        done, count = 0, 16
        while done < len(numbers):
            diagnoses, before = np.zeros(count, diagnosis.DIAGNOSIS), self.search.clock[1]
            count = diagnosis.diagnose(
                self.graph,
                self.diagram,
                self.scenario,
                self.search,
                numbers[done : done + count],
                diagnoses,
                self.ears,
            )
            self.search.clock[1] += count * len(self.diagram.parts)
            yield diagnoses[:count], self.ears[: diagnoses["length"].sum()]
            done += count
            count = max(1, min(4 * count, int(count * _CALL_WORK / (self.search.clock[1] - before + 1))))

    def sample(self, first_number: int, work: int) -> None:
        """Draw scenarios until enough of them show a fault, or `work` is spent."""
        numbers, calls, faults = np.arange(first_number, first_number + min(work // 50 + 1, 1 << 20)), [], 0
        for diagnoses, _ in self.diagnose(numbers) if self._scale else ():
            calls.append(diagnoses)
            faults += int(np.count_nonzero(diagnoses["verdict"]))
            self.has_enough = faults >= _ENOUGH_FAULTS
            if self.has_enough or self.search.clock[1] >= work:
                break
        diagnoses = np.concatenate([self.diagnoses, *calls])
        diagnoses["weight"] *= self._scale / max(len(diagnoses), 1)
        faulty = np.flatnonzero(diagnoses["verdict"])
        self.numbers, self.diagnoses = numbers[faulty], diagnoses[faulty]

    def loss(self, verdict: int) -> float:
        """An estimate of the mass for which a minor is TOO_WEAK, or TOO_STRONG."""
        return float(self.diagnoses["weight"][self.diagnoses["verdict"] == verdict].sum())

    def bridged(self, numbers: Array, pairs: Array) -> Array:
        """For each scenario and pair of nodes: whether a link between them would bring a terminal back."""
        found = np.zeros((len(numbers), len(pairs)), bool)
        diagnosis.find_bridged(self.graph, self.diagram, self.scenario, self.search, numbers, pairs, found)
        return found

    def bond(self, number: int) -> Array:
        """As `diagnosis.find_bond`."""
        sides = np.zeros(self.network.node_count, np.uint8)
        diagnosis.find_bond(self.graph, self.diagram, self.scenario, self.search, number, self.ears, sides)
        return sides


def warm_up() -> None:
    links, probabilities = np.array([[0, 1, 2]]), np.array([[1, 0], [1, 0], [0.5, 0.5]])
    kept, classes = np.zeros(1, bool), np.zeros(2, np.int64)
    sampler = FailureSampler(
        ReducedNetwork(links, probabilities, np.arange(2), np.arange(2), False), kept, classes
    )
    sampler.keep_spanning_paths()
    children = np.array([[frontier.CUT_CHILD, 0]], np.int32)
    sampler._weigh(
        frontier.Diagram(np.arange(2), children, np.ones(1), links[:, 2].copy(), probabilities[2:], 1, 0.0),
        1.0,
    )
    sampler.sample(1, 1)
    sampler.bridged(sampler.numbers, np.zeros((1, 2), np.int64))
    sampler.bond(sampler.numbers[0])
