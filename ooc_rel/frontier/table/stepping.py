"""Takes a table of states through the steps of a program, whatever its spec."""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, Record, helper, integer, kernel, spliced, subroutine
from ooc_rel.compiled.primitives import add_compensated, call_at, flat
from ooc_rel.frontier.program import (
    CLOSE,
    CONNECTED,
    CUT,
    DECIDE_LINK,
    DROPPED_CHILD,
    ENTER,
    HAND_OVER,
    LEAVE,
    PENDING,
    SETTLE,
)
from ooc_rel.frontier.table.batch import BATCH_PARENTS, NEGLIGIBLE, Batch, fill_from_rows
from ooc_rel.frontier.table.beam import prune, renumber, resample
from ooc_rel.frontier.table.merging import Table, merge, reset

PROGRESS = np.dtype(
    [
        ("step", "i8"),  # the next to do
        ("table", "i8"),  # the one of the two that holds the states
        ("is_indexed", "i8"),  # its index is intact
        ("expanded", "i8"),
        ("beam", "i8"),
        ("negligible", "f8"),  # the mass that a step may drop from this table
        ("settled", "f8", (3, 2)),  # compensated sums of the mass: see below
        ("in_step", "f8", (3, 2)),  # the same for the step under way, which may yet overflow
    ]
)
CUT_SUM, CONNECTED_SUM, DROPPED_SUM = range(3)

_FEW_ROWS = 300  # not worth looking through for light ones
_FEW_TERMS = 32  # not worth adding in pairs


class Code(NamedTuple):
    """A program as the kernel sees it."""

    operations: Array
    steps: Array
    floors: Array  # by step
    apply_address: int  # of the spec's transition
    links_are_idempotent: bool


class Step(NamedTuple):
    """A step's operations, and how a table takes it."""

    start: int
    end: int
    may_settle: bool
    in_place: bool  # one child of each state is the state itself, and stays in its row
    lightest: float  # of the children that are kept


class Trace(NamedTuple):
    """The states of some steps with their children: a stretch of the decision diagram.

    The states before the `i`-th step are the rows `starts[i]` to `starts[i + 1]`. A child is a state's number
    within the next step, or else CUT_CHILD, CONNECTED_CHILD or DROPPED_CHILD.
    """

    starts: Array
    children: Array  # failing, then working
    masses: Array
    words: Array  # of each state; it has no columns unless they were asked for


@kernel
def note_entries(batch: Batch, operations: Array, start: int, end: int) -> None:
    """Records in each slot the node or component that has taken it."""
    for position in range(start, end):
        operation = operations[position]
        if operation.code == ENTER:
            slot = batch.slots[operation.slot]
            slot.entry, slot.until, slot.is_component = position, operation.until, operation.is_component


@subroutine
def _tally(batch: Batch, first: int, count: int, outcome: int, total: Array) -> None:
    """Adds up the rows with this outcome. In pairs, the sum vectorises and is the same on every processor."""
    masses, outcomes, terms, left = batch.masses[first:], batch.outcomes[first:], batch.terms, count - first
    for row in range(left):
        terms[row] = masses[row] * (outcomes[row] == outcome)
    while left > _FEW_TERMS:
        pairs, left = left >> 1, left - (left >> 1)
        upper = terms[left:]
        for row in range(pairs):
            terms[row] += upper[row]
    found = 0.0
    for row in range(left):
        found += terms[row]
    add_compensated(total, found)


@helper
def _drop_light(batch: Batch, first: int, count: int, lightest: float, dropped: Array) -> None:
    masses, outcomes = batch.masses[first:], batch.outcomes[first:]
    for row in range(count - first):
        outcomes[row] |= NEGLIGIBLE * ((outcomes[row] == PENDING) & (masses[row] < lightest))
    _tally(batch, first, count, integer(NEGLIGIBLE), dropped)


