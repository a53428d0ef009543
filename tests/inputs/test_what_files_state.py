"""Direction, service status, circuits, and the lines around a list that are no links."""

import json
import zipfile
from io import BytesIO

import networkx as nx
import pytest

from tests.inputs.support import (
    ALL_NODES,
    BRIDGE,
    EVEN,
    NUMBERED,
    ONE_WAY_EVEN,
    ONE_WAY_UNEVEN,
    UNEVEN,
    VALUES,
    check,
    links,
    load,
    node_link_data,
    read,
    refusal,
    rows,
    workbook,
)

ENDS = ["s", "t"]
DEFAULT = {"edge_reliability": 0.9}
FAILURES = [0.1, 0.2, 0.3, 0.05, 0.15]


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("directed", "true"),
        ("Type", "Directed"),
        ("oneway", "yes"),
        ("Direction", "one-way"),
        ("bidirectional", "0"),
    ],
)
def test_a_column_says_that_links_are_directed(tmp_path, title, cell):
    content = f"source,target,{title},reliability\n" + rows("{},{}," + cell + ",{}", BRIDGE, VALUES)
    check(load(tmp_path, "n.csv", content, ENDS), ONE_WAY_UNEVEN)
    check(load(tmp_path, "n.csv", content, ENDS, directed=False), UNEVEN)


def test_a_lone_source_column_beside_from_and_to_is_no_end(tmp_path):
    check(load(tmp_path, "n.csv", "From,To,Source\n" + rows("{},{},survey"), ENDS, **DEFAULT), EVEN)


def test_arcs_that_a_directed_file_lists_stay_as_they_are(tmp_path):
    graph = nx.DiGraph([("a", "b", {"direction": "forward"}), ("b", "a", {"direction": "reverse"})])
    check(
        load(tmp_path, "n", saved(graph, nx.write_graphml, tmp_path), ["b", "a"], **DEFAULT),
        0.1,
        warns=["reverse"],
    )
    closed = streets()
    closed.remove_edge(2, 1)
    network = read(tmp_path, "n", saved(closed, nx.write_graphml, tmp_path), [1, 4], **DEFAULT)
    assert (network.directed, len(network.links)) == (True, 8)


def test_each_link_has_its_own_way(tmp_path):
    network = read(tmp_path, "n.csv", "from,to,oneway\na,b,yes\nb,c,-1\nc,d,no\nd,e,", **DEFAULT)
    assert [link[:2] for link in links(network)] == [
        tuple(ends) for ends in ("ab", "cb", "cd", "dc", "de", "ed")
    ]
    assert (network.directed, len(network.components)) == (True, 4)


@pytest.mark.parametrize(
    "column", ["direction\na,b,1", "oneway\na,b,F", "directed\na,b,north", "Flow\na,b,One-way"]
)
def test_a_direction_that_is_not_understood_is_doubted(tmp_path, column):
    check(load(tmp_path, "n.csv", f"from,to,{column}", **DEFAULT), 0.1, warns=["directed"])


@pytest.mark.parametrize(
    "comment", ["% asym unweighted\n% 5 4 4", "# Directed graph: a.txt\n# FromNodeId\tToNodeId"]
)
def test_a_comment_says_that_links_are_directed(tmp_path, comment):
    check(
        load(tmp_path, "out.net", f"{comment}\n" + rows("{}\t{}", NUMBERED), [1, 4], **DEFAULT), ONE_WAY_EVEN
    )


