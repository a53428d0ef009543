"""Opens side jobs, such as an analysis or the sampler runs, each in its own folder within the workdir."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ooc_rel.analysis.protocol import SideJob
from ooc_rel.engines.protocol import Engine
from ooc_rel.engines.table import open_engine
from ooc_rel.model.records import to_plain
from ooc_rel.model.settings import StopRules
from ooc_rel.report.progress import ProgressLog
from ooc_rel.runtime.context import Context
from ooc_rel.runtime.loop import LevelLoop
from ooc_rel.store.checkpoint import Checkpoint
from ooc_rel.store.job import Job
from ooc_rel.store.packed_problem import pack_problem
from ooc_rel.store.workdir import Workdir


class StoredJob(NamedTuple):
    job: Job
    checkpoint: Checkpoint


class SideJobFolder:
    """Where one side job is kept. Work stored there counts only if it was begun for the same `request`.

    `begin` and `engine` raise as `Context.within_limits` does.
    """

    def __init__(self, context: Context, parent: Workdir, job_id: str, name: str, request: object) -> None:
        self._context, self._workdir = context, parent.side(name)
        self._options = {"parent": job_id, "request": request}

    def stored(self) -> StoredJob | None:
        if not self._workdir.has_work():
            return None
        begun = StoredJob(*self._workdir.read_work())
        if begun.job.options != self._options:
            return None
        self._workdir.sweep()
        return begun

    def begin(self, prepare: Callable[[], SideJob | None], doing: str = "analysing") -> StoredJob | None:
        def prepared() -> StoredJob | None:
            if (new := prepare()) is None:
                return None
            job = Job(pack_problem(new.problem), new.engine, self._options, to_plain(new.setup))
            checkpoint = Checkpoint.first(job.id, job.engine, new.bounds)
            checkpoint.rows, checkpoint.is_far_too_wide = new.rows, new.is_far_too_wide
            if new.revision:  # which must account for all the mass, as a `Revision` does
                checkpoint.revision = new.revision
                checkpoint.settled = checkpoint.settled.plus([new.bounds.as_tally()])
            return StoredJob(job, checkpoint)

        if begun := self._context.within_limits(prepared, doing):
            self._workdir.start(*begun)
        return begun

    def engine(self, begun: StoredJob) -> Engine:
        job, checkpoint = begun
        engine, setup = job.engine, job.setup or {}
        return self._context.within_limits(lambda: open_engine(engine, setup, checkpoint.revision))

    def loop(self, engine: Engine, checkpoint: Checkpoint, stop: StopRules, log: ProgressLog) -> LevelLoop:
        own = replace(self._context.settings, stop=stop)
        return LevelLoop(engine, self._workdir, checkpoint, self._context.with_settings(own), log)
