"""One operation on a diagram can take minutes and cannot be interrupted, so such work gets its own thread."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future, wait
from typing import TypeVar

T = TypeVar("T")
_POLL_SECONDS = 0.05


def finished(steps: Generator[None, None, T], check: Callable[[], None] = lambda: None) -> T:
    """The result of a generator that yields only to allow cancelling."""
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            return stop.value
        check()


def in_background(steps: Generator[None, None, T]) -> Generator[None, None, T]:
    """The same steps, but yielding on time. If closed early, the thread ends at its next step."""
    outcome, abandoned = Future[T](), threading.Event()

    def check() -> None:
        if abandoned.is_set():
            raise GeneratorExit

    def work() -> None:
        try:
            outcome.set_result(finished(steps, check))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, name="ooc_rel-diagram", daemon=True).start()
    try:
        while not wait([outcome], _POLL_SECONDS).done:
            yield
        return outcome.result()
    finally:
        abandoned.set()
