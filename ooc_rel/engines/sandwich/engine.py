"""Turns the rounds of minors, of islanding bounds and of the exact run into passes of units."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from ooc_rel import frontier, islanding, minors
from ooc_rel.engines.protocol import EVERY_FEATURE, EngineEntry, RoundsEngine, opener
from ooc_rel.engines.sandwich import islanding_rounds, minor_rounds
from ooc_rel.engines.sandwich.design import SandwichSetup, design
from ooc_rel.engines.sandwich.islanding_rounds import RANKING, IslandingRounds, SearchTask
from ooc_rel.engines.sandwich.minor_rounds import (
    REFINING_DUE,
    SAMPLING_DUE,
    MinorRounds,
    RefineTask,
    SampleTask,
)
from ooc_rel.engines.sandwich.schedule import RoundPlan
from ooc_rel.engines.sandwich.tags import (
    COUNTEREXAMPLES,
    ISLANDING,
    NAMES,
    NEXT_MINORS,
    SAMPLING,
    WHOLE,
    for_network,
)
from ooc_rel.engines.sandwich.tuning import TUNING
from ooc_rel.errors import BudgetError, HopelessError
from ooc_rel.graph.ordering.pieces import ORDERING_KERNELS
from ooc_rel.model.bounds import EXACT_GAP
from ooc_rel.model.cost import RemainingWork, RoundsAhead
from ooc_rel.model.outputs import Output, Revision, Settled
from ooc_rel.model.problem import Problem
from ooc_rel.model.records import Plain, from_plain, to_plain
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Chunk, ChunkReader, Figures, Pass, Position, Shard, Tagged, Unit

_STATES_A_ROUND = 1_500_000  # what planning a round costs, in states
_SECONDS_A_ROUND, _SECONDS_A_LINK = 0.1, 6e-5  # the same, in nominal seconds
_LEAST_SHARE_LEFT = 0.3  # of the states spent, for an exact run that outruns its estimate
_ROUNDINGS_OF_TURNS = 100  # what the exact run has settled is rounded at each pause
# What is set aside for planning, for an islanding search, and by either for each link.
_PLANNING_BYTES = 60 << 20
_SEARCH_BYTES = 12 << 20
_BYTES_A_LINK = 400
_USUAL_ROUNDS = RoundsAhead(power=0.8, growth=3.5, bytes_a_record=0.15)  # fitted to twenty networks
# The kinds of task that revise the round. Any other task begins with one of the `tags`.
_BEGIN_REFINING, _BEGIN_ISLANDING, _END_ISLANDING, _BEGIN_MINORS, _BEGIN_EXACT, _PAUSE = range(-1, -7, -1)


class _Turn(NamedTuple):
    """The task that begins or ends a round. It accounts for all the mass, even if shards have been lost.

    `settled` is the probability that the exact run has already decided, if that pauses or goes on.
    """

    kind: int
    states_spent: int
    known: Tally
    figures: Figures
    settled: Tally | None = None


def _states_spent(position: Position) -> int:
    return position.records + _STATES_A_ROUND * position.levels


def _tagged(shards: Iterable[Shard], *tags: int) -> list[Shard]:
    return [shard for shard in shards if shard.label[0] in tags]


def _unwrapped(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    return (chunk._replace(label=Tagged.unpack(chunk.label).inner) for chunk in chunks)


def _is_refining_due(next_minors: Sequence[Shard]) -> bool:
    return any(shard.label == REFINING_DUE.chunk.label for shard in next_minors)


class Sandwich(RoundsEngine):
    """A record is a state of a solve, or a branch of an islanding search."""

    runs_on_cluster = units_need_revision = True
    final_gap = EXACT_GAP

    def __init__(self, setup: SandwichSetup) -> None:
        self._setup, self._network = setup, setup.network
        self._islanding, self._first = IslandingRounds(setup.network), RoundPlan.first(setup)
        self._take_up(self._first)
        self.seconds_a_level = _SECONDS_A_ROUND + _SECONDS_A_LINK * len(setup.network.links)
        # A directed minor may reduce to an undirected one.
        diagrams = *frontier.kernels_for(setup.network.directed), *frontier.kernels_for(directed=False)
        self.kernels = (*islanding.KERNELS, *ORDERING_KERNELS, *diagrams, *minors.KERNELS)

    def _take_up(self, plan: RoundPlan) -> None:
        self._plan = plan
        self._minors = MinorRounds(self._setup, plan)
        self._solvers = {side: frontier.ForwardSolver(program) for side, program in plan.programs.items()}
        own = (program.roundings + _ROUNDINGS_OF_TURNS for program in plan.programs.values())
        self.roundings = self._setup.roundings + max(own, default=self._islanding.roundings)

    def revise(self, plan: Plain) -> None:
        """What a stored plan leaves out is as at the start of the job."""
        self._take_up(from_plain(RoundPlan, to_plain(self._first) | plan))

    def sets_aside(self, shard: Shard) -> bool:
        return shard.label[0] == WHOLE and WHOLE not in self._solvers

    def ends_level(self, shards: Sequence[Shard], position: Position) -> bool:
        """A pass that has only planned the next round ends no level."""
        has_only_planned = _tagged(shards, SAMPLING, NEXT_MINORS) and not position.level_records
        return not (_tagged(shards, *self._solvers, ISLANDING) or has_only_planned)

    @cached_property
    def _exact_disk_bytes(self) -> float:
        assert self._setup.exact
        return frontier.ForwardSolver(self._setup.exact).peak_bytes(self._setup.exact_states or 0.0)

    def remaining_work(self, shards: Sequence[Shard], position: Position) -> RemainingWork | None:
        if (states := self._setup.exact_states) is None or self._setup.exact is None:
            return None
        plan, spent = self._plan, _states_spent(position)
        disk = self._exact_disk_bytes
        if WHOLE in plan.programs:
            left = states - (spent - plan.exact.turn_end + plan.exact.turn)
            return RemainingWork(max(left, _LEAST_SHARE_LEFT * spent), disk)
        return RemainingWork(states, disk, max(plan.exact.start(plan.targets) - spent, 1.0))

    def rounds_ahead(self, shards: Sequence[Shard]) -> RoundsAhead:
        targets = self._plan.targets
        if not _tagged(shards, *self._solvers.keys() - {WHOLE}) or not 0 < targets.last_gap < 1:
            return _USUAL_ROUNDS
        gap_factor = min(targets.expected_gap / targets.last_gap, 1.0)
        return _USUAL_ROUNDS._replace(records=sum(targets.states), gap_factor=gap_factor)

    def plan_pass(self, shards: Sequence[Shard], position: Position) -> Pass:
        plan, spent = self._plan, _states_spent(position)
        figures = dict(plan.figures or position.figures)

        def turn(kind: int, inputs: Iterable[Shard] = (), settled: Tally | None = None) -> Pass:
            return Pass.of_one_unit(inputs, _Turn(kind, spent, position.bounds.as_tally(), figures, settled))

        is_solving, next_minors = bool(_tagged(shards, *self._solvers)), _tagged(shards, NEXT_MINORS)
        if is_solving and WHOLE in plan.programs and spent >= plan.exact.turn_end:
            return turn(_PAUSE, settled=position.settled)
        if own := _tagged(shards, ISLANDING):
            if own[0].label == RANKING:
                return Pass(tuple(own), self._islanding.search_units(own[0], plan.islanding.limits))
            return turn(_END_ISLANDING, own)
        if is_solving or _tagged(shards, SAMPLING) or _is_refining_due(next_minors):
            return self._plan_work(shards, figures)
        if spent >= plan.exact.start(plan.targets):
            return turn(_BEGIN_EXACT, settled=plan.exact.settled if _tagged(shards, WHOLE) else None)
        if plan.islanding.is_due(spent, plan.targets, self._setup):
            return turn(_BEGIN_ISLANDING)
        return turn(_BEGIN_MINORS, next_minors) if next_minors else turn(_BEGIN_REFINING)

    def _plan_work(self, shards: Sequence[Shard], figures: Figures) -> Pass:
        """A pass of solves and of the next round's planning. Solves go first, to meet a goal at once."""
        ordered: list[Shard] = []
        units: list[Unit] = []
        planning, quota, tasks = _tagged(shards, SAMPLING), TUNING.pass_states, []
        if self._minors.solves_go_alone and _tagged(shards, *self._solvers):
            planning = []
        elif planning:
            quota, tasks = self._minors.sampling_states, self._minors.sample_tasks()
        elif _is_refining_due(_tagged(shards, NEXT_MINORS)):
            planning = _tagged(shards, NEXT_MINORS, COUNTEREXAMPLES)
            tasks = self._minors.refine_tasks(figures)
        for side, solver in self._solvers.items():
            if own := _tagged(shards, side):
                unwrapped = [shard._replace(label=Tagged.unpack(shard.label).inner) for shard in own]
                first, last = len(ordered), len(ordered) + len(own)
                for unit in solver.plan_pass(unwrapped, quota).units:
                    units.append(unit._replace(first=first, last=last, task=Tagged(side, unit.task).pack()))
                ordered += own
        first, last = len(ordered), len(ordered) + len(planning)
        for turn, task in enumerate(tasks, start=1):
            units.append(Unit(first, last, None, turn == len(tasks), 1, task))
        return Pass((*ordered, *planning), tuple(units))

    def release_memory(self, keep: int | None = None) -> None:
        for side, solver in self._solvers.items():
            if side != keep:
                solver.release_memory()

    def unit_memory(self, unit: Unit) -> int:
        tag, for_links = unit.task[0], _BYTES_A_LINK * len(self._network.links)
        if tag in self._solvers:
            return self._solvers[tag].unit_memory(unit)
        if tag == SAMPLING:
            return _PLANNING_BYTES + for_links + self._minors.trace_bytes
        return (_SEARCH_BYTES if tag == ISLANDING else _PLANNING_BYTES) + for_links

    def expand(self, unit: Unit, read: ChunkReader) -> Iterator[Output]:
        task = Tagged.unpack(unit.task)
        self.release_memory(keep=task.tag)
        try:
            if task.tag < 0:
                yield from self._take_turn(from_plain(_Turn, unit.task), read)
            elif task.tag == ISLANDING:
                yield from self._islanding.search(SearchTask(*task.inner), read, self._plan.islanding.limits)
            elif task.tag == SAMPLING:
                yield from self._minors.sample(SampleTask(*task.inner))
            elif task.tag == NEXT_MINORS:
                yield from self._minors.refine(RefineTask(*task.inner), read)
            else:
                solver, inner = self._solvers[task.tag], unit._replace(task=task.inner)
                yield from for_network(task.tag, solver.expand(inner, lambda: _unwrapped(read())))
        except HopelessError as error:
            raise BudgetError(f"The bounds can go no further: in the next minor {error}.", "memory") from None

    def _take_turn(self, turn: _Turn, read: ChunkReader) -> Iterator[Output]:
        plan, spent = replace(self._plan, programs={}, figures=turn.figures), turn.states_spent
        if turn.kind == _BEGIN_MINORS:
            yield from _begin_solves(self._minors.next_plan(read(), turn.figures))
            yield Settled(Tally(), 1)  # it is a level even if the minors reduce to nothing
            yield self._minors.first_record
        elif turn.kind == _BEGIN_EXACT:
            assert self._setup.exact
            plan = replace(plan, exact=plan.exact.begun(spent), programs={WHOLE: self._setup.exact})
            yield from (Revision(plan), Settled(turn.settled, 0)) if turn.settled else _begin_solves(plan)
        elif turn.kind == _END_ISLANDING:
            spent += _STATES_A_ROUND
            tally, schedule = self._islanding.combine([*read()], plan.islanding, turn.known, spent)
            yield from (Revision(replace(plan, islanding=schedule)), Settled(tally, 0))
        else:
            exact = plan.exact.paused(spent, turn.settled) if turn.settled else plan.exact
            yield from (Revision(replace(plan, exact=exact)), Settled(turn.known, 0))
            if turn.kind == _BEGIN_ISLANDING:
                yield self._islanding.ranking
            elif turn.kind == _BEGIN_REFINING:  # any counterexamples were lost with their shards
                yield SAMPLING_DUE if any(minor_rounds.errors_in(turn.figures)) else REFINING_DUE

    def describe(self, problem: Problem, chunks: Iterable[Chunk]) -> Iterator[tuple[str, list[str]]]:
        for tag, own in groupby(chunks, key=lambda chunk: chunk.label[0]):
            if tag not in NAMES:
                yield from (islanding_rounds if tag == ISLANDING else minor_rounds).describe(own)
                continue
            program = self._plan.programs.get(tag) or self._setup.exact
            assert program
            for record, legend in frontier.ForwardSolver(program).describe(problem.network, _unwrapped(own)):
                yield record, [f"States of the {NAMES[tag]}.", *legend] if legend else []


def _begin_solves(plan: RoundPlan) -> Iterator[Output]:
    yield Revision(plan)
    for side, program in plan.programs.items():
        yield from for_network(side, frontier.ForwardSolver(program).root())


ENTRY = EngineEntry("sandwich", EVERY_FEATURE, design, opener(Sandwich, SandwichSetup))
