"""Runs the units of a round side by side, and plans the next round when they are done."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from ooc_rel.engines.frontier.engine import Frontier
from ooc_rel.engines.protocol import BlockReader, Engine, HopelessError, Position, Setup
from ooc_rel.engines.sandwich.base import Base
from ooc_rel.engines.sandwich.islands import rounds as islands
from ooc_rel.engines.sandwich.islands.effort import Effort
from ooc_rel.engines.sandwich.minors import Minors, prunes_whole
from ooc_rel.engines.sandwich.sides import ISLANDS, LOWER, NAMES, UPPER, WHOLE, proven, vouched
from ooc_rel.errors import BudgetError
from ooc_rel.model.problem import Problem
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Block, Output, Pass, Revision, Settled, Shard, Unit, with_pauses

# The exact answer is taken up once the rounds have cost this share of it.
SHARE_BEFORE_EXACT = 0.1
_STATES_A_ROUND = 3_000_000  # what planning a round costs, in states
_PASS_STATES = 100_000_000
_PLANNING_BYTES = 100 << 20
_SURVEY_BYTES = 12 << 20
_BYTES_A_LINK = 400
# The kinds of unit that are alone in their pass, beside the sides.
_PLANNING, _BEGINNING_ISLANDS, _ENDING_ISLANDS = -1, -2, -3


def _spent(position: Position) -> int:
    return position.records + _STATES_A_ROUND * position.levels


class Sandwich(Engine):
    """A level is a round. Labels and settings are the frontier engine's, behind the side they belong to."""

    kernels = (
        "ooc_rel.graph.ordering.search",
        "ooc_rel.engines.frontier.tracing",
        "ooc_rel.engines.sandwich.guide",
        "ooc_rel.engines.sandwich.islands.survey",
    )
    has_rounds = True

    def __init__(self, setup: Setup) -> None:
        self._setup, self._base = setup, Base.from_setup(setup["base"])
        self._islands = islands.Islands(self._base)
        self.revise({"minors": None, "programs": []})

    def revise(self, plan: Setup) -> None:
        self._minors = plan["minors"]
        self._effort = Effort(*plan["islands"]) if "islands" in plan else self._islands.first_effort()
        self._sides = {side: Frontier(program) for side, program in plan["programs"]}
        self.roundings = self._setup["roundings"] + max(
            (side.roundings for side in self._sides.values()), default=self._islands.roundings
        )

    def plan_pass(self, shards: Sequence[Shard], position: Position) -> Pass:
        if shards and shards[0].label[0] != ISLANDS:
            return self._plan_minors(shards)
        if shards and shards[0].label[1] == islands.RANKING:
            return Pass(tuple(shards), self._islands.survey_units(shards[0]))
        spent, exact_states = _spent(position), self._setup["exact_states"]
        ends = exact_states is not None and spent >= SHARE_BEFORE_EXACT * exact_states
        if shards:
            kind, detail = _ENDING_ISLANDS, spent
        elif not ends and self._is_turn_of_islands(spent):
            kind, detail = _BEGINNING_ISLANDS, spent
        else:
            kind, detail = _PLANNING, ends
        settings = (kind, detail, position.bounds.as_tally(), dict(position.figures))
        return Pass(tuple(shards), (Unit(0, len(shards), None, True, 1, settings),))

    def _is_turn_of_islands(self, spent: int) -> bool:
        has_no_rival = self._base.is_mostly_terminals and not prunes_whole(self._base, self._setup["width"])
        return spent >= self._effort.due or (has_no_rival and self._effort.due < math.inf)

    def _plan_minors(self, shards: Sequence[Shard]) -> Pass:
        ordered: list[Shard] = []
        units: list[Unit] = []
        for side, frontier in self._sides.items():
            if own := [shard for shard in shards if shard.label[0] == side]:
                plain = [shard._replace(label=shard.label[1:]) for shard in own]
                first, last = len(ordered), len(ordered) + len(own)
                for unit in frontier.plan_states(plain, _PASS_STATES).units:
                    units.append(unit._replace(first=first, last=last, settings=(side, *unit.settings)))
                ordered += own
        return Pass(tuple(ordered), tuple(units))

    def release_memory(self) -> None:
        for frontier in self._sides.values():
            frontier.release_memory()

    def ends_level(self, shards: Sequence[Shard], position: Position) -> bool:
        return not shards

    def unit_memory(self, unit: Unit) -> int:
        if (kind := unit.settings[0]) in self._sides:
            return self._sides[kind].unit_memory(unit)
        return (_SURVEY_BYTES if kind == ISLANDS else _PLANNING_BYTES) + _BYTES_A_LINK * len(self._base.links)

    def expand(self, unit: Unit, read: BlockReader) -> Iterator[Output]:
        kind, *settings = unit.settings
        for side, frontier in self._sides.items():
            if side != kind:
                frontier.release_memory()
        if kind in self._sides:
            return vouched(kind, self._sides[kind].expand(unit._replace(settings=tuple(settings)), read))
        if kind == ISLANDS:
            return self._survey(read, *settings)
        detail, known, figures = settings[0], Tally(*settings[1]), settings[2]
        if kind == _BEGINNING_ISLANDS:
            return self._begin_islands(known, figures)
        if kind == _ENDING_ISLANDS:
            return self._end_islands(read, detail, known, figures)
        return self._begin_minors(detail, known, figures)

    def _begin_minors(self, ends: bool, known: Tally, figures: dict[str, float]) -> Iterator[Output]:
        from ooc_rel.engines.sandwich.rounds import RoundPlanner

        minors = Minors.from_plan(self._minors) if self._minors else Minors.first(self._base)
        planner = RoundPlanner(self._base, minors, known, figures)
        try:
            if not ends:
                yield from with_pauses(planner.plan(self._setup["width"]))
        except HopelessError as error:
            raise BudgetError(f"The bounds can go no further: in the next minor {error}.", "memory") from None
        programs = {WHOLE: self._setup["exact"]} if ends else planner.programs
        yield Revision({"minors": minors.to_plan(), "programs": [*programs.items()], "islands": self._effort})
        for side, program in programs.items():
            yield from vouched(side, Frontier(program).root())
        for side in (UPPER, LOWER):
            if side not in programs and WHOLE not in programs:  # it stands where it stood
                carried = {name: figure for name, figure in figures.items() if name.endswith(str(side))}
                yield Settled(proven(side, known), 0, carried)

    def _keeping_minors(self, effort: Effort, tally: Tally, figures: dict[str, float]) -> Iterator[Output]:
        yield Revision({"minors": self._minors, "programs": [], "islands": effort})
        yield Settled(tally, 0, figures)

    def _begin_islands(self, known: Tally, figures: dict[str, float]) -> Iterator[Output]:
        yield from self._keeping_minors(self._effort, known, figures)
        yield self._islands.ranking

    def _survey(self, read: BlockReader, turn: int, count: int) -> Iterator[Output]:
        (ranking,) = read()
        findings, branches = yield from with_pauses(self._islands.survey(ranking, self._effort, turn, count))
        yield findings
        yield Settled(Tally(), branches)

    def _end_islands(
        self, read: BlockReader, spent: int, known: Tally, figures: dict[str, float]
    ) -> Iterator[Output]:
        spent += _STATES_A_ROUND  # this one
        tally, effort = yield from with_pauses(self._islands.conclude([*read()], self._effort, known, spent))
        yield from self._keeping_minors(effort, tally, figures)

    def describe(self, problem: Problem, blocks: Iterable[Block]) -> Iterator[tuple[str, list[str]]]:
        for side, own in groupby(blocks, key=lambda block: block.label[0]):
            if side == ISLANDS:
                yield from islands.describe(own)
                continue
            inner = (block._replace(label=block.label[1:]) for block in own)
            for record, legend in self._sides[side].describe(problem, inner):
                yield record, [f"States of the {NAMES[side]}.", *legend] if legend else []
