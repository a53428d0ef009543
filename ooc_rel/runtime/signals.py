"""SIGINT and SIGTERM, held back until the job is at a point where it can stop."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from ooc_rel.guard.watch import is_shielded

STOP_REASONS = {signal.SIGINT: "interrupted", signal.SIGTERM: "terminated"}


class Interrupted(KeyboardInterrupt):
    """A signal arrived while there was no work to lose."""


class Signals:
    def __init__(self) -> None:
        self.caught: signal.Signals | None = None
        self._caught_at = 0.0
        self._immediate = False

    def seconds_since_caught(self) -> float:
        return time.monotonic() - self._caught_at if self.caught else 0.0

    def _handle(self, number: int, _frame: FrameType | None) -> None:
        if not self.caught:
            self._caught_at, self.caught = time.monotonic(), signal.Signals(number)
        if self._immediate and not is_shielded():
            self._immediate = False
            raise Interrupted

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

    @contextmanager
    def immediate(self) -> Iterator[None]:
        """Within `held`: raise `Interrupted` at once, for slow steps that write nothing."""
        self._immediate = True
        try:
            if self.caught:
                raise Interrupted
            yield
        finally:
            self._immediate = False
