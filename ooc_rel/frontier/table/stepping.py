"""Takes a table of states through the steps of a program, whatever its spec."""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, Record, helper, integer, kernel, spliced, subroutine
from ooc_rel.compiled.primitives import add_compensated, call_at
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
from ooc_rel.frontier.table.batch import BATCH_PARENTS, ELSEWHERE, NEGLIGIBLE, Batch, fill_from_rows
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
        ("queued", "i8"),  # children in the idle table that wait to be merged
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
    rows: int
    may_settle: bool
    in_place: bool  # one child of each state is the state itself, and stays in its row
    must_wait: bool  # the other children may merge only once all states are expanded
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
def _tally(batch: Batch, first: int, count: int, outcome: int) -> float:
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
    return found


@helper
def _drop_light(batch: Batch, first: int, count: int, lightest: float) -> float:
    masses, outcomes = batch.masses[first:], batch.outcomes[first:]
    for row in range(count - first):
        outcomes[row] |= NEGLIGIBLE * ((outcomes[row] == PENDING) & (masses[row] < lightest))
    return _tally(batch, first, count, integer(NEGLIGIBLE))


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
def plan_step(state: Record, batch: Batch, source: Table, rows: int, code: Code, is_traced: bool) -> Step:
    """How the `rows` of a table are to take the next step. Its entries are noted in the batch."""
    start = integer(code.steps[state.step - 1].end if state.step else 0)
    end = integer(code.steps[state.step].end)
    note_entries(batch, code.operations, start, end)
    has_room = state.is_indexed != 0 and 2 * rows <= len(source.rows) and not is_traced
    in_place = has_room and _keeps_states(code, start, end)
    # With all terminals, a hand-over cuts the states in which its slot is alone, and also makes such states.
    # Mass that reached one of them before its turn would be cut by the same link twice.
    must_wait = in_place and code.operations[start].code == HAND_OVER and not batch.layout[0].mark_bits
    # Even if every child is dropped, they weigh no more than is allowed.
    children = rows if in_place else rows << code.steps[state.step].decisions
    lightest = state.negligible / max(children, 1)
    return Step(start, end, rows, _may_settle(code.operations, start, end), in_place, must_wait, lightest)


@subroutine
def expand_batch(batch: Batch, rows: Array, code: Code, step: Step) -> int:
    """Fills the batch with the children of these rows, and tallies those that end. Returns their number."""
    fill_from_rows(batch, len(rows), rows)
    count = call_at(code.apply_address, (batch, len(rows), code.operations, step.start, step.end))
    first = len(rows) * step.in_place
    may_connect = step.may_settle and code.operations[step.start].code != HAND_OVER
    batch.settled[CUT_SUM] = _tally(batch, first, count, integer(CUT)) if step.may_settle else 0.0
    batch.settled[CONNECTED_SUM] = _tally(batch, first, count, integer(CONNECTED)) if may_connect else 0.0
    batch.settled[DROPPED_SUM] = _drop_light(batch, first, count, step.lightest) if step.lightest else 0.0
    return count


@helper
def _leave_parents(batch: Batch, table: Table, first: int, parents: int, count: int) -> None:
    """Writes the masses of the children that stay into their parents' rows.

    A row that the step leaves whole may have gained mass since it was read, so it is not written.
    """
    words, masses, changed = batch.layout[0].words, table.masses[first:], batch.scratch[0]
    length = np.uint64(0)
    for child in range(np.uint64(parents), np.uint64(count)):
        changed[length] = batch.parents[child]
        length += np.uint64(batch.outcomes[child] != ELSEWHERE)
    for parent in changed[:length]:
        masses[parent, words], masses[parent, words + 1] = batch.masses[parent], 0.0


@helper
def _enqueue(batch: Batch, first: int, count: int, queue: Array, length: int) -> int:
    """Appends the pending rows from `first` on to a queue, and returns its new `length`."""
    words, place = batch.layout[0].words, np.uint64(length)
    for word in range(words + 1):
        column, place = batch.words[word] if word < words else batch.mass_bits, np.uint64(length)
        for row in range(np.uint64(first), np.uint64(count)):
            queue[place, word] = column[row]
            place += np.uint64(batch.outcomes[row] == PENDING)
    return integer(place)


@helper
def begin_step(state: Record, tables: tuple[Table, Table], step: Step) -> None:
    if not step.in_place:
        reset(tables[1 - state.table], step.rows)
    state.is_indexed, state.queued = False, 0
    for kind in range(3):
        state.in_step[kind, 0] = state.in_step[kind, 1] = 0.0


@spliced
def absorb_batch(
    state: Record,
    batch: Batch,
    tables: tuple[Table, Table],
    step: Step,
    first: int,
    count: int,
    children: Array,
) -> bool:
    """Merges the children of the rows from `first`, and records any `children`. False on overflow."""
    parents = min(BATCH_PARENTS, step.rows - first)
    source, idle = tables[state.table], tables[1 - state.table]
    for kind in range(3):
        add_compensated(state.in_step[kind], batch.settled[kind])
    if step.in_place:
        _leave_parents(batch, source, first, parents, count)
    if step.must_wait:
        state.queued = _enqueue(batch, parents, count, idle.rows, state.queued)
        return True
    arrivals = merge(source if step.in_place else idle, batch, parents * step.in_place, count)
    if arrivals >= 0 and len(children):
        _record(batch, idle, parents, count, arrivals, children[first:])
    return arrivals >= 0


@subroutine
def end_step(
    state: Record, batch: Batch, tables: tuple[Table, Table], code: Code, step: Step, children: Array
) -> None:
    following = state.table if step.in_place else 1 - state.table
    target, sums, floor = tables[following], state.in_step, code.floors[state.step]
    for first in range(0, state.queued, BATCH_PARENTS):
        count = min(BATCH_PARENTS, state.queued - first)
        fill_from_rows(batch, count, tables[1 - following].rows[first:])
        merge(target, batch, integer(0), count)
    if state.beam and target.counts[0].rows > (min(state.beam, _FEW_ROWS) if floor else state.beam):
        if batch.layout[0].resamples:
            resample(target, batch.layout[0], state.beam, state.step)
        else:
            prune(target, batch.layout[0].words, state.beam, floor, sums[DROPPED_SUM])
        renumber(target, children[: step.rows])
    else:
        state.is_indexed = True
    for kind in range(3):
        add_compensated(state.settled[kind], sums[kind, 0])
    state.expanded += step.rows
    state.step, state.table = state.step + 1, following


@spliced
def _take_step(state: Record, batch: Batch, tables: tuple[Table, Table], code: Code, children: Array) -> bool:
    """Does one step, and fills `children` unless that is empty. False, with no progress, on overflow."""
    source = tables[state.table]
    rows = source.rows[: source.counts[0].rows]
    step = plan_step(state, batch, source, len(rows), code, len(children) > 0)
    begin_step(state, tables, step)
    for first in range(0, len(rows), BATCH_PARENTS):
        count = expand_batch(batch, rows[first : first + BATCH_PARENTS], code, step)
        if not absorb_batch(state, batch, tables, step, first, count, children):
            return False
    end_step(state, batch, tables, code, step, children)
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
