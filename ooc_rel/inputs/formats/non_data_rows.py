"""Recognises the rows of a table that hold no data: headings, counts, units, totals and footers."""

import re
from collections import ChainMap
from collections.abc import Container, Iterator, Sequence
from itertools import chain, islice

from ooc_rel.inputs import limits
from ooc_rel.inputs.network.layouts import BLANKS, Row
from ooc_rel.inputs.network.reading import Reading, batches
from ooc_rel.inputs.numbers import normalised
from ooc_rel.inputs.roles import Columns
from ooc_rel.inputs.titles import DEMAND_UNIT, Subject
from ooc_rel.inputs.units import parse_unit
from ooc_rel.model.quoting import quoted

_TOTAL = re.compile(r"(?i)(?:grand |sub-? ?)?(?:totals?|sum|summe|gesamt|average|mean|count)\b(?::| .*)?")
_FOOTNOTE = re.compile(
    r"\(?[0-9,]+ (?:rows?|records?|links?|edges?|lines?)\b.*|(?:sources?|notes?|legend) ?:.*"
    r"|(?:generated|exported|printed|created|copyright|end of)\b.* .*"
    r"|page [0-9].*|[*\xa9].* .*|end|eof|-1 -1|\.",
    re.IGNORECASE | re.DOTALL,
)
_FOOTER_ROWS = 10


def _are_whole(cells: Sequence[str]) -> bool:
    return all(cell.isascii() and cell.isdecimal() and len(cell) < 15 for cell in cells)


def _counts_match(counts: Sequence[int], names: set[str], links: int) -> bool:
    """Whether the counts are of the nodes, the links or both, or a matrix's rows, columns and entries."""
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


def _count_line(cells: Sequence[str], later: Sequence[Row], names: set[str]) -> bool | None:
    """Whether a row of integers counts what follows: True if surely, False if perhaps, None if not."""
    counts = [int(cell) for cell in cells]
    if not _counts_match(counts, names, len(later)):
        has_lone_nodes = len(counts) == 2 and counts[1] == len(later) and counts[0] > len(names)
        return False if has_lone_nodes and cells[0] not in names else None
    if len(cells) != len(later[0][1]):
        return True
    is_odd_link = not names.issuperset(cells[:2]) or len(set(cells[:2])) == 1
    return is_odd_link and len(later) > 3


def _heading(cells: Sequence[str], later: Sequence[Row], may_be_pandas: bool) -> tuple[str, bool] | None:
    """What the first row may be other than a link, and whether that is certain; or None."""
    names = {cell for _, row in later for cell in row[:2]}
    is_apart, are_numbered = names.isdisjoint(cells[:2]), _are_whole(list(names))
    if may_be_pandas and list(cells) == [str(number) for number in range(len(cells))]:
        return "the header that pandas gives to unnamed columns", is_apart and not are_numbered
    if _are_whole(cells) and (is_sure := _count_line(cells, later, names)) is not None:
        return "the count of the nodes and links", is_sure
    are_words = len(cells) > 1 and not any(cell[:1].isdecimal() for cell in cells)
    return ("a header", len(later) > 1) if is_apart and are_words and are_numbered else None


def without_heading(reading: Reading, where: str, rows: Iterator[Row], may_be_pandas: bool) -> Iterator[Row]:
    """The rows of a list with no known header. The first is dropped if it is surely not a link."""
    reading.used_keys.add("header")
    if reading.keys.header is not None:
        return islice(rows, int(reading.keys.header), None)
    first = list(islice(rows, limits.SAMPLED_ROWS))
    top = first[0][1] if len(first) == limits.SAMPLED_ROWS else []
    if top and _are_whole(top) and max(map(int, top)) >= len(first) - 1:
        first += rows  # the first row may be a count, which only the whole list can confirm
    if len(first) > 2 and len(first[0][1]) == len(first[1][1]) == 1 and _are_whole(first[0][1] + first[1][1]):
        first[:2] = [(first[0][0], first[0][1] + first[1][1])]  # the two counts stand on separate lines
    if len(first) < 2 or not (found := _heading(first[0][1], first[1:], may_be_pandas)):
        return chain(first, rows)
    (meaning, is_sure), row = found, f"{where}{first[0][0]}: {quoted(' '.join(first[0][1]))}"
    only_here = set(first[0][1][:2]).difference(*(cells[:2] for _, cells in first[1:]))
    if is_sure := is_sure and only_here.isdisjoint(reading.named_terminals):
        verdict = f"{meaning}. Set network.header to true, or to false if it is a link."
    else:
        verdict = f"a link, but may be {meaning}. Set network.header to true or false."
    reading.remarks.warn(f"{row} is taken as {verdict}")
    return chain(first[is_sure:], rows)


