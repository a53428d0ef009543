"""The memory in which a program runs, and the Python side of its kernels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.frontier.program import Program
from ooc_rel.frontier.splits import ANY_SPAN, SlotOrder, Split
from ooc_rel.frontier.table import bins, merging, stepping
from ooc_rel.frontier.table.batch import BATCH_PARENTS, EMPTY_PROGRAM, new_batch
from ooc_rel.frontier.table.keys import Key, SplitKey
from ooc_rel.frontier.table.spec import Spec
from ooc_rel.frontier.table.stepping import Trace
from ooc_rel.frontier.tuning import table_rows
from ooc_rel.machine.pages import large_zeros
from ooc_rel.model.outputs import Pending
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Chunk, Label

_NO_SLOTS = np.zeros(0, np.int64)
NO_LIMIT = 1 << 62
_WHOLE_BUCKET = Split()
_CHUNK_BYTES = 1 << 20  # a longer chunk compresses no better, and falls out of the cache
UNTRACED = Trace(np.zeros(0, np.int64), np.zeros((0, 2), np.int32), np.zeros(0), np.zeros((0, 0), np.uint64))
_BEAM_MARGIN = 3  # over an even share: the heavy states are not spread evenly over the buckets


class Totals(NamedTuple):
    cut: float
    connected: float
    dropped: float
    expanded: int


def new_trace(capacity: int, words: int) -> Trace:
    shapes = ((capacity, 2), np.int32), ((capacity,), float), ((capacity, words), np.uint64)
    return Trace(UNTRACED.starts, *(large_zeros(shape, kind) for shape, kind in shapes))


class Workspace:
    """Holds the states that stand before `step`. With no spec it can take no step."""

    def __init__(self, program: Program, spec: Spec | None, rows: int = 0) -> None:
        self.program, self.batch = program, new_batch(program)
        self._tables = merging.new_tables(rows or table_rows(program), program.words)
        self._progress = np.zeros(1, stepping.PROGRESS)
        address, is_idempotent = (spec.apply.address(), spec.links_are_idempotent) if spec else (0, False)
        floors = program.floor * program.scales
        self._code = stepping.Code(program.operations, program.steps, floors, address, is_idempotent)
        self._fields_are_labels = bool(spec and spec.fields_are_labels)

    @property
    def step(self) -> int:
        return self._progress["step"].item()

    @property
    def expanded(self) -> int:
        return self._progress["expanded"].item()

    @property
    def table(self) -> merging.Table:
        return self._tables[self._progress["table"].item()]

    @property
    def rows(self) -> int:
        return self.table.counts["rows"].item()

    @property
    def states(self) -> Array:
        return self.table.rows[: self.rows, : self.program.words]

    @property
    def masses(self) -> Array:
        return self.table.masses[: self.rows, self.program.words]

    def begin(self, step: int, expected_rows: int = 0, fraction: int = 1, share: float = 1.0) -> None:
        """Starts at a step with an empty table, which is to hold one state in `fraction` of the level.

        It may drop this `share` of what is negligible. The shares of one level must add up to 1 at most.
        """
        program = self.program
        beam = program.beam and max(1, min(program.beam, _BEAM_MARGIN * program.beam // fraction))
        self._progress[0] = (step, 0, True, 0, beam, share * program.negligible, 0, 0, 0)
        merging.reset(self.table, expected_rows)
        self.batch.slots["until"] = 0
        stepping.note_entries(self.batch, program.operations, 0, program.first_operation(step))

    def key(self, slots: Array = _NO_SLOTS, span: int = ANY_SPAN) -> Key:
        return Key(slots, self._fields_are_labels, span, np.empty((len(slots) + 1, BATCH_PARENTS), np.uint32))

    def columns(self, payload: bytes | memoryview) -> Array:
        return np.frombuffer(bytes(payload), "<u8").reshape(self.program.words + 1, -1)

    def split_key(self, waiting: SlotOrder, key_halvings: int) -> SplitKey:
        return SplitKey(self.key(waiting.slots), waiting.untouched, key_halvings)

    def load(
        self, payload: bytes | memoryview, by: SplitKey | None = None, split: Split = _WHOLE_BUCKET
    ) -> bool:
        """Merge a payload's states of one split into the table. False on overflow."""
        by = by or SplitKey(self.key(), 0, 0)
        return bins.merge_payload(self.table, self.batch, self.columns(payload), by, split)

    def load_root(self) -> None:
        self.begin(0)
        self.load(np.array([0.0] * self.program.words + [self.program.works], "<f8").data)

    def advance(
        self, stop: int, quota: int = NO_LIMIT, most_rows: int = NO_LIMIT, trace: Trace = UNTRACED
    ) -> bool:
        """As `stepping.advance`; the quota counts from the last `take_totals`."""
        code = self._code._replace(steps=self.program.steps[:stop])
        return stepping.advance(self._progress, self.batch, self._tables, code, (quota, most_rows), trace)

    def trace(self, stop: int, capacity: int, keeps_words: bool = False) -> Trace:
        """Advance toward `stop` for as long as the trace holds fewer than `capacity` states."""
        return self.trace_into(new_trace(capacity, self.program.words * keeps_words), stop)

    def trace_into(self, room: Trace, stop: int) -> Trace:
        """As `trace`, but into the arrays of a `new_trace`."""
        start = self.step
        starts = np.zeros(stop - start + 1, np.int64)
        self.advance(stop, trace=room._replace(starts=starts))
        done = self.step - start
        return Trace(starts[: done + 1], *(column[: starts[done]] for column in room[1:]))

    def take_totals(self) -> Totals:
        """The mass settled since the last call. After the last step, all that is left is connected."""
        cut, connected, dropped = self._progress["settled"][0, :, 0].tolist()
        if self.step == len(self.program.steps):
            connected += float(self.masses.sum())
            self.table.counts["rows"] = 0
        totals = Totals(cut, connected, dropped, self.expanded)
        self._progress["expanded"] = self._progress["settled"] = 0
        return totals

    def deal(self, onto: bins.Bins, label: Label, buckets: int, key: Key) -> Iterator[Pending]:
        """Sorts the states into the last bins, one a bucket. A full pool is emptied into chunks."""
        done = 0
        while (done := bins.deal_table(onto, self.batch, self.table, done, key, buckets)) < self.rows:
            yield from chunks_of(onto, label, buckets)

    def take_pending(self, label: Label, buckets: int, key: Key) -> Iterator[Pending]:
        """Empties the table into chunks, using the idle table to sort them by bucket."""
        idle = self._tables[1 - self._progress["table"].item()].rows.ravel()
        onto = bins.new_bins(idle, self.program.words, buckets)
        yield from self.deal(onto, label, buckets, key)
        yield from chunks_of(onto, label, buckets)


def chunks_of(full: bins.Bins, label: Label, buckets: int) -> Iterator[Pending]:
    """Empties the last bins, one a bucket, into chunks. A payload lasts until the next is asked for."""
    first, columns, page_rows = len(full.bins) - buckets, full.rows.shape[1], full.pool["page_rows"].item()
    most_rows = max(_CHUNK_BYTES // (8 * columns * page_rows), 1) * page_rows
    room = np.empty(most_rows * columns, np.uint64)
    for bucket, rows in enumerate(full.bins["rows"][first:].tolist()):
        for left in range(rows, 0, -most_rows):
            payload = room[: min(left, most_rows) * columns]
            by_column = payload.reshape(columns, -1)
            mass = bins.take_payload(full, first + bucket, by_column, by_column[-1].view(float))
            yield Pending(Chunk(label, bucket, by_column.shape[1], payload.data), Tally.undecided(mass))


def warm_up() -> None:
    workspace = Workspace(EMPTY_PROGRAM, None, rows=2)
    workspace.load_root()
    workspace.advance(0)
    list(workspace.take_pending((), 1, workspace.key()))
