"""Joins the rows of `link_data` and `node_data` to the parts that they name."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

from ooc_rel.errors import InputError
from ooc_rel.inputs.formats import table
from ooc_rel.inputs.formats.non_data_rows import is_total
from ooc_rel.inputs.formats.side_table import open_table
from ooc_rel.inputs.formats.table import ERROR_CELLS, TableSearch, TextTable
from ooc_rel.inputs.joins.matching import (
    ROW_NUMBERS,
    SHOWN,
    PartIds,
    best_pair,
    nothing_matches,
    report_unmatched,
)
from ooc_rel.inputs.joins.subjects import LINK_DATA, NODE_DATA
from ooc_rel.inputs.network.describer import Describer
from ooc_rel.inputs.network.layouts import Record, Row, RowLayout
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.roles import Roles
from ooc_rel.inputs.titles import title_key
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import listed, quoted


class _Keys(NamedTuple):
    """What each row and each link is matched by. `positions` are those of the register's columns for it."""

    of_rows: Sequence[Hashable]
    of_links: Sequence[Hashable]
    positions: dict[int, str]  # with their roles


def _own_texts(records: Sequence[Record], key: str) -> list[str | None]:
    positions = {layout: layout.own_position(key) for layout in {record.layout for record in records}}
    return [None if (at := positions[layout]) is None else cells[at] for layout, cells, _, _ in records]


def _link_ids(reading: Reading, roles: Roles, titles: Sequence[str]) -> Iterator[PartIds]:
    """The links' labels and ids, and any other column of theirs that may hold ids."""
    links, layouts = reading.draft.links, dict.fromkeys(record.layout for record in reading.link_records)
    label_titles = {own.columns["label"].title for own in layouts if "label" in own.columns}
    yield PartIds(label_titles, [link.label for link in links], is_main=True)
    id_titles = {own.titles[own.id_position] for own in layouts if own.id_position is not None}
    yield PartIds(id_titles or ["id"], [link.asset and link.asset.id for link in links], is_main=True)
    plain = Roles(LINK_DATA, {}, {}, has_groups=False, sure_titles=None)
    shared = roles.chosen.get("id") or titles[0]
    for title in dict.fromkeys(title for layout in layouts for title in layout.own):
        if plain.role_of(title) == "id" or title_key(title) in (*ROW_NUMBERS, title_key(shared)):
            yield PartIds([title], _own_texts(reading.link_records, title_key(title)), is_main=False)


def _by_kind_too(reading: Reading, found: TextTable, rows: Sequence[Row], keys: _Keys) -> _Keys:
    """A line and a transformer may have the same id. The register's `kind` then tells them apart."""
    if len(set(keys.of_links)) == len(keys.of_links):
        return keys
    kinds = [(kind or "").lower() for kind in _own_texts(reading.link_records, "kind")]
    kinds_of_key = defaultdict[Hashable, set[str]](set)
    for key, kind in zip(keys.of_links, kinds, strict=True):
        kinds_of_key[key].add(kind)
    if not (shared := {key for key in keys.of_rows if key and len(kinds_of_key[key]) > 1}):
        return keys
    if "kind" in (titles := list(map(title_key, found.titles))):
        at = titles.index("kind")
        of_rows = [
            f"{cells[at].lower()} {key}" if key in shared else key
            for key, (_, cells) in zip(keys.of_rows, rows, strict=True)
        ]
        of_links = [
            f"{kind} {key}" if key in shared else key for key, kind in zip(keys.of_links, kinds, strict=True)
        ]
        return _Keys(of_rows, of_links, keys.positions)
    (usual, _), *_ = Counter(kinds).most_common()
    reading.remarks.warn(
        f"{found.header_place}: links of several kinds have the ids "
        f"{listed(sorted(map(str, shared)), SHOWN)}, and such a row is taken to be of the kind "
        f"{quoted(usual)}. Add a column `kind`."
    )
    return keys._replace(
        of_links=[
            None if key in shared and kind != usual else key
            for key, kind in zip(keys.of_links, kinds, strict=True)
        ]
    )


