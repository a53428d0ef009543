"""Owns the arrays in which one program runs, and wraps the kernels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.frontier.program import Program
from ooc_rel.frontier.table import buckets, merging, stepping
from ooc_rel.frontier.table.batch import EMPTY_PROGRAM, new_batch
from ooc_rel.frontier.table.memory import large_zeros
from ooc_rel.frontier.table.spec import Spec
from ooc_rel.frontier.table.stepping import Trace
from ooc_rel.frontier.tuning import table_rows
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Chunk, Label, Pending

_NO_SLOTS = np.zeros(0, np.int64)
_NO_LIMIT = 1 << 62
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

    def __init__(self, program: Program, spec: Spec | None) -> None:
        self.program, self._batch = program, new_batch(program)
        self._tables = merging.new_tables(table_rows(program), program.words)
        self._progress = np.zeros(1, stepping.PROGRESS)
        address, is_idempotent = (spec.apply.address(), spec.links_are_idempotent) if spec else (0, False)
        self._code = stepping.Code(
            program.operations, program.steps, program.floor * program.scales, address, is_idempotent
        )
        labels = 1 << program.field_bits if spec and spec.fields_are_labels else 0
        self._first_with_label = np.zeros(labels, np.uint32)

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

    def begin(self, step: int, expected_rows: int = 0, fraction: int = 1) -> None:
        """Start with an empty table, for one state in `fraction` of a level."""
        program = self.program
        beam = program.beam and max(1, min(program.beam, _BEAM_MARGIN * program.beam // fraction))
        self._progress[0] = (step, 0, True, 0, beam, 0, 0)
        merging.reset(self.table, expected_rows)
        self._batch.slots["until"] = 0
        stepping.note_entries(self._batch, program.operations, 0, program.first_operation(step))

    def load(
        self, payload: bytes | memoryview, quiet_slots: Array = _NO_SLOTS, split: int = 0, splits: int = 1
    ) -> bool:
        """As `buckets.load`."""
        columns = np.frombuffer(bytes(payload), "<u8").reshape(self.program.words + 1, -1)
        key = buckets.Key(quiet_slots, self._first_with_label)
        return buckets.load(self.table, self._batch, columns, columns[-1].view("<f8"), key, split, splits)

    def load_root(self) -> None:
        self.begin(0)
        self.load(np.array([0.0] * self.program.words + [self.program.works], "<f8").data)

    def advance(
        self, stop: int, quota: int = _NO_LIMIT, most_rows: int = _NO_LIMIT, trace: Trace = UNTRACED
    ) -> bool:
        """As `stepping.advance`; the quota counts from the last `take_totals`."""
        code = self._code._replace(steps=self.program.steps[:stop])
        return stepping.advance(self._progress, self._batch, self._tables, code, (quota, most_rows), trace)

    def trace(self, stop: int, capacity: int, keeps_words: bool = False) -> Trace:
        """Advance toward `stop` for as long as the trace holds fewer than `capacity` states."""
        return self.trace_into(new_trace(capacity, self.program.words * keeps_words), stop)

    def trace_into(self, room: Trace, stop: int) -> Trace:
        """The same, in the arrays of a `new_trace`."""
        start = self.step
        starts = np.zeros(stop - start + 1, np.int64)
        self.advance(stop, trace=room._replace(starts=starts))
        done = self.step - start
        return Trace(starts[: done + 1], *(column[: starts[done]] for column in room[1:]))

    def take_totals(self) -> Totals:
        """Since the last call. At the end of the program, whatever is left has succeeded."""
        cut, connected, dropped = self._progress["settled"][0, :, 0].tolist()
        if self.step == len(self.program.steps):
            connected += float(self.masses.sum())
            self.table.counts["rows"] = 0
        totals = Totals(cut, connected, dropped, self.expanded)
        self._progress["expanded"] = self._progress["settled"] = 0
        return totals

    def take_pending(self, label: Label, bucket_count: int, key_slots: Array) -> Iterator[Pending]:
        """A chunk for each bucket. Their payloads lie in the idle table."""
        payloads = self._tables[1 - self._progress["table"].item()].rows.ravel()
        starts, key = np.zeros(bucket_count + 1, np.int64), buckets.Key(key_slots, self._first_with_label)
        self._progress["is_indexed"] = False
        mass = buckets.scatter(self.table, self._batch, key, starts, payloads)
        tally, columns, bounds = Tally.undecided(mass), self.program.words + 1, starts.tolist()
        for bucket in np.flatnonzero(np.diff(starts)).tolist():
            first, last = bounds[bucket : bucket + 2]
            yield Pending(
                Chunk(label, bucket, last - first, payloads[first * columns : last * columns].data), tally
            )
            tally = Tally()  # the first chunk answers for all


def warm_up() -> None:
    workspace = Workspace(EMPTY_PROGRAM, None)
    workspace.load_root()
    workspace.advance(0)
    list(workspace.take_pending((), 1, _NO_SLOTS))
