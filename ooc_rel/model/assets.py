"""What the owner's files say of links and nodes beside their failure data. Results pass it on."""

import math
import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

Point = tuple[float, float]

# A part's own values are one text, cut at this mark. A list of them would take several times the memory.
VALUE_MARK = "\0"
_POINT = struct.Struct("<2d")
PATH_BREAK = _POINT.pack(math.nan, math.nan)


class Asset(NamedTuple):
    """A link as its owner lists it. With no `id` or `ends`, those of its component stand.

    `values` go with the network's `link_titles`. `course` is its line on a map, as `packed_course` makes it.
    """

    id: str | None = None
    kilometres: float | None = None
    values: str = ""
    course: bytes | None = None
    ends: tuple[str, str] | None = None


def packed_course(paths: Iterable[Sequence[Point]]) -> bytes:
    """The coordinates as doubles, with a pair of NaN between two paths."""
    return PATH_BREAK.join(b"".join(_POINT.pack(*point) for point in path) for path in paths)


def course_paths(course: bytes) -> list[list[Point]]:
    if b"\xf8" not in course[6::8]:  # no NaN, as in most courses
        return [list(_POINT.iter_unpack(course))]
    paths: list[list[Point]] = [[]]
    for point in _POINT.iter_unpack(course):
        if math.isnan(point[0]):
            paths.append([])
        else:
            paths[-1].append(point)
    return paths
