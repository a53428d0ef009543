"""Reads the files of `network.file` as one network, each with the reader that fits it."""

import re
from collections.abc import Sequence
from pathlib import Path

from ooc_rel.errors import InputError
from ooc_rel.inputs.formats import (
    delimited,
    detection,
    geojson,
    gis,
    gis_files,
    json_text,
    pandapower,
    pypsa,
    simbench,
)
from ooc_rel.inputs.formats.layer import MapLayer, kind_in_name
from ooc_rel.inputs.formats.link_table import LinkTableSearch, add_links
from ooc_rel.inputs.formats.map_network import add_layers
from ooc_rel.inputs.formats.table import TableSearch
from ooc_rel.inputs.formats.workbook import Workbook, is_workbook, open_workbook
from ooc_rel.inputs.input_file import InputFile
from ooc_rel.inputs.network.draft import Direction
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.text import folded, read_bytes
from ooc_rel.inputs.titles import LEADING_ROLES, LINKS, NODES
from ooc_rel.model.quoting import listed, quoted

_EXPORTS = {"PyPSA's tables": pypsa, "SimBench's tables": simbench}
_OF_SWITCHES = re.compile(r"(?i)switch|breaker|open.?point")


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _one_of_several(name: str, stem: str) -> InputFile:
    return InputFile(name, is_one_of_several=True, kind=kind_in_name(stem))


def _tables_of_export(paths: Sequence[Path]) -> dict[str, Path]:
    """The CSV files by their names, if there are no others or a folder is named."""
    is_folder = len(paths) == 1 and paths[0].is_dir()
    found = [
        own
        for own in (sorted(paths[0].glob("*")) if is_folder else paths)
        if own.name.endswith((".csv", ".csv.gz"))
    ]
    tables = {_stem(path): path for path in found}
    return tables if is_folder or len(tables) == len(paths) else {}


def _warn_of_node_sheets(reading: Reading, path: Path, book: Workbook, used: Sequence[str]) -> None:
    may_lack_nodes = all(
        own is None for own in (reading.keys.nodes, reading.keys.node_sheet, reading.keys.node_data)
    )
    others = [sheet for sheet in book.visible_sheets if may_lack_nodes and sheet.title not in used]
    for name, nodes in list(book.tables(TableSearch(reading, NODES), others)):
        if (
            not set(map(reading.nodes.roles.role_of, nodes.titles)).isdisjoint(LEADING_ROLES)
            and name != reading.keys.link_data_sheet
        ):
            reading.remarks.warn(
                f"{path}: the sheet {quoted(name)} gives nodes a chance of failing, but went "
                "unused. Name it in network.node_sheet, or set network.nodes to {} to confirm."
            )


def _account_for_sheets(reading: Reading, path: Path, book: Workbook, used: Sequence[str]) -> None:
    named = {folded(sheet) for key, sheet in reading.keys if key.endswith("_sheet") and sheet}
    for name in (sheet.title for sheet in book.visible_sheets):
        if name not in used and folded(name) not in named:
            reading.account.skip_table(path.name, f"sheet {name}")
            if _OF_SWITCHES.search(name) and not (reading.keys.sheet or reading.keys.devices):
                reading.remarks.warn(
                    f"{path}: the sheet {quoted(name)} is not read, so no link counts as switched off. Give "
                    "the links a status, or name their sheet in network.sheet to confirm."
                )