def _end_positions(roles: Roles, titles: Sequence[str]) -> list[int]:
    at = {meaning.role: position for position, meaning in enumerate(roles.meanings(titles)) if meaning}
    return [at["source"], at["target"]] if at.keys() >= {"source", "target"} else []


def _by_ends(reading: Reading, found: TextTable, rows: Sequence[Row], ends: Sequence[int]) -> _Keys:
    """A row serves the links between its ends, in either direction unless the way back has its own row."""

    def node(name: str) -> Hashable:
        return reading.find_node(found.header_place, name) if reading.draft.knows(name) else name

    of_rows = [tuple(node(cells[at]) for at in ends) for _, cells in rows]
    listed_ways, ways = set(of_rows), (link.outer_ends for link in reading.draft.links)
    of_links = [way if way in listed_ways else way[::-1] for way in ways]
    return _Keys(of_rows, of_links, dict(zip(ends, ("source", "target"), strict=True)))


def _link_keys(reading: Reading, found: TextTable, rows: Sequence[Row]) -> _Keys:
    roles = TableSearch(reading, LINK_DATA).roles
    ends = [] if "id" in roles.chosen else _end_positions(roles, found.titles)
    pair = best_pair(roles, found, rows, _link_ids(reading, roles, found.titles))
    keys = None
    if ends and (pair is None or pair.is_weak):
        keys = _by_ends(reading, found, rows, ends)
    elif pair:
        keys = _Keys(
            [cells[pair.position] for _, cells in rows],
            [own or None for own in pair.ids.texts],
            {pair.position: "id"},
        )
        keys = _by_kind_too(reading, found, rows, keys)
    if keys is None or set(keys.of_rows).isdisjoint(keys.of_links):
        raise nothing_matches(roles, found, rows, [link.label for link in reading.draft.links[:100]])
    return keys


def _layout(
    reading: Reading,
    describer: Describer,
    found: TextTable,
    rows: list[Row],
    keys: dict[int, str],
    starts_with_part: bool,
) -> RowLayout:
    """The columns that name the parts, the `keys`, are not among the register's data.

    A first row that names a part is no row of units, though `10 h` would pass for one.
    """
    roles = {found.titles[at] or "first value": role for at, role in keys.items()}
    reading.account.add_keys(reading.file, describer.subject, roles)
    data = found._replace(titles=["" if at in keys else title for at, title in enumerate(found.titles)])
    return table.layout_of(
        reading, describer, data, rows, ("source", "target", "label", "node"), starts_with_part
    )


def _row_name(cells: Sequence[str], positions: dict[int, str]) -> str:
    return "-".join(cells[position] for position in positions)


def _check_ends(reading: Reading, layout: RowLayout, records: Sequence[Record | None]) -> None:
    """A register that is joined by ids may also give ends. If those differ, the ids mean something else."""
    if not (ends := _end_positions(reading.links.roles, layout.titles)):
        return
    nodes, others = reading.draft.nodes, []
    for link, record in zip(reading.draft.links, records, strict=True):
        stated = {nodes.get(record.cells[at]) for at in ends} if record else {None}
        if record and None not in stated and not stated <= {node for pair in link.all_ends for node in pair}:
            others.append(record)
    if others:
        reading.remarks.warn(
            f"{others[0].where}{others[0].row}: this row gives other ends than the link with its id has, as "
            f"do {len(others) - 1:,} more. Correct the ids, or remove them to join by the ends."
        )


def _warn_of_pieces(reading: Reading, place: str, keys: _Keys, matched: Sequence[Record | None]) -> None:
    ends = defaultdict[Hashable, set[frozenset[int]]](set)
    for key, link, record in zip(keys.of_links, reading.draft.links, matched, strict=True):
        if record:
            ends[key].add(frozenset((link.source, link.target)))
    if pieces := [key for key, own in ends.items() if len(own) > 1]:
        reading.remarks.warn(
            f"{place}: several links have the ids {listed(pieces, SHOWN)}. Each takes that row's failure "
            "data and length in full, and fails on its own. Give the pieces ids of their own."
        )