@helper
def _record(batch: Batch, target: Table, parents: int, count: int, arrivals: int, children: Array) -> None:
    """Note where the two children of each parent went."""
    places = batch.scratch[0]
    for row in range(count):
        places[row] = DROPPED_CHILD if batch.outcomes[row] == PENDING else -integer(batch.outcomes[row])
    for turn in range(arrivals):
        places[target.arrivals[turn]] = target.hashes[target.arrivals[turn]]
    for row in range(parents):
        children[row, 0] = children[row, 1] = integer(places[row])
    for row in range(parents, count):
        children[batch.parents[row], 1] = integer(places[row])


@helper
def _may_settle(operations: Array, start: int, end: int) -> bool:
    for position in range(start, end):
        code = operations[position].code
        if (code == SETTLE) | (code == LEAVE) | (code == CLOSE) | (code == HAND_OVER):
            return True
    return False


@helper
def _keeps_states(code: Code, start: int, end: int) -> bool:
    """Whether the step only decides a link, of which one outcome leaves every state as it is."""
    first, last = code.operations[start], code.operations[end - 1]
    is_alone = end - start == 1 or (end - start == 2 and last.code == SETTLE)
    is_plain_link = first.code == DECIDE_LINK and first.fails > 0 and code.links_are_idempotent
    return is_alone and (is_plain_link or first.code == HAND_OVER)


@subroutine
def begin_step(state: Record, batch: Batch, code: Code, rows: int, may_stay: bool) -> Step:
    """Prepares the next step for `rows` states in all, which `may_stay` in their tables."""
    start = integer(code.steps[state.step - 1].end if state.step else 0)
    end = integer(code.steps[state.step].end)
    note_entries(batch, code.operations, start, end)
    in_place = may_stay and _keeps_states(code, start, end)
    # Even if every child is dropped, they weigh no more than is allowed.
    children = rows if in_place else rows << code.steps[state.step].decisions
    lightest = state.negligible / max(children, 1)
    return Step(start, end, _may_settle(code.operations, start, end), in_place, lightest)


@subroutine
def expand_batch(batch: Batch, rows: Array, code: Code, step: Step, sums: Array) -> int:
    """Fills the batch with the children of these rows, and tallies those that end. Returns their number."""
    fill_from_rows(batch, len(rows), rows)
    count = call_at(code.apply_address, (batch, len(rows), code.operations, step.start, step.end))
    first = len(rows) * step.in_place
    if step.may_settle:
        _tally(batch, first, count, integer(CUT), sums[CUT_SUM])
        if code.operations[step.start].code != HAND_OVER:
            _tally(batch, first, count, integer(CONNECTED), sums[CONNECTED_SUM])
    if step.lightest:
        _drop_light(batch, first, count, step.lightest, sums[DROPPED_SUM])
    return count


@helper
def _leave_parents(batch: Batch, table: Table, first: int, parents: int, count: int) -> None:
    """Writes the masses of the children that stay into their parents' rows."""
    words, masses = batch.layout[0].words, table.masses[first:]
    for child in range(parents, count):
        parent = batch.parents[child]
        masses[parent, words], masses[parent, words + 1] = batch.masses[parent], 0.0


@subroutine
def enqueue(batch: Batch, first: int, count: int, queues: Array) -> bool:
    """Appends each pending row from `first` on to the queue of its number in `scratch`. False on overflow."""
    words, lengths, numbers = np.uint64(batch.layout[0].words), batch.queue_lengths, batch.scratch[0]
    cells, size, places = flat(queues), np.uint64(queues.shape[1]), batch.scratch[1]
    for number in range(len(queues)):
        if integer(lengths[number]) + count - first > queues.shape[1]:
            return False
    # With no branch: any other row is written too, and then written over.
    for row in range(np.uint64(first), np.uint64(count)):
        number = numbers[row]
        places[row] = place = (number * size + lengths[number]) * (words + np.uint64(1))
        lengths[number] += np.uint64(batch.outcomes[row] == PENDING)
        cells[place], cells[place + words] = batch.words[0, row], batch.mass_bits[row]
    for word in range(np.uint64(1), words):
        for row in range(np.uint64(first), np.uint64(count)):
            cells[places[row] + word] = batch.words[word, row]
    return True


