"""Carries out the tasks that stay in memory, and says what each has found."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ooc_rel import frontier
from ooc_rel.engines.supply import knowledge, tasks
from ooc_rel.engines.supply.blocks import Block, Supply, reached_by
from ooc_rel.engines.supply.minors import Minor, exact_seconds, ordered
from ooc_rel.engines.supply.setup import Array, Setup
from ooc_rel.engines.supply.solving import Local, MinorSolver, closed_local
from ooc_rel.engines.supply.supplies import Site, Supplies, owners_of
from ooc_rel.engines.supply.tasks import Task
from ooc_rel.engines.supply.tuning import SECONDS_A_STATE, TUNING
from ooc_rel.errors import HopelessError
from ooc_rel.graph.node_bounds import NodeBounder
from ooc_rel.model.intervals import Intervals

_SEARCH_AT_SIGHT = 0.05  # seconds
_PEAK_OVER_MEAN = 4  # the states of the widest step, over those of a mean one
_FLOOR_AT_SIGHT = 1e-14  # lighter states would hardly move the mean


class Finding(NamedTuple):
    """What a task has found of these `nodes`, as `knowledge.NODE` records, and the states that it took."""

    nodes: Array
    rows: Array
    states: int


def exact_finding(block: Block, local: Local, slack: float = 0.0) -> Finding:
    rows = knowledge.nothing_known(len(block.nodes))
    rows["lower"], rows["upper"] = local.lower(), local.upper(slack)
    rows["stage"] = knowledge.BEYOND_MEMORY if local.dropped_mass or slack else knowledge.SOLVED
    return Finding(block.nodes, rows, local.states)


def _nothing_solved(block: Block) -> Local:
    return Local(np.full(len(block.nodes), np.nan), dropped_mass=1.0)


def _tree(setup: Setup, number: int, supply: Supply) -> Finding:
    """Each node's parent, and what a search alone can tell."""
    (fails, works), rows = setup.probabilities.T, knowledge.nothing_known(setup.node_count)
    can_be_fed = reached_by(setup, number, works > 0)
    rows["parent"], rows["stage"] = supply.parents, knowledge.OPEN
    rows["upper"][reached_by(setup, number, fails == 0)] = 0
    rows["lower"][~can_be_fed & can_be_fed[supply.parents] & (supply.block_of >= 0)] = 1
    if any((block.network.guards != frontier.NO_GUARD).any() for block in supply.blocks):
        # Scattered risk groups make a block wide, even if its nodes have only one path each.
        by_paths = NodeBounder(setup.elements()).from_source(int(setup.roots[number]), supply.parents)
        rows["lower"], rows["upper"] = by_paths.intersection(Intervals(rows["lower"], rows["upper"]))
    return Finding(np.arange(setup.node_count), rows, 0)


def _glance(site: Site, setup: Setup) -> Finding:
    """The exact answer if that is cheap, or else its cost and rough bounds. Supplies share the effort."""
    minor, share = site.mesh.whole(), min(TUNING.supplies_at_sight / len(setup.roots), 1.0)
    seconds = exact_seconds(minor, found := ordered(minor.network, share * _SEARCH_AT_SIGHT))
    beam = frontier.Beam(int(share * TUNING.states_at_sight / len(minor.rows)) + 1, _FLOOR_AT_SIGHT)
    if seconds <= share * TUNING.seconds_at_sight:
        beam = frontier.Beam(_PEAK_OVER_MEAN * beam.states)
    local = _nothing_solved(site.block)
    with suppress(HopelessError):
        local = MinorSolver(site.block, minor, setup.probabilities, found.order).solve(beam)
    finding = exact_finding(site.block, local)
    finding.rows["stage"] = knowledge.OPEN if local.dropped_mass else knowledge.SOLVED
    # The cost is that of a planar network, so the run may have shown it to be too low.
    finding.rows["seconds"] = max(seconds, _PEAK_OVER_MEAN * SECONDS_A_STATE * local.states)
    return finding


def _first_sight(supplies: Supplies, number: int) -> Iterator[Finding]:
    supply, setup = supplies[number], supplies.setup
    yield _tree(setup, number, supply)
    yield exact_finding(supply.closed, closed_local(supply.closed, setup.probabilities))
    for block in supply.blocks:
        yield _glance(supplies.site(number, block.nodes[0]), setup)


def _solve(site: Site, minor: Minor, probabilities: Array, task: Task) -> Local:
    with suppress(HopelessError):
        if len(minor.network.tails):
            solver = MinorSolver(site.block, minor, probabilities, tasks.order_for(minor, task))
            return solver.solve(tasks.beam_for(task))
    return _nothing_solved(site.block)


def _bounded(block: Block, task: Task, is_tried: Array, below: Local, above: Local, slack: float) -> Finding:
    """The bounds from a window. Nodes that were tried are next given more of what kept theirs apart."""
    rows = knowledge.nothing_known(len(block.nodes))
    rows["lower"], rows["upper"], rows["proof"] = below.lower(), above.upper(slack), task.reach
    lost = above.dropped_mass + slack + np.minimum(below.dropped_mass, rows["upper"])
    lacks_states = lost > (rows["upper"] - rows["lower"]) / 2
    rows["reach"] = is_tried * (task.reach + ~lacks_states)
    rows["depth"] = is_tried * (task.depth + lacks_states)
    is_news = is_tried | (rows["upper"] < 1)
    return Finding(block.nodes[is_news], rows[is_news], below.states + above.states * (above is not below))


def _through_window(supplies: Supplies, task: Task) -> Finding:
    site, probabilities = supplies.site(task.supply, task.nodes[0]), supplies.setup.probabilities
    window, block = tasks.window_for(site, task), site.block
    lower = tasks.lower_minor(site, window, task)
    below = _solve(site, lower, probabilities, task)
    if window is None and (task.kind == tasks.WHOLE or not (below.dropped_mass or lower.slack)):
        found = exact_finding(block, below, lower.slack)
        found.rows["proof"] = task.reach  # if this falls short of exact, the survey still needs its window
        return found
    if window is None:
        return _bounded(block, task, np.ones(len(block.nodes), bool), below, below, lower.slack)
    # What the lower minor has shown tells the upper which states are too light to matter.
    shown = below.lower()[np.searchsorted(block.nodes, task.nodes)]
    task = task._replace(levels=np.maximum(task.levels, shown).tolist())
    upper = tasks.upper_minor(site, window, task)
    is_core = np.isin(block.owners, owners_of(block, task.nodes))
    return _bounded(block, task, is_core, below, _solve(site, upper, probabilities, task), upper.slack)


def carry_out(supplies: Supplies, task: Task) -> Iterator[Finding]:
    if task.kind == tasks.FIRST_SIGHT:
        yield from _first_sight(supplies, task.supply)
    else:
        yield _through_window(supplies, task)
