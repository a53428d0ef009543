"""Takes a table of states through steps of a program."""

import numpy as np

from ooc_rel.compiled.jit import Array, helper, kernel
from ooc_rel.compiled.primitives import add_compensated
from ooc_rel.engines.frontier import partitions, program
from ooc_rel.engines.frontier.merging import Table, merge, reset
from ooc_rel.engines.frontier.states import BATCH_PARENTS, CONNECTED, CUT, PENDING, Batch

# `step` is the next to do. The others are compensated sums of the cut and the connected mass.
PROGRESS = np.dtype(
    [("step", "i8"), ("expanded", "i8"), ("settled", "f8", (2, 2)), ("in_step", "f8", (2, 2))]
)

# By fate; a comparison would compile to a branch that is hard to predict.
_IS_CUT, _IS_CONNECTED = np.eye(3)[CUT].copy(), np.eye(3)[CONNECTED].copy()


@kernel
def note_entries(batch: Batch, operations: Array) -> None:
    for operation in operations:
        if operation.code == program.ENTER:
            slot = batch.slots[operation.slot]
            slot.until, slot.is_component = operation.until, operation.guard


@helper
def _gather(batch: Batch, table: Table, first: int, count: int) -> None:
    words, rows, masses = batch.shape[0].words, table.rows[first:], table.masses[first:]
    for word in range(words):
        for row in range(count):
            batch.words[word, row] = rows[row, word]
    for row in range(count):
        batch.masses[row] = masses[row, words]
    batch.fates[:count] = PENDING


@helper
def _tally(batch: Batch, count: int, settled: Array) -> None:
    cut = connected = 0.0
    for row in range(count):
        cut += batch.masses[row] * _IS_CUT[batch.fates[row]]
        connected += batch.masses[row] * _IS_CONNECTED[batch.fates[row]]
    add_compensated(settled[0], cut)
    add_compensated(settled[1], connected)


@kernel
def expand_batch(batch: Batch, table: Table, first: int, operations: Array, start: int, end: int) -> int:
    """The children of the table's rows from `first`, under the operations `start` to `end`."""
    count = min(BATCH_PARENTS, table.counts[0].rows - first)
    _gather(batch, table, first, count)
    for position in range(start, end):
        count = partitions.apply(batch, count, operations[position], position)
    return count


@helper
def _step(
    batch: Batch, source: Table, target: Table, operations: Array, start: int, end: int, settled: Array
) -> bool:
    note_entries(batch, operations[start:end])
    reset(target, source.counts[0].rows)
    settled[:] = 0.0
    has_verdicts = False
    for position in range(start, end):
        has_verdicts |= operations[position].code in (program.SETTLE, program.LEAVE)
    for first in range(0, source.counts[0].rows, BATCH_PARENTS):
        count = expand_batch(batch, source, first, operations, start, end)
        if has_verdicts:
            _tally(batch, count, settled)
        if not merge(target, batch, count):
            return False
    return True


@kernel
def advance(
    progress: Array,
    batch: Batch,
    tables: tuple[Table, Table],
    operations: Array,
    steps: Array,
    quota: int,
    most_rows: int,
) -> bool:
    """Do steps until they end, or `quota` states are expanded, or more than `most_rows` are pending.

    Before step `i` the states are in table `i % 2`. False if a step is not done because it overflowed.
    """
    state = progress[0]
    while state.step < len(steps):
        source, target = tables[state.step & 1], tables[~state.step & 1]
        start = steps[state.step - 1].end if state.step else 0
        if not _step(batch, source, target, operations, start, steps[state.step].end, state.in_step):
            return False
        for side in range(2):
            add_compensated(state.settled[side], state.in_step[side, 0])
        state.expanded += source.counts[0].rows
        state.step += 1
        if target.counts[0].rows > most_rows or (state.expanded >= quota and steps[state.step - 1].closes):
            break
    return True