@pytest.mark.parametrize(
    ("title", "up", "down", "warns"),
    [
        ("in_service", "True", "False", []),
        ("BR_STATUS", "1", "0", []),
        ("Out of service", "", "x", []),
        ("Status", "In service", "Decommissioned", ["honour_status"]),
        ("line_status", "1", "0", ["honour_status"]),
    ],
)
def test_a_link_out_of_service_carries_nothing(tmp_path, title, up, down, warns):
    content = f",from_bus,to_bus,parallel,type,{title}\n" + rows("0,{},{},1,cs,{}", BRIDGE, [up] * 4 + [down])
    check(load(tmp_path, "n.csv", content, ENDS, **DEFAULT), 0.1171, warns)
    check(load(tmp_path, "n.csv", content, ENDS, honour_status=True, **DEFAULT), 0.1171)
    check(load(tmp_path, "n.csv", content, ENDS, honour_status=False, **DEFAULT), EVEN)


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("status", ["open"] * 4 + ["closed"]),
        ("status", "11120"),
        ("status", "00000"),
        ("Stage", ["built"] * 4 + ["Planned"]),
        ("normally_open", "00001"),
    ],
)
def test_a_status_in_doubt_removes_nothing(tmp_path, title, cells):
    content = f"from,to,{title}\n" + rows("{},{},{}", BRIDGE, cells)
    check(load(tmp_path, "n.csv", content, ENDS, **DEFAULT), EVEN, warns=[title])
    if len(set(cells)) > 1:
        keys = {"columns": {"status": title}, "out_of_service": [cells[-1].upper()]}
        assert len(read(tmp_path, "n.csv", content, ENDS, **keys, **DEFAULT).links) == 4


def test_a_node_out_of_service_loses_its_links_and_is_not_among_all(tmp_path):
    request = load(tmp_path, "n.txt", rows("{} {}"), nodes={"b": {"in_service": False}}, **DEFAULT)
    check(request, 0.19)
    assert len(request.problem.terminals) == 3


def test_parallel_circuits_fail_independently(tmp_path):
    check(load(tmp_path, "n.csv", "from,to,Circuits\na,b,2\nb,c,3", **DEFAULT), 1 - 0.99 * 0.999)
    check(load(tmp_path, "n.csv", "from,to,circuits\na,b,480", **DEFAULT), 0.1, warns=["columns.circuits"])
    check(load(tmp_path, "n.csv", "from,to,circuit\na,b,2", **DEFAULT), 0.1)


@pytest.mark.parametrize(
    "content",
    [
        "# source target failure_probability\n" + rows("{} {} {}", BRIDGE, FAILURES),
        "% columns: from, to, unavailability (%)\n" + rows("{} {} {}", BRIDGE, [10, 20, 30, 5, 15]),
        "# A bridge\n# u v failure probability\n#\n" + rows("{}\t{}\t{}", BRIDGE, FAILURES),
        "# <one> <other> <failure>\n" + rows("{} {} {}", BRIDGE, FAILURES),
        "# links from to\n" + rows("{} {} {}", BRIDGE, VALUES),
        "#source,target,failure\n" + rows("{},{},{}", BRIDGE, FAILURES),
        "# from to mtbf (h) mttr (h)\n"
        + rows("{} {} {} {}", BRIDGE, [90, 80, 70, 95, 85], [10, 20, 30, 5, 15]),
        '"from" "to" "reliability"\n' + rows('"{2}" "{0}" "{1}" {3}', BRIDGE, "12345", VALUES),
        '"from","to","reliability"\n' + rows('"{2}","{0}","{1}",{3}', BRIDGE, "35789", VALUES),
        rows("{} {} {{'reliability': {}, 'note': 'a, b: c'}}", BRIDGE, VALUES),
        rows("{}\t{}\t{{'failure': np.float64({}), 'pos': (1, 2)}}", BRIDGE, FAILURES),
        "| from | to | reliability |\n|---|:--|---|\n" + rows("| {} | {} | {} |", BRIDGE, VALUES),
        "from,to,reliability\n# spare, not built\n"
        + rows("{},{},{}", BRIDGE, VALUES)
        + "\nTotal,,4.2\nSource: our own survey",
        rows("{} {} {}", BRIDGE, VALUES) + "\nEOF",
    ],
    ids=lambda content: content[:25],
)
def test_the_same_bridge_in_many_shapes(tmp_path, content):
    check(load(tmp_path, "n.txt", content, ENDS), UNEVEN)


