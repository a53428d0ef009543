"""What a job should still cost. Nothing here is proven: each figure is a range that usually holds."""

from collections.abc import Callable
from typing import TypedDict

from ooc_rel.model.bounds import Ends
from ooc_rel.model.digits import gap_text
from ooc_rel.model.quantities import duration_text, size_text


class Forecast(TypedDict):
    """`seconds` of running are left to the `goal`, and the workdir then needs `disk_bytes` at its fullest.

    `limit` is the config's key that may end the job before that, and `gap_at_limit` is the relative gap then.
    A figure that cannot be forecast is None, and the `basis` says why.
    """

    goal: str | None
    basis: str
    seconds: Ends | None
    disk_bytes: Ends | None
    limit: str | None
    gap_at_limit: Ends | None
    advice: list[str]


def goal_text(gap: float) -> str:
    """A gap that is no bound, so that `gap_text` must not round 1% up to 1.01% for its last binary digit."""
    return gap_text(gap * (1 - 1e-9))


def _range_text(ends: Ends, text_of: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys(map(text_of, (ends["lower"], ends["upper"]))))


def sizes_text(sizes: Ends) -> str:
    return _range_text(sizes, size_text)


def durations_text(seconds: Ends) -> str:
    return _range_text(seconds, duration_text)


def forecast_rows(forecast: Forecast) -> list[tuple[str, str]]:
    """For a summary or the log."""
    seconds, disk, gaps = forecast["seconds"], forecast["disk_bytes"], forecast["gap_at_limit"]
    rows = [("forecast", f"none can be made: {forecast['basis']}")]
    if seconds and disk:
        cost = f"{durations_text(seconds)} of running, with {sizes_text(disk)} of disk"
        rows = [("forecast", f"{forecast['goal']} in {cost}, {forecast['basis']}")]
    if gaps:
        reached = _range_text(gaps, lambda gap: goal_text(float(f"{gap:.2g}")))
        rows.append(("", f"within {forecast['limit']}, a gap of {reached}"))
    return rows + [("advice", sentence) for sentence in forecast["advice"]]
