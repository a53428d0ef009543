"""The hash table in which isomorphic states merge, and their masses add up.

Rows keep the order of their arrival, whatever the size of the index, so that sums round alike in every run.
"""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, Word, helper, integer, kernel, subroutine
from ooc_rel.compiled.primitives import prefetch
from ooc_rel.frontier.program import PENDING
from ooc_rel.frontier.table.batch import BATCH_ROWS, Batch
from ooc_rel.frontier.table.memory import large_zeros

# An entry of the index holds a row number plus one, under a tag from the hash that spares most comparisons.
ROW_BITS = 21
_ROW_MASK = np.uint32((1 << ROW_BITS) - 1)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)

COUNTS = np.dtype([("rows", "i8"), ("index_size", "i8")])


class Table(NamedTuple):
    """A row is a state's words, its mass, and the excess that rounding has put into the mass.

    `rows` and `masses` are the same memory, as integers and as doubles.
    """

    counts: Array  # one record
    rows: Array
    masses: Array
    entries: Array  # of the index, which is open-addressed
    arrivals: Array  # the batch's rows that are being merged
    hashes: Array  # of each arrival; once it is merged, its row in the table


def new_tables(capacity: int, words: int) -> tuple[Table, Table]:
    """A step reads one and fills the other. Only the one being filled needs an index, so they share it."""
    index = large_zeros((max(64, 1 << (2 * capacity - 1).bit_length()),), np.uint32)
    hashes, arrivals = np.zeros(BATCH_ROWS, np.uint64), np.zeros(BATCH_ROWS + 1, np.uint32)
    one, other = (
        Table(np.zeros(1, COUNTS), rows, rows.view(np.float64), index, arrivals, hashes)
        for rows in (large_zeros((capacity, words + 2), np.uint64) for _ in range(2))
    )
    return one, other


@helper
def mixed(hashed: Word, word: Word) -> Word:
    product = (hashed ^ word) * _GOLDEN
    return (product ^ product >> _HALF) * _GOLDEN


@helper
def _home(hashed: Word, size: int) -> Word:
    return (hashed >> _HALF) * np.uint64(size) >> _HALF


@helper
def _tag(hashed: Word) -> Word:
    return np.uint32(hashed) & ~_ROW_MASK


@subroutine
def _resize_index(table: Table, rows: int, words: int) -> None:
    size = 64
    while size < 3 * rows and size < len(table.entries):
        size *= 2
    table.counts[0].index_size = size
    table.entries[:size] = 0
    for row in range(table.counts[0].rows):
        hashed = np.uint64(0)
        for word in range(words):
            hashed = mixed(hashed, table.rows[row, word])
        place = _home(hashed, size)
        while table.entries[place]:
            place = place + np.uint64(1) & np.uint64(size - 1)
        table.entries[place] = _tag(hashed) | row + 1


@kernel
def reset(table: Table, expected_rows: int) -> None:
    table.counts[0].rows = 0
    _resize_index(table, expected_rows, integer(0))


@helper
def _is_same(table: Table, row: Word, batch: Batch, arrival: int, words: int) -> bool:
    difference = np.uint64(0)
    for word in range(words):
        difference |= table.rows[row, word] ^ batch.words[word, arrival]
    return difference == 0


@helper
def _insert(table: Table, batch: Batch, arrivals: int, words: int) -> None:
    size, fresh = table.counts[0].index_size, np.uint64(table.counts[0].rows)
    for turn in range(arrivals):
        arrival, hashed = table.arrivals[turn], np.uint64(0)
        for word in range(words):
            hashed = mixed(hashed, batch.words[word, arrival])
        table.hashes[turn] = hashed
        prefetch(table.entries, _home(hashed, size))
    for turn in range(arrivals):
        arrival = table.arrivals[turn]
        tag = _tag(table.hashes[turn])
        place = _home(table.hashes[turn], size)
        while True:
            entry = table.entries[place]
            if entry == 0:
                row = fresh
                fresh += np.uint64(1)
                table.entries[place] = tag | fresh
                for word in range(words):
                    table.rows[row, word] = batch.words[word, arrival]
                table.masses[row, words], table.masses[row, words + 1] = batch.masses[arrival], 0.0
                break
            row = np.uint64(entry ^ tag) - np.uint64(1)
            if row < _ROW_MASK and _is_same(table, row, batch, arrival, words):
                term = batch.masses[arrival] - table.masses[row, words + 1]
                total = table.masses[row, words] + term
                table.masses[row, words + 1] = (total - table.masses[row, words]) - term
                table.masses[row, words] = total
                break
            place = place + np.uint64(1) & np.uint64(size - 1)
        table.hashes[turn] = row
    table.counts[0].rows = fresh


@helper
def find(table: Table, state: Array) -> Word:
    hashed, size = np.uint64(0), table.counts[0].index_size
    for word in state:
        hashed = mixed(hashed, word)
    place = _home(hashed, size)
    while table.entries[place]:
        row = integer(table.entries[place] & _ROW_MASK) - 1
        is_same = table.entries[place] & ~_ROW_MASK == _tag(hashed)
        for word in range(len(state) if is_same else 0):
            is_same &= table.rows[row, word] == state[word]
        if is_same:
            return row
        place = place + np.uint64(1) & np.uint64(size - 1)
    return -1


@subroutine
def merge(table: Table, batch: Batch, count: int) -> int:
    """Add the batch's pending rows and return their number; or -1, adding none, if they might not fit."""
    arrivals, words, least_mass = integer(0), batch.layout[0].words, batch.layout[0].least_mass
    for row in range(count):
        table.arrivals[np.uint64(arrivals)] = row
        arrivals += (batch.outcomes[row] == PENDING) & (batch.masses[row] > least_mass)
    most = table.counts[0].rows + arrivals
    if most > len(table.rows):
        return -1
    if 2 * most > table.counts[0].index_size:
        _resize_index(table, most, words)
    # Constant word counts let LLVM unroll the common cases.
    if words == 1:
        _insert(table, batch, arrivals, integer(1))
    elif words == 2:
        _insert(table, batch, arrivals, integer(2))
    else:
        _insert(table, batch, arrivals, words)
    return arrivals
