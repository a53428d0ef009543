"""Takes a table of states through steps of a program."""

import numpy as np

from ooc_rel.compiled.jit import Array, helper, kernel
from ooc_rel.compiled.primitives import add_compensated
from ooc_rel.engines.frontier import distances, partitions, program, reachability
from ooc_rel.engines.frontier.merging import Table, merge, reset
from ooc_rel.engines.frontier.pruning import DROPPED, prune
from ooc_rel.engines.frontier.states import BATCH_PARENTS, CONNECTED, CUT, ELSEWHERE, PENDING, Batch

# `step` is the next to do, and `table` the one that holds the states, with its index intact if `is_indexed`.
# The arrays are compensated sums of the cut, connected and dropped mass.
PROGRESS = np.dtype(
    [(name, "i8") for name in ("step", "table", "is_indexed", "expanded", "beam")]
    + [("floor", "f8"), ("settled", "f8", (3, 2)), ("in_step", "f8", (3, 2))]
)
_FEW_ROWS = 300  # not worth looking through for light ones
Tables = tuple[Table, Table]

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


@helper
def _record(batch: Batch, target: Table, parents: int, count: int, arrivals: int, children: Array) -> None:
    places = batch.scratch[0].view(np.int64)
    for row in range(count):
        places[row] = DROPPED if batch.fates[row] == PENDING else -np.int64(batch.fates[row])
    for turn in range(arrivals):
        places[target.arrivals[turn]] = target.hashes[turn]
    for row in range(parents):
        children[row, 0] = children[row, 1] = places[row]
    for row in range(parents, count):
        children[batch.parents[row], 1] = places[row]


@helper
def _apply(batch: Batch, count: int, operations: Array, start: int, end: int) -> int:
    for position in range(start, end):
        if batch.shape[0].counts_hops:
            count = distances.apply(batch, count, operations[position])
        elif batch.shape[0].directed:
            count = reachability.apply(batch, count, operations[position])
        else:
            count = partitions.apply(batch, count, operations[position], position)
    return count


@helper
def _has_verdicts(operations: Array) -> bool:
    found = False
    for operation in operations:
        found |= operation.code in (program.SETTLE, program.LEAVE, program.CLOSE)
    return found


@helper
def _is_lone_link(operations: Array) -> bool:
    """With nothing entering or leaving, a failing child is its parent, and no working child splits again."""
    first, last = operations[0], operations[-1]
    is_alone = len(operations) == 1 or (len(operations) == 2 and last.code == program.SETTLE)
    return is_alone and first.code == program.DECIDE_LINK and first.fails > 0


@helper
def _leave_parents(batch: Batch, table: Table, first: int, parents: int, count: int) -> None:
    """The failing children stay in their parents' rows, and only the working ones are left to merge."""
    words, masses = batch.shape[0].words, table.masses[first:]
    for parent in batch.parents[parents:count]:
        masses[parent, words], masses[parent, words + 1] = batch.masses[parent], 0.0
    batch.fates[:parents] = ELSEWHERE


@kernel
def take_step(
    progress: Array, batch: Batch, tables: Tables, operations: Array, steps: Array, children: Array
) -> bool:
    """False, with no progress, if the target table overflows.

    Unless `children` is empty it gets, for each state, where its failing and its working child went.
    The step must then hold a single decision.
    """
    state, source = progress[0], tables[progress[0].table]
    start, end = steps[state.step - 1].end if state.step else 0, steps[state.step].end
    rows, has_verdicts = source.counts[0].rows, _has_verdicts(operations[start:end])
    may_stay = (
        state.is_indexed
        and 2 * rows <= len(source.rows)
        and not (len(children) or batch.shape[0].counts_hops)
    )
    stays = may_stay and _is_lone_link(operations[start:end])
    following = state.table if stays else 1 - state.table
    target = tables[following]
    note_entries(batch, operations[start:end])
    if not stays:
        reset(target, rows)
    state.is_indexed = False
    state.in_step[:] = 0.0
    for first in range(0, rows, BATCH_PARENTS):
        parents = min(BATCH_PARENTS, rows - first)
        _gather(batch, source, first, parents)
        count = _apply(batch, parents, operations, start, end)
        if has_verdicts:
            _tally(batch, count, state.in_step)
        if stays:
            _leave_parents(batch, source, first, parents, count)
        arrivals = merge(target, batch, count)
        if arrivals < 0:
            return False
        if len(children):
            _record(batch, target, parents, count, arrivals, children[first:])
    if state.beam and target.counts[0].rows > (min(state.beam, _FEW_ROWS) if state.floor else state.beam):
        prune(target, batch.shape[0].words, state.beam, state.floor, state.in_step[2], children[:rows])
    else:
        state.is_indexed = True
    for side in range(3):
        add_compensated(state.settled[side], state.in_step[side, 0])
    state.expanded += rows
    state.step, state.table = state.step + 1, following
    return True


@kernel
def advance(
    progress: Array,
    batch: Batch,
    tables: Tables,
    operations: Array,
    steps: Array,
    limits: tuple[int, int],
    untraced: Array,
) -> bool:
    """Do steps until they end, or the `limits` on states expanded and states pending are passed.

    False if a step is not done because it overflowed.
    """
    state, (quota, most_rows) = progress[0], limits
    while state.step < len(steps):
        if not take_step(progress, batch, tables, operations, steps, untraced):
            return False
        is_crowded = tables[state.table].counts[0].rows > most_rows
        if is_crowded or (state.expanded >= quota and steps[state.step - 1].closes):
            break
    return True
