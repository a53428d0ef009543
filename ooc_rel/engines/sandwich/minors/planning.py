"""Decides what the next round solves: it widens whatever holds the gap open."""

from collections.abc import Sequence

from ooc_rel import frontier
from ooc_rel.engines.sandwich.minors.cuts import keep_cuts, minimise_cuts
from ooc_rel.engines.sandwich.minors.diagnosis import TOO_STRONG, TOO_WEAK
from ooc_rel.engines.sandwich.minors.ears import add_ears
from ooc_rel.engines.sandwich.minors.pair import Minors, prunes_whole
from ooc_rel.engines.sandwich.minors.sampler import FailureSampler, ordered
from ooc_rel.engines.sandwich.network import ReducedNetwork
from ooc_rel.engines.sandwich.sides import LOWER, UPPER, WHOLE, SolveCost
from ooc_rel.engines.sandwich.tuning import TUNING
from ooc_rel.model.tally import Tally

_MOST_SAMPLING_WORK = 1 << 32  # arcs: about a minute
# A cause of the gap is worked on if it is at least this share of the largest. Smaller ones can wait.
_WORTH_MENDING = 0.3
# A *loss* is the mass that a minor gets wrong. Cuts are cheap to keep, so a round removes most of theirs.
_LOSS_LEFT_BY_CUTS = 0.1
# Ears are added more warily once a solve is costly, since each slot of width triples its cost.
_LOSS_LEFT_BY_EARS = 0.4
_LOSS_LEFT_BY_COSTLY_EARS = 0.6
_COSTLY_STATES = 2_000_000
_PRUNED_SHARE_OF_LOSS = 0.15  # dropping less costs states, and hardly shows beside the loss
_GAIN_OF_A_WHOLE_ROUND = 20  # in the gap: enough that earlier rounds cost little beside the last


class RoundPlanner:
    """Changes `minors`. `known` holds the best bounds so far, and `last` each side's last solve."""

    def __init__(
        self, network: ReducedNetwork, minors: Minors, known: Tally, last: Sequence[SolveCost]
    ) -> None:
        self._network, self._minors, self._known, self._last = network, minors, known, last

    def plan(self, whole_width: int) -> dict[int, frontier.Program]:
        """The programs of the sides that have changed."""
        network, minors, sides, programs = self._network, self._minors, set(), {}
        if minors.rounds and prunes_whole(network, whole_width):
            minors.kept[:] = True
        if not minors.kept.all():
            sides = self._widen()
        if minors.kept.all():
            self._aim(
                WHOLE, self._known.open_mass / _GAIN_OF_A_WHOLE_ROUND if self._last[WHOLE].states else 0.0
            )
            sides = {WHOLE}
        minors.rounds += 1
        for side in sorted(sides):
            programs[side] = minors.program(network, side, self._last[side].states)
        return programs

    def _aim(self, side: int, target: float) -> None:
        self._minors.prunings[side].aim(self._last[side], target)

    def _sample(self) -> FailureSampler:
        minors = self._minors
        sampler = FailureSampler(self._network, minors.kept, minors.classes)
        if not minors.rounds:
            sampler.keep_spanning_paths()
        sub_network = sampler.take_order()
        may_fit = self._last[UPPER].states <= TUNING.traced_states
        if may_fit and (sampler.draw_from(sub_network) <= self._known.open_mass or not minors.rounds):
            minors.traced = minors.kept.copy()
        else:
            sampler.draw_from(ordered(self._network, minors.traced))
        sampler.sample((minors.rounds + 1) << 32, minors.sampling_work + int(self._last[UPPER].states))
        minimise_cuts(sampler)
        return sampler

    def _widen(self) -> set[int]:
        """Returns the sides that have changed."""
        minors, sampler = self._minors, self._sample()
        dropped = [cost.dropped_mass for cost in self._last]
        too_weak, too_strong = sampler.loss(TOO_WEAK), sampler.loss(TOO_STRONG)
        # What the contraction drops would mostly have been connected, so it costs only the gap unexplained.
        unexplained = max(self._known.open_mass - dropped[UPPER] - too_weak - too_strong, 0.0)
        pruned = [dropped[UPPER], min(dropped[LOWER], unexplained)]
        least = _WORTH_MENDING * max(too_weak, too_strong, *pruned)
        sides = {side for side in (UPPER, LOWER) if pruned[side] > least or not minors.rounds}
        if too_strong > min(_WORTH_MENDING * least, self._known.cut_lower):
            keep_cuts(sampler, _LOSS_LEFT_BY_CUTS)
            sides.add(LOWER)
        if too_weak > max(least, pruned[UPPER]):
            is_costly = self._last[UPPER].states > _COSTLY_STATES
            add_ears(sampler, _LOSS_LEFT_BY_COSTLY_EARS if is_costly else _LOSS_LEFT_BY_EARS)
            sides.add(UPPER)
        if not sampler.has_enough and max(too_weak, too_strong) >= max(pruned):
            minors.sampling_work = min(2 * minors.sampling_work, _MOST_SAMPLING_WORK)
        if not sides:
            minors.widen_blindly(self._network)
            sides = {UPPER, LOWER}
        target = _PRUNED_SHARE_OF_LOSS * max(too_weak, too_strong, _WORTH_MENDING * max(pruned))
        for side in sides:
            self._aim(
                side, min(target, _PRUNED_SHARE_OF_LOSS * self._known.cut_lower) if side == LOWER else target
            )
        return sides
