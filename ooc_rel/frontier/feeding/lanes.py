"""The backward pass: each state's lanes from those of its children, and from them the ports of every link."""

from typing import Any, NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array, Record, helper, integer, kernel, spliced
from ooc_rel.frontier.adjoint.columns import OUTCOME_ROWS
from ooc_rel.frontier.feeding.writer import MOVE, PORTS
from ooc_rel.frontier.program import CUT_CHILD, DECIDE_LINK, FOLLOW
from ooc_rel.frontier.table.stepping import Trace
from ooc_rel.frontier.table.workspace import UNTRACED

UNFED = -1  # in place of a lane: the node is cut off for good
FOLLOWED_LANE = 0  # in a directed program
_CUT_ROW = OUTCOME_ROWS + CUT_CHILD
SUMMED_ROWS = 1024  # ports add up in runs of so many states, which keeps the rounding small


class Fields(NamedTuple):
    """Where the slots lie in a state's words."""

    words: Array
    shifts: Array
    mask: int
    followed_mask: int  # of the first word: not 0 in a state that follows a customer


class Heirs(NamedTuple):
    """The lanes of the two children that hold what becomes of a link's ends, in the order of the ports."""

    tail_if_down: int
    head_if_down: int
    tail_if_up: int
    head_if_up: int
    both: int


@helper
def _label(fields: Fields, state: Array, slot: int, enters: int) -> int:
    """The slot of the last to leave of the node's block; UNFED if the node has failed."""
    return slot if enters else (integer(state[fields.words[slot]]) >> fields.shifts[slot] & fields.mask) - 1


@helper
def _staying(move: Record, slot: int) -> int:
    is_gone = ((slot == move.tail) & (move.tail_leaves != 0)) | (
        (slot == move.head) & (move.head_leaves != 0)
    )
    return UNFED if is_gone else slot


@spliced
def heirs_of(fields: Fields, state: Array, move: Record) -> Heirs:
    """A node that stays keeps its lane. One that leaves shares that of its block, if any of it stays."""
    tail, head = (
        _label(fields, state, move.tail, move.tail_enters),
        _label(fields, state, move.head, move.head_enters),
    )
    tail_down = _staying(move, tail) if move.tail_leaves else move.tail
    head_down = _staying(move, head) if move.head_leaves else move.head
    joins = tail != UNFED and head != UNFED
    if joins and move.guard:
        joins = _label(fields, state, move.guard, integer(0)) != UNFED
    tail_up = head_down if joins and tail_down == UNFED else tail_down
    head_up = tail_down if joins and head_down == UNFED else head_down
    return Heirs(tail_down, head_down, tail_up, head_up, head_up if tail == UNFED else tail_up)


@helper
def lane(values: Array, row: int, heir: int) -> Any:
    return values[_CUT_ROW, 0] if heir == UNFED else values[row, heir]


@helper
def own_mass(fields: Fields, state: Array, mass: Any) -> Any:
    """A state that follows a customer is a copy, and no part of the mass."""
    return mass * ((integer(state[0]) & fields.followed_mask) == 0)


@spliced
def step_back(
    trace: Trace,
    masses: Array,
    fields: Fields,
    move: Record,
    weights: Array,
    later: Array,
    own: Array,
    ports: Array,
) -> None:
    """One step's lanes, into `own`, and its ports. `trace` and `masses` hold that step's states alone."""
    fails, works, zero = weights[0], weights[1], later[0, 0]
    for first in range(0, len(masses), SUMMED_ROWS):
        tail_down = head_down = tail_up = head_up = both = zero
        for row in range(first, min(first + SUMMED_ROWS, len(masses))):
            down, up = trace.children[row, 0] + OUTCOME_ROWS, trace.children[row, 1] + OUTCOME_ROWS
            for slot in range(later.shape[1]):
                own[row, slot] = fails * later[down, slot] + works * later[up, slot]
            if move.code == FOLLOW:
                own[row, move.tail] = later[up, FOLLOWED_LANE]
            elif move.code == DECIDE_LINK:
                heirs, mass = (
                    heirs_of(fields, trace.words[row], move),
                    own_mass(fields, trace.words[row], masses[row]),
                )
                tails = lane(later, down, heirs.tail_if_down), lane(later, up, heirs.tail_if_up)
                heads = lane(later, down, heirs.head_if_down), lane(later, up, heirs.head_if_up)
                own[row, move.tail] = fails * tails[0] + works * tails[1]
                own[row, move.head] = fails * heads[0] + works * heads[1]
                tail_down, tail_up = tail_down + mass * tails[0], tail_up + mass * tails[1]
                head_down, head_up = head_down + mass * heads[0], head_up + mass * heads[1]
                both += mass * lane(later, up, heirs.both)
        for port, total in enumerate((tail_down, head_down, tail_up, head_up, both)):
            ports[port] += total


@helper
def states_of(trace: Trace, step: int) -> Trace:
    first, last = trace.starts[step], trace.starts[step + 1]
    return Trace(trace.starts, trace.children[first:last], trace.masses[first:last], trace.words[first:last])


@spliced
def sweep_back(
    trace: Trace, masses: Array, fields: Fields, moves: Array, weights: Array, values: Array, ports: Array
) -> None:
    """Before step `i` of the trace the lanes are `values[i % 2]`. The rest is by step, or by state."""
    for step in range(len(moves) - 1, -1, -1):
        own_masses = masses[trace.starts[step] : trace.starts[step + 1]]
        later, own = values[~step & 1], values[step & 1, OUTCOME_ROWS:]
        step_back(
            states_of(trace, step), own_masses, fields, moves[step], weights[step], later, own, ports[step]
        )


@kernel
def work_back(
    trace: Trace, fields: Fields, moves: Array, weights: Array, values: Array, ports: Array
) -> None:
    sweep_back(trace, trace.masses, fields, moves, weights, values, ports)


def fields_of(slots: int, bits: int, directed: bool) -> Fields:
    words, places = np.divmod(np.arange(slots), 64 // bits)
    return Fields(words, places * bits, (1 << bits) - 1, directed * ((1 << bits) - 1))


def warm_up() -> None:
    moves, fields = np.zeros(0, MOVE), fields_of(1, 2, False)
    work_back(UNTRACED, fields, moves, np.zeros((0, 2)), np.zeros((2, 1, 1)), np.zeros((0, PORTS)))
