import json
import logging

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ooc_rel
from tests.inputs.support import BRIDGE, EVEN, check, load, node_link_data, read, refusal, rows, workbook
from tests.support import write_config

ENDS = ["s", "t"]
DEFAULT = {"edge_reliability": 0.9}
DUCTS = "source,target,srlg\ns,a,{}\ns,b,d1\na,t,d3\nb,t,d2"
PAIR = "from,to,srlg\ns,t,duct\ns,t,duct"


@pytest.mark.parametrize(
    ("cell", "keys", "warns"),
    [
        ("d1;d2", {}, []),
        ('" d2 ; d1;"', {}, []),
        ("\"['d1', 'd2']\"", {}, []),
        ('"d1,d2"', {}, ["group_separator"]),
        ("d1|d2", {}, ["group_separator"]),
        ("d1 d2", {}, ["group_separator"]),
        ("d1/d2", {"group_separator": "/"}, []),
    ],
)
def test_a_link_fails_with_any_of_its_groups(tmp_path, cell, keys, warns):
    check(load(tmp_path, "n.csv", DUCTS.format(cell), ENDS, **keys, **DEFAULT), 0.19, warns)


def test_groups_in_lists_in_repeated_keys_and_in_numbered_columns(tmp_path):
    graph = nx.Graph(
        [
            ("s", "a", {"srlg": ["d1", "d2"]}),
            ("s", "b", {"srlg": ["d1"]}),
            ("a", "t", {"srlg": []}),
            ("b", "t", {"srlg": "d2"}),
        ]
    )
    nx.write_gml(graph, tmp_path / "saved")
    for name, content in (
        ("n.gml", (tmp_path / "saved").read_text()),
        ("n.json", json.dumps(node_link_data(graph))),
        ("n.csv", "from,to,SRLG 1,SRLG 2\ns,a,d1,d2\ns,b,d1,\na,t,-,\nb,t,,d2"),
    ):
        check(load(tmp_path, name, content, ENDS, **DEFAULT), 0.19)


def test_one_name_may_hold_a_mark(tmp_path):
    names = [
        part.name for part in read(tmp_path, "n.csv", DUCTS.format('"Main St, north"'), **DEFAULT).components
    ]
    assert names[0] == "Main St, north"
    assert (
        len(read(tmp_path, "n.csv", DUCTS.format("d1;d2"), group_separator="none", **DEFAULT).components) == 4
    )


def test_an_empty_list_and_a_zero_everywhere_are_no_groups(tmp_path):
    data = {"edges": [{"source": one, "target": other, "srlg": []} for one, other in BRIDGE]}
    check(load(tmp_path, "n.json", json.dumps(data), ENDS, **DEFAULT), EVEN)
    check(load(tmp_path, "n.csv", "from,to,srlg\n" + rows("{},{},0"), ENDS, **DEFAULT), EVEN, warns=["none"])


@pytest.mark.parametrize("cells", [["Cable"] * 5, ["Cable", "Cable", "Line", "Line", "x"], "00abc"])
def test_a_column_of_types_is_doubted(tmp_path, cells):
    content = "From,To,Component,Availability\n" + rows("{},{},{},0.9", BRIDGE, cells)
    check(load(tmp_path, "n.csv", content, ENDS), warns=["fail together"])
    check(load(tmp_path, "n.csv", content, ENDS, columns={"component": None}), EVEN)


@pytest.mark.parametrize("value", [0.999, "99.9%", {"failure": 1e-3}, {"mtbf": "999 h", "mttr": "1 h"}])
def test_a_declared_group_is_a_further_cause(tmp_path, value):
    check(load(tmp_path, "n.csv", PAIR, groups={"duct": value}, **DEFAULT), 1 - 0.999 * 0.99)


def test_groups_from_a_table_or_a_sheet(tmp_path):
    (tmp_path / "ducts.csv").write_text(
        "SRLG;Length (km);Failure rate (per km per day);MTTR (d)\nduct;2;0,5;0,25"
    )
    check(load(tmp_path, "n.csv", PAIR, groups="ducts.csv", **DEFAULT), 1 - 0.8 * 0.99)
    book = workbook(
        {
            "Links": [row.split(",") for row in PAIR.split("\n")],
            "Ducts": [["Group", "Failure"], ["duct", 0.2]],
        }
    )
    check(load(tmp_path, "n.xlsx", book, group_sheet="Ducts", **DEFAULT), 1 - 0.8 * 0.99)


