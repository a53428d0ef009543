"""Workers on a Dask cluster.

Dask reruns a task whose worker is lost, and cannot stop one that is running. Both are harmless:
every run of a unit writes shards of new names, and only the result that this process receives is
ever committed. The others are swept up later.
"""

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import zstandard

from ooc_rel import __version__
from ooc_rel.guard.watch import shielded
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.model.records import Plain, packed
from ooc_rel.runtime.cluster_health import ClusterConnection
from ooc_rel.runtime.dispatch import Submit, Workers
from ooc_rel.runtime.remote import run_remote_unit
from ooc_rel.runtime.units import Assignment, UnitResult


class Cluster(Workers):
    """Runs units on Dask workers, in place of this machine's threads."""

    def __init__(self, scheduler: str, workdir: Path, job_id: str, remarks: Remarks) -> None:
        self._job = __version__, workdir.resolve(), job_id
        self._connection = ClusterConnection(scheduler, remarks)
        self._revision: Plain | None = None
        self._packed = b""

    def get_ready(self) -> None:
        """Each worker that answers opens the job, and compiles its kernels if it must."""
        (cluster := self._connection).connect()
        with shielded(), cluster.explained():
            cluster.results(
                [cluster.submit(run_remote_unit, *self._job, None, preferring=at) for at in cluster.threads]
            )

    def count(self, unit_memory: int, units: int) -> int:
        return self._connection.capacity

    @contextmanager
    def started(self, count: int, revision: Plain | None) -> Iterator[Submit]:
        if revision is not None and revision is not self._revision:
            self._revision, self._packed = revision, zstandard.compress(packed(revision))

        def submit(task: Assignment) -> Future[UnitResult]:
            task = task._replace(folder=task.folder.resolve(), scenario_file=task.scenario_file.resolve())
            return cast(
                Future[UnitResult], self._connection.submit(run_remote_unit, *self._job, task, self._packed)
            )

        try:
            with self._connection.explained():
                yield submit
        finally:
            self._connection.give_up_calls()

    def check(self) -> None:
        self._connection.check()

    def close(self) -> None:
        self._connection.close()
