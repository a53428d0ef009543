import gzip
import json
from contextlib import suppress

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ooc_rel import InputError
from ooc_rel.inputs.config import load_config
from ooc_rel.inputs.schema import FORMATS
from tests.inputs.support import links, node_link_data, read
from tests.support import write_config

# The same network: two parallel links and a third with no value, a lone node, and a repeated label.
SAMPLES = {
    "gml": """Creator "someone" # a remark
graph [ label "net"
  edge [ source 1 target 2 reliability 0.9 weight 0.1 ]
  node [ id 1 label "A &amp; B" Longitude 3.5 Latitude -4 ]
  node [ id 2 label "Twin" ] node [ id 3 label "Twin" graphics [ x 1 y 2 ] ] node [ id 4 ]
  edge [ source 2 target 1 failure 2.0E-1 id "e0" ] edge [ source 2 target 3 ]
]""",
    "graphml": """<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="l" for="node" attr.name="label"/><key id="f" for="edge" attr.name="failure"><default>.5</default></key>
<graph edgedefault="undirected"><node id="1"><data key="l">A &amp; B</data></node>
<node id="2"><data key="l">Twin</data><graph><node id="3"><data key="l">Twin</data></node></graph></node><node id="4"/>
<edge id="e" source="1" target="2"><data key="f">0.1</data></edge>
<edge id="e" source="2" target="1"><data key="f">20%</data></edge><edge source="2" target="3"/></graph></graphml>""",
    "json": """{"directed": false, "multigraph": false, "nodes": [{"id": 1, "name": "A & B", "pos": [3.5, -4]},
{"id": 2, "name": "Twin"}, {"id": "3", "name": "Twin"}, {"id": 4}], "edges": [{"source": 1, "target": 2,
"availability": 0.9, "ecmp": {"a": 1}}, {"source": 2, "target": 1, "failure": "0.2"}, {"source": 2, "target": 3}]}""",
    "sndlib": """?SNDlib native format; type: network; version: 1.0
META (
  origin = ours (made up)
)
NODES (
  1 ( 3.5 -4 )
  2
  3
  4
)
LINKS (
  L1 ( 1 2 ) 0.00 0.00 ( 1 2 )
  L2 ( 2 1 ) 0.00 0.00 ( )
  L3 ( 2 3 ) 0.00 0.00 ( )
)
DEMANDS (
  D1 ( 1 4 ) 1 2 UNLIMITED
)""",
    "sndlib-xml": """<network><networkStructure><nodes><node id="1"/><node id="2"/><node id="3"/><node id="4"/></nodes><links>
<link><source>1</source><target>2</target></link><link><source>2</source><target>1</target></link>
<link><source>2</source><target>3</target></link></links></networkStructure>
<demands><demand><source>1</source><target>4</target></demand></demands></network>""",
    "relnet": "c ours, by hand\np g\nT 1 3\ne 1 2 0.9\ne 2 1 0.8\nc\ne 2 3 0.5\n",
    "csv": "source;target;reliability;mtbf (h);mttr (h)\n1;2;90%\n2;1;;4;1\n2;3\n",
    "edgelist": "1 2 0.9\n2 1 0.8\n2 3\n",
}


