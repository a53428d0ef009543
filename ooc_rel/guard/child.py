"""Calls a function in a child process: for work that cannot be interrupted, or that may abort.

On Linux the child is forked, which takes milliseconds and shares the kernels that are loaded. Elsewhere it
is a new Python, so the call must be picklable. Pickles pass only through the pipes between the two.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import IO, NamedTuple, NoReturn, TypeVar

from ooc_rel.guard.watch import Need, check_now, shielded
from ooc_rel.model.tuning import Tuning

T = TypeVar("T")

_POLL_SECONDS = 0.02  # the same as the watchdog's
_MOST_DESCRIPTORS = 1 << 16
# These go to the whole process group, and the parent handles them.
_PARENTS_SIGNALS = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]
_SPAWNED = f"import sys; sys.path[:0] = sys.argv[1:]; from {__name__} import _serve; _serve()"

running: set[int] = set()  # process ids, for the memory budget


class ChildTuning(Tuning):
    forks: bool = sys.platform == "linux"  # macOS's own libraries do not survive a fork


TUNING = ChildTuning()


class ChildDiedError(MemoryError):
    """A child ended without a reply: a native allocation failed, or the system killed it for memory."""


class NoProcessError(Exception):
    """The system will start no more processes."""


@contextmanager
def starting() -> Iterator[None]:
    """The context for starting a process, in which "try again" means that there are too many."""
    try:
        yield
    except BlockingIOError as error:
        raise NoProcessError from error


class _Child(NamedTuple):
    pid: int
    reply: Callable[[], bytes]  # waits for the whole reply


def _call_and_reply(call: Callable[[], object], parent_pipe: int, replies: int) -> NoReturn:
    """Make the call in the child, send the reply and exit. Exit early if `parent_pipe` closes."""

    def exit_with_parent() -> None:
        os.read(parent_pipe, 1)
        os._exit(1)

    try:
        for number in _PARENTS_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        threading.Thread(target=exit_with_parent, daemon=True).start()
        reply: tuple[object, Exception | None]
        try:
            reply = call(), None
        except Exception as error:
            reply = None, error
        with open(replies, "wb") as stream:
            pickle.dump(reply, stream)
    finally:
        os._exit(0)


def _serve() -> NoReturn:
    """The main function of a spawned child.

    It moves the pipes off the standard streams, because on Windows a read that waits there stalls imports.
    """
    call, parent_pipe, replies = pickle.load(sys.stdin.buffer), os.dup(0), os.dup(1)
    for stream in (0, 1):
        os.dup2(2, stream)
    _call_and_reply(call, parent_pipe, replies)


def _detach(kept: tuple[int, int]) -> None:
    """Close what a forked child inherits, so that it holds no workdir's lock and writes to no log."""
    gc.freeze()  # or collecting would copy every page of the parent
    signal.set_wakeup_fd(-1)
    for below, above in pairwise([-1, *sorted(kept), _MOST_DESCRIPTORS]):
        if above > below + 1:  # some versions of Python take an empty range for an endless one
            os.closerange(below + 1, above)
    while os.open(os.devnull, os.O_RDWR) < 2:  # fills the standard streams
        continue


@contextmanager
def _pipe() -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    reading, writing = os.pipe()
    with open(reading, "rb") as reader, open(writing, "wb") as writer:
        yield reader, writer


def _fork() -> int:
    """The child has its signals blocked, since an exception would send it on through its parent's code."""
    mask, parent = signal.pthread_sigmask(signal.SIG_BLOCK, _PARENTS_SIGNALS), os.getpid()
    try:
        # The child takes no lock that another thread may hold, which is what Python warns of.
        with starting(), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return os.fork()
    finally:
        if os.getpid() == parent:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


@contextmanager
def _forked(call: Callable[[], object]) -> Iterator[_Child]:
    with _pipe() as (parent_pipe, _), _pipe() as (reader, writer):
        if not (pid := _fork()):
            try:
                _detach((parent_pipe.fileno(), writer.fileno()))
                _call_and_reply(call, parent_pipe.fileno(), writer.fileno())
            finally:
                os._exit(1)
        try:
            writer.close()
            yield _Child(pid, reader.read)
        finally:
            # A caller that ignores SIGCHLD has its children reaped automatically.
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)


@contextmanager
def _spawned(call: Callable[[], object]) -> Iterator[_Child]:
    command, pipe = [sys.executable, "-P", "-c", _SPAWNED, *sys.path], subprocess.PIPE
    with starting():
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)

    def reply() -> bytes:
        assert process.stdin
        assert process.stdout
        with suppress(OSError):  # it has died
            pickle.dump(call, process.stdin)
            process.stdin.flush()
        return process.stdout.read()

    with suppress(BrokenPipeError), process:
        try:
            yield _Child(process.pid, reply)
        finally:
            process.kill()


def in_child(call: Callable[[], T]) -> T:
    """Return or raise what `call` does. Load its kernels first. This thread's checks can end the child."""
    check_now(Need(forks=TUNING.forks))
    start = _forked if TUNING.forks else _spawned
    with shielded(), ThreadPoolExecutor(1, "ooc_rel-child") as listener, start(call) as child:
        running.add(child.pid)
        try:
            reply = listener.submit(child.reply)
            while not wait([reply], _POLL_SECONDS).done:
                check_now()
        finally:
            running.discard(child.pid)
    try:
        result, error = pickle.loads(reply.result())
    except (EOFError, pickle.UnpicklingError):
        check_now()  # a signal to the whole job may be the cause
        raise ChildDiedError from None
    if error:
        raise error
    return result
