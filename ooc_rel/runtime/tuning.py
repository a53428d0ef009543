"""The runtime's intervals and reserves, and the hook through which tests inject failures."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ooc_rel.model.tuning import Tuning
from ooc_rel.runtime.units import UnitResult
from ooc_rel.store.checkpoint import Checkpoint, Ending
from ooc_rel.store.workdir import Workdir


class CompletedUnit(NamedTuple):
    result: UnitResult
    level: int
    checkpoint: Checkpoint
    workdir: Workdir


@dataclass
class RuntimeTuning(Tuning):
    # Between two commits and log lines within a level. A kill loses so much, and a commit costs two syncs.
    heartbeat_seconds: float = 10.0
    # For the checkpoint, the allocator's slack and all else that no unit accounts for.
    memory_reserve: int = 48 << 20
    # For a scheduler that is still starting. A wrong address is reported only after so long.
    connect_seconds: float = 10.0
    # A Dask worker that is silent for so long gets no units. It must exceed the time to load the kernels.
    silent_seconds: float = 10.0
    # For a scheduler that does not answer, and for a batch system to replace lost workers.
    cluster_patience: float = 120.0
    # For workers that Dask has paused. With nothing running, what memory they can free is soon freed.
    paused_patience: float = 20.0
    # The solve pauses after so long for the analyses that do without it, so that a long job shows them early.
    head_start_seconds: float = 30.0
    # Nominal seconds of the solve before any sample is drawn, so that a small job just ends exact.
    seconds_before_sampling: float = 0.3
    # Multiplies the solve's share of the turns after that. With 0, the bounds stay as they are.
    solving_beside_sampling: float = 1.0
    # A level shorter than this is always completed, so that the answer is the history's last row.
    long_level_records: int = 2_000_000
    # From here on planning takes many seconds, so it is skipped if the first bounds meet a stop rule.
    many_links: int = 100_000
    # The most seconds of whole levels that are done again after damage, for the sake of the same answer.
    longest_repeat: float = 60.0
    # For each engine that `plan` tries. Longer gives a better forecast, and a later one.
    trial_seconds: float = 3.0
    # A job of a batch that takes longer is not small: it waits, and then gets all the cores and memory.
    small_job_seconds: float = 30.0
    # Between two writes of a batch's table.
    table_seconds: float = 2.0
    # Called once a unit has taken effect. It may end the run.
    after_unit: Callable[[CompletedUnit], Ending | None] = lambda completed: None


TUNING = RuntimeTuning()
