"""Traffic between named pairs of nodes, and whether each service meets its objective."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from ooc_rel.model.bounds import EXACT_GAP, Interval, is_within_gap
from ooc_rel.model.probability import Probability

Pair = tuple[int, int]  # as positions among a problem's terminals
ServiceVerdict = Literal["met", "missed", "open"]
CAUSES_A_ROW = 3
LEAST_CAUSE_SHARE = 1e-6  # for a part to be named as a cause: in a meshed network every part has some


class Objective(NamedTuple):
    """The `most` unreliability that a row may have. With None, only an exact answer will do."""

    row: int
    most: float | None = None

    def verdict(self, bounds: Interval) -> ServiceVerdict:
        if self.most is None or bounds.lower <= self.most < bounds.upper:
            return "open"
        return "met" if bounds.upper <= self.most else "missed"

    def needs_work(self, bounds: Interval) -> bool:
        """False too if an exact answer has the objective within its rounding, which no work can decide."""
        return not is_within_gap(bounds, EXACT_GAP) and self.verdict(bounds) == "open"


class Service(NamedTuple):
    """A row of the table of traffic. Its ends are as they were typed, and an `objective` is an availability.

    An undirected `pair` has the earlier terminal first.
    """

    name: str
    source: str
    target: str
    pair: Pair
    traffic: float = 1.0
    objective: Probability | None = None

    def verdict(self, unreliability: Interval) -> ServiceVerdict | None:
        return self.objective and Objective(0, self.objective.fails).verdict(unreliability)


class RowCauses(NamedTuple):
    """The names of a row's main causes, each with the share that goes if it never fails."""

    shares: Sequence[tuple[str, float]]
    is_estimate: bool


def traffic_by_pair(services: Iterable[Service]) -> dict[Pair, float]:
    """The pairs that have a row, in the order of the rows."""
    found = defaultdict[Pair, list[float]](list)
    for service in services:
        found[service.pair].append(service.traffic)
    return {pair: math.fsum(found[pair]) for pair in sorted(found)}


def rows_of_services(services: Sequence[Service]) -> list[int]:
    rows = {pair: row for row, pair in enumerate(traffic_by_pair(services))}
    return [rows[service.pair] for service in services]


def objectives_of(services: Sequence[Service]) -> list[Objective]:
    pairs = zip(rows_of_services(services), services, strict=True)
    return sorted({Objective(row, own.objective.fails) for row, own in pairs if own.objective})
