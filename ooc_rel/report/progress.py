"""The log of a running job: a line a level, heartbeats, and a bar on a terminal."""

import logging
import sys
import time
from collections.abc import Callable
from typing import Any

from ooc_rel.logs import logger
from ooc_rel.model.digits import gap_text, interval_text
from ooc_rel.model.forecast import forecast_rows
from ooc_rel.model.quantities import counted, duration_text, size_text
from ooc_rel.model.result import Result
from ooc_rel.model.sampling import estimate_text
from ooc_rel.report.forecast import forecast_of
from ooc_rel.report.results import result_of
from ooc_rel.store.checkpoint import Checkpoint, Ending, LevelRow

log = logger(__name__)

_WORTH_A_FORECAST = 3.0  # seconds, both of work behind a trend and of work ahead
_LONGEST_WITHOUT_FORECAST = 3600.0

Listener = Callable[[Result], object]


def wants_bar() -> bool:
    return sys.stderr is not None and sys.stderr.isatty() and log.isEnabledFor(logging.INFO)


def clock_text() -> str:
    return time.strftime("at %Y-%m-%d %H:%M:%S")


def _time_text(seconds: float) -> str:
    return f"time {duration_text(seconds)}  {clock_text()}"


def _row_text(row: LevelRow, has_bounds: bool) -> str:
    cost = f"pending {row.pending_records:,}  disk {size_text(row.disk_bytes)}  {_time_text(row.seconds)}"
    if not has_bounds:
        return f"{counted(row.records, 'record')} worked through  {cost}"
    bounds = interval_text(row.bounds.unreliability, 12)
    worst = "" if row.node_gap is None else f"  worst node's gap {gap_text(row.node_gap)}"
    return f"unreliability {bounds}  gap {gap_text(row.bounds.relative_gap)}{worst}  {cost}"


class ProgressLog:
    """Logs a job's progress. `title` names a side job, and `listener` gets the result so far at each line."""

    def __init__(self, title: str = "", has_bounds: bool = True, listener: Listener | None = None) -> None:
        self._prefix, self._has_bounds, self._listener = title and f"{title}: ", has_bounds, listener
        self._wants_bar = wants_bar()
        self._bar: Any = None
        self._next_forecast = 0.0  # in seconds of the job

    def level(self, checkpoint: Checkpoint) -> None:
        self.close()
        text = _row_text(checkpoint.history[-1], self._has_bounds)
        log.info("%slevel %d  %s", self._prefix, checkpoint.levels, text)
        self._tell(checkpoint)

    def heartbeat(self, checkpoint: Checkpoint) -> None:
        if self._bar is not None:
            self._bar.clear()
        row = checkpoint.level_row()
        active, text = checkpoint.active, _row_text(row, self._has_bounds)
        units = f", {checkpoint.units_done} of {len(active.units)} units" if active else ""
        log.info("  %swithin level %d%s  %s", self._prefix, row.level, units, text)
        self._tell(checkpoint)

    def estimate(self, checkpoint: Checkpoint) -> None:
        assert checkpoint.estimate
        estimate = estimate_text(checkpoint.estimate.fields(checkpoint.bounds))
        proven = interval_text(checkpoint.bounds.unreliability, 12)
        log.info("ESTIMATE  %s  proven %s  %s", estimate, proven, _time_text(checkpoint.seconds))
        self._tell(checkpoint)

    def forecast(self, checkpoint: Checkpoint) -> None:
        """Logs the forecast if it is due: ever more seldom, and never for a job that is nearly done."""
        seconds = checkpoint.seconds
        is_early = seconds < _WORTH_A_FORECAST and not checkpoint.outlook.seconds_a_record
        if self._prefix or is_early or seconds < self._next_forecast:
            return
        forecast = forecast_of(checkpoint, Ending("running", None))
        if forecast and forecast["seconds"] and forecast["seconds"]["lower"] > _WORTH_A_FORECAST:
            self._next_forecast = seconds + min(max(seconds, 10.0), _LONGEST_WITHOUT_FORECAST)
            for title, text in forecast_rows(forecast):
                log.info("%s: %s", title.capitalize() or "Forecast", text)

    def _tell(self, checkpoint: Checkpoint) -> None:
        self.forecast(checkpoint)
        if self._listener:
            self._listener(result_of(checkpoint, Ending("running", None)))

    def note(self, text: str) -> None:
        log.warning("%s%s", self._prefix, text)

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


class RelayedLog(ProgressLog):
    """The log of a side job whose own checkpoint means nothing to users, so `publish` is called instead."""

    def __init__(self, title: str, publish: Callable[[], None]) -> None:
        super().__init__(title)
        self._publish, self._wants_bar = publish, False

    def level(self, checkpoint: Checkpoint) -> None:
        self._publish()

    def heartbeat(self, checkpoint: Checkpoint) -> None:
        self._publish()


class HeartbeatLog(ProgressLog):
    """For one of many side jobs, which is worth a line only if it takes long."""

    def level(self, checkpoint: Checkpoint) -> None:
        self.close()


class SilentLog(ProgressLog):
    """For a trial, which is nobody's job."""

    def __init__(self) -> None:
        super().__init__()
        self._wants_bar = False

    def _say_nothing(self, checkpoint: Checkpoint) -> None:
        return

    level = heartbeat = estimate = forecast = _say_nothing
