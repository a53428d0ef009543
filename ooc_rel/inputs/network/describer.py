"""Gets a probability and a repair time from the attributes of a link, a node or a risk group."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from numbers import Number
from typing import Any

from ooc_rel.errors import InputError
from ooc_rel.inputs import literals
from ooc_rel.inputs.measures import Measures, ProbabilityRule, Stated
from ooc_rel.inputs.network.draft import place_of
from ooc_rel.inputs.network.layouts import BLANKS, Row, RowLayout
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.inputs.roles import Column, Columns, Roles
from ooc_rel.inputs.schema import NetworkKeys
from ooc_rel.inputs.text import tidy
from ooc_rel.inputs.titles import GROUPS, LEADING_ROLES, LINKS, NODES, REPAIR_ROLES, Subject
from ooc_rel.model.probability import Probability
from ooc_rel.model.quoting import listed

Attributes = Iterable[tuple[Any, Any]]  # pairs of a title and a value, which need not be text

# A networkx graph may carry any attributes, so only these titles are sure to mean their roles.
_SURE_IN_A_GRAPH = ("reliability", "failure", "component")
_OF_SHORT_LINKS = re.compile(r"(?i)pipe|diam|rough|material|lanes|highway|street")
_MOST_REMEMBERED = 10_000  # entries in a cache: more save parsing, and hold more memory


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, list | set) or getattr(value, "ndim", None):  # a tuple may well be one name
        assert isinstance(value, Iterable)
        return literals.printed([cell_text(item) for item in value])
    return "" if value is None else str(value)


class Describer:
    """Parses the rows of one kind of table. `rules` counts the probabilities by how they were found."""

    def __init__(self, keys: NetworkKeys, subject: Subject, remarks: Remarks, is_graph_object: bool) -> None:
        defaults = keys.defaults(subject) if subject in (LINKS, NODES, GROUPS) else {}
        chosen, units = (getattr(keys, subject.key_prefix + key, {}) for key in ("columns", "units"))
        sure_titles = _SURE_IN_A_GRAPH if is_graph_object else None
        self.subject, self._remarks, self._is_graph_object = subject, remarks, is_graph_object
        self.roles = Roles(subject, chosen, units, keys.groups is not None, sure_titles, keys.ignore_columns)
        self.measures = Measures(subject, defaults, keys.time_unit, keys.decimal_marks)
        self.rules = Counter[ProbabilityRule]()
        self._default_rule: ProbabilityRule | None = None
        self.defaulted = 0
        self._layouts: dict[tuple[object, ...], RowLayout] = {}
        self._repairs: dict[object, float] = {}

    @property
    def has_default(self) -> bool:
        return not self.measures.defaults.keys().isdisjoint(LEADING_ROLES)

    @property
    def origins(self) -> Counter[tuple[str, ...]]:
        """How many probabilities came from each set of columns and config keys, but for the default."""
        found = Counter[tuple[str, ...]]()
        for rule, count in self.rules.items():
            found[rule.origins] += count
        return found

    @property
    def default_origins(self) -> tuple[str, ...]:
        return self._default_rule.origins if self._default_rule else ()

    def operands(self) -> Iterator[tuple[str, Stated, int]]:
        """Each column or config key that gave probabilities: its role, itself, and how many by one rule."""
        default = [(self._default_rule, self.defaulted)] if self._default_rule else []
        for rule, count in (*self.rules.items(), *default):
            yield from ((role, stated, count) for role, stated in rule.operands.items())

    def untitled(self, has_reliability: bool = False) -> RowLayout:
        """The layout of a row of two nodes, and perhaps a reliability."""
        if (key := (self.roles.file, has_reliability)) not in self._layouts:
            titles = {"source": "first value", "target": "second value", "reliability": "third value"}
            columns = [(role, Column(at, titles[role], self.roles.file)) for at, role in enumerate(titles)]
            self._layouts[key] = RowLayout(dict(columns[: 2 + has_reliability]), self.roles)
        return self._layouts[key]

    def new_layout(self, columns: Columns, titles: Sequence[str]) -> RowLayout:
        self.roles.file.has_short_links |= any(map(_OF_SHORT_LINKS.search, titles))
        return RowLayout(columns, self.roles, titles)

    def layout(self, place: str, titles: tuple[str, ...], without: tuple[str, ...] = ()) -> RowLayout:
        """The layout of attributes with these titles, leaving out those whose role is in `without`."""
        if (layout := self._layouts.get(key := (self.roles.file, without, titles))) is None:
            kept = ["" if self.roles.role_of(title) in without else title for title in titles]
            layout = self.new_layout(self.roles.columns(place, kept), kept)
            if len(self._layouts) < _MOST_REMEMBERED:
                self._layouts[key] = layout
        return layout

    def tabled(
        self, place: str, attributes: Attributes, without: tuple[str, ...] = ()
    ) -> tuple[RowLayout, list[str]]:
        """Lay attributes out as a table's row."""
        pairs = list(attributes)
        layout = self.layout(place, tuple(str(title) for title, _ in pairs), without)
        for position in layout.own.values() if self._is_graph_object else ():
            if not isinstance(pairs[position][1], str | Number):  # it could be any object, of any size
                pairs[position] = "", None
        cells = [""] * layout.width
        for position in layout.positions:
            cells[position] = tidy(cell_text(pairs[position][1]))
        return layout, cells

    def single_values(self, place: str, entry: Mapping[str, object]) -> Attributes:
        """The entries of a mapping in the config. Only risk groups may be given as a list."""
        for title, value in entry.items():
            if isinstance(value, dict if self.roles.role_of(title) == "component" else dict | list):
                raise InputError(f"{place}: a value here is a list or a mapping. Write single values.")
        return entry.items()

    def _derive(self, layout: RowLayout, roles: tuple[str, ...], cells: Sequence[str]) -> Probability | None:
        """A row's probability, using only the columns of these `roles`."""
        if roles in layout.rules:
            if (rule := layout.rules[roles]) is None:
                return None
            with suppress(ValueError):  # a unit in the cell may call for another rule
                return self._counted(rule, cells)
        values = {role: layout.measured[role].stated for role in roles}
        rule = layout.rules[roles] = self.measures.own_rule(values, cells)
        if len(roles) == len(layout.measured):
            layout.usual_rule = rule
        return self._counted(rule, cells) if rule else None

    def _counted(self, rule: ProbabilityRule, cells: Sequence[str]) -> Probability:
        has_one_kind = "mission_time" not in self.measures.defaults
        probability = rule.probability(cells) if has_one_kind else self.measures.apply(rule, [(0, cells)])[0]
        self.rules[rule] += 1
        return probability

    def probability(
        self, layout: RowLayout, cells: Sequence[str], where: str, row: int = 0
    ) -> Probability | None:
        """A row's probability, or None if it has no values that affect it."""
        if not layout.measured:
            return None
        if layout.usual_rule:
            try:
                return self._counted(layout.usual_rule, cells)
            except ValueError:  # `suppress` would take as long as the rest
                pass
        measured = layout.measured.items()
        roles = tuple(role for role, own in measured if cells[own.position].lower() not in BLANKS)
        try:
            return self._derive(layout, roles, cells)
        except ValueError as error:
            message = f"{place_of(where, row)}: {error}"
        # A title that is only likely may mean something else, so skip its column if the part can do without.
        sure = tuple(role for role in roles if layout.measured[role].is_sure)
        if titles := [layout.measured[role].title for role in roles if role not in sure]:
            with suppress(ValueError):
                found = self._derive(layout, sure, cells)
                if found or self.has_default or self.subject is NODES:
                    text = f"{message} Here and wherever else that is so, {listed(titles, 5)} went unused."
                    self._remarks.warn(text, topic=tuple(titles))
                    return found
        raise InputError(message)

    def probabilities(
        self, layout: RowLayout, where: str, rows: Sequence[Row]
    ) -> Sequence[Probability | None]:
        """The probabilities of many rows. It is fastest if they all follow one rule, as most do."""
        if not layout.measured:
            return [None] * len(rows)
        if rule := layout.usual_rule:
            with suppress(ValueError):
                found = self.measures.apply(rule, rows)
                self.rules[rule] += len(rows)
                return found
        return [self.probability(layout, cells, where, row) for row, cells in rows]

    def _hours(self, role: str, stated: Stated, cells: Sequence[str]) -> float:
        with suppress(ValueError, ArithmeticError):
            amount = self.measures.amount(role, stated, cells)
            return float((amount if role == "mttr" else 1 / amount) / 3600)
        return 0.0

    def repair_hours(self, layout: RowLayout | None = None, cells: Sequence[str] = ()) -> float | None:
        """A row's repair time, or with no layout the default. An unclear one is 0, as few jobs need it."""
        if layout is None:
            stated = self.measures.defaults.get("mttr")
            return stated and self._hours("mttr", stated, ())
        for role in REPAIR_ROLES:
            if text := layout.cell(role, cells):
                column = layout.columns[role]
                if (key := (role, column.file, column.units, text)) not in self._repairs:
                    self._repairs = self._repairs if len(self._repairs) < _MOST_REMEMBERED else {}
                    self._repairs[key] = self._hours(role, column.stated, cells)
                return self._repairs[key]
        return None

    def kilometres(self, layout: RowLayout, cells: Sequence[str]) -> float | None:
        return self.measures.kilometres(layout.length, cells) if layout.length else None

    def default(self, place: str, count: int) -> Probability | None:
        """The config's probability for the `count` parts that have no value of their own."""
        self.defaulted = count
        try:
            rule = self._default_rule = self.measures.default_rule() if count else None
            return self.measures.apply(rule, [(0, ())])[0] if rule else None
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
