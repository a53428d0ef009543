"""The one memory budget of an invocation, and what to tell the user when memory runs out."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

import psutil

from ooc_rel.errors import BudgetError, OutOfMemoryError
from ooc_rel.guard import child
from ooc_rel.guard.watch import Check, Need
from ooc_rel.machine.allowance import address_room, memory_ceiling, resident
from ooc_rel.model.quantities import size_text

# Kept free for what work allocates in one go, before the watchdog can end it: a table, or a network's array.
_MARGIN, _MARGIN_PER_ELEMENT = 24 << 20, 50
_OUTPUT_MARGIN = 8 << 20
_SMALL_GROWTH = 4 << 20  # reading and outputs may always take this much
_NEW_PYTHON = 140 << 20  # the memory of a spawned interpreter with its kernels
_LOW_ADDRESS_ROOM = 1 << 30  # with more left, a limit on address space is not what made an allocation fail
# How Python, the dynamic loader and Zstandard report a lack of memory without a MemoryError.
_FAILED_ALLOCATION = "failed to map segment", "not enough memory", "allocate memory"
_NO_THREAD = "can't start new thread"
_RESUME = "and run again to resume."


class MemoryBudget:
    """The memory limit of this process and its children, except the compiler. `asked` is the config's."""

    def __init__(self, asked: int | None, nodes_and_links: int = 0) -> None:
        self._margin = _MARGIN + _MARGIN_PER_ELEMENT * nodes_and_links
        wanted, ceiling = asked or resident() + psutil.virtual_memory().available // 2, memory_ceiling()
        self.ceiling = ceiling if ceiling and ceiling.size < wanted else None
        self.limit = self.ceiling.size if self.ceiling else wanted
        # Batch systems that poll sum the memory of a job's processes, and so count shared pages twice.
        self._counts_shared_twice = bool(asked)

    def used(self) -> int:
        return self._used(counts_rss=self._counts_shared_twice or not child.TUNING.forks)

    def _used(self, counts_rss: bool) -> int:
        total = resident()
        for pid in child.running.copy():
            with suppress(psutil.Error):  # it has just ended
                process = psutil.Process(pid)
                total += process.memory_info().rss if counts_rss else process.memory_full_info().uss
        return total

    def room_in_child(self) -> int:
        room, addresses = self.limit - self.used(), address_room()
        room = min(room, addresses.size) if addresses else room
        return room - (self._cost_of_fork() if child.TUNING.forks else _NEW_PYTHON)

    def _cost_of_fork(self) -> int:
        """The memory charged to a forked child: its parent's pages, except those mapped from files."""
        held = psutil.Process().memory_info()
        return held.rss - getattr(held, "shared", 0) if self._counts_shared_twice else 0

    def _refuse_beyond(self, most: int, need: Need) -> None:
        more = need.size + (self._cost_of_fork() if need.forks else 0)
        # Telling a child's own pages from shared ones takes milliseconds, so the larger figure comes first.
        if self._used(counts_rss=True) + more > most and (needed := self.used() + more) > most:
            raise self.exceeded(needed + self.limit - min(most, self.limit))

    def check(self, need: Need) -> None:
        """Raise if the memory in use, plus the `need`, comes too near the limit. The watchdog calls this."""
        self._refuse_beyond(self.limit - self._margin, need)

    def check_for_reading(self) -> Check:
        """A check with a smaller margin: reading grows in small steps, and has no bounds to show if ended."""
        return self._check_with(_MARGIN)

    def check_for_outputs(self) -> Check:
        """A check with the least margin, so that a solve that came near the limit can still give its rows."""
        return self._check_with(_OUTPUT_MARGIN)

    def _check_with(self, margin: int) -> Check:
        return partial(self._refuse_beyond, max(self.limit - margin, self.used() + _SMALL_GROWTH))

    def exceeded(self, needed: int) -> OutOfMemoryError:
        need = f"Out of memory budget: the job needs at least {size_text(needed)}"
        if self.ceiling:
            allowed = f"{self.ceiling.source} leaves it {size_text(self.limit)}. Give it more memory there"
        else:
            allowed = f"{size_text(self.limit)} is allowed. Raise resources.memory"
        return OutOfMemoryError(f"{need}, and {allowed}, {_RESUME}")


def allocation_failed() -> OutOfMemoryError:
    """The error for a refused allocation, with advice on whichever limit is the likely cause."""
    addresses, ceiling = address_room(), memory_ceiling()
    if addresses and addresses.size < _LOW_ADDRESS_ROOM:
        return OutOfMemoryError(
            f"Out of memory: the job's address space is limited by `{addresses.source}`, and threads and "
            f"libraries reserve far more than they use. Raise that limit, or set resources.memory instead, "
            f"{_RESUME}"
        )
    if ceiling:
        return OutOfMemoryError(
            f"Out of memory: {ceiling.source} allows the job no more. Give it more memory there, or lower "
            f"resources.workers, {_RESUME}"
        )
    return OutOfMemoryError(
        "Out of memory: the system has none left for the job. Free some, or lower resources.memory or "
        f"resources.workers, {_RESUME}"
    )


def _start_refused() -> BudgetError:
    """The error for a thread or a process that the system would not start."""
    if (addresses := address_room()) and addresses.size < _LOW_ADDRESS_ROOM:
        return allocation_failed()
    return BudgetError(
        "Out of processes and threads. Raise the limit of `ulimit -u` or of the container, or lower "
        f"resources.workers, {_RESUME}",
        "processes",
    )


def require_address_space(size: int) -> None:
    """Raise unless `size` bytes of address space are left. Native code may abort if loaded with less."""
    if (addresses := address_room()) and addresses.size < size:
        raise allocation_failed()


def _shortage(error: BaseException | None) -> BudgetError | None:
    """The user's error for a lack of memory, files or threads, also where a library has wrapped it."""
    while error:
        number = error.errno if isinstance(error, OSError) else None
        if number in (errno.EMFILE, errno.ENFILE):
            return BudgetError(
                f"Out of open files. Raise the limit of `ulimit -n`, or lower resources.workers, {_RESUME}",
                "open_files",
            )
        if isinstance(error, child.NoProcessError) or (
            isinstance(error, RuntimeError) and _NO_THREAD in str(error)
        ):
            return _start_refused()
        if isinstance(error, child.ChildDiedError):
            return OutOfMemoryError(f"A child process died; the likely cause follows. {allocation_failed()}")
        if isinstance(error, MemoryError) or number == errno.ENOMEM:
            return allocation_failed()
        if not isinstance(error, ValueError) and any(text in str(error) for text in _FAILED_ALLOCATION):
            return allocation_failed()
        error = error.__cause__ or error.__context__
    return None


@contextmanager
def shortages_explained() -> Iterator[None]:
    """Turn a failure to get memory, a thread or a file descriptor into an error for the user."""
    try:
        yield
    except BudgetError:
        raise
    except Exception as error:
        if shortage := _shortage(error):
            raise shortage from None
        raise
