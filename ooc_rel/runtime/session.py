"""What a run offers to analyses: the limits, and side jobs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from ooc_rel.analysis.protocol import Session, SideJob, SideJobRun
from ooc_rel.engines.protocol import Engine
from ooc_rel.engines.table import open_engine
from ooc_rel.errors import OutOfMemoryError, OutOfTimeError
from ooc_rel.guard.memory import shortages_explained
from ooc_rel.model.problem import Problem
from ooc_rel.model.settings import StopRules
from ooc_rel.report.progress import ProgressLog
from ooc_rel.runtime.context import Context
from ooc_rel.runtime.loop import LevelLoop
from ooc_rel.runtime.tuning import TUNING
from ooc_rel.store.checkpoint import Checkpoint, Ending
from ooc_rel.store.job import Job
from ooc_rel.store.packed_problem import pack_problem
from ooc_rel.store.workdir import Workdir

T = TypeVar("T")
_MOST_MEMORY = 1 << 30  # more could not be filled in the time that an analysis gets
_SECONDS_A_ROW = 3e-5  # in the checkpoint, as JSON twice, and as CSV


def seconds_to_write(rows: int) -> float:
    return _SECONDS_A_ROW * rows


class RunSession(Session):
    def __init__(
        self, context: Context, workdir: Workdir, checkpoint: Checkpoint, problem: Problem, names: list[str]
    ) -> None:
        self._context, self._workdir, self._job_id = context, workdir, checkpoint.job_id
        self.problem, self.settings, self.deadline = problem, context.settings, context.deadline
        self.solved_records, self.outstanding = checkpoint.records, frozenset(names)
        self.bounds, self.revision = checkpoint.bounds, checkpoint.revision
        self.was_short_of_memory = False
        self._shared: dict[object, Any] = {}

    def seconds(self) -> float:
        return self._context.stopwatch.seconds()

    def memory_in_child(self) -> int:
        return min(max(self._context.memory.room_in_child() - TUNING.memory_reserve, 1 << 20), _MOST_MEMORY)

    def deadline_for(self, rows: int) -> float:
        return self.deadline - seconds_to_write(rows)

    def within(self, deadline: float, work: Callable[[], T]) -> T | None:
        try:
            return self._context.until(deadline).within_limits(work, "analysing")
        except OutOfTimeError:
            return None
        except OutOfMemoryError:
            self.was_short_of_memory = True
            return None

    def _begin(self, options: dict[str, object], new: SideJob | None) -> tuple[Job, Checkpoint] | None:
        if new is None:
            return None
        job = Job(pack_problem(new.problem), new.engine, options, new.setup.to_plain())
        return job, Checkpoint.first(job.id, job.engine, new.bounds)

    def run_side_job(
        self, name: str, request: object, stop: StopRules, prepare: Callable[[], SideJob | None]
    ) -> SideJobRun | None:
        side, options = self._workdir.side(name), {"parent": self._job_id, "request": request}
        resources = self.settings.resources
        disk = resources.disk and max(1, resources.disk - self._workdir.bytes_outside(side))
        settings = replace(self.settings, stop=stop, resources=replace(resources, disk=disk))
        context, begun = self._context.with_settings(settings), side.read_work() if side.has_work() else None
        if begun is None or begun[0].options != options:
            if (begun := self.within(context.deadline, lambda: self._begin(options, prepare()))) is None:
                return None
            side.start(*begun)
        side.sweep()
        job, checkpoint = begun
        engine = self.within(
            context.deadline, lambda: open_engine(job.engine, job.setup or {}, checkpoint.revision)
        )
        ending = self._solve(name, engine, side, checkpoint, context) if engine else Ending("stopped", "time")
        return SideJobRun(job, checkpoint, ending)

    def _solve(
        self, name: str, engine: Engine, side: Workdir, checkpoint: Checkpoint, context: Context
    ) -> Ending:
        loop = LevelLoop(engine, side, checkpoint, context, ProgressLog(name, engine.proves_bounds))
        try:
            with shortages_explained():
                return loop.run(context.deadline)
        except OutOfMemoryError:
            self.was_short_of_memory = True
            loop.commit()
            return Ending("stopped", "memory")

    def shared(self, work: Callable[[Session], T]) -> T:
        if work not in self._shared:
            self._shared[work] = work(self)
        return self._shared[work]
