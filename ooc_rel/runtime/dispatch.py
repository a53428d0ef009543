"""Hands the units of a pass to workers, and their results back in order.

Results take effect in the order of their units, never of their finishing. That is why the number
of workers, and the moment of a kill, leave no trace in the answer.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Protocol

from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.engines.protocol import Engine
from ooc_rel.guard.memory import MemoryBudget
from ooc_rel.guard.watch import Need
from ooc_rel.model.records import Plain
from ooc_rel.model.settings import Resources
from ooc_rel.model.work import Pass
from ooc_rel.runtime.budgets import ThreadBudget
from ooc_rel.runtime.units import Assignment, UnitResult, run_unit

_POLL_SECONDS = 0.1  # how soon a signal or the time limit is noticed

Submit = Callable[[Assignment], Future[UnitResult]]


class Workers(Protocol):
    def get_ready(self) -> None:
        """Prepares the workers. A limit or a signal may end this at any point."""

    def count(self, unit_memory: int) -> int:
        """How many units of this size can be under way at once."""

    def started(self, count: int, revision: Plain | None) -> AbstractContextManager[Submit]:
        """`revision` is given if units need it. Leaving the block gives up the units under way."""

    def check(self) -> None:
        """Raise if the work cannot go on."""
        return

    def close(self) -> None:
        return


class Threads(Workers):
    def __init__(self, engine: Engine, resources: Resources, memory: MemoryBudget) -> None:
        self._engine, self._resources, self._memory = engine, resources, memory

    def get_ready(self) -> None:
        load_kernels(*self._engine.kernels)
        self._budget = ThreadBudget(self._resources, self._memory)

    def count(self, unit_memory: int) -> int:
        return self._budget.threads_for(unit_memory)

    @contextmanager
    def started(self, count: int, revision: Plain | None) -> Iterator[Submit]:
        cancel = threading.Event()

        def check(need: Need) -> None:
            if cancel.is_set():
                raise CancelledError
            self._memory.check(need)

        executor = ThreadPoolExecutor(count, thread_name_prefix="ooc_rel")
        try:
            yield lambda task: executor.submit(run_unit, self._engine, task, check)
        finally:
            cancel.set()
            executor.shutdown(cancel_futures=True)


def dispatch(
    submit: Submit, remaining: Pass, folder: Path, level: int, most_queued: int, room: Callable[[], int]
) -> Generator[UnitResult | None, None, None]:
    """Yield each result, and None ten times a second while waiting.

    At most `most_queued` units are under way or waiting. They share the bytes that `room` gives.
    """
    queue, running = deque(remaining.units), deque[tuple[Future[UnitResult], int]]()
    while queue or running:
        while queue and len(running) < most_queued:
            unit, free = queue.popleft(), room()
            allowance = min(free // most_queued, free - sum(promised for _, promised in running))
            task = Assignment(unit, remaining.shards[unit.first : unit.last], folder, level, allowance)
            running.append((submit(task), allowance))
        is_done = wait([running[0][0]], _POLL_SECONDS).done
        yield running.popleft()[0].result() if is_done else None
