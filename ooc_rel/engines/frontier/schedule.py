"""Turns reduced pieces, each with an order of its nodes, into a program."""

from collections.abc import Sequence

import numpy as np

from ooc_rel.engines.frontier.program import MOST_DECISIONS_A_STEP, OPERATION, STEP, Program
from ooc_rel.engines.frontier.writers import PartitionWriter, ReachWriter
from ooc_rel.engines.protocol import HopelessError
from ooc_rel.graph.ordering.pieces import Ordering, links_by_node
from ooc_rel.graph.reduction import Reduction

_ROUNDINGS_A_DECISION = 4  # a product, and a compensated sum
_ROUNDINGS_A_BATCH = 2100  # the plain sum of the masses that one batch settles


def schedule(reduction: Reduction, orders: Sequence[Ordering], by_node: bool) -> Program:
    """`by_node` decides a node and its links together, as the OMDD does; the OBDD takes them one by one."""
    kind, parts = ReachWriter if reduction.directed else PartitionWriter, reduction.parts
    writer = kind(reduction, MOST_DECISIONS_A_STEP if by_node else 1)
    for piece, order in zip(reduction.pieces, orders, strict=True):
        writer.write(piece, links_by_node(piece, order.nodes))
    slots, steps = max(writer.slots, 1), np.array(writer.steps, STEP)
    mark = int(bool(writer.shared) or not writer.all_terminal)
    field_bits = slots - writer.holds + 1 if reduction.directed else max(slots.bit_length() + mark, 2)
    if field_bits > 64:
        raise HopelessError(f"the boundary is {field_bits - 2} nodes wide, and directed states hold up to 62")
    return Program(
        np.array(list(map(tuple, writer.operations)), OPERATION),
        steps,
        slots,
        field_bits,
        mark,
        *parts.factor,
        parts.roundings + _ROUNDINGS_A_DECISION * int(steps["decisions"].sum()) + _ROUNDINGS_A_BATCH,
        parts.nodes,
        directed=reduction.directed,
        holds=writer.holds,
    )