def test_a_declared_group_assumes_nothing_of_its_links(tmp_path):
    assert "set edge_reliability to 1" in refusal(tmp_path, "n.csv", PAIR, groups={"duct": 0.9})
    check(load(tmp_path, "n.csv", PAIR, groups={"duct": 0.9}, edge_reliability=1), 0.1)


def test_a_declared_group_that_nothing_names_is_doubted(tmp_path):
    check(
        load(tmp_path, "n.csv", PAIR, groups={"Duct": 0.5}, **DEFAULT),
        0.1,
        warns=["no link or node is in 'Duct'"],
    )


def test_nodes_in_groups(tmp_path):
    paths, both = "s a\na t\ns b\nb t", {name: {"srlg": "site"} for name in "ab"}
    check(
        load(tmp_path, "n.txt", paths, ENDS, nodes=both, groups={"site": 0.5}, **DEFAULT),
        1 - 0.5 * (1 - 0.19**2),
    )
    own = {name: {"srlg": ["site"], "reliability": 0.5} for name in "ab"}
    check(load(tmp_path, "n.txt", paths, ENDS, nodes=own, **DEFAULT), 1 - 0.5 * (1 - 0.19**2))
    check(load(tmp_path, "n.txt", paths, ENDS, nodes=both, **DEFAULT), 0.19**2, warns=["'site'"])


def test_the_log_says_how_many_groups_there_are_and_how_large(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    read(
        tmp_path,
        "n.csv",
        DUCTS.format("d1;d2;d4"),
        groups={"d4": 0.9},
        nodes={"a": {"srlg": "d1"}},
        **DEFAULT,
    )
    assert (
        "Risk groups: 4, with 1 to 3 members; the largest is 'd1'; 1 with a probability of their own"
        in caplog.text
    )


def job(folder, duct=0.99, site="duct", **more):
    edges = [{"source": one, "target": other, "srlg": ["duct"] * (one == "s")} for one, other in BRIDGE]
    network = {
        "edges": edges,
        "groups": {"duct": duct, "site": 0.9},
        "nodes": {"a": {"srlg": "site"}, "b": {"srlg": site}},
    }
    return write_config(folder, network=network | DEFAULT, terminals=ENDS, **more)


def test_the_commands_speak_of_the_network_as_it_was_given(cli, tmp_path):
    config = job(tmp_path, analysis={"importance": True, "min_cuts": 1, "sweep": [1], "expected_hops": True})
    assert cli("plan", config, "--json").json["network"]["nodes"] == 4
    result = ooc_rel.run(config)
    kinds = {row["component"]: row["kind"] for row in result.importance}
    assert kinds == {"duct": "group", "site": "group"} | {f"{one}-{other}": "link" for one, other in BRIDGE}
    assert result.min_cuts["top"][0]["probability"] == pytest.approx(0.01, rel=1e-12, abs=0)
    assert result.sweep[0]["unreliability"]["upper"] == pytest.approx(0.01, rel=1e-9, abs=0)
    assert 2 < result.expected_hops < 2.1
    assert (cli("inspect", tmp_path / "job.run").code, cli("report", tmp_path / "job.run").code) == (0, 0)
    assert "joint " not in (tmp_path / "job.run" / "report.html").read_text()


def test_a_changed_group_is_refused_on_resuming(cli, tmp_path):
    assert cli("run", job(tmp_path)).code == cli("run", job(tmp_path)).code == 0
    assert "risk group 'duct' had reliability 0.99" in cli("run", job(tmp_path, duct=0.9)).log
    assert "node 'b' has other risk groups" in cli("run", job(tmp_path, site="site")).log


@pytest.mark.parametrize(
    "ways", [[""], ["", "yes", "no", "-1"], ["F", "T", "B"]], ids=["none", "words", "letters"]
)
@settings(max_examples=15)
@given(data=st.data())
def test_links_in_groups_are_listed_as_in_their_file(tmp_path_factory, ways, data):
    ends, groups = st.sampled_from(BRIDGE), st.sampled_from(["d1", "d2", "d1;d2"])
    drawn = data.draw(st.lists(st.tuples(ends, groups, st.sampled_from(ways)), min_size=1, max_size=8))
    lines = "".join(f"{source},{target},{group},{way}\n" for (source, target), group, way in drawn)
    folder = tmp_path_factory.mktemp("groups")
    network = read(folder, "n.csv", f"source,target,srlg,oneway\n{lines}", **DEFAULT)
    listed = [(asset.ends, network.components[index].name) for index, asset in network.listed_links()]
    assert sorted(listed) == sorted((pair, group[:2]) for pair, group, _ in drawn)
    if ways == [""]:  # an asset for each of half a million links would not fit the smallest budget
        assert not any(component.assets for component in network.components)
