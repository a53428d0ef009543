"""The errors that users see, each with its exit code."""

from ooc_rel.model.result import Result


class OocRelError(Exception):
    """A failure whose message says what to mend. `result` holds the bounds proven so far, if any."""

    exit_code = 1
    result: Result | None = None


class InputError(OocRelError, ValueError):
    """Bad input, or a problem that the chosen engine cannot take."""

    exit_code = 2


class HopelessError(Exception):
    """A method is asked for far more than it could ever do. Its caller words that for the user."""


class OutOfTimeError(Exception):
    """Ends work that has reached its deadline. Its caller makes do without the result."""


class WorkdirError(OocRelError):
    """The workdir is locked, damaged or cannot be written."""

    exit_code = 3


class ContradictionError(WorkdirError):
    """Bounds that cannot all be true, so that none of them can be trusted."""


class ForeignStatesError(WorkdirError):
    """Stored states belong to another frontier program than the one that is to read them."""


class BudgetError(OocRelError):
    """The job ran out of `resource`: disk, memory, open files or cluster."""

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
