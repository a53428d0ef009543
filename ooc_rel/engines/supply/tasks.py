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
from ooc_rel.engines.supply.minors import Minor, Ordered, ordered
from ooc_rel.engines.supply.setup import Array, Setup
from ooc_rel.engines.supply.solving import Local, MinorSolver, closed_local
from ooc_rel.engines.supply.tuning import SECONDS_A_COST, SECONDS_A_STATE, TUNING, Effort, effort_at
from ooc_rel.engines.supply.windows import Mesh, Window
from ooc_rel.errors import HopelessError

FIRST_SIGHT, WINDOW, WHOLE, ON_DISK = range(4)

FULL_BEAM = 1 << 30  # as many states as fit in memory
_NODES_KEPT = 150_000  # of the supplies that stay split: some tens of MiB
_SEARCH_AT_SIGHT, _SEARCH_FOR_WHOLE, _SEARCH_FOR_DISK = 0.05, 2.0, 10.0  # seconds
_PEAK_OVER_MEAN = 4  # of the states of a step
_SUPPLIES_AT_SIGHT = 50  # that may each have the full effort
_FLOOR_AT_SIGHT = 1e-14  # lighter states would hardly move the mean
_EXACT_PRECISION = 1e-17  # such light states cannot reach the ninth digit, even by the million
_CLUSTER_MARGIN = 10.0  # over the floor, since far fewer clusters are contracted than states are dropped
_DIRECTED_GROWTH = 1.25  # as a power of an order's cost
_MOST_SECONDS = 1e30  # what single precision can hold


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


def exact_seconds(minor: Minor, found: Ordered) -> float:
    return min(
        SECONDS_A_COST * found.cost ** (_DIRECTED_GROWTH if minor.network.is_one_way.any() else 1),
        _MOST_SECONDS,
    )


def _tree(setup: Setup, number: int, supply: Supply) -> Finding:
    """Each node's parent, and what a search alone can tell."""
    rows, is_perfect, can_work = (
        knowledge.nothing_known(setup.node_count),
        setup.probabilities[:, 0] == 0,
        setup.probabilities[:, 1] > 0,
    )
    rows["parent"], rows["stage"], can_be_fed = (
        supply.parents,
        knowledge.OPEN,
        reached_by(setup, number, can_work),
    )
    rows["upper"][reached_by(setup, number, is_perfect)] = 0
    rows["lower"][~can_be_fed & can_be_fed[supply.parents] & (supply.block_of >= 0)] = 1
    return Finding(np.arange(setup.node_count), rows, 0)


def _glance(site: Site, setup: Setup) -> Finding:
    """The exact answer if that is cheap, or else its cost and rough bounds. Supplies share the effort."""
    minor, share = site.mesh.whole(), min(_SUPPLIES_AT_SIGHT / len(setup.roots), 1.0)
    seconds = exact_seconds(minor, found := ordered(minor.network, share * _SEARCH_AT_SIGHT))
    beam = frontier.Beam(int(share * TUNING.states_at_sight / len(minor.rows)) + 1, _FLOOR_AT_SIGHT)
    if seconds <= share * TUNING.seconds_at_sight:
        beam = frontier.Beam(_PEAK_OVER_MEAN * beam.states)
    local = _nothing_solved(site.block)
    with suppress(HopelessError):
        local = MinorSolver(site.block, minor, setup.probabilities, found.order).solve(beam)
    # The cost is that of a planar network, so the run may have shown it to be too low.
    finding, seconds = (
        exact_finding(site.block, local),
        max(seconds, _PEAK_OVER_MEAN * SECONDS_A_STATE * local.states),
    )
    finding.rows["seconds"], finding.rows["stage"] = (
        seconds,
        knowledge.OPEN if local.dropped_mass else knowledge.SOLVED,
    )
    return finding


def _first_sight(supplies: Supplies, number: int) -> Iterator[Finding]:
    supply, setup = supplies[number], supplies.setup
    yield _tree(setup, number, supply)
    yield exact_finding(supply.closed, closed_local(supply.closed, setup.probabilities))
    for block in supply.blocks:
        yield _glance(supplies.site(number, block.nodes[0]), setup)


def _nothing_solved(block: Block) -> Local:
    return Local(np.full(len(block.nodes), np.nan), dropped_mass=1.0)


def _solve(site: Site, minor: Minor, probabilities: Array, task: Task) -> Local:
    with suppress(HopelessError):
        if len(minor.network.tails):
            return solver_for(site, minor, probabilities, task).solve(beam_for(task))
    return _nothing_solved(site.block)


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
        yield from _first_sight(supplies, task.supply)
    else:
        yield _through_window(supplies, task)
