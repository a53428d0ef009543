"""The errors that users see, each with its exit code."""

from ooc_rel.model.result import Result


class OocRelError(Exception):
    """A failure whose message says what to correct. `result` holds the bounds proven so far, if any."""

    exit_code = 1
    result: Result | None = None


class InputError(OocRelError, ValueError):
    """Bad input, or a problem that the chosen engine cannot take."""

    exit_code = 2


class HopelessError(Exception):
    """The problem is far too large for a method. The caller turns this into a message for the user."""


class OutOfTimeError(Exception):
    """Work has reached its deadline. The caller carries on without the result."""


class WorkdirError(OocRelError):
    """The workdir is locked, damaged or cannot be written."""

    exit_code = 3


class ContradictionError(WorkdirError):
    """Two bounds contradict each other, so neither can be trusted."""


class ForeignStatesError(WorkdirError):
    """Stored states were written by a different frontier program from the one that is to read them."""


class BudgetError(OocRelError):
    """The job ran out of `resource`: disk, memory, open files, processes or cluster."""

    exit_code = 3

    def __init__(self, message: str, resource: str = "disk") -> None:
        super().__init__(message)
        self.resource = resource


class OutOfMemoryError(BudgetError):
    def __init__(self, message: str) -> None:
        super().__init__(message, "memory")


class ClusterError(BudgetError):
    """The Dask cluster cannot be reached, is lost, or is unfit for the job."""

    def __init__(self, message: str) -> None:
        super().__init__(message, "cluster")
