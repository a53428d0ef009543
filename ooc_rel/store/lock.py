"""Keeps a second run out of a workdir, and lets a viewer who cannot write there see whether a run is in it.

The system's lock is dropped when its holder dies. Where the file system has none, the holder leaves a claim
instead: a file that names it, and that it touches while it lives.
"""

import errno
import json
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil

from ooc_rel.guard.forks import undone_in_forks
from ooc_rel.logs import logger

log = logger(__name__)

_PATIENCE = 0.5  # seconds: a viewer holds the lock for an instant, so a run must not give up at once
_TOUCH_SECONDS = 10.0
CLAIM_SECONDS = 120.0  # untouched for so long, another host's claim has lapsed; allows for clocks that differ
_HELD = {errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES, errno.EDEADLK}


class LockedError(Exception):
    """Another run holds the lock."""


def _take(descriptor: int, to_view: bool) -> bool | None:
    """Tries the lock, and says whether it was free; None if there are no locks here."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, (fcntl.LOCK_SH if to_view else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in _HELD else None
    return True


def _let_go(descriptor: int) -> None:
    """Drops a forked child's share in the lock, which would keep it alive after its holder has died."""
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), descriptor, inheritable=False)


@contextmanager
def _opened(path: Path, flags: int) -> Iterator[int]:
    """Opens the lock's file, and in the end frees any lock on it."""
    descriptor = os.open(path, flags, 0o666)
    try:
        with undone_in_forks(partial(_let_go, descriptor)):
            yield descriptor
    finally:
        if sys.platform != "win32":  # closing is not enough, if native code has forked
            import fcntl

            with suppress(OSError):
                fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)


def is_recent(path: Path) -> bool:
    try:
        return time.time() - path.stat().st_mtime < CLAIM_SECONDS
    except OSError:
        return False


class Lock:
    def __init__(self, path: Path) -> None:
        self._path, self._claim = path, path.with_suffix(".claim")

    def is_held(self) -> bool | None:
        """Whether a run holds it, found without writing anything. None if this user may not even read it."""
        try:
            with _opened(self._path, os.O_RDONLY) as descriptor:
                return _take(descriptor, to_view=True) is False or self._is_claimed()
        except FileNotFoundError:
            return False
        except OSError:
            return None

    def _is_claimed(self) -> bool:
        with suppress(OSError, ValueError, TypeError, psutil.AccessDenied):
            host, pid, started = json.loads(self._claim.read_bytes())
            try:
                if host == socket.gethostname():
                    process = psutil.Process(pid)
                    is_the_same = abs(process.create_time() - started) < 2
                    return is_the_same and process.status() != psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return False
        return is_recent(self._claim)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold it, or raise `LockedError`. A claim binds even where locks work, since mounts may differ."""
        with _opened(self._path, os.O_RDWR | os.O_CREAT) as descriptor:
            deadline = time.monotonic() + _PATIENCE
            while (is_free := _take(descriptor, to_view=False)) is False and time.monotonic() < deadline:
                time.sleep(0.02)
            if is_free is False or self._is_claimed():
                raise LockedError
            self._claim.unlink(missing_ok=True)
            if is_free:
                yield
            else:
                with self._claimed():
                    yield

    @contextmanager
    def _claimed(self) -> Iterator[None]:
        log.info("%s: this file system has no locks, so a file marks the workdir as in use", self._claim)
        try:
            with open(self._claim, "x", encoding="utf-8") as file:
                json.dump([socket.gethostname(), os.getpid(), psutil.Process().create_time()], file)
        except FileExistsError:
            raise LockedError from None
        is_over = threading.Event()

        def keep_fresh() -> None:
            while not is_over.wait(_TOUCH_SECONDS):
                with suppress(OSError):
                    os.utime(self._claim)

        keeper = threading.Thread(target=keep_fresh, name="ooc_rel-claim", daemon=True)
        keeper.start()
        try:
            yield
        finally:
            is_over.set()
            keeper.join()
            with suppress(OSError):  # it lapses by itself
                self._claim.unlink()