@pytest.mark.parametrize("packing", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_is_found_by_its_content_alone(tmp_path, name, packing):
    network = read(tmp_path, "network", packing(SAMPLES[name]), edge_reliability=0.5)
    values = [0.5] * 3 if "sndlib" in name else [0.9, 0.8, 0.5]
    assert links(network) == list(zip("122", "213", values, strict=True))
    assert len(network.nodes) == (3 if name in ("relnet", "csv", "edgelist") else 4)
    assert not network.directed


def terminals(folder, name, chosen):
    (folder / "network").write_text(SAMPLES[name])
    config = write_config(folder, network={"file": "network", "edge_reliability": 0.5}, terminals=chosen)
    problem = load_config(config).problem
    return [problem.network.nodes[node].name for node in problem.terminals]


@pytest.mark.parametrize("name", ["gml", "graphml", "json"])
def test_terminals_go_by_id_or_by_a_label_that_is_unique(tmp_path, name):
    assert terminals(tmp_path, name, ["A & B", 3]) == ["1", "3"]
    with pytest.raises(InputError, match=r"label 'Twin'.*'[23]', '[23]'"):
        terminals(tmp_path, name, ["Twin", 1])


def test_relnet_names_its_own_terminals(tmp_path):
    assert (terminals(tmp_path, "relnet", None), terminals(tmp_path, "relnet", [2, 1])) == (
        ["1", "3"],
        ["2", "1"],
    )


@pytest.mark.parametrize(
    "write",
    [
        nx.write_gml,
        nx.write_graphml,
        lambda graph, path: path.write_text(json.dumps(node_link_data(graph))),
    ],
)
def test_what_networkx_writes_keeps_its_direction_unless_the_config_says_otherwise(tmp_path, write):
    graph = nx.MultiDiGraph([("a", "b", {"failure": 1e-9}), ("a", "b", {"failure": 0.5})])
    write(graph, tmp_path / "saved")
    content = (tmp_path / "saved").read_bytes()
    network = read(tmp_path, "n", content, ["a", "b"])
    assert (network.directed, [part.probability.fails for part in network.components]) == (True, [1e-9, 0.5])
    assert not read(tmp_path, "n", content, directed=False).directed


def test_an_undirected_link_among_directed_ones_goes_both_ways_as_one_component(tmp_path):
    content = SAMPLES["graphml"].replace('target="3"', 'target="3" directed="true"')
    network = read(tmp_path, "n.graphml", content)
    assert (network.directed, len(network.links), len(network.components)) == (True, 5, 3)


def test_d3_points_at_nodes_by_place(tmp_path):
    content = '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0, "value": 0.1}]}'
    assert links(read(tmp_path, "n.json", content, edge_reliability=1)) == [("b", "a", 1)]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("n.gml", SAMPLES["gml"][:-1], ["line 6", "too soon"]),
        ("n.gml", SAMPLES["gml"].replace("id 4", "id 3"), ["line 5", "used twice"]),
        ("n.gml", SAMPLES["gml"].replace("target 3", "target 5"), ["line 6", "'5'"]),
        ("n.gml", "graph [" + " a [" * 60, ["nested"]),
        ("n.xml", '<!DOCTYPE a [<!ENTITY b "text">]>\n<graphml>&b;</graphml>', ["line 1", "entities"]),
        ("n.xml", "<graphml>" + "<a>" * 60, ["nested"]),
        ("n.xml", "<plant/>", ["'plant'", "GraphML"]),
        ("n.graphml", "<graphml><graph><hyperedge/></graph></graphml>", ["hyperedge"]),
        ("n.json", "[" * 100_000, ["nested"]),
        ("n.json", '{"nodes": [],\n"links": [}', ["line 2", "JSON"]),
        ("n.json", '{"edges": [{"source": 1, "target": 2, "failure": 2}]}', ["[0]", "outside [0, 1]"]),
        ("n.txt", "p g\nT 1 2\nv 1 0.5", ["line 3", "'v'"]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_explained(tmp_path, name, content, words):
    with pytest.raises(InputError) as caught:
        read(tmp_path, name, content, edge_reliability=0.5)
    assert all(word in str(caught.value) for word in [name, *words]), caught.value


PIECES = st.binary(max_size=4) | st.sampled_from(
    [
        piece.encode()
        for piece in (*'[]{}()<>"\n\t,;:#%&', "1e999", "null", "-", "mtbf", "\ud7ff", "\\ud800", "0,0")
    ]
)


@st.composite
def mangled(draw, samples):
    content = bytearray(draw(st.sampled_from(samples)).encode())
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        content[start : start + draw(st.sampled_from([0, 1, 3, 12, 1000]))] = draw(PIECES)
    return bytes(content)


@settings(max_examples=800)
@given(mangled(list(SAMPLES.values())) | st.binary(max_size=60), st.sampled_from([None] * 10 + list(FORMATS)))
def test_any_bytes_give_a_network_or_a_clear_error(tmp_path_factory, content, format_name):
    try:
        network = read(
            tmp_path_factory.getbasetemp(), "any", content, edge_reliability=0.5, format=format_name
        )
    except InputError as error:
        message = str(error)
    else:
        assert all(
            abs(sum(probability) - 1) < 1e-15 and min(probability) >= 0
            for probability in network.probabilities()
        )
        return
    assert message.isprintable()
    assert "any" in message or "job.yaml" in message


CONFIG = """network:
  edges: [[a, b, 0.9], {source: b, target: c, mtbf: 5 y}]
  edge_mttr: 4 h
  columns: {length: km}
  nodes: {a: {failure: 1%}}
terminals: [a, c]
stop: {relative_gap: 0.01, time: 1h}
analysis: {sweep: [0.9]}
resources: {memory: 1GiB}
"""


@settings(max_examples=500)
@given(mangled([CONFIG.replace("  columns: {length: km}\n", ""), CONFIG]))
def test_any_bytes_give_a_config_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "mangled.yaml"
    path.write_bytes(content)
    with suppress(InputError):
        assert len(load_config(path).problem.terminals) >= 2
