"""What coordinates mean on the ground. PROJ is asked, through pyproj, unless they are plainly degrees."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.util import find_spec
from itertools import pairwise
from typing import Any

import numpy as np

from ooc_rel.errors import InputError
from ooc_rel.inputs.units import Quantity, parse_unit
from ooc_rel.model.arrays import Array
from ooc_rel.model.assets import Point
from ooc_rel.model.quoting import quoted

WGS84 = "EPSG:4326"
INSTALL_GIS = "Install it with: pip install 'ooc-rel[gis]'"
_EARTH_KILOMETRES = 6371.0088  # its mean radius
METRES_A_DEGREE = 1000 * math.radians(_EARTH_KILOMETRES)
_CODE = re.compile(r"(?i)\b(EPSG|ESRI)\b(?:[:/]+[0-9.]+(?=[:/]))?[:/ ]*([0-9]{4,6})\Z")
_WELL_KNOWN_TEXT = re.compile(r"\s*[A-Z_]{6,20}\[")
_USUAL_DEGREES = {f"EPSG:{code}" for code in (4326, 4258, 4269, 4283, 4490, 4617, 4674, 6318, 6668, 7844)}
_TOLERATED_DISTORTION = 0.01  # beyond it, as in Web Mercator, lengths are taken on the globe
_SAMPLED_POINTS = 200

Conversion = Callable[[Sequence[Point]], list[Point]]


def great_circle(one: Point, other: Point) -> float:
    """The distance in km. It does without NumPy, whose last digits vary with the CPU."""
    east, north, other_east, other_north = map(math.radians, (*one, *other))
    haversine = math.sin((north - other_north) / 2) ** 2
    haversine += math.cos(north) * math.cos(other_north) * math.sin((east - other_east) / 2) ** 2
    return 2 * _EARTH_KILOMETRES * math.asin(min(1.0, math.sqrt(max(haversine, 0.0))))


def could_be_degrees(points: Array) -> bool:
    return bool((np.abs(points) <= (360, 90)).all())


def plain_name(text: str) -> str | None:
    """A system's code, its well-known text or a unit of length. PROJ may open files for any other text."""
    if _WELL_KNOWN_TEXT.match(text):
        return text
    if re.search(r"(?i)CRS:?8[34]\Z|\AWGS ?84\Z", text):
        return WGS84
    if code := _CODE.search(text.strip()) or _CODE.search(f"EPSG:{text}"):
        return f"{code[1].upper()}:{code[2]}"
    return text if _metres_in(text) else None


def _metres_in(text: str) -> float | None:
    unit = parse_unit(text)
    return 1000 * float(unit.size) if unit and unit.kilometres and unit.fitted(Quantity.LENGTH) else None


@cache
def _by_proj(name: str) -> Any:
    """None if PROJ does not know the system."""
    import pyproj

    try:
        return pyproj.CRS(name).to_2d()
    except pyproj.exceptions.CRSError:
        return None


def _transformation(source: Any, target: Any) -> Callable[[Any, Any], Any] | None:
    import pyproj

    was_enabled = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)  # or PROJ may fetch grids
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True).transform
    except pyproj.exceptions.ProjError:
        return None
    finally:
        pyproj.network.set_network_enabled(was_enabled)


def _conversion(transform: Callable[[Any, Any], Any]) -> Conversion:
    def convert(path: Sequence[Point]) -> list[Point]:
        return list(zip(*transform(*map(list, zip(*path, strict=True))), strict=True))

    return convert


@dataclass(frozen=True)
class ReferenceSystem:
    """Degrees, or a plane whose unit is so many `metres`. With neither, nothing is known of lengths."""

    name: str | None = None
    is_in_degrees: bool = False
    metres: float | None = None
    to_degrees: Conversion | None = None  # for lengths, where the plane distorts them

    @classmethod
    def named(cls, place: object, text: str | None) -> "ReferenceSystem":
        if text is None:
            return cls()
        if (name := plain_name(text)) in _USUAL_DEGREES:
            return cls(name, is_in_degrees=True)
        if name and (metres := _metres_in(name)):
            return cls(name, metres=metres)
        if name and not find_spec("pyproj"):
            return cls(name)
        if not name or (crs := _by_proj(name)) is None or not crs.axis_info:
            raise InputError(
                f"{place}: the reference system {quoted(text)} is unknown. Set network.crs to its code, such "
                "as EPSG:25832, or for a plain drawing to its unit, such as m."
            )
        size = crs.axis_info[0].unit_conversion_factor
        if not crs.is_geographic:
            return cls(name, metres=size)
        if math.isclose(size, math.radians(1)):
            return cls(name, is_in_degrees=True)
        return cls(
            name, metres=1000 * _EARTH_KILOMETRES * size
        )  # in grads, which `fitted` takes as distorted

    @property
    def is_bare_plane(self) -> bool:
        return _metres_in(self.name or "") is not None

    @property
    def gives_lengths(self) -> bool:
        return self.is_in_degrees or self.metres is not None

    def transformation_to(self, other: str) -> Callable[[Any, Any], Any] | None:
        """A function of x and y, or None if there is no way to the `other` system."""
        if not self.name or self.is_bare_plane or _metres_in(other) or not find_spec("pyproj"):
            return None
        return _transformation(_by_proj(self.name), _by_proj(other))

    def to_wgs84(self) -> Conversion | None:
        """None if no conversion is needed, or none is known."""
        transform = None if self.name == WGS84 else self.transformation_to(WGS84)
        return transform and _conversion(transform)

    def fitted(self, points: Array) -> "ReferenceSystem":
        """This system for the region of these points, in which a projection may be far from true."""
        if self.is_in_degrees or not self.metres or not len(points) or not (convert := self.to_wgs84()):
            return self
        sample, step = points[:: len(points) // _SAMPLED_POINTS + 1], 10 / self.metres
        here, *moved = (convert((sample + offset).tolist()) for offset in ((0, 0), (step, 0), (0, step)))
        if not np.isfinite([here, *moved]).all():
            return self
        scales = np.array(
            [100 * great_circle(*pair) for own in moved for pair in zip(here, own, strict=True)]
        )
        if np.abs(scales - 1).max() <= _TOLERATED_DISTORTION:
            return self
        return replace(self, metres=self.metres * float(np.median(scales)), to_degrees=convert)

    def kilometres(self, paths: Sequence[Sequence[Point]]) -> float:
        """The length of a line. The system must be one that `gives_lengths`."""
        if self.to_degrees or self.is_in_degrees:
            on_globe = map(self.to_degrees, paths) if self.to_degrees else paths
            return sum(great_circle(*pair) for path in on_globe for pair in pairwise(path))
        return sum(math.dist(*pair) for path in paths for pair in pairwise(path)) * (self.metres or 0) / 1000