@subroutine
def merge_queue(table: Table, batch: Batch, queue: Array) -> None:
    """Merges the rows of a queue into a table that has room for them."""
    for first in range(0, len(queue), BATCH_PARENTS):
        count = min(BATCH_PARENTS, len(queue) - first)
        fill_from_rows(batch, count, queue[first:])
        merge(table, batch, integer(0), count)


@spliced
def _take_step(state: Record, batch: Batch, tables: tuple[Table, Table], code: Code, children: Array) -> bool:
    """Does one step, and fills `children` unless that is empty. False, with no progress, on overflow."""
    source, sums = tables[state.table], state.in_step
    rows, queues = source.counts[0].rows, tables[1 - state.table].as_queues
    has_room = state.is_indexed != 0 and 2 * rows <= len(source.rows) and len(children) == 0
    step = begin_step(state, batch, code, rows, has_room)
    # If all nodes are terminals, an heir that is alone would be taken for a node that is cut off.
    hands_over = code.operations[step.start].code == HAND_OVER
    must_wait = step.in_place and hands_over and not batch.layout[0].mark_bits
    following = state.table if step.in_place else 1 - state.table
    target = tables[following]
    if not step.in_place:
        reset(target, rows)
    state.is_indexed, batch.queue_lengths[0] = False, 0
    for kind in range(3):
        sums[kind, 0] = sums[kind, 1] = 0.0
    for first in range(0, rows, BATCH_PARENTS):
        parents = min(BATCH_PARENTS, rows - first)
        count = expand_batch(batch, source.rows[first : first + parents], code, step, sums)
        if step.in_place:
            _leave_parents(batch, source, first, parents, count)
        if must_wait:
            batch.scratch[0, :count] = 0
            enqueue(batch, parents, count, queues)
            continue
        arrivals = merge(target, batch, parents * step.in_place, count)
        if arrivals < 0:
            return False
        if len(children):
            _record(batch, target, parents, count, arrivals, children[first:])
    if must_wait:
        merge_queue(target, batch, queues[0, : batch.queue_lengths[0]])
    floor = code.floors[state.step]
    if state.beam and target.counts[0].rows > (min(state.beam, _FEW_ROWS) if floor else state.beam):
        if batch.layout[0].resamples:
            resample(target, batch.layout[0], state.beam, state.step)
        else:
            prune(target, batch.layout[0].words, state.beam, floor, sums[DROPPED_SUM])
        renumber(target, children[:rows])
    else:
        state.is_indexed = True
    for kind in range(3):
        add_compensated(state.settled[kind], sums[kind, 0])
    state.expanded += rows
    state.step, state.table = state.step + 1, following
    return True


@kernel
def advance(
    progress: Array,
    batch: Batch,
    tables: tuple[Table, Table],
    code: Code,
    limits: tuple[int, int],
    trace: Trace,
) -> bool:
    """Do steps until they end, or the `limits` on states expanded and states pending are passed.

    Unless `trace` is empty it records them, and each must hold a single decision. False if a step is not
    done because a table or the trace would overflow.
    """
    state, (quota, most_rows), traced = progress[0], limits, 0
    while state.step < len(code.steps):
        source, first = tables[state.table], 0
        if len(trace.starts):
            rows, first, traced = source.counts[0].rows, trace.starts[traced], traced + 1
            if first + rows >= len(trace.masses):
                return False
            trace.starts[traced] = first + rows
            for row in range(rows):
                trace.masses[first + row] = source.masses[row, batch.layout[0].words]
                for word in range(trace.words.shape[1]):
                    trace.words[first + row, word] = source.rows[row, word]
        if not _take_step(state, batch, tables, code, trace.children[first:]):
            return False
        is_crowded = tables[state.table].counts[0].rows > most_rows
        if is_crowded or (state.expanded >= quota and code.steps[state.step - 1].may_end_level):
            break
    return True
