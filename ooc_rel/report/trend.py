"""Measures from a job's history how fast it works, and how its gap falls with the time spent."""

import math
from collections.abc import Callable
from statistics import linear_regression
from typing import NamedTuple

from ooc_rel.store.checkpoint import Checkpoint, LevelRow

_SHORTEST_SPAN = 0.5  # seconds, for a rate
# A trend is fitted to the levels since the job was so many times younger. More smooth out an engine's turns,
# and miss a bend. Rounds bend more, so for them it is the second.
_FITTED_SPAN, _SPAN_OF_ROUNDS = 8.0, 4.0
FLATTENING = 0.85  # of the power: later levels narrow the gap more slowly than the fitted ones
_WEIGHT_OF_USUAL = 0.3  # of the usual power of rounds, beside their own
_STEADY_POWERS = 0.55, 2.5  # times the usual. Beyond them, rounds have mostly gone on to change their pace
_OVER_PLAN = 1.1  # the records of a round
_YOUNGEST = 1e-3  # the least age, since a limit may lie before the last level and ages are raised to powers
_LEAST_POWER, _GREATEST_POWER = 0.02, 10.0
_FARTHEST = 70.0  # as the logarithm of a ratio of times: beyond the age of the universe


class Pace(NamedTuple):
    records_per_second: float | None = None
    disk_bytes_per_second: float | None = None


def pace(checkpoint: Checkpoint) -> Pace:
    """The rates over at least the last fifth of the time spent."""
    now = checkpoint.level_row()
    latest = min(0.8 * now.seconds, now.seconds - _SHORTEST_SPAN)
    earlier = [row for row in checkpoint.history if row.seconds <= latest]
    if checkpoint.finished or not earlier:
        return Pace()
    then, span = earlier[-1], now.seconds - earlier[-1].seconds
    return Pace((now.records - then.records) / span, (now.disk_bytes - then.disk_bytes) / span)


class _Point(NamedTuple):
    worked: float
    gap: float
    row: LevelRow


def _with_planned_round(checkpoint: Checkpoint, rows: list[_Point]) -> list[_Point]:
    """Adds the level that the round under way should end with."""
    rounds, last = checkpoint.outlook.rounds, rows[-1]
    # The rate is taken over much work, since a single level may be of another method.
    before = next((own for own in reversed(rows) if 2 * own.row.records < last.row.records), None)
    if not (rounds and rounds.records and before):
        return rows
    records = _OVER_PLAN * max(rounds.records, checkpoint.records - last.row.records)
    seconds = records * (last.worked - before.worked) / (last.row.records - before.row.records)
    growth = 1 + records / last.row.records
    row = last.row._replace(
        level=last.row.level + 1,
        records=round(growth * last.row.records),
        seconds=last.row.seconds + seconds,
        peak_disk_bytes=round(growth * last.row.peak_disk_bytes),
    )
    return [*rows, _Point(last.worked + seconds, last.gap * rounds.gap_factor, row)]


class Trend(NamedTuple):
    """A gap that falls as a power of the time: by the factor `age ** -power` from that of the `last` level.

    An *age* is the time worked, as a multiple of that at the last level. The first level, which includes
    the start-up, does not count.
    """

    last: LevelRow
    gap: float
    worked: float
    power: float
    growth: float  # of the age, with each level
    delay: float  # the factor by which a goal waits for the end of its round, on average
    is_steady: bool

    @classmethod
    def of(cls, checkpoint: Checkpoint, gap_of: Callable[[LevelRow], float | None]) -> "Trend | None":
        """None unless the gap has been falling."""
        history, rounds = checkpoint.history, checkpoint.outlook.rounds
        points = [_Point(row.seconds - history[0].seconds, gap_of(row) or 0.0, row) for row in history[1:]]
        if len(points := [own for own in points if own.worked > 0 and own.gap > 0]) < 2:
            return None
        worked, gap, last = (points := _with_planned_round(checkpoint, points))[-1]
        recent = sum(own.worked * (_SPAN_OF_ROUNDS if rounds else _FITTED_SPAN) > worked for own in points)
        ages, gaps = zip(
            *((math.log(own.worked), math.log(own.gap)) for own in points[-recent - 1 :]), strict=True
        )
        if not (gap < points[0].gap and ages[-1] > ages[0]):
            return None
        power = min(max(-linear_regression(ages, gaps).slope, _LEAST_POWER), _GREATEST_POWER)
        growth = math.exp((ages[-1] - ages[0]) / (len(ages) - 1))
        if not rounds:
            return cls(last, gap, worked, FLATTENING * power, growth, 1.0, is_steady=True)
        is_steady = _STEADY_POWERS[0] < power / rounds.power < _STEADY_POWERS[1]
        power *= (rounds.power / power) ** _WEIGHT_OF_USUAL
        return cls(last, gap, worked, power, growth, math.sqrt(rounds.growth), is_steady)

    def age_at_gap(self, goal: float) -> float:
        return max(self.delay * math.exp(min(math.log(self.gap / goal) / self.power, _FARTHEST)), 1.0)

    def age_at_level(self, level: int) -> float:
        return math.exp(min(math.log(self.growth) * (level - self.last.level), _FARTHEST))

    def age_at(self, seconds: float) -> float:
        return max(1 + (seconds - self.last.seconds) / self.worked, _YOUNGEST)

    def seconds_at(self, age: float) -> float:
        return self.last.seconds + (age - 1) * self.worked

    def gap_at(self, age: float) -> float:
        return self.gap * (max(age, _YOUNGEST) / self.delay) ** -self.power
