"""The operations on undirected states: partitions of the boundary into connected blocks.

Every member of a block has the same field: the slot, plus one, of the member that will leave last,
and below that the mark, which is set if the block reaches a terminal. So equal partitions have equal
words, and a node that leaves holds its own label only if its block leaves with it.
"""

import numpy as np

from ooc_rel.compiled.jit import Record, Word, helper
from ooc_rel.engines.frontier import program
from ooc_rel.engines.frontier.states import (
    CONNECTED,
    CUT,
    PENDING,
    Batch,
    append_children,
    clear,
    decide_part,
    fill,
    read_fields,
    zero_fields,
)


@helper
def _own_label(slot: int, shape: Record, is_marked: int) -> Word:
    return np.uint64(slot + 1) << shape.mark | np.uint64(is_marked) & shape.mark


@helper
def _find_splits(batch: Batch, count: int, operation: Record) -> int:
    """Only a link between two different blocks makes a difference. Lists those rows, with both labels."""
    ones, others, guards = batch.scratch[0], batch.scratch[1], batch.scratch[2]
    read_fields(batch, count, batch.slots[operation.slot], ones)
    read_fields(batch, count, batch.slots[operation.other], others)
    read_fields(batch, count, batch.slots[operation.guard], guards)
    parents, splits = batch.parents[count:], np.uint64(0)
    for row in range(count):
        one, other = ones[row], others[row]
        parents[splits], ones[splits], others[splits] = row, one, other
        splits += np.uint64((one != other) & (min(one, other, guards[row]) != 0))
    return int(np.int64(splits))


@helper
def _decide_link(batch: Batch, count: int, operation: Record) -> int:
    splits = _find_splits(batch, count, operation)
    ones, others, joined = batch.scratch[0], batch.scratch[1], batch.scratch[2]
    shape, slots = batch.shape[0], batch.slots
    mark, lowest, tops, top_shift = shape.mark, shape.ones, shape.tops, shape.bits - np.uint64(1)
    for child in range(splits):
        one, other = ones[child], others[child]
        outlasts = slots[(one >> mark) - np.uint64(1)].until > slots[(other >> mark) - np.uint64(1)].until
        joined[child] = ((one if outlasts else other) | (one | other) & mark) * lowest
        ones[child], others[child] = one * lowest, other * lowest
    append_children(batch, count, splits, operation)
    for index in range(shape.words):
        column = batch.words[index, count:]
        for child in range(splits):
            word = column[child]
            members = zero_fields(word ^ ones[child], lowest, tops)
            members |= zero_fields(word ^ others[child], lowest, tops)
            whole_fields = members | members - (members >> top_shift)
            column[child] = word ^ (word ^ joined[child]) & whole_fields
    return count + splits


@helper
def _count_marked_blocks(batch: Batch, count: int) -> None:
    """Leaves in `scratch` 0 or 1 for so many marked blocks, and more for more."""
    shape, blocks = batch.shape[0], batch.scratch[0]
    lowest, tops = shape.ones, shape.tops
    blocks[:count] = 0
    for index in range(shape.words):
        column, own_labels = batch.words[index], np.uint64(0)
        for slot in range(shape.slots):
            if batch.slots[slot].word == index:
                own_labels |= _own_label(slot, shape, 1) << batch.slots[slot].shift
        in_use = ~zero_fields(own_labels, lowest, tops)
        for row in range(count):
            leaders = zero_fields(column[row] ^ own_labels, lowest, tops) & in_use
            blocks[row] += np.uint64(leaders != 0) + np.uint64(leaders & leaders - np.uint64(1) != 0)


@helper
def _settle(batch: Batch, count: int, operation: Record, position: int) -> None:
    """With more pieces to come, a success goes on as the state in which all is one block."""
    _count_marked_blocks(batch, count)
    if operation.other:
        for row in range(count):
            batch.fates[row] = CONNECTED if batch.scratch[0, row] <= 1 else PENDING
        return
    shape, slots, last = batch.shape[0], batch.slots, -1
    for index in range(shape.slots):
        if not slots[index].is_component and (last < 0 or slots[index].until > slots[last].until):
            last = index
    for index in range(shape.slots):
        slot = slots[index]
        if slot.until > position and not slot.is_component:
            column, label = batch.words[slot.word], _own_label(last, shape, 1) << slot.shift
            for row in range(count):
                if batch.scratch[0, row] <= 1:
                    column[row] = column[row] & ~(shape.field_mask << slot.shift) | label


@helper
def _leave(batch: Batch, count: int, operation: Record) -> None:
    shape, slot = batch.shape[0], batch.slots[operation.slot]
    column, fates, mask = batch.words[slot.word], batch.fates, shape.field_mask << slot.shift
    stranded = _own_label(operation.slot, shape, 1) << slot.shift
    for row in range(count):
        fates[row] |= CUT * ((column[row] & mask == stranded) & (fates[row] == PENDING))
        column[row] &= ~mask


@helper
def apply(batch: Batch, count: int, operation: Record, position: int) -> int:
    """Returns the new number of rows."""
    if operation.code == program.DECIDE_LINK:
        return _decide_link(batch, count, operation)
    if operation.code == program.DECIDE_PART:
        return decide_part(batch, count, operation)
    if operation.code == program.ENTER:
        label = _own_label(operation.slot, batch.shape[0], operation.other)
        fill(batch, count, batch.slots[operation.slot], label)
    elif operation.code == program.SETTLE:
        _settle(batch, count, operation, position)
    elif operation.code == program.LEAVE:
        _leave(batch, count, operation)
    else:
        clear(batch, count, batch.slots[operation.slot])
    return count
