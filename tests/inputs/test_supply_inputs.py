"""Sources, demand, repair times and the names of links."""

import pytest

from ooc_rel import InputError
from ooc_rel.engines.planner import check_engine
from ooc_rel.inputs.config import load_config
from tests.support import write_config

LINKS = [["a", "b"], ["b", "c"]]
INP = "[JUNCTIONS]\nJ1 0 5\nJ2 0 -2\n[RESERVOIRS]\nR 9\n[PIPES]\nmain R J1 100\nJ2 J1 J2 50\n"


def load(folder, network=(), files=(), **config):
    for name, text in dict(files).items():
        (folder / name).write_text(text)
    own = {"file": next(iter(files))} if files else {"edges": LINKS}
    default = {} if "edge_mtbf" in network else {"edge_reliability": 0.9}
    request = load_config(
        write_config(folder, network=own | default | dict(network), **{"terminals": "all"} | config)
    )
    check_engine(request.problem, request.settings.engine, request.engine_place)
    return request


def test_auto_takes_the_files_sources_and_the_positive_part_of_its_demand(tmp_path):
    problem = load(tmp_path, files={"city.inp": INP}, sources="auto", terminals="each").problem
    assert [(node.name, node.demand) for node in problem.network.nodes] == [("J1", 5), ("J2", 0), ("R", 0)]
    assert (problem.sources, problem.network.part_names()) == ((2,), ["J1", "node J2", "R", "main", "J2"])


def test_a_table_of_nodes_may_hold_just_their_demand_and_sources(tmp_path):
    (tmp_path / "nodes.csv").write_text("Bus;Demand;is_source\na;0;TRUE\nb;2,5;\n")
    problem = load(tmp_path, {"nodes": "nodes.csv"}, sources="auto", terminals="each").problem
    assert ([node.demand for node in problem.network.nodes], problem.sources) == ([0, 2.5, 0], (0,))


def nodes(**columns):
    return {"network": {"nodes": columns}, "sources": ["a"], "terminals": "each"}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"terminals": "each"}, "`each` needs `sources`"),
        ({"terminals": "every"}, "or `all` or `each` or `pairs`"),
        ({"sources": "auto"}, "marks no node in service as a source"),
        ({"sources": []}, "name one or more nodes"),
        ({"sources": "a"}, "write a list of node names"),
        ({"sources": ["z"]}, "sources: there is no node 'z'"),
        ({"sources": ["a"], "terminals": "pairs"}, "`pairs` takes no sources"),
        ({"sources": ["a", "b", "c"], "terminals": "each"}, "every node is a source"),
        ({"terminals": ["a"]}, "two or more different nodes"),
        ({"stop": {"node_gap": 0.1}}, "node_gap: this rule is for `each` and `pairs`"),
        (
            {"terminals": "pairs", "engine": "sandwich"},
            "sandwich cannot take `terminals: pairs`. Choose auto, or supply",
        ),
        ({"engine": "supply"}, "supply cannot take a list of terminals"),
        ({"terminals": "pairs", "analysis": {"min_cuts": 3}}, "min_cuts needs a list of terminals"),
        ({"terminals": "pairs", "analysis": {"expected_hops": True}}, "needs two terminals"),
        (
            {"terminals": "pairs", "network": {"edges": None, "generate": {"grid": [40, 40]}}},
            "up to 1,000 nodes",
        ),
        (nodes(b={"demand": "lots"}), "'lots' will not do as the node's demand"),
        (nodes(b={"demand": "5 kW"}, c={"demand": "2 MW"}), "several units, 'kw', 'mw'"),
        (
            nodes(b={"is_source": "maybe"}) | {"sources": "auto"},
            "'maybe' will not do as the node's is_source",
        ),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(tmp_path, config, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **config)


def test_a_node_that_no_source_reaches_is_named(tmp_path):
    (warning,) = load(tmp_path, {"directed": True}, sources=["b"], terminals="each").warnings
    assert "from a source to 'a', so those count as always cut off" in warning


@pytest.mark.parametrize(
    ("table", "network", "hours"),
    [
        ("mtbf,mttr (d)\na,b,2 y,1\nb,c,1 y,90 min", {"edge_reliability": None}, [24, 1.5]),
        (
            "availability,mttr\na,b,0.9,3 h\nb,c,0.99,",
            {"edge_reliability": None, "edge_mttr": "2 d"},
            [3, 48],
        ),
        ("lambda,repair rate\na,b,0.1,4\nb,c,0.1,12", {"edge_reliability": None, "time_unit": "d"}, [6, 2]),
        ("mttr,component\na,b,5 h,duct\nb,c,,duct", {}, [5]),
        (
            "srlg\na,b,x\nb,c,",
            {"edge_mttr": "1 h", "groups": {"x": {"mtbf": "1 y", "mttr": "7 h"}}},
            [1, 7, 1],
        ),
    ],
)
def test_repair_times_come_from_rows_and_defaults(tmp_path, table, network, hours):
    request = load(tmp_path, network, {"links.csv": f"source,target,{table}\n"}, analysis={"frequency": True})
    assert [part.repair_hours for part in request.problem.network.components] == hours
    assert not request.warnings


@pytest.mark.parametrize(
    ("table", "network", "part"),
    [
        ("note\na,b,\nb,c,", {}, "'a-b', nor of 1 other part"),
        ("mtbf,mttr\na,b,900,1\nb,c,900,1", {}, "'a-b'"),  # in no unit
        ("mttr,component\na,b,5 h,duct\nb,c,6 h,duct", {}, "'duct'"),
        ("lambda,mttr\na,b,1/y,1 h\nb,c,1/y,1 h", {"mission_time": "1 d"}, "'a-b'"),
        ("mttr\na,b,1 h\nb,c,1 h", {"node_reliability": 0.99}, "'a'.*node_mttr"),
        ("srlg\na,b,x\nb,c,", {"edge_mttr": "1 h", "groups": {"x": 0.99}}, "'x'. Give the group"),
    ],
)
def test_frequency_assumes_no_repair_time(tmp_path, table, network, part):
    with pytest.raises(InputError, match=f"frequency needs the repair time .* of {part}"):
        load(tmp_path, network, {"links.csv": f"source,target,{table}\n"}, analysis={"frequency": True})


@pytest.mark.parametrize(
    ("name", "text", "network", "names"),
    [
        ("l.csv", "Line ID,from,to\nL1,a,b\n,b,c\n", {}, ["L1", "b-c"]),
        ("l.csv", "id,from,to,name\n1,a,b,High St\n2,b,c,High St\n", {}, ["High St (a-b)", "High St (b-c)"]),
        ("l.csv", "id,from,to,tag\n1,a,b,x\n2,b,c,y\n", {"columns": {"label": "tag"}}, ["x", "y"]),
        ("l.csv", "id,from,to\n1,a,b\n2,b,c\n", {"columns": {"label": None}}, ["a-b", "b-c"]),
        (
            "l.json",
            '{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b", "name": "x"}]}',
            {},
            ["x"],
        ),
        ("l.gml", 'graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 id "e0" ] ]', {}, ["1-2"]),
        ("l.txt", "?SNDlib native format\nNODES (\n a\n b\n)\nLINKS (\n L7 ( a b ) 0\n)\n", {}, ["L7"]),
    ],
)
def test_links_keep_the_names_that_their_files_give_them(tmp_path, name, text, network, names):
    read = load(tmp_path, network, {name: text}).problem.network
    assert read.part_names()[len(read.nodes) :] == names
