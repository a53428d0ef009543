"""Finds the Shapefiles, GeoPackages and File Geodatabases at a path, and checks them before GDAL sees them.

GDAL picks a driver by a file's content, and some drivers fetch from elsewhere. It also reads on past damage.
"""

import sqlite3
import struct
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePosixPath

import numpy as np

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.model.arrays import Array
from ooc_rel.model.quoting import quoted

_SHAPEFILE, _SQLITE, _ZIP = b"\x00\x00\x27\x0a", b"SQLite format 3\0", b"PK\x03\x04"
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_HEADER_BYTES = 100
_MOST_MEMBERS = 10_000
_COPY_AGAIN = "Copy or export it again."


def _head(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():  # to open a pipe would use up its content
            with open(path, "rb") as file:
                return file.read(_HEADER_BYTES)
    return b""


def _is_layer_member(name: str) -> bool:
    member = PurePosixPath(name.lower())
    is_of_layer = member.suffix in (".shp", ".gpkg", *_SIDECARS) or member.parent.suffix == ".gdb"
    return is_of_layer and not member.name.startswith("._")  # macOS's companions


def _in_folder(folder: Path, pattern: str) -> list[Path]:
    found = sorted(own for own in folder.glob(pattern) if own.suffix.lower() in (".shp", ".gpkg", ".gdb"))
    return [own for own in found if not own.name.startswith("._")]


def is_dataset(path: Path) -> bool:
    if path.is_dir():
        return path.suffix.lower() == ".gdb" or bool(_in_folder(path, "*"))
    head, suffix = _head(path), path.suffix.lower()
    if head.startswith(_ZIP):
        with (
            suppress(Exception),
            zipfile.ZipFile(path) as archive,
        ):
            return any(map(_is_layer_member, archive.namelist()))
        return suffix == ".zip"
    return suffix in (".shp", ".gpkg", ".dbf") or head.startswith(_SQLITE)


def _check_size(place: str, path: Path, stated: int) -> None:
    if (size := path.stat().st_size) > limits.MOST_LAYER_BYTES:
        raise limits.too_large(place, limits.MOST_LAYER_BYTES)
    if size < stated:
        raise InputError(f"{place}: {quoted(path.name)} is cut short. {_COPY_AGAIN}")


def _check_attributes(place: str, path: Path) -> int:
    """Check a dBASE file, and return its number of rows."""
    if len(head := _head(path)) < 32 or b"\0" not in head[:32]:
        raise InputError(f"{place}: {quoted(path.name)} is no dBASE table. {_COPY_AGAIN}")
    rows, header_bytes, row_bytes = struct.unpack_from("<IHH", head, 4)
    _check_size(place, path, header_bytes + rows * row_bytes)
    return rows


def _check_records(place: str, path: Path, offsets: Array) -> None:
    """GDAL takes a garbled record for one with no geometry. `offsets` count words of two bytes."""
    words = np.memmap(path, "<u2", "r", shape=path.stat().st_size // 2)
    is_within = offsets < len(words) - 5
    starts = np.where(is_within, offsets, 0)
    is_numbered, kinds = (words[starts] | words[starts + 1]) != 0, words[starts + 4]
    for index in np.flatnonzero(~(is_within & is_numbered & np.isin(kinds, (0, words[16]))))[:1]:
        raise InputError(f"{place}, feature {index + 1}: the Shapefile is damaged here. {_COPY_AGAIN}")


def _check_shapefile(place: str, path: Path) -> None:
    def beside(suffix: str) -> Path:
        for own in filter(Path.is_file, map(path.with_suffix, (suffix, suffix.upper()))):
            return own
        missing = quoted(path.with_suffix(suffix).name)
        raise InputError(
            f"{place}: {missing} is missing. Keep a Shapefile's .shp, .shx, .dbf and .prj together."
        )

    for own in (path, *map(beside, [".shx"] if _head(path).startswith(_SHAPEFILE) else [])):
        if len(head := _head(own)) < _HEADER_BYTES or not head.startswith(_SHAPEFILE):
            raise InputError(f"{place}: {quoted(own.name)} is not part of a Shapefile. {_COPY_AGAIN}")
        _check_size(place, own, stated := max(2 * int.from_bytes(head[24:28]), _HEADER_BYTES))
    if (shapes := (stated - _HEADER_BYTES) // 8) > limits.MOST_LINKS:
        raise limits.too_many(place, "links")
    if (rows := _check_attributes(place, beside(".dbf"))) != shapes:
        raise InputError(f"{place}: it has {shapes:,} shapes, but attributes for {rows:,}. {_COPY_AGAIN}")
    _check_records(place, path, np.fromfile(beside(".shx"), ">u4", 2 * shapes, offset=_HEADER_BYTES)[::2])


def _check_geopackage(place: str, path: Path) -> None:
    """A view may run without end, and a virtual table may name another file."""
    if not (head := _head(path)).startswith(_SQLITE):
        raise InputError(f"{place}: this is not a GeoPackage. {_COPY_AGAIN}")
    _check_size(place, path, int.from_bytes(head[16:18]) * int.from_bytes(head[28:32]))
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro&immutable=1", uri=True)) as database:
            schema = "SELECT lower(name), rootpage FROM sqlite_master WHERE type IN ('table', 'view')"
            is_stored = {name: bool(page) for name, page in database.execute(schema)}
            if not is_stored.get("gpkg_contents"):
                raise InputError(
                    f"{place}: this SQLite database is not a GeoPackage. Export its layers as one."
                )
            layers = {name for (name,) in database.execute("SELECT lower(table_name) FROM gpkg_contents")}
    except sqlite3.Error as error:
        raise InputError(f"{place}: this GeoPackage is damaged ({error}). {_COPY_AGAIN}") from None
    for name in (
        name for name, own in is_stored.items() if not own and (name in layers or name.startswith("gpkg"))
    ):
        raise InputError(
            f"{place}: {quoted(name)} is a view or a virtual table. Export the layers as plain ones."
        )


def _check_geodatabase(place: str, path: Path) -> None:
    if not (tables := list(path.glob("*.gdbtable"))):
        raise InputError(
            f"{place}: this is not a File Geodatabase. Name the whole .gdb folder, or a zip of it."
        )
    for table in tables:
        _check_size(place, table, int.from_bytes(_head(table)[24:32], "little"))


def _check(place: str, path: Path) -> None:
    checks = {".shp": _check_shapefile, ".dbf": _check_attributes, ".gdb": _check_geodatabase}
    checks.get(path.suffix.lower(), _check_geopackage)(place, path)


def _unpack(path: Path, folder: str) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if _is_layer_member(member.filename)]
            if sum(member.file_size for member in members) > limits.MOST_BYTES:
                raise limits.too_large(path)
            if len(members) > _MOST_MEMBERS:
                raise InputError(
                    f"{path}: holds over {_MOST_MEMBERS:,} files. Keep only the network's layers."
                )
            archive.extractall(folder, members)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile may raise anything on a damaged archive
        reason = getattr(error, "strerror", None) or "it is damaged or encrypted"
        raise InputError(
            f"{path}: the archive cannot be unpacked ({reason}). Copy it again, or unpack it."
        ) from None


def _checked(path: Path, found: list[Path], base: Path) -> list[tuple[str, Path]]:
    if not found:
        raise InputError(
            f"{path}: it holds no .shp file, GeoPackage or .gdb folder. Pack all of the layer's files."
        )
    places = [
        str(path) if own == base else f"{path}, {quoted(own.relative_to(base).as_posix())}" for own in found
    ]
    try:
        for place, own in zip(places, found, strict=True):
            _check(place, own)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    return list(zip(places, found, strict=True))


@contextmanager
def datasets(path: Path) -> Iterator[list[tuple[str, Path]]]:
    """Each dataset in a file, a folder or a zip archive, after its place for messages."""
    if _head(path).startswith(_ZIP):
        with tempfile.TemporaryDirectory(prefix="ooc_rel-") as folder:
            _unpack(path, folder)
            yield _checked(path, _in_folder(Path(folder), "**/*"), Path(folder))
    else:
        is_folder = path.is_dir() and path.suffix.lower() != ".gdb"
        yield _checked(path, _in_folder(path, "*") if is_folder else [path], path)
