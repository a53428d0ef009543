"""For the engines that may make an exact run: how long it may take, its order, and its program."""

import math

from ooc_rel import frontier
from ooc_rel.graph.ordering.layout import WIDEST_OF_USE
from ooc_rel.model.problem import Problem
from ooc_rel.model.settings import Settings, StopRules

_WORDS_WORTH_GROUPING = 4  # grouping saves merges, which cost most on long states
_LONGEST_SEARCH = 20.0  # seconds for an order, during which the log shows no progress
_SHARE_OF_TIME_LIMIT = 0.1  # that the search may take from the solve
_SEARCH_BEFORE_BOUNDS = 0.1  # a longer one seldom gains a factor of 3, and the rounds would wait for it
_SHORT_SEARCH, _COST_OF_SHORT_SEARCH = 0.1, 7e8  # seconds, and an order that no search would spend more on
_LEAST_SECOND_SEARCH = 3 * _SHORT_SEARCH  # a shorter one would only repeat the rounds of the first
_SHARE_OF_SOLVE = 0.1  # that a longer search may take
_SLOTS_A_SEARCH_GAINS = 3  # so an order that much too wide is still worth improving
_PATIENCE_FOR_BOUNDS, _PATIENCE_FOR_EXACT = 3.0, 20.0  # seconds, by what the job has asked for
_PATIENCE_IN_TIME_LIMIT = 0.3  # a share, which allows for an estimate three times too low


def exact_patience(stop: StopRules) -> float:
    """How long a job may go without useful bounds, since an exact run gives them late."""
    usual = _PATIENCE_FOR_BOUNDS if stop.wants_bounds else _PATIENCE_FOR_EXACT
    return min(usual, _PATIENCE_IN_TIME_LIMIT * (stop.time or math.inf))


def search_seconds(settings: Settings) -> float:
    limit = settings.stop.time
    return _LONGEST_SEARCH if limit is None else min(_LONGEST_SEARCH, _SHARE_OF_TIME_LIMIT * limit)


def exact_order(problem: Problem, seconds: float, widest: int = WIDEST_OF_USE) -> frontier.OrderedProblem:
    """Orders a problem in about so many seconds at most, and in far fewer if its solve will be short."""
    whole = frontier.reduce_and_order(problem, min(seconds, _SHORT_SEARCH), widest)
    if seconds <= _SHORT_SEARCH or whole.cost <= _COST_OF_SHORT_SEARCH:
        return whole
    if whole.width <= frontier.WIDEST_EXACT:
        solve = frontier.estimate(program_for(whole, by_node=False)).cpu_seconds or 0
        seconds = min(seconds, _SHARE_OF_SOLVE * solve)
    return whole if seconds <= _LEAST_SECOND_SEARCH else whole.searched_again(seconds, widest)


def order_beside_bounds(problem: Problem, settings: Settings) -> frontier.OrderedProblem:
    """The order for a job that turns to bounds if the exact answer is costly."""
    seconds = min(search_seconds(settings), _SEARCH_BEFORE_BOUNDS if settings.stop.wants_bounds else math.inf)
    return exact_order(problem, seconds, frontier.WIDEST_EXACT + _SLOTS_A_SEARCH_GAINS)


def program_for(whole: frontier.OrderedProblem, by_node: bool | None) -> frontier.Program:
    """If `by_node` is None, a node is decided together with its links where that is faster."""
    program = whole.program(by_node=True) if by_node else whole.forward_program()
    is_worth_grouping = by_node is None and program.words >= _WORDS_WORTH_GROUPING
    return whole.for_exact_run(whole.program(by_node=True) if is_worth_grouping else program)
