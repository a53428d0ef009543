"""Network reliability with proven bounds, kept on disk and resumable."""

from ooc_rel.api import run, solve
from ooc_rel.errors import BudgetError, InputError, OocRelError, WorkdirError
from ooc_rel.model.bounds import Interval
from ooc_rel.model.result import Result

__version__ = "0.4.0"
__all__ = ["BudgetError", "InputError", "Interval", "OocRelError", "Result", "WorkdirError", "run", "solve"]
