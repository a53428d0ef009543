"""Lets a unit of work share its calls with the workers that have nothing to do."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from ooc_rel.guard.watch import shielded

T = TypeVar("T")

_this_thread = threading.local()


class SpareThreads(NamedTuple):
    """At `most` so many threads, of which some may be busy. Each watches what is submitted to it."""

    most: int
    submit: Callable[[Callable[[], None]], Future[None]]


@contextmanager
def lending(spare: SpareThreads) -> Iterator[None]:
    """A context in which this thread's calls of `in_parallel` may use these threads."""
    _this_thread.spare = spare
    try:
        yield
    finally:
        _this_thread.spare = None


def in_parallel(calls: Iterable[Callable[[], T]]) -> list[T]:
    """The results of independent calls. The caller makes those that no other thread has taken."""
    waiting, results = deque(enumerate(calls)), dict[int, T]()

    def work() -> None:
        while waiting:
            try:
                number, call = waiting.popleft()
            except IndexError:  # another thread was quicker
                return
            results[number] = call()

    spare, others = getattr(_this_thread, "spare", None), []
    try:
        if spare:
            with shielded():
                others = [spare.submit(work) for _ in range(min(spare.most, len(waiting) - 1))]
        work()
    finally:
        waiting.clear()
    with shielded():  # they end by their own watches
        for other in others:
            if not other.cancel():
                other.result()
    return [results[number] for number in range(len(results))]


def spare_count() -> int:
    """The most threads that could join this one."""
    return spare.most if (spare := getattr(_this_thread, "spare", None)) else 0
