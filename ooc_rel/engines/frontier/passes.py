"""How much of a program one pass does, and into how many parts its input is cut.

Nothing here depends on the budgets or the workers, so they cannot change the answer.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ooc_rel.engines.frontier import program as codes
from ooc_rel.engines.frontier.program import Program

# Stored levels of one part must fit a table, so a later release may not make tables smaller.
TABLE_BYTES = 24 << 20
MOST_TABLE_ROWS = 1 << 20
MOST_PARTS = 1024
# Up to this share of a table, one unit holds the whole level and goes on for as long as it likes.
LONE_SHARE = 0.3
# A part of this share merges in cache. Parts grow beyond it only to keep their blocks this long.
PART_SHARE = 0.18
FULLEST_PART_SHARE = 0.35
BLOCK_ROWS = 2000

WINDOW_DECISIONS = 8
KEY_MARGIN = 2
_KEYS_A_SLOT = 2.5
_MOST_QUIET_SLOTS = 64


class Window(NamedTuple):
    """A shard's label: its states stand before step `start`, cut into `parts` that run on to `stop`."""

    start: int
    stop: int
    parts: int


def table_rows(program: Program) -> int:
    return max(
        min(TABLE_BYTES // (8 * program.words + 16), program.most_rows or MOST_TABLE_ROWS, MOST_TABLE_ROWS),
        1 << WINDOW_DECISIONS + 1,
    )


def lone_rows(program: Program) -> int:
    return int(LONE_SHARE * table_rows(program))


def quiet_slots(program: Program, start: int, stop: int) -> NDArray[np.int64]:
    """The slots that these steps leave alone, the one that waits longest first."""
    first = program.first_operation(start)
    boundary = program.boundary(start)
    coming = program.operations[first : boundary["until"].max(initial=first)]
    links = np.flatnonzero(coming["code"] == codes.DECIDE_LINK)[::-1]
    next_use = np.full(program.slots, len(coming))
    for role in ("slot", "other", "guard"):
        np.minimum.at(next_use, coming[role][links], links)
    slots = boundary["slot"][np.argsort(-next_use[boundary["slot"]], kind="stable")].astype(np.int64)
    return slots[first + next_use[slots] >= program.first_operation(stop)][:_MOST_QUIET_SLOTS]


def _key_length(parts: int) -> int:
    return int(np.ceil(np.log(parts) / np.log(_KEYS_A_SLOT))) + KEY_MARGIN


def key_slots(program: Program, window: Window) -> NDArray[np.int64]:
    """Empty if too few slots are quiet: then the whole state is the key."""
    slots, length = quiet_slots(program, window.start, window.stop), _key_length(window.parts)
    return slots[: length if len(slots) >= length and window.parts > 1 else 0]


def parted_window(program: Program, start: int, rows: float) -> Window:
    """The window for about so many states that stand before step `start`, in two parts or more."""
    steps, capacity = program.steps, table_rows(program)
    if start == len(steps):
        return Window(start, start, 1)
    parts = min(rows / (PART_SHARE * capacity), max((rows / BLOCK_ROWS) ** 0.5, 2))
    parts = min(2 * int(max(parts, rows / (FULLEST_PART_SHARE * capacity)) / 2 + 1), MOST_PARTS)
    stops = [start + 1]
    while stops[-1] < len(steps) and steps["decisions"][start : stops[-1] + 1].sum() <= WINDOW_DECISIONS:
        if len(quiet_slots(program, start, stops[-1] + 1)) < _key_length(parts):
            break
        stops.append(stops[-1] + 1)
    return Window(start, max((stop for stop in stops if steps["closes"][stop - 1]), default=stops[-1]), parts)
