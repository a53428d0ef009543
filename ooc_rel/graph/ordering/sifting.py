"""Improves an order by sifting with simulated annealing: one node at a time slides to a new position."""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, helper, kernel
from ooc_rel.graph.ordering.layout import Layout, make_layout
from ooc_rel.guard.watch import alarm

_NEARBY = 20  # positions on either side


class Cooling(NamedTuple):
    """The annealing schedule. Temperatures are shares of the costliest position's cost, or of nearby ones'.

    A slide costs its length, so a longer `farthest` means fewer slides.
    """

    hot: float = 0.25
    cold: float = 0.004
    farthest: int = 400
    is_local: bool = False


class Boundaries(NamedTuple):
    """The boundary sets to be kept small: one, or for a directed network one each for links in and out.

    On each side, node `v` keeps open those from `starts[side, v]` to `starts[side, v + 1]`. `costs` is
    indexed by the two widths; its last row and column stand for anything wider.
    """

    starts: Array
    kept_open: Array
    costs: Array
    marked: Array
    mark_costs: Array
    mark_on_leaving: bool = False  # the first boundary


def boundaries(layout: Layout) -> Boundaries:
    rows = layout.starts[None], layout.neighbours[None]
    costs = layout.width_costs.reshape(-1, 1)
    return Boundaries(*rows, costs, layout.marked, layout.mark_costs, layout.mark_on_leaving)


class _Arrangement(NamedTuple):
    """An order with its widths. A node's `closer` is the last of itself and all that keep it open."""

    order: Array
    marks: Array  # by position
    marks_of: Array  # by node: those that count from its position on
    closer: Array  # these three by side
    closed_by: Array  # how many nodes each node is the closer of
    widths: Array
    prices: Array  # by position, as last computed
    shares: Array  # of the slides that start up to each position


@helper
def _price(graph: Boundaries, state: _Arrangement, position: int) -> float:
    row = min(state.widths[0, position], graph.costs.shape[0] - 1)
    column = min(state.widths[-1, position], graph.costs.shape[1] - 1)
    return graph.costs[row, column] * graph.mark_costs[state.marks[position]]


@helper
def _hand_over(
    graph: Boundaries, state: _Arrangement, side: int, node: int, closer: int, successor: int
) -> None:
    if state.closer[side, node] == closer:
        state.closer[side, node] = successor
        state.closed_by[side, closer] -= 1
        state.closed_by[side, successor] += 1
        if graph.mark_on_leaving:
            state.marks_of[closer] -= graph.marked[node]
            state.marks_of[successor] += graph.marked[node]


@helper
def _swap(graph: Boundaries, state: _Arrangement, position: int) -> float:
    """Exchange a node with the next. Only the boundary between them changes; returns the rise in cost."""
    first, second = state.order[position], state.order[position + 1]
    before = _price(graph, state, position)
    state.marks[position] -= state.marks_of[first]
    for side in range(len(graph.starts)):
        state.widths[side, position] += state.closed_by[side, first]
        if state.closed_by[side, second]:
            _hand_over(graph, state, side, first, second, first)
            for arc in range(graph.starts[side, first], graph.starts[side, first + 1]):
                _hand_over(graph, state, side, graph.kept_open[side, arc], second, first)
        state.widths[side, position] -= state.closed_by[side, second]
    state.marks[position] += state.marks_of[second]
    state.order[position], state.order[position + 1] = second, first
    return _price(graph, state, position) - before


@helper
def _slide(graph: Boundaries, state: _Arrangement, start: int, end: int, temperature: float) -> None:
    """Try a node at every place from `start` to `end`, and leave it at one drawn by Boltzmann's weights."""
    direction = 1 if end > start else -1
    lower = 0 if end > start else -1
    rise, best, chosen = 0.0, temperature * np.log(np.random.exponential()), start
    for position in range(start, end, direction):
        rise += _swap(graph, state, position + lower)
        if rise < best + 6 * temperature:
            noisy = rise + temperature * np.log(np.random.exponential())
            if noisy < best:
                best, chosen = noisy, position + direction
    for position in range(end, chosen, -direction):
        _swap(graph, state, position - direction + lower)


@kernel
def _arrange(graph: Boundaries, state: _Arrangement) -> None:
    order = state.order
    for side in range(len(graph.starts)):
        for node in order:
            state.closer[side, node] = node
            for arc in range(graph.starts[side, node], graph.starts[side, node + 1]):
                state.closer[side, graph.kept_open[side, arc]] = node
        for node in order:
            state.closed_by[side, state.closer[side, node]] += 1
        width = 0
        for position, node in enumerate(order):
            width += 1 - state.closed_by[side, node]
            state.widths[side, position] = width
    for node in order:
        state.marks_of[state.closer[0, node] if graph.mark_on_leaving else node] += graph.marked[node]
    marks = 0
    for position, node in enumerate(order):
        marks += state.marks_of[node]
        state.marks[position] = marks
        state.prices[position] = _price(graph, state, position)


def _arrangement(graph: Boundaries, order: Array) -> _Arrangement:
    blank = np.zeros((5, len(graph.starts), len(order)), np.int64)
    state = _Arrangement(order.copy(), blank[0, 0], blank[1, 0], *blank[2:], *np.zeros((2, len(order))))
    _arrange(graph, state)
    return state


def total_price(graph: Boundaries, order: Array) -> float:
    return float(_arrangement(graph, order).prices.cumsum()[-1])  # in turn, so every processor rounds alike


@helper
def _first_above(rising: Array, value: float) -> int:
    low, high = 0, len(rising) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if rising[middle] > value else (middle + 1, high)
    return low


@helper
def _mean_near(prices: Array, position: int) -> float:
    first, last, total = max(position - _NEARBY, 0), min(position + _NEARBY, len(prices)), 0.0
    for index in range(first, last):
        total += prices[index]
    return total / (last - first)


@kernel
def _sift(
    graph: Boundaries, state: _Arrangement, rounds: int, seed: int, cooling: Cooling, is_late: Array
) -> None:
    np.random.seed(seed)
    size, prices, shares = len(state.order), state.prices, state.shares
    for round_number in range(rounds):
        costliest = total = 0.0
        for position in range(size):
            prices[position] = _price(graph, state, position)
            costliest, total = max(costliest, prices[position]), total + np.sqrt(prices[position])
            shares[position] = total
        heat = cooling.hot * (cooling.cold / cooling.hot) ** (round_number / max(rounds - 3, 1))
        if round_number >= rounds - 2:
            heat = 0.0
        for _ in range(size):
            if is_late[0]:  # a hub makes every slide long
                return
            if cooling.is_local:  # costly stretches get more of the slides
                start = _first_above(shares, np.random.random() * total)
                scale = _mean_near(prices, start)
            else:
                start, scale = np.random.randint(size), costliest
            distance = int(min(size, cooling.farthest) ** np.random.uniform(0.3, 1.0))
            end = start + distance if np.random.random() < 0.5 else start - distance
            _slide(graph, state, start, min(max(end, 0), size - 1), heat * scale)


def sift(graph: Boundaries, order: Array, rounds: int, seed: int, cooling: Cooling | None = None) -> Array:
    """Anneals the order. Each round slides as many nodes as there are."""
    state = _arrangement(graph, order)
    _sift(graph, state, rounds, seed, cooling or Cooling(), np.frombuffer(alarm(), bool))
    return state.order


def warm_up() -> None:
    sift(boundaries(make_layout(2, [(0, 1)], [])), np.arange(2), 1, 0)
