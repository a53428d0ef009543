"""Shapefiles, GeoPackages and File Geodatabases, their reference systems, and how drawn lines meet."""

import gzip
import math
import os
import sqlite3
import zipfile
from contextlib import closing
from itertools import pairwise

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from ooc_rel.inputs import limits, reference_system
from ooc_rel.inputs.formats import gis, nearness
from ooc_rel.inputs.reference_system import WGS84, ReferenceSystem, great_circle
from tests.inputs.support import BRIDGE, UNEVEN, VALUES, check, failures, job, links, refused, supply
from tests.inputs.test_field_formats import AT, feature, layer

DEFAULT = {"edge_reliability": 0.9}
UTM = "EPSG:25832"


def write(path, shapes, crs=WGS84, name=None, **columns):
    driver = "OpenFileGDB" if path.suffix == ".gdb" else None
    arrays = [np.array(own, object if isinstance(own[0], str) else None) for own in columns.values()]
    options = {"layer": name, "crs": crs, "driver": driver, "geometry_type": shapes and shapes[0].geom_type}
    pyogrio.raw.write(path, shapes and shapely.to_wkb(shapes), arrays, list(columns), **options)


def write_bridge(lines, points):
    courses = [shapely.LineString([AT[one], AT[other]]) for one, other in BRIDGE]
    write(lines, courses, name="mains", availabili=VALUES)
    sites = [shapely.Point(AT[name]) for name in "st"]
    write(points, sites, name="sites", name_=["x", "y"], site=["s", "t"], demand=[0.0, 2.5])


def kilometres(request):
    return [asset.kilometres for _, asset in request.problem.network.listed_links()]


@pytest.mark.parametrize("kind", ["gpkg", "gdb", "shp", "zip", "folder"])
def test_lines_and_points_in_separate_layers(tmp_path, monkeypatch, kind):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))  # where `../export` would then be unpacked
    (folder := tmp_path / "odd! name#1").mkdir()
    names = [f"town.{kind}"] * 2 if kind in ("gpkg", "gdb") else ["mains.shp", "sites.shp"]
    write_bridge(*(tmp_path / name for name in names))
    for path in [own for own in tmp_path.iterdir() if own != folder]:
        path.rename(folder / path.name)
    with zipfile.ZipFile(tmp_path / "town.zip", "w") as archive:
        for path in folder.iterdir():
            archive.write(path, f"../export/{path.name}")
    keys = {
        "shp": {"file": f"{folder.name}/mains.shp", "nodes": f"{folder.name}/sites.shp"},
        "zip": {"file": "town.zip"},
        "folder": {"file": folder.name},
    }
    before = sorted(folder.rglob("*"))
    request = job(tmp_path, {}, ["s", "t"], **keys.get(kind, {"file": f"{folder.name}/{names[0]}"}))
    check(request, UNEVEN)
    assert supply(request.problem.network) == ([], {"t": 2.5})
    assert (sorted(folder.rglob("*")), (tmp_path / "export").exists()) == (before, False)


def test_of_several_layers_the_config_must_choose_and_a_table_may_be_the_register(tmp_path):
    line = [shapely.LineString([(0, 0), (1, 1)])]
    write(path := tmp_path / "n.gpkg", line, name="pipes", pipe_id=[7.0], start_node=["a"], end_node=["b"])
    write(path, line, name="roads", lanes=[2])
    write(path, None, None, name="assets", pipe_id=[7], failure=np.array([0.1], np.float32))
    assert "the layers 'pipes', 'roads'. List those" in refused(tmp_path, {}, file="n.gpkg")
    assert "Did you mean 'pipes'?" in refused(tmp_path, {}, file="n.gpkg", layer="pipe")
    request = job(tmp_path, {}, file="n.gpkg", layer="Pipes", link_data="n.gpkg", link_data_sheet="assets")
    assert (failures(request), request.warnings) == ({"7": 0.1}, [])


