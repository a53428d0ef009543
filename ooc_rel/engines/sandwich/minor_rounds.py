"""The units that plan the next round of minors, while the last one is still being solved.

Some sample counterexamples to its minors. Others then refine and order the minors in several ways, and the
best of each side is taken. How many units there are depends on the work alone, never on the workers.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from ooc_rel import minors
from ooc_rel.engines.sandwich.design import SandwichSetup
from ooc_rel.engines.sandwich.schedule import RoundPlan
from ooc_rel.engines.sandwich.tags import COUNTEREXAMPLES, NAMES, NEXT_MINORS, SAMPLING
from ooc_rel.engines.sandwich.tuning import TUNING
from ooc_rel.minors import MinorOutcome
from ooc_rel.model.outputs import Output, Pending, Settled
from ooc_rel.model.records import from_plain, packed, unpacked
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Chunk, ChunkReader, Figures, PackedTask, Tagged

# Records that only say which units come next.
REFINING_DUE, SAMPLING_DUE = (Pending(Chunk((tag,), 0, 1, b""), Tally()) for tag in (NEXT_MINORS, SAMPLING))

_BYTES_A_TRACED_STATE = 20
_STATES_TO_SAMPLE = 2_000_000  # as long as a unit takes to draw its samples, beside twice the states traced


class SampleTask(NamedTuple):
    variant: int
    units: int  # among which the weight is shared


class RefineTask(NamedTuple):
    side: int
    variant: int
    errors: Sequence[float]


def errors_in(figures: Figures) -> list[float]:
    return [outcome.error for outcome in MinorOutcome.of_both(figures)]


class MinorRounds:
    """Plans the round of minors that follows the last one in the `plan`."""

    def __init__(self, setup: SandwichSetup, plan: RoundPlan) -> None:
        self._setup, self._plan = setup, plan
        self._prunes_whole, states = minors.prunes_whole(setup.network, setup.width), sum(plan.targets.states)
        # Larger solves leave time for more units that sample, and that refine each side.
        self._units = 1 << sum(states > size for size in TUNING.states_for_more_units)
        self.first_record = REFINING_DUE if self._prunes_whole else SAMPLING_DUE
        self.trace_bytes = _BYTES_A_TRACED_STATE * plan.targets.traced_states
        # So many states of a solve take as long as all the units that sample.
        self.sampling_states = self._units * (_STATES_TO_SAMPLE + 2 * plan.targets.traced_states)
        # A short solve may meet the goal, and spare the planning. A long one has its buckets for every core.
        fewest, most = TUNING.states_beside_planning
        self.solves_go_alone = not fewest <= states <= most

    def _refiner(self) -> "minors.Refiner":
        return minors.Refiner(self._setup.network, self._plan.pair, self._plan.targets, self._prunes_whole)

    def sample_tasks(self) -> list[PackedTask]:
        return [Tagged(SAMPLING, SampleTask(variant, self._units)).pack() for variant in range(self._units)]

    def sample(self, task: SampleTask) -> Iterator[Output]:
        for side, (found, error) in enumerate(self._refiner().counterexamples(task.variant)):
            if error:
                rows = found._replace(weights=found.weights / task.units).as_rows()
                yield Pending(Chunk((COUNTEREXAMPLES, side), 0, 64 * len(found.weights), rows), Tally())
                yield Settled(Tally(), 0, MinorOutcome(error=error / task.units).as_figures(side))
        if task.variant == task.units - 1:
            yield REFINING_DUE

    def refine_tasks(self, figures: Figures) -> list[PackedTask]:
        errors, variants = errors_in(figures), product(self._refiner().sides, range(self._units))
        return [Tagged(NEXT_MINORS, RefineTask(side, variant, errors)).pack() for side, variant in variants]

    def refine(self, task: RefineTask, read: ChunkReader) -> Iterator[Output]:
        tables = [chunk.payload for chunk in read(lambda label: label == (COUNTEREXAMPLES, task.side))]
        found = minors.Counterexamples.joined(tables, self._setup.network.part_count) if tables else None
        for minor in self._refiner().next_minors(task.side, task.variant, found, task.errors):
            yield Pending(Chunk((NEXT_MINORS, minor.side), 0, 1, packed(minor)), Tally())

    def next_plan(self, chunks: Iterable[Chunk], figures: Figures) -> RoundPlan:
        """The plan that solves the best of the minors in these chunks. `figures` are the last round's."""
        offered = (from_plain(minors.OrderedMinor, unpacked(chunk.payload)) for chunk in chunks)
        pair, targets, programs = self._refiner().next_round(offered, MinorOutcome.of_both(figures))
        for side, program in programs.items():
            programs[side] = replace(program, nodes=self._setup.origins[program.nodes].tolist())
        return replace(self._plan, pair=pair, targets=targets, programs=programs, figures={})


def describe(chunks: Iterable[Chunk]) -> Iterator[tuple[str, list[str]]]:
    for chunk in chunks:
        tag, *side = chunk.label
        if not side:
            yield f"a reminder to {'refine the minors' if tag == NEXT_MINORS else 'draw samples'}", []
        elif tag == COUNTEREXAMPLES:
            yield f"up to {chunk.records:,} samples in which the {NAMES[side[0]]} is wrong", []
        else:
            yield f"a candidate for the next {NAMES[side[0]]}", []
