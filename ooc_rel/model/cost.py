"""The expected cost of an exact answer, for `plan` and for the choice of an engine."""

from typing import NamedTuple


class CostEstimate(NamedTuple):
    """A field is None where nothing honest can be said."""

    width: int | None = None
    records: float | None = None
    disk_bytes: float | None = None
    cpu_seconds: float | None = None
    is_counted: bool = False  # in a trial that ran to the end
    lone_seconds: float = 0.0  # the part of `cpu_seconds` that workers cannot share
    # The trial's real time over its nominal time. No choice may depend on it.
    slowness: float = 1.0

    def seconds_on(self, workers: int) -> float | None:
        if self.cpu_seconds is None:
            return None
        return self.slowness * (self.lone_seconds + (self.cpu_seconds - self.lone_seconds) / workers)


class RemainingWork(NamedTuple):
    """What an exact run should still take, and the most level files that it will need at a time.

    `records_before` it begins go to other methods, which may reach a goal first.
    """

    records: float
    disk_bytes: float
    records_before: float = 0.0


class RoundsAhead(NamedTuple):
    """What an engine expects of its rounds, for a forecast: a job's own are too few and uneven to go by.

    Usually the gap falls as a `power` of the time, and a round is `growth` times as long as the last. The
    round under way is planned to take so many `records`, and to multiply the gap by `gap_factor`.
    """

    power: float
    growth: float
    bytes_a_record: float  # the peak of the level files, for each record that has been expanded
    records: float = 0.0
    gap_factor: float = 1.0