@pytest.mark.parametrize(
    ("crs", "tolerance"),
    [(UTM, 1e-3), ("EPSG:2263", 1e-3), ("EPSG:3857", 4e-3), ("EPSG:4807", 4e-3), ("EPSG:4230", 4e-3)],
)
def test_lengths_and_snapping_follow_the_reference_system(tmp_path, crs, tolerance):
    """The two lines end 0.8 m apart. The systems are in metres, feet, stretched metres, grads and degrees."""
    globe, start = pyproj.Geod(ellps="WGS84"), (-74, 40.7) if crs == "EPSG:2263" else (8, 50)
    convert = pyproj.Transformer.from_crs(WGS84, crs, always_xy=True).transform
    at = [convert(*globe.fwd(*start, 20, metres)[:2]) for metres in (0, 500, 500.8, 1500.8)]
    lines = [feature("LineString", own) for own in (at[:2], at[2:])]
    files = {
        "n.json": layer(*lines, crs={"properties": {"name": "urn:ogc:def:crs:" + crs.replace(":", "::")}})
    }
    check(request := job(tmp_path, files, snap="0.9 m", **DEFAULT), 0.19)
    assert kilometres(request) == pytest.approx([0.5, 1], rel=tolerance, abs=0)
    check(job(tmp_path, files, snap="0.7 m", **DEFAULT), 1, ["no path"])


def test_a_system_that_is_unknown_or_undefined_gives_no_lengths(tmp_path):
    line = [[5e5, 0], [5e5, 9]]
    files = {"n.json": layer(feature("LineString", line), crs={"properties": {"name": "EPSG:99999"}})}
    check(unknown := job(tmp_path, files, **DEFAULT), 0.1, ["'EPSG:99999' is unknown"])
    write(
        tmp_path / "n.gpkg",
        [shapely.LineString(line)],
        'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]',
        code=[1],
    )
    assert kilometres(unknown) == kilometres(job(tmp_path, {}, file="n.gpkg", **DEFAULT)) == [None]


def test_points_in_another_system_are_converted(tmp_path):
    east, north = pyproj.Transformer.from_crs(WGS84, UTM, always_xy=True).transform(9, 50)
    lines = layer(
        feature("LineString", [[east, north], [east, north + 90]]), crs={"properties": {"name": UTM}}
    )
    files = {"n.json": lines, "s.json": layer(feature("Point", [9, 50], name="works"))}
    check(request := job(tmp_path, files, nodes="s.json", **DEFAULT), 0.1)
    assert links(request.problem.network)[0][0] == "works"


def test_without_the_extra_geojson_works_and_other_layers_name_it(tmp_path, monkeypatch):
    write_bridge(tmp_path / "n.gpkg", tmp_path / "n.gpkg")
    for module in (gis, reference_system):
        monkeypatch.setattr(module, "find_spec", lambda _: None)
    assert "pip install 'ooc-rel[gis]'" in refused(tmp_path, {}, file="n.gpkg")
    lines = [feature("LineString", [[5e5, 0], [5e5, 9]]), feature("LineString", [[5e5, 9.5], [5e5, 20]])]
    files = {"n.json": layer(*lines, crs={"properties": {"name": UTM}})}
    check(request := job(tmp_path, files, snap="0.6 m", **DEFAULT), 0.19, ["taken as metres"])
    assert kilometres(request) == [None, None]
    close = [feature("LineString", [[2, 50], [2.0001, 50]]), feature("LineString", [[2.0002, 50], [2.1, 50]])]
    check(
        job(tmp_path, {"n.json": layer(*close, crs={"properties": {"name": "EPSG:4230"}})}, **DEFAULT),
        1,
        ["as degrees"],
    )


