"""Asset registers, rates by class, several files as one network, and lengths from coordinates."""

import math
from contextlib import suppress
from fractions import Fraction

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ooc_rel
from ooc_rel import InputError
from tests.inputs.support import check, failures, job, refused, supply, workbook
from tests.inputs.test_field_formats import EPANET, MATPOWER, PANDAPOWER
from tests.inputs.test_formats import mangled

CHAIN = "id,from,to,length_km,diameter\np1,a,b,2,100\np2,b,c,4,150\np3,c,d,8,300\n"
DEFAULT = {"edge_failure": 0.5}


def approx(values):
    return pytest.approx(values, rel=1e-11, abs=0)


def maybe(*values):
    return st.sampled_from([None, *values])


# A chance of failing, a rate a day, or a rate per km and day; and beside it a repair time in days.
DATA = st.tuples(
    maybe(("failure", "0.25"), ("rate", "0.5"), ("per_km", "0.125"), ("per_km", "2")), maybe("1", "3")
)
TITLES = "failure,failure rate (1/d),failure rate (1/km/d),mttr (d)"
LINK = st.fixed_dictionaries(
    {
        "own": DATA,
        "listed": st.none() | DATA,
        "length": st.integers(1, 9),
        "listed_length": maybe(5),
        "diameter": maybe(100, 150, 151),
        "material": maybe("PVC", "pvc", "Iron"),
    }
)
CLASS = st.tuples(maybe("PVC", "iron"), maybe((0, 150), (150, 200), (151, 151)), DATA)


def cells(*values):
    return ",".join("" if value is None else str(value) for value in values)


def data_cells(data):
    (role, value), repair = data[0] or (None, None), data[1]
    return cells(*(value if role == own else None for own in ("failure", "rate", "per_km")), repair)


def by_the_rules(link, classes):
    material, length = (link["material"], link["listed_length"]) if link["listed"] else (None, None)
    fitting = [
        data
        for wanted, span, data in classes
        if (not wanted or wanted.lower() == (material or "").lower())
        and (not span or (link["diameter"] and span[0] <= link["diameter"] <= span[1]))
    ]
    in_order = [link["listed"] or (None, None), link["own"], *fitting[:1], (("rate", "0.0625"), "2")]
    (role, value), repair = (next(filter(None, column)) for column in zip(*in_order, strict=True))
    exposure = Fraction(value) * int(repair) * ((length or link["length"]) if role == "per_km" else 1)
    return float(value if role == "failure" else exposure / (1 + exposure)), 24 * int(repair)


@settings(max_examples=120)
@given(st.lists(LINK, min_size=1, max_size=4), st.lists(CLASS, min_size=1, max_size=4))
def test_a_rate_and_a_repair_time_each_come_from_the_first_that_has_one(tmp_path_factory, links, classes):
    links[0]["listed"] = links[0]["listed"] or (None, None)
    own = (
        cells(f"p{at}", at, at + 1, link["length"], link["diameter"], data_cells(link["own"]))
        for at, link in enumerate(links)
    )
    listed = [
        cells(f"p{at}", link["material"], link["listed_length"], data_cells(link["listed"]))
        for at, link in enumerate(links)
        if link["listed"]
    ]
    rates = (
        cells(wanted, span and "{}..{}".format(*span), data_cells(data), "-")
        for wanted, span, data in classes
    )
    files = {
        "n.csv": "\n".join([f"id,from,to,length (km),diameter,{TITLES}", *own]),
        "d.csv": "\n".join([f"Pipe ID,Material,length (km),{TITLES}", *reversed(listed)]),
        "c.csv": "\n".join([f"material,diameter,{TITLES},remark", *rates]),
    }
    keys = {"edge_failure_rate": "0.0625/d", "edge_mttr": "2 d", "ignore_columns": "remark"}
    request = job(tmp_path_factory.getbasetemp(), files, link_data="d.csv", link_classes="c.csv", **keys)
    found = [(part.probability.fails, part.repair_hours) for part in request.problem.network.components]
    assert found == [approx(by_the_rules(link, classes)) for link in links]


