"""Reads what nodes supply and demand. Only some questions need that, so errors and warnings wait for them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.network import keywords
from ooc_rel.inputs.network.describer import Describer
from ooc_rel.inputs.network.draft import Draft
from ooc_rel.inputs.network.layouts import RowLayout
from ooc_rel.inputs.numbers import split_number
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import listed, quoted

_SHOWN = 5
_AMOUNTS = ("demand", "customers")


class SupplyData:
    """Takes each node's demand, customers, district, storage time and mark as a source.

    Readers of water models add to `tanks`, and to `inflows` the junctions with a negative demand.
    """

    def __init__(self, draft: Draft, describer: Describer, remarks: Remarks) -> None:
        self._draft, self._describer, self._remarks = draft, describer, remarks
        self.tanks, self.inflows = set[int](), set[int]()
        self.marked: set[int] = set()  # the nodes that are said to be a source, or said not to be
        self.lacks_demand = False  # whether the question needs demands, and none was given
        self._storage: dict[int, tuple[float, str]] = {}  # each node's hours, and their place
        self._errors: dict[str, str] = {}  # of each role, the first
        self._doubts: dict[str, list[str]] = defaultdict(list)
        # Each unit of demand, with the first place that uses it: those in cells, and those in titles.
        self._cell_units, self._title_units = dict[str, str](), dict[str, str]()
        self._given: set[tuple[str, int]] | None = None

    def begin_adding(self, kept: Iterable[int]) -> None:
        """From here on, a node's first row replaces what it had, unless that is `kept`. Further rows add."""
        self._given = {(role, node) for node in kept for role in (*_AMOUNTS, "is_source")}

    def _is_further(self, role: str, node: int) -> bool:
        if self._given is None:
            return False
        is_further = (role, node) in self._given
        self._given.add((role, node))
        return is_further

    def _amount(self, place: str, role: str, layout: RowLayout, text: str) -> float:
        column = layout.columns[role]
        try:
            number, unit = split_number(text, self._describer.measures.decimal_marks(column.file))
        except ValueError as error:
            advice = str(error) if "network.decimal" in str(error) else "Write a number."
            self._errors.setdefault(
                role, f"{place}: {quoted(text)} will not do as the node's {role}. {advice}"
            )
            return 0.0
        if role == "customers" and (unit or not 0 <= number < 1e15):
            self._errors.setdefault(role, f"{place}: {quoted(text)} is no number of customers. Correct it.")
            return 0.0
        if role == "demand" and number:
            self._cell_units.setdefault(unit, place)
            if column.units and not unit:
                self._title_units.setdefault(column.units[-1].lower(), place)
        return float(number)

    def _take_storage(self, place: str, node: int, layout: RowLayout, cells: Sequence[str]) -> None:
        try:
            hours = self._describer.measures.hours(
                "storage_time", layout.columns["storage_time"].stated, cells
            )
            if self._is_further("storage_time", node) and hours != self._storage[node][0]:
                raise ValueError("an earlier row gives this node another storage time. Keep one.")
            self._storage[node] = hours, place
        except ValueError as error:
            self._errors.setdefault("storage_time", f"{place}: {error}")

    def take(self, place: str, node: int, layout: RowLayout, cells: Sequence[str]) -> None:
        details = self._draft.details[node]
        for role in _AMOUNTS:
            if text := layout.cell(role, cells):
                earlier = getattr(details, role) if self._is_further(role, node) else 0.0
                setattr(details, role, earlier + self._amount(place, role, layout, text))
        if text := layout.cell("is_source", cells):
            if (truth := keywords.truth(text)) is None:
                flaw = f"{place}: {quoted(text)} will not do as the node's is_source. Write yes or no."
                self._errors.setdefault("is_source", flaw)
            self.inflows.discard(node)
            self.marked.add(node)
            details.is_source = (self._is_further("is_source", node) and details.is_source) or bool(truth)
        if layout.cell("storage_time", cells):
            self._take_storage(place, node, layout, cells)
        if district := layout.cell("district", cells)[: limits.LONGEST_NAME]:
            if self._is_further("district", node) and district != details.district:
                self._remarks.warn(
                    f"{place}: an earlier row puts this node in the district {quoted(details.district)}. "
                    "The last row counts; keep to one district a node.",
                    topic="district",
                )
            details.district = district

    def doubt(self, role: str, text: str) -> None:
        """Give this warning if the question turns out to need the `demand`, or `is_source`."""
        self._doubts[role].append(text)

    def _check(self, role: str) -> None:
        if role in self._errors:
            raise InputError(self._errors[role])
        for text in self._doubts[role]:
            self._remarks.warn(text)

    def _names(self, nodes: Collection[int]) -> str:
        return listed((name for name, node in self._draft.nodes.items() if node in nodes), _SHOWN)

    def _settle_inflows(self) -> None:
        """A source meets any demand, while an inflow is fixed. So it is one only if it covers all."""
        details = self._draft.details
        total = sum(max(own.demand, 0.0) for own in details.values())
        ample = {node for node in self.inflows if -details[node].demand >= total * (1 - 1e-9)}
        for node in ample:
            details[node].is_source = True
        advice = "To settle that, list the sources, or give is_source in network.node_data."
        if ample:
            self._remarks.warn(
                f"the negative demand at {self._names(ample)} is an inflow that covers all demand, so it "
                f"counts as a source. {advice}"
            )
        if small := self.inflows - ample:
            self._remarks.warn(
                f"the negative demand at {self._names(small)} is an inflow that covers only part of the "
                f"demand, so it counts as no source. {advice}"
            )

    def marked_sources(self) -> tuple[int, ...]:
        self._check("is_source")
        self._settle_inflows()
        marked = sorted(node for node, own in self._draft.details.items() if own.is_source)
        self._check("storage_time")
        if tanks := self.tanks.intersection(marked) - self._storage.keys():
            names = self._names(tanks)
            self._remarks.warn(
                f"the sources include {counted(len(tanks), 'tank')} ({names}) with no storage time, and "
                "such a source never empties, however long a repair takes. Give each a `storage time` in "
                "network.node_data; or list the sources, to leave tanks out or to confirm them."
            )
        return tuple(marked)

    def storage_hours(self, sources: Collection[int]) -> dict[int, float]:
        """The storage times of those sources that have one. A question with no sources has no use for any."""
        if not sources:
            return {}
        self._check("storage_time")
        found = {node: self._storage[node][0] for node in sources if node in self._storage}
        if len(found) == len(sources):
            raise InputError(
                f"{self._storage[min(found)][1]}: every source has a storage time, so nothing refills them. "
                "Add the source that does, or clear the storage time of one."
            )
        if others := self._storage.keys() - found.keys():
            self._remarks.warn(
                f"{self._storage[min(others)][1]}: only a source has a storage time, so that of "
                f"{self._names(others)} is not used. Make such a node a source, or clear its time."
            )
        return found

    def demands(self) -> dict[int, float]:
        """Where no node has a demand, the customers stand in for it."""
        details = self._draft.details
        self._check("demand")
        for units in (self._cell_units, self._title_units):
            if len(units) > 1:
                raise InputError(
                    f"{list(units.values())[1]}: the demands come in several units, {listed(units, _SHOWN)}. "
                    "Give them all in one."
                )
        if any(own.demand > 0 for own in details.values()):
            return {node: own.demand for node, own in details.items()}
        self._check("customers")
        self.lacks_demand = not any(own.customers for own in details.values())
        if not self.lacks_demand:
            self._remarks.note("No node has a demand, so each counts by its customers.")
        return {node: own.customers for node, own in details.items()}
