"""Carries out the tasks that need no level files."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from ooc_rel import frontier
from ooc_rel.engines.supply import node_table
from ooc_rel.engines.supply.node_table import NodeUpdate
from ooc_rel.engines.supply.setup import SupplySetup
from ooc_rel.engines.supply.tasks import INITIAL_PASS, WHOLE, SupplyTask, exact_seconds
from ooc_rel.engines.supply.trees import BlockTrees
from ooc_rel.engines.supply.tuning import SECONDS_A_STATE, TUNING
from ooc_rel.errors import HopelessError
from ooc_rel.graph.block_tree import ReducedBlock
from ooc_rel.graph.elements import Elements
from ooc_rel.graph.node_bounds import NodeBounder
from ooc_rel.graph.ordering.pieces import order_rooted
from ooc_rel.minors import local
from ooc_rel.minors.local import BlockMinor, LocalUnreliability, MinorBuilder, MinorSolver
from ooc_rel.model.arrays import Array
from ooc_rel.model.intervals import Intervals

_INITIAL_SEARCH_SECONDS = 0.05  # for an order; more would delay the first bounds
_PEAK_OVER_MEAN = 4  # the states of the widest step, over those of an average one
_INITIAL_FLOOR = 1e-14  # lighter states would hardly move the mean
_PILOT_BEAM = frontier.Beam(200)  # enough for the likeliest cuts of each target


def whole_block_update(nodes: Array, found: LocalUnreliability) -> NodeUpdate:
    records = node_table.nothing_known(len(nodes))
    records["lower"], records["upper"] = found.lower(), found.upper()
    records["stage"] = node_table.SOLVED if found.is_exact else node_table.BEYOND_MEMORY
    return NodeUpdate(nodes, records, found.states)


def _solver(
    block: ReducedBlock, minor: BlockMinor, probabilities: Array, order: Sequence[int]
) -> Callable[[frontier.Beam], LocalUnreliability]:
    """A minor that has no links, or is too wide for any run, says nothing."""
    with suppress(HopelessError):
        if len(minor.network.tails):
            return MinorSolver(block, minor, probabilities, order).solve
    return lambda beam: LocalUnreliability(np.full(len(block.nodes), np.nan), dropped_mass=1.0)


def _bounds_by_search(trees: BlockTrees, number: int) -> NodeUpdate:
    """Gives each node its parent, and finds those that are always or never connected."""
    network, source, tree = trees.setup.network, int(trees.setup.sources[number]), trees[number]
    records, can_connect = node_table.nothing_known(network.node_count), trees.ever_connected.of(source)
    records["parent"], records["stage"] = tree.parents, node_table.OPEN
    records["upper"][trees.always_connected.of(source)] = 0
    records["lower"][~can_connect & can_connect[tree.parents] & (tree.block_of >= 0)] = 1
    if any(block.network.is_shared.any() for block in tree.blocks):
        # Scattered risk groups make a block wide, even if its nodes have only one path each.
        by_paths = NodeBounder(Elements.of_arrays(network)).from_source(source, tree.parents)
        by_search = Intervals(records["lower"], records["upper"])
        records["lower"], records["upper"] = by_paths.intersection(by_search)
    return NodeUpdate(nodes := tree.nodes, records[nodes], 0)


def _initial_bounds(builder: MinorBuilder, setup: SupplySetup) -> NodeUpdate:
    """Solves a block if that is cheap, and otherwise gives its expected cost and rough bounds."""
    minor, share = builder.whole(), min(TUNING.initial_sources / len(setup.sources), 1.0)
    order = order_rooted(minor.network, share * _INITIAL_SEARCH_SECONDS)
    seconds = exact_seconds(minor.network, order.cost)
    beam = frontier.Beam(int(share * TUNING.initial_states / len(minor.elements)) + 1, _INITIAL_FLOOR)
    if seconds <= share * TUNING.initial_seconds:
        beam = frontier.Beam(_PEAK_OVER_MEAN * beam.states)
    found = _solver(builder.block, minor, setup.network.probabilities, order.nodes)(beam)
    update = whole_block_update(builder.block.nodes, found)
    update.records["stage"] = node_table.SOLVED if found.is_exact else node_table.OPEN
    # The cost is that of a planar network, so the run may have shown it to be too low.
    update.records["seconds"] = max(seconds, _PEAK_OVER_MEAN * SECONDS_A_STATE * found.states)
    return update


def _initial_pass(trees: BlockTrees, source: int) -> Iterator[NodeUpdate]:
    tree, setup = trees[source], trees.setup
    yield _bounds_by_search(trees, source)
    solved = local.series_parallel_unreliability(tree.series_parallel, setup.network.probabilities)
    yield whole_block_update(tree.series_parallel.nodes, solved)
    for block in tree.blocks:
        if (seconds := exact_seconds(block.network, block.usual_cost)) <= TUNING.hopeless_seconds:
            yield _initial_bounds(trees.builder(source, block.nodes[0]), setup)
        else:
            records = node_table.nothing_known(len(block.nodes))
            records["seconds"] = seconds
            yield NodeUpdate(block.nodes, records, 0)


def _bounded_update(
    nodes: Array, task: SupplyTask, is_target: Array, below: LocalUnreliability, above: LocalUnreliability
) -> NodeUpdate:
    """Each target's next task gets a wider beam if pruning caused most of its gap, and else larger minors."""
    records = node_table.nothing_known(len(nodes))
    records["lower"], records["upper"] = below.lower(), above.upper()
    lost = above.dropped_mass + above.cluster_error + np.minimum(below.dropped_mass, records["upper"])
    lacks_states = lost > (records["upper"] - records["lower"]) / 2
    records["best_size_grade"] = task.size_grade
    records["size_grade"] = is_target * (task.size_grade + ~lacks_states)
    records["beam_grade"] = is_target * (task.beam_grade + lacks_states)
    is_news = is_target | (records["upper"] < 1)
    return NodeUpdate(nodes[is_news], records[is_news], below.states + above.states * (above is not below))


