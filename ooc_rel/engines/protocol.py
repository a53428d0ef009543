"""What the level loop asks of an engine."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from ooc_rel.model.bounds import Bounds
from ooc_rel.model.problem import Problem
from ooc_rel.model.work import Block, Label, Output, Pass, Shard, Unit

# Plain data, stored with the job: all that an engine needs to take the work up again.
Setup = dict[str, Any]


class BlockReader(Protocol):
    def __call__(self, wanted: Callable[[Label], bool] = ..., /) -> Iterable[Block]:
        """A unit's input, or that of its shards with a `wanted` label. May be called again."""


class HopelessError(Exception):
    """The problem is of a kind that the engine takes, but far too large for it. The message says how."""


class Estimate(NamedTuple):
    """The expected cost of an exact answer. None where nothing honest can be said."""

    width: int | None = None
    records: float | None = None
    disk_bytes: float | None = None
    cpu_seconds: float | None = None


class Design(NamedTuple):
    """An engine's preparation for one problem. Estimating may take a moment, so it waits until asked."""

    setup: Setup
    estimate: Callable[[], Estimate] = Estimate
    is_long: bool = False  # enough so that the estimate is worth making for a forecast


class Position(NamedTuple):
    """How far the job has come: whole levels, records expanded in all, and those in the current level.

    `figures` are the sums since the last revision.
    """

    levels: int
    records: int
    level_records: int
    bounds: Bounds
    figures: Mapping[str, float]


class Engine(Protocol):
    """Moves probability mass from undecided to cut or connected. Built from a `Setup` and a revision."""

    # The modules whose `warm_up` functions load the engine's kernels.
    kernels: tuple[str, ...] = ()
    # Whether the job goes on, with a revision, when no records are pending.
    has_rounds: bool = False
    # If not, its tallies mean nothing, and it works for its figures until no records are left.
    proves_bounds: bool = True
    # Zstandard's. Below 0 it skips entropy coding, which gains little on doubles.
    compression_level: int = -1
    # The most roundings between the input probabilities and any figure in a tally.
    roundings: int

    def revise(self, plan: Setup) -> None:
        """Take up the round that a `Revision` began."""
        return

    def release_memory(self) -> None:
        """Let go of whatever is kept from unit to unit for speed."""
        return

    def plan_pass(self, shards: Sequence[Shard], position: Position) -> Pass:
        """The next pass over the pending shards; with no shards, the first of the job or of a round.

        It depends on nothing else, so that workers, budgets and interruptions cannot change the answer.
        """

    def ends_level(self, shards: Sequence[Shard], position: Position) -> bool:
        """Whether the pass that left these shards completes a level."""

    def unit_memory(self, unit: Unit) -> int:
        """The bytes that `expand` needs."""

    def expand(self, unit: Unit, read: BlockReader) -> Iterator[Output]:
        """Do one unit: a pure function that yields several times a second, so that it can be cancelled.

        A block's payload may be overwritten once the next item is asked for.
        """

    def describe(self, problem: Problem, blocks: Iterable[Block]) -> Iterator[tuple[str, list[str]]]:
        """Each record in the notation of the engine's paper, with any lines of legend that it needs first."""
