"""A frontier job as a list of operations on states. It is stored with the job, so its codes are fixed.

A state has a field of `field_bits` for each slot. A node holds a slot while it is on the boundary,
and a shared component from its first link to its last. The operations are cut into steps; equal
states merge after each step.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ooc_rel.engines.protocol import Setup

ENTER = 0  # a node or component takes `slot` until the operation `until`; a terminal if `other` is 1
DECIDE_PART = 1  # the node or component in `slot` works or fails
DECIDE_LINK = 2  # the link from `slot` to `other` works or fails; it needs the part in `guard` as well
SETTLE = 3  # every terminal of the piece has entered: look for success, which is final if `other` is 1
LEAVE = 4  # the node in `slot` has no links to come
CLEAR = 5  # free `slot` with no verdict
CLOSE = 6  # the node in `slot` has no links to come in; if `other` is 1 it must not be lost
# In a directed program, `other` of ENTER is 1 for what is reached at once, and 2 plus its hold for a
# terminal. SETTLE has in `other` the holds in use, and in `guard` whether the source has entered.
# In one that counts hops, `works` and `fails` of ENTER are the fewest hops before and after the node,
# and `until` of DECIDE_LINK is the hops that the link counts for.

OPERATION = np.dtype(
    [(name, "<i4") for name in ("code", "slot", "other", "guard", "until", "part")]
    + [("works", "<f8"), ("fails", "<f8")]
)
# `end` is the step's last operation plus one. A level may end only on a step that `closes`.
STEP = np.dtype([(name, "<i4") for name in ("end", "decisions", "width", "closes")])

MOST_DECISIONS_A_STEP = 3


@dataclass(frozen=True)
class Program:
    """All the mass starts as `works` on the empty state and `fails` already cut.

    `nodes` gives the index in the network of each part that is a node. With a `beam`, only so many
    states outlive a step, and none much lighter than `floor`. The mass dropped stays undecided.
    """

    operations: NDArray[Any]
    steps: NDArray[Any]
    slots: int
    field_bits: int
    mark: int  # 1 if the lowest bit of a field marks terminals, 0 if every node is one
    works: float
    fails: float
    roundings: int
    nodes: list[int]
    beam: int = 0
    floor: float = 0.0
    directed: bool = False
    holds: int = 0
    counts_hops: bool = False
    keeps_impossible: bool = False  # states of no mass
    most_rows: int = 0  # in a table, if fewer than usual

    @property
    def words(self) -> int:
        return -(-(self.slots ** (1 + self.counts_hops)) // (64 // self.field_bits))

    @cached_property
    def width(self) -> int:
        return int(self.steps["width"].max(initial=0))

    def first_operation(self, step: int) -> int:
        return int(self.steps["end"][step - 1]) if step else 0

    def boundary(self, step: int) -> NDArray[Any]:
        """The ENTER operations of all that holds a slot before `step`, the last to leave first."""
        done = self.operations[: self.first_operation(step)]
        present = done[done["until"] >= len(done)] if len(done) else done
        return present[np.argsort(-present["until"])]

    def to_setup(self) -> Setup:
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return fields | {"operations": self.operations.tobytes(), "steps": self.steps.tobytes()}

    @classmethod
    def from_setup(cls, setup: Setup) -> "Program":
        arrays: Setup = {
            "operations": np.frombuffer(setup["operations"], OPERATION).copy(),
            "steps": np.frombuffer(setup["steps"], STEP).copy(),
        }
        return cls(**setup | arrays)
