"""Runs the frontier programs of a round side by side, and plans the next round when they are done."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from ooc_rel.engines.frontier.engine import Frontier
from ooc_rel.engines.protocol import BlockReader, Engine, HopelessError, Position, Setup
from ooc_rel.engines.sandwich.base import Base
from ooc_rel.engines.sandwich.minors import Minors
from ooc_rel.engines.sandwich.sides import LOWER, NAMES, UPPER, WHOLE, proven
from ooc_rel.errors import BudgetError
from ooc_rel.model.problem import Problem
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Block, Output, Pass, Pending, Revision, Settled, Shard, Unit

# The exact answer is taken up once the rounds have cost this share of it.
SHARE_BEFORE_EXACT = 0.1
_STATES_A_ROUND = 3_000_000  # what planning a round costs, in states
_PASS_STATES = 100_000_000
_PLANNING_BYTES = 100 << 20
_PLANNING_BYTES_A_LINK = 400
_PLANNING = -1


def _vouched(side: int, outputs: Iterable[Pending | Settled]) -> Iterator[Output]:
    for output in outputs:
        if isinstance(output, Pending):
            yield Pending(
                output.block._replace(label=(side, *output.block.label)), proven(side, output.tally)
            )
        else:
            figures = {
                f"{name} {side}": figure
                for name, figure in {**output.figures, "states": output.expanded}.items()
            }
            yield Settled(proven(side, output.tally), output.expanded, figures)


class Sandwich(Engine):
    """A level is a round. Labels and settings are the frontier engine's, behind the side they belong to."""

    kernels = (
        "ooc_rel.graph.ordering.search",
        "ooc_rel.engines.frontier.tracing",
        "ooc_rel.engines.sandwich.guide",
    )
    has_rounds = True

    def __init__(self, setup: Setup) -> None:
        self._setup, self._base = setup, Base.from_setup(setup["base"])
        self.revise({"minors": None, "programs": []})

    def revise(self, plan: Setup) -> None:
        self._minors = plan["minors"]
        self._sides = {side: Frontier(program) for side, program in plan["programs"]}
        self.roundings = self._setup["roundings"] + max(
            (side.roundings for side in self._sides.values()), default=0
        )

    def plan_pass(self, shards: Sequence[Shard], position: Position) -> Pass:
        if not shards:
            spent = position.records + _STATES_A_ROUND * position.levels
            exact_states = self._setup["exact_states"]
            ends = exact_states is not None and spent >= SHARE_BEFORE_EXACT * exact_states
            known = position.bounds.as_tally()
            return Pass((), (Unit(0, 0, None, True, 1, (_PLANNING, ends, known, dict(position.figures))),))
        ordered: list[Shard] = []
        units: list[Unit] = []
        for side, frontier in self._sides.items():
            if own := [shard for shard in shards if shard.label[0] == side]:
                inner = frontier.plan_states(
                    [shard._replace(label=shard.label[1:]) for shard in own], _PASS_STATES
                )
                first, last = len(ordered), len(ordered) + len(own)
                units += [
                    unit._replace(first=first, last=last, settings=(side, *unit.settings))
                    for unit in inner.units
                ]
                ordered += own
        return Pass(tuple(ordered), tuple(units))

    def release_memory(self) -> None:
        for frontier in self._sides.values():
            frontier.release_memory()

    def ends_level(self, shards: Sequence[Shard], position: Position) -> bool:
        return not shards

    def unit_memory(self, unit: Unit) -> int:
        if unit.settings[0] == _PLANNING:
            return _PLANNING_BYTES + _PLANNING_BYTES_A_LINK * len(self._base.links)
        return self._sides[unit.settings[0]].unit_memory(unit)

    def expand(self, unit: Unit, read: BlockReader) -> Iterator[Output]:
        side, *settings = unit.settings
        for other, frontier in self._sides.items():
            if other != side:
                frontier.release_memory()
        if side == _PLANNING:
            return self._begin_round(*settings)
        return _vouched(side, self._sides[side].expand(unit._replace(settings=tuple(settings)), read))

    def _begin_round(
        self, ends: bool, bounds: Sequence[float], figures: dict[str, float]
    ) -> Iterator[Output]:
        from ooc_rel.engines.sandwich.rounds import RoundPlanner

        known = Tally(*bounds)
        minors = Minors.from_plan(self._minors) if self._minors else Minors.first(self._base)
        planner = RoundPlanner(self._base, minors, known, figures)
        try:
            for _ in () if ends else planner.plan(self._setup["width"]):
                yield Settled(Tally(), 0)
        except HopelessError as error:
            raise BudgetError(f"The bounds can go no further: in the next minor {error}.", "memory") from None
        programs = {WHOLE: self._setup["exact"]} if ends else planner.programs
        yield Revision({"minors": minors.to_plan(), "programs": list(programs.items())})
        for side, program in programs.items():
            yield from _vouched(side, Frontier(program).root())
        for side in (UPPER, LOWER):
            if side not in programs and WHOLE not in programs:  # it stands where it stood
                carried = {name: figure for name, figure in figures.items() if name.endswith(str(side))}
                yield Settled(proven(side, known), 0, carried)

    def describe(self, problem: Problem, blocks: Iterable[Block]) -> Iterator[tuple[str, list[str]]]:
        for side, own in groupby(blocks, key=lambda block: block.label[0]):
            inner = (block._replace(label=block.label[1:]) for block in own)
            for record, legend in self._sides[side].describe(problem, inner):
                yield record, [f"States of the {NAMES[side]}.", *legend] if legend else []
