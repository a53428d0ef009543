"""The files of power, water, road and map software. Each sample is made up here, from the format's documentation."""

import io
import json
import zipfile
from contextlib import suppress

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ooc_rel import InputError
from tests.inputs.support import (
    BRIDGE,
    EVEN,
    UNEVEN,
    VALUES,
    check,
    links,
    load,
    read,
    refusal,
    rows,
    supply,
    workbook,
)
from tests.inputs.test_formats import mangled

DEFAULT = {"edge_reliability": 0.9}


def pairs(network):
    return " ".join(source + target for source, target, _ in links(network))


MATPOWER = """function mpc = five
%{
mpc.branch = [ 1 5 ];
%}
mpc.version = '2';
mpc.bus = [  % bus_i type Pd
  1 3 0    0 0 0 1 1 0 135/sqrt(3) 1 1.1 0.9;
  2 2 20.5 0 0 0 1 1 0 135 1 1.1 0.9;  3, 1, -4, 0, 0, 0, 1, 1, 0, 135, 1, 1.1, 0.9
  4 1 7 0 0 0 1 1 0 135 1 1.1 0.9
  5 4 0 0 0 0 1 1 0 135 1 1.1 0.9
];
mpc.gen = [
  1 0 0 9 -9 1 100 1 50 0;
  2 0 0 9 -9 1 100 1 0 0;
  3 0 0 9 -9 1 100 0 50 0;
];
mpc.branch = [
  1 2 0.1 0.1 0 0 0 0 0 0 1 -360 360;
  1 2 0.1 0.1 0 0 0 ... the rest follows
      0 0 0 1 -360 360;
% 1 3 0.1 0.1 0 0 0 0 0 0 1 -360 360;
  2 3 0.1 0.1 0 0 0 0 0 0 1 -360 360;
  1 4 0.1 0.1 0 0 0 0 0 0 0 -360 360;
  4 5 0.1 0.1 0 0 0 0 0 0 1 -360 360;
];
mpc.dcline = [ 3 4 1 10 9 ];
mpc.bus_name = { 'Dam 100%'; 'B'; 'C'; 'O''Hare'; 'E' };
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / 12;
"""


def test_matpower(tmp_path):
    request = load(tmp_path, "case", MATPOWER, **DEFAULT)
    network = request.problem.network
    check(request, 1 - 0.99 * 0.81)
    assert (pairs(network), supply(network)) == ("12 12 23 34", (["1"], {"2": 20.5, "3": -4, "4": 7}))
    assert network.node_names() == ["Dam 100%", "B", "C", "O'Hare", "E"]
    assert len(read(tmp_path, "n.m", MATPOWER, honour_status=False, **DEFAULT).links) == 6
    check(
        load(tmp_path, "n.m", MATPOWER + "mpc.branch(k, BR_STATUS) = 0;", **DEFAULT), warns=["line 29: code"]
    )
    assert "line 22" in refusal(tmp_path, "n.m", MATPOWER.replace("2 3 0.1", "2 9 0.1"), **DEFAULT)


def frame(titles, *data):
    table = {"columns": titles.split(), "index": list(range(len(data))), "data": data}
    return {
        "_module": "pandas.core.frame",
        "_class": "DataFrame",
        "_object": json.dumps(table),
        "orient": "split",
    }


POINT = json.dumps({"coordinates": [8.5, 50], "type": "Point"})
TABLES = {
    "bus": frame(
        "name in_service geo",
        ["Grid", True, POINT],
        *([None, True, None] for _ in range(6)),
        [None, False, None],
    ),
    "line": frame(
        "from_bus to_bus length_km parallel type in_service",
        *(
            [0, 1, 2.0, 2, "ol", True],
            [1, 2, 1, 1, "cs", False],
            [0, 2, 1, 1, "cs", True],
            [1, 7, 1, 1, "cs", True],
        ),
    ),
    "trafo": frame("hv_bus lv_bus in_service", [1, 2.0, True]),
    "trafo3w": frame("hv_bus mv_bus lv_bus in_service", [2, 3, 4, True], [2, 5, 6, True]),
    "switch": frame(
        "bus element et closed",
        [2, 2, "l", False],
        [0, 0, "l", True],
        [6, 1, "t3", False],
        [5, 6, "b", True],
        [0, 6, "b", False],
    ),
    "ext_grid": frame("bus in_service", [0, True]),
    "gen": frame("bus p_mw max_p_mw in_service", [3, 0, 5, True], [4, 5, None, False], [5, 0, 0, True]),
    "load": frame("bus p_mw scaling in_service", [2, 2, 0.5, True], [2, 0.25, 1, True], [3, 9, 1, False]),
}
PANDAPOWER = json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": TABLES})


