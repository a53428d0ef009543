"""Orders the nodes of each piece of a reduced problem."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.graph.blocks import Piece
from ooc_rel.graph.ordering.direction import oriented
from ooc_rel.graph.ordering.layout import cost, make_layout, widths
from ooc_rel.graph.reduction import shared_components

_ANY_ORDER_WILL_DO = 7  # nodes


class Ordering(NamedTuple):
    nodes: list[int]
    width: int
    cost: float


def _order(piece: Piece, shared: set[int], seconds: float) -> Ordering:
    """A shared component takes part as one more node, next to the ends of its links."""
    nodes = piece.nodes()
    if len(nodes) <= _ANY_ORDER_WILL_DO and len(piece.links) <= _ANY_ORDER_WILL_DO**2 // 2:
        return Ordering(
            nodes if piece.source is None else oriented(piece, nodes), len(nodes) - 1, 2.0 ** len(nodes)
        )
    load_kernels("ooc_rel.graph.ordering.search")
    from ooc_rel.graph.ordering.search import find_order

    numbers = {node: number for number, node in enumerate(nodes)}
    pairs = [(numbers[link.source], numbers[link.target]) for link in piece.links]
    for link in piece.links:
        if link.component in shared:
            component = numbers.setdefault(link.component, len(numbers))
            pairs += [(component, numbers[link.source]), (component, numbers[link.target])]
    marked = [numbers[node] for node in piece.terminals] if len(piece.terminals) < len(nodes) else []
    layout = make_layout(len(numbers), pairs, marked)
    order = find_order(layout, seconds)
    ordered = [nodes[number] for number in order.tolist() if number < len(nodes)]
    if piece.source is not None:
        ordered = oriented(piece, ordered)
        if len(numbers) == len(nodes):
            order = np.array([numbers[node] for node in ordered])
    return Ordering(ordered, int(widths(layout, order).max()), cost(layout, order))


def order_pieces(pieces: Sequence[Piece], seconds: float) -> list[Ordering]:
    """The pieces share about `seconds` by their size; easy ones use far less."""
    shared, links = shared_components(pieces), sum(len(piece.links) for piece in pieces)
    return [_order(piece, shared, seconds * len(piece.links) / links) for piece in pieces]
