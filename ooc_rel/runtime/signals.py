"""SIGINT, SIGTERM and SIGHUP, held back until the job is at a point where it can stop."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import FrameType
from typing import Any, TypeVar

from ooc_rel.guard.forks import undone_in_forks
from ooc_rel.guard.watch import NOTHING, Need, check_at, watched

T = TypeVar("T")
STOP_REASONS = {signal.SIGINT: "interrupted", signal.SIGTERM: "terminated"}
if sys.platform != "win32":
    STOP_REASONS[signal.SIGHUP] = "terminated"


def _stops_a_job(number: signal.Signals) -> bool:
    """Not if it is ignored. A caller's own handler of SIGHUP means something else, such as reloading."""
    handler = signal.getsignal(number)
    return handler == signal.SIG_DFL if number.name == "SIGHUP" else handler != signal.SIG_IGN


def _restore(handlers: dict[signal.Signals, Any], wakeups: int) -> None:
    signal.set_wakeup_fd(wakeups)
    for number, handler in handlers.items():
        signal.signal(number, signal.SIG_DFL if handler is None else handler)


class Interrupted(KeyboardInterrupt):
    """A signal arrived while there was no work to lose."""


class Signals:
    def __init__(self, is_overdue: Callable[[], bool] = lambda: False) -> None:
        """Once the work `is_overdue`, that counts as a SIGTERM."""
        self._is_overdue = is_overdue
        self._caught: signal.Signals | None = None
        self._caught_at = 0.0
        # A handler has to wait while the main thread is in a kernel. Through this, a watch hears at once.
        self._wakeups: socket.socket | None = None
        self._callers_wakeups = -1
        self._held: list[signal.Signals] = []

    def _note(self, number: int) -> None:
        if not self._caught:
            self._caught_at, self._caught = time.monotonic(), signal.Signals(number)

    def _listen(self) -> None:
        with suppress(OSError):  # none has come
            for number in self._wakeups.recv(64) if self._wakeups else b"":
                if number in self._held:
                    self._note(number)
                elif self._callers_wakeups >= 0:
                    os.write(self._callers_wakeups, bytes([number]))

    @property
    def caught(self) -> signal.Signals | None:
        self._listen()
        if self._is_overdue():
            self._note(signal.SIGTERM)
        return self._caught

    def seconds_since_caught(self) -> float:
        return time.monotonic() - self._caught_at if self.caught else 0.0

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self._note(number)
        check_at(frame)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Note signals in `caught` instead of acting on them. Python allows this on the main thread only."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        receiver, sender = socket.socketpair()
        with receiver, sender:
            receiver.setblocking(False)
            sender.setblocking(False)
            self._held = list(filter(_stops_a_job, STOP_REASONS))
            previous = {number: signal.signal(number, self._handle) for number in self._held}
            self._wakeups = receiver
            self._callers_wakeups = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
            restore = partial(_restore, previous, self._callers_wakeups)
            try:
                with undone_in_forks(restore):  # or the signal that ends a caller's pool would end this job
                    yield
            finally:
                restore()
                self._listen()
                self._wakeups = None

    def check(self, _need: Need = NOTHING) -> None:
        if self.caught:
            raise Interrupted

    def interruptible(self, work: Callable[[], T]) -> T:
        """Within `held`: a signal ends the work at once. For slow steps that write nothing."""
        return watched(work, self.check)
