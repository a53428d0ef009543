"""Orders the nodes of each piece of a reduced problem."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.graph.biconnected import Piece
from ooc_rel.graph.ordering.layout import WIDEST_OF_USE, cost, make_layout, widths
from ooc_rel.graph.reduction import shared_components
from ooc_rel.model.problem import Link

ORDERING_KERNELS = "ooc_rel.graph.ordering.beam", "ooc_rel.graph.ordering.sifting"
_ANY_ORDER_WILL_DO = 7  # nodes: their worst order has a few hundred states


class Ordering(NamedTuple):
    nodes: list[int]
    width: int
    cost: float


def _needs_search(piece: Piece) -> bool:
    return len(piece.links) > _ANY_ORDER_WILL_DO**2 // 2 or len(piece.nodes()) > _ANY_ORDER_WILL_DO


def ordering_kernels(pieces: Sequence[Piece]) -> tuple[str, ...]:
    """Those that `order_pieces` is sure to need. An undirected network needs sifting only if it is costly."""
    if not any(map(_needs_search, pieces)):
        return ()
    return ORDERING_KERNELS[:1] if pieces[0].source is None else ORDERING_KERNELS


def _order(piece: Piece, shared: set[int], seconds: float, widest: int) -> Ordering:
    """A shared component takes part as one more node, next to the ends of its links."""
    nodes = piece.nodes()
    if not _needs_search(piece):
        return Ordering(nodes, len(nodes) - 1, 2.0 ** len(nodes))
    load_kernels(*ordering_kernels([piece]))
    from ooc_rel.graph.ordering.direction import find_directed_order
    from ooc_rel.graph.ordering.search import find_order

    numbers = {node: number for number, node in enumerate(nodes)}
    pairs = [(numbers[link.source], numbers[link.target]) for link in piece.links]
    for link in piece.links:
        if link.component in shared:
            component = numbers.setdefault(link.component, len(numbers))
            pairs += [(component, numbers[link.source]), (component, numbers[link.target])]
    marked = [numbers[node] for node in piece.terminals] if len(piece.terminals) < len(nodes) else []
    layout = make_layout(len(numbers), pairs, marked)
    if piece.source is None:
        order = find_order(layout, seconds, widest)
        price = cost(layout, order)
    else:
        order, price = find_directed_order(layout, np.array(pairs), numbers[piece.source], seconds)
    ordered = [nodes[number] for number in order.tolist() if number < len(nodes)]
    return Ordering(ordered, int(widths(layout, order).max()), price)


def order_pieces(pieces: Sequence[Piece], seconds: float, widest: int = WIDEST_OF_USE) -> list[Ordering]:
    """The pieces share about `seconds` by their size; easy ones use far less."""
    shared, links = shared_components(pieces), sum(len(piece.links) for piece in pieces)
    return [_order(piece, shared, seconds * len(piece.links) / links, widest) for piece in pieces]


def links_by_node(piece: Piece, order: Sequence[int]) -> Iterator[list[Link]]:
    """For each node its links back to earlier ones, first those whose other end then leaves."""
    position = {node: index for index, node in enumerate(order)}
    backward: dict[int, list[Link]] = defaultdict(list)
    last_use: dict[int, int] = defaultdict(int)
    for link in piece.links:
        later = max(position[link.source], position[link.target])
        backward[later].append(link)
        for node in link[:2]:
            last_use[node] = max(last_use[node], later)
    for index in sorted(backward):
        yield sorted(backward[index], key=lambda link: last_use[link.source] + last_use[link.target])