@pytest.mark.parametrize(("unit", "size"), [("m", 0.001), ("ft", 0.0003048), ("mi", 1.609344), ("km", 1)])
def test_the_drawing_settles_the_unit_of_a_bare_length(tmp_path, unit, size):
    stated = round(great_circle(AT["s"], AT["t"]) / size * 1.01, 4)
    request = job(
        tmp_path, {"n.json": layer(feature("LineString", [AT["s"], AT["t"]], length=stated))}, **DEFAULT
    )
    assert kilometres(request) == pytest.approx([stated * size], rel=1e-11, abs=0)
    assert [own.unit for own in request.account if own.column == "length"] == [unit]


def cut(path):
    os.truncate(path, path.stat().st_size - 30)


def overwrite(path, at, content):
    with open(path, "r+b") as file:
        file.seek(at)
        file.write(content)


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


VIRTUAL = b"<OGRVRTDataSource><OGRVRTLayer name='m'><SrcDataSource>sites.shp</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("n.shp", cut, "'n.shp' is cut short"),
        ("n.shp", lambda path: cut(path.with_suffix(".dbf")), "'n.dbf' is cut short"),
        ("n.shp", lambda path: path.with_suffix(".dbf").unlink(), "'n.dbf' is missing"),
        (
            "n.shp",
            lambda path: overwrite(path.with_suffix(".dbf"), 4, b"\4"),
            "5 shapes, but attributes for 4",
        ),
        ("n.shp", lambda path: overwrite(path, 188, bytes(40)), "feature 2: the Shapefile is damaged"),
        ("n.shp", lambda path: path.write_bytes(VIRTUAL), "not part of a Shapefile"),
        ("n.gpkg", cut, "cut short"),
        ("n.gpkg", lambda path: path.write_bytes(VIRTUAL), "not a GeoPackage"),
        ("n.gpkg", lambda path: overwrite(path, 100, bytes(2000)), "damaged"),
        (
            "n.gpkg",
            lambda path: run_sql(path, "DROP TABLE mains; CREATE VIEW mains AS SELECT 1 fid"),
            "'mains' is a view",
        ),
        ("n.gpkg", lambda path: run_sql(path, "DROP TABLE gpkg_contents"), "not a GeoPackage"),
        (
            "n.gpkg",
            lambda path: run_sql(path, "UPDATE gpkg_ogr_contents SET feature_count = 1e9"),
            "the limit",
        ),
        ("n.gdb", lambda path: cut(max(path.glob("*.gdbtable"))), "cut short"),
    ],
)
def test_a_damaged_layer_gets_one_clear_error(tmp_path, name, damage, words):
    write_bridge(tmp_path / name, tmp_path / "sites.shp")
    damage(tmp_path / name)
    assert words in (message := refused(tmp_path, {}, file=name))
    assert message.startswith(str(tmp_path / name))


