"""Whitespace edge lists: two nodes and an optional reliability on each line."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from ooc_rel.errors import InputError
from ooc_rel.inputs.formats.delimited import lines
from ooc_rel.inputs.formats.table import Row, Table, add_links, is_header
from ooc_rel.inputs.reading import Reading
from ooc_rel.inputs.roles import Column, Roles
from ooc_rel.inputs.text import tidy

_COMMENT = re.compile(r"(^|\s)#.*|^%.*")
_FRACTION = re.compile(r"[01]?[.,][0-9]+")
_COLUMNS = {
    "source": Column(0, "", ""),
    "target": Column(1, "", ""),
    "reliability": Column(2, "third value", ""),
}


def _cells(line: str) -> list[str]:
    """Between tabs a name may hold spaces."""
    spaced = line.split()
    tabbed = [cell for cell in map(str.strip, line.split("\t")) if cell] if "\t" in line else []
    is_tabbed = len(tabbed) == 3 or (len(tabbed) == 2 and not _FRACTION.fullmatch(spaced[-1]))
    return [tidy(cell) for cell in (tabbed if is_tabbed else spaced)]


def spaced_rows(path: Path, text: str) -> Iterator[Row]:
    for number, line in enumerate(lines(text), start=1):
        if cells := _cells(_COMMENT.sub("", line) if "#" in line or "%" in line else line):
            yield f"{path}, line {number}", cells


def add_listed_link(reading: Reading, place: str, cells: list[str]) -> None:
    if len(cells) not in (2, 3):
        raise InputError(
            f"{place}: found {len(cells)} values. Write a source, a target and optionally a reliability."
        )
    reading.link_row(place, _COLUMNS, cells)


def _is_titles(first: list[Row], roles: Roles) -> bool:
    """`source target` could also be a link. It is one if either name comes again, or a number follows."""
    titles, later = first[0][1], {cell for _, cells in first[1:] for cell in cells}
    return is_header(titles, roles, True) and later.isdisjoint(titles) and not titles[-1][:1].isdigit()


def read(reading: Reading, path: Path, text: str) -> None:
    rows, roles = spaced_rows(path, text), reading.links.roles
    first = list(islice(rows, 10_000))
    if first and _is_titles(first, roles):
        add_links(reading, Table("", first[0], chain(first[1:], rows)))
    elif first and roles.chosen:
        titles = [str(number + 1) for number in range(max(len(cells) for _, cells in first))]
        for index, role in enumerate(("source", "target")[: len(titles)]):
            titles[index] = titles[index] if role in roles.chosen else role
        add_links(reading, Table("", (first[0][0], titles), chain(first, rows)))
    else:
        for place, cells in chain(first, rows):
            add_listed_link(reading, place, cells)