@pytest.mark.parametrize(
    ("name", "content", "register", "expected"),
    [
        ("n.inp", EPANET, "Asset No,unavailability\nu1,0.2", "u1"),
        ("n.json", PANDAPOWER, "id,failure\ntrafo 0,0.2", "trafo 0"),
        ("n.json", PANDAPOWER, "kind,index,failure\nLine,1,0.2", "line 1"),
        ("n.m", MATPOWER, "branch,failure\n3,0.2", "B-C"),
        ("n.m", MATPOWER, "from bus,to bus,failure\n3,2,0.2", "B-C"),
        ("n.txt", "a b\nb c", "id,source,target,failure\n7,c,b,0.2", "b-c"),
        ("n.csv", CHAIN, "OBJECTID;Pipe name;failure\n1;p3;0,2", "p3"),
        ("n.csv", "id,name,from,to\n1,2,a,b\n2,1,b,c", "id,failure\n1,0.2\n2,", "2"),
    ],
    ids=lambda value: value if len(value) < 8 else "",
)
def test_a_register_is_joined_to_any_format_by_id_or_by_ends(tmp_path, name, content, register, expected):
    request = job(
        tmp_path, {name: content, "d.csv": register}, link_data="d.csv", honour_status=False, **DEFAULT
    )
    assert {own: fails for own, fails in failures(request).items() if fails != 0.5} == {expected: 0.2}
    assert not [warning for warning in request.warnings if "d.csv" in warning]


def test_an_index_that_links_of_several_kinds_have_is_taken_for_the_commonest(tmp_path):
    request = job(
        tmp_path, {"n.json": PANDAPOWER, "d.csv": "index,failure\n0,0.2"}, link_data="d.csv", **DEFAULT
    )
    assert {name[:6] for name, fails in failures(request).items() if fails == 0.2} == {"line 0"}
    check(request, warns=["of the kind 'line'"])


def test_a_register_may_give_groups_and_a_status(tmp_path):
    files = {"n.csv": CHAIN + "p4,a,d,1,1", "d.csv": "id,srlg,in service\np1,duct,\np2,duct,yes\np4,,no"}
    check(job(tmp_path, files, link_data="d.csv", **DEFAULT), 0.75)


def test_each_file_keeps_its_own_units_and_decimal_mark(tmp_path):
    model = EPANET.replace("p1 s a 1000 ", "p1 s a 1.125 ")
    files = {"n.inp": model, "d.csv": "id;length (m);failure rate (1/km/d)\np1;;1,5\np2;2,5;2"}
    found = failures(job(tmp_path, files, link_data="d.csv", edge_mttr="1 d", **DEFAULT))
    assert [found[name] / (1 - found[name]) for name in ("p1", "p2")] == approx(
        [1.125 * 0.0003048 * 1.5, 0.005]
    )


@pytest.mark.parametrize(
    ("register", "keys", "warns"),
    [
        ("p1,0.1\nx,0.1\ny,0.1\nTotal,0.3", {}, ["2 rows of this table matched no link: 'x', 'y'"]),
        ("p1,0.1\nx,0.1\np1,0.1", {"allow_unmatched": True}, []),
        ("p1,0.1\nP2,0.1", {"allow_unmatched": True}, ["as 'P2' and 'p2' do"]),
    ],
)
def test_ids_that_match_nothing_are_reported(tmp_path, register, keys, warns):
    files = {"n.csv": CHAIN, "d.csv": f"id,failure\n{register}"}
    check(job(tmp_path, files, link_data="d.csv", **keys, **DEFAULT), 1 - 0.9 / 4, warns)


def test_a_register_that_may_be_misjoined_is_warned_of(tmp_path):
    files = {"n.csv": CHAIN, "d.csv": "id,from,to,failure\np1,c,d,0.1"}
    check(
        job(tmp_path, files, link_data="d.csv", **DEFAULT), warns=["d.csv, line 2: this row gives other ends"]
    )
    files = {"n.csv": CHAIN.replace("p2", "p1"), "d.csv": "id,failure\np1,0.1"}
    check(
        job(tmp_path, files, link_data="d.csv", **DEFAULT), 1 - 0.81 / 2, ["several links have the ids 'p1'"]
    )