def test_what_networkx_writes_as_an_edge_list(tmp_path):
    nx.write_edgelist(nx.Graph(BRIDGE), tmp_path / "saved")
    check(load(tmp_path, "n.edgelist", (tmp_path / "saved").read_text(), ENDS, **DEFAULT), EVEN)
    nx.write_edgelist(nx.grid_2d_graph(1, 3), tmp_path / "saved")
    check(
        load(tmp_path, "n.edgelist", (tmp_path / "saved").read_text(), ["(0, 0)", "(0, 2)"], **DEFAULT), 0.19
    )


@pytest.mark.parametrize(
    ("above", "below", "warns"),
    [
        ("FromNodeId\tToNodeId\n", "", []),
        ("Alpha Beta\n", "", ["header"]),
        ("4 5\n", "", ["count"]),
        ("5 4\n", "", ["count"]),
        ("4\n5\n", "", ["count"]),
        ("4 4 5\n", "", ["count"]),
        ("5\n", "", ["count"]),
        ("", "\n(5 rows)", ["footer"]),
        ("", "\nTotal 5", ["footer"]),
        ("", "\n-1 -1", ["footer"]),
        ("", "\nGenerated by our planning tool", ["footer"]),
    ],
)
def test_lines_around_a_list_are_no_links(tmp_path, above, below, warns):
    check(load(tmp_path, "n.txt", above + rows("{}\t{}", NUMBERED) + below, **DEFAULT), ALL_NODES, warns)


def test_a_count_line_above_a_long_list(tmp_path):
    content = "12001 12000\n" + "".join(f"{node} {node + 1}\n" for node in range(12000))
    assert len(read(tmp_path, "n.txt", content, **DEFAULT).links) == 12000


def test_a_first_line_that_may_be_a_link_stays_one_until_the_config_says(tmp_path):
    content = "0,1\n" + rows("{},{}", [(one - 1, other - 1) for one, other in NUMBERED])
    check(load(tmp_path, "n.csv", content, [0, 3], **DEFAULT), warns=["pandas"])
    check(load(tmp_path, "n.csv", content, [0, 3], header=True, **DEFAULT), EVEN)
    check(load(tmp_path, "n.csv", "0,1\n" + rows("{},{}"), **DEFAULT), ALL_NODES, warns=["pandas"])
    check(load(tmp_path, "n.txt", "3 2\n1 2\n1 3", **DEFAULT), 0.028, warns=["count"])
    check(load(tmp_path, "n.txt", "3 2\n1 2\n1 3", header=False, **DEFAULT), 0.028)


def test_a_line_that_names_a_terminal_is_a_link(tmp_path):
    content = "4 5\n" + rows("{} {}", NUMBERED)
    check(load(tmp_path, "n.txt", content, [1, 5], **DEFAULT), 1 - 0.9 * (1 - EVEN), warns=["count"])


def test_a_count_line_that_includes_nodes_with_no_link_is_doubted(tmp_path):
    check(
        load(tmp_path, "n.txt", "9 5\n" + rows("{} {}", NUMBERED), [1, 4], **DEFAULT), EVEN, warns=["count"]
    )


def test_a_last_link_with_another_delimiter_is_no_footer(tmp_path):
    assert "line 3" in refusal(tmp_path, "n.csv", "from,to\na,b\nc b", **DEFAULT)


def test_a_site_called_total_is_no_footer(tmp_path):
    check(load(tmp_path, "n.csv", "from,to\na,b\nTotal,b", **DEFAULT), 0.19)


def test_a_hash_between_tabs_may_be_part_of_a_name(tmp_path):
    content = "s\tPump #1\ns\tPump #2 # the spare\nt\tPump #1\nPump #2\tt\t0.9 #1st"
    check(load(tmp_path, "n.txt", content, ENDS, **DEFAULT), 0.0361)
    check(load(tmp_path, "n.txt", "s\tWell #east\nWell #east\tt", ENDS, **DEFAULT), 0.19)
    check(load(tmp_path, "n.txt", "s\ta #old\nt\ta", ENDS, **DEFAULT), 0.19, warns=["'#old'"])


