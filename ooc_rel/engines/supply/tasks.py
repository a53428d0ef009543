"""The pieces of work that a round is made of, and how each is done."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from threading import Lock
from typing import NamedTuple

import numpy as np

from ooc_rel import frontier
from ooc_rel.engines.supply import knowledge
from ooc_rel.engines.supply.blocks import Block, Supply, reached_by, split_supply
from ooc_rel.engines.supply.minors import Minor, ordered
from ooc_rel.engines.supply.setup import Array, Setup
from ooc_rel.engines.supply.solving import Local, MinorSolver, closed_local
from ooc_rel.engines.supply.tuning import SECONDS_A_COST, TUNING, Effort, effort_at
from ooc_rel.engines.supply.windows import Mesh, Window
from ooc_rel.errors import HopelessError

FIRST_SIGHT, WINDOW, WHOLE, ON_DISK = range(4)

FULL_BEAM = 1 << 30  # as many states as fit in memory
_NODES_KEPT = 150_000  # of the supplies that stay split: some tens of MiB
_SEARCH_AT_SIGHT, _SEARCH_FOR_WHOLE, _SEARCH_FOR_DISK = 0.05, 2.0, 10.0  # seconds
_FLOOR_AT_SIGHT = 1e-14
_EXACT_PRECISION = 1e-17  # such light states cannot reach the ninth digit, even by the million
_CLUSTER_MARGIN = 10.0  # over the floor, since far fewer clusters are contracted than states are dropped
_MOST_SECONDS = 1e30


class Task(NamedTuple):
    """`nodes` name the core, or else the block. `levels` are lower bounds on what is at stake."""

    kind: int
    supply: int
    nodes: Sequence[int] = ()
    levels: Sequence[float] = ()
    reach: int = 0
    depth: int = 0
    order: Sequence[int] = ()  # of a block on disk, whose stored states go by it

    @property
    def effort(self) -> Effort:
        return effort_at(self.reach, self.depth)


class Finding(NamedTuple):
    """`rows` are `knowledge.NODE` records of these nodes."""

    nodes: Array
    rows: Array
    states: int


class Site(NamedTuple):
    block: Block
    mesh: Mesh


class Supplies:
    """Splits each supply when it is first needed."""

    def __init__(self, setup: Setup, keeps_arcs: bool = False) -> None:
        self.setup, self._lock, kept = setup, Lock(), max(_NODES_KEPT // setup.node_count, 2)
        self._split = lru_cache(kept)(lambda supply: split_supply(setup, supply, keeps_arcs))
        self._sites = lru_cache(kept)(self._site)

    def __getitem__(self, supply: int) -> Supply:
        with self._lock:
            return self._split(supply)

    def _site(self, supply: int, number: int) -> Site:
        block = self[supply].blocks[number]
        return Site(block, Mesh(block.network, block.tape.combined(self.setup.probabilities)[block.chances]))

    def site(self, supply: int, node: int) -> Site:
        """Of the block that holds this node."""
        return self._sites(supply, int(self[supply].block_of[node]))

    def release_memory(self) -> None:
        self._split.cache_clear()
        self._sites.cache_clear()


def owners_of(block: Block, nodes: Sequence[int]) -> Array:
    return block.owners[np.searchsorted(block.nodes, nodes)]


def beam_for(task: Task) -> frontier.Beam:
    if task.kind != WINDOW:
        return frontier.Beam(FULL_BEAM, _EXACT_PRECISION * min(task.levels, default=0.0))
    return frontier.Beam(task.effort.beam, task.effort.precision * min(task.levels))


def _cluster_cost(task: Task) -> float:
    return _CLUSTER_MARGIN * beam_for(task).floor


def window_for(site: Site, task: Task) -> Window | None:
    if task.kind != WINDOW:
        return None
    return site.mesh.window(owners_of(site.block, task.nodes), np.array(task.levels), task.effort)


def lower_minor(site: Site, window: Window | None, task: Task) -> Minor:
    return site.mesh.lower(window, _cluster_cost(task)) if window else site.mesh.whole(_cluster_cost(task))


def solver_for(site: Site, minor: Minor, probabilities: Array, task: Task) -> MinorSolver:
    if task.kind == WINDOW:
        return MinorSolver.ordering(site.block, minor, probabilities, beam_for(task))
    return MinorSolver(site.block, minor, probabilities, ordered(minor.network, _SEARCH_FOR_WHOLE).order)


def with_order(supplies: Supplies, task: Task) -> Task:
    if task.kind != ON_DISK:
        return task
    whole = supplies.site(task.supply, task.nodes[0]).mesh.whole()
    return task._replace(order=ordered(whole.network, _SEARCH_FOR_DISK).order.tolist())


def exact_finding(block: Block, local: Local, slack: float = 0.0) -> Finding:
    rows = knowledge.nothing_known(len(block.nodes))
    rows["lower"], rows["upper"] = local.lower(), local.upper(slack)
    rows["stage"] = knowledge.BEYOND_MEMORY if local.dropped_mass or slack else knowledge.SOLVED
    return Finding(block.nodes, rows, local.states)


def _first_sight(supplies: Supplies, task: Task) -> Iterator[Finding]:
    """The tree of blocks, the exact answers that are cheap, and the cost of the others."""
    supply, setup = supplies[task.supply], supplies.setup
    rows = knowledge.nothing_known(setup.node_count)
    rows["parent"], rows["stage"] = supply.parents, knowledge.OPEN
    rows["upper"][reached_by(setup, task.supply, setup.probabilities[:, 0] == 0)] = 0
    can_be_fed = reached_by(setup, task.supply, setup.probabilities[:, 1] > 0)
    rows["lower"][~can_be_fed & can_be_fed[supply.parents] & (supply.block_of >= 0)] = 1
    yield exact_finding(supply.closed, closed_local(supply.closed, setup.probabilities))
    for block in supply.blocks:
        minor = supplies.site(task.supply, block.nodes[0]).mesh.whole()
        found = ordered(minor.network, _SEARCH_AT_SIGHT)
        seconds = min(SECONDS_A_COST * found.cost ** (1 + minor.network.is_one_way.any() / 4), _MOST_SECONDS)
        rows["seconds"][block.nodes] = seconds
        if seconds <= TUNING.seconds_at_sight:
            solver = MinorSolver(block, minor, setup.probabilities, found.order)
            yield exact_finding(block, solver.solve(beam_for(task)))
            continue
        with suppress(HopelessError):
            beam = frontier.Beam(int(TUNING.states_at_sight / len(minor.rows)) + 1, _FLOOR_AT_SIGHT)
            rough = exact_finding(
                block, MinorSolver(block, minor, setup.probabilities, found.order).solve(beam)
            )
            rough.rows["stage"] = knowledge.OPEN
            yield rough
    yield Finding(np.arange(setup.node_count), rows, 0)


def _solve(site: Site, minor: Minor, probabilities: Array, task: Task) -> Local:
    with suppress(HopelessError):
        if len(minor.network.tails):
            return solver_for(site, minor, probabilities, task).solve(beam_for(task))
    return Local(np.full(len(site.block.nodes), np.nan), dropped_mass=1.0)


def _through_window(supplies: Supplies, task: Task) -> Finding:
    site, probabilities = supplies.site(task.supply, task.nodes[0]), supplies.setup.probabilities
    window, block = window_for(site, task), site.block
    above = below = _solve(site, worse := lower_minor(site, window, task), probabilities, task)
    if not window and (task.kind == WHOLE or not (below.dropped_mass or worse.slack)):
        return exact_finding(block, below, worse.slack)
    if window:
        found = below.lower()[np.searchsorted(block.nodes, task.nodes)]
        informed = task._replace(levels=np.maximum(task.levels, found).tolist())
        above = _solve(
            site, worse := site.mesh.upper(window, _cluster_cost(informed)), probabilities, informed
        )
    rows = knowledge.nothing_known(len(block.nodes))
    rows["lower"], rows["upper"], rows["proof"] = below.lower(), above.upper(worse.slack), task.reach
    is_tried = np.isin(block.owners, owners_of(block, task.nodes)) | (window is None)
    lost = above.dropped_mass + worse.slack + np.minimum(below.dropped_mass, rows["upper"])
    lacks_states = lost > (rows["upper"] - rows["lower"]) / 2
    rows["reach"], rows["depth"] = (
        is_tried * (task.reach + ~lacks_states),
        is_tried * (task.depth + lacks_states),
    )
    is_news = is_tried | (rows["upper"] < 1)
    return Finding(block.nodes[is_news], rows[is_news], below.states + (above.states if window else 0))


def carry_out(supplies: Supplies, task: Task) -> Iterator[Finding]:
    """Any task that stays in memory."""
    if task.kind == FIRST_SIGHT:
        yield from _first_sight(supplies, task)
    else:
        yield _through_window(supplies, task)
