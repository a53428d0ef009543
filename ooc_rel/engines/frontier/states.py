"""A batch of states in the middle of a step, and the fields that a state is made of."""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, Record, Word, helper

BATCH_PARENTS = 256

# The fate of a row.
PENDING, CUT, CONNECTED = 0, 1, 2
ELSEWHERE = 3  # pending, but not for this batch to merge

# `ones` has the lowest bit of every field of a word set, and `tops` the highest.
SHAPE = np.dtype(
    [(name, "i8") for name in ("words", "slots", "directed", "holds", "counts_hops")]
    + [(name, "u8") for name in ("bits", "mark", "field_mask", "ones", "tops")]
    + [("least_mass", "f8")]  # a state must weigh more to be kept
)
# Where a slot's field lies, and what holds the slot now. The last two are its hops from the source and to
# the target.
SLOT = np.dtype(
    [
        ("word", "i8"),
        ("shift", "u8"),
        ("until", "i8"),
        ("is_component", "i8"),
        ("least_before", "i8"),
        ("least_after", "i8"),
    ]
)


class Batch(NamedTuple):
    """A decision turns a row into its failing child where it stands, and appends the working child."""

    shape: Array  # one record
    slots: Array
    words: Array  # by word, then row
    masses: Array
    fates: Array
    parents: Array  # of an appended row: the row that it was split from
    scratch: Array  # three values a row


@helper
def read_fields(batch: Batch, count: int, slot: Record, fields: Array) -> None:
    column, shift, mask = batch.words[slot.word], slot.shift, batch.shape[0].field_mask
    for row in range(count):
        fields[row] = column[row] >> shift & mask


@helper
def zero_fields(word: Word, ones: Word, tops: Word) -> Word:
    """The top bit of each field that is zero: adding ones to a field's lower bits carries if any is set."""
    lower = tops - ones
    return ~((word & lower) + lower | word) & tops


@helper
def clear(batch: Batch, count: int, slot: Record) -> None:
    column, others = batch.words[slot.word], ~(batch.shape[0].field_mask << slot.shift)
    for row in range(count):
        column[row] &= others


@helper
def fill(batch: Batch, count: int, slot: Record, value: Word) -> None:
    """The field must be clear."""
    column, shifted = batch.words[slot.word], value << slot.shift
    for row in range(count):
        column[row] |= shifted


@helper
def append_children(batch: Batch, count: int, splits: int, operation: Record) -> None:
    """Copy the rows that `parents` lists after `count`, and share each one's mass with its copy."""
    parents, masses, child_masses = batch.parents[count:], batch.masses, batch.masses[count:]
    works, fails = operation.works, operation.fails
    for child in range(splits):
        mass = masses[parents[child]]
        child_masses[child], masses[parents[child]] = mass * works, mass * fails
    for index in range(batch.shape[0].words):
        column, copies = batch.words[index], batch.words[index, count:]
        for child in range(splits):
            copies[child] = column[parents[child]]
    batch.fates[count : count + splits] = PENDING


@helper
def decide_part(batch: Batch, count: int, operation: Record) -> int:
    """A failed node or component has the field 0, like an empty slot."""
    for row in range(count):
        batch.parents[count + row] = row
    append_children(batch, count, count, operation)
    clear(batch, count, batch.slots[operation.slot])
    return 2 * count
