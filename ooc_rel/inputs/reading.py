"""Takes the nodes and links that a reader finds, as titled text, and puts their meaning into a builder."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from ooc_rel.errors import InputError, quoted
from ooc_rel.inputs.builder import NetworkBuilder
from ooc_rel.inputs.measures import Measures, Stated
from ooc_rel.inputs.roles import Column, Roles
from ooc_rel.inputs.schema import NetworkSection
from ooc_rel.inputs.text import tidy
from ooc_rel.model.probability import Probability
from ooc_rel.model.problem import Link

Columns = Mapping[str, Column]
Attributes = Sequence[tuple[str, str]]

# What people and programs write for "none". As a component's name it would tie unrelated links together.
_BLANKS = {"", "-", "--", "\u2013", "\u2014", "n/a", "na", "nan", "none", "null"}
_NOT_MEASURES = {"source", "target", "component", "node", "label", "x", "y"}
_MOST_REMEMBERED = 10_000


def _cell(columns: Columns, cells: Sequence[str], role: str) -> str:
    column = columns.get(role)
    return cells[column.position] if column and column.position < len(cells) else ""


class _Kind:
    """What is the same for links and for nodes. `origins` counts what gave the probabilities."""

    def __init__(self, section: NetworkSection, kind: str) -> None:
        self.roles = Roles(kind == "edge", section.columns if kind == "edge" else section.node_columns)
        self.measures = Measures(kind, section.defaults(kind), section.time_unit, section.decimal_marks)
        self.origins = Counter[str]()
        self._columns: dict[tuple[str, ...], Columns] = {}

    def probability(self, place: str, columns: Columns, cells: Sequence[str]) -> Probability | None:
        values = {
            role: Stated(cells[position], unit, repr(title[:80]))
            for role, (position, title, unit) in columns.items()
            if role not in _NOT_MEASURES and position < len(cells) and cells[position].lower() not in _BLANKS
        }
        try:
            found = self.measures.own(values) if values else None
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        if found is None:
            return None
        self.origins[found[1]] += 1
        return found[0]

    def finish(self, place: str, without_value: int) -> Probability | None:
        """The default, if so many parts need one."""
        self.roles.check_all_found(place)
        try:
            found = self.measures.default() if without_value else None
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        if found is None:
            return None
        self.origins[f"the default ({found[1]})"] = without_value
        return found[0]

    def tabled(self, place: str, attributes: Attributes) -> tuple[Columns, list[str]]:
        titles = tuple(title for title, _ in attributes)
        columns = self._columns.get(titles) or self.roles.columns(place, titles)
        if len(self._columns) < _MOST_REMEMBERED:
            self._columns[titles] = columns
        return columns, [tidy(value) for _, value in attributes]


class Reading:
    """Readers set `directed` and `terminals` if the file states them."""

    def __init__(self, section: NetworkSection) -> None:
        self.section, self.builder = section, NetworkBuilder()
        self.links, self.nodes = _Kind(section, "edge"), _Kind(section, "node")
        self.directed = False
        self.terminals: list[str] = []
        self._declared: set[str] = set()
        self._undeclared: dict[str, str] = {}  # with the place of first use
        self._two_way: list[Link] = []
        self._has_one_way = False
        self._overridden: dict[int, Probability] = {}

    def expect_decimal_commas(self) -> None:
        for kind in (self.links, self.nodes):
            kind.measures.likely_marks = ",."

    def _add_link(self, place: str, source: str, target: str, columns: Columns, cells: Sequence[str]) -> None:
        component = _cell(columns, cells, "component")
        probability = self.links.probability(place, columns, cells)
        self.builder.add_link(
            place, source, target, probability, None if component.lower() in _BLANKS else component
        )

    def link_row(self, place: str, columns: Columns, cells: Sequence[str]) -> None:
        self._add_link(
            place, _cell(columns, cells, "source"), _cell(columns, cells, "target"), columns, cells
        )

    def link(
        self, place: str, source: str, target: str, attributes: Attributes, directed: bool | None = None
    ) -> None:
        """`directed` is for formats in which a single link may differ from the rest."""
        source, target = tidy(source), tidy(target)
        own = [pair for pair in attributes if self.links.roles.role_of(pair[0]) not in ("source", "target")]
        self._add_link(place, source, target, *self.links.tabled(place, own))
        self._has_one_way |= bool(directed)
        if directed is False:
            self._two_way.append(self.builder.links[-1])
        for name in {source, target} - self._declared:
            self._undeclared.setdefault(name, place)

    def override_node(
        self, place: str, name: str, columns: Columns, cells: Sequence[str], may_be_empty: bool = False
    ) -> None:
        """What the config or a node table says of a node replaces what the network's file said."""
        node = self.builder.find_node(place, name)
        probability = self.nodes.probability(place, columns, cells)
        if probability is None and not may_be_empty:
            raise InputError(f"{place}: the node has no value. Give its reliability, such as 0.999.")
        if probability and self._overridden.setdefault(node, probability) != probability:
            raise InputError(f"{place}: node {quoted(name)} already has another probability. Keep one.")
        self._describe_node(node, probability, columns, cells)

    def _describe_node(
        self, node: int, probability: Probability | None, columns: Columns, cells: Sequence[str]
    ) -> None:
        if probability:
            self.builder.node_probabilities[node] = probability
        try:
            x, y = (float(_cell(columns, cells, role).replace(",", ".")) for role in "xy")
        except ValueError:
            return  # coordinates only serve the drawing
        if math.isfinite(x + y):
            self.builder.positions[node] = x, y

    def node(self, place: str, name: str, attributes: Attributes) -> None:
        name = tidy(name)
        if not name or name in self._declared:
            fault = f"the id {quoted(name)} is used twice" if name else "a node has no id"
            raise InputError(f"{place}: {fault}. Give each node an id of its own.")
        self._declared.add(name)
        own = [pair for pair in attributes if self.nodes.roles.role_of(pair[0]) != "node"]
        columns, cells = self.nodes.tabled(place, own)
        self._describe_node(
            self.builder.add_node(place, name), self.nodes.probability(place, columns, cells), columns, cells
        )
        if label := _cell(columns, cells, "label"):
            self.builder.set_label(name, label)

    def finish_links(self) -> bool:
        """Returns whether the network is directed."""
        for name, place in self._undeclared.items() if self._declared else ():
            if name not in self._declared:
                raise InputError(
                    f"{place}: the link names {quoted(name)}, which is no node's id. Add that node."
                )
        states_direction = self.directed or self._has_one_way
        directed = states_direction if self.section.directed is None else self.section.directed
        if directed and states_direction:
            self.builder.links += [
                Link(target, source, component) for source, target, component in self._two_way
            ]
        return directed
