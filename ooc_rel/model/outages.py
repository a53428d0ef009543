"""Outage frequency and duration in the steady state."""

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

from ooc_rel.model.bounds import Interval
from ooc_rel.model.problem import Network
from ooc_rel.model.quantities import YEAR_HOURS, counted, ratio
from ooc_rel.model.quoting import quoted

MOMENTARY_MINUTES = 5.0  # the longest momentary interruption, by IEEE 1366


class OutageFields(TypedDict):
    """The outage figures in a result. With no outages there is no mean length."""

    outages_per_year: float
    mean_outage_hours: float | None
    downtime_hours_per_year: float
    estimate: bool


class Outages(NamedTuple):
    """The share of time that something is cut off, and how many outages a year it has."""

    unreliability: float
    per_year: float
    is_estimate: bool

    def fields(self, proven: Interval) -> OutageFields:
        """The figures, moved within the `proven` unreliability. An estimate keeps its mean length."""
        within, per_year = proven.nearest(self.unreliability), self.per_year
        if self.is_estimate and within != self.unreliability:
            per_year = (ratio(per_year, self.unreliability) or 0.0) * within
        return OutageFields(
            outages_per_year=per_year,
            mean_outage_hours=ratio(within * YEAR_HOURS, per_year),
            downtime_hours_per_year=within * YEAR_HOURS,
            estimate=self.is_estimate,
        )


class SustainedOutages(NamedTuple):
    """Each node's outages that last beyond the momentary ones, with `proven` bounds on their share of time.

    The lists are empty if no outage is momentary.
    """

    momentary_minutes: float = MOMENTARY_MINUTES
    outages: Sequence[Outages] = ()
    proven: Sequence[Interval] = ()


def lacking_repairs(subject: str, network: Network) -> str | None:
    """Why the `subject` cannot be had, if a part that can fail has no repair time."""
    pairs = zip(network.probabilities(), network.repair_hours(), strict=True)
    if not (lacking := [part for part, (own, hours) in enumerate(pairs) if all(own) and not hours]):
        return None
    others = f", nor of {counted(len(lacking) - 1, 'other part')}" * (len(lacking) > 1)
    key = "node_mttr" if lacking[0] < len(network.nodes) else "edge_mttr"
    is_group = key == "edge_mttr" and network.components[lacking[0] - len(network.nodes)].is_hazard
    advice = f"Give an mttr column, or set network.{key}"
    advice = "Give the group an mttr in network.groups" if is_group else advice
    return (
        f"{subject} needs the repair time of every part that can fail, and none is known of "
        f"{quoted(network.part_names()[lacking[0]])}{others}. {advice}, with its unit, as in `24 h`. "
        "Links that fail together must agree on it, and a mission time allows for no repairs."
    )
