"""Runs the units of a round side by side, and plans the next round when they are done."""

import math
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from ooc_rel import frontier
from ooc_rel.engines.protocol import EVERY_FEATURE, EngineEntry, RoundsEngine
from ooc_rel.engines.sandwich.design import SandwichSetup, design
from ooc_rel.engines.sandwich.islands import method as islands
from ooc_rel.engines.sandwich.islands.effort import Effort
from ooc_rel.engines.sandwich.minors.pair import Minors, prunes_whole
from ooc_rel.engines.sandwich.sides import (
    ISLANDS,
    LOWER,
    NAMES,
    UPPER,
    WHOLE,
    SolveCost,
    for_network,
    proven,
)
from ooc_rel.engines.sandwich.tuning import TUNING
from ooc_rel.errors import BudgetError, HopelessError
from ooc_rel.graph.ordering.pieces import ORDERING_KERNELS
from ooc_rel.model.plain import Plain
from ooc_rel.model.problem import Problem
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import (
    Chunk,
    ChunkReader,
    Figures,
    Output,
    PackedTask,
    Pass,
    Position,
    Revision,
    Settled,
    Shard,
    Tagged,
    Unit,
)

_STATES_A_ROUND = 3_000_000  # what planning a round costs, in states
_PASS_STATES = 100_000_000  # some seconds, which a kill may lose
# What is set aside for planning with its trace, for a survey, and by either for each link.
_PLANNING_BYTES = 100 << 20
_SURVEY_BYTES = 12 << 20
_BYTES_A_LINK = 400
# The kinds of task that revise the round. Any other task is `Tagged` with its side.
_BEGIN_MINORS, _BEGIN_ISLANDS, _END_ISLANDS = -1, -2, -3


class _BeginMinors(NamedTuple):
    kind: int
    takes_up_exact: bool
    known: Tally
    figures: Figures


class _TurnOfIslands(NamedTuple):
    kind: int
    states_spent: int
    known: Tally
    figures: Figures


def _unpack(task: PackedTask) -> _BeginMinors | _TurnOfIslands | Tagged:
    if task[0] >= 0:
        return Tagged.unpack(task)
    kind, detail, known, figures = task
    return (_BeginMinors if kind == _BEGIN_MINORS else _TurnOfIslands)(kind, detail, Tally(*known), figures)


@dataclass(frozen=True)
class _RoundPlan:
    """What this round solves, by side, and where both methods stand."""

    programs: dict[int, frontier.Program]
    minors: Minors | None
    effort: Effort

    def to_plain(self) -> Plain:
        programs = [(side, program.to_plain()) for side, program in self.programs.items()]
        return {
            "programs": programs,
            "minors": self.minors and self.minors.to_plain(),
            "islands": self.effort,
        }

    @classmethod
    def from_plain(cls, plain: Plain, first_effort: Effort) -> "_RoundPlan":
        return cls(
            {side: frontier.Program.from_plain(program) for side, program in plain["programs"]},
            Minors.from_plain(plain["minors"]) if plain["minors"] else None,
            Effort(*plain.get("islands", first_effort)),  # format 1 has no islands
        )


