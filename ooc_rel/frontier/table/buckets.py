"""Moves states between a table and the chunks of level files, bucket by bucket.

A payload holds each word of its states as a column, then their masses.
"""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, Word, helper, kernel
from ooc_rel.frontier.program import PENDING
from ooc_rel.frontier.table.batch import BATCH_PARENTS, ELSEWHERE, Batch
from ooc_rel.frontier.table.merging import Table, merge, mixed

# The first bits of a split's number come from all the slots that the steps leave alone, so that states
# which become equal still meet. Any others come from the whole state, so that halving always helps.
_QUIET_BITS = 4


class Key(NamedTuple):
    """The slots that are hashed. `first_with_label` is room by label, and empty if fields are no labels."""

    slots: Array
    first_with_label: Array


@helper
def _whole_hash(batch: Batch, state: Array) -> Word:
    hashed = np.uint64(1)
    for word in range(batch.layout[0].words):
        hashed = mixed(hashed, state[word])
    return hashed >> np.uint64(32)


@helper
def _key_hash(batch: Batch, state: Array, key: Key) -> Word:
    """Names each block by one of its key slots, since its label may point outside the key."""
    mask, hashed, has_labels = batch.layout[0].field_mask, np.uint64(0), len(key.first_with_label) > 0
    for index in range(len(key.slots)):
        slot = batch.slots[key.slots[index]]
        field = batch.scratch[0, index] = state[slot.word] >> slot.shift & mask
        if has_labels:
            key.first_with_label[field] = index
    for index in range(len(key.slots)):
        field = batch.scratch[0, index]
        hashed = hashed * np.uint64(67) + (np.uint64(key.first_with_label[field]) if has_labels else field)
    return mixed(np.uint64(len(key.slots)), hashed) >> np.uint64(32)


@kernel
def load(
    table: Table, batch: Batch, columns: Array, masses: Array, key: Key, split: int, splits: int
) -> bool:
    """Merge those states of a payload that belong to one of `splits`, a power of two. False on overflow."""
    for first in range(0, len(masses), BATCH_PARENTS):
        count = min(BATCH_PARENTS, len(masses) - first)
        for word in range(batch.layout[0].words):
            for row in range(count):
                batch.words[word, row] = columns[word, first + row]
        for row in range(count):
            batch.masses[row], batch.outcomes[row] = masses[first + row], PENDING
        for row in range(count if splits > 1 else 0):
            state = batch.words[:, row]
            number = _key_hash(batch, state, key) % np.uint64(1 << _QUIET_BITS)
            if (number | _whole_hash(batch, state) << np.uint64(_QUIET_BITS)) % np.uint64(splits) != split:
                batch.outcomes[row] = ELSEWHERE
        if merge(table, batch, count) < 0:
            return False
    return True


@kernel
def scatter(table: Table, batch: Batch, key: Key, starts: Array, payloads: Array) -> float:
    """Write the table as a payload a bucket; bucket `i` has the states `starts[i]` to `starts[i + 1]`.

    `starts` must be zeros. With no key slots the whole state is the key. Uses up the table's index, and
    returns the total mass.
    """
    words, count, buckets = batch.layout[0].words, table.counts[0].rows, len(starts) - 1
    bucket_of, filled = table.entries, table.hashes
    total = excess = 0.0
    for row in range(count):
        state = table.rows[row]
        hashed = _key_hash(batch, state, key) if len(key.slots) else _whole_hash(batch, state)
        bucket_of[row] = hashed * np.uint64(buckets) >> np.uint64(32)
        starts[bucket_of[row] + 1] += 1
        term = table.masses[row, words] - excess
        total, excess = total + term, (total + term - total) - term
    for bucket in range(buckets):
        starts[bucket + 1] += starts[bucket]
        filled[bucket] = 0
    for row in range(count):
        own = bucket_of[row]
        place, length = starts[own] * (words + 1) + np.int64(filled[own]), starts[own + 1] - starts[own]
        filled[own] += 1
        for column in range(words + 1):
            payloads[place + column * length] = table.rows[row, column]
    return total
