"""Makes one network of map layers: lines are links, and points name and describe nodes.

A line's attributes may name its ends. Otherwise lines meet where their coordinates do.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.formats import noding
from ooc_rel.inputs.formats.json_text import AN_OBJECT, end_without_id
from ooc_rel.inputs.formats.layer import MapFeature, MapLayer
from ooc_rel.inputs.formats.layer_lengths import in_one_system, settle_length_unit
from ooc_rel.inputs.formats.nearness import Ground
from ooc_rel.inputs.formats.noding import NEAR_METRES, SAME_METRES, Noding, Vertices
from ooc_rel.inputs.formats.table import is_header
from ooc_rel.inputs.network.dialects import is_by_wntr
from ooc_rel.inputs.network.layouts import RowLayout
from ooc_rel.inputs.network.reading import Reading, batches
from ooc_rel.inputs.numbers import plain_numbers
from ooc_rel.inputs.reference_system import WGS84, ReferenceSystem, could_be_degrees
from ooc_rel.inputs.roles import Column
from ooc_rel.model.arrays import Array
from ooc_rel.model.assets import Asset, Point, course_paths
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import quoted

_DRAWN_LENGTH = "drawn length"
_SAMPLED_LENGTHS = 1000


class _MapLine(NamedTuple):
    """A feature that is a link, and the names of its ends if it gives them."""

    layer: MapLayer
    feature: MapFeature
    layout: RowLayout
    ends: tuple[str, str] | None


def _place(layer: MapLayer, feature: MapFeature) -> str:
    return f"{layer.where}{feature.number}"


def _line(reading: Reading, layer: MapLayer, feature: MapFeature) -> _MapLine:
    layout = reading.links.layout(layer.place, feature.titles)
    source, target = layout.cell("source", feature.cells), layout.cell("target", feature.cells)
    if AN_OBJECT in (source, target):
        raise end_without_id(_place(layer, feature))
    return _MapLine(layer, feature, layout, (source, target) if source and target else None)


def _lines_and_points(reading: Reading, layer: MapLayer) -> tuple[list[_MapLine], list[MapFeature]]:
    """A layer of points that all name two ends is one of links, as WNTR's pumps and valves are."""
    reading.begin(layer.file)
    features, roles = layer.features, reading.links.roles
    points = [feature for feature in features if feature.is_point]
    if len(points) == len(features) and all(
        is_header(titles, roles) for titles in {own.titles for own in points}
    ):
        as_lines = [_line(reading, layer, feature._replace(course=b"")) for feature in features]
        if all(line.ends for line in as_lines):
            return as_lines, []
    lines = [_line(reading, layer, feature) for feature in features if not feature.is_point]
    if 2 * sum(line.ends is None for line in lines) > len(lines) and "source" not in roles.chosen:
        # If few lines name ends, those are more likely tags, like `source` in street maps.
        lines = [line._replace(ends=None) if line.ends and line.feature.course else line for line in lines]
    if lost := [line.feature for line in lines if not (line.ends or line.feature.course)]:
        reading.remarks.warn(
            f"{_place(layer, lost[0])}: {counted(len(lost), 'feature')} left out, having no geometry and "
            "naming no ends."
        )
    layer.file.joins_by_geometry = any(line.ends is None and line.feature.course for line in lines)
    return [line for line in lines if line.ends or line.feature.course], points


def _names(reading: Reading, layer: MapLayer, point: MapFeature) -> list[str]:
    """The possible names of a point, the best first."""
    layout = reading.nodes.layout(layer.place, point.titles)
    cells = [
        (layout.cell(role, point.cells), layout.columns[role].is_sure)
        for role in ("node", "label")
        if role in layout.columns
    ]
    in_order = *(text for text, is_sure in cells if is_sure), point.name, *(text for text, _ in cells)
    return list(filter(None, in_order))


def _array(points: Sequence[Point]) -> Array:
    return np.array(points, float).reshape(-1, 2)