def with_row_of_units(columns: Columns, subject: Subject, cells: Sequence[str]) -> Columns | None:
    """The columns with this row's cells as their units, or None if it is not a row of units."""

    def cell(role: str) -> str:
        text = cells[columns[role].position].strip("[]") if columns[role].position < len(cells) else ""
        return "" if text.lower() in BLANKS else text

    units = {
        role: text for role in columns if role in (*subject.quantities, "demand") and (text := cell(role))
    }
    names = [cell(role).lower() for role in subject.name_roles if role in columns]
    if not units or set(names) - {"", "unit", "units"}:
        return None
    for role, text in units.items():
        unit = parse_unit(text, may_scale=True)
        fits = (
            DEMAND_UNIT.fullmatch(normalised(text))
            if role == "demand"
            else unit and unit.fitted(subject.quantities[role])
        )
        if not fits or not re.search(r"[^0-9.eE+-]", text):
            return None
    changed = {role: columns[role]._replace(units=(*columns[role].units, units[role])) for role in units}
    return {**columns, **changed}


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(text))


def _is_footer(cells: Sequence[str], ends: Sequence[str], known: Container[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if is_total(filled[0]):  # a node may be called Total, but then its link has a known end
        return not any(end in known and not end.isdecimal() for end in ends if end)
    if ends[0] and ends[0] in known:
        return False
    words = re.split(r"[\s,;|]+", filled[0])  # a link with the wrong delimiter would name a known node
    is_phrase = len(filled) == 1 and (len(words) > 1 or words[0].endswith(":"))
    is_prose = is_phrase and not any(word in known for word in words)
    return is_prose or bool(_FOOTNOTE.fullmatch(" ".join(filled)))


def without_footers(
    reading: Reading, where: str, rows: Iterator[Row], ends: Sequence[int]
) -> Iterator[list[Row]]:
    """Yield the rows in batches, without totals and footers.

    Add each batch to the network before taking the next: the last rows are judged by the nodes known.
    """

    def names(cells: Sequence[str]) -> list[str]:
        return [cells[position] if position < len(cells) else "" for position in ends]

    def is_subtotal(cells: Sequence[str]) -> bool:
        return is_total(first := next(filter(None, cells))) and first not in reading.draft.nodes

    def without_subtotals(batch: list[Row]) -> list[Row]:
        """Only a row that lacks an end is looked at. The test is inline, since it runs on every row."""
        return [
            row
            for row in batch
            if (len(row[1]) > last and row[1][source] and row[1][target]) or not is_subtotal(row[1])
        ]

    held: list[Row] = []
    (source, target), last = ends, max(ends)
    for batch in batches(rows):
        held += batch
        yield without_subtotals(held[:-_FOOTER_ROWS])
        del held[:-_FOOTER_ROWS]
    while held:
        number, cells = held[-1]
        recent = {name for _, earlier in held[:-1] for name in names(earlier)} | reading.named_terminals
        known = ChainMap(reading.draft.nodes, dict.fromkeys(recent, 0))
        if not (held[:-1] or reading.draft.links) or not _is_footer(cells, names(cells), known):
            break
        held.pop()
        line = " ".join(filter(None, cells))
        text = f"{where}{number}: {quoted(line)} is taken as a footer."
        if all(names(cells)) or not (is_total(line) or _FOOTNOTE.fullmatch(line)):
            reading.remarks.warn(f"{text} Remove it; or if it is a link, complete it and move it up.")
        else:
            reading.remarks.note(text)
    yield without_subtotals(held)
