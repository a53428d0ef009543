"""The code that runs on a Dask worker. It gets paths, and opens the job from the shared workdir."""

import socket
import threading
from functools import lru_cache
from pathlib import Path

import zstandard

from ooc_rel import __version__
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.engines.protocol import Engine
from ooc_rel.engines.table import open_engine
from ooc_rel.errors import BudgetError, ClusterError, WorkdirError
from ooc_rel.guard.memory import shortages_explained
from ooc_rel.model.records import Plain, unpacked
from ooc_rel.runtime.units import Assignment, UnitResult, run_unit
from ooc_rel.store import files
from ooc_rel.store.workdir import Workdir

_opening = threading.Lock()


def wrong_version(who: str, theirs: str, ours: str) -> ClusterError:
    return ClusterError(f"{who} has {theirs}, but this job runs ooc_rel {ours}. Install that version there.")


def require_version(version: str) -> None:
    if version != __version__:
        raise wrong_version(f"The Dask worker on {socket.gethostname()}", f"ooc_rel {__version__}", version)


@lru_cache(maxsize=2)
def _job(workdir: Path, job_id: str) -> tuple[str, Plain]:
    """The engine's name and setup."""
    try:
        job = Workdir(workdir).read_job(job_id)
    except WorkdirError:
        raise ClusterError(
            f"{workdir}: the Dask worker on {socket.gethostname()} does not see this job there. "
            "Put the workdir on a file system that all workers share, under the same path."
        ) from None
    return job.engine, job.setup or {}


@lru_cache(maxsize=2)
def _engine(workdir: Path, job_id: str, revision: bytes) -> Engine:
    """Opens an engine for each revision, since an abandoned unit may still be running on the previous one."""
    plan = unpacked(zstandard.decompress(revision)) if revision else None
    engine = open_engine(*_job(workdir, job_id), plan)
    load_kernels(*engine.kernels)
    return engine


def _run_and_sync(engine: Engine, assignment: Assignment) -> UnitResult:
    """The sync before a commit is another host's, and may not reach this one's cache."""
    result = run_unit(engine, assignment)
    for shard in result.shards:
        files.sync(assignment.folder / shard.name)
    if result.shards:
        files.sync(assignment.folder)
    return result


def run_remote_unit(
    version: str, workdir: Path, job_id: str, assignment: Assignment | None, revision: bytes = b""
) -> UnitResult | None:
    """Run a unit, or with no assignment only show that the worker is fit. Every call checks its version."""
    require_version(version)
    try:
        with shortages_explained():
            with _opening:
                engine = _engine(workdir, job_id, revision)
            return assignment and _run_and_sync(engine, assignment)
    except BudgetError as error:
        if error.resource in ("disk", "cluster"):
            raise
        raise BudgetError(f"On the Dask worker on {socket.gethostname()}: {error}", error.resource) from None
