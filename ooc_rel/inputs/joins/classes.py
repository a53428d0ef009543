"""Tables of failure data by class: each part takes the first row whose conditions it meets."""

import operator
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from ooc_rel.errors import InputError
from ooc_rel.inputs.formats import table
from ooc_rel.inputs.formats.side_table import open_table
from ooc_rel.inputs.joins.matching import CONFIRM_UNMATCHED, SHOWN
from ooc_rel.inputs.network.layouts import BLANKS, USUAL_BLANKS, Record, RowLayout
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.numbers import split_number
from ooc_rel.inputs.text import folded
from ooc_rel.inputs.titles import FAILURE_ROLES, Subject, meaning_of, title_and_unit
from ooc_rel.inputs.units import parse_unit
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import listed, quoted, suggestion

_RANGE = re.compile(r"(.*?)\s*(?:\.{2,3}|\u2026)\s*(.*)")
_COMPARISON = re.compile(r"(<=|>=|<|>|\u2264|\u2265)\s*(.+)")
_OPERATORS = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
_OPERATORS |= {"\u2264": operator.le, "\u2265": operator.ge}
_MOST_REMEMBERED = 100_000  # sets of attributes: more save parsing, and hold more memory

_Attribute = tuple[str, str]  # a text, and the decimal marks of its file
_Limit = tuple[Callable[[Decimal, Decimal], bool], Decimal]


def _number(text: str, marks: str) -> tuple[Decimal, str] | None:
    with suppress(ValueError):
        return split_number(text, marks)
    return None


def _are_one_unit(one: str, other: str) -> bool:
    """Whether two units can be taken for the same. No unit goes with any."""
    inches = ("in", "inch", "inches", '"')
    one, other = ("in" if own.lower() in inches else own.lower() for own in (one, other))
    return not (one and other) or one == other or (parse_unit(one) or one) == parse_unit(other)


class _Condition:
    """A column of conditions. Sets of rows are the bits of an integer, the first row lowest."""

    def __init__(self, layout: RowLayout, title: str, rows: Sequence[Record], marks: str) -> None:
        self.title, self.position = title, layout.own[title]
        self._subject, (self._key, self._unit) = layout.subject, title_and_unit(title)
        self._open, self._by_text, self._by_limits = 0, Counter[str](), list[tuple[int, list[_Limit]]]()
        self.is_met = False  # whether any part has this attribute
        for index, row in enumerate(rows):
            if (text := row.cells[self.position]).lower() in (*BLANKS, "*"):
                self._open |= 1 << index
                continue
            self._by_text[folded(text)] |= 1 << index
            if limits := self._limits(f"{row.where}{row.row}", text, marks):
                self._by_limits.append((1 << index, limits))

    def _limits(self, place: str, text: str, marks: str) -> list[_Limit]:
        """Those of a range or a comparison, or equality to a plain number. There are none for other text."""
        if comparison := _COMPARISON.fullmatch(text):
            stated = [(_OPERATORS[comparison[1]], comparison[2])]
        elif (ends := _RANGE.fullmatch(text)) and any(own[:1].isdigit() for own in ends.groups()):
            stated = [
                (test, own)
                for test, own in zip((operator.ge, operator.le), ends.groups(), strict=True)
                if own
            ]
        else:
            number = _number(text, marks)
            return [(operator.eq, number[0])] if number and not number[1] else []
        try:
            numbers = [split_number(own, marks) for _, own in stated]
        except ValueError as error:
            raise InputError(
                f"{place}: {quoted(text)} is no range such as 0..150, or 200.., since {error}"
            ) from None
        for _, unit in numbers:
            self._check_unit(place, unit)
        if len(numbers) == 2 and numbers[0][0] > numbers[1][0]:
            raise InputError(f"{place}: the range {quoted(text)} is empty. Write its lower end first.")
        return [(test, number) for (test, _), (number, _) in zip(stated, numbers, strict=True)]

    def _check_unit(self, place: str, unit: str) -> None:
        if not _are_one_unit(self._unit, unit):
            raise InputError(
                f"{place}: the classes have {quoted(self.title)} in {quoted(self._unit)}, but this has it in "
                f"{quoted(unit)}. Write the conditions in the unit of the network's file."
            )
        self._unit = self._unit or unit

    def position_in(self, layout: RowLayout) -> int | None:
        """That of the attribute: by its title, with or without a unit, or else by its role."""
        titles = [*layout.titles, *[""] * (layout.width - len(layout.titles))]
        keys, meaning = [title_and_unit(title)[0] for title in titles], meaning_of(self.title, self._subject)
        column = layout.columns.get(meaning.role) if meaning else None
        if self._key not in keys and not column:
            return None
        position = column.position if column and self._key not in keys else keys.index(self._key)
        is_length = layout.length is not None and layout.length.position == position
        stated = (
            " ".join(layout.length.units) or layout.file.length_unit if layout.length and is_length else ""
        )
        unit = stated or title_and_unit(titles[position])[1] or layout.file.units.get(titles[position], "")
        self._check_unit(layout.file.name, unit if title_and_unit(self.title)[1] or self._by_limits else "")
        self.is_met = True
        return position

    def rows_fitting(self, text: str, marks: str) -> int:
        rows = self._open | self._by_text[folded(text)]
        if self._by_limits and (number := _number(text, marks)) and _are_one_unit(self._unit, number[1]):
            rows |= sum(
                bit for bit, limits in self._by_limits if all(test(number[0], own) for test, own in limits)
            )
        return rows