@pytest.mark.parametrize("content", [PANDAPOWER, json.dumps(TABLES)], ids=["wrapped", "bare"])
def test_pandapower(tmp_path, content):
    request = load(tmp_path, "n.json", content, **DEFAULT)
    network = request.problem.network
    check(request, 1 - 0.99 * 0.9**4)
    assert (pairs(network), supply(network)) == ("01 01 12 23 24 34 25 56", (["0", "3"], {"2": 1.25}))
    assert (network.nodes[0].label, network.nodes[0].position) == ("Grid", (8.5, 50))


EPANET = """[TITLE]
Made up
[JUNCTIONS]
;ID Elev Demand
 a 0 5
 b 0 1.5 ; replaced below
 "t" 0
[RESERVOIRS]
 s 100
[PIPES]
 p1 s a 1000 12 100 0 Open
 p2 s b 2000 12 100 0 Open
 p3 b a 500 12 100 CV
[Pumps]
 u1 a t HEAD 1
[VALVES]
 v1 t b 12 TCV 5
[STATUS]
 p2 closed
[DEMANDS]
 b 2
 b 0.5 pattern
[COORDINATES]
 s 1.5 -2
[END]
[PIPES]
 p9 s t 1 1 1
"""


def test_epanet(tmp_path):
    request = load(tmp_path, "net", EPANET, ["s", "t"], **DEFAULT)
    network = request.problem.network
    check(request, EVEN, warns=["closed at the start: 1; one-way (pumps, check valves, PRVs and PSVs): 2"])
    assert (supply(network), network.nodes[3].position) == ((["s"], {"a": 5, "b": 2.5}), (1.5, -2))
    check(load(tmp_path, "n.inp", EPANET, ["s", "t"], honour_status=False, **DEFAULT), EVEN)
    honoured = load(tmp_path, "n.inp", EPANET, ["s", "t"], honour_status=True, **DEFAULT)
    check(honoured, 0.19)
    assert pairs(honoured.problem.network) == "sa as ba at tb bt"


@pytest.mark.parametrize(
    ("options", "kilometres"), [("", 0.3048), ("[OPTIONS]\nUnits lps\n[BACKDROP]\nUNITS FEET\n", 1)]
)
def test_epanets_lengths_follow_its_unit_of_flow(tmp_path, options, kilometres):
    keys = {"edge_failure_rate_per_km": "1/d", "edge_mttr": "1 d"} | DEFAULT
    probabilities = [works for *_, works in links(read(tmp_path, "n.inp", options + EPANET, **keys))]
    assert [probabilities[0], probabilities[3]] == pytest.approx(
        [1 / (1 + kilometres), 0.9], rel=1e-15, abs=0
    )


TNTP = "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 4\n<FIRST THRU NODE> {}\n<NUMBER OF LINKS> 7\n<END OF METADATA>\n\n~ init term capacity length ;\n"
TNTP += rows("\t{}\t{}\t900\t2\t;", [(1, 2), (2, 1), (2, 4), (4, 2), (1, 3), (3, 1), (3, 4)])


def test_tntp(tmp_path):
    (tmp_path / "a_node.tntp").write_text("Node\tX\tY\t;\n1\t5\t6\t;\n")
    request = load(tmp_path, "a_net.tntp", TNTP.format(1), [4, 1], **DEFAULT)
    check(request, 0.19)
    assert (len(request.problem.network.links), request.problem.network.nodes[0].position) == (7, (5, 6))
    check(load(tmp_path, "a_net.tntp", TNTP.format(1), [4, 1], directed=False, **DEFAULT), 0.19**2)
    check(load(tmp_path, "a_net.tntp", TNTP.format(3), [1, 4], **DEFAULT), 0.19**2, warns=["FIRST THRU NODE"])
    check(load(tmp_path, "a_net.tntp", TNTP.format(3), [1, 4], honour_status=True, **DEFAULT), 0.19)
    rates = {"edge_failure_rate": "1/mi/d", "edge_mttr": "3 h"}
    assert "units.length" in refusal(tmp_path, "a_net.tntp", TNTP.format(1), **rates)
    check(load(tmp_path, "a_net.tntp", TNTP.format(1), [4, 1], units={"length": "mi"}, **rates), 0.36)


