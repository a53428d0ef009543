"""Hands the units of a pass to workers, and their outcomes back in order.

Outcomes take effect in the order of their units, never of their finishing. That is why the number
of workers, and the moment of a kill, leave no trace in the answer.
"""

import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path

from ooc_rel.engines.protocol import Engine
from ooc_rel.model.work import Pass
from ooc_rel.runtime.units import Assignment, Outcome, run_unit

_POLL_SECONDS = 0.1


def dispatch(
    engine: Engine,
    remaining: Pass,
    folder: Path,
    level: int,
    workers: int,
    slots: int,
    room: Callable[[], int],
) -> Generator[Outcome | None, None, None]:
    """Yield each outcome, and None ten times a second while waiting. Closing cancels the units under way.

    At most `slots` units are under way or waiting for their turn. They share the bytes that `room` gives.
    """
    cancel = threading.Event()
    queue, running = deque(remaining.units), deque[tuple[Future[Outcome], int]]()
    with ThreadPoolExecutor(workers, thread_name_prefix="ooc_rel") as executor:
        try:
            while queue or running:
                while queue and len(running) < slots:
                    unit, free = queue.popleft(), room()
                    allowance = min(free // slots, free - sum(promised for _, promised in running))
                    task = Assignment(
                        unit, remaining.shards[unit.first : unit.last], folder, level, allowance
                    )
                    running.append((executor.submit(run_unit, engine, task, cancel.is_set), allowance))
                is_done = wait([running[0][0]], _POLL_SECONDS).done
                yield running.popleft()[0].result() if is_done else None
        finally:
            cancel.set()
            executor.shutdown(cancel_futures=True)
