"""The frame for engines that work in memory, a round at a time, and store only what to try next."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import NamedTuple

from ooc_rel.engines.minsets.background import in_background
from ooc_rel.engines.protocol import BlockReader, Engine, Position, Setup
from ooc_rel.model.problem import Problem
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Block, Output, Pass, Revision, Settled, Shard, Unit, with_pauses


class Round(NamedTuple):
    """`tally` accounts for all the mass."""

    tally: Tally
    records: int
    next_limits: Setup


class RoundEngine(Engine):
    """A level is a round, and a single unit. The setup holds the `problem` and the first round's `limits`."""

    has_rounds = True

    def __init__(self, setup: Setup) -> None:
        self.problem, self.limits = Problem.from_plain(setup["problem"]), setup["limits"]

    def solve_round(self, known: Tally) -> Generator[None, None, Round]:
        """Yields several times a second, to allow cancelling."""
        raise NotImplementedError

    def revise(self, plan: Setup) -> None:
        self.limits = plan

    def plan_pass(self, shards: Sequence[Shard], position: Position) -> Pass:
        return Pass((), (Unit(0, 0, None, True, 1, position.bounds.as_tally()),))

    def ends_level(self, shards: Sequence[Shard], position: Position) -> bool:
        return True

    def expand(self, unit: Unit, read: BlockReader) -> Iterator[Output]:
        steps = in_background(self.solve_round(Tally(*unit.settings)))
        tally, records, next_limits = yield from with_pauses(steps)
        yield Revision(next_limits)
        yield Settled(tally, records)

    def describe(self, problem: Problem, blocks: Iterable[Block]) -> Iterator[tuple[str, list[str]]]:
        yield f"# no records are stored; the limits of the next round are {self.limits}", []
