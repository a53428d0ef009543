"""Tables of links or nodes, whatever file their rows come from."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from ooc_rel.errors import InputError, quoted
from ooc_rel.inputs import limits
from ooc_rel.inputs.reading import Reading
from ooc_rel.inputs.roles import MEASURE_ROLES, Roles

Row = tuple[str, list[str]]  # its place, and its tidied cells; rows with none filled are left out


class Table(NamedTuple):
    name: str
    header: Row
    rows: Iterator[Row]


def is_header(cells: Sequence[str], roles: Roles, of_links: bool) -> bool:
    found = {roles.role_of(cell) for cell in cells[: limits.MOST_COLUMNS] if len(cell) < limits.LONGEST_NAME}
    if of_links:
        return {"source", "target"} <= found
    return (
        bool(found & {"node", "label"} and found & {*MEASURE_ROLES, "x"})
        and not {"source", "target"} <= found
    )


def _has_no_header(cells: Sequence[str], roles: Roles, of_links: bool) -> bool:
    """Columns are chosen by number, or the first row is plainly a link."""
    chosen = roles.chosen.get("source" if of_links else "node")
    return chosen.isdecimal() if chosen else of_links and len(cells) == 2 and all(map(str.isdecimal, cells))


def find_table(name: str, rows: Iterator[Row], roles: Roles, of_links: bool) -> Table | None:
    """Whatever stands above the header is a title."""
    first = list(islice(rows, limits.HEADER_ROWS))
    if first and _has_no_header(first[0][1], roles, of_links):
        numbers = [str(number + 1) for number in range(max(len(cells) for _, cells in first))]
        titles = numbers if roles.chosen else ["source", "target"]
        return Table(name, (first[0][0], titles), chain(first, rows))
    for index, (place, cells) in enumerate(first):
        if is_header(cells, roles, of_links):
            if any(_is_like_data(above, first[index + 1 :]) for _, above in first[:index]):
                return None
            return Table(name, (place, cells), chain(first[index + 1 :], rows))
    return None


def _is_like_data(cells: Sequence[str], below: Sequence[Row]) -> bool:
    """Then the header is really a link, between nodes with names such as `start` and `end`."""
    names = {cell for _, row in below for cell in row[:2]}
    return len(cells) > 1 and all(cells[:2]) and not names.isdisjoint(cells[:2])


def missing_header(place: object, cells: Sequence[str], roles: Roles, of_links: bool) -> InputError:
    if of_links:
        wanted = "a source and a target"
        example = "{source: From, target: To}, or with no header {source: 1, target: 2}"
    else:
        wanted, example = "the node and a probability", "{node: Site, reliability: Uptime}"
    start = f" It starts with {quoted(', '.join(cells))}." if cells else ""
    return InputError(
        f"{place}: no header row names {wanted}.{start} Add one, or set {roles.setting} to {example}."
    )


def _data_rows(table: Table) -> Iterator[Row]:
    place, titles = table.header
    if len(titles) > limits.MOST_COLUMNS:
        raise InputError(
            f"{place}: over {limits.MOST_COLUMNS:,} columns, which is the limit. Remove those not needed."
        )
    width = max(index for index, title in enumerate(titles, start=1) if title)
    folded = [title.casefold() for title in titles[:width]]
    for place, cells in table.rows:
        if any(cells[width:]):
            raise InputError(
                f"{place}: {len(cells)} cells under a header of {width}. "
                "Name every column, and quote text that holds the delimiter."
            )
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        is_header_again = (
            cells[0].casefold() == folded[0] and [cell.casefold() for cell in cells[:width]] == folded
        )
        if not is_comment and not is_header_again:
            yield place, cells


def add_links(reading: Reading, table: Table) -> None:
    columns = reading.links.roles.columns(*table.header)
    for place, cells in _data_rows(table):
        reading.link_row(place, columns, cells)


def add_nodes(reading: Reading, table: Table) -> None:
    columns = reading.nodes.roles.columns(*table.header)
    position = (columns.get("node") or columns["label"]).position
    for place, cells in _data_rows(table):
        reading.override_node(
            place, "".join(cells[position : position + 1]), columns, cells, may_be_empty=True
        )
