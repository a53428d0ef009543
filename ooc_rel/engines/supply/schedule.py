"""Picks the next round's tasks: cheap exact answers, or else the bounds that promise most for their cost."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ooc_rel.engines.supply import node_table
from ooc_rel.engines.supply.node_table import NodeTable
from ooc_rel.engines.supply.setup import SupplySetup
from ooc_rel.engines.supply.tasks import (
    INITIAL_PASS,
    NEIGHBOURHOOD,
    ON_DISK,
    WHOLE,
    Grades,
    SupplyRound,
    SupplyTask,
)
from ooc_rel.engines.supply.trees import BlockTrees
from ooc_rel.engines.supply.tuning import SECONDS_A_STATE, TUNING
from ooc_rel.graph.tree_values import least_below
from ooc_rel.minors.local import MinorBuilder
from ooc_rel.model.arrays import Array
from ooc_rel.model.intervals import Intervals
from ooc_rel.model.services import Objective

_ROUND_SHARE = 0.2  # of all the work so far. Longer rounds take stock less often, and may overshoot the goal
_CLOSED_GAP = 1e-10  # a node this close needs no more work, unless no other does
_FAR_LESS = 1e-6  # as a ratio of unreliabilities
_PRIORITY_SPAN = 10.0  # a round leaves out the nodes that promise so many times less than the best
_COST_A_GRADE = 2.0  # the factor by which the next grade costs more for each target
_DISK_SLOWNESS = 3.0  # beside a run in memory
_STATES_A_ROW = 50  # the least work in a round, so that taking stock stays cheap beside it
_STATES_A_NAMED_ROW = 1e4  # which shares its minors with few others
_MOST_PRUNING_GAIN = 100  # pruning seldom divides the number of states by more than this


class TargetGroups:
    """Groups the wanted nodes of a block with their neighbours, so that one pair of minors bounds a group."""

    def __init__(self, builder: MinorBuilder, known: Array, is_wanted: Array) -> None:
        """The arrays are by node. A node of the reduced block stands for the most reliable one near it."""
        block, size = builder.block, builder.block.network.node_count
        own = np.flatnonzero(is_wanted[block.nodes])
        own = own[np.argsort(-known["lower"][block.nodes[own]], kind="stable")]
        self._builder, self._stands_for = builder, np.zeros(size, int)
        self._stands_for[block.nearest[own]] = block.nodes[own]
        self._known = known[self._stands_for]
        self._is_left = np.bincount(block.nearest[own], minlength=size) > 0

    def covering(self, source: int, node: int) -> Iterator[SupplyTask]:
        """Tasks for new groups, until this node is in one. Any that are far from the source come first."""
        seed = int(self._builder.block.nearest_to([node])[0])
        while self._is_left[seed]:
            yield self._next_group(source, seed)

    def _next_group(self, source: int, seed: int) -> SupplyTask:
        known = self._known
        grades = Grades(int(known["size_grade"][seed]), int(known["beam_grade"][seed]))
        is_like = self._is_left & (known["size_grade"] <= grades.size) & (known["beam_grade"] <= grades.beam)
        if grades.beam:  # a far more reliable node would enlarge the minors for nothing
            is_like &= known["lower"] * _FAR_LESS <= known["lower"][seed]
        group = self._builder.far_strip(is_like, grades.targets)
        group = group or self._builder.nearby(seed, is_like, grades.targets)
        self._is_left[group] = False
        nodes, lower_bounds = self._stands_for[group].tolist(), known["lower"][group].tolist()
        return SupplyTask(NEIGHBOURHOOD, source, nodes, lower_bounds, *grades)


def _neighbourhoods(trees: BlockTrees, known: NodeTable, gaps: Array, budget: float) -> list[SupplyTask]:
    """Tasks for the nodes whose gaps are widest for their cost, up to a `budget` of states."""
    sizes, beams = known.records["size_grade"], known.records["beam_grade"]
    can_grow = (sizes <= TUNING.most_size_grade) & (beams <= TUNING.most_beam_grade)
    priorities = gaps / _COST_A_GRADE ** (sizes + beams).astype(float) * can_grow
    is_wanted = priorities > priorities.max() / _PRIORITY_SPAN
    tasks, groups = list[SupplyTask](), dict[tuple[int, int], TargetGroups]()
    wanted = known.ends(np.flatnonzero(is_wanted)[np.argsort(-priorities[is_wanted], kind="stable")])
    sources = list(dict.fromkeys(wanted[:, 0].tolist()))[: trees.kept]  # more would not fit in memory
    for source, node in wanted[np.isin(wanted[:, 0], sources)].tolist():
        if (key := (source, trees[source].block_of[node])) not in groups:
            groups[key] = TargetGroups(
                trees.builder(source, node), known.by_node(source), known.by_node(source, is_wanted)
            )
        for task in groups[key].covering(source, node):
            tasks.append(task)
            budget -= task.expected_states
            if budget <= 0 and len(tasks) % 2 == 0:  # even, for two workers
                return tasks
    return tasks


def _open_blocks(known: NodeTable, gaps: Array) -> Iterator[tuple[float, SupplyTask]]:
    """Yields the expected seconds and a task for each block that is not solved, the cheapest first.

    Blocks are told apart by source, root and cost, which spares building every source's tree. Of blocks that
    agree in all three, one is scheduled a round.
    """
    places, nodes = known.ends(gaps > 0), known.records[gaps > 0]
    on_disk = nodes["stage"] == node_table.BEYOND_MEMORY
    keys = np.column_stack([nodes["seconds"] * _DISK_SLOWNESS**on_disk, places[:, 0], nodes["parent"]])
    order = np.lexsort((nodes["lower"], *keys.T[::-1]))
    for first in order[np.diff(keys[order], axis=0, prepend=-1).any(axis=1)].tolist():
        (source, node), kind = places[first].tolist(), ON_DISK if on_disk[first] else WHOLE
        yield keys[first, 0], SupplyTask(kind, source, [node], [float(nodes["lower"][first])])


def _whole_blocks(trees: BlockTrees, known: NodeTable, gaps: Array, seconds: float) -> list[SupplyTask]:
    """All open blocks if together they take no more than `seconds`, and else those within their share."""
    blocks, tasks, budget = list(_open_blocks(known, gaps)), list[SupplyTask](), TUNING.longest_round
    is_affordable = sum(cost for cost, _ in blocks) <= seconds
    for cost, task in blocks:
        if budget <= 0 or not (is_affordable or cost <= seconds / len(blocks)):
            break
        if task.kind == ON_DISK:  # which takes a round to itself
            builder = trees.builder(task.source, task.nodes[0])
            return tasks or [task._replace(order=task.order_for(builder.whole()))]
        tasks.append(task)
        budget -= cost / SECONDS_A_STATE
    return tasks


def _initial_passes(known: NodeTable) -> list[SupplyTask]:
    return [SupplyTask(INITIAL_PASS, source) for source in known.sources_at(node_table.UNSEEN)]


def is_initial(known: NodeTable, task: SupplyTask) -> bool:
    """Whether the task is to give some node its first upper bound."""
    if task.kind != NEIGHBOURHOOD or any(task.grades):
        return task.kind == INITIAL_PASS
    return bool((known.records["upper"][known.entries(task.source, np.array(task.nodes))] == 1).any())


def _gaps(known: NodeTable, bounds: Intervals, rows: Sequence[int] | slice | None) -> Array:
    """Each open entry's greatest part in the gap of one of the `rows` below it, or with None in its own."""
    records, (lower, upper) = known.records, bounds
    if rows is not None:
        entries, upper = known.row_entries()[0][rows], np.full(len(upper), np.inf)
        upper[entries] = np.where(bounds.gaps()[entries] > 0, bounds.upper[entries], np.inf)
        upper = least_below(upper, known.parents())
    gaps = Intervals(lower, upper).gaps(records["upper"] - records["lower"])
    return gaps * (records["stage"] < node_table.SOLVED)