@pytest.mark.parametrize(
    ("key", "content", "words"),
    [
        ("link_data", "id,failure\nx,0.1", "no row names a link of the network. Its ids are such as 'x'"),
        ("link_data", "id,failure\np1,0.1\np1,0.2", "line 3: 'p1' already has other values in row 2"),
        ("link_data", "id,failure\np1,often", "t.csv, line 2, joined to "),
        ("link_data", "Leitung,Werkstoff\np1,PE", "network.link_data_columns to {id: Asset No}"),
        ("link_data", "code,tag,failure\np1,p2,0.1\np2,p1,0.2", "in two different ways"),
        (
            "link_classes",
            "diametre,failure\n100,0.1",
            "no link has such an attribute. Did you mean 'diameter'?",
        ),
        ("link_classes", "diameter,failure\n150..0,0.1", "line 2: the range '150..0' is empty"),
        ("link_classes", "diameter,failure\n0..x,0.1", "line 2: '0..x' is no range"),
        ("link_classes", "length (m),failure\n0..5,0.1", "in 'm', but this has it in 'km'"),
        ("link_classes", "diameter,colour\n100,red", "no header row names any failure data"),
        ("node_data", "id,failure\nx,0.1", "no row names a node"),
    ],
)
def test_a_table_that_cannot_be_joined_is_refused(tmp_path, key, content, words):
    assert words in refused(tmp_path, {"n.csv": CHAIN, "t.csv": content}, **{key: "t.csv"}, **DEFAULT)


@pytest.mark.parametrize(
    ("title", "condition", "fitting"),
    [
        ("Diameter (mm)", "100..150", "p1 p2"),
        ("diameter", "..149.5", "p1"),
        ("diameter", ">150", "p3"),
        ("diameter", "150.0", "p2"),
        ("length", "4..", "p2 p3"),
        ("ID", "P2", "p2"),
    ],
)
def test_conditions(tmp_path, title, condition, fitting):
    files = {"n.csv": CHAIN, "c.csv": f"{title},failure\n{condition},0.1\n,0.2"}
    check(request := job(tmp_path, files, link_classes="c.csv"))
    assert [name for name, fails in failures(request).items() if fails == 0.1] == fitting.split()


def test_classes_that_fit_nothing_and_links_that_fit_no_class_are_reported(tmp_path):
    files = {"n.csv": CHAIN, "c.csv": "diameter,failure\n..150,0.1\n100,0.3\n0-400,0.3"}
    told = [
        "line 3: no link falls in 2 rows of the classes: '100', '0-400'",
        "to 1 link, with 'diameter 300'",
    ]
    check(job(tmp_path, files, link_classes="c.csv", **DEFAULT), 1 - 0.81 / 2, told)
    check(job(tmp_path, files, link_classes="c.csv", allow_unmatched=True, **DEFAULT))
    assert "with 'diameter 300'" in refused(tmp_path, files, link_classes="c.csv")


def test_a_rate_by_length_leaves_a_pump_to_the_default_and_inches_are_no_millimetres(tmp_path):
    classes = [{"kind": "valve", "failure": 0.125}, {"failure rate (1/ft/d)": 0.001, "mttr": "1 d"}]
    request = job(tmp_path, {"n.inp": EPANET}, link_classes=classes, honour_status=False, edge_failure=0.25)
    assert failures(request) == approx({"p1": 1 / 2, "p2": 2 / 3, "p3": 1 / 3, "u1": 0.25, "v1": 0.125})
    check(request, warns=["1 link, with 'kind pump'"])
    classes = [{"diameter (mm)": "0..150", "failure": 0.1}]
    assert "has it in 'in'" in refused(tmp_path, {"n.inp": EPANET}, link_classes=classes, **DEFAULT)


def test_nodes_take_a_register_and_classes_too(tmp_path):
    files = {
        "n.inp": EPANET,
        "d.csv": "Junction ID,customers,district,mttr (d),building\na,3,North,3,kiosk\na,4,North,,\nb,1,South,,\nx,9,,,",
        "c.csv": "kind,building,mtbf (d),mttr (d)\nreservoir,,9,1\n,kiosk,1,1",
    }
    request = job(
        tmp_path,
        files,
        node_data="d.csv",
        node_classes="c.csv",
        nodes={"t": 0.75},
        honour_status=False,
        **DEFAULT,
    )
    found = [
        (node.probability.fails, node.customers, node.district) for node in request.problem.network.nodes
    ]
    assert found == [(0.75, 7, "North"), (0, 1, "South"), (0.25, 0, None), (0.1, 0, None)]
    check(request, warns=["1 row of this table matched no node: 'x'"])


