"""Counterexample-guided refinement: grows each minor until it agrees with the network on most samples."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from ooc_rel import frontier
from ooc_rel.graph.network import ArrayNetwork
from ooc_rel.minors.contraction import finer_classes
from ooc_rel.minors.counterexamples import Counterexamples, find_counterexamples
from ooc_rel.minors.ordering import OrderedMinor, best_minors, order_minor
from ooc_rel.minors.pair import LOWER, UPPER, MinorPair
from ooc_rel.minors.sub_network import spanning_paths, with_all_placed, with_detours
from ooc_rel.minors.targets import MinorOutcome, RoundTargets
from ooc_rel.minors.tuning import TUNING

_FIRST_ERROR_LEFT = 0.06  # as a share. Less makes the first bounds tighter, and later
_ORDER_SECONDS_A_STATE = 3e-8  # of the last solve. A longer search finds a cheaper order, and delays it
_ORDER_SECONDS = 0.03, 2.5  # the least and the most
_WHOLE_SEARCH_SHORTER = 4  # since it goes on from round to round with the same network
_LESSER_GAIN = 0.65  # as a power: every second variant is more modest, in case the bold one is too wide
_MOST_TRIES = 3  # of ever less gain, for a minor that is not too costly
_FAR_CHEAPER = 0.02  # a side with this share of the states tries its whole neighbourhood instead
_PILOT_THRESHOLD, _PILOT_SHARE = 1e3, 0.15  # times the threshold and the states of the last solve
_UNRELIABLE = 0.5  # with more mass cut, the thresholds follow what survives


def refined(
    network: ArrayNetwork, pair: MinorPair, side: int, found: Counterexamples, allowed: float, seed: int = 0
) -> MinorPair:
    """Grows the minor on one `side`, until only the `allowed` weight of its counterexamples is left."""
    if side == LOWER:
        return replace(pair, classes=finer_classes(network, pair.classes, found, allowed))
    return replace(pair, kept=with_detours(network, pair.kept, pair.places[UPPER], found, allowed, seed))


def spanning_minors(network: ArrayNetwork) -> MinorPair:
    """The smallest useful minors: the sub-network is a tree of likely paths between the terminals."""
    pair = replace(MinorPair.trivial(network), kept=spanning_paths(network))
    pair.places[UPPER] = with_all_placed(network, pair.kept, pair.places[UPPER])
    return pair


def first_minors(network: ArrayNetwork, side: int) -> MinorPair:
    """The first round's minors. Mere paths prove next to nothing, so the `side` is refined once."""
    pair = spanning_minors(network)
    found, error = find_counterexamples(network, pair, TUNING.traced_states[0], 1.0, seed=0)[side]
    return refined(network, pair, side, found, _FIRST_ERROR_LEFT * error) if error else pair


@dataclass(frozen=True)
class Refiner:
    """The steps from one round's minors to the next round's. Each `variant` of a step can run by itself."""

    network: ArrayNetwork
    pair: MinorPair
    targets: RoundTargets
    prunes_whole: bool

    @property
    def sides(self) -> tuple[int, ...]:
        """Those that are to be refined. The whole network is ordered once, and serves both."""
        return (UPPER,) if self.prunes_whole else (UPPER, LOWER)

    def _seed(self, variant: int) -> int:
        return self.targets.rounds << 8 | variant

    def counterexamples(self, variant: int) -> list[tuple[Counterexamples, float]]:
        """The counterexamples and the error of each side."""
        states, gap = self.targets.traced_states, self.targets.expected_gap
        return find_counterexamples(self.network, self.pair, states, gap, self._seed(variant))

    def _refinements(
        self, side: int, variant: int, found: Counterexamples | None, errors: Sequence[float]
    ) -> Iterator[tuple[MinorPair, float]]:
        """Minors to try, each with its gain, and more modest than the one before."""
        network, pair, targets, gain = self.network, self.pair, self.targets, self.targets.next_gain()
        if self.prunes_whole or not pair.kept.any():
            yield pair.whole() if self.prunes_whole else first_minors(network, side), gain
            return

        def grown(gain: float) -> MinorPair:
            allowed = targets.allowed_error(side, errors, gain)
            return refined(network, pair, side, found, allowed, variant) if found else pair

        is_modest = variant % 2
        if targets.has_no_counterexamples:
            yield grown(gain).with_neighbourhood(network), gain
        elif is_modest and targets.states[side] < _FAR_CHEAPER * sum(targets.states):
            yield grown(gain).with_neighbourhood(network), math.inf
        for lessened in range(is_modest, is_modest + _MOST_TRIES):
            yield grown(lesser := gain**_LESSER_GAIN**lessened), lesser

    def next_minors(
        self, side: int, variant: int, found: Counterexamples | None, errors: Sequence[float]
    ) -> list[OrderedMinor]:
        """The boldest refinement of one `side` that is not too costly, or else the most modest.

        If that is the whole network, it is returned once for each side.
        """
        targets, (least, most) = self.targets, _ORDER_SECONDS
        seconds = min(max(_ORDER_SECONDS_A_STATE * targets.states[side], least), most)
        if self.prunes_whole and targets.rounds > 1:
            seconds /= _WHOLE_SEARCH_SHORTER
        for pair, gain in self._refinements(side, variant, found, errors):
            minor = order_minor(self.network, pair, side, gain, seconds, self._seed(variant))
            if not targets.is_too_costly(side, minor.cost):
                break
        program = minor.program
        if self.prunes_whole or targets.cut_mass > _UNRELIABLE:
            program = frontier.scaled_by_survival(program)
        sides = (UPPER, LOWER) if self.prunes_whole else (side,)
        return [minor._replace(side=own, program=self._scaled_by_risk(program, own)) for own in sides]

    def _scaled_by_risk(self, program: frontier.Program, side: int) -> frontier.Program:
        """The program with thresholds that differ from step to step, where a pilot run is worth its cost."""
        targets = self.targets
        if side == UPPER and program.mark_bits and targets.states[side] > TUNING.states_worth_a_pilot:
            threshold = _PILOT_THRESHOLD * targets.pruning(side).replacing_threshold
            program = frontier.scaled_by_risk(program, threshold, _PILOT_SHARE * targets.states[side])
        return program

    def next_round(
        self, offered: Iterable[OrderedMinor], outcomes: Sequence[MinorOutcome]
    ) -> tuple[MinorPair, RoundTargets, dict[int, frontier.Program]]:
        """The best of the `offered` minors, and each side's program, pruned as the `outcomes` suggest."""
        upper, lower = best = best_minors(offered)
        gain = upper.gain if upper.gain < math.inf else self.targets.next_gain()
        targets = self.targets.following(outcomes, [upper.cost, lower.cost], gain)
        places = upper.pair.places
        places[LOWER] = lower.pair.places[LOWER]
        programs = {minor.side: minor.pruned(targets.pruning(minor.side)) for minor in best}
        return MinorPair(upper.pair.kept, lower.pair.classes, places), targets, programs
