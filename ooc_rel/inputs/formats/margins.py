"""The rows around a list of links that are no links: headings, counts, units, totals and footers."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from ooc_rel.errors import quoted
from ooc_rel.inputs.network.layouts import BLANKS, Layout, Row
from ooc_rel.inputs.network.reading import Reading, batches
from ooc_rel.inputs.roles import Column
from ooc_rel.inputs.titles import QUANTITIES
from ooc_rel.inputs.units import parse_unit

_TOTAL = re.compile(
    r"(?:grand |sub-? ?)?(?:totals?|sum|summe|gesamt|average|mean|count)\b(?::| .*)?", re.IGNORECASE
)
_FOOTNOTE = re.compile(
    r"\(?[0-9,]+ (?:rows?|records?|links?|edges?|lines?)\b.*|(?:sources?|notes?|legend) ?:.*"
    r"|(?:generated|exported|printed|created|copyright|end of)\b.* .*"
    r"|page [0-9].*|[*\xa9].* .*|end|eof|-1 -1|\.",
    re.IGNORECASE | re.DOTALL,
)
_SAMPLED_ROWS = 10_000
_FOOTER_ROWS = 10


def _are_whole(cells: Sequence[str]) -> bool:
    return all(cell.isascii() and cell.isdecimal() and len(cell) < 15 for cell in cells)


def _counts_match(counts: Sequence[int], names: set[str], links: int) -> bool:
    """The numbers of nodes and links, one or both in any order; or a matrix's rows, columns and entries."""
    highest = max(map(int, names)) if _are_whole(list(names)) else -1
    nodes = {len(names), highest + ("0" in names)}
    match counts:
        case [count]:
            return count == links or count in nodes
        case [one, other]:
            return (one in nodes and other == links) or (other in nodes and one == links)
        case [rows, columns, entries]:
            return rows == columns and rows in nodes and entries == links
    return False


def _heading(cells: Sequence[str], later: Sequence[Row], may_be_pandas: bool) -> tuple[str, bool] | None:
    """What the first row may be if not a link, and whether that is beyond reasonable doubt."""
    names = {cell for _, row in later for cell in row[:2]}
    is_apart = names.isdisjoint(cells[:2])
    if may_be_pandas and list(cells) == [str(number) for number in range(len(cells))]:
        return "the header that pandas gives to unnamed columns", is_apart and not _are_whole(list(names))
    if _are_whole(cells) and _counts_match([int(cell) for cell in cells], names, len(later)):
        is_odd = len(cells) != len(later[0][1]) or not names.issuperset(cells[:2]) or cells[0] == cells[-1]
        return "the count of the nodes and links", len(cells) != len(later[0][1]) or (
            is_odd and len(later) > 3
        )
    if (
        is_apart
        and len(cells) > 1
        and not any(cell[:1].isdecimal() for cell in cells)
        and _are_whole(list(names))
    ):
        return "a header", len(later) > 1
    return None


def without_heading(reading: Reading, where: str, rows: Iterator[Row], may_be_pandas: bool) -> Iterator[Row]:
    """For a list with no known header, whose first row may yet be no link."""
    reading.used_keys.add("header")
    if reading.keys.header is not None:
        return islice(rows, int(reading.keys.header), None)
    first = list(islice(rows, _SAMPLED_ROWS))
    if (
        len(first) == _SAMPLED_ROWS
        and _are_whole(first[0][1])
        and max(map(int, first[0][1])) >= len(first) - 1
    ):
        first += rows  # only the whole list can tell if that is its length
    if len(first) > 2 and len(first[0][1]) == len(first[1][1]) == 1 and _are_whole(first[0][1] + first[1][1]):
        first[:2] = [(first[0][0], first[0][1] + first[1][1])]  # the counts on a line each
    if len(first) < 2 or not (found := _heading(first[0][1], first[1:], may_be_pandas)):
        return chain(first, rows)
    (meaning, is_sure), row = found, f"{where}{first[0][0]}: {quoted(' '.join(first[0][1]))}"
    if is_sure:
        reading.remarks.warn(
            f"{row} is taken as {meaning}. Set network.header to true, or to false if it is a link."
        )
    else:
        reading.remarks.warn(
            f"{row} is taken as a link, but may be {meaning}. Set network.header to true or false."
        )
    return chain(first[is_sure:], rows)


def with_row_of_units(
    layout: Layout, name_roles: Sequence[str], cells: Sequence[str]
) -> dict[str, Column] | None:
    """The columns with their units, if this row holds those and no names."""

    def cell(column: Column) -> str:
        text = cells[column.position].strip("[]") if column.position < len(cells) else ""
        return "" if text.lower() in BLANKS else text

    units = {role: text for role, column in layout.measured.items() if (text := cell(column))}
    names = [cell(layout.columns[role]).lower() for role in name_roles if role in layout.columns]
    if not units or set(names) - {"", "unit", "units"}:
        return None
    for role, text in units.items():
        unit = parse_unit(text, may_scale=True)
        if unit is None or not unit.fitted(QUANTITIES[role]) or not re.search(r"[^0-9.eE+-]", text):
            return None
    return {
        role: column._replace(units=(*column.units, units[role])) if role in units else column
        for role, column in layout.columns.items()
    }


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(text))


def _is_footer(cells: Sequence[str], ends: Sequence[str], is_known: Sequence[bool]) -> bool:
    filled = [cell for cell in cells if cell]
    if is_total(filled[0]):  # a site may be called so, but then its link ends at a known name
        return not any(known and not end.isdecimal() for end, known in zip(ends, is_known, strict=True))
    is_sentence = len(filled) == 1 and filled[0].count(" ") > 2
    return not is_known[0] and (is_sentence or bool(_FOOTNOTE.fullmatch(" ".join(filled))))


def without_footers(
    reading: Reading, where: str, rows: Iterator[Row], ends: tuple[int, int]
) -> Iterator[list[Row]]:
    """In batches. Add each before taking the next, since the last rows are judged by the names known."""

    def names(cells: Sequence[str]) -> list[str]:
        return [cells[position] if position < len(cells) else "" for position in ends]

    def without_subtotals(batch: list[Row]) -> list[Row]:
        return [
            row
            for row in batch
            if (len(row[1]) > last and row[1][source] and row[1][target]) or not _is_subtotal(reading, row[1])
        ]

    held: list[Row] = []
    (source, target), last = ends, max(ends)
    for batch in batches(rows):
        held += batch
        yield without_subtotals(held[:-_FOOTER_ROWS])
        del held[:-_FOOTER_ROWS]
    while held:
        number, cells = held[-1]
        known = {name for _, earlier in held[:-1] for name in names(earlier)}
        is_known = [bool(name) and (name in known or name in reading.draft.nodes) for name in names(cells)]
        if not (held[:-1] or reading.draft.links) or not _is_footer(cells, names(cells), is_known):
            break
        held.pop()
        text = f"{where}{number}: {quoted(' '.join(filter(None, cells)))} is taken as a footer."
        if all(names(cells)):
            reading.remarks.warn(f"{text} Remove it, or if it is a link, move it up.")
        else:
            reading.remarks.note(text)
    yield without_subtotals(held)


def _is_subtotal(reading: Reading, cells: Sequence[str]) -> bool:
    """For a row that lacks an end, and so is no link in any case."""
    lead = next(filter(None, cells))
    return is_total(lead) and lead not in reading.draft.nodes
