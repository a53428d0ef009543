"""Decides whose turn comes next: that of the minors, of the islanding bounds or of the exact run.

Time is counted in the states that the job has spent. The minors have every turn that no other method is due.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ooc_rel import frontier, islanding, minors
from ooc_rel.engines.sandwich.design import SandwichSetup
from ooc_rel.engines.sandwich.tuning import TUNING
from ooc_rel.graph.ordering.layout import WIDEST_OF_USE
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Figures

_FIRST_TURN = 1.5  # of the exact run, times its forecast
_WAIT_FOR_FAST_MINORS = 4.0  # times as long before that turn. Longer may spare it, or delay it in vain
_LATER_TURNS = 0.5  # times all the states spent before, so that few turns are needed
# For each arc of a round of islanding, which costs a fifth of a state, the minors get so many states.
_STATES_AN_ARC_AHEAD, _STATES_AN_ARC_BEHIND = 0.1, 2.0
_ARCS_WITHOUT_WAITING = 10_000_000  # a round this short costs less than one of minors
_FEW_TERMINALS, _HUB_DEGREE = 8, 7  # with more terminals, or so many links at each, minors are wide
_SPARSE_DEGREE = 3.5  # the mean, below which neighbours are often islanded together
_COMMON_ISLANDS = 0.01  # expected terminals that lose all their links


class ExactSchedule(NamedTuple):
    """When the exact run is `due`. Once it outruns its forecast, it takes equal turns with the other methods.

    Between its turns its level files wait, and `settled` is the probability that it has already decided.
    """

    due: float = math.inf
    turn: float = 0.0
    turn_end: float = math.inf
    settled: Tally = Tally()

    @classmethod
    def first(cls, setup: SandwichSetup) -> "ExactSchedule":
        if setup.exact is None or setup.exact_states is None:
            return cls()
        return cls(TUNING.share_before_exact * setup.exact_states, _FIRST_TURN * setup.exact_states)

    def start(self, targets: minors.RoundTargets) -> float:
        """When its next turn may begin. The first waits for fast minors, which often end exact anyway."""
        is_waiting = targets.is_converging_fast and not any(self.settled)
        return self.due * (_WAIT_FOR_FAST_MINORS if is_waiting else 1)

    def begun(self, spent: float) -> "ExactSchedule":
        return self._replace(turn_end=spent + self.turn)

    def paused(self, spent: float, settled: Tally) -> "ExactSchedule":
        turn = _LATER_TURNS * spent
        return ExactSchedule(spent + turn, turn, math.inf, settled)


def _suits_islanding(setup: SandwichSetup) -> bool:
    """Whether minors must be wide, and terminals are seldom islanded together where that can be avoided."""
    network, count = setup.network, len(setup.network.terminals)
    degrees = np.diff(network.undirected_link_arcs.starts)
    are_hubs = degrees[network.terminals].min() >= _HUB_DEGREE
    has_wide_minors = network.has_shared_components or count > _FEW_TERMINALS or are_hubs
    is_narrow = network.is_mostly_terminals and setup.width <= WIDEST_OF_USE
    is_sparse = degrees.mean() < _SPARSE_DEGREE
    are_islands_large = is_sparse and count * islanding.mean_isolation(network) > _COMMON_ISLANDS
    return bool(has_wide_minors and not (is_narrow and are_islands_large))


class IslandingSchedule(NamedTuple):
    """The `limits` of the next round of islanding, and when it is `due`: never, once it can gain no more."""

    limits: islanding.SearchLimits
    due: float
    last_gap: float = 0.0  # as a hazard; 0 before the first round
    last_arcs: int = 0  # of all searches, if they gave the best bound

    @classmethod
    def first(cls, setup: SandwichSetup) -> "IslandingSchedule":
        return cls(islanding.SearchLimits.first(setup.network), TUNING.islanding_due[_suits_islanding(setup)])

    def is_due(self, spent: float, targets: minors.RoundTargets, setup: SandwichSetup) -> bool:
        """Islanding waits until its time, and while the minors converge fast; but not if they trail."""
        if self.due == math.inf:
            return False
        is_overtaken = targets.last_gap < min(self.last_gap, 1.0)
        due = self.due + is_overtaken * _STATES_AN_ARC_BEHIND * self.last_arcs
        return self._minors_trail(targets, setup) or (spent >= due and not targets.is_converging_fast)

    def _minors_trail(self, targets: minors.RoundTargets, setup: SandwichSetup) -> bool:
        """Whether no minor can be solved, or on several terminals their gap is wide and the wider one."""
        network = setup.network
        is_too_wide = network.is_mostly_terminals and not minors.prunes_whole(network, setup.width)
        is_behind = targets.is_far_from_goal and targets.last_gap > self.last_gap
        return is_too_wide or (len(network.terminals) > 2 and is_behind)

    def following(
        self, results: Sequence[islanding.SearchResult], gap: float, is_best: bool, spent: float
    ) -> "IslandingSchedule":
        """The schedule after a round that left this `gap`. If its bound `is_best`, the wait is short."""
        if (limits := self.limits.following(results, gap, is_best)) is None:
            return self._replace(due=math.inf)
        if limits.by_colouring != self.limits.by_colouring:
            return IslandingSchedule(limits, spent)
        arcs = [found.arcs_seen for found in results]
        if not is_best:
            return IslandingSchedule(limits, spent + _STATES_AN_ARC_BEHIND * sum(arcs), gap)
        wait = _STATES_AN_ARC_AHEAD * sum(arcs) * (max(arcs) >= _ARCS_WITHOUT_WAITING)
        return IslandingSchedule(limits, spent + wait, gap, sum(arcs))


@dataclass(frozen=True)
class RoundPlan:
    """All that a round stores. `programs` are those being solved, by their tags.

    While it is another method's turn, `figures` keeps those of the last round of minors.
    """

    pair: minors.MinorPair
    islanding: IslandingSchedule
    exact: ExactSchedule
    targets: minors.RoundTargets = field(default_factory=minors.RoundTargets)
    programs: dict[int, frontier.Program] = field(default_factory=dict)
    figures: Figures = field(default_factory=dict)

    @classmethod
    def first(cls, setup: SandwichSetup) -> "RoundPlan":
        pair = minors.MinorPair.trivial(setup.network)
        return cls(pair, IslandingSchedule.first(setup), ExactSchedule.first(setup))
