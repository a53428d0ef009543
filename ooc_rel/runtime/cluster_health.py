"""The connection to a Dask cluster, and the judgement of whether that can still do work."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from ooc_rel import __version__
from ooc_rel.errors import BudgetError, ClusterError
from ooc_rel.guard.watch import check_now, shielded
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.logs import logger
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import quoted
from ooc_rel.runtime.dask_link import DaskLink
from ooc_rel.runtime.remote import wrong_version
from ooc_rel.runtime.tuning import TUNING

log = logger(__name__)
T = TypeVar("T")

_POLL_SECONDS = 0.05  # how soon a signal or the time limit is noticed
_RESUME = "Run again to resume, with a scheduler or without."
_MORE_MEMORY = "Raise their --memory-limit, or give each fewer threads"


def _check_version(who: str, answer: object) -> None:
    if answer != __version__:
        theirs = f"ooc_rel {answer}" if isinstance(answer, str) else "no ooc_rel"
        raise wrong_version(who, theirs, __version__)


class ClusterConnection:
    def __init__(self, scheduler: str, remarks: Remarks) -> None:
        self._scheduler, self._remarks, self._link = scheduler, remarks, DaskLink(scheduler)
        self._polling, self._open_calls = Future[None](), set[Future[Any]]()
        self._last_with_workers, self._had_workers = time.monotonic(), False
        self._known_silent = frozenset[str]()

    @property
    def threads(self) -> dict[str, int]:
        """Of each worker that can take work."""
        return self._link.threads

    @property
    def capacity(self) -> int:
        """The calls to keep under way: twice the threads, so that none idles while the next one is sent."""
        return 2 * max(1, sum(self.threads.values()))

    @contextmanager
    def explained(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            cause = "Several Dask workers died on one unit; they may be short of memory."
            raise ClusterError(f"{cause} {_RESUME}") from None
        except (CancelledError, OSError):
            cause = f"The Dask scheduler at {quoted(self._scheduler)} was lost."
            raise ClusterError(f"{cause} {_RESUME}") from None

    def results(self, futures: Sequence[Future[Any]]) -> list[Any]:
        while wait(futures, _POLL_SECONDS).not_done:
            check_now()
            self.check()
        return [future.result() for future in futures]

    def connect(self) -> None:
        link = self._link
        with shielded():
            link.load_dask()
            with self.explained():
                _check_version("The Dask scheduler", *self.results([link.begin(link.connect())]))
                self._polling = link.begin(link.keep_polling())
                self.check()
        log.info("Cluster: %d workers with %d threads", len(link.threads), sum(link.threads.values()))

    def submit(
        self, function: Callable[..., T], *arguments: object, preferring: str | None = None
    ) -> Future[T]:
        future = self._link.begin(self._link.call(function, *arguments, preferring=preferring))
        self._open_calls.add(future)
        future.add_done_callback(self._open_calls.discard)
        return future

    def give_up_calls(self) -> None:
        for future in self._open_calls.copy():
            future.cancel()

    def check(self) -> None:
        link, now, patience = self._link, time.monotonic(), TUNING.cluster_patience
        if self._polling.done():
            self._polling.result()
        if now > link.last_heard + patience:
            raise ClusterError(
                f"The Dask scheduler at {quoted(self._scheduler)} has not answered for {patience:.0f} s. "
                f"{_RESUME}"
            )
        for name, answer in link.versions.items():
            _check_version(f"The Dask worker {name}", answer)
        if newly_silent := link.silent - self._known_silent:
            silent = counted(len(newly_silent), "Dask worker")
            log.warning("No answer from %s; units go only to those that answer", silent)
        if link.paused:
            self._remarks.warn(f"Dask has paused workers that are short of memory. {_MORE_MEMORY}.")
        if link.threads:
            self._last_with_workers = now
        elif link.paused:
            if now > self._last_with_workers + TUNING.paused_patience:
                cause = "Dask has paused every worker, since they are near their memory limit."
                raise BudgetError(f"{cause} {_MORE_MEMORY}. {_RESUME}", "memory")
        elif now > self._last_with_workers + patience:
            raise ClusterError(f"The Dask cluster has had no workers for {patience:.0f} s. {_RESUME}")
        elif self._had_workers:
            log.warning("The Dask cluster has lost all its workers; waiting for more")
        self._had_workers, self._known_silent = bool(link.threads), link.silent

    def close(self) -> None:
        self._polling.cancel()
        self._link.close()
