"""Bounds the nodes of a wide block for many vectors, by the minors of `minors.local` for their mixture."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ooc_rel import frontier, minors
from ooc_rel.circuits.circuit import Circuit, CircuitWriter
from ooc_rel.circuits.gates import UNKNOWN
from ooc_rel.circuits.pieces import MinorBounds, MinorTask, WidePiece, nominal_seconds
from ooc_rel.circuits.restating import PERFECT_PART, PlainProblem
from ooc_rel.circuits.rooted import GATES_A_STATE, minor_cells
from ooc_rel.circuits.tuning import TUNING
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.errors import HopelessError
from ooc_rel.graph.block_tree import ReducedBlock
from ooc_rel.graph.network import probability_array, probability_columns
from ooc_rel.graph.node_bounds import rounded_down, rounded_up
from ooc_rel.graph.ordering.pieces import Ordering, order_rooted
from ooc_rel.graph.tape import ONE, ZERO
from ooc_rel.machine.allocator import return_free_memory
from ooc_rel.minors.local import (
    BlockMinor,
    MinorBuilder,
    MinorSolver,
    Neighbourhood,
    NeighbourhoodSize,
    whole_minor,
)
from ooc_rel.model.arrays import Array
from ooc_rel.model.probability import PERFECT

_LARGE_BEAM = 100_000  # whose run takes all the memory that the smallest budget leaves
_FINE = 1e-10  # a finer precision is for the most reliable of the targets, and not for their mean
_SECONDS_A_MINOR, _SECONDS_A_STATE = 0.015, 8e-8
_ORDER_SECONDS_A_STATE, _MOST_ORDER_SECONDS = 3e-6, 1.0  # of a beam


class _BlockEffort(NamedTuple):
    cohort: int  # a single vector needs no circuit, and so may have far more states
    targets: int
    size: int  # of the neighbourhood
    beam: int
    precision: float  # states that are so much lighter than the targets' unreliabilities are dropped


# Large cohorts come first, since they share the cost of a minor. The last effort takes the whole block.
_WHOLE = _BlockEffort(1, 1 << 30, 0, 1 << 30, 1e-17)
_EFFORTS = (
    _BlockEffort(1024, 30, 0, 2000, 1e-9),
    _BlockEffort(32, 50, 1, 4000, 1e-8),
    _BlockEffort(1, 70, 0, 16_000, 1e-7),
    _BlockEffort(1, 50, 1, 64_000, 1e-8),
    _BlockEffort(1, 70, 3, 100_000, 1e-9),
    _BlockEffort(1, 70, 5, 200_000, 1e-11),
    _BlockEffort(1, 10, 8, 200_000, 1e-15),
    _WHOLE,
)


class _Side(NamedTuple):
    """A minor, the nodes of the reduced block that it is good for, and the bounds that it gives them."""

    minor: BlockMinor
    is_near: Array
    gives_lower: bool
    gives_upper: bool


class WideBlock(WidePiece):
    def __init__(self, plain: PlainProblem, block: ReducedBlock, cost: float) -> None:
        """`cost` is that of an order for the whole block."""
        self._plain, self._block, self.nodes = plain, block, block.nodes
        skips_lone_minors = cost <= TUNING.cheap_cost
        self._efforts = [own for own in _EFFORTS if own.cohort > 1 or own is _WHOLE or not skips_lone_minors]
        self.cohorts = tuple(effort.cohort for effort in self._efforts)
        load_kernels(*minors.LOCAL_KERNELS)

    @cached_property
    def _any_builder(self) -> MinorBuilder:
        even = np.full(len(self._block.probability_cells), 0.5)
        return MinorBuilder(self._block, probability_columns(works=even, fails=even))

    @cached_property
    def _whole_order(self) -> Ordering:
        return order_rooted(whole_minor(self._block.network).network, _MOST_ORDER_SECONDS)

    def targets(self, grade: int, seed: int, is_wanted: Array) -> Array:
        nearest = self._block.nearest
        if self._efforts[grade] is _WHOLE:
            return np.arange(len(nearest))
        wanted = np.bincount(nearest[is_wanted], minlength=self._block.network.node_count) > 0
        count = min(self._efforts[grade].targets, TUNING.most_targets)
        return np.flatnonzero(np.isin(nearest, self._any_builder.nearby(int(nearest[seed]), wanted, count)))

    def _mixture(self, task: MinorTask) -> Array:
        """By the parts of the plain problem."""
        mixture, inputs = task.vectors.mixture(task.weights), self._plain.inputs
        return np.where(inputs == PERFECT_PART, probability_array([PERFECT]), mixture[inputs])

    def _neighbourhood(self, task: MinorTask, builder: MinorBuilder) -> Neighbourhood | None:
        if (effort := self._efforts[task.grade]) is _WHOLE:
            return None
        centres, first = np.unique(self._block.nearest[task.targets], return_index=True)
        margin, trials = TUNING.first_margin + 1.5 * effort.size, round(100 * 1.5**effort.size)
        size = NeighbourhoodSize(margin, trials, effort.size // 3, TUNING.whole_share)
        return builder.neighbourhood(centres, task.lower_bounds[first], size)

    def _sides(self, task: MinorTask, of_block: Array) -> Iterator[_Side]:
        """The contraction and then the sub-network, or else the whole block."""
        builder = MinorBuilder(self._block, of_block)
        if around := self._neighbourhood(task, builder):
            yield _Side(builder.contraction(around, 0.0), around.is_uncontracted, True, False)
            yield _Side(builder.sub_network(around, 0.0), around.is_uncontracted, False, True)
        else:
            yield _Side(builder.whole(), np.ones(self._block.network.node_count, bool), True, True)

    def _order(self, task: MinorTask, side: _Side) -> list[int]:
        if not len(side.minor.network.tails):
            raise HopelessError("the minor has no links")
        if side.gives_lower and side.gives_upper:
            return self._whole_order.nodes
        seconds = min(_ORDER_SECONDS_A_STATE * self._efforts[task.grade].beam, _MOST_ORDER_SECONDS)
        return order_rooted(side.minor.network, seconds).nodes

    def _beam(self, task: MinorTask) -> frontier.Beam:
        effort = self._efforts[task.grade]
        scale = task.lower_bounds.min() if effort.precision < _FINE else task.lower_bounds.mean()
        return frontier.Beam(effort.beam, effort.precision * float(scale))

    def _cells(self, task: MinorTask, side: _Side, of_block: Array) -> tuple[CircuitWriter, Array, int]:
        order, (states, floor) = self._order(task, side), self._beam(task)
        writer = CircuitWriter(self._plain, is_minor=True)
        beam = frontier.Beam(
            min(states, writer.room // (GATES_A_STATE * len(side.minor.elements)) + 1), floor
        )
        return writer, *minor_cells(writer, self._block, side.minor, order, (beam, of_block))

    def _in_lanes(self, task: MinorTask, side: _Side, mixture: Array) -> MinorBounds:
        writer, cells, dropped = self._cells(task, side, self._block.probabilities(mixture))
        nodes = np.flatnonzero((cells != UNKNOWN) & side.is_near[self._block.nearest])
        with_dropped = writer.sums_of_products(cells[nodes], ONE, dropped if side.gives_upper else ZERO, ONE)
        circuit = writer.finish(np.append(cells[nodes], with_dropped))
        (lower, upper), seconds = circuit.enclose(task.vectors), nominal_seconds(circuit, task.vectors)
        return MinorBounds(nodes, lower[: len(nodes)], upper[len(nodes) :], seconds)

    def _alone(self, task: MinorTask, side: _Side, mixture: Array) -> MinorBounds:
        """For a single vector, which is its own mixture."""
        if self._beam(task).states >= _LARGE_BEAM:
            return_free_memory()
        found = MinorSolver(self._block, side.minor, mixture, self._order(task, side)).solve(self._beam(task))
        nodes, roundings = np.flatnonzero(side.is_near[self._block.nearest]), task.vectors.roundings
        lower, upper = rounded_down(found.lower(), roundings), rounded_up(found.upper(), roundings)
        return MinorBounds(nodes, lower[nodes, None], upper[nodes, None], _SECONDS_A_STATE * found.states)

    def bounds(self, task: MinorTask) -> Iterator[MinorBounds]:
        mixture, solve = self._mixture(task), self._alone if task.vectors.size == 1 else self._in_lanes
        for side in self._sides(task, self._block.probabilities(mixture)):
            yield MinorBounds(task.targets, seconds=_SECONDS_A_MINOR)  # spent even if the rest is in vain
            with suppress(HopelessError):
                yield solve(task, side, mixture).one_sided(side.gives_lower, side.gives_upper)

    def contraction(self, task: MinorTask) -> Circuit | None:
        of_block = self._block.probabilities(self._mixture(task))
        with suppress(HopelessError):
            writer, cells, _ = self._cells(task, next(self._sides(task, of_block)), of_block)
            outputs = np.where(cells == UNKNOWN, ZERO, cells)[task.targets]
            return writer.finish(outputs, is_differentiable=True)
        return None
