"""The side job that differentiates the mean unreliability, for importance and outage frequency.

Each node counts in just one run: that of its whole block if the job solved it, and otherwise a contraction
like the one that bounded it. What comes from a contraction is an estimate. `conclusions` reads the figures.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ooc_rel.engines.protocol import Engine
from ooc_rel.engines.supply import node_table, tasks
from ooc_rel.engines.supply.node_table import NodeTable
from ooc_rel.engines.supply.schedule import TargetGroups
from ooc_rel.engines.supply.setup import SupplySetup
from ooc_rel.engines.supply.tasks import INITIAL_PASS, NEIGHBOURHOOD, WHOLE, SupplyRound, SupplyTask
from ooc_rel.engines.supply.trees import BlockTrees
from ooc_rel.errors import HopelessError
from ooc_rel.graph.block_tree import ReducedBlock
from ooc_rel.graph.network import probability_columns
from ooc_rel.graph.tree_values import down_the_tree, local_adjoints
from ooc_rel.minors import local
from ooc_rel.minors.local import BlockMinor, LocalUnreliability, MinorBuilder, MinorSolver
from ooc_rel.model.arrays import Array
from ooc_rel.model.bounds import EXACT_GAP
from ooc_rel.model.outputs import Output, Settled
from ooc_rel.model.rows import EXACT_ROW_GAP, point_estimate
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import ChunkReader, Pass, Position, Shard, Unit

# The figures, with the names that they are stored under. Those by part or entry have its number appended.
BIRNBAUM = "part"  # by part
BIRNBAUM_ERROR = "doubt"  # by part: the error that the gaps of other blocks may cause
SMALL_ERRORS = "minor doubts"  # such errors that are too small to list by part
PRUNING_ERROR = "lost"  # the most by which dropped states and contracted clusters change any importance
CONTRACTION_GAP = "gap"  # how much of the mean the contractions may miss
OUTAGES, LOCAL_OUTAGES = "outages", "node"  # a year: of the mean, and by entry of the node table
INEXACT_RUNS = "rough"  # the number of runs whose outages are only estimates
ABANDONED_RUNS = "too wide"  # the number of those that could not be done at all
EXCESS, LOCAL_EXCESS = "correction", "correction of"  # of the runs' unreliabilities over the guesses

_IMAGINARY = 1e-11  # of a probability of failing, at most, so that its square is lost in the rounding
_SOURCES_KEPT = 16  # with their adjoints; few will do, since the tasks come a source at a time
_SMALL_ERROR = 1e-11  # of the mean


@dataclass(frozen=True)
class SensitivitySetup:
    setup: SupplySetup
    plan: SupplyRound
    wants_importance: bool
    frequencies: Sequence[float]  # each part's outages a year, if the nodes' outages are wanted
    estimated_parts: Sequence[int]  # those of the blocks that contractions stand in for

    @cached_property
    def known(self) -> NodeTable:
        return self.plan.table(self.setup)

    @cached_property
    def guesses(self) -> Array:
        """One value for each local unreliability, by entry of the table."""
        return point_estimate(self.known.records["lower"], self.known.records["upper"], np.minimum)

    def mean_of(self, values: Array) -> float:
        """The mean of the rows, given these unreliabilities of the table's entries."""
        sources = range(len(self.setup.sources))
        return float(
            sum(self.known.by_node(source, values) @ self.setup.shares(source) for source in sources)
        )

    @cached_property
    def mean(self) -> float:
        """The mean unreliability by the `guesses`."""
        return self.mean_of(down_the_tree(self.guesses, self.known.parents())[0])

    @cached_property
    def complex_step(self) -> float:
        """A step so small that it shifts no part's probability by more than `_IMAGINARY` of itself."""
        frequencies, fails = np.array(self.frequencies), self.setup.network.probabilities["fails"]
        return _IMAGINARY / float(np.max(frequencies[fails > 0] / fails[fails > 0], initial=1.0))


