"""Gives links that state no length the distance between their ends, times `route_factor`."""

import numpy as np

from ooc_rel.errors import InputError
from ooc_rel.inputs.input_file import InputFile
from ooc_rel.inputs.network.draft import DraftLink
from ooc_rel.inputs.network.layouts import Record, RowLayout
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.reference_system import INSTALL_GIS, WGS84, ReferenceSystem, could_be_degrees
from ooc_rel.inputs.roles import Column

_WITHOUT_LENGTH = ("pump", "valve", "trafo", "switch", "compressor")


def _system(reading: Reading, place: str) -> ReferenceSystem:
    points = np.array([own.position for own in reading.draft.details.values() if own.position]).reshape(-1, 2)
    if not len(points):
        raise InputError(
            f"{place}: route_factor needs coordinates, but no node has any. Give the nodes a longitude and a "
            "latitude."
        )
    system = ReferenceSystem.named(place, reading.keys.crs or reading.crs)
    advice = "Set network.crs to their system, such as EPSG:4326 or EPSG:25832, or to their unit, such as m."
    if system.name and not system.gives_lengths:
        raise InputError(f"{place}: lengths in a projected system need the extra `gis`. {INSTALL_GIS}")
    if (system.is_in_degrees or not system.name) and not could_be_degrees(points):
        raise InputError(
            f"{place}: the nodes' coordinates are not degrees of longitude and latitude. {advice}"
        )
    if not system.name:
        reading.remarks.warn(f"for lengths, the nodes' x and y are taken as longitude and latitude. {advice}")
        return ReferenceSystem(WGS84, is_in_degrees=True)
    return system.fitted(points)


class CoordinateLengths:
    def __init__(self, reading: Reading, place: str) -> None:
        self._reading, self._place = reading, place
        self._system: ReferenceSystem | None = None
        column = Column(0, "distance", reading.begin(InputFile("coordinates")), "length", ("km",))
        self._layout = RowLayout({"length": column}, reading.links.roles, [column.title])

    def record(self, link: DraftLink, own: Record) -> Record | None:
        """None for a link whose ends lack coordinates, and for a pump or the like."""
        reading, kind = self._reading, own.layout.own_position("kind")
        if kind is not None and own.cells[kind].lower() in _WITHOUT_LENGTH:
            return None
        self._system = self._system or _system(reading, self._place)
        start, end = (reading.draft.details[node].position for node in link.outer_ends)
        if start is None or end is None:
            return None
        cells = [f"{self._system.kilometres([[start, end]]) * (reading.keys.route_factor or 1):.12e}"]
        reading.used_keys.add("route_factor")
        reading.account.count(self._layout, [cells])
        return Record(self._layout, cells, own.where, own.row)
