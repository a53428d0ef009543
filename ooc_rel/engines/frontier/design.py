"""From a problem to a frontier program: reduce, order, schedule."""

import math
from functools import cache, partial
from typing import NamedTuple

from ooc_rel.engines.frontier.estimate import estimate
from ooc_rel.engines.frontier.program import Program
from ooc_rel.engines.frontier.schedule import schedule
from ooc_rel.engines.protocol import Design
from ooc_rel.graph.ordering.layout import WIDEST_OF_USE
from ooc_rel.graph.ordering.pieces import Ordering, order_pieces
from ooc_rel.graph.reduction import Reduction, reduce_problem
from ooc_rel.model.problem import Problem
from ooc_rel.model.settings import Settings

_WORDS_WORTH_GROUPING = 4  # grouping saves merges, which cost most on long states
_CHEAP_COST = 1e8
_LONG_COST = 2e9
_LONGEST_SEARCH = 20.0
_SHARE_OF_TIME_LIMIT = 0.1
_SEARCH_BEFORE_BOUNDS = 0.5  # a longer one seldom gains a factor of 3, and no bound waits for it
WIDEST_EXACT = 24
_SLOTS_A_SEARCH_GAINS = 3


class Outline(NamedTuple):
    """A problem reduced and ordered: enough to judge whether an exact answer is in reach."""

    reduction: Reduction
    orders: list[Ordering]

    @property
    def width(self) -> int:
        return max((order.width for order in self.orders), default=0)

    @property
    def is_surely_cheap(self) -> bool:
        """Well under a second, so not worth an estimate.

        The cost of a directed order is too rough to tell.
        """
        return not self.reduction.directed and sum(order.cost for order in self.orders) <= _CHEAP_COST

    def program(self, by_node: bool = False) -> Program:
        return schedule(self.reduction, self.orders, by_node)

    def design(self, by_node: bool | None) -> Design:
        """With None, nodes are grouped with their links where that is faster."""
        program = self.program(bool(by_node))
        if by_node is None and program.words >= _WORDS_WORTH_GROUPING:
            program = self.program(by_node=True)
        is_long = sum(order.cost for order in self.orders) > _LONG_COST
        return Design(program.to_setup(), cache(partial(estimate, program)), is_long)


def search_seconds(settings: Settings) -> float:
    limit = settings.stop.time
    return _LONGEST_SEARCH if limit is None else min(_LONGEST_SEARCH, _SHARE_OF_TIME_LIMIT * limit)


def outline(problem: Problem, seconds: float, widest: int = WIDEST_OF_USE) -> Outline:
    reduction = reduce_problem(problem)
    return Outline(reduction, order_pieces(reduction.pieces, seconds, widest))


def outline_beside_bounds(problem: Problem, settings: Settings) -> Outline:
    """For a job that turns to bounds if the exact answer is dear."""
    seconds = min(search_seconds(settings), _SEARCH_BEFORE_BOUNDS if settings.stop.wants_bounds else math.inf)
    return outline(problem, seconds, WIDEST_EXACT + _SLOTS_A_SEARCH_GAINS)


def design(problem: Problem, settings: Settings, by_node: bool | None) -> Design:
    return outline(problem, search_seconds(settings)).design(by_node)