class NetworkFiles:
    """Reads one file after another. Map layers wait for `finish`, since their lines may meet.

    A table of nodes among several files is left in `node_tables`.
    """

    def __init__(self, reading: Reading, paths: Sequence[Path]) -> None:
        self._reading, self._paths = reading, paths
        self._layers: list[tuple[str, MapLayer]] = []
        # After each file: the number of links so far, and whether it says that it is directed.
        self._directions: list[tuple[int, bool | None]] = []
        self.node_tables: list[Path] = []

    def _read_workbook(self, path: Path, raw: bytes) -> str:
        reading, used = self._reading, []
        reading.workbook, wanted = reading.workbook or path, reading.keys.sheet or [""]
        with open_workbook(reading, path, raw) as book:
            if not reading.keys.sheet and pandapower.is_workbook_of_net(book):
                pandapower.read_workbook(reading, path, book)
                return "pandapower's workbook"
            for sheet in wanted:
                name, links = book.table(LinkTableSearch(reading, LINKS), sheet)
                if len(wanted) > 1:
                    reading.begin(_one_of_several(f"{path.name}, {name}", name)).decimal_marks = ",."
                add_links(reading, links)
                used.append(name)
            _warn_of_node_sheets(reading, path, book, used)
            _account_for_sheets(reading, path, book, used)
        return f"xlsx, sheet{'s' * (len(used) > 1)} {listed(used, 10)}"

    def _read_text(self, path: Path, text: str) -> str:
        reading = self._reading
        name = reading.keys.format or detection.format_of_text(reading.links.roles, path, text)
        if name in detection.JSON_FORMATS:
            data = json_text.loaded(path, text)
            if (name := detection.format_of_json(path, data, name)) == "geojson":
                self._layers.append((_stem(path), geojson.layer_of(reading, path, data)))
            else:
                detection.JSON_READERS[name](reading, path, data)
            return name
        lacks_links = len(self._paths) > 1 and not delimited.delimiter_of_header(text, reading.links.roles)
        if (
            name in ("csv", "tsv")
            and lacks_links
            and delimited.delimiter_of_header(text, reading.nodes.roles)
        ):
            self.node_tables.append(path)
            return "a table of nodes"
        name = "sndlib-xml" if name == "sndlib" and text.lstrip().startswith("<") else name
        detection.TEXT_READERS[name](reading, path, text)
        return name

    def _read_file(self, path: Path) -> str:
        reading = self._reading
        reading.begin(
            _one_of_several(path.name, _stem(path)) if len(self._paths) > 1 else InputFile(path.name)
        )
        if gis_files.is_dataset(path):
            self._layers += (layers := gis.network_layers(reading, path))
            return f"the map layer{'s' * (len(layers) > 1)} {listed((name for name, _ in layers), 10)}"
        if path.is_dir():
            raise InputError(
                f"{path}: this folder holds no map layers, and no tables of PyPSA or SimBench. List its "
                "files."
            )
        if is_workbook(path, raw := read_bytes(path)) or reading.keys.format == "xlsx":
            return self._read_workbook(path, raw)
        text = reading.decode(path, raw)
        del raw
        return self._read_text(path, text)

    def _end_file(self, checks_ends: bool = True) -> None:
        self._reading.finish_file(checks_ends)
        self._directions.append((len(self._reading.draft.links), self._reading.directed))
        self._reading.directed = None

    def read(self) -> str:
        """Returns what was read, in words."""
        paths, tables = self._paths, _tables_of_export(self._paths)
        for name, export in _EXPORTS.items():
            if export.is_export(tables):
                export.read(self._reading, tables)
                self._end_file()
                return f"{', '.join(map(str, paths))} as {name}"
        names = []
        for path in paths:
            names.append(f"{path} as {self._read_file(path)}")
            self._end_file()
        return "; ".join(names)

    def _layers_in(self, path: Path) -> list[tuple[str, MapLayer]]:
        reading = self._reading
        if gis_files.is_dataset(path):
            return gis.network_layers(reading, path, has_links=False)
        if not (raw := read_bytes(path)).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
            return []
        reading.begin(InputFile(path.name))
        text = reading.decode(path, raw)
        return [(_stem(path), geojson.layer_of(reading, path, json_text.loaded(path, text)))]

    def takes_points(self, path: Path) -> bool:
        """Take a file of nodes for further map layers, if it has points and the links are drawn too."""
        if not self._layers or self._reading.keys.node_sheet:
            return False
        if path in self._paths:
            return True
        count = len(self._layers)
        for name, layer in self._layers_in(path):
            if points := [feature for feature in layer.features if feature.is_point]:
                self._layers.append((name, layer._replace(features=points)))
        return len(self._layers) > count

    def finish(self) -> None:
        """Add the map layers. Beside a directed file, the links of any other carry both ways."""
        reading = self._reading
        if self._layers:
            for name, layer in self._layers:
                layer.file.is_one_of_several |= len(self._layers) > 1
                layer.file.kind = kind_in_name(name) * layer.file.is_one_of_several
            layers, self._layers = [layer for _, layer in self._layers], []
            add_layers(reading, layers)
            self._end_file(checks_ends=False)
        stated, first = {is_directed for _, is_directed in self._directions}, 0
        reading.directed = True in stated or (False if stated == {False} else None)
        for last, is_directed in self._directions if reading.directed else ():
            for link in reading.draft.links[first:last] if not is_directed else ():
                link.way = link.way or Direction.BOTH
            first = last
