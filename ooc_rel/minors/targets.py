"""Decides how far the next round goes: how much its minors are refined, and how hard their solves are pruned.

A minor's *error* is the probability that it and the network disagree. Gaps and errors are measured as
hazards, which are differences in the logarithm of the reliability. That is a difference in unreliability
where this is small, and a relative difference where the reliability is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ooc_rel.minors.pair import LOWER, UPPER
from ooc_rel.minors.tuning import TUNING
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Figures

_FEW_STATES = 30_000  # a smaller solve counts as so many, since its size says nothing of the next
_CHEAP_STATES = 5_000_000  # as long as it takes to plan a round
_COST_GROWTH = 3.5  # from round to round. Less repeats more work, and more may overshoot the goal
_MOST_COST_GROWTH = 25.0  # a costlier minor would hold the bounds up, and gives way to a more modest one
_LEAST_GAIN, _MOST_GAIN = 1.4, 40.0  # beyond that the samples are too few to choose well
_GAIN_OF_PRUNING = 12.0  # where the minors have no error. More takes fewer rounds, and may overshoot the goal
_FAST_GAIN = 4.0  # in a round
_ROUNDS_ON_TRUST = 2  # before the minors are judged by their gain
_FAR_GAP = 0.06  # no goal is as wide
_LEAST_SHARE = 0.05  # of the error, for the minor that is cheaper to refine
_LOWER_ERROR = 0.1  # of the lower bound at most, so that it is useful before the upper is
# A gap above this share of the last has stalled. The thresholds are then to blame if the errors are below the
# second share of it, and the samples if below the third.
_STALLED, _EXPLAINED, _SEEN = 0.85, 0.5, 0.03
_SCALE_AFTER_A_STALL = 0.2  # of the thresholds. Less ends a stall sooner, at more states
# A threshold, times the states of its solve, that costs about a fifth of the gap. For weakening that is in
# proportion to the root of the gap; for strengthening to the gap, over the root of the unreliability.
_DROPPING, _WEAKENING, _STRENGTHENING = 1.0, 28.0, 20.0
_PLANNING_STATES = 2e7  # count as well for weakening: beside its planning, a small solve may be accurate
_HEAVIEST_REPLACED = {UPPER: 0.03, LOWER: 0.003}  # of the gap, so that no one state can matter
_BEAM_TO_STATES = 60  # a step may hold this many times the mean that is expected
_LATER_BEAMS = 4  # times the first, at least
_LONGEST_BEAM = 1 << 50
_TRACED_SHARE = 0.05  # of the solve's states. More draws rarer counterexamples, and delays the next round


class MinorOutcome(NamedTuple):
    """The masses that the solve of a minor ended with, the states that it took, and the minor's `error`."""

    dropped: float = 0.0
    states: float = 0.0
    cut: float = 0.0
    connected: float = 0.0
    error: float = 0.0

    def as_figures(self, side: int) -> Figures:
        return {f"{name} {side}": figure for name, figure in self._asdict().items() if figure}

    @classmethod
    def of_both(cls, figures: Figures) -> list["MinorOutcome"]:
        return [cls(*(figures.get(f"{name} {side}", 0.0) for name in cls._fields)) for side in (UPPER, LOWER)]


class Pruning(NamedTuple):
    """Lighter states than the thresholds are weakened or strengthened, or dropped. That sets the accuracy.

    The beam, here times the steps, only guards against a far costlier solve.
    """

    replacing_threshold: float
    dropping_threshold: float
    beam_states: int


def _hazard_gap(upper: MinorOutcome, lower: MinorOutcome) -> float:
    """The gap that one round leaves by itself, up to 1, beyond which it says nothing."""
    tally = Tally(lower.cut, upper.cut + upper.dropped, upper.connected, lower.connected + lower.dropped)
    if tally.open_mass >= 2 * tally.connected_lower:
        return 1.0
    return min(math.log1p(max(tally.open_mass, 0.0) / tally.connected_lower), 1.0)


