"""Standard output, which is an output like any other: if it cannot be written, the command fails."""

import errno
import json
import os
import sys
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from ooc_rel.report.batch import JobState, batch_rows, batch_summary
from ooc_rel.store.files import explained


def _write(pieces: Iterable[str]) -> None:
    with explained(Path("standard output"), "Send it elsewhere."):
        if sys.stdout is None:
            raise OSError(errno.EBADF, os.strerror(errno.EBADF))
        sys.stdout.writelines(pieces)
        sys.stdout.flush()


def show(text: str | Iterable[str]) -> None:
    """Prints a text, which may come in pieces, and ends its line."""
    _write(chain([text] if isinstance(text, str) else text, "\n"))


def show_lines(lines: Iterable[str]) -> None:
    _write(f"{line}\n" for line in lines)


def show_batch(states: Sequence[JobState], as_json: bool) -> None:
    show(json.dumps({"jobs": batch_rows(states)}, indent=2) if as_json else batch_summary(states))
