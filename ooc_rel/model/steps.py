"""Long work that can be cancelled: a generator that yields now and then, and returns its result."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future, wait
from typing import TypeVar

T = TypeVar("T")
Steps = Generator[None, None, T]

_POLL_SECONDS = 0.05  # well within the time in which a signal must take effect


def finished(steps: Steps[T], check: Callable[[], None] = lambda: None) -> T:
    """Run to the end. `check` is called between steps, and may raise to give up."""
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            return stop.value
        check()


def in_background(steps: Steps[T]) -> Steps[T]:
    """The same work on its own thread, for steps that can take minutes, as one on a decision diagram can.

    This generator yields on time all the same. If it is closed early, the thread ends at its next step.
    """
    result, abandoned = Future[T](), threading.Event()

    def check() -> None:
        if abandoned.is_set():
            raise GeneratorExit

    def work() -> None:
        try:
            result.set_result(finished(steps, check))
        except BaseException as error:
            result.set_exception(error)

    threading.Thread(target=work, name="ooc_rel-diagram", daemon=True).start()
    try:
        while not wait([result], _POLL_SECONDS).done:
            yield
        return result.result()
    finally:
        abandoned.set()