class RoundTargets(NamedTuple):
    """What was known and what was expected when a round of minors began."""

    rounds: int = 0
    last_gap: float = math.inf
    expected_gap: float = 1.0
    cut_mass: float = 0.0  # the last lower bound
    costs: Sequence[float] = (0.0, 0.0)  # of each side's order
    states: Sequence[float] = (_FEW_STATES, _FEW_STATES)  # expected of each side
    gain: float = _MOST_GAIN  # the factor by which refinement was to cut the errors
    growth: float = 1.0  # of the states, since the last round
    threshold_scale: float = 1.0  # lowered whenever pruning has held the gap open
    has_no_counterexamples: bool = False  # although the gap has stalled

    @property
    def is_converging_fast(self) -> bool:
        """The first rounds are taken to be."""
        return 0 < self.rounds <= _ROUNDS_ON_TRUST or _FAST_GAIN * self.expected_gap <= self.last_gap < 1

    @property
    def is_far_from_goal(self) -> bool:
        return self.rounds > _ROUNDS_ON_TRUST and self.last_gap > _FAR_GAP

    @property
    def traced_states(self) -> int:
        """The size of the diagram from which counterexamples are drawn."""
        fewest, most = TUNING.traced_states
        return int(min(max(_TRACED_SHARE * self.states[UPPER], fewest), most))

    def next_gain(self) -> float:
        """The factor to cut the errors by, so that the next solves stay cheap or cost a few times these."""
        wanted = max(_COST_GROWTH, _CHEAP_STATES / sum(self.states))
        power = min(math.log(wanted) / math.log(max(self.growth, 1.5)), 2)
        return min(max(self.gain**power, _LEAST_GAIN), _MOST_GAIN)

    def is_too_costly(self, side: int, cost: float) -> bool:
        """Whether an order of this cost would hold the bounds up for too long. Every stall allows more."""
        return cost * self.threshold_scale > _MOST_COST_GROWTH * max(self.costs[side], _CHEAP_STATES)

    def allowed_error(self, side: int, errors: Sequence[float], gain: float) -> float:
        """The error that a side's next minor may keep. The one that costs more to solve may keep more."""
        share = math.sqrt(self.states[side]) / sum(map(math.sqrt, self.states))
        allowed = sum(errors) / gain * min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)
        if side == LOWER:
            allowed = min(allowed, _LOWER_ERROR * self.cut_mass)
        return max(allowed, errors[side] / _MOST_GAIN)

    def following(
        self, outcomes: Sequence[MinorOutcome], costs: Sequence[float], gain: float
    ) -> "RoundTargets":
        """The targets of the next round, whose orders have these `costs`, from the `outcomes` of this one."""
        error = sum(outcome.error for outcome in outcomes)
        gap = _hazard_gap(*outcomes) if self.rounds else 1.0
        has_stalled = _STALLED * self.last_gap < gap < 1 or (gap == 1 and error < _SEEN and self.rounds > 1)
        last = [max(outcome.states, _FEW_STATES) for outcome in outcomes]
        states = [
            min(max(own * cost / before if before else cost, own), max(_COST_GROWTH**2 * own, _CHEAP_STATES))
            for own, cost, before in zip(last, costs, self.costs, strict=True)
        ]
        # Refinement gains less than was meant, so go by the last round. Pruning alone gains what it is told.
        shrinking = max(min(min(self.last_gap, 1.0) / (gap or 1.0), gain), 2.0) if error else _GAIN_OF_PRUNING
        return RoundTargets(
            self.rounds + 1,
            gap,
            max(min(max(min(gap, self.last_gap), error), 1.0) / shrinking, 1e-290),
            outcomes[LOWER].cut,
            costs,
            states,
            gain,
            sum(states) / sum(last),
            self.threshold_scale * (_SCALE_AFTER_A_STALL if has_stalled and error < _EXPLAINED * gap else 1),
            has_stalled and error + outcomes[UPPER].dropped < _SEEN * gap and not self.has_no_counterexamples,
        )

    def pruning(self, side: int) -> Pruning:
        gap, states = self.expected_gap, self.states[side]
        scale, beam = self.threshold_scale, TUNING.first_beam_states
        if self.rounds > 1:
            wanted = int(min(_BEAM_TO_STATES * states / math.sqrt(scale or 1e-300), _LONGEST_BEAM))
            beam = max(wanted, _LATER_BEAMS * beam)
        if side == UPPER:
            weakening = _WEAKENING * math.sqrt(gap) / (states + _PLANNING_STATES)
            weakening = min(weakening, _HEAVIEST_REPLACED[side] * gap)
            return Pruning(scale * weakening, scale * _DROPPING * gap / states, beam)
        gap, share = min(gap, _LOWER_ERROR * self.cut_mass), math.sqrt(states / sum(self.states))
        strengthening = _STRENGTHENING * share / math.sqrt(self.cut_mass or 1.0) / states
        return Pruning(scale * gap * min(strengthening, _HEAVIEST_REPLACED[side]), 0.0, beam)
