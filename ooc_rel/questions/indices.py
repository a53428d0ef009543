"""The indices of IEEE 1366, which weigh each node by its customers: in all, and by district."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypedDict

from ooc_rel.model.bounds import Ends, Interval, rounding_allowance, widened
from ooc_rel.model.digits import interval_text
from ooc_rel.model.outages import OutageFields
from ooc_rel.model.problem import Node
from ooc_rel.model.quantities import YEAR_HOURS, ratio
from ooc_rel.model.result import SummaryRow
from ooc_rel.model.tables import Fields, ResultTable

PER_DISTRICT = ResultTable("per_district", "district,customers,demand,saifi", has_free_text=True)
_ROUNDINGS_OF_MEAN = 4


class LoadPoint(NamedTuple):
    """A node with all its outages, and with those that are sustained, whose share of time is `proven`."""

    node: Node
    outages: OutageFields
    sustained: OutageFields
    proven: Interval


class Indices(TypedDict):
    """Where there are no customers, those that are weighted by them are None."""

    customers: float
    demand: float
    saifi: float | None
    saidi: float | None
    caidi: float | None
    asai: float | None
    ens: float
    maifi: float | None
    saidi_bounds: Ends
    estimate: bool


def _indices(points: Sequence[LoadPoint]) -> Indices:
    customers = math.fsum(own.node.customers for own in points)

    def mean(values: list[float]) -> float | None:
        pairs = zip(points, values, strict=True)
        return ratio(math.fsum(own.node.customers * value for own, value in pairs), customers)

    saifi = mean([own.sustained["outages_per_year"] for own in points])
    saidi = mean([own.sustained["downtime_hours_per_year"] for own in points])
    lower, upper = mean([own.proven.lower for own in points]), mean([own.proven.upper for own in points])
    proven = widened(lower or 0.0, upper or 0.0, rounding_allowance(_ROUNDINGS_OF_MEAN))
    counted = (own for own in points if own.node.customers or own.node.demand)
    return Indices(
        customers=customers,
        demand=math.fsum(own.node.demand for own in points),
        saifi=saifi,
        saidi=saidi,
        caidi=ratio(saidi or 0.0, saifi or 0.0),
        asai=None if saidi is None else 1 - saidi / YEAR_HOURS,
        ens=math.fsum(own.node.demand * own.outages["downtime_hours_per_year"] for own in points),
        maifi=mean([momentary_per_year(own) for own in points]),
        saidi_bounds=proven.times(YEAR_HOURS).ends(),
        estimate=any(own.outages["estimate"] or own.sustained["estimate"] for own in counted),
    )


def momentary_per_year(point: LoadPoint) -> float:
    return max(point.outages["outages_per_year"] - point.sustained["outages_per_year"], 0.0)


def index_fields(points: Sequence[LoadPoint], momentary_minutes: float) -> Fields:
    """The districts come worst first. Nodes that are in none have a row if they have customers or demand."""
    fields: dict[str, object] = {"indices": {**_indices(points), "momentary_minutes": momentary_minutes}}
    districts = defaultdict[str | None, list[LoadPoint]](list)
    for own in (own for own in points if own.node.customers or own.node.demand):
        districts[own.node.district].append(own)
    if any(districts):
        found = {name: _indices(districts[name]) for name in sorted(districts, key=lambda name: name or "")}
        worst_first = sorted(found, key=lambda name: -(found[name]["saidi"] or 0.0))
        fields[PER_DISTRICT.name] = [{"district": name, **found[name]} for name in worst_first]
    return fields


def summary(fields: Fields) -> list[SummaryRow]:
    if not (found := fields.get("indices")):
        return []
    texts = [f"SAIFI {found['saifi']:.4g} a year", f"SAIDI {found['saidi']:.4g} h a year"]
    texts += [f"CAIDI {found['caidi']:.4g} h"] if found["caidi"] else []
    texts += [f"MAIFI {found['maifi']:.4g} a year"] if found["maifi"] else []
    caveat = " (an ESTIMATE)" * found["estimate"]
    proven = f"SAIDI is proven to be in {interval_text(Interval(**found['saidi_bounds']), 4)} h a year"
    return [
        ("indices", f"{', '.join(texts)}, over {found['customers']:,.10g} customers{caveat}"),
        *[("", proven)] * found["estimate"],
        ("not supplied", f"{found['ens']:.4g} a year, in units of demand times hours{caveat}"),
    ]
