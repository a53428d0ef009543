"""What the models of power, water, gas and optical software state, table by table. All samples are made up."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ooc_rel import InputError
from tests.inputs.support import check, job, refused, supply, workbook
from tests.inputs.test_field_formats import MATPOWER, TABLES, TNTP, frame, pairs
from tests.inputs.test_formats import mangled

DEFAULT = {"edge_reliability": 0.9}
MAINS = """[JUNCTIONS]
a 0 4
b 0 6
[RESERVOIRS]
r 60
[PIPES]
9 r a 500 150 110
10 a b 500 150 110
11 r b 500 150 110
"""


def each(folder, files, sources="auto", **keys):
    return job(folder, files, "each", sources, **DEFAULT, **keys)


@pytest.mark.parametrize(
    ("more", "left", "warns"),
    [
        ("[STATUS]\n9 10 Closed", "rb", ["no path"]),
        ("[STATUS]\n0 2 Closed\n11 Open", "ra rb", []),  # with no two numbers, the range is one of texts
        ("[STATUS]\n12 Closed", "ra ab rb", ["line 11: there is no link '12'"]),
        ("[STATUS]\n9 Closed\n[CONTROLS]\nLINK 9 OPEN AT TIME 1", "ab rb", ["controls or rules open 1 link"]),
        (
            "[STATUS]\n9 Closed\n[RULES]\nRULE 1\nIF LINK 9 STATUS IS OPEN\nTHEN PIPE 10 STATUS IS CLOSED",
            "ab rb",
            [],
        ),
        ("[PIPS]\n12 a b 1 1 1", "ra ab rb", ["no section '[PIPS]'"]),
        ("[QUALITY]\na 1\n[LEAKAGE]\n9 1 1", "ra ab rb", []),
    ],
)
def test_epanets_sections(tmp_path, more, left, warns):
    request = job(tmp_path, {"n.inp": MAINS + more}, honour_status=True, **DEFAULT)
    check(request, warns=warns)
    assert pairs(request.problem.network) == left


@pytest.mark.parametrize(
    ("more", "sources", "warns"),
    [
        ("[PATTERNS]\n1 0.5 3", "r", []),
        (
            "[PATTERNS]\nmill 9\n[DEMANDS]\na 4 mill",
            "r",
            ["patterns move 46% of all demand to others, most to 'a'"],
        ),
        ("[TANKS]\nt 1 1 0 2 5 0\n[PIPES]\n12 t a 1 1 1", "rt", ["1 tank ('t')"]),
        ("[TANKS]\nt 60\n[PIPES]\n12 t a 1 1 1", "rt", []),
        ("[DEMANDS]\na -6", "ar", ["'a' is an inflow that covers all demand"]),
        ("[DEMANDS]\na -5", "r", ["'a' is an inflow that covers only part"]),
        ("[DEMANDS]\na 0\n[EMITTERS]\na 2", "r", ["only through emitters"]),
    ],
)
def test_epanets_sources_and_demands_are_doubted_only_where_they_are_used(tmp_path, more, sources, warns):
    check(request := each(tmp_path, {"n.inp": MAINS + more}), warns=warns)
    assert supply(request.problem.network)[0] == list(sources)
    check(job(tmp_path, {"n.inp": MAINS + more}, ["a", "b"], **DEFAULT))


def test_epanet_knows_an_option_by_four_letters(tmp_path):
    request = job(tmp_path, {"n.inp": MAINS + "[OPTIONS]\nUNIT lps"}, **DEFAULT)
    assert request.problem.network.components[0].assets[0].kilometres == 0.5
    assert "'LTR' is no unit of flow" in refused(tmp_path, {"n.inp": MAINS + "[OPTIONS]\nUnits LTR"})


@pytest.mark.parametrize(
    ("old", "new", "sources", "warns"),
    [
        ("100 1 50 0;", "100 1 0 0;", "1", []),
        ("100 1 0 0;", "100 1 100/3 0;", "12", []),
        ("100 1 0 0;", "100 1 0 -9;", "1", ["1 dispatchable load"]),
        ("/ 12;", "/ 12; mpc.gen([1], GEN_STATUS) = 0; mpc.gen(3, 8) = 1;", "3", []),
        ("/ 12;", "/ 12;\nif x\nmpc.gen(3, GEN_STATUS) = 1;\nend", "1", ["code changes `gen`"]),
        ("/ 12;", "/ 12;\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;", "1", []),
        ("/ 12;", "/ 12;\nmpc.bus(2:3, PD) = 0;", "1", ["code changes `bus`"]),
        ("/ 12;", "/ 12;\nmpc = scale_load(2, mpc);", "1", ["code changes `mpc`"]),
        ("/ 12;", "/ 12;\nmpc.gencost = [2 0];\nmpc.branchdc = [1 2];", "1", ["the matrices 'branchdc' are"]),
    ],
)
def test_matpowers_generators_and_code(tmp_path, old, new, sources, warns):
    check(request := each(tmp_path, {"n.m": MATPOWER.replace(old, new)}), warns=warns)
    assert supply(request.problem.network)[0] == list(sources)


def net(**tables):
    return {"n.json": json.dumps({"_class": "pandapowerNet", "_object": TABLES | tables})}


@pytest.mark.parametrize(
    ("tables", "demands", "warns"),
    [
        ({"load": frame("bus p_kw in_service", [2, 500, 1.0], [3, 9, 0.0])}, {"2": 0.5}, []),
        ({"asymmetric_load": frame("bus p_a_mw p_b_mw p_c_mw", [4, 1, 2, 4])}, {"2": 1.25, "4": 7}, []),
        (
            {"motor": frame("bus pn_mech_mw efficiency_percent loading_percent", [2, 1, 50, 25])},
            {"2": 1.75},
            [],
        ),
        ({"ward": frame("bus ps_mw pz_mw", [2, 1, 2])}, {"2": 4.25}, ["a ward or xward"]),
        ({"sgen": frame("bus p_mw", [4, 1]), "res_bus": frame("vm_pu", [1])}, {"2": 1.25}, []),
        ({"vsc": frame("bus bus_dc", [4, 0])}, {"2": 1.25}, ["the elements in 'vsc' are not read"]),
        ({"load": frame("bus p_mw", [2, 1], [77, 1])}, {"2": 1}, ["are at '77'"]),
    ],
)
def test_pandapowers_loads(tmp_path, tables, demands, warns):
    check(request := each(tmp_path, net(**tables)), warns=warns)
    assert supply(request.problem.network) == (["0", "3"], demands)


RING = {
    "bus": [["name", "vn_kv"], *[[None, 20]] * 3],
    "line": [["from_bus", "to_bus"], [0, 1], [1, 2], [2, 0]],
    "switch": [["bus", "element", "et", "closed"], [0, 2, "l", 0.0], [0, 0, "l", 1.0]],
}
BY_COLUMNS = {
    name: {title: dict(enumerate(row[at] for row in rows)) for at, title in enumerate(titles)}
    for name, (titles, *rows) in RING.items()
}
AS_SHEETS = {
    name: [[at - 1 if at else None, *row] for at, row in enumerate(rows)] for name, rows in RING.items()
}
AS_FRAMES = {name: frame(" ".join(titles), *rows) for name, (titles, *rows) in RING.items()}


@pytest.mark.parametrize(
    "content",
    [json.dumps(BY_COLUMNS), json.dumps(AS_FRAMES), workbook(AS_SHEETS)],
    ids=["old", "json", "xlsx"],
)
def test_an_open_switch_is_open_however_pandapower_saves_it(tmp_path, content):
    check(job(tmp_path, {"net": content}, ["0", "2"], **DEFAULT), 0.19)


GAS = {
    "junction": frame("name", *[[None]] * 3),
    "pipe": frame("from_junction to_junction length_km", [0, 1, 1], [0, 2, 1]),
    "valve": frame("junction element et opened", [1, 2, "ju", True], [0, 1, "pi", False]),
    "ext_grid": frame("junction", [0]),
    "sink": frame("junction mdot_kg_per_s scaling", [2, 3, 0.5]),
}
PANDAPIPES = json.dumps({"_class": "pandapipesNet", "_object": GAS})


def test_pandapipes(tmp_path):
    check(request := each(tmp_path, {"n.json": PANDAPIPES}))
    assert (pairs(request.problem.network), supply(request.problem.network)) == ("01 12", (["0"], {"2": 1.5}))


PYPSA = {
    "grid/buses.csv": "name,v_nom,x,y\na,380,8,50\nb,380,9,50\nc,110,9,51\nd,110,9,52",
    "grid/lines.csv": "name,bus0,bus1,x,length,length_m,active\n0,a,b,0.2,70,70000,True\n1,a,d,0.1,9,9000,False",
    "grid/transformers.csv": "name,bus0,bus1\n0,b,c",
    "grid/links.csv": "name,bus0,bus1,p_nom\nhvdc,c,d,5",
    "grid/generators.csv": "name,bus,p_nom,p_set,carrier\ng,a,9,5,gas\nshed,d,99,0,load",
    "grid/loads.csv": "name,bus,p_set\nk,c,1\nl,d,2\nm,d,0",
    "grid/loads-p_set.csv": ",m\n0,1\n1,3",
    "grid/stores.csv": "name,bus\ns,d",
}


def test_pypsa(tmp_path):
    check(request := each(tmp_path, PYPSA, file="grid"), warns=["1 link carry only one way"])
    assert (pairs(request.problem.network), supply(request.problem.network)) == (
        "ab bc cd",
        (["a"], {"c": 1, "d": 4}),
    )
    check(request := each(tmp_path, PYPSA, file=list(PYPSA), honour_status=True))
    assert pairs(request.problem.network) == "ab ba bc cb cd"
    check(
        each(tmp_path, PYPSA, file=[own for own in PYPSA if "links" not in own]),
        warns=["links.csv is part of"],
    )


def test_tables_that_only_have_pypsas_names_keep_their_own_meaning(tmp_path):
    files = {
        "buses.csv": "name,demand,is_source\na,0,yes\nb,2,no",
        "lines.csv": "name,bus0,bus1,length\nl,a,b,9000",
    }
    assert supply(each(tmp_path, files, file=list(files)).problem.network) == (["a"], {"b": 2})
    files["buses.csv"] = files["buses.csv"].replace("name", "bus_id")
    request = job(tmp_path, files, file=list(files), edge_failure_rate="1e-3/km/y", edge_mttr="1 h")
    check(request, warns=["looks like metres"])


SIMBENCH = {
    "grid/Node.csv": "id;type;vmR;coordID\na;busbar;20;p\nx;auxiliary;20;p\nb;busbar;20;NULL\nc;busbar;0.4;NULL",
    "grid/Coordinates.csv": "id;x;y\np;11.413;53.6",
    "grid/Line.csv": "id;nodeA;nodeB;length\nL;x;b;1.234",
    "grid/Transformer.csv": "id;nodeHV;nodeLV\nT;b;c",
    "grid/Switch.csv": "id;nodeA;nodeB;cond\nS1;a;x;1\nS2;a;b;0",
    "grid/Load.csv": "id;node;pLoad\nl;c;0.125\nm;c;1",
    "grid/ExternalNet.csv": "id;node\ne;a",
    "grid/RES.csv": "id;node;calc_type\npv;c;pq",
}


def test_simbench(tmp_path):
    check(request := each(tmp_path, SIMBENCH, file="grid"))
    network = request.problem.network
    assert (pairs(network), supply(network)) == ("xb bc ax", (["a"], {"c": 1.125}))
    assert (network.nodes[0].position, network.components[0].assets[0].kilometres) == ((11.413, 53.6), 1.234)


OPTICAL = {
    "elements": [
        *({"uid": name, "type": "Roadm"} for name in "ab"),
        {"uid": "amp", "type": "Edfa"},
        {"uid": "f", "type": "Fiber", "params": {"length": 60, "length_units": "km"}},
        {"uid": "g", "type": "Fiber", "params": {"length": 500, "length_units": "m"}},
    ],
    "connections": [
        {"from_node": one, "to_node": other}
        for one, other in (("a", "f"), ("f", "amp"), ("amp", "g"), ("g", "b"))
    ],
}


def test_gnpy(tmp_path):
    keys = {"edge_failure_rate": "1e-3/km/d", "edge_mttr": "1 d"}
    check(job(tmp_path, {"n.json": json.dumps(OPTICAL)}, ["a", "b"], **keys), 0.0605 / 1.0605)
    check(job(tmp_path, {"n.json": json.dumps(OPTICAL)}, ["b", "a"], **keys), 1, ["no path"])


@pytest.mark.parametrize(
    ("links", "nodes", "keys"),
    [
        ("Town_Net.tntp", "Town_Nodes.tntp", {}),
        ("Town_network_2016.tntp", "town_nodes_2016.tntp", {}),
        ("Town.tntp", "places.tntp", {"nodes": "places.tntp"}),
    ],
)
def test_tntps_files_of_nodes(tmp_path, links, nodes, keys):
    request = job(
        tmp_path, {links: TNTP.format(1), nodes: "NodeID Xcoord Ycoord\n1 5 6\n"}, **keys, **DEFAULT
    )
    assert request.problem.network.nodes[0].position == (5, 6)


@settings(max_examples=250)
@given(st.data())
def test_any_damage_to_a_model_gives_a_network_or_an_input_error(tmp_path_factory, data):
    alone = (
        PANDAPIPES,
        json.dumps(OPTICAL),
        json.dumps(BY_COLUMNS),
        MAINS + "[STATUS]\n9 10 Closed\n[PATTERNS]\n1 2",
    )
    files = data.draw(st.sampled_from([PYPSA, SIMBENCH, *({"n": content} for content in alone)]))
    name = data.draw(st.sampled_from(list(files)))
    with suppress(InputError):
        damaged = files | {name: data.draw(mangled([files[name]]))}
        assert each(tmp_path_factory.getbasetemp(), damaged, file=list(files)).problem.sources
