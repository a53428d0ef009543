"""The forward pass of frontier-based search on level files: plans its passes, and does their units."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ooc_rel.frontier.describing import describe_states
from ooc_rel.frontier.estimate import (
    peak_bytes,
    remaining_work,
    state_profile,
    tried_profile,
    usual_state_bytes,
)
from ooc_rel.frontier.external import (
    IN_SUB_BUCKETS,
    WHOLE_BUCKETS,
    WITH_A_BEAM,
    Bucketing,
    BucketLoader,
    Chunks,
    Window,
    check_program,
    external_window,
    key_of,
)
from ooc_rel.frontier.kernels import kernels_of_spec, new_workspace
from ooc_rel.frontier.program import MOST_DECISIONS_A_STEP, Program
from ooc_rel.frontier.tuning import (
    TUNING,
    lone_table_rows,
    pool_words,
    sub_bucket_table_rows,
    table_bytes,
    table_rows,
)
from ooc_rel.model.arrays import Array
from ooc_rel.model.cost import RemainingWork
from ooc_rel.model.outputs import Pending, Settled
from ooc_rel.model.problem import Network
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import ONE_SHARD, Chunk, Figures, PackedTask, Pass, Position, Shard, Unit

if TYPE_CHECKING:
    from ooc_rel.frontier.sub_buckets import SubBucketMemory
    from ooc_rel.frontier.table.workspace import Totals, Workspace

_GROWTH_A_SLOT = 3.0  # of the states, with each node more in the boundary set
_LARGE_JOB_GROWTH = 8  # storing a full table costs as much as several steps
_SHARE_OF_FIRST_LEVEL = 0.005  # of a rough count of all states, so that a job of a second has few commits
_TRIALS_BEFORE_FORECAST = 20  # if the profile itself takes trial runs
_DROPPED = "dropped"


class _WholeLevel(NamedTuple):
    """The task of a unit that holds all the states, and goes on until it has expanded about `quota`."""

    step: int
    quota: int


class _OneBucket(NamedTuple):
    """The task of a unit that takes one bucket through `window`, and sorts its output for the `following`."""

    window: Window
    following: Window
    level_rows: int = 0  # of all buckets

    def pack(self) -> PackedTask:
        return *self.window, *self.following, self.level_rows

    @classmethod
    def unpack(cls, task: PackedTask) -> "_OneBucket":
        return cls(Window(*task[:3]), Window(*task[3:6]), *task[6:])


def dropped_mass(figures: Figures) -> float:
    """The mass that pruning has left undecided, from the figures of a `ForwardSolver`."""
    return figures.get(_DROPPED, 0.0)


def _settled(totals: "Totals") -> Settled:
    cut, connected, dropped, expanded = totals
    tally = Tally(cut, cut + dropped, connected, connected + dropped)
    return Settled(tally, expanded, {_DROPPED: dropped} if dropped else {})


def _expand_level(
    workspace: "Workspace", read: Chunks, task: _WholeLevel, bucketing: Bucketing
) -> Iterator[Pending | Settled]:
    program, quota = workspace.program, task.quota
    end, most_rows = len(program.steps), bucketing.level_rows(program)
    workspace.begin(task.step)
    for chunk in read():
        fits = workspace.load(chunk.payload)
        assert fits
    while True:
        fits = workspace.advance(end, min(quota, TUNING.call_states), most_rows)
        settled = _settled(workspace.take_totals())
        yield settled
        quota -= settled.expanded
        if not fits or quota <= 0 or not 0 < workspace.rows <= most_rows:
            break
    window = Window(workspace.step, end, 1)
    if not fits or workspace.rows > most_rows:
        window = external_window(program, workspace.step, workspace.rows, bucketing)
    yield from workspace.take_pending(window, window.buckets, key_of(workspace, window, bucketing))


def _expand_bucket(workspace: "Workspace", read: Chunks, task: _OneBucket) -> Iterator[Pending | Settled]:
    loader = BucketLoader(workspace, read, task.window)
    key = key_of(workspace, task.following, WHOLE_BUCKETS)
    for fits in loader:
        if fits and workspace.advance(task.window.stop):
            yield _settled(workspace.take_totals())
            yield from workspace.take_pending(task.following, task.following.buckets, key)
        else:
            loader.halve()


class ForwardSolver:
    """Runs a program from the root to the end. A record is a state with its mass."""

    def __init__(self, program: Program, bucketing: Bucketing | None = None) -> None:
        self.program, self.kernels = program, kernels_of_spec(program.spec)
        self._bucketing = bucketing or (WITH_A_BEAM if program.beam else IN_SUB_BUCKETS)
        self._has_sub_buckets = self._bucketing is IN_SUB_BUCKETS
        self._table_rows = lone_table_rows(program) if self._has_sub_buckets else table_rows(program)
        # Fresh memory costs more in page faults than a small unit does. Only one kind is kept at a time.
        self._idle_pools: list[SubBucketMemory] = []
        self._idle: list[Workspace] = []

    @cached_property
    def _first_level(self) -> int:
        rough = float((_GROWTH_A_SLOT ** np.minimum(self.program.steps["width"], 20)).sum())
        return max(int(min(_SHARE_OF_FIRST_LEVEL * rough, TUNING.longest_first_level)), TUNING.shortest_level)

    def states_due(self, position: Position) -> int:
        """How many more states the current level must expand, so that levels grow geometrically."""
        earlier = position.records - position.level_records
        growth = _LARGE_JOB_GROWTH if self._first_level == TUNING.longest_first_level else 2
        return min(max(growth * earlier, self._first_level), TUNING.longest_level) - position.level_records

    def ends_level(self, shards: Sequence[Shard], position: Position) -> bool:
        last_step = self.program.steps[Window.of(shards[0].label).start - 1]
        return self.states_due(position) <= 0 and bool(last_step["may_end_level"])

    @cached_property
    def _profile(self) -> Array:
        return tried_profile(self.program)

    def remaining_work(self, shards: Sequence[Shard], expanded: int) -> RemainingWork | None:
        """What is left after the states that have been `expanded`. None while those are too few to tell."""
        trials = _TRIALS_BEFORE_FORECAST if self.program.negligible else 1
        if expanded < trials * TUNING.trial_states or not shards:
            return None
        state_bytes = sum(shard.size for shard in shards) / sum(shard.records for shard in shards)
        return remaining_work(self._profile, Window.of(shards[0].label).start, expanded, state_bytes)

    def peak_bytes(self, states: float) -> float:
        """The most level files that a whole run of so many states should need at a time."""
        return peak_bytes(state_profile(self.program), states, usual_state_bytes(self.program))

    def plan_pass(self, shards: Sequence[Shard], quota: int) -> Pass:
        """The next pass. If the level fits in memory, it stops after about `quota` states."""
        for shard in shards:
            check_program(shard.label, self.program)
        window = Window.of(shards[0].label) if shards else Window(0, 0, 1)
        rows = sum(shard.records for shard in shards)
        if window.buckets == 1 or self._fits_one_table(window.start, rows):
            return Pass.of_one_unit(shards, _WholeLevel(window.start, quota), ONE_SHARD)
        widths = self.program.steps["width"]
        widening = min(max(int(widths[window.stop - 1] - widths[window.start - 1]), -1), 2)
        expected = rows * _GROWTH_A_SLOT**widening
        following = external_window(self.program, window.stop, expected, self._bucketing)
        task, last = _OneBucket(window, following, rows).pack(), window.buckets - 1
        units = (Unit(0, len(shards), bucket, bucket == last, ONE_SHARD, task) for bucket in range(last + 1))
        return Pass(tuple(shards), tuple(units))

    def _fits_one_table(self, step: int, rows: int) -> bool:
        """Whether so many states fit one table, even if each decision of the step doubles them."""
        has_backward_pass = self._bucketing is WHOLE_BUCKETS
        decisions = MOST_DECISIONS_A_STEP if has_backward_pass else self.program.steps["decisions"][step]
        return rows <= table_rows(self.program) >> int(decisions)

    def unit_memory(self, unit: Unit) -> int:
        program = self.program
        if unit.bucket is not None and self._has_sub_buckets:
            return table_bytes(program, sub_bucket_table_rows(program)) + 8 * pool_words(program)
        return table_bytes(program, self._table_rows)

    def expand(self, unit: Unit, read: Chunks) -> Iterator[Pending | Settled]:
        def checked() -> Iterator[Chunk]:
            for chunk in read():
                check_program(chunk.label, self.program)
                yield chunk

        return map(self._labelled, self._expand(unit, checked)) if unit.last else self.root()

    def _labelled(self, output: Pending | Settled) -> Pending | Settled:
        if isinstance(output, Settled):
            return output
        label = *output.chunk.label, self.program.checksum
        return output._replace(chunk=output.chunk._replace(label=label))

    def _expand(self, unit: Unit, read: Chunks) -> Iterator[Pending | Settled]:
        if unit.bucket is not None and self._has_sub_buckets:
            yield from self._expand_sub_buckets(read, _OneBucket.unpack(unit.task))
            return
        with self.workspace() as workspace:
            if unit.bucket is None:
                yield from _expand_level(workspace, read, _WholeLevel(*unit.task), self._bucketing)
            else:
                yield from _expand_bucket(workspace, read, _OneBucket.unpack(unit.task))

    def _expand_sub_buckets(self, read: Chunks, task: _OneBucket) -> Iterator[Pending | Settled]:
        from ooc_rel.frontier.sub_buckets import SubBucketExpander, SubBucketMemory

        self._idle.clear()
        try:
            room = self._idle_pools.pop()
        except IndexError:
            room = SubBucketMemory.of(self.program)
        for output in SubBucketExpander(room, *task).expand(read):
            yield output if isinstance(output, Pending) else _settled(output)
        self._idle_pools.append(room)

    @contextmanager
    def workspace(self) -> Iterator["Workspace"]:
        self._idle_pools.clear()
        try:
            workspace = self._idle.pop()
        except IndexError:
            workspace = new_workspace(self.program, self._table_rows)
        yield workspace
        self._idle.append(workspace)

    def release_memory(self) -> None:
        self._idle.clear()
        self._idle_pools.clear()

    def root(self) -> Iterator[Pending | Settled]:
        """The output of the first unit: all the mass, on the empty state."""
        program = self.program
        yield Settled(Tally.settled(program.fails, 0.0 if len(program.steps) else program.works), 0)
        if len(program.steps):
            payload = struct.pack(f"<{8 * program.words}xd", program.works)
            chunk = Chunk(Window(0, len(program.steps), 1), 0, 1, payload)
            yield self._labelled(Pending(chunk, Tally.undecided(program.works)))

    def describe(self, network: Network, chunks: Iterable[Chunk]) -> Iterator[tuple[str, list[str]]]:
        return describe_states(self.program, network, chunks)
