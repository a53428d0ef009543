"""Where the small jobs of a batch run side by side: in processes on this machine, or on Dask's workers."""

import queue
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Protocol

from ooc_rel.compiled import cache
from ooc_rel.compiled.warmup import compile_missing
from ooc_rel.errors import OutOfMemoryError
from ooc_rel.guard.child import ChildDiedError
from ooc_rel.guard.memory import MemoryBudget
from ooc_rel.guard.worker_process import WorkerProcess
from ooc_rel.logs import logger
from ooc_rel.machine.allowance import available_cores
from ooc_rel.model.quantities import counted, size_text
from ooc_rel.model.settings import MINIMUM_MEMORY, Resources
from ooc_rel.runtime.tuning import TUNING
from ooc_rel.runtime.turns import Turn, TurnOutcome, take_short_turn

log = logger(__name__)

_MOST_COMPILING = 2  # processes that may each compile the same kernels; for more, all are compiled first


class JobRunners(Protocol):
    def get_ready(self) -> None:
        """A signal may end this at any point."""

    def count(self) -> int:
        """How many jobs can run at once."""

    def submit(self, turn: Turn) -> Future[TurnOutcome]: ...

    def outcome(self, done: Future[TurnOutcome]) -> TurnOutcome:
        """Raises `OutOfMemoryError` if the job has killed its process."""

    def check(self) -> None:
        """Raises if no job can go on."""

    def stop(self, signal_number: int) -> None:
        """Has every future that was submitted end soon."""

    def close(self) -> None: ...


class LocalProcesses(JobRunners):
    """As many processes as the cores and the memory budget allow, each with an equal share of both."""

    def __init__(self, resources: Resources, jobs: int) -> None:
        cores, self._budget = resources.workers or available_cores(), MemoryBudget(resources.memory)
        self._cores, self._count = cores, max(min(cores, jobs, self._room() // MINIMUM_MEMORY), 1)
        self._threads = ThreadPoolExecutor(self._count, "ooc_rel-job")
        self._idle, self._all = queue.SimpleQueue[WorkerProcess](), set[WorkerProcess]()

    def _room(self) -> int:
        return self._budget.limit - self._budget.used()

    def get_ready(self) -> None:
        if self._count > _MOST_COMPILING:
            compile_missing(cache.modules_with_kernels())
            self._count = max(min(self._count, self._room() // MINIMUM_MEMORY), 1)
        self._share = Resources(self._room() // self._count, workers=self._cores // self._count)
        each = f"{counted(self._cores // self._count, 'thread')} and {size_text(self._share.memory or 0)}"
        log.info("Small jobs run %d at a time, each with %s", self._count, each)

    def count(self) -> int:
        return self._count

    def _call(self, process: WorkerProcess, turn: Turn) -> TurnOutcome:
        try:
            outcome = process.call(partial(take_short_turn, turn, self._share, TUNING.small_job_seconds))
        except ChildDiedError:
            self._all.discard(process)
            process.close()
            raise OutOfMemoryError(
                "The job's process was killed, most likely for memory. Run it alone, or set resources.memory."
            ) from None
        self._idle.put(process)
        return outcome

    def submit(self, turn: Turn) -> Future[TurnOutcome]:
        self._all.add(process := WorkerProcess() if self._idle.empty() else self._idle.get())
        return self._threads.submit(self._call, process, turn)

    def outcome(self, done: Future[TurnOutcome]) -> TurnOutcome:
        return done.result()

    def check(self) -> None:
        return

    def stop(self, signal_number: int) -> None:
        for process in self._all.copy():
            process.send_signal(signal_number)

    def close(self) -> None:
        for process in self._all.copy():
            process.kill()
        self._threads.shutdown()
        for process in self._all:
            process.close()
