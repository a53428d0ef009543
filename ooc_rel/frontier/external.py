"""External-memory hashing of a level: how its states are cut into buckets, and how far a pass takes each.

A state's bucket is a hash of a few slots, its key. Equal states therefore meet, and since the steps of the
pass leave those slots untouched, most states that these steps make equal meet too. The rest merge at the next
read.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ooc_rel.errors import ForeignStatesError
from ooc_rel.frontier.program import LINK_CODES, Program
from ooc_rel.frontier.splits import ANY_SPAN, SlotOrder, Split
from ooc_rel.frontier.tuning import IN_MEMORY_SHARE, TUNING, table_rows
from ooc_rel.model.work import Chunk, Label

if TYPE_CHECKING:
    from ooc_rel.frontier.table.keys import Key
    from ooc_rel.frontier.table.workspace import Workspace

Chunks = Callable[[], Iterable[Chunk]]

_USUAL_BUCKET_SHARE = 0.18  # of a table; buckets grow beyond it only to keep their chunks long
_KEYS_A_SLOT = 2.5  # how much one more key slot multiplies the distinct keys
KEY_HALVINGS = 3  # of a bucket; what still overflows then has one common key
_MOST_UNTOUCHED_SLOTS = 40  # more add time to the hash, and no evenness


class Bucketing(NamedTuple):
    """How a run cuts its levels into buckets. Shares are of a hash table's capacity."""

    sub_buckets: int  # that a key must tell apart; more even the buckets out, but part more equal states
    # Key slots are compared only with those so near in the order of their next use. Far ones tend to lie on
    # either side of the links being decided, which often join them: that changes the key, and makes a copy.
    span: int
    chunk_rows: int  # shorter chunks cost more in calls than in states, and longer ones mean fewer units
    fullest_bucket: float  # beyond it too many overflow
    fullest_level: float  # that is not cut up

    def level_rows(self, program: Program) -> int:
        return int(self.fullest_level * table_rows(program))

    def buckets(self, rows: float, capacity: int) -> int:
        """The number of buckets for a level of so many states, and tables of this `capacity`."""
        wanted = min(rows / (_USUAL_BUCKET_SHARE * capacity), max((rows / self.chunk_rows) ** 0.5, 2))
        wanted = max(wanted, rows / (self.fullest_bucket * capacity))
        return min(2 * int(wanted / 2 + 1), TUNING.most_buckets)  # even, for two workers


# One core with one table is about as fast as two with level files, so a level stays whole while it can.
IN_SUB_BUCKETS = Bucketing(sub_buckets=32, span=5, chunk_rows=8000, fullest_bucket=0.85, fullest_level=0.99)
# A beam must weigh a whole bucket at once, and so must the backward pass.
WHOLE_BUCKETS = Bucketing(
    sub_buckets=1, span=ANY_SPAN, chunk_rows=2000, fullest_bucket=0.35, fullest_level=IN_MEMORY_SHARE
)
# A pruned level hovers near one size for long, and a few uneven buckets are slower than one table.
WITH_A_BEAM = WHOLE_BUCKETS._replace(fullest_level=0.9)


class Window(NamedTuple):
    """The steps from `start` to `stop` through which one pass takes a level, and the level's `buckets`.

    A shard's label is its window, followed by the checksum of its program.
    """

    start: int
    stop: int
    buckets: int

    @classmethod
    def of(cls, label: Label) -> "Window":
        return cls(*label[:3])


def check_program(label: Label, program: Program) -> None:
    """Refuses a shard whose checksum is another program's, since its states would be misread in silence."""
    if label[3:] not in ((), (program.checksum,)):
        raise ForeignStatesError("the stored states were made by another sequence of operations")


def slots_by_next_use(program: Program, start: int, stop: int) -> SlotOrder:
    """The slots in use before step `start`, by their next use, and how many stay untouched until `stop`."""
    first = program.first_operation(start)
    boundary = program.boundary_set(start)
    coming = program.operations[first : boundary["until"].max(initial=first)]
    links = np.flatnonzero(np.isin(coming["code"], LINK_CODES))[::-1]
    next_use = np.full(program.slots, len(coming))
    for operand in ("slot", "head", "guard"):
        np.minimum.at(next_use, coming[operand][links], links)
    slots = boundary["slot"][np.argsort(-next_use[boundary["slot"]], kind="stable")].astype(np.int64)
    is_untouched = first + next_use[slots] >= program.first_operation(stop)
    untouched = slots[is_untouched][:_MOST_UNTOUCHED_SLOTS]
    return SlotOrder(np.append(untouched, slots[~is_untouched]), len(untouched))


def _key_length(buckets: int) -> int:
    return int(np.ceil(np.log(buckets) / np.log(_KEYS_A_SLOT))) + TUNING.key_margin


def key_of(workspace: "Workspace", window: Window, bucketing: Bucketing) -> "Key":
    """The slots whose hash picks a state's bucket. If too few stay untouched, the whole state is hashed."""
    slots, untouched = slots_by_next_use(workspace.program, window.start, window.stop)
    has_enough = untouched >= _key_length(window.buckets) and window.buckets > 1
    length = min(_key_length(window.buckets * bucketing.sub_buckets), untouched) if has_enough else 0
    return workspace.key(slots[:length], bucketing.span)


def external_window(program: Program, start: int, rows: float, bucketing: Bucketing) -> Window:
    """The window for about so many states that stand before step `start`, in two buckets or more."""
    steps, capacity = program.steps, table_rows(program)
    if start == len(steps):
        return Window(start, start, 1)
    buckets = bucketing.buckets(rows, capacity)
    stops = [start + 1]
    while (stop := stops[-1] + 1) <= len(steps):
        is_short = steps["decisions"][start:stop].sum() <= TUNING.window_decisions
        if not is_short or slots_by_next_use(program, start, stop).untouched < _key_length(buckets):
            break
        stops.append(stop)
    level_ends = (stop for stop in stops if steps["may_end_level"][stop - 1])
    return Window(start, max(level_ends, default=stops[-1]), buckets)


class BucketLoader:
    """Loads a stored bucket into a workspace: whole, or in halves of halves where a table overflows.

    Iterating loads each split in turn, and says whether it fitted.
    """

    def __init__(self, workspace: "Workspace", chunks: Chunks, window: Window) -> None:
        self._workspace, self._chunks, self._window = workspace, chunks, window
        self._splits_by = workspace.split_key(slots_by_next_use(workspace.program, *window[:2]), KEY_HALVINGS)
        self._waiting = [Split()]

    def __iter__(self) -> Iterator[bool]:
        while self._waiting:
            self._split = self._waiting.pop()
            yield self.load()

    def load(self) -> bool:
        """Put the workspace at the start of the present split."""
        workspace, split = self._workspace, self._split
        expected_rows = int(_USUAL_BUCKET_SHARE * table_rows(workspace.program))
        workspace.begin(self._window.start, expected_rows, self._window.buckets * split.among, share=0.0)
        return all(workspace.load(chunk.payload, self._splits_by, split) for chunk in self._chunks())

    def halve(self) -> None:
        """Gives up the present split. Its two halves come next."""
        self._waiting += self._split.halves()
