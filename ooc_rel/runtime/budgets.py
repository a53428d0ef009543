"""Memory, disk and worker budgets."""

import shutil
from pathlib import Path

import psutil

from ooc_rel.errors import BudgetError
from ooc_rel.machine import available_cores
from ooc_rel.model.quantities import size_text
from ooc_rel.model.settings import Resources
from ooc_rel.runtime.tuning import TUNING

# For a thread's compressor and the chunks on their way in and out.
_WORKER_OVERHEAD = 8 << 20

_DISK_SHARE_KEPT_FREE = 0.05  # for the system and other users
# Small jobs may still run on a disk that others have filled past the default limit.
_CROWDED_DISK_BUDGET = 64 << 20


class MemoryBudget:
    """Make it once the kernels are loaded: what the process holds then is not there for units to use."""

    def __init__(self, resources: Resources) -> None:
        self._process = psutil.Process()
        self._baseline = self._process.memory_info().rss
        self._limit = resources.memory or self._baseline + psutil.virtual_memory().available // 2
        self._workers = resources.workers or available_cores()

    def workers_for(self, unit_memory: int) -> int:
        room = self.room
        if (fitting := room // (unit_memory + _WORKER_OVERHEAD)) < 1:
            raise self._exceeded(self._limit - room + unit_memory + _WORKER_OVERHEAD)
        return min(self._workers, fitting)

    @property
    def room(self) -> int:
        return self._limit - self._baseline - TUNING.memory_reserve

    def check(self) -> None:
        if (resident := self._process.memory_info().rss) > self._limit:
            raise self._exceeded(resident)

    def _exceeded(self, needed: int) -> BudgetError:
        return BudgetError(
            f"Out of memory budget: the job needs {size_text(needed)}, "
            f"and {size_text(self._limit)} is allowed. "
            "Raise resources.memory and run again to resume.",
            "memory",
        )


class DiskBudget:
    """The bytes that the workdir may hold."""

    def __init__(self, resources: Resources, folder: Path, used: int) -> None:
        self._folder = folder
        self._limit = resources.disk
        self._spare = 0
        if self._limit is None:
            usage = shutil.disk_usage(folder)
            self._spare = int(_DISK_SHARE_KEPT_FREE * (usage.used + usage.free))
            if usage.free + used < self._spare:
                self._spare = max(usage.free // 2, usage.free + used - _CROWDED_DISK_BUDGET)

    def room(self, used: int, reserve: int) -> int:
        """What units may still write, leaving `reserve` for the next checkpoint."""
        free = shutil.disk_usage(self._folder).free - self._spare
        return (free if self._limit is None else min(free, self._limit - used)) - reserve

    def exceeded(self, used: int) -> BudgetError:
        if self._limit is None:
            cause, mend = "would leave the disk over 95% full", "Free some space or set resources.disk"
        elif self._limit - used <= shutil.disk_usage(self._folder).free:
            cause, mend = f"would exceed the disk budget of {size_text(self._limit)}", "Raise resources.disk"
        else:
            cause, mend = "would not fit: the disk is full", "Free some space"
        return BudgetError(f"{self._folder}: more level files {cause}. {mend}, and run again to resume.")
