"""SIGINT and SIGTERM, held back until the job is at a point where it can stop."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import TypeVar

from ooc_rel.guard.watch import NOTHING, Need, check_at, watched

T = TypeVar("T")
STOP_REASONS = {signal.SIGINT: "interrupted", signal.SIGTERM: "terminated"}


class Interrupted(KeyboardInterrupt):
    """A signal arrived while there was no work to lose."""


class Signals:
    def __init__(self) -> None:
        self.caught: signal.Signals | None = None
        self._caught_at = 0.0

    def seconds_since_caught(self) -> float:
        return time.monotonic() - self._caught_at if self.caught else 0.0

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if not self.caught:
            self._caught_at, self.caught = time.monotonic(), signal.Signals(number)
        check_at(frame)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Note signals in `caught` instead of acting on them. Python allows this on the main thread only."""
        on_main_thread = threading.current_thread() is threading.main_thread()
        previous = {number: signal.signal(number, self._handle) for number in STOP_REASONS if on_main_thread}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def check(self, _need: Need = NOTHING) -> None:
        if self.caught:
            raise Interrupted

    def interruptible(self, work: Callable[[], T]) -> T:
        """Within `held`: a signal ends the work at once. For slow steps that write nothing."""
        return watched(work, self.check)