def _with_lower_bounds(task: SupplyTask, nodes: Array, found: LocalUnreliability) -> SupplyTask:
    """The task with these lower bounds, which tell the next run what states are too light to matter."""
    proven = found.lower()[np.searchsorted(nodes, task.nodes)]
    return task._replace(lower_bounds=np.maximum(task.lower_bounds, proven).tolist())


def _bound_by_minors(trees: BlockTrees, task: SupplyTask) -> NodeUpdate:
    builder, probabilities = trees.builder(task.source, task.nodes[0]), trees.setup.network.probabilities
    block, nodes, (lower, around) = builder.block, builder.block.nodes, task.lower_minor(builder)
    solve_lower = _solver(block, lower, probabilities, task.order_for(lower))
    if around is not None and not task.beam.floor:
        task = _with_lower_bounds(task, nodes, solve_lower(_PILOT_BEAM)).with_guessed_bounds()
    below = solve_lower(task.beam)
    if around is None and (task.kind == WHOLE or below.is_exact):
        update = whole_block_update(nodes, below)
        update.records["best_size_grade"] = task.size_grade  # for importance, if this falls short of exact
        return update
    if around is None:
        return _bounded_update(nodes, task, np.ones(len(nodes), bool), below, below)
    task = _with_lower_bounds(task, nodes, below)
    upper = builder.sub_network(around, task.cluster_tolerance)
    above = _solver(block, upper, probabilities, task.order_for(upper))(task.beam)
    return _bounded_update(nodes, task, task.covers(block), below, above)


def carry_out(trees: BlockTrees, task: SupplyTask) -> Iterable[NodeUpdate]:
    return _initial_pass(trees, task.source) if task.kind == INITIAL_PASS else [_bound_by_minors(trees, task)]
