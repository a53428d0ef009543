"""Hands the units of a pass to workers, and their results back in order.

Results take effect in the order of their units, never of their finishing. That is why the number
of workers, and the moment of a kill, leave no trace in the answer.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.engines.protocol import Engine
from ooc_rel.guard.memory import MemoryBudget
from ooc_rel.guard.spare_threads import SpareThreads, lending
from ooc_rel.guard.watch import Need, keep_watchdog, watched
from ooc_rel.model.records import Plain
from ooc_rel.model.settings import Resources
from ooc_rel.model.work import Pass
from ooc_rel.runtime.budgets import ThreadBudget
from ooc_rel.runtime.units import Assignment, UnitResult, run_unit
from ooc_rel.store.workdir import Workdir

_POLL_SECONDS = 0.1  # how soon a signal or the time limit is noticed

T = TypeVar("T")
Submit = Callable[[Assignment], Future[UnitResult]]


class Workers(Protocol):
    def get_ready(self) -> None:
        """Prepares the workers. A limit or a signal may end this at any point."""

    def count(self, unit_memory: int, units: int) -> int:
        """How many workers a pass of so many units of this size may have."""

    def started(self, count: int, revision: Plain | None) -> AbstractContextManager[Submit]:
        """`revision` is given if units need it. Leaving the block gives up the units under way."""

    def check(self) -> None:
        """Raise if the work cannot go on."""
        return

    def close(self) -> None:
        return


class _Pool:
    """Threads with a watchdog each. None starts before it is needed."""

    def __init__(self, count: int) -> None:
        self.count, self._watchdogs = count, ExitStack()
        self._executor = ThreadPoolExecutor(count, thread_name_prefix="ooc_rel")
        self._under_way: set[Future[Any]] = set()

    def submit(self, work: Callable[[], T]) -> Future[T]:
        def call() -> T:
            keep_watchdog(self._watchdogs)
            return work()

        self._under_way.add(future := self._executor.submit(call))
        future.add_done_callback(self._under_way.discard)
        return future

    def is_idle(self) -> bool:
        return all(future.done() for future in self._under_way.copy())

    def close(self) -> None:
        with self._watchdogs:
            self._executor.shutdown(cancel_futures=True)


class Threads(Workers):
    """The threads last from pass to pass, since starting them takes longer than a small pass."""

    def __init__(self, engine: Engine, resources: Resources, memory: MemoryBudget) -> None:
        self._engine, self._resources, self._memory = engine, resources, memory
        self._pool: _Pool | None = None
        self._callers_watchdog = ExitStack()
        keep_watchdog(self._callers_watchdog)

    def get_ready(self) -> None:
        load_kernels(*self._engine.kernels)
        self._budget = ThreadBudget(self._resources, self._memory)

    def count(self, unit_memory: int, units: int) -> int:
        return self._budget.threads_for(unit_memory, units)

    @contextmanager
    def started(self, count: int, revision: Plain | None) -> Iterator[Submit]:
        cancel = threading.Event()

        def check(need: Need) -> None:
            if cancel.is_set():
                raise CancelledError
            self._memory.check(need)

        if self._pool and self._pool.count != count:
            self._close_pool()
        self._pool = pool = self._pool or _Pool(count)
        spare = SpareThreads(count - 1, lambda work: pool.submit(partial(watched, work, check)))
        may_keep = False

        def run(task: Assignment) -> UnitResult:
            with lending(spare):
                return run_unit(self._engine, task, check)

        try:
            yield lambda task: pool.submit(partial(run, task))
            may_keep = pool.is_idle()
        finally:
            if not may_keep:
                cancel.set()
                self._close_pool()

    def _close_pool(self) -> None:
        pool, self._pool = self._pool, None
        if pool:
            pool.close()

    def close(self) -> None:
        with self._callers_watchdog:
            self._close_pool()


def dispatch(
    submit: Submit, remaining: Pass, workdir: Workdir, level: int, most_queued: int, room: Callable[[], int]
) -> Generator[UnitResult | None, None, None]:
    """Yield each result, and None ten times a second while waiting.

    At most `most_queued` units are under way or waiting. They share the bytes that `room` gives.
    """
    queue, running = deque(remaining.units), deque[tuple[Future[UnitResult], int]]()
    while queue or running:
        while queue and len(running) < most_queued:
            unit, free = queue.popleft(), room()
            allowance = min(free // most_queued, free - sum(promised for _, promised in running))
            inputs = remaining.shards[unit.first : unit.last]
            task = Assignment(unit, inputs, workdir.levels, level, allowance, workdir.scenario_file)
            running.append((submit(task), allowance))
        is_done = wait([running[0][0]], _POLL_SECONDS).done
        yield running.popleft()[0].result() if is_done else None
