"""Decides what the next round solves: it widens whatever holds the gap open."""

from collections.abc import Generator, Mapping

from ooc_rel.engines.protocol import Setup
from ooc_rel.engines.sandwich.base import Base
from ooc_rel.engines.sandwich.cuts import keep_cuts, minimise_cuts
from ooc_rel.engines.sandwich.diagnosis import MENDABLE, MISSED
from ooc_rel.engines.sandwich.ears import add_ears
from ooc_rel.engines.sandwich.guide import TRACED_STATES, Guide, ordered
from ooc_rel.engines.sandwich.minors import Minors, prunes_whole
from ooc_rel.engines.sandwich.sides import LOWER, UPPER, WHOLE
from ooc_rel.model.tally import Tally

_LONGEST_SURVEY = 1 << 32
# A cause of the gap is worked on if it is at least this share of the largest.
_WORTH_MENDING = 0.3
_LOSS_LEFT_BY_CUTS = 0.1
# Ears are added more warily once a solve is dear, since each slot of width triples its cost.
_LOSS_LEFT_BY_EARS = 0.4
_LOSS_LEFT_BY_DEAR_EARS = 0.6
_DEAR_STATES = 2_000_000
_PRUNED_SHARE_OF_LOSS = 0.15
_GAIN_OF_A_WHOLE_ROUND = 20


class RoundPlanner:
    """`known` holds the best bounds so far, and `figures` the last round's. `programs` is the outcome."""

    def __init__(self, base: Base, minors: Minors, known: Tally, figures: Mapping[str, float]) -> None:
        self._base, self._minors, self._known = base, minors, known
        sides = (UPPER, LOWER, WHOLE)
        self._dropped = [figures.get(f"dropped {side}", 0.0) for side in sides]
        self._states = [figures.get(f"states {side}", 0.0) for side in sides]
        self.programs: dict[int, Setup] = {}

    def plan(self, whole_width: int) -> Generator[None, None, None]:
        """Yields now and then, to allow cancelling."""
        base, minors, sides = self._base, self._minors, set()
        if minors.rounds and prunes_whole(base, whole_width):
            minors.kept[:] = True
        if not minors.kept.all():
            sides = yield from self._widen()
        if minors.kept.all():
            self._aim(WHOLE, self._known.open_mass / _GAIN_OF_A_WHOLE_ROUND if self._states[WHOLE] else 0.0)
            sides = {WHOLE}
        minors.rounds += 1
        for side in sorted(sides):
            yield
            self.programs[side] = minors.program(base, side, self._states[side]).to_setup()

    def _aim(self, side: int, target: float) -> None:
        self._minors.prunings[side].aim(self._dropped[side], self._states[side], target)

    def _survey(self) -> Generator[None, None, Guide]:
        minors = self._minors
        guide = Guide(self._base, minors.kept, minors.classes)
        if not minors.rounds:
            guide.span()
        sub_network = guide.take_order()
        may_fit = self._states[UPPER] <= TRACED_STATES
        if may_fit and (guide.follow(sub_network) <= self._known.open_mass or not minors.rounds):
            minors.traced = minors.kept.copy()
        else:
            yield
            guide.follow(ordered(self._base, minors.traced))
        yield from guide.survey((minors.rounds + 1) << 32, minors.survey_work + int(self._states[UPPER]))
        yield from minimise_cuts(guide)
        return guide

    def _widen(self) -> Generator[None, None, set[int]]:
        """Returns the sides that have changed."""
        minors, dropped, guide = self._minors, self._dropped, (yield from self._survey())
        too_weak, too_strong = guide.loss(MENDABLE), guide.loss(MISSED)
        # What the contraction drops would mostly have been connected, so it costs only the gap unexplained.
        unexplained = max(self._known.open_mass - dropped[UPPER] - too_weak - too_strong, 0.0)
        pruned = [dropped[UPPER], min(dropped[LOWER], unexplained)]
        least = _WORTH_MENDING * max(too_weak, too_strong, *pruned)
        sides = {side for side in (UPPER, LOWER) if pruned[side] > least or not minors.rounds}
        if too_strong > min(_WORTH_MENDING * least, self._known.cut_lower):
            yield from keep_cuts(guide, _LOSS_LEFT_BY_CUTS)
            sides.add(LOWER)
        if too_weak > max(least, pruned[UPPER]):
            is_dear = self._states[UPPER] > _DEAR_STATES
            yield from add_ears(guide, _LOSS_LEFT_BY_DEAR_EARS if is_dear else _LOSS_LEFT_BY_EARS)
            sides.add(UPPER)
        if not guide.has_enough and max(too_weak, too_strong) >= max(pruned):
            minors.survey_work = min(2 * minors.survey_work, _LONGEST_SURVEY)
        if not sides:
            minors.widen_blindly(self._base)
            sides = {UPPER, LOWER}
        target = _PRUNED_SHARE_OF_LOSS * max(too_weak, too_strong, _WORTH_MENDING * max(pruned))
        for side in sides:
            self._aim(
                side, min(target, _PRUNED_SHARE_OF_LOSS * self._known.cut_lower) if side == LOWER else target
            )
        return sides
