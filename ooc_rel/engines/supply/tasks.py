"""The tasks that a round is made of, and the minors, orders and beams that each calls for."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ooc_rel import frontier
from ooc_rel.engines.supply import node_table
from ooc_rel.engines.supply.setup import SupplySetup
from ooc_rel.engines.supply.tuning import SECONDS_A_STATE, TUNING
from ooc_rel.graph.block_tree import ReducedBlock
from ooc_rel.graph.ordering.pieces import order_rooted
from ooc_rel.graph.rooted import RootedNetwork
from ooc_rel.minors import local
from ooc_rel.model.arrays import Array

# The kinds of task: a first look at all blocks of a source, bounds for some nodes, or one whole block.
INITIAL_PASS, NEIGHBOURHOOD, WHOLE, ON_DISK = range(4)

_FULL_BEAM = 1 << 30  # as many states as fit in memory
_SEARCH_IN_MEMORY, _SEARCH_FOR_DISK = 2.0, 10.0  # seconds for an order, at most
_SHARE_FOR_ORDER = 0.1  # of the time that a neighbourhood's full beam would take
_FULL_ELEMENTS = 1200  # a larger minor is long and thin, and far from filling its beam
_EXACT_PRECISION = 1e-17  # states this much lighter than the answer miss its ninth digit, even by the million
_CLUSTER_MARGIN = 10.0  # over the beam's floor, since far fewer clusters are contracted than states dropped
_INITIAL_STATES_A_LINK = 500
_SECONDS_A_COST = 1.2e-8  # of an order
_DIRECTED_GROWTH = 1.25  # a directed run takes about this power of its order's cost
_MOST_SECONDS = 1e30  # what single precision can hold


class Grades(NamedTuple):
    """A neighbourhood's effort. `size` rises while its two minors differ, and `beam` while pruning hurts."""

    size: int
    beam: int

    @property
    def targets(self) -> int:
        return math.ceil(TUNING.first_targets * 1.3**self.size / 2**self.beam)

    @property
    def neighbourhood(self) -> local.NeighbourhoodSize:
        margin, trials = TUNING.first_margin + 1.5 * self.size, round(200 * 1.5 ** min(self.size, 6))
        return local.NeighbourhoodSize(margin, trials, self.size // 3, TUNING.whole_share)

    @property
    def beam_states(self) -> int:
        return TUNING.first_beam * 4**self.beam

    @property
    def precision(self) -> float:
        """States that are so much lighter than the targets' unreliabilities are dropped."""
        return 3e-7 * 0.2**self.size * 0.1**self.beam

    @property
    def expected_states(self) -> float:
        return 4e5 * 2.5 ** (self.size + self.beam)


class SupplyTask(NamedTuple):
    """Work on these `nodes` or on their block. `lower_bounds` on their local unreliabilities only steer."""

    kind: int
    source: int
    nodes: Sequence[int] = ()
    lower_bounds: Sequence[float] = ()
    size_grade: int = 0
    beam_grade: int = 0
    order: Sequence[int] = ()  # of a block on disk, whose stored states depend on it
    most_states: int = _FULL_BEAM  # in a step of a whole block in memory

    @classmethod
    def whole_block(cls, source: int, block: ReducedBlock, known: Array) -> "SupplyTask":
        """The task of solving a block in memory, given what is `known` of its nodes."""
        least = float(known["lower"][known["upper"] > 0].min(initial=1.0))
        return cls(WHOLE, source, [int(block.nodes[0])], [least])

    @property
    def grades(self) -> Grades:
        return Grades(self.size_grade, self.beam_grade)

    @property
    def expected_states(self) -> float:
        """Of a neighbourhood. One that follows a long path has more targets than usual."""
        return self.grades.expected_states * max(len(self.nodes) / self.grades.targets, 1)

    @property
    def beam(self) -> frontier.Beam:
        if self.kind != NEIGHBOURHOOD:
            return frontier.Beam(self.most_states, _EXACT_PRECISION * min(self.lower_bounds, default=0.0))
        return frontier.Beam(self.grades.beam_states, self.grades.precision * min(self.lower_bounds))

    @property
    def cluster_tolerance(self) -> float:
        return _CLUSTER_MARGIN * self.beam.floor

    def with_guessed_bounds(self) -> "SupplyTask":
        """Takes the nodes of no known cut to be like the others, unless pruning has hurt them before."""
        least = 0.0 if self.beam_grade else min(filter(None, self.lower_bounds), default=0.0)
        return self._replace(lower_bounds=[own or least for own in self.lower_bounds])

    def covers(self, block: ReducedBlock) -> Array:
        """Marks the block's nodes that the task is for."""
        return np.isin(block.nearest, block.nearest_to(self.nodes)) | (self.kind != NEIGHBOURHOOD)

    def lower_minor(self, builder: local.MinorBuilder) -> tuple[local.BlockMinor, local.Neighbourhood | None]:
        """The contraction with its neighbourhood, or the whole block with None."""
        if self.kind == NEIGHBOURHOOD:
            targets, bounds = builder.block.nearest_to(self.nodes), np.array(self.lower_bounds)
            if around := builder.neighbourhood(targets, bounds, self.grades.neighbourhood):
                return builder.contraction(around, self.cluster_tolerance), around
        return builder.whole(self.cluster_tolerance), None

    def order_for(self, minor: local.BlockMinor) -> list[int]:
        seconds = _SEARCH_FOR_DISK if self.kind == ON_DISK else _SEARCH_IN_MEMORY
        if self.kind == NEIGHBOURHOOD:
            states = self.beam.states * min(len(minor.elements), _FULL_ELEMENTS)
            seconds = min(_SHARE_FOR_ORDER * SECONDS_A_STATE * states, seconds)
        return order_rooted(minor.network, seconds).nodes


@dataclass(frozen=True)
class SupplyRound:
    """The plan of a revision: the node table, and what to do next.

    The table is bytes, so that the checkpoint, the engine and a unit share one copy of up to tens of MiB.
    """

    known: bytes = b""
    tasks: Sequence[SupplyTask] = ()
    places: bytes = b""  # of the table's records, for named pairs
    is_initial: bool = (
        False  # a level lasts until named pairs all have bounds, or its gap would show no trend
    )

    def table(self, setup: SupplySetup) -> node_table.NodeTable:
        if setup.named is None:
            places = np.arange(len(setup.sources) * setup.network.node_count)
        else:
            places = np.frombuffer(self.places, "<i8") if self.places else np.sort(setup.named)
        stored = np.frombuffer(self.known, node_table.NODE)
        records = stored.copy() if self.known else node_table.nothing_known(len(places))
        return node_table.NodeTable(setup, places, records)


def exact_seconds(network: RootedNetwork, cost: float) -> float:
    growth = _DIRECTED_GROWTH if network.is_one_way.any() else 1
    return min(_SECONDS_A_COST * min(cost, _MOST_SECONDS) ** growth, _MOST_SECONDS)


def batched(planned: Sequence[SupplyTask], setup: SupplySetup) -> Iterator[list[SupplyTask]]:
    """Yields the tasks in order, in groups that each cost about as much as a unit should."""
    batch, states = [], 0.0
    for task in planned:
        batch.append(task)
        if task.kind == INITIAL_PASS:
            states += _INITIAL_STATES_A_LINK * len(setup.network.links)
        else:
            states += task.expected_states if task.kind == NEIGHBOURHOOD else TUNING.unit_states
        if states >= TUNING.unit_states or task is planned[-1]:
            yield batch
            batch, states = [], 0.0


def memory_for(batch: Iterable[SupplyTask]) -> int:
    return frontier.source_to_all_memory(max((task.beam.states for task in batch), default=0))
