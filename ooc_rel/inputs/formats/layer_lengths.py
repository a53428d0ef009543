"""Settles a map's reference system, and from the drawing the unit of lengths that state none."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from ooc_rel.errors import InputError
from ooc_rel.inputs.formats.layer import MapLayer
from ooc_rel.inputs.formats.noding import Vertices
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.reference_system import INSTALL_GIS, WGS84, ReferenceSystem, could_be_degrees
from ooc_rel.model.quoting import quoted

# Each unit in km, and how far a stated length may be from the drawn one, as a factor. A route is often
# longer than a straight line, but feet and miles are believed only if they fit closely.
_UNITS = {
    "mi": (1.609344, 0.97, 1.03),
    "ft": (0.0003048, 0.9, 1.25),
    "km": (1.0, 0.7, 2.5),
    "m": (0.001, 0.7, 2.5),
}


def _system_of(reading: Reading, layer: MapLayer) -> ReferenceSystem:
    if reading.keys.crs:
        return ReferenceSystem.named("network.crs", reading.keys.crs)
    try:
        return ReferenceSystem.named(layer.place, layer.crs)
    except InputError as error:  # the lines may still name their ends and their lengths
        reading.remarks.warn(str(error))
        return ReferenceSystem()


def _transformed(layer: MapLayer, own: ReferenceSystem, wanted: str) -> MapLayer:
    if not (transform := own.transformation_to(wanted)):
        raise InputError(
            f"{layer.place}: its reference system is not that of the first layer. Export both in one, or "
            f"have pyproj convert it. {INSTALL_GIS}"
        )
    rows = np.frombuffer(b"".join(feature.course for feature in layer.features), "<f8").reshape(-1, 2).copy()
    is_point = ~np.isnan(rows[:, 0])
    rows[is_point] = np.column_stack(transform(*rows[is_point].T))
    if not np.isfinite(rows[is_point]).all():
        raise InputError(f"{layer.place}: its coordinates do not fit its reference system. Correct that.")
    data, ends = rows.tobytes(), np.cumsum([len(feature.course) for feature in layer.features]).tolist()
    moved = (
        own._replace(course=data[end - len(own.course) : end])
        for own, end in zip(layer.features, ends, strict=True)
    )
    return layer._replace(features=list(moved))


def in_one_system(reading: Reading, layers: list[MapLayer]) -> tuple[ReferenceSystem, list[MapLayer]]:
    """The first system that a layer states, and all layers in it. One that states none is taken to be."""
    systems, drawn = [], []
    for layer in layers:
        own, points = _system_of(reading, layer), Vertices.of([own.course for own in layer.features]).points
        if own.name is None and layer.is_in_degrees_by_default and could_be_degrees(points):
            own = ReferenceSystem(WGS84, is_in_degrees=True)
        if own.is_in_degrees and not could_be_degrees(points):
            reading.remarks.warn(
                f"{layer.place}: its coordinates are not in degrees, as it states. Set network.crs."
            )
            own = ReferenceSystem()
        systems.append(own)
        drawn.append(points)
    if any(own.name is None for own in systems) and not reading.keys.crs:  # they contradict a mere default
        systems = [
            own if layer.crs else ReferenceSystem() for own, layer in zip(systems, layers, strict=True)
        ]
    for own, points in zip(systems, drawn, strict=True):
        if own.name and len(points):
            pairs = zip(layers, systems, strict=True)
            return own.fitted(points), [
                layer if its.name in (None, own.name) else _transformed(layer, its, own.name)
                for layer, its in pairs
            ]
    return ReferenceSystem(), layers


def settle_length_unit(reading: Reading, layer: MapLayer, title: str, ratios: Sequence[float]) -> None:
    """`ratios` are of a sample of the layer's lines: the bare number under `title`, over the drawn km."""
    ratio = median(ratios)
    for unit, (size, least, most) in _UNITS.items():
        if least <= ratio * size <= most:
            layer.file.length_unit = unit
            reading.remarks.note(f"{layer.place}: {quoted(title)} is in {unit}, as the drawn lines show.")
            return
    layer.file.has_short_links |= ratio > _UNITS["km"][-1]
