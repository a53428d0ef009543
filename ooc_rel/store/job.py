"""What a workdir is for: the problem, the engine and its setup. Written once."""

import uuid
from dataclasses import dataclass, field
from pathlib import Path

from ooc_rel.model.plain import Plain
from ooc_rel.model.problem import Problem
from ooc_rel.store.files import unsealed, write_sealed


@dataclass(frozen=True)
class Job:
    """`options` are the settings that shape the stored work. `id` ties the checkpoint to this job."""

    problem: Problem
    engine: str
    options: Plain
    setup: Plain
    id: str = field(default_factory=lambda: uuid.uuid4().hex)


def write_job(path: Path, job: Job) -> None:
    write_sealed(path, vars(job) | {"problem": job.problem.to_plain()})


def read_job(path: Path) -> Job:
    with unsealed(path) as stored:
        return Job(Problem.from_plain(stored.pop("problem")), **stored)
