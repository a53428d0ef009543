"""A frontier search as a list of operations on states. It is stored with the job, so its codes are fixed.

A state has a field of `field_bits` for each *slot*. A node has a slot while it is in the boundary set, and a
shared component from its first link to its last. The operations are cut into steps, which are the levels of
Herrmann's diagrams: isomorphic states merge after each.
"""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from ooc_rel.model.arrays import Array

ENTER = 0  # `part`, a node or shared component, takes `slot`
DECIDE_PART = 1  # the node or component in `slot` works or fails
DECIDE_LINK = 2  # the link from `slot` to `head` works or fails
SETTLE = 3  # look for states that are sure to succeed or to fail
LEAVE = 4  # the node in `slot` has no links to come, so a terminal that only it reaches is cut off
CLEAR = 5  # forget the field of `slot`
CLOSE = 6  # the node in `slot` has no links to come in
FOLLOW = 7  # a copy of the state goes on to find out whether the node in `slot` is ever reached
WEAKEN = 8  # a state lighter than `floor` gives way to one that is cut no less often
STRENGTHEN = 9  # or to one that is cut no more often
# The last link of the node in `slot` is the first of its `heir`, which takes over the slot. If the link works
# the state stays as it is, so the step can be done in place.
HAND_OVER = 10

LINK_CODES = DECIDE_LINK, HAND_OVER
NO_PART = -1

# An operand that an operation does not use is 0. Operands are stored by name, so a spec may add its own.
OPERATION = np.dtype(
    [
        ("works", "<f8"),  # of a decision
        ("fails", "<f8"),
        ("floor", "<f8"),  # WEAKEN and STRENGTHEN
        ("slot", "<i4"),
        ("part", "<i4"),  # NO_PART for a link that only follows its shared component
        ("head", "<i4"),
        ("guard", "<i4"),  # DECIDE_LINK: the slot of the link's shared component, or else `slot` again
        ("until", "<i4"),  # ENTER: the operation that frees the slot
        ("heir", "<i4"),  # HAND_OVER
        ("hops_from_source", "<i4"),  # ENTER: the fewest, with every link working
        ("hops_to_target", "<i4"),
        ("terminal_slot", "<i2"),  # ENTER of a terminal in a directed network: where its field is copied
        ("terminals_entered", "<i2"),  # SETTLE: the terminal slots in use
        ("hops", "i1"),  # DECIDE_LINK: what the link counts for
        ("code", "i1"),
        ("is_terminal", "?"),  # ENTER and CLOSE
        ("is_component", "?"),  # ENTER
        ("is_reached", "?"),  # ENTER: the source, or a component
        ("is_two_way", "?"),  # DECIDE_LINK in a directed network
        ("is_final", "?"),  # SETTLE: no piece comes after this one. HAND_OVER: all terminals have entered
        ("has_source", "?"),  # SETTLE: the source has entered
    ],
    align=True,
)
# `end` is the step's last operation plus one, and `width` the size of the boundary set after it.
STEP = np.dtype([(name, "<i4") for name in ("end", "decisions", "width", "may_end_level")])

MOST_DECISIONS_A_STEP = 3  # each doubles the batch, which must stay in cache

# What becomes of a state. In a diagram, a child that is no state is one of the negative numbers.
PENDING, CUT, CONNECTED = 0, 1, 2
CUT_CHILD, CONNECTED_CHILD, DROPPED_CHILD = -CUT, -CONNECTED, -3


class Hops(NamedTuple):
    """The input of a program that counts hops. Nodes are numbered as in the reduction."""

    source: int
    target: int
    of_link: Callable[[int, int], int]
    from_source: Mapping[int, int]
    to_target: Mapping[int, int]


@dataclass(frozen=True)
class Program:
    """The operations of one run. The mass `works` starts on the empty state, and `fails` is already cut.

    With a `beam`, only so many states outlive a step, and none much lighter than `floor`. The mass that is
    dropped stays undecided. Any `floor_scales` are doubles, and multiply the floor step by step.
    """

    spec: str  # the module in `specs` that says what a state is
    operations: Annotated[Array, OPERATION]
    steps: Annotated[Array, STEP]
    slots: int
    field_bits: int
    words: int  # of 64 bits, in a state
    works: float
    fails: float
    roundings: int
    nodes: list[int]  # for each part that is a node, its index in the network
    directed: bool = False
    mark_bits: int = 0  # 1 if a field says whether its partition block is marked; 0 if all are
    terminal_slots: int = 0  # the first so many slots are kept for the terminals
    beam: int = 0
    floor: float = 0.0
    floor_scales: bytes = b""
    resamples: bool = False  # the beam is a weighted sample, which proves nothing
    tilt: int = 0  # of that sample: by so many factors of √2 a marked slot counts against a state
    keeps_impossible: bool = False  # states of no mass are kept, for other probabilities
    most_rows: int = 0  # in a table, if fewer than usual
    negligible: float = 0.0  # the mass that each step may drop, in its lightest states

    @cached_property
    def width(self) -> int:
        return int(self.steps["width"].max(initial=0))

    @cached_property
    def scales(self) -> Array:
        return np.frombuffer(self.floor_scales, "<f8") if self.floor_scales else np.ones(len(self.steps))

    @cached_property
    def checksum(self) -> int:
        """A CRC of all that gives a state its meaning. An operand that no operation uses does not count."""
        layout = self.spec, self.slots, self.field_bits, self.words, self.mark_bits, self.terminal_slots
        found = zlib.crc32(f"{' '.join(map(str, layout))} ".encode() + self.steps["end"].tobytes())
        for name, column in sorted(self._used_operands().items()):
            found = zlib.crc32(name.encode() + column, found)
        return found

    def _used_operands(self) -> dict[str, bytes]:
        columns = ((name, self.operations[name]) for name in OPERATION.names or ())
        return {name: column.tobytes() for name, column in columns if column.any()}

    def first_operation(self, step: int) -> int:
        return int(self.steps["end"][step - 1]) if step else 0

    def boundary_set(self, step: int) -> Array:
        """The ENTER operations of all that has a slot before `step`, the last to leave first."""
        done = self.operations[: self.first_operation(step)]
        present = done[done["until"] >= len(done)] if len(done) else done
        return present[np.argsort(-present["until"])]

    def decisions(self) -> Array:
        return self.operations[np.isin(self.operations["code"], (DECIDE_PART, *LINK_CODES))]

    def decided_parts(self) -> list[int]:
        """The variable order. It holds NO_PART for each link of a shared component."""
        return self.decisions()["part"].tolist()


def words_for(field_count: int, field_bits: int) -> int:
    """The number of words in a state. No field straddles two."""
    return -(-field_count // (64 // field_bits))
