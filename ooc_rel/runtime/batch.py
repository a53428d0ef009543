"""Runs many jobs: first side by side for a short while, and those that need more one after another."""

from collections import defaultdict, deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import replace

from ooc_rel.errors import OutOfMemoryError
from ooc_rel.inputs.jobs import JobSource
from ooc_rel.logs import logger
from ooc_rel.model.settings import Resources
from ooc_rel.runtime.batch_progress import BatchProgress
from ooc_rel.runtime.side_by_side import JobRunners, LocalProcesses
from ooc_rel.runtime.signals import Signals
from ooc_rel.runtime.turns import Progress, Turn, TurnOutcome, take_turn
from ooc_rel.store.batch import Failure
from ooc_rel.store.workdir import Workdir

log = logger(__name__)

_POLL_SECONDS = 0.1  # how soon a signal is noticed


class BatchRun:
    def __init__(self, progress: BatchProgress, signals: Signals) -> None:
        self._progress, self._signals = progress, signals
        self._out_of_time: list[JobSource] = []
        self._has_run_any = False

    def run(self, sources: Sequence[JobSource], restart: bool) -> None:
        """Jobs that have used up `stop.time` go on only when no other is left, so a kill repeats none."""
        self._run_all([Turn(source, restart) for source in sources])
        out_of_time, self._out_of_time = self._out_of_time, []
        if self._has_run_any:
            for source in out_of_time:
                self._progress.note_earlier(source.job)
        else:
            self._run_all([Turn(source, gets_more_time=True) for source in out_of_time])

    def _run_all(self, turns: Sequence[Turn]) -> None:
        """Jobs that ask for the same memory, workers and scheduler share them. Other groups take turns."""
        groups = defaultdict[Resources, list[Turn]](list)
        for turn in turns:
            groups[replace(turn.source.resources(), disk=None)].append(turn)
        for resources, group in groups.items():
            for turn in self._side_by_side(group, resources):
                if self._signals.caught:
                    return
                log.info("Job %s", turn.source.job.name)
                self._take_in(turn, take_turn(turn, self._signals), has_logged=True)

    def _runners(self, resources: Resources, jobs: int) -> JobRunners | None:
        if resources.scheduler:
            from ooc_rel.runtime.cluster_jobs import ClusterJobs

            return ClusterJobs(resources.scheduler)
        return local if (local := LocalProcesses(resources, jobs)).count() > 1 else None

    def _side_by_side(self, turns: list[Turn], resources: Resources) -> list[Turn]:
        """Gives each job a short turn, and returns those that need one alone."""
        if self._signals.caught or (runners := self._runners(resources, len(turns))) is None:
            return turns
        waiting, running, left = deque(turns), dict[Future[TurnOutcome], Turn](), list[Turn]()
        is_stopping = False
        with closing(runners):
            self._signals.interruptible(runners.get_ready)
            while running or (waiting and not self._signals.caught):
                if (caught := self._signals.caught) and not is_stopping:
                    is_stopping = True
                    runners.stop(caught)
                while waiting and len(running) < runners.count() and not is_stopping:
                    turn = waiting.popleft()
                    running[runners.submit(turn)] = turn
                for done in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    left += self._after_short_turn(runners, done, running.pop(done))
                runners.check()
                self._progress.save_if_due()
        return left

    def _after_short_turn(self, runners: JobRunners, done: Future[TurnOutcome], turn: Turn) -> list[Turn]:
        """A job that was cut short or has failed is tried again alone, since the sharing may be to blame."""
        try:
            outcome = runners.outcome(done)
        except OutOfMemoryError as error:  # alone, it would kill the whole batch
            if not self._signals.caught:
                self._take_in(turn, TurnOutcome(Progress.RAN, Failure.of(error)))
            return []
        is_unseen = not Workdir(turn.source.workdir).has_work()  # as on a worker's own disk
        if not (outcome.failure or outcome.progress is Progress.CUT_SHORT or is_unseen):
            self._take_in(turn, outcome)
            return []
        if outcome.has_begun:
            self._progress.refresh(turn.source.job)
        return [turn._replace(restart=turn.restart and not outcome.has_begun, seconds_used=outcome.seconds)]

    def _take_in(self, turn: Turn, outcome: TurnOutcome, has_logged: bool = False) -> None:
        job = turn.source.job
        job.failure = outcome.failure
        if outcome.progress is Progress.HAD_ITS_TIME:
            self._out_of_time.append(turn.source)
            self._progress.refresh(job)
        elif outcome.progress is Progress.HAD_FINISHED:
            self._progress.note_earlier(job)
        elif outcome.progress is Progress.RAN:
            self._has_run_any |= not outcome.failure
            self._progress.note_ended(job, has_logged)
        elif outcome.has_begun:
            self._progress.refresh(job)
