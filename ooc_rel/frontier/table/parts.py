"""Holds a large level in several hash tables, so that several threads can take it through a step.

A hash of the whole state picks its table, so equal states always meet. In a step, each table's children are
first queued by their tables, and then each table takes in its queues in a fixed order. The number of tables
depends on the level alone, so the sums are the same with any number of threads.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ooc_rel.compiled.jit import Array, kernel
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.frontier.program import OPERATION, STEP, Program
from ooc_rel.frontier.table import merging
from ooc_rel.frontier.table.batch import BATCH_PARENTS, EMPTY_PROGRAM, MOST_QUEUES, Batch, new_batch
from ooc_rel.frontier.table.keys import hash_whole
from ooc_rel.frontier.table.merging import Table
from ooc_rel.frontier.table.spec import Spec
from ooc_rel.frontier.table.stepping import Code, Trace, begin_step, enqueue, expand_batch, merge_queue
from ooc_rel.frontier.table.workspace import NO_LIMIT, UNTRACED, Workspace
from ooc_rel.frontier.tuning import TUNING
from ooc_rel.guard.spare_threads import in_parallel

_QUEUE_SLACK = 1.3  # over an even share of the children
_OVERFLOW, _REBUILT, _IN_PLACE = range(3)


@kernel
def _scatter(
    progress: Array,
    batch: Batch,
    table: Table,
    code: Code,
    level: tuple[int, bool],
    queues: Array,
    sums: Array,
) -> int:
    """Queues a table's children. `level` is the number of all states, and whether they may stay in place.

    Those that stay get their masses beside the old ones, so that the step can still be given up.
    """
    step, words = begin_step(progress[0], batch, code, *level), batch.layout[0].words
    parts, numbers, lengths = np.uint64(len(queues)), batch.scratch[0], batch.queue_lengths
    lengths[:] = 0
    for first in range(0, table.counts[0].rows, BATCH_PARENTS):
        parents = min(BATCH_PARENTS, table.counts[0].rows - first)
        count = expand_batch(batch, table.rows[first : first + parents], code, step, sums)
        for row in range(parents * step.in_place):
            table.masses[first + row, words + 1] = batch.masses[row]
        hash_whole(batch, count, numbers)
        for row in range(count):
            numbers[row] = numbers[row] * parts >> np.uint64(32)  # the top bits are the best mixed
        if not enqueue(batch, parents * step.in_place, count, queues):
            return _OVERFLOW
    return _IN_PLACE if step.in_place else _REBUILT


@kernel
def _gather(table: Table, batch: Batch, in_place: bool, cells: Array, starts: Array, lengths: Array) -> None:
    """Merges a table's queues, which stand at `starts` in the rows of `cells`. It must have room for them."""
    words = batch.layout[0].words
    for row in range(table.counts[0].rows * in_place):
        table.masses[row, words], table.masses[row, words + 1] = table.masses[row, words + 1], 0.0
    for source in range(len(starts)):
        merge_queue(table, batch, cells[starts[source] : starts[source] + lengths[source]])


class SplitWorkspace(Workspace):
    """A workspace whose table is the first of several while the level is large. Its idle table queues."""

    def __init__(self, program: Program, spec: Spec | None, rows: int) -> None:
        super().__init__(program, spec, rows)
        self._part_rows, self._parts = TUNING.table_rows or rows // MOST_QUEUES, 1

    @cached_property
    def _others(self) -> list[tuple[Table, Batch]]:
        load_kernels(__name__)
        program, slots = self.program, self.batch.slots
        tables = (merging.new_tables(self._part_rows, program.words)[0] for _ in range(1, MOST_QUEUES))
        return [(table, new_batch(program)._replace(slots=slots)) for table in tables]

    def _first(self, count: int) -> list[tuple[Table, Batch]]:
        return [(self.table, self.batch), *(self._others[: count - 1] if count > 1 else ())]

    def _filled_tables(self) -> list[Table]:
        return [table for table, _ in self._first(self._parts)]

    @property
    def rows(self) -> int:
        return sum(table.counts["rows"].item() for table in self._filled_tables())

    def begin(self, step: int, expected_rows: int = 0, fraction: int = 1, share: float = 1.0) -> None:
        super().begin(step, expected_rows, fraction, share)
        self._parts = 1

    def advance(
        self, stop: int, quota: int = NO_LIMIT, most_rows: int = NO_LIMIT, trace: Trace = UNTRACED
    ) -> bool:
        """As that of a workspace, but it may return sooner, after one step at least."""
        rows, is_last = self.rows, self.step >= len(self.program.steps) - 1
        if self._parts > 1:
            return self.take_step(rows, 1 if is_last or 2 * rows <= TUNING.unsplit_rows else MOST_QUEUES)
        if is_last or rows <= TUNING.unsplit_rows:
            return super().advance(stop, quota, min(most_rows, TUNING.unsplit_rows))
        # Many equal children may overflow a queue, and a level that fits one table must never be stuck.
        return self.take_step(rows, MOST_QUEUES) or super().advance(self.step + 1)

    def _queues(self, sources: list[tuple[Table, Batch]], parts: int) -> tuple[Array, Array]:
        """The rows of the idle table, and the length of each source's queues in them."""
        columns, cells = self.program.words + 1, self.idle_memory
        cells = cells[: len(cells) // columns * columns].reshape(-1, columns)
        rows = np.array([table.counts["rows"].item() for table, _ in sources])
        wanted = (_QUEUE_SLACK * rows / parts + BATCH_PARENTS) * 2 ** self.program.steps["decisions"][
            self.step
        ]
        return cells, (wanted * min(len(cells) / parts / wanted.sum(), 1)).astype(np.int64)

    def take_step(self, rows: int, parts: int) -> bool:
        """Takes the level through one step, into so many `parts`. False, with no progress, on overflow."""
        sources, targets = self._first(self._parts), self._first(parts)
        (cells, sizes), sums = self._queues(sources, parts), np.zeros((len(sources), 3, 2))
        firsts, level = parts * (np.cumsum(sizes) - sizes), (rows, parts == self._parts)
        queues = (
            cells[first : first + parts * size].reshape(parts, size, cells.shape[1])
            for first, size in zip(firsts, sizes, strict=True)
        )
        kinds = in_parallel(
            partial(_scatter, self._progress, batch, table, self._code, level, *own)
            for (table, batch), *own in zip(sources, queues, sums, strict=True)
        )
        in_place = kinds[0] == _IN_PLACE
        lengths = np.array([batch.queue_lengths[:parts] for _, batch in sources]).T.copy()
        rooms = [len(table.rows) - in_place * table.counts["rows"].item() for table, _ in targets]
        if _OVERFLOW in kinds or (lengths.sum(axis=1) > rooms).any():
            return False

        def gather(part: int) -> None:
            table, batch = targets[part]
            if not in_place:
                merging.reset(table, rows // parts)
            _gather(table, batch, in_place, cells, firsts + part * sizes, lengths[part])

        in_parallel(partial(gather, part) for part in range(parts))
        self._progress["settled"][0, :, 0] += sums[:, :, 0].sum(axis=0)
        self._progress["expanded"] += rows
        self._progress["step"] += 1
        self._progress["is_indexed"], self._parts = True, parts
        return True


def warm_up() -> None:
    """Takes an empty table through a step of no operations."""
    program = replace(EMPTY_PROGRAM, operations=np.zeros(1, OPERATION), steps=np.zeros(1, STEP))
    SplitWorkspace(program, None, rows=2).take_step(0, parts=1)
