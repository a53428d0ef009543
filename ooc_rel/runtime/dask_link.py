"""A Dask client on its own thread, so that a frozen scheduler or worker cannot block the run."""

import asyncio
import json
import logging
import pkgutil
import threading
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from ooc_rel import __version__
from ooc_rel.errors import ClusterError, InputError
from ooc_rel.model.quoting import quoted
from ooc_rel.model.settings import ADDRESS
from ooc_rel.runtime.tuning import TUNING

T = TypeVar("T")

_SECONDS_BETWEEN_POLLS = 2.0  # each is a round trip to every worker
_FIRST_ANSWER_SECONDS = 1.5  # work begins without those that take longer; they join in once they answer
_CLOSING_SECONDS = 0.5
_LOGGERS = ("distributed", "distributed.client", "distributed.comm", "distributed.core")
# Asked with the standard library alone, which works where ooc_rel is missing.
_VERSION_QUERY = (pkgutil.resolve_name, "ooc_rel:__version__")


def _is_paused(dask_worker: Any) -> bool:
    """Runs on a worker. One that is paused while it works will finish that, and may then recover."""
    return dask_worker.status.name == "paused" and not dask_worker.state.executing_count


class DaskLink:
    """The connection to a scheduler. `begin` runs its coroutines, and any thread may read its attributes."""

    def __init__(self, scheduler: str) -> None:
        self._scheduler = scheduler
        self.threads: dict[str, int] = {}  # of each worker that can take work
        self.silent: frozenset[str] = frozenset()
        self.paused: frozenset[str] = frozenset()  # by Dask, for their memory, and with nothing running
        self._said_paused: set[str] = set()
        self.versions: dict[str, object] = {}  # of each worker, or the error that it gave instead
        self.last_heard = time.monotonic()  # from the scheduler
        self._client: Any = None
        # Each worker's open version query, and the time at which it is overdue.
        self._queries: dict[str, tuple[asyncio.Future[Any], float]] = {}
        self._rerouted = asyncio.Event()
        self._levels: dict[str, int] = {}
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="ooc_rel-dask", daemon=True)
        self._loop.set_exception_handler(lambda *_: None)  # what matters reaches a future
        self._thread.start()

    @property
    def _shunned(self) -> frozenset[str]:
        return self.silent | self.paused

    def begin(self, coroutine: Coroutine[Any, Any, T]) -> Future[T]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    def load_dask(self) -> None:
        try:
            import distributed  # noqa: F401
        except ModuleNotFoundError:
            raise InputError(
                "resources.scheduler needs Dask. Install it with: pip install 'ooc-rel[cluster]'"
            ) from None
        for name in _LOGGERS:  # what matters is said by the cluster, in one line
            self._levels[name] = logging.getLogger(name).level
            logging.getLogger(name).setLevel(logging.CRITICAL)

    async def connect(self) -> object:
        """Returns the scheduler's version, once the workers have been asked for theirs."""
        from distributed import Client

        try:
            # Read here, since Dask would wait for ever for a file that is missing.
            is_address = ADDRESS.fullmatch(given := self._scheduler)
            address = given if is_address else json.loads(Path(given).read_bytes())["address"]
            timeout = TUNING.connect_seconds
            self._client = Client(str(address), asynchronous=True, timeout=timeout, set_as_default=False)
            async with asyncio.timeout(TUNING.connect_seconds):
                await self._client
        except (OSError, ValueError, TypeError, KeyError, RuntimeError):
            raise ClusterError(
                f"resources.scheduler: no Dask scheduler answers at {quoted(self._scheduler)}. Start it, or "
                "correct the setting."
            ) from None
        await self._poll_workers()
        try:
            return await self._client.run_on_scheduler(*_VERSION_QUERY)
        except ImportError as error:
            return error

    async def _ask(self, worker: str) -> None:
        """Ask a worker for its version and state until it answers. One that is out of reach stays late."""
        while True:
            with suppress(OSError, KeyError):
                reply = (await self._client.run(*_VERSION_QUERY, workers=[worker], on_error="return"))[worker]
                if isinstance(reply, str | ImportError | AttributeError):
                    self.versions = self.versions | {worker: reply}
                    is_paused = (
                        reply == __version__
                        and (await self._client.run(_is_paused, workers=[worker]))[worker]
                    )
                    (self._said_paused.add if is_paused else self._said_paused.discard)(worker)
                    return
            await asyncio.sleep(_SECONDS_BETWEEN_POLLS)

    def _require_connection(self) -> None:
        if self._client.status != "running":
            raise ConnectionError

    async def _poll_workers(self) -> None:
        self._require_connection()
        present = await self._client.nthreads()
        self.last_heard = time.monotonic()
        for worker, (query, _) in list(self._queries.items()):
            if query.done() or worker not in present:
                self._queries.pop(worker)[0].cancel()
        for worker in present.keys() - self._queries.keys():
            patience = TUNING.silent_seconds if worker in self.versions else 0.0
            self._queries[worker] = asyncio.ensure_future(self._ask(worker)), time.monotonic() + patience
        if self._queries:
            await asyncio.wait([query for query, _ in self._queries.values()], timeout=_FIRST_ANSWER_SECONDS)
        now = time.monotonic()
        queries = self._queries.items()
        silent = frozenset(name for name, (query, late) in queries if not query.done() and now > late)
        paused, shunned_before = frozenset(self._said_paused & present.keys() - silent), self._shunned
        threads = {worker: count for worker, count in present.items() if worker not in silent | paused}
        has_lost_one = not self.threads.keys() <= threads.keys()
        self.threads, self.silent, self.paused = threads, silent, paused
        # Units may be stuck on a worker that is newly shunned, or be tied to some that are gone.
        must_reroute = self._shunned - shunned_before or (shunned_before and has_lost_one)
        if must_reroute:
            self._rerouted.set()
            self._rerouted = asyncio.Event()

    async def keep_polling(self) -> None:
        """Keep track of which workers answer. It ends only by an error."""
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_POLLS)
            await self._poll_workers()

    async def call(self, function: Callable[..., T], *arguments: object, preferring: str | None = None) -> T:
        """Call the function on a worker that can take work. It may run more than once."""
        while True:
            while self._shunned and not self.threads:
                await asyncio.sleep(0.1)
            answering = list(self.threads) if self._shunned else None
            chosen = [preferring] if preferring in self.threads else answering
            self._require_connection()
            is_loose = bool(chosen) and not self._shunned
            where = {"workers": chosen, "allow_other_workers": is_loose}
            remote = self._client.submit(function, *arguments, pure=False, **where)
            outcome = asyncio.ensure_future(remote.result())
            rerouted = asyncio.ensure_future(self._rerouted.wait())
            try:
                await asyncio.wait([outcome, rerouted], return_when=asyncio.FIRST_COMPLETED)
                if outcome.done():
                    return outcome.result()
            finally:
                outcome.cancel()
                rerouted.cancel()
                with suppress(Exception):  # the scheduler may be gone
                    remote.release()

    async def _wind_down(self) -> None:
        """Close the client, politely if the scheduler listens, and cancel whatever still runs."""
        own = asyncio.current_task()
        for query, _ in self._queries.values():
            query.cancel()
        if self._client is not None:
            await asyncio.wait([asyncio.ensure_future(self._client.close())], timeout=_CLOSING_SECONDS)
        if others := asyncio.all_tasks() - {own}:
            for task in others:
                task.cancel()
            await asyncio.wait(others, timeout=_CLOSING_SECONDS / 2)
        if self._client is not None:
            self._client.status = "closed"  # or Dask would try again when the process ends

    def close(self) -> None:
        try:
            wait([self.begin(self._wind_down())], 2 * _CLOSING_SECONDS)
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
        finally:
            for name, level in self._levels.items():
                logging.getLogger(name).setLevel(level)
