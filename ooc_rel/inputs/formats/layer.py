"""A map layer as any of its formats hands it over: features with their attributes as text."""

import re
from itertools import chain
from typing import NamedTuple

from ooc_rel.inputs import limits
from ooc_rel.inputs.input_file import InputFile
from ooc_rel.inputs.network.layouts import Row
from ooc_rel.model.assets import course_paths

_KINDS = {"transformer": "trafo", "switche": "switch"}
_NAMED_KIND = re.compile(r"(?:\A|[^a-z])(pipe|pump|valve|line|cable|trafo|transformer|switche?)s?\Z")


class MapFeature(NamedTuple):
    """A point or a line. Its `course` is as an `Asset` has it, and is empty if it has no geometry.

    `name` is the id that GeoJSON keeps beside the attributes.
    """

    number: int
    titles: tuple[str, ...]
    cells: list[str]
    course: bytes
    is_point: bool
    name: str = ""


class MapLayer(NamedTuple):
    """`crs` is the reference system that the layer states. With none, GeoJSON is in degrees by default."""

    file: InputFile
    place: str
    features: list[MapFeature]
    crs: str | None
    is_in_degrees_by_default: bool = False

    @property
    def where(self) -> str:
        return f"{self.place}, feature "


def kind_in_name(name: str) -> str:
    """The kind of equipment that a file, sheet or layer is named for, such as `pump` in `Net3_pumps`."""
    return _KINDS.get(found[1], found[1]) if (found := _NAMED_KIND.search(name.lower())) else ""


def attribute_rows(layer: MapLayer, with_positions: bool) -> tuple[list[str], list[Row]]:
    """The layer as a table. Points may add their coordinates as `x` and `y`."""
    features = layer.features
    titles = list(dict.fromkeys(chain.from_iterable(dict.fromkeys(own.titles for own in features))))
    if len(titles) > limits.MOST_COLUMNS:
        raise limits.too_wide(layer.place)
    added = ["id"] * ("id" not in titles and any(own.name for own in features))
    added += ["x", "y"] * (with_positions and any(own.is_point for own in features))
    titles, rows = list(dict.fromkeys([*added, *titles])), []
    for feature in features:
        values = {"id": feature.name} | dict(zip(feature.titles, feature.cells, strict=True))
        if feature.is_point and with_positions:
            values |= zip("xy", map(repr, course_paths(feature.course)[0][0]), strict=True)
        rows.append((feature.number, [values.get(title, "") for title in titles]))
    return titles, rows
