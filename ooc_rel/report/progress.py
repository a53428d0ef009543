"""The log of a running job: a line a level, heartbeats, and a bar on a terminal."""

import logging
import sys
from typing import Any

from ooc_rel.model.quantities import duration_text, size_text
from ooc_rel.report.digits import gap_text, interval_text
from ooc_rel.store.checkpoint import Checkpoint, LevelRow

log = logging.getLogger(__name__)


def _row_text(row: LevelRow) -> str:
    return (
        f"unreliability {interval_text(row.bounds.unreliability, 12)}  "
        f"gap {gap_text(row.bounds.relative_gap)}  "
        f"pending {row.pending_records:,}  disk {size_text(row.disk_bytes)}  "
        f"time {duration_text(row.seconds)}"
    )


class ProgressLog:
    def __init__(self) -> None:
        self._wants_bar = sys.stderr is not None and sys.stderr.isatty() and log.isEnabledFor(logging.INFO)
        self._bar: Any = None

    def level(self, checkpoint: Checkpoint) -> None:
        self.close()
        log.info("level %d  %s", checkpoint.levels, _row_text(checkpoint.history[-1]))

    def heartbeat(self, checkpoint: Checkpoint) -> None:
        if self._bar is not None:
            self._bar.clear()
        row = checkpoint.level_row()
        units = (
            f", {checkpoint.units_done} of {len(checkpoint.active.units)} units" if checkpoint.active else ""
        )
        log.info("  within level %d%s  %s", row.level, units, _row_text(row))

    def verifying(self, done: int, total: int) -> None:
        log.info("  checking level files: %d of %d", done, total)

    def advance(self, checkpoint: Checkpoint) -> None:
        if not self._wants_bar:
            return
        if checkpoint.active is None:
            self.close()
            return
        if self._bar is None:
            from tqdm import tqdm

            title, total = f"level {checkpoint.levels + 1}", len(checkpoint.active.units)
            self._bar = tqdm(desc=title, total=total, initial=checkpoint.units_done, leave=False, delay=0.5)
        self._bar.update(checkpoint.units_done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