@pytest.mark.parametrize(
    ("above", "values"),
    [
        ("", [1] * 5),
        ("", [12, 3, 0.5, 7, 210]),
        ("# source target weight\n", VALUES),
        ("% sym posweighted\n", VALUES),
    ],
)
def test_a_third_value_that_is_a_weight(tmp_path, above, values):
    content = above + rows("{} {} {}", BRIDGE, values)
    check(load(tmp_path, "n.txt", content, ENDS, **DEFAULT), EVEN, warns=["weight"])
    check(load(tmp_path, "n.txt", content, ENDS, columns={"reliability": None}, **DEFAULT), EVEN)


@pytest.mark.parametrize(
    ("above", "keys"),
    [("", DEFAULT), ("# source target weight\n", {}), ("# 3rd: chance that it fails\n", {})],
)
def test_a_third_value_in_doubt_stays_the_reliability(tmp_path, above, keys):
    content = above + rows("{} {} {}", BRIDGE, VALUES)
    check(load(tmp_path, "n.txt", content, ENDS, **keys), UNEVEN, warns=["third value"])
    check(load(tmp_path, "n.txt", content, ENDS, columns={"reliability": 3}), UNEVEN)


def test_a_third_value_that_is_no_probability_needs_a_default(tmp_path):
    assert "For a weight" in refusal(tmp_path, "n.txt", "a b 12\nb c 7")
    assert "% sign" in refusal(tmp_path, "n.txt", "a b 99.9\nb c 99.5", **DEFAULT)


def test_konects_weights_and_times_are_no_probabilities(tmp_path):
    check(
        load(tmp_path, "out.x", "% sym positive\n" + rows("{} {} 1 1262300400", NUMBERED), [1, 4], **DEFAULT),
        EVEN,
    )
    assert "network.columns" in refusal(tmp_path, "n.txt", "1 2 1 1262300400", **DEFAULT)
    assert "bipartite" in refusal(tmp_path, "out.x", "% bip unweighted\n1 1\n1 2", **DEFAULT)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("n.xlsx", workbook({"L": [["from", "to"], ["a", "b"], ["b", "#N/A"]]})),
        ("n.csv", "from,to\na,b\n#N/A,b"),
        ("n.csv", "from,to,srlg\na,b,x\nb,c,#N/A"),
        ("n.txt", "a\tb\nb\tc\n#N/A\tb"),
    ],
    ids=["xlsx", "csv", "group", "list"],
)
def test_an_error_cell_is_no_name(tmp_path, name, content):
    message = refusal(tmp_path, name, content, **DEFAULT)
    assert all(words in message for words in (" 3:", "#N/A", "error")), message


def with_results(content, result):
    """As XlsxWriter saves formulas: with a result that it has not calculated."""
    saved = BytesIO()
    with zipfile.ZipFile(BytesIO(content)) as source, zipfile.ZipFile(saved, "w") as archive:
        for name in source.namelist():
            archive.writestr(
                name, source.read(name).replace(b"<v></v>", b"<v />").replace(b"<v />", b"<v>%s</v>" % result)
            )
    return saved.getvalue()


def test_formulas_that_were_never_calculated(tmp_path):
    content = workbook({"L": [["from", "to", "failure"], ["a", "b", "=1/10"], ["b", "c", "=1/10"]]})
    assert "never been calculated" in refusal(tmp_path, "n.xlsx", with_results(content, b"0"))
    check(load(tmp_path, "n.xlsx", with_results(content, b"0.1")), 0.19)


