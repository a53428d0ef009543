"""Beam search: keeps the heaviest states of a table, and counts the rest as undecided."""

import numpy as np

from ooc_rel.compiled.jit import Array, helper, integer, subroutine
from ooc_rel.compiled.primitives import add_compensated
from ooc_rel.frontier.program import DROPPED_CHILD
from ooc_rel.frontier.table.merging import Table

# Positive doubles sort as their bits do, so the exponent and one more bit make a class of masses.
_CLASS_SHIFT = np.uint64(51)
_CLASSES = 2048  # up to a mass of 2, which only the sum over several customers can pass


@helper
def _class_of(table: Table, row: int, words: int) -> int:
    return min(integer(table.rows[row, words] >> _CLASS_SHIFT), _CLASSES - 1)


@helper
def _lightest_class_kept(table: Table, words: int, beam: int, floor: float) -> tuple[int, int]:
    """The class, and how many of its states there is room for."""
    sizes = table.arrivals
    sizes[:_CLASSES] = 0
    for row in range(table.counts[0].rows):
        sizes[_class_of(table, row, words)] += 1
    lightest, room = _CLASSES - 1, beam
    lowest = np.int64(np.float64(floor).view(np.uint64) >> _CLASS_SHIFT)
    while sizes[lightest] < room and lightest > lowest:
        room -= sizes[lightest]
        lightest -= 1
    return lightest, room


@subroutine
def prune(table: Table, words: int, beam: int, floor: float, dropped: Array, children: Array) -> None:
    """Cut the table down to `beam` rows above `floor`, and renumber `children` to match.

    Uses up the table's index.
    """
    lightest, room = _lightest_class_kept(table, words, beam, floor)
    kept, new_places = 0, table.entries
    for row in range(table.counts[0].rows):
        own_class = _class_of(table, row, words)
        room -= own_class == lightest
        if own_class > lightest or (own_class == lightest and room >= 0):
            for column in range(words + 2):
                table.rows[kept, column] = table.rows[row, column]
            new_places[row] = kept
            kept += 1
        else:
            new_places[row] = DROPPED_CHILD
            add_compensated(dropped, table.masses[row, words])
    table.counts[0].rows = kept
    for row in range(len(children)):
        for branch in range(2):
            if children[row, branch] >= 0:
                children[row, branch] = np.int32(new_places[children[row, branch]])