def _by_key(
    found: TextTable, layout: RowLayout, rows: Sequence[Row], keys: _Keys
) -> tuple[dict[Hashable, Record], list[str]]:
    """The rows that name links, and the names of the others."""
    wanted, by_key, unmatched = set(keys.of_links), dict[Hashable, Record](), []
    # A row of units may have been taken off the top.
    for key, (number, cells) in zip(keys.of_rows[len(keys.of_rows) - len(rows) :], rows, strict=True):
        if key not in wanted:
            unmatched.append(_row_name(cells, keys.positions))
        elif (first := by_key.setdefault(key, Record(layout, cells, found.where, number))).cells != cells:
            raise InputError(
                f"{found.where}{number}: {quoted(_row_name(cells, keys.positions))} already has other values "
                f"in row {first.row}. Keep one row for each link."
            )
        elif layout.groups(cells) in ERROR_CELLS:
            raise InputError(
                f"{found.where}{number}: a spreadsheet's error stands for a name. Mend the cell's formula."
            )
    return by_key, [name for name in unmatched if not is_total(name)]


def link_rows(reading: Reading, source: Any) -> list[Record | None]:
    """The register's row for each link, or None. All but the failure data takes effect at once."""
    with open_table(reading, LINK_DATA, source) as found:
        rows = table.data_rows(found, found.rows)
    keys = _link_keys(reading, found, rows)
    layout = _layout(reading, reading.links, found, rows, keys.positions, keys.of_rows[0] in keys.of_links)
    by_key, unmatched = _by_key(found, layout, rows, keys)
    matched = list(map(by_key.get, keys.of_links))
    for index, record in enumerate(matched if layout.has_other_columns else ()):
        if record:
            reading.describe_link(index, layout, record.cells)
    reading.account.count(layout, served := [record.cells for record in matched if record])
    reading.account.count_keys(layout.file, len(served))
    ids = (key for key in keys.of_links if isinstance(key, str) and key not in by_key)
    report_unmatched(reading, found.header_place, "link", unmatched, ids)
    _check_ends(reading, layout, matched)
    if layout.measured and len(served) > len(by_key):
        _warn_of_pieces(reading, found.header_place, keys, matched)
    without = [
        link.label or link.place for link, own in zip(reading.draft.links, matched, strict=True) if not own
    ]
    missing = f"; there is no row for {listed(without, 3)}" * bool(without)
    reading.remarks.note(
        f"Joined {layout.file.name} to {len(served):,} of {counted(len(matched), 'link')}{missing}."
    )
    return matched


def join_node_data(reading: Reading, source: Any) -> None:
    """Several rows for one node add up, as in a table of nodes."""
    with open_table(reading, NODE_DATA, source) as found:
        rows = table.data_rows(found, found.rows)
    draft, roles = reading.draft, TableSearch(reading, NODE_DATA).roles
    names = list(draft.nodes)
    labels = [draft.details[node].label if node in draft.details else None for node in range(len(names))]
    candidates = PartIds(("node", "bus", "junction", "site"), names, True), PartIds(("label",), labels, False)
    if (pair := best_pair(roles, found, rows, candidates)) is None:
        raise nothing_matches(roles, found, rows, names)
    known, unmatched, served = set(pair.ids.texts), [], set()
    layout = _layout(
        reading, reading.nodes, found, rows, {pair.position: "id"}, rows[0][1][pair.position] in known
    )
    for number, cells in rows:
        if (name := cells[pair.position]) in known:
            place = f"{found.where}{number}"
            served.add(
                node := draft.find_node(place, name, "id" if pair.ids.is_main else "label", reading.remarks)
            )
            reading.describe_node(place, node, layout, cells)
        elif not is_total(name):
            unmatched.append(name)
    reading.account.count_keys(layout.file, len(served))
    ids = (text for node, text in enumerate(pair.ids.texts) if node not in served)
    report_unmatched(reading, found.header_place, "node", unmatched, ids)
    reading.remarks.note(f"Joined {layout.file.name} to {len(served):,} of {counted(len(names), 'node')}.")