def test_a_sheet_of_nodes_is_read_if_named_and_mentioned_if_not(tmp_path):
    sheets = {"Links": [["from", "to"], *BRIDGE], "Nodes": [["node", "reliability"], ["a", 0.9], ["b", 0.9]]}
    check(load(tmp_path, "n.xlsx", workbook(sheets), ENDS, node_sheet="Nodes", **DEFAULT), 0.0616312)
    check(load(tmp_path, "n.xlsx", workbook(sheets), ENDS, **DEFAULT), EVEN, warns=["node_sheet"])
    sheets = {
        "Links": [
            ["from", "to", "rel"],
            *((*ends, value) for ends, value in zip(BRIDGE, VALUES, strict=True)),
        ]
    }
    sheets["Nodes"] = [["node", "reliability"], ["a", 0.9], ["b", 0.9]]
    check(load(tmp_path, "n.xlsx", workbook(sheets), ENDS, node_sheet="Nodes"), 0.07863265)


def saved(graph, write, folder):
    write(graph, folder / "saved")
    return (folder / "saved").read_bytes()


def test_an_attribute_may_start_with_what_it_is_of(tmp_path):
    graph = nx.Graph(BRIDGE)
    nx.set_node_attributes(graph, dict.fromkeys("ab", 0.9), "node_availability")
    check(load(tmp_path, "n.graphml", saved(graph, nx.write_graphml, tmp_path), ENDS, **DEFAULT), 0.0616312)


def test_titles_that_have_lost_their_underscores(tmp_path):
    nodes = "".join(f'node [ id {index} name "{name}" ] ' for index, name in enumerate("sabt", start=1))
    edges = rows("edge [ source {} target {} mtbfh {} mttrh 10 ]", NUMBERED, [900, 800, 700, 950, 850])
    check(load(tmp_path, "n.gml", f"graph [ {nodes} {edges} ]", ENDS), 0.0002603039188183)


def test_numbers_that_are_both_ids_and_labels(tmp_path):
    graph = nx.Graph([(*ends, {"reliability": value}) for ends, value in zip(NUMBERED, VALUES, strict=True)])
    graph.add_edge(4, 5, reliability=0.6)
    content = saved(graph, nx.write_gml, tmp_path)
    check(load(tmp_path, "n.gml", content, [1, 4]), warns=["network.names"])
    check(load(tmp_path, "n.gml", content, [1, 4], names="label"), UNEVEN)


def streets():
    """As OSMnx holds them: two arcs for a two-way street, and lengths in metres."""
    graph = nx.MultiDiGraph(created_with="OSMnx 2.0")
    for (one, other), metres in zip(NUMBERED, [10_000, 20_000, 5000, 40_000, 15_000], strict=True):
        is_one_way = (one, other) == (3, 2)
        for ends in [(one, other), (other, one)][: 2 - is_one_way]:
            graph.add_edge(*ends, osmid=one * other, oneway=is_one_way, length=metres)
    return graph


def test_the_twin_arcs_of_a_street_are_one_link_with_its_length_in_metres(tmp_path):
    content = saved(streets(), nx.write_graphml, tmp_path)
    rates = {"edge_failure_rate_per_km": "0.002/year", "edge_mttr": "12 h"}
    table = "u,v,osmid,oneway,length\n" + "\n".join(
        f"{u},{v},{data['osmid']},{data['oneway']},{data['length']}"
        for u, v, data in streets().edges(data=True)
    )
    for name, text in (("n.graphml", content), ("n.csv", table)):
        check(load(tmp_path, name, text, [1, 4], directed=False, **DEFAULT), EVEN)
        check(load(tmp_path, name, text, [1, 4], directed=False, **rates), 6.004174683776e-09)
        assert len(read(tmp_path, name, text, [1, 4], **rates).links) == 9


def drawn(arrows, box=False):
    nodes = [f'<node id="{name}"/>' for name in "stab"]
    if box:
        nodes[2:] = [
            f'<node id="box" yfiles.foldertype="group"><graph edgedefault="directed">{"".join(nodes[2:])}</graph></node>'
        ]
    edges = rows(
        '<edge source="{}" target="{}"><data key="d"><y:PolyLineEdge><y:Arrows '
        + arrows
        + "/></y:PolyLineEdge></data></edge>"
    )
    return f'<graphml xmlns:y="y"><graph edgedefault="directed">{"".join(nodes)}{edges}</graph></graphml>'


