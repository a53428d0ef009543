"""Finds the jobs that `status` and `clean` are asked about. Workdirs need none of the heavy libraries."""

import os
from collections.abc import Sequence
from pathlib import Path

from ooc_rel.errors import OocRelError
from ooc_rel.store.batch import BatchJob, Failure, holds_batch, read_batch
from ooc_rel.store.workdir import Workdir


def is_batch(paths: Sequence[Path], jobs: Sequence[BatchJob]) -> bool:
    return len(paths) > 1 or bool(jobs[0].values)


def _jobs_of_config(path: Path) -> list[BatchJob]:
    from ooc_rel.inputs.jobs import jobs_at

    found = jobs_at(path)
    earlier = read_batch(found.folder).jobs if found.folder and holds_batch(found.folder) else []
    by_name = {job.name: job for job in earlier}
    return [by_name.get(source.job.name, source.job) for source in found.sources]


def _jobs_at(path: Path) -> list[BatchJob]:
    if holds_batch(path):
        return read_batch(path).jobs
    if os.path.isfile(path):
        return _jobs_of_config(path)
    Workdir(path).require_work()
    return [BatchJob(str(path), str(path))]


def jobs_named(paths: Sequence[Path]) -> list[BatchJob]:
    """Among several paths, one that cannot be read is a job that has failed."""
    jobs = []
    for path in paths:
        try:
            jobs += _jobs_at(path)
        except OocRelError as error:
            if len(paths) == 1:
                raise
            jobs.append(BatchJob(str(path), "", failure=Failure.of(error)))
    return jobs
