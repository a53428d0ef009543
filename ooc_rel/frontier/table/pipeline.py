"""Lets spare threads share a step of one table: they expand batches ahead, and one thread merges them.

The batches merge in the same order as without help, so the sums are the same with any number of threads.
They pass through a ring, in which the merging thread expands any that no other has taken.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.atomics import claim, observe, publish
from ooc_rel.compiled.jit import Array, kernel, subroutine
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.frontier.program import OPERATION, STEP
from ooc_rel.frontier.table.batch import BATCH_PARENTS, EMPTY_PROGRAM, Batch, new_batch
from ooc_rel.frontier.table.merging import Table
from ooc_rel.frontier.table.stepping import (
    Code,
    Step,
    Trace,
    absorb_batch,
    begin_step,
    end_step,
    expand_batch,
    plan_step,
)
from ooc_rel.frontier.table.workspace import NO_LIMIT, UNTRACED, Workspace
from ooc_rel.frontier.tuning import TUNING
from ooc_rel.guard.spare_threads import in_parallel, spare_count

_RING = 8  # batches
_MOST_HELPERS = 2  # merging is a third of the work or more, so further threads would only wait for it
_TIMED_STEPS, _RUNS_A_RETRIAL = 6, 10  # a run has steps of each kind
_PATIENCE = 1 << 20  # looks at a full ring: a millisecond, after which the merging thread is taken to be away
# The counters, each in a cache line of its own: the batches that are claimed, and those that are merged. Then
# for each place in the ring, its batch's number plus one, and beside that the batch's rows.
_LINE = 16
_CLAIMED, _MERGED, _READY = 0, _LINE, 2 * _LINE


class _Ring(NamedTuple):
    batches: tuple[Batch, ...]
    counters: Array


@subroutine
def _expand_next(ring: _Ring, rows: Array, code: Code, step: Step) -> bool:
    """Expands the next batch of the `rows`, if there is one and the ring has room for it."""
    turn = observe(ring.counters, _CLAIMED)
    first, place = turn * BATCH_PARENTS, turn % _RING
    if first >= len(rows) or turn >= observe(ring.counters, _MERGED) + _RING:
        return False
    if claim(ring.counters, _CLAIMED, turn):
        count = expand_batch(ring.batches[place], rows[first : first + BATCH_PARENTS], code, step)
        ring.counters[_READY + _LINE * place + 1] = count
        publish(ring.counters, _READY + _LINE * place, turn + 1)
    return True


@kernel
def _assist(progress: Array, ring: _Ring, source: Table, rows: int, code: Code) -> None:
    """Expands batches until all are claimed. `progress` must be a copy from before the step."""
    step, idle = plan_step(progress[0], ring.batches[0], source, rows, code, False), 0
    while idle < _PATIENCE and observe(ring.counters, _CLAIMED) * BATCH_PARENTS < rows:
        idle = 0 if _expand_next(ring, source.rows[:rows], code, step) else idle + 1


@kernel
def _merge(progress: Array, ring: _Ring, tables: tuple[Table, Table], code: Code, none: Array) -> bool:
    """Takes the step, as `stepping.advance` would. False, with no progress, on overflow."""
    state, counters = progress[0], ring.counters
    source = tables[state.table]
    rows = source.rows[: source.counts[0].rows]
    step = plan_step(state, ring.batches[0], source, len(rows), code, False)
    begin_step(state, tables, step)
    for first in range(0, len(rows), BATCH_PARENTS):
        turn = first // BATCH_PARENTS
        ready = _READY + _LINE * (turn % _RING)
        while observe(counters, ready) != turn + 1:
            _expand_next(ring, rows, code, step)
        if not absorb_batch(
            state, ring.batches[turn % _RING], tables, step, first, counters[ready + 1], none
        ):
            return False
        publish(counters, _MERGED, turn + 1)
    end_step(state, ring.batches[0], tables, code, step, none)
    return True


class _SharingTimer:
    """Says whether sharing pays, by timing runs of steps with and without it. The sums are the same.

    It does not where the cores share no cache, or are busy; and a virtual machine's cores may move.
    """

    def __init__(self) -> None:
        self.shares, self._runs = True, 0
        self._seconds_a_state = {True: 0.0, False: 0.0}

    def note(self, seconds: float, states: int) -> None:
        self._seconds_a_state[self.shares], self._runs = seconds / max(states, 1), self._runs + 1
        is_retrial = self._runs % _RUNS_A_RETRIAL == 0
        self.shares = (self._seconds_a_state[True] < self._seconds_a_state[False]) != is_retrial


class SharedWorkspace(Workspace):
    """A workspace whose large steps are shared with any spare threads."""

    @cached_property
    def _batches(self) -> tuple[Batch, ...]:
        return tuple(new_batch(self.program)._replace(slots=self.batch.slots) for _ in range(_RING))

    @cached_property
    def _timer(self) -> _SharingTimer:
        load_kernels(__name__)
        return _SharingTimer()

    def take_shared_step(self, helpers: int) -> bool:
        ring = _Ring(self._batches, np.zeros(_READY + _LINE * _RING, np.int64))
        merging = partial(_merge, self._progress, ring, self._tables, self._code, UNTRACED.children)
        assisting = partial(_assist, self._progress.copy(), ring, self.table, self.rows, self._code)
        calls: list[Callable[[], object]] = [merging, *[assisting] * helpers]
        return bool(in_parallel(calls)[0])

    def _has_reached(self, quota: int, most_rows: int) -> bool:
        """Whether the last step has passed a limit, as `stepping.advance` tests it."""
        may_end = self.expanded >= quota and self.program.steps["may_end_level"][self.step - 1]
        return bool(may_end) or self.rows > most_rows

    def _take_run(self, stop: int, quota: int, most_rows: int, helpers: int) -> bool:
        """Takes a few large steps, in the way that has lately been faster."""
        timer, before, started = self._timer, self.expanded, time.monotonic()
        if timer.shares:
            while (fits := self.take_shared_step(helpers)) and self.step < stop:
                if self._has_reached(quota, most_rows):
                    break
        else:
            fits = super().advance(stop, quota, most_rows)
        timer.note(time.monotonic() - started, self.expanded - before)
        return fits

    def advance(
        self, stop: int, quota: int = NO_LIMIT, most_rows: int = NO_LIMIT, trace: Trace = UNTRACED
    ) -> bool:
        if trace is not UNTRACED or not (helpers := min(spare_count(), _MOST_HELPERS)):
            return super().advance(stop, quota, most_rows, trace)
        while self.step < stop:
            if self.rows <= TUNING.unshared_rows:
                fits = super().advance(stop, quota, min(most_rows, TUNING.unshared_rows))
            else:
                fits = self._take_run(min(self.step + _TIMED_STEPS, stop), quota, most_rows, helpers)
            if not fits or self._has_reached(quota, most_rows):
                return fits
        return True


def warm_up() -> None:
    """Takes an empty table through a step of no operations."""
    program = replace(EMPTY_PROGRAM, operations=np.zeros(1, OPERATION), steps=np.zeros(1, STEP))
    SharedWorkspace(program, None, rows=2).take_shared_step(helpers=1)
