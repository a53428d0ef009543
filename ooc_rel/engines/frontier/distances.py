"""The operations on states that count hops: a matrix of distances between the slots.

An entry has 16 bits and is the distance plus one, or 0 for none. The diagonal says who is alive.
The source and the target keep slots 0 and 1 to the end.
"""

import numpy as np

from ooc_rel.compiled.jit import Array, Record, helper, kernel
from ooc_rel.engines.frontier import program
from ooc_rel.engines.frontier.states import Batch, append_children

SOURCE, TARGET = 0, 1
_FAR = 1 << 20


@helper
def _entry(cells: Array, size: int, row: int, one: int, other: int) -> int:
    place = one * size + other
    return cells[place >> 2, 4 * row + (place & 3)]


@helper
def _put(cells: Array, size: int, row: int, one: int, other: int, value: int) -> None:
    place = one * size + other
    cells[place >> 2, 4 * row + (place & 3)] = value


@helper
def _distance(cells: Array, size: int, row: int, one: int, other: int) -> int:
    return int(np.int64(_entry(cells, size, row, one, other) or _FAR)) - 1


@kernel
def _add_arc(batch: Batch, row: int, tail: int, head: int, hops: int) -> None:
    cells, size = batch.words.view(np.uint16), batch.shape[0].slots
    for one in range(size):
        if one != TARGET and _entry(cells, size, row, one, tail):
            before = _distance(cells, size, row, one, tail) + hops
            for other in range(TARGET, size):
                through = before + _distance(cells, size, row, head, other)
                if through < _distance(cells, size, row, one, other):
                    _put(cells, size, row, one, other, through + 1)


@helper
def _forget_useless(batch: Batch, row: int) -> None:
    """Drop a distance if, even with every link to come, another entry is as good a way."""
    cells, size, slots = batch.words.view(np.uint16), batch.shape[0].slots, batch.slots
    best = _distance(cells, size, row, SOURCE, TARGET)
    for one in range(size):
        for other in range(TARGET, size):
            if one != other and (one, other) != (SOURCE, TARGET) and _entry(cells, size, row, one, other):
                own = _distance(cells, size, row, one, other)
                before, after = slots[one].least_before, slots[other].least_after
                if (
                    before + own + after >= best
                    or (one != SOURCE and before + own >= _distance(cells, size, row, SOURCE, other))
                    or (other != TARGET and own + after >= _distance(cells, size, row, one, TARGET))
                ):
                    _put(cells, size, row, one, other, 0)


@helper
def _decide_link(batch: Batch, count: int, operation: Record) -> int:
    cells, size, splits = batch.words.view(np.uint16), batch.shape[0].slots, 0
    for row in range(count):
        is_usable = True
        for slot in (operation.slot, operation.other, operation.guard):
            is_usable &= _entry(cells, size, row, slot, slot) != 0
        batch.parents[count + splits] = row
        splits += is_usable
    append_children(batch, count, splits, operation)
    for row in range(count, count + splits):
        _add_arc(batch, row, operation.slot, operation.other, operation.until)
        if not batch.shape[0].directed:
            _add_arc(batch, row, operation.other, operation.slot, operation.until)
        _forget_useless(batch, row)
    return count + splits


@kernel
def apply(batch: Batch, count: int, operation: Record) -> int:
    """Returns the new number of rows."""
    cells, size, slot = batch.words.view(np.uint16), batch.shape[0].slots, operation.slot
    if operation.code == program.DECIDE_LINK:
        return _decide_link(batch, count, operation)
    if operation.code == program.ENTER:
        batch.slots[slot].least_before, batch.slots[slot].least_after = operation.works, operation.fails
        for row in range(count):
            _put(cells, size, row, slot, slot, 1)
        return count
    splits = count if operation.code == program.DECIDE_PART else 0
    for row in range(splits):
        batch.parents[count + row] = row
    append_children(batch, count, splits, operation)
    for row in range(count):
        for other in range(size):
            _put(cells, size, row, slot, other, 0)
            _put(cells, size, row, other, slot, 0)
    return count + splits