GEXF = """<?xml version="1.0"?><gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz"><graph>
<attributes class="edge"><attribute id="0" title="failure" type="double"><default>0.1</default></attribute></attributes>
<attributes class="node"><attribute id="0" title="reliability" type="double"/></attributes>
<nodes><node id="0" label="s"><viz:position x="1" y="2"/></node>
<node id="g"><nodes><node id="1" label="a"><attvalues><attvalue for="0" value="0.5"/></attvalues></node></nodes></node>
<node id="h"/><node id="2" label="t" pid="h"/></nodes>
<edges><edge source="1" target="0" weight="3"/>
<edge source="1" target="2" type="directed"><attvalues><attvalue for="0" value="0.2"/></attvalues></edge></edges></graph></gexf>"""


def test_gexf(tmp_path):
    request = load(tmp_path, "n", GEXF)
    network = request.problem.network
    check(request, 1 - 0.9 * 0.5 * 0.8)
    assert (network.node_names(), pairs(network), network.nodes[0].position) == (
        ["s", "a", "t"],
        "10 01 12",
        (1, 2),
    )
    nx.write_gexf(
        nx.Graph([(*ends, {"reliability": p}) for ends, p in zip(BRIDGE, VALUES, strict=True)]),
        tmp_path / "saved",
    )
    check(load(tmp_path, "n.gexf", (tmp_path / "saved").read_text(), ["s", "t"]), UNEVEN)
    check(load(tmp_path, "n", GEXF.replace('weight="3"', 'start="2020"')), warns=["changes over time"])


AT = {"s": [8, 50], "a": [8.01, 50.01], "b": [8.01, 49.99], "t": [8.02, 50]}


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": properties,
    }


def layer(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features} | more)


POINTS = [feature("Point", AT[name], name=name) for name in "st"]
LINES = [
    feature("LineString", [AT[one], AT[other]], availability=p)
    for (one, other), p in zip(BRIDGE, VALUES, strict=True)
]
GEOJSON = layer(*LINES, *POINTS)


def test_geojson_lines_meet_by_their_coordinates_or_by_the_names_of_their_ends(tmp_path):
    request = load(tmp_path, "n.geojson", GEOJSON, ["s", "t"])
    check(request, UNEVEN)
    assert [(node.name, node.position) for node in request.problem.network.nodes][1:3] == [
        ("t", (8.02, 50)),
        ("8.01,50.01", (8.01, 50.01)),
    ]
    named = [
        feature("MultiLineString", [[[0, 0], [1, 1]]], **{"from": one, "to": other}) for one, other in BRIDGE
    ]
    check(load(tmp_path, "n.json", layer(*named), ["s", "t"], **DEFAULT), EVEN)


def test_a_line_that_ends_on_anothers_vertex_joins_it_and_the_whole_line_fails_as_one(tmp_path):
    main, spur = feature("LineString", [AT["s"], AT["a"], AT["b"]]), feature("LineString", [AT["a"], AT["t"]])
    check(load(tmp_path, "n.json", layer(main, spur), **DEFAULT), 0.19)
    crossing = feature("LineString", [[8, 51], AT["a"], AT["t"]])
    check(load(tmp_path, "n.json", layer(main, crossing), **DEFAULT), warns=["share a vertex"])


def test_ends_that_nearly_meet(tmp_path):
    content = layer(
        feature("LineString", [AT["s"], AT["a"]]), feature("LineString", [[8.010004, 50.01], AT["t"]])
    )
    check(load(tmp_path, "n.json", content, **DEFAULT), 1, warns=["network.snap"])
    check(load(tmp_path, "n.json", content, snap="0.5 m", **DEFAULT), 0.19)


def test_a_lines_length_is_its_property_or_else_its_course_on_the_globe(tmp_path):
    rates = {"edge_failure_rate": "1e-3/km/d", "edge_mttr": "1 d"}
    content = layer(
        feature("LineString", [[0, 0], [0, 0.5], [0, 1]]),
        feature("LineString", [[0, 1], [1, 1]], length_m=500),
    )
    exposures = [1 / works - 1 for *_, works in links(read(tmp_path, "n.json", content, **rates))]
    assert exposures == pytest.approx([0.111195, 0.0005], rel=1e-5, abs=0)
    unknown = layer(feature("LineString", [[0, 0], [0, 1000]]))
    assert "length" in refusal(tmp_path, "n.json", unknown, **rates)


