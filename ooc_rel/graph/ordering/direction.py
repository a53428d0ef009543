"""Adapts an order to a directed network, where states multiply with the ways in and out of the boundary."""

import heapq
from collections import defaultdict
from itertools import accumulate

from ooc_rel.graph.blocks import Piece

_LARGEST_EXPONENT = 900


def directed_cost(piece: Piece, order: list[int]) -> float:
    position = {node: index for index, node in enumerate(order)}
    last_in, last_out = list(range(len(order))), list(range(len(order)))
    for link in piece.links:
        tail, head = position[link.source], position[link.target]
        last_out[tail], last_in[head] = max(last_out[tail], head), max(last_in[head], tail)
    counts = []
    for lasts in (last_in, last_out):
        changes = [1] * len(order)
        for last in lasts:
            changes[last] -= 1
        counts.append(accumulate(changes))
    exponents = (max(pair) * (1 + min(pair)) ** 0.6 for pair in zip(*counts, strict=True))
    return sum(2.0 ** min(exponent, _LARGEST_EXPONENT) for exponent in exponents)


def _downstream(piece: Piece, order: list[int]) -> list[int]:
    """The order as far as possible, but every node after those that lead to it, unless a cycle forbids."""
    position = {node: index for index, node in enumerate(order)}
    waiting, onward = [0] * len(order), defaultdict(list)
    for link in piece.links:
        waiting[position[link.target]] += 1
        onward[position[link.source]].append(position[link.target])
    queue = [(count > 0, index) for index, count in enumerate(waiting)]
    heapq.heapify(queue)
    placed: dict[int, None] = {}
    while queue:
        if (index := heapq.heappop(queue)[1]) not in placed:
            placed[index] = None
            for head in onward[index]:
                waiting[head] -= 1
                if not waiting[head]:
                    heapq.heappush(queue, (False, head))
    return [order[index] for index in placed]


def oriented(piece: Piece, *orders: list[int]) -> list[int]:
    """The best of these orders, their reverses, and each of those turned downstream."""
    both_ways = [way for order in orders for way in (order, order[::-1])]
    candidates = [*(_downstream(piece, way) for way in both_ways), *both_ways]
    return min(candidates, key=lambda candidate: directed_cost(piece, candidate))
