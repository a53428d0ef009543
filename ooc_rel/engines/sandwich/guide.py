"""Measures what each minor costs in accuracy."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.engines.frontier.design import Outline
from ooc_rel.engines.frontier.passes import lone_rows
from ooc_rel.engines.frontier.tracing import trace
from ooc_rel.engines.frontier.workspace import Workspace
from ooc_rel.engines.sandwich import diagnosis, scenarios
from ooc_rel.engines.sandwich.base import Base
from ooc_rel.graph.ordering.pieces import order_pieces
from ooc_rel.graph.reduction import unreduced

TRACED_STATES = 3_000_000
_ORDER_SECONDS = 0.15
_ENOUGH_FINDINGS = 600
_CALL_WORK = 4_000_000  # arcs and steps: some tens of milliseconds


def _arcs(base: Base) -> tuple[Array, Array]:
    forward = np.column_stack([base.links, np.arange(len(base.links))])
    backward = forward[:, [1, 0, 2, 3]]
    both = [forward, backward] if base.directed else [np.concatenate([forward, backward])] * 2
    starts = np.zeros((2, base.node_count + 1), np.int64)
    arcs = np.zeros((2, len(both[0])), diagnosis.ARC)
    degrees = np.bincount(base.links[:, :2].ravel(), minlength=base.node_count)
    for direction, rows in enumerate(both):
        # Ties between equally short ways out go to hubs, which one slot on the boundary makes good use of.
        rows = rows[np.lexsort((-degrees[rows[:, 1]], rows[:, 0]))]
        starts[direction] = np.searchsorted(rows[:, 0], np.arange(base.node_count + 1))
        arcs[direction]["node"], arcs[direction]["part"], arcs[direction]["link"] = rows[:, 1:].T
    return starts, arcs


class SubNetwork(NamedTuple):
    """`origins` gives for each part of the outline, and last for none, its part in the base."""

    outline: Outline
    origins: Array


def ordered(base: Base, kept: Array) -> SubNetwork:
    problem, parts = base.minor(kept, np.arange(base.node_count))
    reduction = unreduced(problem)
    outline = Outline(reduction, order_pieces(reduction.pieces, _ORDER_SECONDS))
    return SubNetwork(outline, parts[[*reduction.parts.origins(), 0]])


class Guide:
    """`numbers` and `findings` are the scenarios that showed a fault.

    The generators yield now and then, to allow cancelling.
    """

    def __init__(self, base: Base, kept: Array, classes: Array) -> None:
        self.base, size = base, base.node_count
        starts, arcs = _arcs(base)
        self.graph = diagnosis.Graph(
            starts, arcs, base.terminals, kept, classes, np.bincount(classes, None, size)
        )
        self.search = diagnosis.Search(
            np.zeros(size, diagnosis.VISIT),
            np.zeros(size, np.int64),
            np.zeros((arcs.shape[1], 2), np.int64),
            np.zeros(size, np.int64),
            np.zeros(2, np.int64),
        )
        fails = base.chances[:, 1].copy()
        fails[0] = 0
        self.scenario = scenarios.Scenario(np.zeros(1, np.int64), np.zeros(len(fails), np.int64), fails)
        self.items = np.zeros(8 * size + (1 << 16), np.int64)
        self.numbers, self.findings = np.zeros(0, np.int64), np.zeros(0, diagnosis.FINDING)
        self._scale = 0.0
        self.has_enough = False

    def span(self) -> None:
        """Keep a tree of short paths between the terminals."""
        certain = self.scenario._replace(
            fails=np.zeros_like(self.scenario.fails), number=np.ones(1, np.int64)
        )
        diagnosis.spread(self.graph, certain, self.search, 0, diagnosis.FORWARD, self.base.node_count + 1, -1)
        links, origins = self.search.visits["link"].tolist(), self.search.visits["origin"].tolist()
        for node in self.base.terminals.tolist():
            while node and not self.graph.kept[links[node]]:
                self.graph.kept[links[node]], node = True, origins[node]

    def take_order(self) -> SubNetwork:
        """Order the present sub-network, and keep that as `order`."""
        sub_network = ordered(self.base, self.graph.kept)
        self.order = sub_network.origins[sub_network.outline.orders[0].nodes]
        return sub_network

    def follow(self, sub_network: SubNetwork) -> float:
        """Draw scenarios from now on from those that cut it. Returns the mass that had to be left out."""
        program = sub_network.outline.program()
        steps = len(program.steps)
        beam = min(max(TRACED_STATES // steps, 1), lone_rows(program))
        workspace = Workspace(replace(program, beam=beam))
        workspace.load_root()
        starts, children, masses, decisions = trace(workspace, steps, beam * steps + 1)
        parts, rewards = sub_network.origins[decisions["part"]], np.zeros(len(decisions))
        chances = np.column_stack([decisions["fails"], decisions["works"]])
        self.diagram = scenarios.Diagram(starts, children, masses, parts, chances, rewards)
        self._scale = program.works * scenarios.weigh(self.diagram, np.zeros((2, beam + 1)))
        return workspace.take_settled().figures.get("dropped", 0.0)

    def diagnose(self, numbers: Array) -> Iterator[tuple[Array, Array]]:
        """Findings and their ears, a short call at a time."""
        done, count = 0, 16
        while done < len(numbers):
            findings, before = np.zeros(count, diagnosis.FINDING), self.search.clock[1]
            count = diagnosis.diagnose(
                self.graph,
                self.diagram,
                self.scenario,
                self.search,
                numbers[done : done + count],
                findings,
                self.items,
            )
            self.search.clock[1] += count * len(self.diagram.parts)
            yield findings[:count], self.items[: findings["length"].sum()]
            done += count
            count = max(1, min(4 * count, int(count * _CALL_WORK / (self.search.clock[1] - before + 1))))

    def survey(self, first_number: int, work: int) -> Iterator[None]:
        """Draw scenarios until enough of them show a fault, or `work` is spent."""
        numbers, parts, faults = np.arange(first_number, first_number + min(work // 50 + 1, 1 << 20)), [], 0
        for findings, _ in self.diagnose(numbers) if self._scale else ():
            parts.append(findings)
            faults += int(np.count_nonzero(findings["verdict"]))
            self.has_enough = faults >= _ENOUGH_FINDINGS
            if self.has_enough or self.search.clock[1] >= work:
                break
            yield
        findings = np.concatenate([self.findings, *parts])
        findings["weight"] *= self._scale / max(len(findings), 1)
        faulty = np.flatnonzero(findings["verdict"])
        self.numbers, self.findings = numbers[faulty], findings[faulty]

    def loss(self, verdict: int) -> float:
        """An estimate of the mass that one minor gets wrong."""
        return float(self.findings["weight"][self.findings["verdict"] == verdict].sum())

    def bridged(self, numbers: Array, pairs: Array) -> Array:
        """For each scenario and pair of nodes: whether a link between them would bring a terminal back."""
        found = np.zeros((len(numbers), len(pairs)), bool)
        diagnosis.find_bridged(self.graph, self.diagram, self.scenario, self.search, numbers, pairs, found)
        return found

    def bond(self, number: int) -> Array:
        """As `diagnosis.find_bond`."""
        sides = np.zeros(self.base.node_count, np.uint8)
        diagnosis.find_bond(self.graph, self.diagram, self.scenario, self.search, number, self.items, sides)
        return sides


def warm_up() -> None:
    links, chances = np.array([[0, 1, 2]]), np.array([[1, 0], [1, 0], [0.5, 0.5]])
    kept, classes = np.zeros(1, bool), np.zeros(2, np.int64)
    guide = Guide(Base(links, chances, np.arange(2), np.arange(2), False), kept, classes)
    guide.span()
    guide.follow(guide.take_order())
    list(guide.survey(1, 1))
    guide.bridged(guide.numbers, np.zeros((1, 2), np.int64))
    guide.bond(guide.numbers[0])