def test_columns_and_units_that_are_set_for_one_file_leave_the_others_as_they_are(tmp_path):
    files = {
        "a.csv": "Nr,Von,Nach,Dauer,reliability\np,a,b,24,7",
        "b.csv": "id,from,to,mttr (d)\nq,b,c,3\nr,c,d,",
        "d.csv": "Nr,breaks per day,reliability\np,1,\nq,1,\nr,,0.5",
    }
    columns = {"source": "Von", "target": "Nach", "mttr": "Dauer", "label": "Nr", "reliability": None}
    request = job(
        tmp_path, files, file=["a.csv", "b.csv"], link_data="d.csv", columns=columns, units={"mttr": "h"}
    )
    assert failures(request) == {"p": 0.5, "q": 0.75, "r": 0.5}


def test_none_asks_for_no_value_and_a_remark_is_no_condition(tmp_path):
    files = {"n.csv": "from,to,lining\na,b,None\nb,c,Cement  mortar\nc,d,PE"}
    files["c.csv"] = "lining,failure,Remarks\nnone,0.1,bare\ncement mortar,0.2,\n-,0.3,the rest"
    assert list(failures(job(tmp_path, files, link_classes="c.csv")).values()) == [0.1, 0.2, 0.3]


def test_an_attribute_that_no_range_can_take_is_reported(tmp_path):
    files = {"n.csv": CHAIN.replace("150", "DN150"), "c.csv": "diameter,failure\n0..200,0.1\n,0.2"}
    check(job(tmp_path, files, link_classes="c.csv"), 1 - 0.9 * 0.64, ["'diameter' is 'DN150'"])


def test_tables_in_one_workbook(tmp_path):
    sheets = {
        "Assets": [["id", "material"], ["p1", "PE"]],
        "Rates": [["material", "failure"], ["pe", 0.1], [None, 0.2]],
    }
    keys = {"link_data": "w.xlsx", "link_data_sheet": "Assets", "link_classes": "w.xlsx"}
    check(job(tmp_path, {"n.csv": CHAIN, "w.xlsx": workbook(sheets)}, **keys), 1 - 0.9 * 0.64)


def test_solve_joins_frames_lists_and_files(tmp_path):
    graph = nx.Graph([("a", "b", {"id": 1}), ("b", "c", {"id": 2, "shape": object()})])
    register = pd.DataFrame({"id": [1.0, 2.0], "material": ["PE", None]}).set_index("id")
    (tmp_path / "n.csv").write_text("node,failure\nb,0.5")
    classes = [{"material": "pe", "failure": 0.1}, {"failure": 0.2}]
    result = ooc_rel.solve(
        graph, ["a", "c"], link_data=register, link_classes=classes, node_data=tmp_path / "n.csv"
    )
    assert (result.unreliability.middle, result.warnings) == (approx(1 - 0.9 * 0.8 * 0.5), [])


SITES = "node,{},{}\na,0,0\nb,{},0\nc,{},{}"


@pytest.mark.parametrize(
    ("titles", "step", "keys", "kilometres", "warns"),
    [
        (("lon", "lat"), 1, {}, math.radians(6371.0088), []),
        (("x", "y"), 1, {}, math.radians(6371.0088), ["taken as longitude and latitude"]),
        (("x", "y"), 1000, {"crs": "ft"}, 0.3048, []),
    ],
)
def test_lengths_from_coordinates(tmp_path, titles, step, keys, kilometres, warns):
    files = {"n.csv": "from,to,length_km\na,b,\nb,c,7", "s.csv": SITES.format(*titles, step, step, step)}
    keys = keys | {"edge_failure_rate": "1/km/d", "edge_mttr": "1 d"}
    request = job(tmp_path, files, nodes="s.csv", route_factor=1.5, **keys)
    assert [fails / (1 - fails) for fails in failures(request).values()] == approx([1.5 * kilometres, 7])
    assert [
        own for own in request.warnings if "down most" not in own and not any(map(own.__contains__, warns))
    ] == []
    assert all(any(words in own for own in request.warnings) for words in warns)
    assert "route_factor" in refused(tmp_path, files, nodes="s.csv", **keys)


def test_coordinates_that_are_no_degrees_give_no_lengths(tmp_path):
    files = {"n.csv": "from,to\na,b\nb,c", "s.csv": SITES.format("x", "y", 900, 900, 900)}
    assert "Set network.crs" in refused(tmp_path, files, nodes="s.csv", route_factor=1, **DEFAULT)


