"""Turns reduced pieces, each with an order of its nodes, into a program."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ooc_rel.engines.frontier.program import MOST_DECISIONS_A_STEP, OPERATION, STEP, Program
from ooc_rel.engines.frontier.writers import DistanceWriter, PartitionWriter, ReachWriter, Writer
from ooc_rel.engines.protocol import HopelessError
from ooc_rel.graph.ordering.pieces import Ordering, links_by_node
from ooc_rel.graph.reduction import Reduction

_ROUNDINGS_A_DECISION = 4  # a product, and a compensated sum
_ROUNDINGS_A_BATCH = 2100  # the plain sum of the masses that one batch settles


def _written(reduction: Reduction, orders: Sequence[Ordering], writer: Writer) -> Program:
    """The program on partitions, unless the caller changes its fields."""
    for piece, order in zip(reduction.pieces, orders, strict=True):
        writer.write(piece, links_by_node(piece, order.nodes))
    slots, steps, parts = max(writer.slots, 1), np.array(writer.steps, STEP), reduction.parts
    mark = int(bool(writer.shared) or not writer.all_terminal)
    return Program(
        np.array(list(map(tuple, writer.operations)), OPERATION),
        steps,
        slots,
        max(slots.bit_length() + mark, 2),
        mark,
        *parts.factor,
        parts.roundings + _ROUNDINGS_A_DECISION * int(steps["decisions"].sum()) + _ROUNDINGS_A_BATCH,
        parts.nodes,
        directed=reduction.directed,
    )


def schedule(reduction: Reduction, orders: Sequence[Ordering], by_node: bool) -> Program:
    """`by_node` decides a node and its links together, as the OMDD does; the OBDD takes them one by one."""
    decisions_a_step = MOST_DECISIONS_A_STEP if by_node else 1
    if not reduction.directed:
        return _written(reduction, orders, PartitionWriter(reduction, decisions_a_step))
    writer = ReachWriter(reduction, decisions_a_step)
    program = _written(reduction, orders, writer)
    if (field_bits := program.slots - writer.holds + 1) > 64:
        raise HopelessError(f"the boundary is {field_bits - 2} nodes wide, and directed states hold up to 62")
    return replace(program, field_bits=field_bits, holds=writer.holds)


def schedule_distances(reduction: Reduction, order: Ordering, source: int, target: int) -> Program:
    program = _written(reduction, [order], DistanceWriter(reduction, source, target))
    return replace(program, field_bits=16, counts_hops=True)
