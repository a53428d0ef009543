"""The cost of reading a large GeoPackage with its register, and of refusing damaged or oversized layers."""

import json
import math
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from ooc_rel.inputs.limits import MOST_BYTES, MOST_LAYER_BYTES, MOST_LINKS
from scripts.benchmark.harness import ROOT, measure, table
from scripts.benchmark.reading import LOAD

_PIPES = 200_000
_MATERIALS = "cast iron", "ductile iron", "PVC", "PE", "steel"
_CLASSES = "material,diameter,laid,failure rate (1/km/year),mttr (h)\n" + "".join(
    f"{material},{diameter},{laid},0.{index + 1},8\n"
    for index, material in enumerate(_MATERIALS)
    for diameter in ("..150", "")
    for laid in ("..1969", "")
)


def write_town(path: Path, pipes: int, names_ends: bool = False) -> None:
    """A jittered grid of pipes with two bends each, with a shuffled register and a table of rates."""
    import pyogrio
    import shapely

    draws, side = np.random.default_rng(1), math.isqrt(pipes // 2) + 2
    nodes = np.arange(side**2).reshape(side, side)
    pairs = [np.stack([own[:-1], own[1:]], -1).reshape(-1, 2) for own in (nodes, nodes.T)]
    ends = np.concatenate(pairs)
    ends = ends[np.argsort(ends[:, 1], kind="stable")][:pipes]
    places = (
        np.column_stack(np.divmod(nodes.ravel(), side)) * 80
        + draws.uniform(0, 30, (side**2, 2))
        + (4e5, 55e5)
    )
    start, end = places[ends.T]
    bends = [start + share * (end - start) + draws.uniform(-3, 3, (pipes, 2)) for share in (0.3, 0.7)]
    ids = np.array([f"P-{number}" for number in range(pipes)], object)
    columns = {"pipe_id": ids, "diameter": draws.choice([100, 150, 200, 300], pipes)}
    columns |= {"from_node": ends[:, 0], "to_node": ends[:, 1]} if names_ends else {}
    lines = shapely.to_wkb(shapely.linestrings(np.stack([start, *bends, end], 1)))
    pyogrio.raw.write(
        path,
        lines,
        list(columns.values()),
        list(columns),
        driver="OpenFileGDB" if path.suffix == ".gdb" else None,
        geometry_type="LineString",
        crs="EPSG:25832",
    )
    rows = zip(
        draws.permutation(ids),
        draws.choice(_MATERIALS, pipes),
        draws.integers(1900, 2025, pipes),
        strict=True,
    )
    with open(path.with_name("register.csv"), "w") as file:
        file.write("Pipe ID,material,laid\n")
        file.writelines(f"{name},{material},{year}\n" for name, material, year in rows)
    path.with_name("rates.csv").write_text(_CLASSES)


def _write_apart(path: Path, pipes: int, names_ends: bool = False) -> None:
    """In a process of its own, since later children would inherit this one's peak memory."""
    measure(
        "-c",
        f"import pathlib, {__name__} as own; own.write_town(pathlib.Path({str(path)!r}), {pipes}, "
        f"{names_ends})",
    )


def joined() -> str:
    rows = []
    for names_ends in (False, True):
        runs = []
        for pipes in (_PIPES, 10 * _PIPES):
            with tempfile.TemporaryDirectory() as folder:
                _write_apart(Path(folder, "town.gpkg"), pipes, names_ends)
                network = {"file": "town.gpkg", "link_data": "register.csv", "link_classes": "rates.csv"}
                (config := Path(folder, "job.yaml")).write_text(
                    json.dumps({"network": network, "terminals": "all"})
                )
                runs.append(run := measure("-c", LOAD, config))
            how = "their names" if names_ends else "coordinates"
            rows.append((pipes, how, run.seconds, run.seconds / runs[0].seconds, run.peak_mib))
    return table(("Pipes", "Ends meet by", "Seconds", "Ratio", "Peak MiB"), rows)


def _changed(path: Path, script: str) -> Path:
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)
    return path


def _zipped(path: Path, members: dict[str, Iterator[bytes]]) -> Path:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, chunks in members.items():
            with archive.open(name, "w", force_zip64=True) as member:
                member.writelines(chunks)
    return path


def _scrambled(path: Path) -> Path:
    with open(path, "r+b") as file:
        file.seek(path.stat().st_size // 3)
        file.write(np.random.default_rng(1).bytes(1 << 16))
    return path


def _bad_layers(folder: Path) -> Iterator[tuple[str, Path]]:
    for name in ("town.gpkg", "town.shp", "town.gdb"):
        _write_apart(folder / name, _PIPES)

    def copy() -> Path:
        return Path(shutil.copy(folder / "town.gpkg", folder / "bad.gpkg"))

    os.truncate(path := copy(), MOST_LAYER_BYTES + 1)
    yield "A GeoPackage of over 2 GiB", path
    yield (
        f"A GeoPackage that counts {MOST_LINKS + 1:,} lines",
        _changed(copy(), f"UPDATE gpkg_ogr_contents SET feature_count = {MOST_LINKS + 1}"),
    )
    os.truncate(path := copy(), path.stat().st_size // 2)
    yield "Half a GeoPackage", path
    yield "A GeoPackage with 64 KiB overwritten", _scrambled(copy())
    endless = (
        "WITH RECURSIVE n(fid) AS (SELECT 1 UNION ALL SELECT fid + 1 FROM n) SELECT fid, NULL geom FROM n"
    )
    yield (
        "A GeoPackage whose layer is an endless view",
        _changed(copy(), f"DROP TABLE town; CREATE VIEW town AS {endless}"),
    )
    yield (
        "A File Geodatabase with 64 KiB overwritten",
        _scrambled(max((folder / "town.gdb").iterdir(), key=os.path.getsize)).parent,
    )
    parts = {own.name: iter([own.read_bytes()]) for own in folder.glob("town.[sdp][hbr][pxfj]")}
    yield "A zipped Shapefile with 64 KiB overwritten", _scrambled(_zipped(folder / "bad.zip", parts))
    for title, size in (("over", MOST_BYTES + (1 << 20)), ("just under", MOST_BYTES)):
        zeros = (bytes(1 << 20) for _ in range(size >> 20))
        yield f"A zip of zeros, {title} 512 MiB", _zipped(folder / "bad.zip", {"town.shp": zeros})
    yield "A Shapefile with 64 KiB overwritten", _scrambled(folder / "town.shp")


def refused() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for title, path in _bad_layers(Path(folder)):
            job = {
                "network": {"file": path.name, "edge_reliability": 0.9},
                "terminals": "all",
                "stop": {"levels": 0},
            }
            (config := Path(folder, "job.yaml")).write_text(json.dumps(job))
            started, command = time.monotonic(), [sys.executable, "-m", "ooc_rel", "run", str(config)]
            done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
            if done.returncode != 2 or len(done.stderr.splitlines()) != 1:
                raise SystemExit(f"{title} ended with code {done.returncode}:\n{done.stderr[-2000:]}")
            print(done.stderr, end="", file=sys.stderr)
            rows.append((title, time.monotonic() - started))
    return table(("Input", "Seconds to refuse it"), rows)
