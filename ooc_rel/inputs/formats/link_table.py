"""Reads the links from a table, whether that is a CSV file, a sheet or an edge list with titles."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.formats import non_data_rows, table, unsupported
from ooc_rel.inputs.formats.table import ERROR_CELLS, NO_RESULT, TableSearch, TextTable
from ooc_rel.inputs.network.layouts import Row
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.roles import Roles
from ooc_rel.inputs.text import folded
from ooc_rel.model.quoting import quoted


def numbered_link_titles(rows: Sequence[Row], roles: Roles) -> list[str]:
    """Titles for links with no header. Their ends come first, unless the config says otherwise."""
    ends = {number: role for number, role in (("1", "source"), ("2", "target")) if role not in roles.chosen}
    return [ends.get(number, number) for number in table.numbered_titles(rows)]


class LinkTableSearch(TableSearch):
    """Also accepts a bare list of numbered nodes, and recognises an adjacency matrix."""

    def _is_header(self, cells: Sequence[str], below: Sequence[Row]) -> bool:
        """`bus1,bus2` is a link if one of those names recurs."""
        meanings = zip(cells, self.roles.meanings(cells), strict=True)
        ends = {cell for cell, own in meanings if own and own.key in ("source", "target") and not own.is_sure}
        recurs = any(not ends.isdisjoint(row) for _, row in below if row != cells)
        return super()._is_header(cells, below) and not recurs

    def _without_header(self, where: str, first: Sequence[Row], rows: Iterator[Row]) -> TextTable | None:
        chosen, (number, cells) = self.roles.chosen.get("source"), first[0]
        if not (chosen.isdecimal() if chosen else len(cells) == 2 and all(map(str.isdecimal, cells))):
            return None
        titles = numbered_link_titles(first, self.roles)
        rows = non_data_rows.without_heading(self.reading, where, rows, may_be_pandas=True)
        return TextTable.below(where, (number, titles if self.roles.chosen else titles[:2]), rows)

    def not_found(self, path: Path, where: str, first: Sequence[Row]) -> InputError:
        unsupported.refuse_matrix(path, first)
        return super().not_found(path, where, first)


def _refuse_error_cells(reading: Reading) -> None:
    """Refuse a name such as #N/A, which would tie together all the links in which a lookup failed."""
    draft, errors = reading.draft, ERROR_CELLS | {NO_RESULT}
    nodes = {draft.nodes[name]: name for name in errors if name in draft.nodes}
    for link in draft.links if nodes or "component" in reading.links.roles.used else ():
        name = nodes.get(link.source) or nodes.get(link.target) or (link.groups in errors and link.groups)
        if name:
            raise InputError(
                f"{link.place}: {quoted(name)} is a spreadsheet's error, and names no node or group. "
                "Mend the cell's formula, let the spreadsheet calculate, and save it again."
            )


def add_links(reading: Reading, links: TextTable) -> None:
    sample = list(islice(links.rows, limits.SAMPLED_ROWS))
    width = max(index for index, title in enumerate(links.titles, start=1) if title)
    kind = [] if "kind" in map(folded, links.titles) else [reading.file.kind] * bool(reading.file.kind)
    with_kind = links._replace(titles=links.titles[:width] + ["kind"] * len(kind))
    layout = table.layout_of(reading, reading.links, with_kind, sample)
    ends = table.name_positions(links, layout, reading.links.roles)
    for batch in non_data_rows.without_footers(reading, links.where, chain(sample, links.rows), ends):
        rows = table.data_rows(links, batch)
        reading.link_rows(layout, links.where, [(row, cells + kind) for row, cells in rows] if kind else rows)
    _refuse_error_cells(reading)
