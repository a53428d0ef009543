"""Writes a result's links and nodes as one GeoJSON layer, for the owner's GIS."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

from ooc_rel.analysis.upgrade_rows import UPGRADES
from ooc_rel.inputs.reference_system import ReferenceSystem
from ooc_rel.model.assets import Asset, Point, course_paths
from ooc_rel.model.problem import Network
from ooc_rel.model.proposals import Proposal
from ooc_rel.model.result import Result, table_rows
from ooc_rel.model.tables import flat
from ooc_rel.report.asset_columns import Columns, beside, link_columns, node_columns
from ooc_rel.report.results import all_tables
from ooc_rel.store.outputs import MAP_LAYER_START
from ooc_rel.transforms.table import segments_in

_Paths = Sequence[Sequence[Point]]


def _findings(result: Result) -> tuple[dict[str, Columns], dict[str, Columns]]:
    """The columns of the result's rows, by node and by part. A part's `rank` is its place in its table."""
    of_nodes, of_parts = dict[str, Columns](), dict[str, Columns]()
    for table in all_tables():
        rows = table_rows(result, table.name) or ()
        if table.node_key:
            of_nodes |= {row[table.node_key]: flat(row) for row in rows}
        elif table.part_key:
            of_parts |= {row[table.part_key]: {"rank": rank, **flat(row)} for rank, row in enumerate(rows, 1)}
    return of_nodes, of_parts


def _link_paths(asset: Asset, positions: dict[str, Point]) -> _Paths:
    if asset.course:
        return course_paths(asset.course)
    line = [positions[name] for name in asset.ends or () if name in positions]
    return [line] if len(line) == 2 else []


def _upgraded(network: Network, plan: Sequence[Proposal]) -> dict[int, str]:
    """The proposal that upgrades each part, or else one of its risk groups."""
    size, found = len(network.nodes), {own.part: one.name for one in plan for own in one.upgrades}
    of_links = [(size + network.links[link].component, group) for link, group in network.link_groups]
    members = (*of_links, *network.node_groups)
    return {part: found[size + group] for part, group in members if size + group in found} | found


def _new_links(network: Network, plan: Sequence[Proposal]) -> Iterator[tuple[_Paths, Columns]]:
    for proposal in plan:
        for link in proposal.links:
            line = [place for end in (link.source, link.target) if (place := network.nodes[end].position)]
            columns = {"part": "new link", "failure": link.probability.fails, "proposal": proposal.name}
            yield [line] if len(line) == 2 else [], columns


def _features(network: Network, result: Result, plan: Sequence[Proposal]) -> Iterator[tuple[_Paths, Columns]]:
    (of_nodes, of_parts), names = _findings(result), network.part_names()
    links = list(network.listed_links())
    positions = {node.name: node.position for node in network.nodes if node.position}
    for part, proposal in _upgraded(network, plan).items():
        of_parts[names[part]] = {**of_parts.get(names[part], {}), "proposal": proposal}
    # Links and nodes share one table in a GIS, so a title must mean the same for all.
    ours = {title for found in (of_nodes, of_parts) for row in found.values() for title in row}
    ours |= {"part", "component", "failure", "label", "demand", "is_source", *["proposal"] * bool(plan)}
    if segments := segments_in(result):
        ours.add("segment")
    for (index, asset), own in zip(links, link_columns(network, [asset for _, asset in links]), strict=True):
        name, fails = names[len(network.nodes) + index], network.components[index].probability.fails
        known = {"part": "link", "component": name, "failure": fails} | of_parts.get(name, {})
        if segments:
            known["segment"] = segments.names[segments.segment_of(index, asset)]
        yield _link_paths(asset, positions), beside(known, own, ours)
    for index, (node, own) in enumerate(zip(network.nodes, node_columns(network), strict=True)):
        known = {"part": "node", "label": node.label, "failure": node.probability.fails}
        known |= {"demand": node.demand, "is_source": node.is_source}
        known |= of_parts.get(names[index], {}) | of_nodes.get(node.name, {})
        if segments:
            known["segment"] = segments.names[segments.division.of_nodes[index]]
        yield [[node.position]] if node.position else [], beside(known, beside({"id": node.name}, own), ours)
    yield from _new_links(network, plan)


def _geometry(paths: _Paths) -> dict[str, Any] | None:
    if not all(math.isfinite(x + y) for path in paths for x, y in path):  # beyond what its system covers
        return None
    if len(paths) != 1:
        return {"type": "MultiLineString", "coordinates": paths} if paths else None
    is_point = len(paths[0]) == 1
    return {
        "type": "Point" if is_point else "LineString",
        "coordinates": paths[0][0] if is_point else paths[0],
    }


def _text(network: Network, result: Result, plan: Sequence[Proposal]) -> Iterator[str]:
    system = ReferenceSystem.named("the job's reference system", network.crs)
    convert = system.to_wgs84()
    is_stated = system.name and not convert and not system.is_in_degrees and not system.is_bare_plane
    crs = {"type": "name", "properties": {"name": system.name}}
    yield MAP_LAYER_START + f', "crs": {json.dumps(crs)}' * bool(is_stated) + ', "features": ['
    for number, (paths, properties) in enumerate(_features(network, result, plan)):
        geometry = _geometry(list(map(convert, paths)) if convert else paths)
        feature = {"type": "Feature", "properties": properties, "geometry": geometry}
        yield f"{',' * bool(number)}\n{json.dumps(feature)}"
    yield "\n]}\n"


def map_layer(network: Network, result: Result, proposals: Sequence[Proposal]) -> Iterator[str] | None:
    """The file's text in pieces, or None if nothing has coordinates. `result` must lack asset columns."""
    has_courses = any(asset.course for component in network.components for asset in component.assets)
    if not has_courses and not any(node.position for node in network.nodes):
        return None
    chosen = set((result.analyses.get(UPGRADES) or {}).get("chosen") or ())
    return _text(network, result, [own for own in proposals if own.name in chosen])
