"""Reads GeoJSON as a map layer."""

import re
from pathlib import Path
from typing import Any

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.formats.json_text import attributes_of, text_of
from ooc_rel.inputs.formats.layer import MapFeature, MapLayer
from ooc_rel.inputs.network.describer import cell_text
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.reference_system import plain_name
from ooc_rel.inputs.text import tidy
from ooc_rel.model.assets import packed_course
from ooc_rel.model.quantities import counted

_POINTS, _LINES = ("Point", "MultiPoint"), ("LineString", "MultiLineString")
_TYPE = re.compile(r'"type"\s*:\s*"Feature(?:Collection)?"')


def is_geojson(data: Any) -> bool:
    return isinstance(data, dict) and data.get("type") in ("FeatureCollection", "Feature")


def looks_like(text: str) -> bool:
    return text[:1000].lstrip().startswith("{") and bool(_TYPE.search(text))


def _position(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _course(place: str, kind: str, coordinates: Any) -> bytes:
    nested = {"Point": [[coordinates]], "MultiLineString": coordinates}.get(kind, [coordinates])
    try:
        paths = [[(float(x), float(y)) for x, y, *_ in map(_position, path)] for path in nested if path != []]
        is_in_range = all(abs(x) + abs(y) < limits.FARTHEST_COORDINATE for path in paths for x, y in path)
        if is_in_range and all(len(path) > (kind in _LINES) for path in paths):
            return packed_course(paths)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{place}: these are not the coordinates of a {kind}. Export the layer again.")


def _stated_system(reading: Reading, path: Path, crs: Any) -> str | None:
    """That of the member `crs`, which the first GeoJSON had. A link to a definition is never followed."""
    properties = _object(_object(crs).get("properties"))
    text = text_of(path, crs if isinstance(crs, str) else properties.get("name") or properties.get("code"))
    if crs and not plain_name(text) and reading.keys.crs is None:
        reading.remarks.warn(f"{path}: its reference system is not understood. State it in network.crs.")
    return plain_name(text)


def layer_of(reading: Reading, path: Path, data: Any) -> MapLayer:
    root = data if is_geojson(data) else {}
    entries = [root] if root.get("type") == "Feature" else root.get("features")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(
            f"{path}: there is no list of features. Export the lines as a GeoJSON FeatureCollection."
        )
    features, known_titles = [], dict[tuple[str, ...], tuple[str, ...]]()
    for number, entry in enumerate(entries, start=1):
        place, geometry = f"{path}, feature {number}", _object(entry.get("geometry"))
        kind, coordinates = geometry.get("type"), geometry.get("coordinates")
        is_empty = not geometry or coordinates == []  # which RFC 7946 lets stand for no geometry
        is_several_points = kind == "MultiPoint" and len(_position(coordinates)) > 1
        if is_empty or (kind in (*_POINTS, *_LINES) and not is_several_points):
            pairs = attributes_of(place, _object(entry.get("properties")))
            titles, cells = tuple(title for title, _ in pairs), [tidy(cell_text(own)) for _, own in pairs]
            course = b"" if is_empty else _course(place, str(kind), coordinates)
            shape = course, bool(course) and kind in _POINTS, text_of(place, entry.get("id"))
            features.append(MapFeature(number, known_titles.setdefault(titles, titles), cells, *shape))
    if others := len(entries) - len(features):
        reading.remarks.warn(
            f"{path}: {counted(others, 'feature')} left out, being neither a point nor a line."
        )
    crs = _stated_system(reading, path, root.get("crs"))
    return MapLayer(reading.file, str(path), features, crs, is_in_degrees_by_default=not root.get("crs"))