def test_several_files_are_one_network_and_their_names_give_kinds(tmp_path):
    files = {
        "lines.csv": "bus1,bus2\n1,2\n2,3",
        "transformers.csv": "lv_bus;hv_bus\n4;3",
        "buses.csv": "bus,demand_kw,is_source\n1,,yes\n4,3,\n4,2,",
    }
    classes = [{"kind": "trafo", "failure": 0.2}, {"kind": "line", "failure": 0.1}]
    check(request := job(tmp_path, files, file=list(files), link_classes=classes), 1 - 0.81 * 0.8)
    assert supply(request.problem.network) == (["1"], {"4": 5})
    assert "listed twice" in refused(tmp_path, files, file=["lines.csv", "./lines.csv"], **DEFAULT)
    sheets = {"Lines": [["from", "to"], [1, 2]], "Trafos": [["to", "from"], [2, 3]]}
    check(
        job(tmp_path, {"w.xlsx": workbook(sheets)}, sheet=list(sheets), link_classes=classes), 1 - 0.9 * 0.8
    )


def test_beside_a_directed_file_another_carries_both_ways(tmp_path):
    files = {"arcs.txt": "% asym\na b\nc a", "links.csv": "from,to\nc,b"}
    check(job(tmp_path, files, ["a", "c"], file=list(files), **DEFAULT), 0.75)


def test_a_table_of_all_nodes_may_list_one_with_no_link(tmp_path):
    files = {"n.csv": "from,to\na,b\nb,c", "s.csv": "node,demand\nb,1\nc,1\nd,2"}
    request = job(tmp_path, files, "each", ["a"], nodes="s.csv", **DEFAULT)
    assert (request.problem.weights, "no link names 'd'" in request.warnings[0]) == ((0, 1, 1, 2), True)
    files["s.csv"] = "node,demand\nb,1\ncc,1"
    assert "line 3: there is no node 'cc'" in refused(
        tmp_path, files, "each", ["a"], nodes="s.csv", **DEFAULT
    )


@pytest.mark.parametrize(
    ("table", "weights"),
    [
        ("node,customers\nb,9\nc,1\nc,2", (0, 9, 3)),
        ("node,customers,Demand kW\nb,9,2\nc,1,5", (0, 2, 5)),
        ("Bus ID,Bus Name,Demand\n,,m3/h\nb,Mill,2\nc,Farm,5", (0, 2, 5)),
        ("id,from,to,demand\nb,NA,NA,2\nc,,,5", (0, 2, 5)),
    ],
)
def test_demands_and_customers(tmp_path, table, weights):
    request = job(
        tmp_path, {"n.csv": "from,to\na,b\nb,c", "s.csv": table}, "each", ["a"], nodes="s.csv", **DEFAULT
    )
    assert (request.problem.weights, request.warnings) == (weights, [])


def test_demands_in_two_units_or_with_an_unclear_comma_are_refused(tmp_path):
    files = {"n.csv": "from,to\na,b", "k.csv": "node,demand_kw\nb,1", "m.csv": "node,demand (MW)\nb,1"}
    assert "'kw', 'mw'" in refused(tmp_path, files, "each", ["a"], nodes=["k.csv", "m.csv"], **DEFAULT)
    files["k.csv"] = 'node,demand\nb,"4,200"'
    assert "network.decimal" in refused(tmp_path, files, "each", ["a"], nodes="k.csv", **DEFAULT)


@settings(max_examples=200)
@given(
    mangled(["id,material,mttr (h),from,to\np1,PE,4,a,b\np2,iron,,b,c\n"]),
    mangled(["material,diameter,failure rate (1/km/y),mttr (h)\npe,0..150,1,2\n,>=5,2,3\n"]),
    st.sampled_from(["link", "node"]),
)
def test_any_damage_to_a_joined_table_gives_a_network_or_an_input_error(
    tmp_path_factory, register, classes, of
):
    files, keys = (
        {"n.csv": CHAIN, "d.csv": register, "c.csv": classes},
        {f"{of}_data": "d.csv", f"{of}_classes": "c.csv"},
    )
    with suppress(InputError):
        assert all(
            0 <= own <= 1
            for own in failures(job(tmp_path_factory.getbasetemp(), files, **keys, **DEFAULT)).values()
        )
