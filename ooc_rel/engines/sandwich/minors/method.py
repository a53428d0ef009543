"""The units that plan the next round of minors, while the last one is still being solved.

Some draw scenarios in which its minors are wrong. From those, others draft the next minors side by side, and
the best draft of each side is taken. How many there are depends on the work alone, never on the workers.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ooc_rel import frontier
from ooc_rel.engines.sandwich.minors.drafts import Draft, best_drafts, write_draft
from ooc_rel.engines.sandwich.minors.pair import Minors, prunes_whole
from ooc_rel.engines.sandwich.minors.steering import Steering
from ooc_rel.engines.sandwich.network import ReducedNetwork
from ooc_rel.engines.sandwich.sides import DRAFTS, FAULTS, LOWER, NAMES, SAMPLES, UPPER, Outcome
from ooc_rel.engines.sandwich.tuning import TUNING
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Chunk, ChunkReader, Figures, Output, PackedTask, Pending, Settled, Tagged

KERNELS = tuple(f"ooc_rel.engines.sandwich.minors.{name}" for name in ("bits", "scenarios", "forest"))
# Records that only say which units come next.
DRAFTS_DUE, _SAMPLES_DUE = (Pending(Chunk((tag,), 0, 1, b""), Tally()) for tag in (DRAFTS, SAMPLES))

_TRACED_SHARE = 0.05  # of the states of the solve
_BYTES_A_TRACED_STATE = 16
_STATES_TO_SAMPLE = 2_000_000  # as long as drawing scenarios takes, beside twice the states traced
_ORDER_SECONDS_A_STATE = 3e-8  # of the last solve, at most
_ORDER_SECONDS = 0.03, 2.5  # the least and the most of that limit
_LESSER_GAIN = 0.65  # as a power: every second draft is more modest, in case the bold one is too wide
_MOST_TRIES = 3  # of ever less gain, for a draft that is no leap in cost
_FAR_CHEAPER = 0.02  # a side with this share of the states tries a whole ring more instead
_WHOLE_SEARCH_SHORTER = 4  # since it goes on from round to round with the same network
_PILOT_FLOOR, _PILOT_SHARE = 1e3, 0.15  # beside the floor and the states of the last solve
_UNRELIABLE = 0.5  # with more mass cut, the floors follow what survives


class SampleTask(NamedTuple):
    number: int
    units: int  # among which the weight is shared


class DraftTask(NamedTuple):
    side: int
    number: int
    losses: Sequence[float]


class NextRound(NamedTuple):
    minors: Minors
    steering: Steering
    programs: dict[int, frontier.Program]


def _units_for(states: float) -> int:
    """How many units sample, or draft a side: more as the solves grow and leave time for them."""
    return 1 << sum(states > threshold for threshold in TUNING.states_for_more_units)


def _outcomes(figures: Figures) -> list[Outcome]:
    return [Outcome.from_figures(figures, side) for side in (UPPER, LOWER)]


class Planner:
    """Plans the next round of minors, from the `minors` and the `steering` of the last one begun."""

    def __init__(self, network: ReducedNetwork, whole_width: int, minors: Minors, steering: Steering) -> None:
        self._network, self._minors, self._steering = network, minors, steering
        self._prunes_whole = prunes_whole(network, whole_width)
        fewest, most = TUNING.traced_states
        self._traced_states = int(min(max(_TRACED_SHARE * steering.states[UPPER], fewest), most))

    @property
    def trace_bytes(self) -> int:
        return _BYTES_A_TRACED_STATE * self._traced_states

    @property
    def first_record(self) -> Pending:
        return DRAFTS_DUE if self._prunes_whole else _SAMPLES_DUE

    @property
    def solves_fill_cores(self) -> bool:
        """Whether they are mostly cut into buckets, so that planning gains nothing by running beside them."""
        return sum(self._steering.states) > TUNING.states_in_buckets

    @property
    def sampling_states(self) -> int:
        """So many states of a solve take as long as all the units that draw scenarios."""
        return len(self.sample_tasks()) * (_STATES_TO_SAMPLE + 2 * self._traced_states)

    def sample_tasks(self) -> list[PackedTask]:
        count = _units_for(sum(self._steering.states))
        return [Tagged(SAMPLES, SampleTask(number, count)).pack() for number in range(count)]

    def sample(self, task: SampleTask) -> Iterator[Output]:
        from ooc_rel.engines.sandwich.minors.faults import find_faults

        seed = self._steering.rounds << 8 | task.number
        found = find_faults(self._network, self._minors, self._traced_states, self._steering.gap, seed)
        for side, (faults, loss) in enumerate(found):
            if loss:
                shared = faults._replace(weights=faults.weights / task.units)
                yield Pending(Chunk((FAULTS, side), 0, 64 * len(faults.weights), shared.pack()), Tally())
                yield Settled(Tally(), 0, Outcome(loss=loss / task.units).as_figures(side))
        if task.number == task.units - 1:
            yield DRAFTS_DUE

    def draft_tasks(self, figures: Figures) -> list[PackedTask]:
        losses = [outcome.loss for outcome in _outcomes(figures)]
        return [
            Tagged(DRAFTS, DraftTask(side, number, losses)).pack()
            for side in (UPPER, LOWER)
            for number in range(_units_for(sum(self._steering.states)))
        ]

    def _candidates(self, task: DraftTask, read: ChunkReader) -> Iterator[tuple[Minors, float]]:
        """Minors to draft, each with its gain and more modest than the one before."""
        from ooc_rel.engines.sandwich.minors import faults, growth

        network, minors, steering, side = self._network, self._minors, self._steering, task.side
        gain = steering.next_gain()
        if self._prunes_whole or not minors.kept.any():
            yield minors.whole() if self._prunes_whole else growth.first_minors(network, side), gain
            return
        payloads = [chunk.payload for chunk in read(lambda label: label == (FAULTS, side))]

        def mended(gain: float) -> Minors:
            if not payloads:
                return minors
            found = faults.Faults.unpack(payloads, len(network.probabilities))
            allowed = steering.allowed_loss(side, task.losses, gain)
            return growth.mended(network, minors, side, found, allowed, task.number)

        is_variant = task.number % 2
        if steering.is_lost:
            yield mended(gain).widened_blindly(network), gain
        elif is_variant and steering.states[side] < _FAR_CHEAPER * sum(steering.states):
            yield mended(gain).widened_blindly(network), math.inf
        for lessened in range(is_variant, is_variant + _MOST_TRIES):
            yield mended(own := gain**_LESSER_GAIN**lessened), own

    def draft(self, task: DraftTask, read: ChunkReader) -> Iterator[Output]:
        steering, side = self._steering, task.side
        (least, most), seconds = _ORDER_SECONDS, _ORDER_SECONDS_A_STATE * steering.states[side]
        seconds = min(max(seconds, least), most)
        if self._prunes_whole and steering.rounds > 1:
            seconds /= _WHOLE_SEARCH_SHORTER
        for minors, gain in self._candidates(task, read):
            made = write_draft(self._network, minors, side, gain, seconds, steering.rounds << 8 | task.number)
            if not steering.is_leap(side, made.cost):
                break
        made = made._replace(program=self._scaled(made.program, side))
        yield Pending(Chunk((DRAFTS, side), 0, 1, made.pack()), Tally())

    def _scaled(self, program: frontier.Program, side: int) -> frontier.Program:
        """The program with floors that differ from step to step, where a pilot run is worth its cost."""
        steering = self._steering
        if steering.cut_mass > _UNRELIABLE or self._prunes_whole:
            program = frontier.scaled_by_survival(program)
        if side == UPPER and program.mark_bits and steering.states[side] > TUNING.states_for_more_units[0]:
            floor = _PILOT_FLOOR * steering.pruning(side).fold_floor
            program = frontier.scaled_by_risk(program, floor, _PILOT_SHARE * steering.states[side])
        return program

    def next_round(self, chunks: Iterable[Chunk], figures: Figures) -> NextRound:
        """The best of the drafts in these chunks, pruned as the last round's `figures` suggest."""
        upper, lower = drafts = best_drafts(Draft.unpack(chunk.payload) for chunk in chunks)
        gain = upper.gain if upper.gain < math.inf else self._steering.next_gain()
        steering = self._steering.following(_outcomes(figures), [upper.cost, lower.cost], gain)
        places = upper.minors.places
        places[LOWER] = lower.minors.places[LOWER]
        programs = {draft.side: draft.pruned(steering.pruning(draft.side)) for draft in drafts}
        return NextRound(Minors(upper.minors.kept, lower.minors.classes, places), steering, programs)


def describe(chunks: Iterable[Chunk]) -> Iterator[tuple[str, list[str]]]:
    for chunk in chunks:
        tag, *side = chunk.label
        if not side:
            yield f"a reminder to {'draft minors' if tag == DRAFTS else 'draw scenarios'}", []
        elif tag == FAULTS:
            yield f"up to {chunk.records:,} scenarios in which the {NAMES[side[0]]} is wrong", []
        else:
            yield f"a draft of the next {NAMES[side[0]]}", []
