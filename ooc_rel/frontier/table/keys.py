"""Hashes a few slots of each state in a batch, to say which bucket, bin and split it belongs to."""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, helper, subroutine
from ooc_rel.frontier.splits import Split
from ooc_rel.frontier.table.batch import ELSEWHERE, Batch
from ooc_rel.frontier.table.merging import mixed

_HALF = np.uint64(32)


class Key(NamedTuple):
    """The slots that are hashed; with none, the whole state is."""

    slots: Array
    fields_are_labels: bool
    span: int  # labels are compared only between slots so near in the list
    fields: Array  # room for a batch's, by key slot, and a row to spare


class SplitKey(NamedTuple):
    """The slots whose hash says which split a state belongs to. Each halving takes one more bit.

    The first halvings hash the slots that the pass leaves `untouched`, so that states which become
    equal still meet. Each later one adds the slot that is needed last, and in the end the whole state: so
    halving always helps, and parts few states that would have merged.
    """

    key: Key
    untouched: int
    key_halvings: int


@helper
def _hash_whole(batch: Batch, count: int, hashes: Array) -> None:
    hashes[:count] = 1
    for word in range(batch.layout[0].words):
        column = batch.words[word]
        for row in range(count):
            hashes[row] = mixed(hashes[row], column[row])
    for row in range(count):
        hashes[row] >>= _HALF


@helper
def _name_blocks(key: Key, count: int, index: int, names: Array) -> None:
    """Names each partition block by one of its key slots, since its label may point outside the key."""
    own = key.fields[index]
    names[:count] = index
    for later in range(index + 1, min(index + key.span + 1, len(key.slots))):
        others, name = key.fields[later], np.uint32(later)
        for row in range(count):
            names[row] = max(names[row], name if others[row] == own[row] else np.uint32(0))


@subroutine
def hash_keys(batch: Batch, count: int, key: Key, hashes: Array) -> None:
    """Computes a hash of 32 bits from each state's key slots."""
    if not len(key.slots):
        _hash_whole(batch, count, hashes)
        return
    for index in range(len(key.slots)):
        slot, fields, mask = batch.slots[key.slots[index]], key.fields[index], batch.layout[0].field_mask
        column, shift = batch.words[slot.word], slot.shift
        for row in range(count):
            field = column[row] >> shift & mask
            fields[row] = field ^ field >> _HALF
    hashes[:count] = 0
    for index in range(len(key.slots)):
        names = key.fields[-1 if key.fields_are_labels else index]
        if key.fields_are_labels:
            _name_blocks(key, count, index, names)
        for row in range(count):
            hashes[row] = hashes[row] * np.uint64(67) + names[row]
    for row in range(count):
        hashes[row] = mixed(np.uint64(len(key.slots)), hashes[row]) >> _HALF


@subroutine
def keep_split(batch: Batch, count: int, by: SplitKey, split: Split) -> None:
    """Marks the states of all other splits with the outcome ELSEWHERE."""
    hashes, depth, slots = batch.scratch[0], 0, by.key.slots
    while 1 << depth < split.among:
        length = by.untouched + max(depth + 1 - by.key_halvings, 0)
        if depth == 0 or length > by.untouched:
            own = slots[: length if length <= len(slots) else 0]
            hash_keys(batch, count, Key(own, by.key.fields_are_labels, by.key.span, by.key.fields), hashes)
        wanted = np.uint64(split.number >> depth & 1)
        for row in range(count):
            if mixed(np.uint64(depth), hashes[row]) >> np.uint64(63) != wanted:
                batch.outcomes[row] = ELSEWHERE
        depth += 1
