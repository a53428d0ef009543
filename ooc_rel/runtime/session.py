"""The `Session` that analyses get: it holds them to the run's limits, and runs their side jobs."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from ooc_rel.analysis.protocol import Session, SideJob, SideJobRun
from ooc_rel.engines.protocol import Engine, Estimator
from ooc_rel.errors import OutOfMemoryError, OutOfTimeError
from ooc_rel.guard.memory import shortages_explained
from ooc_rel.logs import logger
from ooc_rel.model.quantities import counted, duration_text
from ooc_rel.model.settings import StopRules
from ooc_rel.report.progress import EstimateLog, ProgressLog, clock_text
from ooc_rel.runtime.context import Context
from ooc_rel.runtime.opening import Opening
from ooc_rel.runtime.side_jobs import SideJobFolder
from ooc_rel.runtime.tuning import TUNING
from ooc_rel.store.checkpoint import Checkpoint, Ending
from ooc_rel.store.workdir import Workdir
from ooc_rel.transforms.protocol import AddedParts

log = logger(__name__)

T = TypeVar("T")
_MOST_MEMORY = 1 << 30  # more could not be filled in the time that an analysis gets
_SECONDS_A_ROW = 3e-5  # in the checkpoint, as JSON twice, and as CSV


def seconds_to_write(rows: int) -> float:
    return _SECONDS_A_ROW * rows


class RunSession(Session):
    def __init__(self, context: Context, workdir: Workdir, opening: Opening, names: list[str]) -> None:
        checkpoint, problem = opening.checkpoint, context.within_limits(opening.problem)
        self._context, self._workdir, self._job_id = context, workdir, checkpoint.job_id
        self.problem, self.settings, self.deadline = problem, context.settings, context.deadline
        self.solved_records, self.outstanding = checkpoint.records, frozenset(names)
        self.bounds, self.revision = checkpoint.bounds, checkpoint.revision
        self.is_far_too_wide, self.was_short_of_memory = checkpoint.is_far_too_wide, False
        self.added = AddedParts.between(opening.as_read.network, problem.network)
        self._shared: dict[object, Any] = {}

    def seconds(self) -> float:
        return self._context.stopwatch.seconds()

    def memory_in_child(self) -> int:
        return min(max(self._context.memory.room_in_child() - TUNING.memory_reserve, 1 << 20), _MOST_MEMORY)

    def deadline_for(self, rows: int) -> float:
        return self.deadline - seconds_to_write(rows)

    def within(self, deadline: float, work: Callable[[], T]) -> T | None:
        return self._limited(lambda: self._context.until(deadline).within_limits(work, "analysing"))

    def _limited(self, work: Callable[[], T]) -> T | None:
        try:
            return work()
        except OutOfTimeError:
            return None
        except OutOfMemoryError:
            self.was_short_of_memory = True
            return None

    def _log_of(self, title: str, engine: Engine, checkpoint: Checkpoint) -> ProgressLog:
        if not isinstance(engine, Estimator):
            return ProgressLog(title, engine.proves_bounds)

        def publish() -> None:
            samples = engine.estimate(checkpoint.figures, self.settings.sampling.confidence).samples
            time = duration_text(self.seconds())
            log.info("%s: %s  time %s  %s", title, counted(samples, "sample"), time, clock_text())

        return EstimateLog(title, publish)

    def run_side_job(
        self,
        name: str,
        request: object,
        stop: StopRules,
        prepare: Callable[[], SideJob | None],
        is_enough: Callable[[SideJobRun], bool] = lambda run: False,
        title: str = "",
    ) -> SideJobRun | None:
        deadline = math.inf if stop.time is None else stop.time
        folder = SideJobFolder(self._context.until(deadline), self._workdir, self._job_id, name, request)
        if (begun := folder.stored() or self._limited(lambda: folder.begin(prepare))) is None:
            return None
        run = SideJobRun(*begun, Ending("stopped", "time"))
        if is_enough(run) or (engine := self._limited(lambda: folder.engine(begun))) is None:
            return run
        loop = folder.loop(engine, run.checkpoint, stop, self._log_of(title or name, engine, run.checkpoint))
        try:
            with shortages_explained():
                return run._replace(ending=loop.run(deadline, lambda: is_enough(run)))
        except OutOfMemoryError:
            self.was_short_of_memory = True
            loop.commit()
            return run._replace(ending=Ending("stopped", "memory"))

    def shared(self, work: Callable[[Session], T]) -> T:
        if work not in self._shared:
            self._shared[work] = work(self)
        return self._shared[work]
