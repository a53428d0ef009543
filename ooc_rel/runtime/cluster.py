"""Workers on a Dask cluster.

Dask reruns a task whose worker is lost, and cannot stop one that is running. Both are harmless:
every run of a unit writes shards of new names, and only the result that this process receives is
ever committed. The others are swept up later.
"""

import json
import logging
import pkgutil
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ooc_rel import __version__
from ooc_rel.errors import ClusterError, InputError
from ooc_rel.model.quoting import quoted
from ooc_rel.model.settings import ADDRESS
from ooc_rel.runtime.dispatch import Submit, Workers
from ooc_rel.runtime.remote import run_remote_unit, wrong_version
from ooc_rel.runtime.tuning import TUNING
from ooc_rel.runtime.units import Assignment, UnitResult

log = logging.getLogger(__name__)

PATIENCE_WITHOUT_WORKERS = 120.0  # seconds, for a batch system to replace lost workers
_SECONDS_BETWEEN_COUNTS = 3.0  # each is a round trip to the scheduler
_RESUME = "Run again to resume, with a scheduler or without."


def _client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "resources.scheduler needs Dask. Install it with: pip install 'ooc-rel[cluster]'"
        ) from None
    for name in ("distributed", "distributed.client"):  # what matters is said here, in one line
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        # Read here, since Dask would wait for ever for a file that is missing.
        address = (
            scheduler if ADDRESS.fullmatch(scheduler) else json.loads(Path(scheduler).read_bytes())["address"]
        )
        return Client(str(address), timeout=TUNING.connect_seconds, set_as_default=False)
    except (OSError, ValueError, TypeError, KeyError, RuntimeError):
        raise ClusterError(
            f"resources.scheduler: no Dask scheduler answers at {quoted(scheduler)}. Start it, or "
            f"correct the setting."
        ) from None


class Cluster(Workers):
    """`is_wanted` says whether it is still worth waiting for the workers to get ready."""

    def __init__(self, scheduler: str, workdir: Path, job_id: str, is_wanted: Callable[[], bool]) -> None:
        self._scheduler, self._job = scheduler, (__version__, workdir.resolve(), job_id)
        self._client = _client(scheduler)
        self._threads: dict[str, int] = {}
        self._counted = -_SECONDS_BETWEEN_COUNTS
        self._last_with_workers = time.monotonic()
        try:
            with self._explained():
                self._examine(is_wanted)
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        try:
            yield
        except KilledWorker:
            raise ClusterError(
                f"Several Dask workers died on one unit; they may be short of memory. {_RESUME}"
            ) from None
        except (CancelledError, ClosedClientError, OSError):
            raise ClusterError(
                f"The Dask scheduler at {quoted(self._scheduler)} was lost. {_RESUME}"
            ) from None

    def _examine(self, is_wanted: Callable[[], bool]) -> None:
        """Versions are asked for with the standard library alone, which works where ooc_rel is missing."""
        question = (pkgutil.resolve_name, "ooc_rel:__version__")
        answers = {
            f"The Dask worker {name}": answer
            for name, answer in self._client.run(*question, on_error="return").items()
        }
        try:
            answers["The Dask scheduler"] = self._client.run_on_scheduler(*question)
        except ImportError as error:
            answers["The Dask scheduler"] = error
        for who, answer in answers.items():
            if answer != __version__:
                raise wrong_version(
                    who, f"ooc_rel {answer}" if isinstance(answer, str) else "no ooc_rel", __version__
                )
        self.check()
        log.info("Cluster: %d workers with %d threads", len(self._threads), sum(self._threads.values()))
        executors = [
            self._client.get_executor(pure=False, workers=[name], allow_other_workers=True)
            for name in self._threads
        ]
        trials = [executor.submit(run_remote_unit, *self._job, None) for executor in executors]
        last_heartbeat = time.monotonic()
        while wait(trials, 0.1).not_done and is_wanted():
            self.check()
            if time.monotonic() > last_heartbeat + TUNING.heartbeat_seconds:
                last_heartbeat = time.monotonic()
                log.info("  the workers are compiling")
        for trial in filter(Future.done, trials):
            trial.result()

    def count(self, unit_memory: int) -> int:
        """Twice the threads, so that none idles while a result and the next unit cross the network."""
        return 2 * max(1, sum(self._threads.values()))

    @contextmanager
    def started(self, count: int) -> Iterator[Submit]:
        executor = self._client.get_executor(pure=False)

        def submit(task: Assignment) -> Future[UnitResult]:
            return executor.submit(run_remote_unit, *self._job, task._replace(folder=task.folder.resolve()))

        try:
            with self._explained():
                yield submit
        finally:
            with suppress(Exception):  # the scheduler may be gone
                executor.shutdown(wait=False)

    def check(self) -> None:
        if (now := time.monotonic()) < self._counted + _SECONDS_BETWEEN_COUNTS:
            return
        if self._client.status != "running":
            raise ConnectionError
        had_workers = bool(self._threads)
        self._threads = self._client.nthreads()
        self._counted = now
        if self._threads:
            self._last_with_workers = now
        elif now > self._last_with_workers + PATIENCE_WITHOUT_WORKERS:
            raise ClusterError(
                f"The Dask cluster has had no workers for {PATIENCE_WITHOUT_WORKERS:.0f} s. {_RESUME}"
            )
        elif had_workers:
            log.warning("The Dask cluster has lost all its workers; waiting for more")

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=2)
