"""A batch of states in the middle of a step, and the fields that a state is made of."""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, Record, Word, helper
from ooc_rel.frontier.program import MOST_DECISIONS_A_STEP, OPERATION, PENDING, STEP, Program

# Enough for loops over a batch to vectorise, and few enough for its children to stay in cache.
BATCH_PARENTS = 256
BATCH_ROWS = BATCH_PARENTS << MOST_DECISIONS_A_STEP
# Further outcomes: pending, but not for this batch to merge; and too light to show in the answer.
ELSEWHERE, NEGLIGIBLE = 3, 4

LAYOUT = np.dtype(
    [(name, "i8") for name in ("words", "slots", "directed", "terminal_slots", "resamples", "tilt")]
    # `ones` has the lowest bit of every field of a word set, and `tops` the highest.
    + [(name, "u8") for name in ("bits", "mark_bits", "field_mask", "ones", "tops")]
    + [("least_mass", "f8")]  # a state must weigh more to be kept
)
# Where a slot's field lies. Then the position of the ENTER that took the slot, and two of its operands.
SLOT = np.dtype([("word", "i8"), ("shift", "u8"), ("entry", "i8"), ("until", "i8"), ("is_component", "i8")])

EMPTY_PROGRAM = Program("", np.zeros(0, OPERATION), np.zeros(0, STEP), 1, 2, 1, 1.0, 0.0, 0, [])


class Batch(NamedTuple):
    """Some hundreds of states, stored by column so that a step's loops vectorise.

    A decision turns a row into its failing child where it stands, and appends the working child. Herrmann
    calls them the negative and the positive child.
    """

    layout: Array  # one record
    slots: Array
    words: Array  # by word, then row
    masses: Array
    mass_bits: Array  # the same memory, as words
    outcomes: Array
    parents: Array  # of an appended row: the row that it was split from
    scratch: Array  # three values a row
    terms: Array  # room for a sum over the rows
    settled: Array  # the mass of the children that are cut, connected and dropped


def new_batch(program: Program) -> Batch:
    bits, fields = program.field_bits, 64 // program.field_bits
    ones = sum(1 << bits * place for place in range(fields))
    layout, slots = np.zeros(1, LAYOUT), np.zeros(program.slots, SLOT)
    for name in ("words", "slots", "directed", "terminal_slots", "mark_bits", "resamples", "tilt"):
        layout[name] = getattr(program, name)
    layout["bits"], layout["field_mask"] = bits, (1 << bits) - 1
    layout["ones"], layout["tops"] = ones, ones << bits - 1
    layout["least_mass"] = -1.0 if program.keeps_impossible else 0.0
    slots["word"], places = np.divmod(np.arange(program.slots), fields)
    slots["shift"] = places * bits
    masses = np.zeros(BATCH_ROWS)
    return Batch(
        layout,
        slots,
        words=np.zeros((program.words, BATCH_ROWS), np.uint64),
        masses=masses,
        mass_bits=masses.view(np.uint64),
        outcomes=np.zeros(BATCH_ROWS, np.uint8),
        parents=np.zeros(BATCH_ROWS + 1, np.uint32),
        scratch=np.zeros((3, BATCH_ROWS), np.uint64),
        terms=np.zeros(BATCH_ROWS),
        settled=np.zeros(3),
    )


@helper
def fill_from_rows(batch: Batch, count: int, rows: Array) -> None:
    """Loads the batch from `rows` that begin with a state's words, and then the bits of its mass."""
    words = batch.layout[0].words
    for word in range(words + 1):
        target = batch.words[word] if word < words else batch.mass_bits
        for row in range(count):
            target[row] = rows[row, word]
    batch.outcomes[:count] = PENDING


@helper
def read_fields(batch: Batch, count: int, slot: Record, fields: Array) -> None:
    column, shift, mask = batch.words[slot.word], slot.shift, batch.layout[0].field_mask
    for row in range(count):
        fields[row] = column[row] >> shift & mask


@helper
def zero_fields(word: Word, ones: Word, tops: Word) -> Word:
    """The top bit of each field that is zero: adding ones to a field's lower bits carries if any is set."""
    lower = tops - ones
    return ~((word & lower) + lower | word) & tops


@helper
def clear(batch: Batch, count: int, slot: Record) -> None:
    column, others = batch.words[slot.word], ~(batch.layout[0].field_mask << slot.shift)
    for row in range(count):
        column[row] &= others


@helper
def fill(batch: Batch, count: int, slot: Record, value: Word) -> None:
    """Sets a slot's field, which must be clear, in every state."""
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
    for index in range(batch.layout[0].words):
        column, copies = batch.words[index], batch.words[index, count:]
        for child in range(splits):
            copies[child] = column[parents[child]]
    batch.outcomes[count : count + splits] = PENDING


@helper
def split_all(batch: Batch, count: int, operation: Record) -> None:
    for row in range(count):
        batch.parents[count + row] = row
    append_children(batch, count, count, operation)


@helper
def decide_part(batch: Batch, count: int, operation: Record) -> int:
    """Branches on a node or a component. One that fails gets the field 0, like an empty slot."""
    split_all(batch, count, operation)
    clear(batch, count, batch.slots[operation.slot])
    return 2 * count
