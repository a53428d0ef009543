"""The errors that users see, each with its exit code."""

import difflib
from collections.abc import Iterable
from itertools import islice
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ooc_rel.model.result import Result


class OocRelError(Exception):
    """A failure whose message says what to mend. `result` holds the bounds proven so far, if any."""

    exit_code = 1
    result: "Result | None" = None


class InputError(OocRelError, ValueError):
    """Bad input, or a problem that the chosen engine cannot take."""

    exit_code = 2


class WorkdirError(OocRelError):
    """The workdir is locked, damaged or cannot be written."""

    exit_code = 3


class ContradictionError(WorkdirError):
    """Bounds that cannot all be true, so that none of them can be trusted."""


class BudgetError(OocRelError):
    """The job ran out of `resource`: disk, memory or cluster."""

    exit_code = 3

    def __init__(self, message: str, resource: str = "disk") -> None:
        super().__init__(message)
        self.resource = resource


class ClusterError(BudgetError):
    """The Dask cluster cannot be reached, is lost, or is unfit for the job."""

    def __init__(self, message: str) -> None:
        super().__init__(message, "cluster")


def quoted(text: object) -> str:
    """Users' text made safe for a message: quoted, on one line, free of control codes and short."""
    shown = str(text)
    return repr(shown if len(shown) <= 80 else shown[:77] + "...")


def listed(names: Iterable[object], most: int) -> str:
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def suggestion(unknown: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or failing that a few of them."""
    names = list(dict.fromkeys(known))
    by_folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(unknown.casefold()[:200], islice(by_folded, 100_000), n=1, cutoff=0.5)
    return (
        f"Did you mean {quoted(by_folded[nearest[0]])}?" if nearest else f"Choose from {listed(names, 10)}."
    )
