"""A batch of states in the middle of a step, and the fields that a state is made of."""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, Record, helper

BATCH_PARENTS = 256

# The fate of a row.
PENDING, CUT, CONNECTED = 0, 1, 2

# `ones` has the lowest bit of every field of a word set, and `tops` the highest.
SHAPE = np.dtype(
    [(name, "i8") for name in ("words", "slots")]
    + [(name, "u8") for name in ("bits", "mark", "field_mask", "ones", "tops")]
)
# Where a slot's field lies, and what holds the slot now.
SLOT = np.dtype([("word", "i8"), ("shift", "u8"), ("until", "i8"), ("is_component", "i8")])


class Batch(NamedTuple):
    """A decision turns a row into its failing child where it stands, and appends the working child."""

    shape: Array  # one record
    slots: Array
    words: Array  # by word, then row
    masses: Array
    fates: Array
    parents: Array  # of an appended row: the row that it was split from
    scratch: Array


@helper
def field(batch: Batch, slot: Record, row: int) -> int:
    return batch.words[slot.word, row] >> slot.shift & batch.shape[0].field_mask


@helper
def zero_fields(word: int, shape: Record) -> int:
    """The top bit of each field that is zero: adding ones to a field's lower bits carries if any is set."""
    lower = shape.tops - shape.ones
    return ~((word & lower) + lower | word) & shape.tops


@helper
def whole_fields(tops: int, shape: Record) -> int:
    return tops | tops - (tops >> shape.bits - np.uint64(1))


@helper
def clear(batch: Batch, count: int, slot: Record) -> None:
    column, others = batch.words[slot.word], ~(batch.shape[0].field_mask << slot.shift)
    for row in range(count):
        column[row] &= others


@helper
def split_mass(batch: Batch, parent: int, child: int, operation: Record) -> None:
    batch.masses[child] = batch.masses[parent] * operation.works
    batch.masses[parent] *= operation.fails
    batch.fates[child] = PENDING


@helper
def decide_part(batch: Batch, count: int, operation: Record) -> int:
    """A failed node or component has the field 0, like an empty slot."""
    for row in range(count):
        batch.parents[count + row] = row
        split_mass(batch, row, count + row, operation)
        for word in range(batch.shape[0].words):
            batch.words[word, count + row] = batch.words[word, row]
    clear(batch, count, batch.slots[operation.slot])
    return 2 * count
