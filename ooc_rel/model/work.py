"""What engines, the level loop and the store say to each other.

A level is one or more passes. A pass is a list of units. A unit turns blocks of records into new
blocks, which the store gathers in shards.
"""

from collections.abc import Generator, Mapping
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

from ooc_rel.model.tally import Tally

Label = tuple[int, ...]
T = TypeVar("T")


class Block(NamedTuple):
    """Packed records. `label` and `part` mean what the engine says; a shard has one label, many parts."""

    label: Label
    part: int
    records: int
    payload: bytes | memoryview


class Shard(NamedTuple):
    """One level file, as the checkpoint knows it. `pending` is the tally of its records."""

    name: str
    size: int
    index_offset: int
    index_checksum: int
    label: Label
    records: int
    pending: Tally


class Unit(NamedTuple):
    """Expand `part` (None: everything) of the pass's shards `first` to `last`, the latter excluded.

    Units take effect in order. One that `retires` leaves no shard before `last` needed any longer.
    An output shard is closed once it holds `shard_records`. `settings` are the engine's own.
    """

    first: int
    last: int
    part: int | None
    retires: bool
    shard_records: int
    settings: tuple[Any, ...]


class Pass(NamedTuple):
    """Pending shards that are not among `shards` are carried along untouched."""

    shards: tuple[Shard, ...]
    units: tuple[Unit, ...]


class Pending(NamedTuple):
    """A unit's output: records still to be expanded, and their tally."""

    block: Block
    tally: Tally


class Settled(NamedTuple):
    """A unit's output: mass decided for good, and the number of records expanded on the way.

    `figures` are whatever else the engine wants summed over its units.
    """

    tally: Tally
    expanded: int
    figures: Mapping[str, float] = {}


class Revision(NamedTuple):
    """A unit's output: a new round begins, in which the unit's other output accounts for all the mass.

    `plan` is plain data that the engine gets back, also after a restart. The unit is alone in its pass.
    """

    plan: dict[str, Any]


Output = Pending | Settled | Revision

PAUSE = Settled(Tally(), 0)  # only a chance to be cancelled


def with_pauses(steps: Generator[None, None, T]) -> Generator[Settled, None, T]:
    """The result of a generator that yields only to allow cancelling, as a unit's output."""
    with closing(steps):
        try:
            while True:
                next(steps)
                yield PAUSE
        except StopIteration as stop:
            return stop.value
