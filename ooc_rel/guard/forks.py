"""Keeps what a run holds out of the processes that its caller forks meanwhile, such as those of a pool."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ooc_rel.guard.watch import forget_watch

_undoings: dict[Callable[[], object], None] = {}  # as an ordered set


@contextmanager
def undone_in_forks(undo: Callable[[], object]) -> Iterator[None]:
    """A process that any thread forks within the block calls `undo` first."""
    _undoings[undo] = None
    try:
        yield
    finally:
        _undoings.pop(undo, None)


def _undo_all() -> None:
    forget_watch()
    while _undoings:
        undo, _ = _undoings.popitem()
        undo()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_undo_all)
