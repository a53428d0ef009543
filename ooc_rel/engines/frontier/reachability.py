"""The operations on directed states: who reaches whom on the boundary.

A node's field is REACHED if the source reaches it. Otherwise it has a bit for each node that reaches
it, itself included, and that still has links to come in. So 0 means that it is lost for good.

The first `holds` slots keep a copy of each terminal's field, which outlives the node. With none,
every node is a terminal, and is checked when its last incoming link is decided.
"""

import numpy as np

from ooc_rel.compiled.jit import Record, Word, helper, kernel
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

REACHED = np.uint64(1)


@helper
def _bit_of(batch: Batch, slot: int) -> Word:
    return np.uint64(slot - batch.shape[0].holds + 1)


@helper
def _enter(batch: Batch, count: int, operation: Record) -> None:
    value = REACHED if operation.other == 1 else REACHED << _bit_of(batch, operation.slot)
    fill(batch, count, batch.slots[operation.slot], value)
    if operation.other > 1:
        fill(batch, count, batch.slots[operation.other - 2], value)


@helper
def _passed_on(word: Word, tail: Word, head_bit: Word, ones: Word, field_mask: Word) -> Word:
    """Whatever the link's head reaches gains the field of its tail."""
    gaining = word >> head_bit & ones
    return word & ~(gaining * (field_mask if tail == REACHED else np.uint64(0))) | gaining * tail


@helper
def _decide_link(batch: Batch, count: int, operation: Record) -> int:
    tails, guards, changes = batch.scratch[0], batch.scratch[1], batch.scratch[2]
    read_fields(batch, count, batch.slots[operation.slot], tails)
    read_fields(batch, count, batch.slots[operation.guard], guards)
    shape, head_bit = batch.shape[0], _bit_of(batch, operation.other)
    ones, field_mask = shape.ones, shape.field_mask
    changes[:count] = 0
    for index in range(shape.words):
        column = batch.words[index]
        for row in range(count):
            changes[row] |= column[row] ^ _passed_on(column[row], tails[row], head_bit, ones, field_mask)
    parents, splits = batch.parents[count:], 0
    for row in range(count):
        parents[splits], tails[splits] = row, tails[row]
        splits += (changes[row] != 0) & (guards[row] != 0)
    append_children(batch, count, splits, operation)
    for index in range(shape.words):
        column = batch.words[index, count:]
        for child in range(splits):
            column[child] = _passed_on(column[child], tails[child], head_bit, ones, field_mask)
    return count + splits


@helper
def _close(batch: Batch, count: int, operation: Record) -> None:
    others = ~(batch.shape[0].ones << _bit_of(batch, operation.slot))
    for index in range(batch.shape[0].words):
        column = batch.words[index]
        for row in range(count):
            column[row] &= others
    if operation.other:
        read_fields(batch, count, batch.slots[operation.slot], batch.scratch[0])
        for row in range(count):
            batch.fates[row] |= CUT * (batch.scratch[0, row] == 0)


@helper
def _lowest_bits(batch: Batch, word: int, first_slot: int, last_slot: int) -> Word:
    bits = np.uint64(0)
    for slot in batch.slots[first_slot:last_slot]:
        bits |= np.uint64(slot.word == word) << slot.shift
    return bits


@helper
def _settle(batch: Batch, count: int, operation: Record) -> None:
    shape = batch.shape[0]
    lost, awaited, carriers = batch.scratch[0], batch.scratch[1], batch.scratch[2]
    lost[:count], awaited[:count], carriers[:count] = 0, 0, operation.guard == 0
    for index in range(shape.words):
        column, ones, tops = batch.words[index], shape.ones, shape.tops
        entered = _lowest_bits(batch, index, 0, operation.other) << shape.bits - np.uint64(1)
        held = _lowest_bits(batch, index, 0, shape.holds)
        nodes = _lowest_bits(batch, index, shape.holds, shape.slots)
        for row in range(count):
            lost[row] |= zero_fields(column[row], ones, tops) & entered
            awaited[row] |= ~column[row] & held
            carriers[row] |= column[row] & nodes
    for row in range(count):
        is_cut = lost[row] != 0 or carriers[row] == 0
        batch.fates[row] = CONNECTED if awaited[row] == 0 else CUT if is_cut else PENDING


@kernel
def apply(batch: Batch, count: int, operation: Record) -> int:
    """Returns the new number of rows."""
    if operation.code == program.DECIDE_LINK:
        return _decide_link(batch, count, operation)
    if operation.code == program.DECIDE_PART:
        return decide_part(batch, count, operation)
    if operation.code == program.ENTER:
        _enter(batch, count, operation)
    elif operation.code == program.SETTLE:
        _settle(batch, count, operation)
    elif operation.code == program.CLOSE:
        _close(batch, count, operation)
    else:
        clear(batch, count, batch.slots[operation.slot])
    return count
