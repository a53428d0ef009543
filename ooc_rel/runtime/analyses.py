"""Runs the analyses that a job asks for and has no answer to, before the solve and after it."""

import logging
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import replace
from typing import Any, TypeVar

from ooc_rel.analysis.protocol import Analysis, Answer, OutOfTimeError, Session, SideJob, SideJobRun
from ooc_rel.analysis.table import ANALYSES, asked_for
from ooc_rel.engines.table import open_engine
from ooc_rel.graph.risk_groups import without_memberships
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.model.settings import Settings, StopRules
from ooc_rel.model.steps import Steps, finished, in_background
from ooc_rel.report.progress import ProgressLog
from ooc_rel.runtime.budgets import MemoryBudget
from ooc_rel.runtime.context import Context
from ooc_rel.runtime.loop import LevelLoop
from ooc_rel.runtime.signals import Interrupted
from ooc_rel.runtime.tuning import TUNING
from ooc_rel.store.checkpoint import Checkpoint, StoredAnswer
from ooc_rel.store.job import Job
from ooc_rel.store.workdir import Workdir

log = logging.getLogger(__name__)

T = TypeVar("T")
_KERNEL_BYTES = 180 << 20  # Numba, and one table of states
_MOST_MEMORY = 1 << 30  # more could not be filled in the time that an analysis gets
_SHARE_BEFORE_SOLVE = 0.5  # of the time limit


def settings_for_solve(settings: Settings) -> Settings:
    """Under a time limit, the solve leaves some for the analyses that follow it."""
    share = min((analysis.share_for_solve or 1.0 for analysis in asked_for(settings)), default=1.0)
    return replace(
        settings, stop=replace(settings.stop, time=settings.stop.time and share * settings.stop.time)
    )


class _Phase(Session):
    def __init__(
        self,
        context: Context,
        workdir: Workdir,
        job: Job,
        checkpoint: Checkpoint,
        share: float,
        names: list[str],
    ) -> None:
        self._context, self._workdir, self._job_id = context, workdir, job.id
        self.problem, self.settings = without_memberships(job.problem), context.settings
        self.solved_records, self.outstanding = checkpoint.records, frozenset(names)
        self.deadline = math.inf if self.settings.stop.time is None else share * self.settings.stop.time
        self.memory = min(
            max(MemoryBudget(self.settings.resources).room - _KERNEL_BYTES, 1 << 20), _MOST_MEMORY
        )
        self._shared: dict[object, Any] = {}

    def seconds(self) -> float:
        return self._context.stopwatch.seconds()

    def interruptible(self) -> AbstractContextManager[None]:
        return self._context.signals.immediate()

    def run_steps(self, steps: Steps[T], deadline: float) -> T:
        last_heartbeat = self.seconds()

        def check() -> None:
            nonlocal last_heartbeat
            if self.seconds() > deadline:
                raise OutOfTimeError
            if self.seconds() > last_heartbeat + TUNING.heartbeat_seconds:
                last_heartbeat = self.seconds()
                log.info("  still analysing")

        with closing(in_background(steps)) as running:
            return finished(running, check)

    def has_side_job(self, name: str) -> bool:
        return self._workdir.side(name).has_work()

    def run_side_job(
        self, name: str, request: object, stop: StopRules, prepare: Callable[[], SideJob | None]
    ) -> SideJobRun | None:
        side, options = self._workdir.side(name), {"parent": self._job_id, "request": request}
        begun = side.read_work() if side.has_work() else None
        if begun is None or begun[0].options != options:
            with self.interruptible():
                if (new := prepare()) is None:
                    return None
                job = Job(new.problem, new.engine, options, new.setup.to_plain())
            begun = job, Checkpoint.first(job.id, job.engine, new.certain)
            side.start(*begun)
        side.sweep()
        (job, checkpoint), resources = begun, self.settings.resources
        disk = resources.disk and max(1, resources.disk - self._workdir.bytes_outside(side))
        settings = replace(self.settings, stop=stop, resources=replace(resources, disk=disk))
        engine = open_engine(job.engine, job.setup, checkpoint.revision)
        progress = ProgressLog(name, engine.proves_bounds)
        loop = LevelLoop(engine, side, checkpoint, self._context.with_settings(settings), progress)
        return SideJobRun(job, checkpoint, loop.run())

    def shared(self, work: Callable[[Session], T]) -> T:
        if work not in self._shared:
            self._shared[work] = work(self)
        return self._shared[work]


class Analyses:
    """Keeps the answers in the checkpoint in line with what the settings ask for."""

    def __init__(self, context: Context, workdir: Workdir, job: Job, checkpoint: Checkpoint) -> None:
        self._context, self._workdir, self._job, self._checkpoint = context, workdir, job, checkpoint
        self._before = [analysis for analysis in ANALYSES if analysis.share_for_solve is None]
        self._after = [analysis for analysis in ANALYSES if analysis.share_for_solve is not None]

    def _is_answered(self, analysis: Analysis) -> bool:
        stored, request = (
            self._checkpoint.analyses.get(analysis.name),
            analysis.request(self._context.settings),
        )
        return (
            stored is not None and request is not None and stored.request == request and bool(stored.fields)
        )

    def _outstanding(self, analyses: list[Analysis]) -> list[Analysis]:
        wanted = asked_for(self._context.settings)
        return [analysis for analysis in analyses if analysis in wanted and not self._is_answered(analysis)]

    def _store(self, analysis: Analysis, answer: Answer | None) -> None:
        request = analysis.request(self._context.settings) if answer is None or answer.is_final else None
        self._checkpoint.analyses[analysis.name] = StoredAnswer(
            request, dict(answer.fields) if answer else None
        )
        if answer is None:
            remarks = Remarks()
            remarks.warn(
                f"{analysis.name} is null: it needs more time, or the network is too wide or never connected."
            )
            self._checkpoint.warnings += remarks.warnings

    def _run(self, analyses: list[Analysis], share_of_time: float) -> None:
        if not (outstanding := self._outstanding(analyses)):
            return
        names = [analysis.name for analysis in outstanding]
        phase = _Phase(self._context, self._workdir, self._job, self._checkpoint, share_of_time, names)
        for analysis in outstanding:
            if self._context.signals.caught:
                return
            log.info("Analysis: %s", analysis.name)
            answer = None
            with suppress(OutOfTimeError):
                answer = analysis.answer(phase)
            self._store(analysis, answer)

    def _drop_outdated(self, analyses: list[Analysis]) -> None:
        for analysis in analyses:
            if not self._is_answered(analysis):
                self._checkpoint.analyses.pop(analysis.name, None)

    def run_before_solve(self) -> None:
        self._drop_outdated(self._before)
        with suppress(Interrupted), self._context.signals.immediate():
            self._run(self._before, _SHARE_BEFORE_SOLVE)

    def run_after_solve(self, solve: LevelLoop) -> None:
        """Side jobs are discarded only once final answers to all are committed."""
        has_answers = any(analysis.name in self._checkpoint.analyses for analysis in self._after)
        if not (has_answers or self._outstanding(self._after)):
            return
        solve.release_memory()
        self._drop_outdated(self._after)
        with suppress(Interrupted):
            self._run(self._after, 1.0)
        solve.commit()
        if not self._outstanding(self._after):
            self._workdir.discard_sides()