def _tasks(trees: BlockTrees, known: NodeTable) -> Iterator[SupplyTask]:
    """Yields tasks that cover every node once. An INITIAL_PASS stands for all blocks solved in memory."""
    records, everything = known.records, np.ones(trees.setup.network.node_count, bool)
    is_close = known.node_bounds().gaps(records["upper"] - records["lower"]) <= EXACT_ROW_GAP
    records["size_grade"] = np.where(
        records["stage"] == node_table.SOLVED_ON_DISK, 2, records["best_size_grade"]
    )
    records["beam_grade"] = 0
    for source in range(len(trees.setup.sources)):
        yield SupplyTask(INITIAL_PASS, source)
        own, is_open = known.by_node(source), known.by_node(source, records["stage"] != node_table.SOLVED)
        for block in trees[source].blocks if is_open.any() else ():
            stage = own["stage"][block.nodes[0]]
            if stage == node_table.BEYOND_MEMORY and known.by_node(source, is_close)[block.nodes].all():
                yield SupplyTask.whole_block(source, block, own[block.nodes])
            elif stage != node_table.SOLVED:
                groups = TargetGroups(trees.builder(source, block.nodes[0]), own, everything)
                hardest_first = block.nodes[np.argsort(-own["size_grade"][block.nodes], kind="stable")]
                yield from (task for node in hardest_first.tolist() for task in groups.covering(source, node))


def design(
    setup: SupplySetup, last: SupplyRound, wants_importance: bool, frequencies: Sequence[float]
) -> SensitivitySetup | None:
    """Sets the job up from the main job's `last` round. None if a source has not had its initial pass."""
    if (known := last.table(setup)).sources_at(node_table.UNSEEN):
        return None
    trees, planned = BlockTrees(setup, keeps_arcs=True), []
    is_estimated = np.zeros(len(setup.network.probabilities), bool)
    for task in _tasks(trees, known):
        planned.append(task)
        if task.kind == NEIGHBOURHOOD:
            is_estimated[trees.builder(task.source, task.nodes[0]).block.tape.parts] = True
    estimated = np.flatnonzero(is_estimated).tolist()
    return SensitivitySetup(setup, replace(last, tasks=planned), wants_importance, frequencies, estimated)


class _Adjoints(NamedTuple):
    """The derivative of the mean by each node's local unreliability, and the most that it may be off."""

    values: Array
    errors: Array


class _MinorRun(NamedTuple):
    task: SupplyTask
    block: ReducedBlock
    minor: BlockMinor
    order: list[int]
    is_covered: Array  # marks the block's nodes that count in this run
    pruning: Array  # the probabilities by which states are dropped


def _rarest(probabilities: Array) -> float:
    outcomes = np.append(probabilities["works"], probabilities["fails"])
    return float(outcomes[outcomes > 0].min())


def _numbered(name: str, numbers: Array, values: Array) -> dict[str, float]:
    pairs = zip(numbers.tolist(), values.tolist(), strict=True)
    return {f"{name} {number}": value for number, value in pairs if value}


def _add_gradients(parts: Array, gradients: Array, errors: Array, figures: Counter[str]) -> None:
    figures.update(_numbered(BIRNBAUM, parts, gradients))
    # Lesser errors are within the allowance for rounding, and would only double the figures.
    figures.update(_numbered(BIRNBAUM_ERROR, parts, errors * (errors > EXACT_GAP * gradients)))


