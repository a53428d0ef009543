"""The probabilities of a term's causes of failure, and the way back from their importance to the parts'."""

import math
from typing import NamedTuple

import numpy as np

from ooc_rel.graph.elements import weights_of
from ooc_rel.graph.network import probability_columns
from ooc_rel.model.arrays import Array
from ooc_rel.model.problem import Network
from ooc_rel.model.quantities import YEAR_HOURS
from ooc_rel.switching.segment_graph import SegmentGraph
from ooc_rel.switching.terms import Term

_WEIGHT_OF_IMPOSSIBLE = 800.0  # exp(-weight) is 0, and yet it can be subtracted
_ROUNDINGS_A_CAUSE = 24  # of its weight: in the shares, the conditioning, the logarithm and the exponential


class PartArrays(NamedTuple):
    """The network's parts. One that has no repair time, or never works, is down for good when it is down."""

    works: Array
    fails: Array
    repair_hours: Array
    once_isolated: Array
    until_isolated: Array

    @classmethod
    def of(cls, network: Network, graph: SegmentGraph) -> "PartArrays":
        works, fails = np.array(network.probabilities()).T
        hours = np.where(works > 0, [own or math.inf for own in network.repair_hours()], math.inf)
        return cls(works, fails, hours, np.array(graph.once_isolated), np.array(graph.until_isolated))

    def share_of_repair(self, start: Array, end: Array) -> Array:
        """The share of each part's repair that lies between two ages of the fault."""
        hours = self.repair_hours
        with np.errstate(invalid="ignore"):
            share = (np.minimum(end, hours) - start).clip(0) / hours
        return np.where(np.isinf(hours), np.isinf(end) & np.isfinite(start), share)


class TermCauses:
    """Splits each part's faults by age into those too young to count, those not yet isolated, and the rest.

    A repair takes exactly its time, so ages are uniform. The last two kinds exclude each other. They become
    independent causes by making the isolated one conditional on the other's absence, which is exact because
    a zone that is out takes its segments with it.
    """

    def __init__(self, parts: PartArrays, cause_count: int, term: Term) -> None:
        self._parts, self._count = parts, cause_count
        self._first = first = np.where(parts.repair_hours > term.least_repair, term.least_age, math.inf)
        has_zone = parts.until_isolated != parts.once_isolated
        self._isolation = isolation = np.maximum(first, term.zone_hours * has_zone)
        self._young = parts.share_of_repair(first, isolation)
        self._old = parts.share_of_repair(isolation, np.full_like(first, math.inf))
        self._up = parts.works + parts.fails * parts.share_of_repair(np.zeros_like(first), first)
        self._not_young = self._up + parts.fails * self._old
        self._old_fails = parts.fails * self._old / self._not_young
        self._young_weights = weights_of(self._not_young, parts.fails * self._young) * (self._young > 0)
        self._old_weights = weights_of(self._up / self._not_young, self._old_fails).clip(
            0, _WEIGHT_OF_IMPOSSIBLE
        )
        self._weights = self._by_cause(self._young_weights, self._old_weights)
        self.probabilities = probability_columns(
            works=np.exp(-self._weights), fails=-np.expm1(-self._weights)
        )

    def _by_cause(self, of_young: Array, of_old: Array) -> Array:
        parts, count = self._parts, self._count
        return np.bincount(parts.until_isolated, of_young, count) + np.bincount(
            parts.once_isolated, of_old, count
        )

    @property
    def roundings(self) -> int:
        """The most that the probabilities of the causes add to any product of them."""
        hours, losses = self._parts.repair_hours, np.zeros(self._count)
        for causes, share, end in (
            (self._parts.until_isolated, self._young, np.minimum(self._isolation, hours)),
            (self._parts.once_isolated, self._old, hours),
        ):
            own = (share > 0) & (share < 1) & (self._parts.fails > 0)  # a difference of two rounded times
            np.maximum.at(losses, causes[own], 2 * end[own] / (share[own] * hours[own]))
        members = self._by_cause(self._young_weights > 0, self._old_weights > 0)
        errors = (_ROUNDINGS_A_CAUSE + losses + members) * (1 + self._weights.clip(0, _WEIGHT_OF_IMPOSSIBLE))
        return math.ceil(errors[self._weights > 0].sum())

    def repair_hours(self) -> Array:
        """For each cause, the repair time at which it fails as often as its faults come of age. Or else 0."""
        parts = self._parts
        per_year = parts.fails * YEAR_HOURS / parts.repair_hours * (parts.repair_hours > self._first)
        is_young, up = self._young > 0, np.where(per_year > 0, self._up, 1.0)
        # A young fault also raises the conditional probability of an isolated one.
        of_old = per_year * np.where(is_young, self._old_fails, 1.0) / up
        rates = self._by_cause(per_year * is_young / self._not_young, of_old)
        outages = self.probabilities["works"] * rates
        hours_out = self.probabilities["fails"] * YEAR_HOURS
        return np.divide(hours_out, outages, out=np.zeros(self._count), where=outages > 0)

    def birnbaums_of_parts(self, of_causes: Array) -> Array:
        """By how much each part's being down, at any age, raises the term's unreliability.

        This is linear in the Birnbaum importances `of_causes`, with no negative coefficient.
        """
        zone, segment = self._parts.until_isolated, self._parts.once_isolated
        others_in_zone = np.exp(self._young_weights - self._weights[zone])
        others_in_segment = np.exp(self._old_weights - self._weights[segment])
        # A segment's importance is given that its zone works, and the zone's given the part's other cause.
        of_segment = (self._young * self._old_fails + self._old) * others_in_segment / self._not_young
        return self._young * others_in_zone * of_causes[zone] + of_segment * of_causes[segment]
