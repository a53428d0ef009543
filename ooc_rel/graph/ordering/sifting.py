"""Improves an order by annealing: one node at a time slides to a place that is better, or not much worse."""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, helper, planning_kernel
from ooc_rel.graph.ordering.layout import Layout

# Temperatures, as shares of the cost of the dearest position.
_HOT = 0.25
_COLD = 0.004
_FARTHEST_SLIDE = 400


class _Arrangement(NamedTuple):
    """A node leaves the boundary when its `closer` is placed: the last of itself and its neighbours."""

    order: Array
    closer: Array
    closed_by: Array  # how many nodes each node is the closer of
    widths: Array  # by position, as are marks
    marks: Array


@helper
def _price(layout: Layout, state: _Arrangement, position: int) -> float:
    return layout.width_costs[state.widths[position]] * layout.mark_costs[state.marks[position]]


@helper
def _hand_over(state: _Arrangement, node: int, closer: int, successor: int) -> None:
    if state.closer[node] == closer:
        state.closer[node] = successor
        state.closed_by[closer] -= 1
        state.closed_by[successor] += 1


@helper
def _swap(layout: Layout, state: _Arrangement, position: int) -> float:
    """Exchange a node with the next. Only one boundary changes; returns the rise in cost."""
    first, second = state.order[position], state.order[position + 1]
    before = _price(layout, state, position)
    state.widths[position] += state.closed_by[first]
    if state.closed_by[second]:
        _hand_over(state, first, second, first)
        for arc in range(layout.starts[first], layout.starts[first + 1]):
            _hand_over(state, layout.neighbours[arc], second, first)
    state.widths[position] -= state.closed_by[second]
    state.marks[position] += layout.marked[second] - layout.marked[first]
    state.order[position], state.order[position + 1] = second, first
    return _price(layout, state, position) - before


@helper
def _slide(layout: Layout, state: _Arrangement, start: int, end: int, temperature: float) -> None:
    """Try a node at every place from `start` to `end`, and leave it at one drawn by Boltzmann's weights."""
    direction = 1 if end > start else -1
    lower = 0 if end > start else -1
    rise, best, chosen = 0.0, temperature * np.log(np.random.exponential()), start
    for position in range(start, end, direction):
        rise += _swap(layout, state, position + lower)
        if rise < best + 6 * temperature:
            noisy = rise + temperature * np.log(np.random.exponential())
            if noisy < best:
                best, chosen = noisy, position + direction
    for position in range(end, chosen, -direction):
        _swap(layout, state, position - direction + lower)


@planning_kernel
def _arrangement(layout: Layout, order: Array) -> _Arrangement:
    size = len(order)
    state = _Arrangement(order.copy(), order.copy(), order * 0, order * 0, order * 0)
    for node in order:
        state.closer[node] = node
        for arc in range(layout.starts[node], layout.starts[node + 1]):
            state.closer[layout.neighbours[arc]] = node
    for node in range(size):
        state.closed_by[state.closer[node]] += 1
    width = marks = 0
    for position in range(size):
        width += 1 - state.closed_by[order[position]]
        marks += layout.marked[order[position]]
        state.widths[position], state.marks[position] = width, marks
    return state


@planning_kernel
def sift(layout: Layout, order: Array, rounds: int, seed: int) -> Array:
    """Each round slides as many nodes as there are."""
    np.random.seed(seed)
    state, size = _arrangement(layout, order), len(order)
    for round_number in range(rounds):
        dearest = 0.0
        for position in range(size):
            dearest = max(dearest, _price(layout, state, position))
        temperature = dearest * _HOT * (_COLD / _HOT) ** (round_number / max(rounds - 3, 1))
        if round_number >= rounds - 2:
            temperature = 0.0
        for _ in range(size):
            start = np.random.randint(size)
            distance = int(min(size, _FARTHEST_SLIDE) ** np.random.uniform(0.3, 1.0))
            end = start + distance if np.random.random() < 0.5 else start - distance
            _slide(layout, state, start, min(max(end, 0), size - 1), temperature)
    return state.order
