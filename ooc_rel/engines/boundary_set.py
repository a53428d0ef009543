"""Herrmann's OBDD-H, OMDD-H and OBDD-A: one exact run of the frontier library over the whole network."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial

from ooc_rel import frontier
from ooc_rel.engines.exact_planning import exact_order, program_for, search_seconds
from ooc_rel.engines.protocol import EVERY_FEATURE, Design, Engine, EngineEntry, opener
from ooc_rel.model.cost import RemainingWork
from ooc_rel.model.outputs import Output
from ooc_rel.model.problem import Feature, Problem
from ooc_rel.model.settings import Settings
from ooc_rel.model.work import Chunk, ChunkReader, Pass, Position, Shard, Unit

_LONG_COST = 2e9  # of an order: some seconds of work, beside which an estimate costs little


def design_of(whole: frontier.OrderedProblem, program: frontier.Program) -> Design:
    return Design(program, cache(partial(frontier.estimate, program)), whole.cost > _LONG_COST)


def _design(problem: Problem, settings: Settings, by_node: bool | None) -> Design:
    whole = exact_order(problem, search_seconds(settings))
    return design_of(whole, program_for(whole, by_node))


class BoundarySet(Engine):
    """A record is a state of the boundary set. A stored level covers many levels of Herrmann's diagram."""

    def __init__(self, program: frontier.Program) -> None:
        self._solver = frontier.ForwardSolver(program)
        self.kernels, self.roundings = self._solver.kernels, program.roundings

    def plan_pass(self, shards: Sequence[Shard], position: Position) -> Pass:
        return self._solver.plan_pass(shards, self._solver.states_due(position))

    def ends_level(self, shards: Sequence[Shard], position: Position) -> bool:
        return self._solver.ends_level(shards, position)

    def remaining_work(self, shards: Sequence[Shard], position: Position) -> RemainingWork | None:
        return self._solver.remaining_work(shards, position.records)

    def unit_memory(self, unit: Unit) -> int:
        return self._solver.unit_memory(unit)

    def expand(self, unit: Unit, read: ChunkReader) -> Iterator[Output]:
        return self._solver.expand(unit, read)

    def release_memory(self) -> None:
        self._solver.release_memory()

    def describe(self, problem: Problem, chunks: Iterable[Chunk]) -> Iterator[tuple[str, list[str]]]:
        return self._solver.describe(problem.network, chunks)


_OPEN = opener(BoundarySet, frontier.Program)
_UNDIRECTED = EVERY_FEATURE - {Feature.DIRECTED}
OBDD_H = EngineEntry("obdd-h", _UNDIRECTED, partial(_design, by_node=False), _OPEN)
OMDD_H = EngineEntry("omdd-h", _UNDIRECTED, partial(_design, by_node=True), _OPEN)
OBDD_A = EngineEntry("obdd-a", EVERY_FEATURE, partial(_design, by_node=None), _OPEN)
ENTRIES = OBDD_H, OMDD_H, OBDD_A
