"""The `Session` that analyses get: it holds them to the run's limits, and runs their side jobs."""

import math
import zlib
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ooc_rel.analysis.protocol import Session, SideJob, SideJobRun
from ooc_rel.engines.protocol import Engine, Estimator
from ooc_rel.errors import OutOfMemoryError, OutOfTimeError
from ooc_rel.guard.memory import shortages_explained
from ooc_rel.logs import logger
from ooc_rel.model.bounds import Bounds, rounding_allowance
from ooc_rel.model.intervals import ROUNDINGS_OF_MEAN, Intervals
from ooc_rel.model.probability import Probability
from ooc_rel.model.problem import Problem
from ooc_rel.model.quantities import counted, duration_text
from ooc_rel.model.records import packed
from ooc_rel.model.settings import Settings, StopRules
from ooc_rel.report.progress import HeartbeatLog, ProgressLog, RelayedLog, clock_text
from ooc_rel.runtime.context import Context
from ooc_rel.runtime.opening import Opening
from ooc_rel.runtime.side_jobs import SideJobFolder
from ooc_rel.runtime.tuning import TUNING
from ooc_rel.store.checkpoint import Checkpoint, Ending
from ooc_rel.store.workdir import Workdir
from ooc_rel.switching.staged_problem import StagedProblem
from ooc_rel.switching.terms import Term
from ooc_rel.transforms.protocol import AddedParts
from ooc_rel.transforms.table import for_engines

log = logger(__name__)

T = TypeVar("T")
_MOST_MEMORY = 1 << 30  # more could not be filled in the time that an analysis gets
_SECONDS_A_ROW = 3e-5  # in the checkpoint, as JSON twice, and as CSV


def seconds_to_write(rows: int) -> float:
    return _SECONDS_A_ROW * rows


def _for_one_of(terms: int, settings: Settings) -> Settings:
    """Shares out the risk of a statistical interval, so that a sum of them has the stated confidence."""
    risk = settings.sampling.confidence.fails / terms
    return replace(settings, sampling=replace(settings.sampling, confidence=Probability(1 - risk, risk)))


class RunSession(Session):
    """The sessions of terms and of other weights are copies, whose side jobs' names get a `_suffix`."""

    def __init__(self, context: Context, workdir: Workdir, opening: Opening, names: list[str]) -> None:
        self._context, self._workdir, self._opening = context, workdir, opening
        self.settings, self.deadline, self.outstanding = context.settings, context.deadline, frozenset(names)
        self._suffix, self._main, self.was_short_of_memory = "", self, False
        as_read = opening.as_read
        self._take_job(
            as_read,
            as_read if as_read.has_switching else context.within_limits(opening.problem),
            opening.checkpoint,
        )

    def _take_job(self, as_read: Problem, problem: Problem, checkpoint: Checkpoint) -> None:
        self.as_read, self.problem, self._job_id = as_read, problem, checkpoint.job_id
        self.bounds, self.rows, self.is_solved = checkpoint.bounds, checkpoint.rows, checkpoint.finished
        self.revision, self.solved_records = checkpoint.revision, checkpoint.records
        self.is_far_too_wide = checkpoint.is_far_too_wide
        self.added = AddedParts.between(as_read.network, problem.network)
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
            self._main.was_short_of_memory = True
            return None

    def _log_of(self, title: str, engine: Engine, checkpoint: Checkpoint) -> ProgressLog:
        if not isinstance(engine, Estimator):
            return (HeartbeatLog if self._suffix else ProgressLog)(title, engine.proves_bounds)

        def publish() -> None:
            samples = engine.estimate(checkpoint.figures, self.settings.sampling.confidence).samples
            time = duration_text(self.seconds())
            log.info("%s: %s  time %s  %s", title, counted(samples, "sample"), time, clock_text())

        return RelayedLog(title, publish)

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
        folder = SideJobFolder(
            self._context.until(deadline), self._workdir, self._job_id, name + self._suffix, request
        )
        if (begun := folder.stored() or self._limited(lambda: folder.begin(prepare))) is None:
            return None
        run = SideJobRun(*begun, Ending("stopped", "time"))
        if is_enough(run) or (engine := self._limited(lambda: folder.engine(begun))) is None:
            return run
        loop = folder.loop(
            engine,
            run.checkpoint,
            stop,
            self._log_of((title or name) + self._suffix.replace("-", " "), engine, run.checkpoint),
        )
        try:
            with shortages_explained():
                return run._replace(ending=loop.run(deadline, lambda: is_enough(run)))
        except OutOfMemoryError:
            self._main.was_short_of_memory = True
            loop.commit()
            return run._replace(ending=Ending("stopped", "memory"))

    def shared(self, work: Callable[[Session], T]) -> T:
        if work not in self._shared:
            self._shared[work] = work(self)
        return self._shared[work]

    def staged(self) -> StagedProblem:
        return self._opening.staged

    def _copy(self, suffix: str, outstanding: frozenset[str]) -> "RunSession":
        other = copy(self)
        other._suffix, other.outstanding, other._shared = self._suffix + suffix, outstanding, {}
        return other

    def _solved(self, term: Term) -> Checkpoint | None:
        """A term that the solve has left alone gets half of the time, to reach the gaps that the job has."""
        jobs, context = self._opening.term_jobs, self._context.until((self.seconds() + self.deadline) / 2)
        own, gap = jobs.checkpoint(term, context), self.bounds.relative_gap
        if not (own and own.levels and term in jobs.staged.terms and self.as_read.has_switching):
            rules = StopRules(
                gap, node_gap=self.rows and self.rows.worst_gap, levels=1 if gap is None else None
            )
            rules = StopRules() if self.is_solved else rules
            log = HeartbeatLog(jobs.name(term))
            if loop := self._limited(lambda: jobs.loop(term, context, rules, log)):
                self._limited(lambda: loop.run(context.deadline))
                loop.release_memory()
        return jobs.checkpoint(term, context)

    def of_term(self, term: Term, outstanding: frozenset[str]) -> Session | None:
        checkpoint, terms = self._solved(term), len(self.staged().terms)
        plain = checkpoint and self.within(self.deadline, lambda: self.staged().term_problem(term))
        problem = plain and self.within(self.deadline, lambda: for_engines(plain))
        if not (checkpoint and plain and problem):
            return None
        other = self._copy(f"-of-{self._opening.term_jobs.name(term)}", outstanding)
        other._take_job(plain, problem, checkpoint)
        other.settings, other.share_of_effort = _for_one_of(terms, self.settings), 1 / terms
        return other

    def weighted(self, name: str, weights: tuple[float, ...], outstanding: frozenset[str]) -> Session:
        assert self.rows
        other = self._copy(f"-for-{name}", outstanding)
        tally = Intervals.of(self.rows).mean(np.array(weights))
        other.problem = replace(self.problem, weights=weights)
        other.bounds = Bounds.enclosing(tally, rounding_allowance(ROUNDINGS_OF_MEAN))
        other._job_id += f" {zlib.crc32(packed(weights))}"  # so that no side job outlives its weights
        return other
