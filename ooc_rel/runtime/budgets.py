"""How many threads may run units, and how much they may write."""

import shutil
from pathlib import Path

from ooc_rel.errors import BudgetError
from ooc_rel.guard.memory import MemoryBudget
from ooc_rel.logs import logger
from ooc_rel.machine.allocator import return_free_memory
from ooc_rel.machine.allowance import address_room, available_cores, file_room
from ooc_rel.model.quantities import size_text
from ooc_rel.model.settings import Resources
from ooc_rel.runtime.tuning import TUNING

log = logger(__name__)

# For a thread's compressor and the chunks on their way in and out.
_WORKER_OVERHEAD = 8 << 20
# The stacks of a thread and of its watch, and the arenas that the allocator reserves for them if it can.
_THREAD_ADDRESSES = 144 << 20
_FILES_A_THREAD = 8  # a shard to read, and one to write for each label
_SPARE_FILES = 8  # for commits and the log

_DISK_SHARE_KEPT_FREE = 0.05  # for the system and other users
# Small jobs may still run on a disk that others have filled past the default limit.
_CROWDED_DISK_BUDGET = 64 << 20
_UNLIMITED = 1 << 62


class ThreadBudget:
    """How many threads fit the limits. Create it after loading the kernels, whose memory units cannot use."""

    def __init__(self, resources: Resources, memory: MemoryBudget) -> None:
        return_free_memory()
        self._memory, self._baseline = memory, memory.used() + TUNING.memory_reserve
        self._addresses, self._most = address_room(), resources.workers or available_cores()
        if (files := file_room()) is not None:
            self._most = min(self._most, max((files - _SPARE_FILES) // _FILES_A_THREAD, 1))

    def threads_for(self, unit_memory: int, units: int) -> int:
        """The threads for so many units of this size. One may try with half of its need, under the limit.

        If all units fit at once, the other threads are spare: they share a unit's work, and its memory.
        """
        each, room = unit_memory + _WORKER_OVERHEAD, self._memory.limit - self._baseline
        if room < each // 2:
            raise self._memory.exceeded(self._baseline + each)
        fitting = max(room // each, 1)
        if units <= fitting:
            fitting = self._most
        if self._addresses:
            fitting = min(fitting, max(self._addresses.size // (each + _THREAD_ADDRESSES), 1))
        return min(self._most, fitting)


class DiskBudget:
    """The bytes that the workdir may hold. Create it after storing the job, which proves there is room."""

    def __init__(self, resources: Resources, folder: Path, used: int) -> None:
        self._folder, self._limit, self._spare = folder, resources.disk, 0
        try:
            _, taken, free = shutil.disk_usage(folder)
        except OSError:
            taken = free = 0
        self._reports_free_space = free > 0  # many shared and mounted file systems give no figure, or 0
        if self._limit is None and not self._reports_free_space:
            finding = "this file system reports no free space"
            log.info("%s: %s, so only resources.disk can limit the job", folder, finding)
        elif self._limit is None:
            self._spare = int(_DISK_SHARE_KEPT_FREE * (taken + free))
            if free + used < self._spare:
                self._spare = max(free // 2, free + used - _CROWDED_DISK_BUDGET)

    def _free(self) -> int:
        """The free bytes. If the file system does not tell, a full disk shows when a write fails."""
        try:
            return shutil.disk_usage(self._folder).free if self._reports_free_space else _UNLIMITED
        except OSError:
            return _UNLIMITED

    def room(self, used: int, reserve: int) -> int:
        """What units may still write, leaving `reserve` for the next checkpoint."""
        free = self._free() - self._spare
        return (free if self._limit is None else min(free, self._limit - used)) - reserve

    def total(self, used: int) -> int | None:
        """All that the workdir may hold, if that is known."""
        total = used + self.room(used, 0)
        return total if total < _UNLIMITED // 2 else None

    def exceeded(self, used: int, needs: str) -> BudgetError:
        """`needs` says how much more is needed, in a sentence."""
        if self._limit is None:
            cause, advice = "would leave the disk over 95% full", "Free some space or set resources.disk"
        elif self._limit - used <= self._free():
            cause = f"would exceed the disk budget of {size_text(self._limit)}"
            advice = "Raise resources.disk"
        else:
            cause, advice = "would not fit: the disk is full", "Free some space"
        return BudgetError(
            f"{self._folder}: more level files {cause}. {needs} {advice}, and run again to resume."
        )
