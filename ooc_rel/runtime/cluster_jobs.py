"""Runs the small jobs of a batch on Dask's workers, each whole on one thread."""

from concurrent.futures import Future

from ooc_rel import __version__
from ooc_rel.errors import OutOfMemoryError
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.model.settings import Resources
from ooc_rel.runtime.cluster_health import ClusterConnection
from ooc_rel.runtime.remote import require_version
from ooc_rel.runtime.side_by_side import JobRunners
from ooc_rel.runtime.tuning import TUNING
from ooc_rel.runtime.turns import Progress, Turn, TurnOutcome, take_short_turn


def _take_remote_turn(version: str, turn: Turn, seconds: float) -> TurnOutcome:
    require_version(version)
    return take_short_turn(turn, Resources(workers=1), seconds)


class ClusterJobs(JobRunners):
    """If Dask runs a job twice, the workdir's lock keeps the second out, and the batch tries it alone."""

    def __init__(self, scheduler: str) -> None:
        self._connection, self._is_stopped = ClusterConnection(scheduler, Remarks()), False

    def get_ready(self) -> None:
        self._connection.connect()

    def count(self) -> int:
        return self._connection.capacity

    def submit(self, turn: Turn) -> Future[TurnOutcome]:
        turn = turn._replace(source=turn.source.with_absolute_paths())
        return self._connection.submit(_take_remote_turn, __version__, turn, TUNING.small_job_seconds)

    def outcome(self, done: Future[TurnOutcome]) -> TurnOutcome:
        from distributed import KilledWorker

        if self._is_stopped and done.cancelled():
            return TurnOutcome(Progress.CUT_SHORT)
        with self._connection.explained():
            if isinstance(done.exception(), KilledWorker):
                raise OutOfMemoryError("Several Dask workers died on this job. Raise their --memory-limit.")
            return done.result()

    def check(self) -> None:
        with self._connection.explained():
            self._connection.check()

    def stop(self, signal_number: int) -> None:
        """Dask cannot stop a running task, so those jobs go on to the end of their short turns."""
        self._is_stopped = True
        self._connection.give_up_calls()

    def close(self) -> None:
        self._connection.close()