def next_tasks(
    trees: BlockTrees, known: NodeTable, bounds: Intervals, spent_states: int, urgent: Sequence[Objective]
) -> list[SupplyTask]:
    """The next round, or none once all is solved. Exact answers may cost as much as all the work so far."""
    if initial := _initial_passes(known):
        return initial[: TUNING.sources_a_round]
    if not (urgent and (gaps := _gaps(known, bounds, [own.row for own in urgent])).any()):
        gaps = _gaps(known, bounds, None if trees.setup.named is None else slice(None))
    gaps[gaps < min(gaps.max() / 2, _CLOSED_GAP)] = 0
    least = len(gaps) * (_STATES_A_ROW if trees.setup.named is None else _STATES_A_NAMED_ROW)
    budget = max(TUNING.shortest_round, least, _ROUND_SHARE * spent_states)
    seconds = TUNING.exact_share * max(trees.setup.patience, SECONDS_A_STATE * spent_states)
    return (
        _whole_blocks(trees, known, gaps, seconds)
        or _neighbourhoods(trees, known, gaps, min(budget, TUNING.longest_round))
        or _whole_blocks(trees, known, gaps, np.inf)
    )


def exact_attempt(
    setup: SupplySetup, last: SupplyRound, spent_states: int, most_seconds: float, effort: float = 1.0
) -> SupplyRound | None:
    """One more round for a job that stopped at bounds, so that its importance and frequency may be exact.

    Most states of a reliable network are too light to matter, so a block is often far cheaper than its width
    suggests. Each open block is tried whole, with a beam for its share of states. None if none is worth it.
    """
    known, trees = last.table(setup), BlockTrees(setup)
    budget = min(max(effort * TUNING.completion_states, spent_states), most_seconds / SECONDS_A_STATE)
    stages = ((one, known.by_node(one)["stage"]) for one in known.sources_at(node_table.OPEN))
    blocks = [
        (one, block)
        for one, own in stages
        for block in trees[one].blocks
        if own[block.nodes[0]] == node_table.OPEN
    ]
    tasks, share = _initial_passes(known), budget / max(len(blocks), 1)
    for source, block in blocks if TUNING.completion_states else ():
        own = known.by_node(source)[block.nodes]
        if own["seconds"][0] / SECONDS_A_STATE <= _MOST_PRUNING_GAIN * share:
            grade, beam = int(own["best_size_grade"].max()), int(share / len(block.network.tails)) + 1
            task = SupplyTask.whole_block(source, block, own)
            tasks.append(task._replace(size_grade=grade, most_states=beam))
    return replace(last, tasks=tasks) if tasks else None
