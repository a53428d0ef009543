"""Adds to the rows of a result what the owner's files say of their links and nodes."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from itertools import chain, zip_longest
from typing import Any

from ooc_rel.model.assets import VALUE_MARK, Asset
from ooc_rel.model.problem import Network
from ooc_rel.model.tables import ResultTable, Row, flat

Columns = dict[str, Any]

_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?P<fraction>(?:\.[0-9]{1,40})?(?:[eE][+-]?[0-9]{1,2})?)")
_CLASH_PREFIX = "input_"


def _typed(texts: Sequence[str]) -> dict[str, Any]:
    """The value of each text in a column: a number if all are plain ones, so that a GIS can sort by it."""
    distinct = set(texts) - {""}
    matches = list(map(_NUMBER.fullmatch, distinct))
    is_whole = not any(own and own["fraction"] for own in matches)
    kind = str if None in matches else int if is_whole else float
    return {text: kind(text) for text in distinct}


def _own_columns(titles: Sequence[str], packed: Sequence[str]) -> list[Columns]:
    """The values of each part by their titles. A column that is empty throughout is left out."""
    texts = zip_longest(*(own.split(VALUE_MARK) for own in packed), fillvalue="") if titles else ()
    columns = {
        title: list(map(_typed(own).get, own)) for title, own in zip(titles, texts, strict=False) if any(own)
    }
    rows = zip(*columns.values(), strict=True) if columns else [()] * len(packed)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def node_columns(network: Network) -> list[Columns]:
    """For each node: its customers and district, if any node has those, and the owner's own columns."""
    nodes = network.nodes
    known = [name for name in ("customers", "district") if any(getattr(node, name) for node in nodes)]
    own = _own_columns(network.node_titles, [node.values for node in nodes])
    return [
        beside({name: getattr(node, name) for name in known}, row)
        for node, row in zip(nodes, own, strict=True)
    ]


def link_columns(network: Network, assets: Sequence[Asset]) -> list[Columns]:
    """For each of the `listed_links`: its id, ends and length, and the owner's own columns."""
    has_lengths = any(asset.kilometres is not None for asset in assets)
    rows = []
    for asset, own in zip(
        assets, _own_columns(network.link_titles, [own.values for own in assets]), strict=True
    ):
        source, target = asset.ends or (None, None)
        known: Columns = {"id": asset.id, "source": source, "target": target}
        rows.append(beside(known | {"length_km": asset.kilometres} if has_lengths else known, own))
    return rows


def beside(row: Row, columns: Columns, taken: Collection[str] = ()) -> Columns:
    """The row with further columns. One whose title is the row's, or is `taken`, gets a prefix."""
    joined = dict(row)
    for title, value in columns.items():
        while title in joined or title in taken:
            title = _CLASH_PREFIX + title
        joined[title] = value
    return joined


def _in_common(rows: Sequence[Columns]) -> Columns:
    """The columns of links that fail as one: what they all agree on, and their whole length."""
    first, *others = rows
    if not others:
        return first
    common = {
        title: own if all(row[title] == own for row in others) else None for title, own in first.items()
    }
    if None not in (lengths := [row.get("length_km") for row in rows]):
        common["length_km"] = math.fsum(filter(None, lengths))
    return common


def _part_columns(network: Network, wanted: Collection[str]) -> dict[str, Columns]:
    """The columns of the `wanted` parts, by their names."""
    names, links, grouped = network.part_names(), list(network.listed_links()), dict[str, list[Columns]]()
    for (index, _), row in zip(links, link_columns(network, [asset for _, asset in links]), strict=True):
        grouped.setdefault(names[len(network.nodes) + index], []).append(row)
    found = {name: _in_common(rows) for name, rows in grouped.items()}
    if any(name in wanted for name in names[: len(network.nodes)]):
        nodes = zip(names, network.nodes, node_columns(network), strict=False)
        found |= {name: beside({"id": node.name}, own) for name, node, own in nodes if name in wanted}
    return found


def with_asset_columns(network: Network, table: ResultTable, rows: Sequence[Row]) -> Iterable[Row]:
    """The rows of a table that names nodes or parts. All get the same further columns, after their own."""
    if key := table.node_key:
        found = dict(zip((node.name for node in network.nodes), node_columns(network), strict=True))
    else:
        key = table.part_key or ""
        found = _part_columns(network, {row[key] for row in rows})
    if not (blank := dict.fromkeys(chain.from_iterable(found.values()))):
        return rows
    titles = list(beside({}, blank, taken={*rows[0], *flat(rows[0])}))
    further = (zip(titles, (blank | found.get(row[key], {})).values(), strict=True) for row in rows)
    return [{**row, **dict(own)} for row, own in zip(rows, further, strict=True)]
