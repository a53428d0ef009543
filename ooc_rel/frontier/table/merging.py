"""The hash table in which isomorphic states merge, and their masses add up.

Rows keep the order of their arrival, whatever the size of the index, so that sums round alike in every run.
"""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, Word, helper, integer, kernel, subroutine
from ooc_rel.compiled.primitives import flat, prefetch
from ooc_rel.frontier.program import PENDING
from ooc_rel.frontier.table.batch import BATCH_ROWS, Batch
from ooc_rel.machine.pages import large_zeros

# An entry of the index holds a row number plus one, under a tag from the hash that spares most comparisons.
ROW_BITS = 21
_ROW_MASK = np.uint32((1 << ROW_BITS) - 1)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_HALF, _ONE, _STRIDE = np.uint64(32), np.uint64(1), np.uint64(BATCH_ROWS)
# Where there is room. A collision costs a mispredicted branch, and a spare entry only its zeroing.
_ENTRIES_A_ROW = 8
_ROWS_IN_CACHE = 300_000  # up to here, fetching rows ahead costs more than it saves
_AHEAD = 16  # arrivals

COUNTS = np.dtype([("rows", "i8"), ("index_size", "i8")])


class Table(NamedTuple):
    """A hash table of states. A row is a state's words, its mass, and the compensation of that sum.

    `rows` and `masses` are the same memory, as integers and as doubles.
    """

    counts: Array  # one record
    rows: Array
    masses: Array
    entries: Array  # of the index, which is open-addressed
    arrivals: Array  # the batch's rows that are being merged
    hashes: Array  # by row of the batch; once that is merged, its row in the table


def new_tables(capacity: int, words: int) -> tuple[Table, Table]:
    """Makes two tables. A step reads one and fills the other, so they can share one index."""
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
def _hash_of(state: Array) -> Word:
    hashed = np.uint64(0)
    for word in state:
        hashed = mixed(hashed, word)
    return hashed


@helper
def _home(hashed: Word, size: int) -> Word:
    return (hashed >> _HALF) * np.uint64(size) >> _HALF


@helper
def _tag(hashed: Word) -> Word:
    return np.uint32(hashed) & ~_ROW_MASK


@subroutine
def _resize_index(table: Table, rows: int, words: int) -> None:
    size = 64
    while size < _ENTRIES_A_ROW * rows and size < len(table.entries):
        size *= 2
    table.counts[0].index_size = size
    table.entries[:size] = 0
    for row in range(table.counts[0].rows):
        hashed = _hash_of(table.rows[row, :words])
        place = _home(hashed, size)
        while table.entries[place]:
            place = place + np.uint64(1) & np.uint64(size - 1)
        table.entries[place] = _tag(hashed) | row + 1


@kernel
def reset(table: Table, expected_rows: int) -> None:
    table.counts[0].rows = 0
    _resize_index(table, expected_rows, integer(0))


@helper
def _hash_rows(table: Table, batch: Batch, first: int, count: int) -> None:
    """Hashes the rows of a batch, the settled ones too, since a loop with no gaps vectorises."""
    hashes = table.hashes[first:]
    hashes[: count - first] = 0
    for word in range(batch.layout[0].words):
        column = batch.words[word, first:]
        for row in range(count - first):
            hashes[row] = mixed(hashes[row], column[row])


@helper
def _list_arrivals(table: Table, batch: Batch, first: int, count: int) -> int:
    arrivals, least_mass, size = np.uint64(0), batch.layout[0].least_mass, table.counts[0].index_size
    for row in range(np.uint64(first), np.uint64(count)):
        table.arrivals[arrivals] = row
        arrivals += np.uint64((batch.outcomes[row] == PENDING) & (batch.masses[row] > least_mass))
        prefetch(table.entries, _home(table.hashes[row], size))
    return integer(arrivals)


@helper
def _difference(stored: Array, start: Word, arriving: Array, arrival: Word, words: int) -> Word:
    """Zero if two states are equal. LLVM would not unroll a loop over two words, so those are spelt out."""
    difference = stored[start] ^ arriving[arrival]
    if words > 1:
        difference |= stored[start + _ONE] ^ arriving[arrival + _STRIDE]
    for word in range(np.uint64(2), np.uint64(words)):
        difference |= stored[start + word] ^ arriving[arrival + word * _STRIDE]
    return difference


@helper
def _store(stored: Array, start: Word, arriving: Array, arrival: Word, words: int) -> None:
    stored[start] = arriving[arrival]
    if words > 1:
        stored[start + _ONE] = arriving[arrival + _STRIDE]
    for word in range(np.uint64(2), np.uint64(words)):
        stored[start + word] = arriving[arrival + word * _STRIDE]


@helper
def _insert(table: Table, batch: Batch, arrivals: int, words: int) -> None:
    """Find or make each arrival's row, and leave its number in `hashes`."""
    size, fresh = table.counts[0].index_size, np.uint64(table.counts[0].rows)
    stored, masses, arriving = flat(table.rows), flat(table.masses), flat(batch.words)
    length = np.uint64(words + 2)
    looks_ahead_until = (arrivals - _AHEAD) * (fresh > _ROWS_IN_CACHE)
    for turn in range(arrivals):
        if turn < looks_ahead_until:  # for the row that a later arrival is likely to join
            coming = table.entries[_home(table.hashes[table.arrivals[turn + _AHEAD]], size)]
            prefetch(stored, (coming & _ROW_MASK) * length - np.uint64(words + 1))
        arrival = np.uint64(table.arrivals[turn])
        tag, place = _tag(table.hashes[arrival]), _home(table.hashes[arrival], size)
        while True:
            entry = table.entries[place]
            if entry == 0:
                row = fresh
                fresh += _ONE
                table.entries[place] = tag | fresh
                _store(stored, row * length, arriving, arrival, words)
                at_mass = row * length + np.uint64(words)
                masses[at_mass], masses[at_mass + _ONE] = batch.masses[arrival], 0.0
                break
            row = np.uint64(entry ^ tag) - _ONE
            if row < _ROW_MASK and not _difference(stored, row * length, arriving, arrival, words):
                at_mass = row * length + np.uint64(words)
                mass, term = masses[at_mass], batch.masses[arrival] - masses[at_mass + _ONE]
                masses[at_mass], masses[at_mass + _ONE] = mass + term, (mass + term - mass) - term
                break
            place = place + _ONE & np.uint64(size - 1)
        table.hashes[arrival] = row
    table.counts[0].rows = fresh


@helper
def prepare_to_find(table: Table, state: Array) -> None:
    """Prefetches a state's index entry. Call it some states ahead of `find`."""
    prefetch(table.entries, _home(_hash_of(state), table.counts[0].index_size))


@helper
def find(table: Table, state: Array) -> Word:
    hashed, size = _hash_of(state), table.counts[0].index_size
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
def merge(table: Table, batch: Batch, first: int, count: int) -> int:
    """Add the pending rows from `first` on. Returns their number; or -1, adding none, if they may not fit."""
    _hash_rows(table, batch, first, count)
    arrivals, words = _list_arrivals(table, batch, first, count), batch.layout[0].words
    most = table.counts[0].rows + arrivals
    if most > len(table.rows):
        return -1
    if 2 * most > table.counts[0].index_size:
        _resize_index(table, most, words)
    # With a constant word count, a row is found by a shift.
    if words == 1:
        _insert(table, batch, arrivals, integer(1))
    elif words == 2:
        _insert(table, batch, arrivals, integer(2))
    else:
        _insert(table, batch, arrivals, words)
    return arrivals
