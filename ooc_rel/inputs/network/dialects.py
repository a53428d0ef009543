"""Reads the columns by which water models, street maps and routing tables state service and direction.

Such columns keep their titles in whatever format a table is saved, so they are known by those.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from ooc_rel.inputs.network import keywords
from ooc_rel.inputs.network.account import Account
from ooc_rel.inputs.network.directions import DirectionResolver
from ooc_rel.inputs.network.draft import Direction, Draft
from ooc_rel.inputs.network.layouts import Row, RowLayout
from ooc_rel.inputs.network.service import ServiceStatus
from ooc_rel.inputs.network.supply_data import SupplyData
from ooc_rel.inputs.numbers import plain_numbers
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.inputs.schema import NetworkKeys

_RowReader = Callable[[int, Sequence[str]], Direction | None]  # takes a link's index and its cells

# A second title is the first as a Shapefile cuts it.
_INITIAL_STATUS, _CHECK_VALVE = ("initialstatus", "initialst"), ("checkvalve", "checkvalv")
_REVERSE_COST = ("reversecost", "reverseco", "rcost", "revcost")
_ONE_WAY_KINDS, _ONE_WAY_VALVES = ("pump", "compressor"), ("prv", "psv")
_ONE_WAY_STREETS = ("roundabout", "circular", "motorway")
_BARRED_COST = 1e6  # as osm2po writes it; pgRouting's own mark is a negative cost
_WAYS = {(True, True): Direction.BOTH, (True, False): Direction.FORWARD, (False, True): Direction.BACKWARD}


def is_by_wntr(layout: RowLayout) -> bool:
    """Its tables have lengths in metres, and coordinates that need not be a map's."""
    keys = _INITIAL_STATUS, (*_CHECK_VALVE, "pumptype", "valvetype")
    return all(layout.own_position(*own) is not None for own in keys)


def _lowered(layout: RowLayout, cells: Sequence[str], *keys: str) -> str:
    return "" if (position := layout.own_position(*keys)) is None else cells[position].lower()


class LinkDialects:
    def __init__(
        self,
        keys: NetworkKeys,
        draft: Draft,
        service: ServiceStatus,
        directions: DirectionResolver,
        account: Account,
    ) -> None:
        self._keys, self._draft, self._account = keys, draft, account
        self._service, self._directions = service, directions
        self._readers: dict[RowLayout, list[_RowReader]] = {}
        self._water_file: str | None = None
        self._closed = self._one_way = 0

    def _take_water(self, layout: RowLayout, index: int, cells: Sequence[str]) -> Direction:
        """A PRV or PSV that is fixed open carries both ways."""
        keys, status = self._keys, _lowered(layout, cells, *_INITIAL_STATUS)
        is_closed = status in ("closed", "0")
        is_one_way = (
            _lowered(layout, cells, "kind", "linktype") in _ONE_WAY_KINDS
            or bool(_lowered(layout, cells, "pumptype"))
            or bool(keywords.truth(_lowered(layout, cells, *_CHECK_VALVE)))
            or (_lowered(layout, cells, "valvetype") in _ONE_WAY_VALVES and status not in ("open", "1"))
        )
        self._closed, self._one_way = self._closed + is_closed, self._one_way + is_one_way
        if is_closed and keys.honour_status:
            self._service.leave_out(index, "initial_status", "Closed")
        return Direction.FORWARD if is_one_way and keys.honours_directions else Direction.BOTH

    def _take_street(
        self, layout: RowLayout, position: int, index: int, cells: Sequence[str]
    ) -> Direction | None:
        """OpenStreetMap's tags. A roundabout or a motorway is one-way unless it says otherwise."""
        kind = cells[position]
        if keywords.truth(kind) is None and keywords.is_in_service(kind) is False:
            self._service.take_status(index, layout.titles[position], kind)
        is_one_way = any(
            own in _ONE_WAY_STREETS for own in (kind.lower(), _lowered(layout, cells, "junction"))
        )
        return Direction.FORWARD if is_one_way and "directed" not in self._keys.columns else None

    def _take_costs(self, positions: Sequence[int], index: int, cells: Sequence[str]) -> Direction | None:
        if not (costs := plain_numbers(cells[position] for position in positions)):
            return None
        forth, back = (cost >= 0 and cost != _BARRED_COST for cost in costs)
        if not (forth or back):
            self._service.leave_out(index, "cost", "barred both ways")
        return _WAYS.get((forth, back))

    def _explain(self, layout: RowLayout, role: str, *keys: str) -> None:
        for key in keys:
            if (position := layout.own_position(key)) is not None:
                self._account.explain(layout, position, role)

    def _readers_for(self, layout: RowLayout) -> Iterator[_RowReader]:
        if layout.own_position(*_INITIAL_STATUS) is not None:
            self._water_file = self._water_file or layout.file.name
            self._explain(layout, "status", *_INITIAL_STATUS)
            self._explain(layout, "directed", *_CHECK_VALVE, "valvetype", "pumptype")
            yield partial(self._take_water, layout)
        if (position := layout.own_position("highway", "railway")) is not None:
            self._account.explain(layout, position, "status")
            self._explain(layout, "directed", "junction")
            yield partial(self._take_street, layout, position)
        forth, back = layout.own_position("cost"), layout.own_position(*_REVERSE_COST)
        if forth is not None and back is not None and "directed" not in self._keys.columns:
            self._explain(layout, "directed", "cost", *_REVERSE_COST)
            yield partial(self._take_costs, (forth, back))

    def take(self, first: int, layout: RowLayout, rows: Sequence[Row], in_directed_file: bool | None) -> None:
        """Read the rows of the links from `first` on. A stated direction beats an implied one."""
        if layout not in self._readers:
            self._readers[layout] = list(self._readers_for(layout))
        for read in self._readers[layout]:
            for index, (_, cells) in enumerate(rows, start=first):
                if (way := read(index, cells)) and not layout.cell("directed", cells):
                    self._directions.imply(self._draft.links[index], way, in_directed_file)

    def finish(self, remarks: Remarks) -> None:
        """Say what a water model's states were taken to mean."""
        if self._water_file is None:
            return
        keys, kinds = self._keys, "pumps, check valves, PRVs and PSVs"
        counts = f"links closed at the start: {self._closed:,}; one-way ({kinds}): {self._one_way:,}."
        if keys.honour_status is None and (self._closed or (self._one_way and keys.directed is None)):
            remarks.warn(
                f"{self._water_file}: {counts} "
                f"{'Closed ones count as open' if keys.directed else 'All count as open and two-way'}. Set "
                "network.honour_status to true to take them as the file has them, or to false to confirm."
            )
        else:
            remarks.note(f"{self._water_file}: {counts}")


def take_water_node(
    draft: Draft, supply: SupplyData, node: int, layout: RowLayout, cells: Sequence[str]
) -> None:
    """Take note of tanks, reservoirs and inflows. WNTR's layers show a node's kind by its columns."""
    kind, details = _lowered(layout, cells, "kind", "nodetype"), draft.details[node]
    is_tank = kind == "tank" or bool(_lowered(layout, cells, "initlevel"))
    if details.demand < 0 and layout.own_position("demandpattern", "demandpat") is not None:
        supply.inflows.add(node)
    if is_tank:
        supply.tanks.add(node)
    if node not in supply.marked and not layout.file.is_joined:
        is_reservoir = kind == "reservoir" or bool(_lowered(layout, cells, "basehead"))
        details.is_source |= is_tank or is_reservoir