@settings(max_examples=700)
@given(mangled([MATPOWER, PANDAPOWER, EPANET, TNTP.format(3), GEXF, GEOJSON]), st.sampled_from([None, True]))
def test_any_damage_gives_a_network_or_an_input_error(tmp_path_factory, content, honours):
    with suppress(InputError):
        network = read(tmp_path_factory.getbasetemp(), "any", content, honour_status=honours, **DEFAULT)
        assert all(max(link[:2]) < len(network.nodes) for link in network.links)


def zipped(name):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr(name, "x")
    return saved.getvalue()


MATRIX = [["", "s", "a", "t"], ["s", 0, 0.9, 0], ["a", 0.9, 0, 0.8], ["t", 0, 0.8, 0]]


@pytest.mark.parametrize(
    ("name", "content", "known_as"),
    [
        ("n.csv", "\n".join(",".join(map(str, row)) for row in MATRIX), "adjacency matrix"),
        ("n.xlsx", workbook({"M": MATRIX}), "adjacency matrix"),
        ("n.txt", "0 1 1\n1 0 1\n1 1 0", "adjacency matrix"),
        ("n.txt", "0 1 0 0\n0 0 1 0\n0 0 0 1\n1 0 0 0", "adjacency matrix"),
        ("n.txt", "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 0.9", "Matrix Market"),
        ("n.txt", "c a comment\np edge 2 1\ne 1 2", "DIMACS"),
        ("n.gr", "p sp 2 1\na 1 2 7", "DIMACS"),
        ("n.txt", "// ours\nstrict graph {\na -- b;\n}", "Graphviz"),
        ("n.net", "*Vertices 2\n1 a\n2 b\n*Edges\n1 2", "Pajek"),
        ("n.txt", "1 a\n2 b\n3 c\n#\n1 2\n2 3\n", "TGF"),
        ("n.tgf", "1 2\n2 1\n#\n1 2", "TGF"),
        ("n.txt", "3 3\n2 3\n1 3\n1 2", "METIS"),
        ("n.txt", "#write\n# GMT Sat Dec 19\n# \n1 2\n2 3", "adjacency list"),
        ("n.txt", "a pp b\nb pp c", "SIF"),
        ("n.txt", "dl n=2\nformat=edgelist1\ndata:\n1 2", "UCINET"),
        ("n.txt", "nodedef>name VARCHAR\na\nedgedef>node1 VARCHAR,node2 VARCHAR\na,b", "GDF"),
        ("n.inp", "[TITLE]\n[JUNCTIONS]\na 0\n[CONDUITS]\nc a b", "SWMM"),
        ("n.raw", "0, 100.0, 33\n\n\n1,'A'\n0 / END OF BUS DATA", "PSS/E"),
        ("n.dss", "New Line.l1 Bus1=a Bus2=b", "OpenDSS"),
        ("n.xml", '<?xml version="1.0"?>\n<!-- map --><osm version="0.6"/>', "OpenStreetMap"),
        ("n.xml", '<rdf:RDF xmlns:rdf="r"/>', "CIM"),
        ("n.kml", "<kml></kml>", "KML"),
        ("n.json", '{"type": "Topology", "arcs": [], "objects": {}}', "TopoJSON"),
        ("n.json", '{"nodes": [], "adjacency": []}', "adjacency JSON"),
        ("n.bin", b"\x00\x00\x27\x0a" + bytes(96), "Shapefile"),
        ("n.p", b"\x80\x04.", "pickle"),
        ("n.ods", zipped("content.xml"), "OpenDocument"),
        ("n.zip", zipped("links.csv"), "zip archive"),
    ],
    ids=lambda value: value if len(value) < 18 and isinstance(value, str) else "",
)
def test_another_known_format_is_refused_by_its_name(tmp_path, name, content, known_as):
    message = refusal(tmp_path, name, content, **DEFAULT)
    assert known_as in message
    assert len(message.partition("does not read. ")[2]) > 15


@pytest.mark.parametrize(
    "content",
    ["1 2\n2 3\n#\n1 3\n", "graph a\na b", "p q\nq c", "0 1 0.9\n1 2 0.9\n2 0 0.9", "dl n\nn m", "#c\nv1 v2"],
)
def test_a_list_that_only_resembles_one_is_read(tmp_path, content):
    assert read(tmp_path, "n.net", content, **DEFAULT).links
