"""Whitespace edge lists: two nodes and an optional reliability on each line."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ooc_rel.errors import InputError
from ooc_rel.inputs.builder import NetworkBuilder, probability_at
from ooc_rel.inputs.tables import LINK_ENDS, Row, add_link_rows

_COMMENT = re.compile(r"(^|\s)#.*")


def spaced_rows(path: Path, text: str) -> Iterator[Row]:
    for number, line in enumerate(text.split("\n"), start=1):
        if cells := (_COMMENT.sub("", line) if "#" in line else line).split():
            yield f"{path}, line {number}", cells


def add_listed_link(builder: NetworkBuilder, place: str, cells: list[str]) -> None:
    if len(cells) not in (2, 3):
        raise InputError(
            f"{place}: found {len(cells)} values. Write a source, a target and optionally a reliability."
        )
    builder.add_link(place, cells[0], cells[1], probability_at(place, *cells[2:]))


def read_edge_list(builder: NetworkBuilder, path: Path, text: str) -> None:
    rows = spaced_rows(path, text)
    if (first := next(rows, None)) is None:
        return
    if set(LINK_ENDS) <= {cell.lower() for cell in first[1]}:
        add_link_rows(builder, path, chain([first], rows))
        return
    for place, cells in chain([first], rows):
        add_listed_link(builder, place, cells)
