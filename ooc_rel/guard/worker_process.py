"""A Python process that makes one call after another, and so pays for its imports only once.

It ends with its parent. Pickles pass only through the pipes between the two.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ooc_rel.guard.child import ChildDiedError, starting

T = TypeVar("T")

_PROGRAM = f"import sys; sys.path[:0] = sys.argv[1:]; from {__name__} import _serve; _serve()"


def _serve() -> None:
    calls = queue.SimpleQueue[bytes]()

    def listen(pipe: int) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError), open(pipe, "rb") as requests:
            while True:
                calls.put(pickle.load(requests))
        os._exit(0)

    threading.Thread(target=listen, args=[os.dup(0)], daemon=True).start()
    with open(os.dup(1), "wb") as replies:
        for stream in (0, 1):  # as in `child`
            os.dup2(2, stream)
        while True:
            pickle.dump(pickle.loads(calls.get())(), replies)
            replies.flush()


class WorkerProcess:
    def __init__(self) -> None:
        command, pipe = [sys.executable, "-P", "-c", _PROGRAM, *sys.path], subprocess.PIPE
        with starting():
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)

    def call(self, call: Callable[[], T]) -> T:
        """Returns what `call` does, which must not raise. Raises `ChildDiedError` if the process ends."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests
        assert replies
        try:
            pickle.dump(pickle.dumps(call), requests)  # twice, so that its imports are the main thread's
            requests.flush()
            return pickle.load(replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise ChildDiedError from None

    def send_signal(self, number: int) -> None:
        with suppress(ValueError):  # on Windows, where Ctrl+C has reached it already
            self._process.send_signal(number)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        """No call may be under way."""
        with suppress(BrokenPipeError), self._process:
            self.kill()