class _MapReader:
    def __init__(self, reading: Reading, layers: list[MapLayer]) -> None:
        self._reading, self._place = reading, layers[0].place
        self._system, layers = in_one_system(reading, layers)
        parts = [_lines_and_points(reading, layer) for layer in layers]
        self._lines = [line for lines, _ in parts for line in lines]
        self._points = [
            (layer, own) for layer, (_, points) in zip(layers, parts, strict=True) for own in points
        ]
        self._named_ends = {name for line in self._lines for name in line.ends or ()}
        self._drawn = [line for line in self._lines if line.ends is None]
        self._vertices = Vertices.of([line.feature.course for line in self._drawn])
        self._ground = Ground(self._place, self._system_for_snapping(), self._vertices.points)
        self._reach = max(reading.keys.snap or 0.0, SAME_METRES)
        self._positions: dict[str, Point] = {}

    def _system_for_snapping(self) -> ReferenceSystem:
        """Degrees taken for metres would merge whole streets, while the reverse merges nothing."""
        if self._system.gives_lengths or not self._drawn:
            return self._system
        if not could_be_degrees(self._vertices.points):
            if self._reading.keys.snap:
                self._reading.remarks.warn(
                    f"{self._place}: the unit of its coordinates is not known, and for network.snap it is "
                    "taken as metres. Set network.crs to it, such as m or ft."
                )
            return self._system
        self._reading.remarks.warn(
            f"{self._place}: its reference system is not known, and to join lines their coordinates are "
            "taken as degrees. Set network.crs to its code, such as EPSG:4326, or to its unit, such as m."
        )
        return ReferenceSystem(WGS84, is_in_degrees=True)

    def _nodes(self) -> Array:
        return _array(list(self._positions.values()))

    def _add_point(self, layer: MapLayer, point: MapFeature, name: str) -> None:
        self._reading.begin(layer.file)
        self._reading.node(_place(layer, point), name, zip(point.titles, point.cells, strict=True))
        self._positions[name] = course_paths(point.course)[0][0]

    def _add_bare_nodes(self, positions: dict[str, Point | None]) -> None:
        self._reading.draft.add_nodes(list(positions), lambda _: self._place)
        self._positions |= {name: position for name, position in positions.items() if position}

    def _new_nodes(self, points: Array) -> dict[str, Point | None]:
        """Nodes for the points that have none within reach, named by their coordinates."""
        new = points[noding.new_nodes(self._ground, self._nodes(), points, self._reach)]
        return {f"{x:.15g},{y:.15g}": (x, y) for x, y in new.tolist()}

    def _refuse_twins(self, places: Sequence[str]) -> None:
        nodes, names = self._nodes(), list(self._positions)
        is_first = np.zeros(len(nodes), bool)
        is_first[noding.new_nodes(self._ground, nodes[:0], nodes, self._reach)] = True
        for twin in np.flatnonzero(~is_first)[:1]:
            (other,) = noding.nodes_at(self._ground, nodes[:twin], nodes[twin : twin + 1], self._reach)
            raise InputError(
                f"{places[twin]}: the points {quoted(names[twin])} and {quoted(names[other])} lie at one "
                "place. Keep one."
            )

    def _add_points(self) -> None:
        """Unnamed points at one place, such as the meters of a house, describe one node and add up."""
        reading, places, unnamed = self._reading, [], []
        for layer, point in self._points:
            reading.begin(layer.file)
            if names := _names(reading, layer, point):
                self._add_point(
                    layer, point, next((name for name in names if name in self._named_ends), names[0])
                )
                places.append(_place(layer, point))
            else:
                unnamed.append((layer, point))
        if self._drawn and not self._named_ends:
            self._refuse_twins(places)
        self._add_named_ends()
        points = Vertices.of([point.course for _, point in unnamed]).points
        self._add_bare_nodes(self._new_nodes(points))
        names = list(self._positions)
        nodes = noding.nodes_at(self._ground, self._nodes(), points, self._reach)
        reading.begin_node_tables(adds_to_file=True)
        for (layer, point), node in zip(unnamed, nodes.tolist(), strict=True):
            reading.begin(layer.file)
            layout = reading.nodes.layout(layer.place, point.titles)
            reading.describe_node(_place(layer, point), reading.draft.nodes[names[node]], layout, point.cells)

    def _add_named_ends(self) -> None:
        positions: dict[str, Point | None] = {}
        for line in self._lines:
            for end, name in zip((0, -1), line.ends or (), strict=False):
                if name not in self._positions and not positions.get(name):
                    positions[name] = (
                        course_paths(line.feature.course)[end][end] if line.feature.course else None
                    )
        self._add_bare_nodes(positions)

    def _node_lines(self) -> Noding:
        self._reading.used_keys.add("snap")
        self._add_bare_nodes(self._new_nodes(self._vertices.points[self._vertices.is_end()]))
        degrees = np.array([2 * (name in self._named_ends) for name in self._positions])
        return noding.node_lines(self._ground, self._nodes(), degrees, self._vertices, self._reach)

    def _settle_length_unit(self, layer: MapLayer, lines: Sequence[_MapLine]) -> None:
        ratios, title = [], ""
        for line in islice(lines, 0, None, len(lines) // _SAMPLED_LENGTHS + 1):
            column, course = line.layout.columns.get("length"), line.feature.course
            stated = (
                plain_numbers([line.feature.cells[column.position]]) if column and not column.units else []
            )
            if column and stated and course and not is_by_wntr(line.layout):
                drawn, title = self._system.kilometres(course_paths(course)), column.title
                ratios += [stated[0] / drawn] if drawn and stated[0] > 0 else []
        if ratios:
            settle_length_unit(self._reading, layer, title, ratios)

    def _measured(self, layout: RowLayout) -> RowLayout | None:
        """The layout with a drawn length as its last cell, or None if the drawing gives none."""
        roles, stated = self._reading.links.roles, layout.length and layout.length.position
        if not self._system.gives_lengths or "length" in roles.chosen or is_by_wntr(layout):
            return None
        column = Column(len(layout.titles), _DRAWN_LENGTH, layout.file, "length", ("km",))
        titles = ["" if position == stated else title for position, title in enumerate(layout.titles)]
        return RowLayout({**layout.columns, "length": column}, roles, [*titles, _DRAWN_LENGTH])

    def _rows(self, lines: Sequence[_MapLine]) -> Iterator[tuple[RowLayout, list[str], MapFeature]]:
        """Each line's cells, with its drawn length if it states none."""
        measured, factor = cache(self._measured), self._reading.keys.route_factor or 1
        for _, feature, layout, _ in lines:
            if feature.course and not layout.cell("length", feature.cells) and (longer := measured(layout)):
                self._reading.used_keys.add("route_factor")
                length = self._system.kilometres(course_paths(feature.course)) * factor
                yield longer, [*feature.cells, f"{length:.12e}"], feature
            else:
                yield layout, feature.cells, feature

    def _all_ends(self, found: Noding | None) -> Iterator[list[tuple[str, str]]]:
        """For each line, the pairs of nodes that it joins."""
        names = list(self._positions)
        sizes = iter(np.diff(found.starts).tolist() if found else ())
        ends = map(names.__getitem__, found.stretches.ravel().data if found else ())
        for line in self._lines:
            yield [line.ends] if line.ends else [(next(ends), next(ends)) for _ in range(next(sizes))]

    def _add_lines(
        self, layer: MapLayer, lines: Sequence[_MapLine], all_ends: Iterator[list[tuple[str, str]]]
    ) -> None:
        reading = self._reading
        reading.begin(layer.file)
        if self._system.gives_lengths:
            self._settle_length_unit(layer, lines)
        rows = ((*row, next(all_ends)) for row in self._rows(lines))
        for layout, alike in groupby(rows, key=lambda row: row[0]):
            for batch in batches(alike):
                numbered = [(feature.number, cells) for _, cells, feature, _ in batch]
                names = [name for *_, ends in batch for name in ends[0]]
                reading.add_links(layout, layer.where, numbered, names)
                added = reading.draft.links[-len(batch) :]
                for link, (*_, feature, ends) in zip(added, batch, strict=True):
                    name, kilometres, values, *_ = link.asset or Asset()
                    name = name or feature.name[: limits.LONGEST_NAME] or None
                    link.asset = Asset(name, kilometres, values, feature.course or None)
                    if len(ends) > 1:
                        link.more_ends = reading.ends_of(link.place, ends[1:])

    def _tell_of(self, found: Noding) -> None:
        remarks, names, place = self._reading.remarks, list(self._positions), self._place
        if len(found.tees):
            remarks.note(
                f"{place}: {counted(len(found.tees), 'node')} on a line between its vertices, and so joined "
                "to it."
            )
        if found.crossings:
            remarks.warn(
                f"{place}: lines share a vertex but are not joined at "
                f"{counted(len(found.crossings), 'place')}, such as {found.crossings[0]}. If they meet "
                "there, add a point or split them."
            )
        if len(passed := found.passed_nodes):
            remarks.warn(
                f"{place}: a line runs through {counted(len(passed), 'node')} between its vertices, such as "
                f"{quoted(names[passed[0]])}, and is not joined there. If they meet, split it or add a "
                "vertex."
            )
        if self._reading.keys.snap is not None:
            return
        advice = (
            "Set network.snap to a length such as 1 m to join all that are so near, or to 0 m to confirm."
        )
        nodes = self._nodes()
        pairs = self._ground.near_points(nodes, nodes, NEAR_METRES)
        if len((pairs := pairs.where(pairs.others < pairs.points)).points):
            one, other = (quoted(names[own[0]]) for own in (pairs.points, pairs.others))
            remarks.warn(
                f"{place}: {one} and {other} are under a metre apart, but count as two nodes. {advice}"
            )
        elif len(near := found.near_tees):
            remarks.warn(
                f"{place}: {counted(len(near), 'dead end')} under a metre from a line, such as "
                f"{quoted(names[near[0]])}, but not joined to it. {advice}"
            )

    def read(self) -> None:
        reading = self._reading
        self._add_points()
        found = self._node_lines() if self._drawn else None
        all_ends = self._all_ends(found)
        for _, alike in groupby(self._lines, key=lambda line: line.layer.file):
            self._add_lines((lines := list(alike))[0].layer, lines, all_ends)
        for name, position in self._positions.items():
            reading.draft.details[reading.draft.nodes[name]].position = position
        reading.crs = self._system.name
        if found:
            self._tell_of(found)


def _with_kind(layer: MapLayer) -> MapLayer:
    """Give each feature the kind that its layer is named for, unless it has its own."""
    if not layer.file.kind:
        return layer
    longer = cache(lambda titles: (*titles, "kind"))
    features = [
        own
        if "kind" in own.titles
        else own._replace(titles=longer(own.titles), cells=[*own.cells, layer.file.kind])
        for own in layer.features
    ]
    return layer._replace(features=features)


def add_layers(reading: Reading, layers: Sequence[MapLayer]) -> None:
    _MapReader(reading, list(map(_with_kind, layers))).read()