class SensitivityEngine(Engine):
    """Adds the derivatives of every block or contraction to its figures, in a single pass."""

    proves_bounds = False
    roundings = 0

    def __init__(self, job: SensitivitySetup, kernels: tuple[str, ...]) -> None:
        self._job, self._setup, self.kernels = job, job.setup, kernels
        self._trees, self._known = BlockTrees(job.setup, keeps_arcs=True), job.known
        self._probabilities = own = job.setup.network.probabilities
        self._adjoints = lru_cache(_SOURCES_KEPT)(self._new_adjoints)
        if job.frequencies:
            shift = 1j * job.complex_step * np.array(job.frequencies)
            self._shifted = probability_columns(works=own["works"] - shift, fails=own["fails"] + shift)

    def _new_adjoints(self, source: int) -> _Adjoints:
        """An adjoint never grows with any local unreliability, so their bounds give its bounds."""
        known, shares = self._known.by_node(source), self._setup.shares(source)
        most, values, least = (
            local_adjoints(own, known["parent"], shares)
            for own in (known["lower"], self._known.by_node(source, self._job.guesses), known["upper"])
        )
        return _Adjoints(values, np.maximum(most - values, values - least))

    def _upper(self, source: int, nodes: Array) -> Array:
        return self._known.records["upper"][self._known.entries(source, nodes)]

    def plan_pass(self, shards: Sequence[Shard], position: Position) -> Pass:
        batches = tasks.batched(self._job.plan.tasks, self._setup)
        return Pass((), tuple(Unit(0, 0, None, False, 1, tuple(batch)) for batch in batches))

    def unit_memory(self, unit: Unit) -> int:
        return tasks.memory_for(SupplyTask(*own) for own in unit.task)

    def _add_outages(self, source: int, nodes: Array, shifted: Array, figures: Counter[str]) -> None:
        outages = np.nan_to_num(shifted.imag / self._job.complex_step)
        figures.update({OUTAGES: float(outages @ self._adjoints(source).values[nodes])})
        if not self._setup.is_all_pairs:
            figures.update(_numbered(LOCAL_OUTAGES, self._known.entries(source, nodes), outages))

    def _add_excess(self, source: int, nodes: Array, values: Array, figures: Counter[str]) -> None:
        excess = np.nan_to_num(values - self._job.guesses[self._known.entries(source, nodes)])
        figures.update({EXCESS: float(excess @ self._adjoints(source).values[nodes])})
        if self._job.frequencies and not self._setup.is_all_pairs:
            figures.update(_numbered(LOCAL_EXCESS, self._known.entries(source, nodes), excess))

    def _add_series_parallel(self, source: int, figures: Counter[str]) -> None:
        blocks = self._trees[source].series_parallel
        if self._job.frequencies:
            shifted = local.series_parallel_unreliability(blocks, self._shifted).values
            self._add_outages(source, blocks.nodes, shifted, figures)
        if self._job.wants_importance:
            gradients, errors = (
                local.series_parallel_gradients(blocks, self._probabilities, own[blocks.nodes])
                for own in self._adjoints(source)
            )
            _add_gradients(blocks.tape.parts, gradients, errors, figures)

    def _importance_run(self, run: _MinorRun, figures: Counter[str]) -> LocalUnreliability:
        """Adds each part's importance for the run's nodes, and all that is needed to bound it."""
        block, source, nodes = run.block, run.task.source, run.block.nodes[run.is_covered]
        adjoints, errors = (own[nodes] for own in self._adjoints(source))
        found, gradients = LocalUnreliability(np.zeros(len(block.nodes))), np.zeros(len(block.tape.parts))
        if len(run.minor.links):
            solver = MinorSolver(block, run.minor, self._probabilities, run.order, run.pruning)
            of_block = self._adjoints(source).values[block.nodes] * run.is_covered
            found, gradients = solver.solve_with_gradients(run.task.beam, of_block)
        is_small = (errors <= _SMALL_ERROR * self._job.mean) | (adjoints == 0)
        relative_error = float(np.max(errors[~is_small] / adjoints[~is_small], initial=0.0))
        _add_gradients(block.tape.parts, gradients, relative_error * np.abs(gradients), figures)
        figures.update({SMALL_ERRORS: float(errors[is_small].sum())})
        if run.task.kind == NEIGHBOURHOOD:
            missed = np.maximum(self._upper(source, nodes) - found.lower()[run.is_covered], 0.0)
            figures.update({CONTRACTION_GAP: (1 + relative_error) * float(adjoints @ missed)})
        else:
            lost = (run.minor.cluster_error + found.dropped_mass) / _rarest(run.pruning)
            figures.update({PRUNING_ERROR: (1 + relative_error) * float(adjoints.sum()) * lost})
        return found

    def _outage_run(self, run: _MinorRun, figures: Counter[str]) -> LocalUnreliability:
        """Adds the outages of a run's nodes. States in which a part works matter, however seldom it does."""
        block, source, nodes = run.block, run.task.source, run.block.nodes[run.is_covered]
        own, found = block.probabilities(self._probabilities), LocalUnreliability(np.zeros(len(block.nodes)))
        fails, works = own["fails"], run.pruning["works"] * (own["works"] > 0)
        if len(run.minor.links):
            pruning = probability_columns(works=works, fails=fails)
            found = MinorSolver(block, run.minor, self._shifted, run.order, pruning).solve(run.task.beam)
            self._add_outages(source, nodes, found.values[run.is_covered], figures)
        worst_odds = np.max(fails[works > 0] / works[works > 0], initial=1.0)
        lost = run.minor.cluster_error + found.dropped_mass * worst_odds
        guesses = self._job.guesses[self._known.entries(source, nodes)]
        if run.task.kind == NEIGHBOURHOOD or lost > EXACT_GAP * guesses[guesses > 0].min(initial=1.0):
            figures[INEXACT_RUNS] += 1
        return found

    def _differentiate(self, task: SupplyTask, figures: Counter[str]) -> int:
        """Adds the derivatives of a block or a contraction to the `figures`. Returns the states expanded."""
        builder, job = self._trees.builder(task.source, task.nodes[0]), self._job
        block, pruning, is_covered = builder.block, builder.pruning_probabilities, task.covers(builder.block)
        if job.wants_importance and task.kind == WHOLE:
            builder = MinorBuilder(block, pruning)  # or a link that never fails would be contracted
            least = _rarest(pruning) * job.mean
            task = task._replace(lower_bounds=[min(own, least) for own in task.lower_bounds])
        minor, _ = task.lower_minor(builder)
        run = _MinorRun(task, block, minor, task.order_for(minor), is_covered, pruning)
        found = [self._outage_run(run, figures)] if job.frequencies else []
        found += [self._importance_run(run, figures)] if job.wants_importance else []
        if found:
            self._add_excess(task.source, block.nodes[is_covered], found[0].values[is_covered].real, figures)
        return sum(own.states for own in found)

    def _give_up(self, task: SupplyTask, figures: Counter[str]) -> None:
        """Allows for nodes whose minor is too wide for any run."""
        block = self._trees.builder(task.source, task.nodes[0]).block
        nodes = block.nodes[task.covers(block)]
        self._add_excess(task.source, nodes, np.zeros(len(nodes)), figures)  # as they add no outages
        most = np.add(*self._adjoints(task.source))[nodes]
        figures.update([INEXACT_RUNS, ABANDONED_RUNS])
        if task.kind == NEIGHBOURHOOD:
            figures.update({CONTRACTION_GAP: float(most @ self._upper(task.source, nodes))})
        else:
            figures.update({PRUNING_ERROR: float(most.sum())})

    def expand(self, unit: Unit, read: ChunkReader) -> Iterator[Output]:
        figures, states = Counter[str](), 0
        for task in (SupplyTask(*own) for own in unit.task):
            source, runs = task.source, [task]
            if task.kind == INITIAL_PASS:
                self._add_series_parallel(source, figures)
                firsts = (int(block.nodes[0]) for block in self._trees[source].blocks)
                is_solved = self._known.by_node(source)["stage"] == node_table.SOLVED
                runs = [SupplyTask(WHOLE, source, [node]) for node in firsts if is_solved[node]]
            for run in runs:
                try:
                    states += self._differentiate(run, figures)
                except HopelessError:
                    self._give_up(run, figures)
        yield Settled(Tally(), states, figures)