def test_only_plain_local_files_are_opened(tmp_path, monkeypatch):
    assert "refers to other sources" in refused(tmp_path, {"n.vrt": VIRTUAL})
    assert "there is no file" in refused(tmp_path, {}, file="/vsizip/n.zip/n.shp")
    assert "gzipped GeoPackage" in refused(tmp_path, {"n.gz": gzip.compress(b"SQLite format 3\0")})
    assert "is unknown" in refused(tmp_path, {"n.csv": "from,to\na,b"}, crs="+init=./file:1", **DEFAULT)
    with zipfile.ZipFile(tmp_path / "n.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("n.shp", bytes(2000))
    assert "cannot be unpacked" in refused(tmp_path, {"half.zip": (tmp_path / "n.zip").read_bytes()[:60]})
    monkeypatch.setattr(limits, "MOST_BYTES", 1999)
    assert "the limit" in refused(tmp_path, {}, file="n.zip")


SPOT = st.tuples(st.integers(0, 4), st.integers(0, 4))


def joined_by_shapely(courses):
    """Each line's pairs of successive nodes: the ends that are its vertices, and dead ends that lie on it."""
    nodes = {course[end] for course in courses for end in (0, -1)}
    degrees = {node: sum(own.count(node) + own[1:-1].count(node) for own in courses) for node in nodes}
    found, hosts = [], {}
    for node in (node for node in nodes if degrees[node] == 1):
        segments = (
            (line, at, shapely.LineString(pair))
            for line, own in enumerate(courses)
            for at, pair in enumerate(pairwise(own))
            if node not in own
        )
        hosts[node] = [
            (line, at, own.project(shapely.Point(node)))
            for line, at, own in segments
            if own.distance(shapely.Point(node)) < 1e-9
        ]
    for line, course in enumerate(courses):
        on_it = [(at, -1, node) for at, node in enumerate(course) if node in nodes]
        on_it += [(own[0][1], own[0][2], node) for node, own in hosts.items() if own and own[0][0] == line]
        names = ["{},{}".format(*node) for *_, node in sorted(on_it)]
        found.append([pair for pair in pairwise(names) if pair[0] != pair[1]] or [(names[0], names[0])])
    return found if all(len(own) < 2 for own in hosts.values()) else None


def test_lines_meet_where_shapely_finds_them_to(tmp_path):
    tees = []

    @settings(max_examples=120)
    @given(st.lists(st.lists(SPOT, min_size=2, max_size=3), min_size=2, max_size=6))
    def compare(courses):
        if (expected := joined_by_shapely(courses)) is None:  # an end lies on two lines, and joins either
            return
        files = {"n.json": layer(*(feature("LineString", course) for course in courses))}
        if len({point for course in courses for point in (course[0], course[-1])}) > 1:
            network = job(tmp_path, files, crs="km", **DEFAULT).problem.network
            found = [[] for _ in courses]
            for link, (*ends, _) in zip(network.links, links(network), strict=True):
                found[link.component].append(tuple(ends))
            assert found == expected
            tees.extend(own for own, course in zip(found, courses, strict=True) if len(own) >= len(course))

    compare()
    assert tees


@settings(max_examples=15)
@given(st.integers(0, 1 << 30), st.sampled_from([(0, 0), (180, 60), (-20, -85)]), st.sampled_from([0.5, 30]))
def test_the_grid_finds_all_that_a_comparison_of_all_pairs_does(seed, centre, reach):
    draws = np.random.default_rng(seed)
    points, starts, ends = centre + draws.normal(0, 1e-4, (3, 40, 2)) * draws.choice([0.1, 1, 20], (3, 40, 1))
    points[:, 0] = (points[:, 0] + 180) % 360 - 180
    ground = nearness.Ground("", ReferenceSystem(WGS84, is_in_degrees=True), np.concatenate([points, starts]))
    with nearness.TUNING.override(pairs_a_batch=7):
        to_points, to_segments = (
            ground.near_points(points, starts, reach),
            ground.near_segments(points, starts, ends, reach),
        )
    for index, point in enumerate(points):
        scale = np.array([math.cos(math.radians(point[1])), 1]) * reference_system.METRES_A_DEGREE
        local = [((own - point + 180) % 360 - 180) * scale for own in (starts, ends)]
        shapes = shapely.points(local[0]), shapely.linestrings(np.stack(local, 1))
        for found, own in zip((to_points, to_segments), shapes, strict=True):
            metres, near = (
                shapely.distance(own, shapely.Point(0, 0)),
                set(found.others[found.points == index]),
            )
            assert (
                set(np.flatnonzero(metres < 0.999 * reach))
                <= near
                <= set(np.flatnonzero(metres < 1.001 * reach))
            )


def test_what_nearly_meets_or_may_be_a_bridge_is_warned_of(tmp_path):
    main = feature("LineString", [[0, 0], [400, 0]])
    short = {"n.json": layer(main, feature("LineString", [[200, 300], [200, 0.4]]))}
    check(job(tmp_path, short, crs="m", **DEFAULT), 1, ["1 dead end under a metre from a line"])
    check(job(tmp_path, short, crs="m", snap="0.5 m", **DEFAULT), 0.19)
    over = layer(main, *(feature("LineString", [[200, north], [200, 0]]) for north in (-9, 9)))
    check(job(tmp_path, {"n.json": over}, crs="m", **DEFAULT), 1, ["a line runs through 1 node"])


def test_a_line_that_is_cut_at_180_degrees_is_whole(tmp_path):
    parts = [[[179, -19], [180, -19]], [[-180, -19], [-179, -19]]]
    check(job(tmp_path, {"n.json": layer(feature("MultiLineString", parts))}, **DEFAULT), 0.1)


def test_a_file_of_nodes_adds_its_points_or_is_a_table_and_a_features_id_is_joined(tmp_path):
    line = feature("LineString", [AT["s"], AT["t"]], source="s", target="t") | {"id": "P-1"}
    write(tmp_path / "s.gpkg", None, None, node=["t"], failure=[0.5])
    files = {
        "n.json": layer(line),
        "d.csv": "id,failure\nP-1,0.2",
        "s.json": layer(line, feature("Point", AT["t"], failure=0.5)),
    }
    for nodes in ("s.gpkg", "s.json"):
        check(job(tmp_path, files, nodes=nodes, link_data="d.csv"), 0.6)


def test_unnamed_points_at_one_place_add_up(tmp_path):
    meters = [feature("Point", AT["t"], demand=own) for own in (1, 2)]
    content = layer(
        feature("LineString", [AT["s"], AT["t"]]), feature("Point", AT["t"], name="t", demand=4), *meters
    )
    assert supply(job(tmp_path, {"n.json": content}, **DEFAULT).problem.network) == ([], {"t": 7})


def test_ends_that_are_objects_and_columns_that_may_be_ends(tmp_path):
    nested = feature("LineString", [], start={"id": "a", "name": "A"}, end={"id": "b"})
    assert links(job(tmp_path, {"n.json": layer(nested)}, **DEFAULT).problem.network) == [("a", "b", 0.9)]
    nested["properties"]["end"] = {"name": "B"}
    assert "an object with no `id`" in refused(tmp_path, {"n.json": layer(nested)}, **DEFAULT)
    lines = [feature("LineString", [AT[one], AT[other]], von=one, nach=other) for one, other in BRIDGE]
    content = layer(*lines, *(feature("Point", AT[name], name=name) for name in "st"))
    check(job(tmp_path, {"n.json": content}, **DEFAULT), warns=["'von', 'nach' name nodes"])


def test_wntrs_layers(tmp_path):
    def link(kind, course, name, ends, **more):
        return feature(kind, course, name=name, start_node_name=ends[0], end_node_name=ends[1], **more)

    pipes = [
        link(
            "LineString", [[0, 0], [1, 1]], name, ends, length=500, initial_status=status, check_valve="False"
        )
        for name, ends, status in (("1", "rj", "Open"), ("2", "rj", "Closed"))
    ]
    files = {
        "m_pipes.geojson": layer(*pipes),
        "m_pumps.geojson": layer(link("Point", [1, 1], "3", "tj", initial_status="Open", pump_type="HEAD")),
        "m_junctions.geojson": layer(feature("Point", [1, 1], name="j", base_demand=0.5)),
        "m_tanks.geojson": layer(feature("Point", [2, 2], name="t", init_level=3.5)),
        "m_reservoirs.geojson": layer(feature("Point", [0, 0], name="r", base_head=60)),
    }
    request = job(tmp_path, files, "each", "auto", file=list(files), honour_status=True, **DEFAULT)
    network = request.problem.network
    assert ([ends[:2] for ends in links(network)], kilometres(request)) == (
        [("r", "j"), ("j", "r"), ("t", "j")],
        [0.5, None],
    )
    assert (supply(network), len(request.warnings)) == ((["t", "r"], {"j": 0.5}), 1)
    check(request, warns=["1 tank ('t')"])
