"""The pieces of work that a round is made of, and the minors, orders and beams that they call for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ooc_rel import frontier
from ooc_rel.engines.supply.blocks import Block
from ooc_rel.engines.supply.minors import Minor, ordered
from ooc_rel.engines.supply.setup import Array
from ooc_rel.engines.supply.supplies import Site, Supplies, owners_of
from ooc_rel.engines.supply.tuning import SECONDS_A_STATE, Effort, effort_at
from ooc_rel.engines.supply.windows import Window

FIRST_SIGHT, WINDOW, WHOLE, ON_DISK = range(4)

_FULL_BEAM = 1 << 30  # as many states as fit in memory
_SEARCH_IN_MEMORY, _SEARCH_FOR_DISK = 2.0, 10.0  # seconds at most
_SHARE_FOR_ORDER = 0.1  # of the time that a window's full beam would take
_EXACT_PRECISION = 1e-17  # such light states cannot reach the ninth digit, even by the million
_CLUSTER_MARGIN = 10.0  # over the floor, since far fewer clusters are contracted than states are dropped


class Task(NamedTuple):
    """Work on the core of these `nodes`, or on their block. `levels` are lower bounds on what is at stake."""

    kind: int
    supply: int
    nodes: Sequence[int] = ()
    levels: Sequence[float] = ()
    reach: int = 0
    depth: int = 0
    order: Sequence[int] = ()  # of a block on disk, whose stored states go by it
    beam: int = _FULL_BEAM  # of a whole block in memory

    @property
    def effort(self) -> Effort:
        return effort_at(self.reach, self.depth)


def whole_block(supply: int, block: Block, known: Array) -> Task:
    """The task of solving a block in memory, given what is `known` of its nodes."""
    least = float(known["lower"][known["upper"] > 0].min(initial=1.0))
    return Task(WHOLE, supply, [int(block.nodes[0])], [least])


def beam_for(task: Task) -> frontier.Beam:
    if task.kind != WINDOW:
        return frontier.Beam(task.beam, _EXACT_PRECISION * min(task.levels, default=0.0))
    return frontier.Beam(task.effort.beam, task.effort.precision * min(task.levels))


def _cluster_cost(task: Task) -> float:
    return _CLUSTER_MARGIN * beam_for(task).floor


def window_for(site: Site, task: Task) -> Window | None:
    if task.kind != WINDOW:
        return None
    return site.mesh.window(owners_of(site.block, task.nodes), np.array(task.levels), task.effort)


def lower_minor(site: Site, window: Window | None, task: Task) -> Minor:
    return site.mesh.lower(window, _cluster_cost(task)) if window else site.mesh.whole(_cluster_cost(task))


def upper_minor(site: Site, window: Window, task: Task) -> Minor:
    return site.mesh.upper(window, _cluster_cost(task))


def order_for(minor: Minor, task: Task) -> Array:
    seconds = _SEARCH_FOR_DISK if task.kind == ON_DISK else _SEARCH_IN_MEMORY
    if task.kind == WINDOW:
        seconds = min(_SHARE_FOR_ORDER * SECONDS_A_STATE * task.effort.beam * len(minor.rows), seconds)
    return ordered(minor.network, seconds).order


def with_order(supplies: Supplies, task: Task) -> Task:
    if task.kind != ON_DISK:
        return task
    whole = supplies.site(task.supply, task.nodes[0]).mesh.whole()
    return task._replace(order=order_for(whole, task).tolist())
