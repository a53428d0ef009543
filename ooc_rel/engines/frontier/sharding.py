"""Moves states between a table and the blocks of level files.

A payload holds each word of its states as a column, then their masses. A state's part is a hash of
how it partitions a few key slots. Equal states therefore meet, and since the next steps leave those
slots alone, most states that those steps make equal meet too.
"""

import numpy as np

from ooc_rel.compiled.jit import Array, Word, helper, kernel
from ooc_rel.engines.frontier.merging import Table, merge, mixed
from ooc_rel.engines.frontier.states import BATCH_PARENTS, ELSEWHERE, PENDING, Batch

# A part too large for a table is taken in shares. The first bits of a share's number come from
# all the slots that the steps leave alone, and any others from the whole state.
_QUIET_BITS = 4


@helper
def _whole_hash(batch: Batch, state: Array) -> Word:
    hashed = np.uint64(1)
    for word in range(batch.shape[0].words):
        hashed = mixed(hashed, state[word])
    return hashed >> np.uint64(32)


@helper
def _key_hash(batch: Batch, state: Array, key_slots: Array, first_with: Array) -> Word:
    """Names each block by its first key slot, since its label may point outside the key."""
    shape, key = batch.shape[0], np.uint64(0)
    for index in range(len(key_slots)):
        slot = batch.slots[key_slots[index]]
        label = state[slot.word] >> slot.shift & shape.field_mask
        batch.scratch[0, index] = label
        first_with[np.uint64(0) if shape.directed else label] = index
    for index in range(len(key_slots)):
        label = batch.scratch[0, index]
        key = key * np.uint64(67) + (label if shape.directed else np.uint64(first_with[label]))
    return mixed(np.uint64(len(key_slots)), key) >> np.uint64(32)


@kernel
def load(
    table: Table, batch: Batch, columns: Array, quiet_slots: Array, first_with: Array, share: int, shares: int
) -> bool:
    """Merge those states of a payload that belong to one of `shares`, a power of two. False on overflow."""
    words, masses = batch.shape[0].words, columns[-1].view(np.float64)
    for first in range(0, len(masses), BATCH_PARENTS):
        count = min(BATCH_PARENTS, len(masses) - first)
        for word in range(words):
            for row in range(count):
                batch.words[word, row] = columns[word, first + row]
        for row in range(count):
            batch.masses[row], batch.fates[row] = masses[first + row], PENDING
        for row in range(count if shares > 1 else 0):
            state = batch.words[:, row]
            number = _key_hash(batch, state, quiet_slots, first_with) % np.uint64(1 << _QUIET_BITS)
            if (number | _whole_hash(batch, state) << np.uint64(_QUIET_BITS)) % np.uint64(shares) != share:
                batch.fates[row] = ELSEWHERE
        if merge(table, batch, count) < 0:
            return False
    return True


@kernel
def scatter(
    table: Table, batch: Batch, key_slots: Array, first_with: Array, starts: Array, payloads: Array
) -> float:
    """Write the table as a payload a part; part `i` has the states `starts[i]` to `starts[i + 1]`.

    With no key slots the whole state is the key. Uses up the table's index. Returns the total mass.
    """
    words, count, parts = batch.shape[0].words, table.counts[0].rows, len(starts) - 1
    part_of, filled = table.buckets, table.hashes
    starts[:] = 0
    filled[:parts] = 0
    total = excess = 0.0
    for row in range(count):
        state = table.rows[row]
        hashed = (
            _key_hash(batch, state, key_slots, first_with) if len(key_slots) else _whole_hash(batch, state)
        )
        part_of[row] = hashed * np.uint64(parts) >> np.uint64(32)
        starts[part_of[row] + 1] += 1
        term = table.masses[row, words] - excess
        total, excess = total + term, (total + term - total) - term
    for part in range(parts):
        starts[part + 1] += starts[part]
    for row in range(count):
        own = part_of[row]
        place, length = starts[own] * (words + 1) + np.int64(filled[own]), starts[own + 1] - starts[own]
        filled[own] += 1
        for column in range(words + 1):
            payloads[place + column * length] = table.rows[row, column]
    return total
