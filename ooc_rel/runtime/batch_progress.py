"""Keeps a batch's log, progress bar and tables up to date, and holds the locks of its folders."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ooc_rel.inputs.jobs import JobList
from ooc_rel.logs import logger
from ooc_rel.report.batch import JobState, batch_csv, table_file
from ooc_rel.report.progress import clock_text, wants_bar
from ooc_rel.runtime.tuning import TUNING
from ooc_rel.store import files
from ooc_rel.store.batch import BATCH_TABLE, BatchJob, holds_batch, write_batch
from ooc_rel.store.outputs import Outputs
from ooc_rel.store.workdir import Workdir

log = logger(__name__)

_SHARE_FOR_SAVING = 0.05  # of the time, at most, however long the tables are


class _Table(NamedTuple):
    path: Path
    outputs: Outputs
    jobs: list[BatchJob]


def _jobs(lists: Sequence[JobList]) -> list[BatchJob]:
    return [source.job for own in lists for source in own.sources]


def _beside_first_workdir(lists: Sequence[JobList]) -> Path:
    workdirs = (own.folder or own.sources[0].workdir for own in lists if own.sources[0].job.workdir)
    return next(workdirs, Path()).parent / BATCH_TABLE


class BatchProgress:
    """Each batch of a config has its table. `csv` is for all the jobs; several paths have one by default."""

    def __init__(self, lists: Sequence[JobList], csv: Path | None) -> None:
        self._lists, jobs = lists, _jobs(lists)
        self._states = {id(job): JobState(job, failure=job.failure) for job in jobs}
        self._tables = [
            _Table(path, table_file(path, holds_batch(own.folder)), _jobs([own]))
            for own in lists
            if own.folder and (path := own.folder / BATCH_TABLE)
        ]
        if csv := csv or (_beside_first_workdir(lists) if len(lists) > 1 else None):
            has_been_a_run = any(job.workdir and Workdir(Path(job.workdir)).has_work() for job in jobs)
            self._tables.append(_Table(csv, table_file(csv, has_been_a_run), jobs))
        self._ended, self._next_save = 0, 0.0
        self._bar: Any = None

    @property
    def states(self) -> list[JobState]:
        return list(self._states.values())

    @property
    def table_path(self) -> Path:
        return self._tables[-1].path

    @contextmanager
    def running(self) -> Iterator[None]:
        """The context of the run. However that ends, the tables are written."""
        for table in self._tables:
            table.outputs.check(table.path.name)
        with ExitStack() as stack:
            for folder in filter(None, (own.folder for own in self._lists)):
                stack.enter_context(Workdir(folder).locked(holds_job=False))
            self._save()
            stack.callback(self._save)
            if wants_bar():
                from tqdm.contrib.logging import tqdm_logging_redirect

                options = {"total": len(self._states), "unit": "job", "leave": False}
                bar = tqdm_logging_redirect(loggers=[logging.getLogger("ooc_rel")], **options)
                self._bar = stack.enter_context(bar)
            for job in _jobs(self._lists):
                if job.failure:
                    self.note_ended(job)
            yield

    def _save(self) -> None:
        started = time.monotonic()
        for own in self._lists:
            if own.folder and own.stored:
                write_batch(own.folder, own.stored)
        for path, outputs, jobs in self._tables:
            with files.explained(path.parent):
                path.parent.mkdir(parents=True, exist_ok=True)
            outputs.write(path.name, batch_csv([self._states[id(job)] for job in jobs]))
        took = time.monotonic() - started
        self._next_save = started + max(TUNING.table_seconds, took / _SHARE_FOR_SAVING)

    def save_if_due(self) -> None:
        if time.monotonic() >= self._next_save:
            self._save()

    def refresh(self, job: BatchJob) -> JobState:
        """Reads the job's row from its workdir, without counting the job as ended."""
        self._states[id(job)] = state = JobState.read(job)
        return state

    def _count(self, state: JobState, remark: str) -> None:
        self._ended += 1
        log.info("job %d of %d  %s  %s", self._ended, len(self._states), "  ".join(state.cells()), remark)
        if self._bar is not None:
            self._bar.update()
        self.save_if_due()

    def note_earlier(self, job: BatchJob) -> None:
        """For a job that had ended before this run."""
        self._count(self.refresh(job), "in an earlier run")

    def note_ended(self, job: BatchJob, has_logged: bool = False) -> None:
        state = self.refresh(job)
        for warning in state.result.warnings if state.result and not has_logged else ():
            log.warning("Warning: %s: %s", job.name, warning)
        if state.failure:
            log.error("error: %s: %s", job.name, state.failure.message)
        self._count(state, clock_text())