class _Lookup(NamedTuple):
    """Where an attribute may stand: in which record and cell, and with which decimal marks."""

    record: int
    position: int
    marks: str


class Classes:
    """One table of classes, of links or of nodes."""

    def __init__(self, reading: Reading, subject: Subject, source: Any) -> None:
        assert subject.joins
        self._reading, self._describer = reading, reading.describer_of(subject.joins)
        with open_table(reading, subject, source) as found:
            rows = table.data_rows(found, found.rows)
            self._layout = table.layout_of(
                reading, self._describer, found, rows, set(subject.roles) - {*FAILURE_ROLES}
            )
        if not rows or not self._layout.measured:
            raise InputError(
                f"{found.header_place}: there is no row of failure data. Add one for each class."
            )
        self._place, self._rows = (
            found.header_place,
            [Record(self._layout, cells, found.where, row) for row, cells in rows],
        )
        self._conditions = [
            _Condition(self._layout, title, self._rows, self._marks(self._layout))
            for title in self._stated_titles()
        ]
        self._lookups: dict[tuple[RowLayout, ...], list[list[_Lookup]]] = {}
        self._remembered = lru_cache(_MOST_REMEMBERED)(self._first_fitting)
        self._taken, self._unfitted = Counter[int](), Counter[str]()

    def _marks(self, layout: RowLayout) -> str:
        return self._describer.measures.decimal_marks(layout.file)

    def _stated_titles(self) -> Iterator[str]:
        for title, position in self._layout.own.items():
            if folded(title) not in self._describer.roles.ignored and any(
                row.cells[position] for row in self._rows
            ):
                self._reading.account.explain(self._layout, position, "condition")
                yield title

    def _find(self, condition: _Condition, layouts: Sequence[RowLayout]) -> Iterator[_Lookup]:
        for index, layout in enumerate(layouts):
            if (position := condition.position_in(layout)) is not None:
                self._reading.account.explain(layout, position, "class")
                yield _Lookup(index, position, self._marks(layout))

    def _attributes(self, records: Sequence[Record]) -> tuple[_Attribute, ...]:
        """A part's value for each condition, from the first of its records that has one."""
        if (lookups := self._lookups.get(layouts := tuple([record.layout for record in records]))) is None:
            lookups = self._lookups[layouts] = [list(self._find(own, layouts)) for own in self._conditions]
        found = [("", "")] * len(lookups)
        for condition, places in enumerate(lookups):
            for index, position, marks in places:
                if (text := records[index].cells[position]) not in USUAL_BLANKS:
                    found[condition] = text, marks
                    break
        return tuple(found)

    def _first_fitting(self, attributes: Sequence[_Attribute]) -> int:
        """The index of the row, or -1."""
        rows = (1 << len(self._rows)) - 1
        for condition, (text, marks) in zip(self._conditions, attributes, strict=True):
            rows &= condition.rows_fitting(text, marks)
        return (rows & -rows).bit_length() - 1

    def fitting(self, records: Sequence[Record]) -> Record | None:
        """The row for a part with these records."""
        self._taken[index := self._remembered(self._attributes(records))] += 1
        return None if index < 0 else self._rows[index]

    def note_unfitted(self, records: Sequence[Record]) -> None:
        """Count a part that gets no failure data from its class, and has none of its own."""
        pairs = zip(self._conditions, self._attributes(records), strict=True)
        stated = (f"{condition.title} {text}" for condition, (text, _) in pairs if text)
        self._unfitted[", ".join(stated) or "no attribute"] += 1

    def report(self, has_default: bool) -> None:
        """Nodes that fit no class are usual, and never fail."""
        reading, noun, roles = self._reading, self._describer.subject.noun, self._describer.roles
        for condition in (own for own in self._conditions if not own.is_met):
            titles = [
                title for layouts in self._lookups for layout in layouts for title in layout.titles if title
            ]
            raise InputError(
                f"{self._place}: {quoted(condition.title)} holds no known failure data, so it is a "
                f"condition, but no {noun} has such an attribute. "
                f"{suggestion(condition.title, titles) + ' ' if titles else ''}Failure data needs its role "
                f"in {roles.setting}, and remarks go in network.ignore_columns."
            )
        for index, row in enumerate(self._rows):
            reading.account.count(self._layout, [row.cells] * self._taken[index])
        tell = reading.remarks.note if reading.keys.allow_unmatched else reading.remarks.warn
        stated = ([row.cells[own.position] for own in self._conditions] for row in self._rows)
        idle = {
            index: ", ".join(filter(None, cells))
            for index, cells in enumerate(stated)
            if not self._taken[index] and any(cells)
        }
        if idle:
            first = self._rows[min(idle)]
            tell(
                f"{first.where}{first.row}: no {noun} falls in {counted(len(idle), 'row')} of the classes: "
                f"{listed(idle.values(), SHOWN)}. Check their spelling and their order, or "
                f"{CONFIRM_UNMATCHED}."
            )
        if self._unfitted:
            kinds = listed((text for text, _ in self._unfitted.most_common()), SHOWN)
            parts = counted(self._unfitted.total(), noun)
            text = f"{self._place}: no class gives a probability to {parts}, with {kinds}."
            if noun == "node":
                reading.remarks.note(text)
            elif has_default:
                tell(f"{text} They take the default. Add rows for them, or {CONFIRM_UNMATCHED}.")
            else:
                raise InputError(
                    f"{text} Add rows for them, with a rate that needs no length if they have none; or set a "
                    "default."
                )