def test_a_drawing_means_what_its_arrows_show(tmp_path):
    plain = 'source="none" target="none"'
    check(load(tmp_path, "n.graphml", drawn(plain), ENDS, **DEFAULT), EVEN, warns=["no arrow"])
    check(load(tmp_path, "n.graphml", drawn(plain, box=True), directed=False, **DEFAULT), ALL_NODES)
    check(
        load(tmp_path, "n.graphml", drawn('source="none" target="standard"'), ENDS, **DEFAULT), ONE_WAY_EVEN
    )
    check(
        load(tmp_path, "n.graphml", drawn('source="delta" target="none"'), ["t", "s"], **DEFAULT),
        ONE_WAY_EVEN,
    )


def test_a_drawing_in_gml(tmp_path):
    nodes = "".join(f"node [ id {node} ] " for node in (1, 2, 3, 4)) + "node [ id 9 isGroup 1 ]"
    for graphics, terminals, value, warns in (
        ("", "all", ALL_NODES, ["no arrow"]),
        ('targetArrow "standard"', [1, 4], ONE_WAY_EVEN, []),
    ):
        edges = rows("edge [ source {} target {} graphics [ width 1 " + graphics + " ] ]", NUMBERED)
        content = f'Creator "yFiles"\ngraph [ directed 1 {nodes} {edges} ]'
        check(load(tmp_path, "n.gml", content, terminals, **DEFAULT), value, warns)


LINKS = [
    {"source": one, "target": other, "reliability": value}
    for (one, other), value in zip(BRIDGE, VALUES, strict=True)
]
NODES = [{"id": name} for name in "sabt"]


@pytest.mark.parametrize(
    "data",
    [
        {
            "elements": {
                "nodes": [{"data": node} for node in NODES],
                "edges": [{"data": link} for link in LINKS],
            }
        },
        {
            "elements": [
                {"data": {"id": "box"}},
                *({"data": entry | {"parent": "box"}} for entry in NODES + LINKS),
            ]
        },
        {"graph": {"directed": False, "nodes": {name: {} for name in "sabt"}, "edges": LINKS}},
        {
            "options": {"type": "undirected"},
            "nodes": [{"key": str("sabt".index(name)), "attributes": {"label": name}} for name in "abst"],
            "edges": [
                {end: str("sabt".index(link[end])) for end in ("source", "target")}
                | {"attributes": {"rel": link["reliability"]}}
                for link in LINKS
            ],
        },
        {
            "options": {"type": "mixed"},
            "nodes": NODES,
            "edges": [link | {"undirected": True} for link in LINKS],
        },
    ],
    ids=["cytoscape", "cytoscape with a box", "jgf", "graphology", "mixed"],
)
def test_other_kinds_of_node_link_json(tmp_path, data):
    check(load(tmp_path, "n.json", json.dumps(data), ENDS), UNEVEN)


def test_json_links_that_point_at_numbered_nodes_by_position(tmp_path):
    ids, order = dict(zip("sabt", range(4), strict=True)), "bsta"
    data = {
        "nodes": [{"id": ids[name]} for name in order],
        "links": [link | {end: order.index(link[end]) for end in ("source", "target")} for link in LINKS],
    }
    check(load(tmp_path, "n.json", json.dumps(data | {"graph": []}), [0, 3]), UNEVEN, warns=["position"])
    check(load(tmp_path, "n.json", json.dumps(data), [0, 3]), warns=["link_ends"])
    check(load(tmp_path, "n.json", json.dumps(data), [0, 3], link_ends="position"), UNEVEN)
    modern = node_link_data(nx.relabel_nodes(nx.Graph(BRIDGE[::-1]), ids))
    check(load(tmp_path, "n.json", json.dumps(modern), [0, 3], **DEFAULT), EVEN)
