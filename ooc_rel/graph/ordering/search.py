"""Searches for a narrow order by beams and annealing, with effort in proportion to the job that will follow.

Effort is counted, never timed, so that one problem always gets one order.
"""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.graph.ordering.beam import beam_search, breadth_first
from ooc_rel.graph.ordering.hubs import with_hubs_in_time, without_hubs
from ooc_rel.graph.ordering.layout import WIDEST_OF_USE, Layout, Order, cost, widths
from ooc_rel.graph.ordering.sifting import Cooling, boundaries, sift

# Seconds, roughly: for a unit of an order's cost, a boundary node of a prefix, and one node's slide.
_SECONDS_A_COST = 4e-9
_SECONDS_A_BEAM_NODE = 1.2e-7
SECONDS_A_SLIDE = 1e-6

_SHARE_OF_JOB = 0.1  # a better order seldom halves the job, so the search may not cost much of it
_FIRST_EFFORT = 0.002  # seconds; each round gets three times the last, so easy networks end early
_PATIENCE = 1.0  # a longer round that gains next to nothing is the last
_HOPELESS_EFFORT = 0.3  # enough to find a narrow order that breadth first has missed
_WIDEST_BEAM = 300  # a row of the beam costs time by its width, and an order this wide is of no use
_HUB_IN_SWEEP = 20  # links; breadth first has all of a node's neighbours on the boundary at once
_LONGEST_CALL = 1.0  # a signal waits for a kernel to return
# For a pruned run. A long search melts the order locally, which leaves minima that a short one can only
# polish.
_POLISHING, _MELTING = Cooling(2.0, 0.2, 60, True), Cooling(7.0, 0.4, 50, True)
_ROUNDS_TO_POLISH, _ROUNDS_TO_MELT = 6, 80
_SECONDS_A_PRUNED_COST = 5e-9  # that are worth spending: about a third of the solve
_SHARE_FOR_BEAMS = 0.15


class _Start(NamedTuple):
    """Where a beam begins, and how it counts terminals. Counting them on leaving tends to put that off."""

    node: int
    marks_on_leaving: bool


def _sweeps(layout: Layout) -> tuple[Order, Order]:
    """Breadth first from a node on the rim, and back from the far end."""
    rim = breadth_first(layout, int(breadth_first(layout, 0)[-1]))
    return rim, breadth_first(layout, int(rim[-1]))


class _OrderSearch:
    def __init__(self, layout: Layout, seed: int = 0) -> None:
        self._layout, self._thinned = layout, without_hubs(layout)
        self._random = np.random.default_rng(seed)
        self._start_costs: dict[_Start, float] = {}
        rim, back = _sweeps(layout)
        self.order, self.cost = rim, cost(layout, rim)
        self.consider(back)
        self._untried = [*np.flatnonzero(layout.marked)[:2], rim[0], rim[-1]]

    @property
    def width(self) -> int:
        return int(widths(self._layout, self.order).max())

    def consider(self, order: Order) -> float:
        if not len(order):
            return np.inf
        if (found := cost(self._layout, order)) < self.cost:
            self.order, self.cost = order, found
        return found

    def _beam(self, start: _Start, rows: int) -> None:
        widest = min(self.width + 3, _WIDEST_BEAM)
        layout = self._thinned._replace(mark_on_leaving=start.marks_on_leaving)
        order = with_hubs_in_time(self._layout, beam_search(layout, start.node, rows, widest))
        self._start_costs[start] = self.consider(order)

    def _row_seconds(self) -> float:
        return _SECONDS_A_BEAM_NODE * len(self.order) * min(self.width, _WIDEST_BEAM)

    def try_greedy(self) -> None:
        """Tries a beam of one row whatever the effort, since breadth first can be wide on a narrow graph."""
        if self._row_seconds() < _SECONDS_A_COST * self.cost:
            self._beam(_Start(int(self._untried.pop(0)), False), 1)

    def try_sweep_past_hubs(self) -> None:
        """Tries breadth first without the hubs, which would bring both ends of a long network together."""
        if (thinned := without_hubs(self._layout, _HUB_IN_SWEEP)) is not self._layout:
            for order in _sweeps(thinned):
                self.consider(with_hubs_in_time(self._layout, order, _HUB_IN_SWEEP))

    def improve(self, seconds: float) -> None:
        """Spends a third of the time each on new starts, wide beams from the best, and annealing."""
        size, row_seconds = len(self.order), self._row_seconds()
        rows = int(seconds / 3 / row_seconds)
        on_leaving = self._layout.mark_on_leaving
        for turn in range(min(rows, int(rows**0.5) + 3)):
            node = self._untried.pop(0) if self._untried else self._random.integers(size)
            self._beam(_Start(int(node), on_leaving and turn % 3 != 2), max(1, int(rows**0.5) - 3))
        if rows >= 8:
            promising = min(self._start_costs, key=self._start_costs.__getitem__)
            for start in (promising, _Start(int(self.order[-1]), on_leaving)):
                self._beam(start, min(rows // 2, int(_LONGEST_CALL / row_seconds) + 1))
        calls = int(seconds / 3 / _LONGEST_CALL) + 1
        if (rounds := int(seconds / 3 / calls / (SECONDS_A_SLIDE * size))) >= 3:
            load_kernels(sift.__module__)
            for _ in range(calls):
                seed = int(self._random.integers(1 << 31))
                self.consider(sift(boundaries(self._layout), self.order, rounds, seed))


def find_order(layout: Layout, most_seconds: float, widest: int = WIDEST_OF_USE) -> Order:
    """An order for a connected graph. If it stays over `widest`, the search only has to show that."""
    search, effort, spent = _OrderSearch(layout), _FIRST_EFFORT, 0.0
    search.try_greedy()
    search.try_sweep_past_hubs()
    while True:
        worth = min(most_seconds, _SHARE_OF_JOB * _SECONDS_A_COST * search.cost)
        if search.width > widest:
            worth = min(worth, _HOPELESS_EFFORT)
        if spent + effort > worth:
            return search.order
        before = search.cost
        search.improve(effort)
        if effort > _PATIENCE and search.cost > 0.95 * before:
            return search.order
        spent, effort = spent + effort, 3 * effort


def improve_order(layout: Layout, known: Order, most_seconds: float, seed: int) -> Order:
    """An order for a pruned run on a graph that has grown a little since the `known` order was good."""
    search, graph = _OrderSearch(layout, seed), boundaries(layout)
    round_seconds = SECONDS_A_SLIDE * len(known)
    load_kernels(sift.__module__)
    search.consider(known)
    search.try_greedy()
    rounds = min(_ROUNDS_TO_POLISH, int(most_seconds / round_seconds))
    search.consider(sift(graph, search.order, rounds, seed, _POLISHING))
    search.improve(_SHARE_FOR_BEAMS * min(most_seconds, _SECONDS_A_PRUNED_COST * search.cost))
    rounds = int(min(most_seconds, _SECONDS_A_PRUNED_COST * search.cost) / round_seconds)
    if rounds > _ROUNDS_TO_POLISH:
        cooling = _MELTING if rounds >= _ROUNDS_TO_MELT else _POLISHING
        search.consider(sift(graph, search.order, rounds, seed, cooling))
    return search.order