class Sandwich(RoundsEngine):
    """A record is a state of a minor, or a branch of a survey. Labels are `Tagged` with their side."""

    def __init__(self, setup: SandwichSetup) -> None:
        self._setup, self._network = setup, setup.network
        self._islands = islands.Islands(setup.network)
        self._first_effort = self._islands.first_effort()
        self._take_up(_RoundPlan({}, None, self._first_effort))
        self.kernels = (
            "ooc_rel.engines.sandwich.minors.sampler",
            "ooc_rel.engines.sandwich.islands.survey",
            *ORDERING_KERNELS,
            *frontier.kernels_for(setup.network.directed),
            *frontier.kernels_for(directed=False),  # a directed minor may reduce to an undirected one
        )

    def _take_up(self, plan: _RoundPlan) -> None:
        self._plan = plan
        self._solvers = {side: frontier.ForwardSolver(program) for side, program in plan.programs.items()}
        own = (program.roundings for program in plan.programs.values())
        self.roundings = self._setup.roundings + max(own, default=self._islands.roundings)

    def revise(self, plan: Plain) -> None:
        self._take_up(_RoundPlan.from_plain(plan, self._first_effort))

    def plan_pass(self, shards: Sequence[Shard], position: Position) -> Pass:
        if shards and Tagged.unpack(shards[0].label).tag != ISLANDS:
            return self._plan_solves(shards)
        if shards and shards[0].label == islands.RANKING:
            return Pass(tuple(shards), self._islands.survey_units(shards[0]))
        spent, exact_states = position.records + _STATES_A_ROUND * position.levels, self._setup.exact_states
        is_exact_due = exact_states is not None and spent >= TUNING.share_before_exact * exact_states
        known, figures = position.bounds.as_tally(), dict(position.figures)
        if shards or (not is_exact_due and self._is_turn_of_islands(spent)):
            kind = _END_ISLANDS if shards else _BEGIN_ISLANDS
            return Pass.of_one_unit(shards, _TurnOfIslands(kind, spent, known, figures))
        return Pass.of_one_unit((), _BeginMinors(_BEGIN_MINORS, is_exact_due, known, figures))

    def _is_turn_of_islands(self, states_spent: int) -> bool:
        network, due = self._network, self._plan.effort.due
        has_no_rival = network.is_mostly_terminals and not prunes_whole(network, self._setup.width)
        return states_spent >= due or (has_no_rival and due < math.inf)

    def _plan_solves(self, shards: Sequence[Shard]) -> Pass:
        ordered: list[Shard] = []
        units: list[Unit] = []
        for side, solver in self._solvers.items():
            if own := [shard for shard in shards if Tagged.unpack(shard.label).tag == side]:
                unwrapped = [shard._replace(label=Tagged.unpack(shard.label).inner) for shard in own]
                first, last = len(ordered), len(ordered) + len(own)
                for unit in solver.plan_pass(unwrapped, _PASS_STATES).units:
                    units.append(unit._replace(first=first, last=last, task=Tagged(side, unit.task).pack()))
                ordered += own
        return Pass(tuple(ordered), tuple(units))

    def release_memory(self, keep: int | None = None) -> None:
        for side, solver in self._solvers.items():
            if side != keep:
                solver.release_memory()

    def ends_level(self, shards: Sequence[Shard], position: Position) -> bool:
        return not shards

    def unit_memory(self, unit: Unit) -> int:
        task, for_links = _unpack(unit.task), _BYTES_A_LINK * len(self._network.links)
        if not isinstance(task, Tagged):
            return _PLANNING_BYTES + for_links
        return _SURVEY_BYTES + for_links if task.tag == ISLANDS else self._solvers[task.tag].unit_memory

    def expand(self, unit: Unit, read: ChunkReader) -> Iterator[Output]:
        task = _unpack(unit.task)
        self.release_memory(keep=task.tag if isinstance(task, Tagged) else None)
        if isinstance(task, _BeginMinors):
            return self._begin_minors(task)
        if isinstance(task, _TurnOfIslands):
            return self._begin_islands(task) if task.kind == _BEGIN_ISLANDS else self._end_islands(task, read)
        if task.tag == ISLANDS:
            return self._survey(islands.SurveyTask(*task.inner), read)
        return for_network(task.tag, self._solvers[task.tag].expand(unit._replace(task=task.inner), read))

    def _begin_minors(self, task: _BeginMinors) -> Iterator[Output]:
        from ooc_rel.engines.sandwich.minors.planning import RoundPlanner

        minors = deepcopy(self._plan.minors) or Minors.first(self._network)  # a unit changes nothing
        costs = [SolveCost.from_figures(task.figures, side) for side in (UPPER, LOWER, WHOLE)]
        if task.takes_up_exact and self._setup.exact:
            programs = {WHOLE: self._setup.exact}
        else:
            planner = RoundPlanner(self._network, minors, task.known, costs)
            try:
                programs = planner.plan(self._setup.width)
            except HopelessError as error:
                raise BudgetError(
                    f"The bounds can go no further: in the next minor {error}.", "memory"
                ) from None
        yield Revision(replace(self._plan, programs=programs, minors=minors))
        for side, program in programs.items():
            yield from for_network(side, frontier.ForwardSolver(program).root())
        for side in (UPPER, LOWER):
            if side not in programs and WHOLE not in programs:  # its last result stands
                yield Settled(proven(side, task.known), 0, costs[side].as_figures(side))

    def _begin_islands(self, task: _TurnOfIslands) -> Iterator[Output]:
        yield Revision(replace(self._plan, programs={}))
        yield Settled(task.known, 0, task.figures)
        yield self._islands.ranking

    def _survey(self, task: islands.SurveyTask, read: ChunkReader) -> Iterator[Output]:
        (ranking,) = read()
        result, branches = self._islands.survey(ranking, self._plan.effort, task)
        yield result
        yield Settled(Tally(), branches)

    def _end_islands(self, task: _TurnOfIslands, read: ChunkReader) -> Iterator[Output]:
        spent = task.states_spent + _STATES_A_ROUND  # with this one
        tally, effort = self._islands.conclude([*read()], self._plan.effort, task.known, spent)
        yield Revision(replace(self._plan, programs={}, effort=effort))
        yield Settled(tally, 0, task.figures)

    def describe(self, problem: Problem, chunks: Iterable[Chunk]) -> Iterator[tuple[str, list[str]]]:
        for side, own in groupby(chunks, key=lambda chunk: Tagged.unpack(chunk.label).tag):
            if side == ISLANDS:
                yield from islands.describe(own)
                continue
            unwrapped = (chunk._replace(label=Tagged.unpack(chunk.label).inner) for chunk in own)
            for record, legend in self._solvers[side].describe(problem.network, unwrapped):
                yield record, [f"States of the {NAMES[side]}.", *legend] if legend else []


ENTRY = EngineEntry(
    "sandwich", EVERY_FEATURE, design, lambda setup: Sandwich(SandwichSetup.from_plain(setup))
)
