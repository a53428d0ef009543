"""From a problem to a frontier program: reduce, order, schedule."""

from functools import cache, partial

from ooc_rel.engines.frontier.estimate import estimate
from ooc_rel.engines.frontier.schedule import schedule
from ooc_rel.engines.protocol import Design
from ooc_rel.graph.ordering.pieces import order_pieces
from ooc_rel.graph.reduction import reduce_undirected
from ooc_rel.model.problem import Problem
from ooc_rel.model.settings import Settings

_LONGEST_SEARCH = 20.0
_SHARE_OF_TIME_LIMIT = 0.2


def design(problem: Problem, settings: Settings, by_node: bool) -> Design:
    limit = settings.stop.time
    seconds = _LONGEST_SEARCH if limit is None else min(_LONGEST_SEARCH, _SHARE_OF_TIME_LIMIT * limit)
    reduction = reduce_undirected(problem)
    program = schedule(reduction, order_pieces(reduction.pieces, seconds), by_node)
    return Design(program.to_setup(), cache(partial(estimate, program)))
