"""What the workdir of a batch holds beside those of its jobs."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ooc_rel.errors import OocRelError
from ooc_rel.model.provenance import now
from ooc_rel.model.records import from_plain
from ooc_rel.store import files
from ooc_rel.store.workdir import Workdir

BATCH_TABLE = "batch.csv"
FOLDER_NAME = re.compile(r"([A-Za-z0-9.-]+-)?[0-9a-f]{8}")  # of a job


class Failure(NamedTuple):
    """The error that ended a job, and when. Unless it `has_bounds`, any in its workdir are not its own."""

    message: str
    exit_code: int
    has_bounds: bool
    date: str

    @classmethod
    def of(cls, error: OocRelError) -> "Failure":
        return cls(str(error), error.exit_code, error.result is not None, now())


@dataclass
class BatchJob:
    """`values` are those of the varied keys. A job whose path could not be read has an empty `workdir`."""

    name: str
    workdir: str
    values: dict[str, Any] = field(default_factory=dict)
    failure: Failure | None = None


@dataclass
class StoredBatch:
    """The last run's config, as YAML without `vary`, and its jobs. Their names are those of their folders."""

    config_file: str
    config: str
    jobs: list[BatchJob]


def holds_batch(folder: Path) -> bool:
    return os.path.exists(Workdir(folder).batch_file)


def read_batch(folder: Path) -> StoredBatch:
    with files.unsealed(Workdir(folder).batch_file) as (_, stored):
        batch = from_plain(StoredBatch, stored)
        for job in batch.jobs:
            if not FOLDER_NAME.fullmatch(job.name):
                raise ValueError  # such a name could lead out of the folder
            job.workdir = str(folder / job.name)
    return batch


def write_batch(folder: Path, batch: StoredBatch) -> None:
    files.write_sealed(Workdir(folder).batch_file, batch)
