"""Devices, the switching time and storage times, from users' tables to the network."""

import json
from datetime import timedelta
from pathlib import Path

import networkx as nx
import pytest

from ooc_rel.inputs.graphs import graph_request
from tests.inputs.support import check, job, refused, workbook

LINKS = "id,source,target,failure,mttr\nL1,s,a,0.01,1 h\nL2,a,b,0.01,1 h\nL3,b,s,0.01,1 h\n"
DEVICES = "link,node,kind,switching time\nL1,s,CB,\nL2,a,Isolator,\nL3,s,N.O.P.,60 min\n"
FEEDER = [("s", "a", "s", "breaker"), ("a", "b", "a", "disconnector"), ("b", "s", "s", "tie")]


def feeder(folder, table=DEVICES, links=LINKS, read=job, terminals="each", **keys):
    keys = {"devices": "devices.csv", "switching_time": "1 h"} | keys
    return read(folder, {"links.csv": links, "devices.csv": table}, terminals, ["s"], **keys)


def placed(request):
    """Each record as the ends of its link, its node and its kind."""
    network = request.problem.network
    names = [node.name for node in network.nodes]
    return [
        (*(names[end] for end in (*network.links[own.link][:2], own.node)), own.kind)
        for own in network.devices
    ]


def test_a_table_gives_devices_with_exact_times_and_shows_in_the_account(tmp_path):
    check(request := feeder(tmp_path, DEVICES + "L1,s,breaker,\n", switching_time="3600 s"))
    network = request.problem.network
    assert placed(request) == FEEDER
    assert [own.name for own in network.devices] == ["breaker L1 at s", "disconnector L2 at a", "tie L3 at s"]
    assert network.devices[2].hours == network.switching_hours == network.components[0].repair_hours == 1
    served = {own.role: own.parts for own in request.account}
    assert (served["mttr"], served["kind"], served["switching_time"]) == (3, 4, 1)


@pytest.mark.parametrize(
    "devices",
    [
        "Line;Bus;Type;Normally open\nL1;s;recloser;no\nL2;a;switch;\nL3;s;circuit breaker;yes\n",
        "from,to,node,device,status\na,s,s,breaker,closed\na,b,a,sectionaliser,in service\nb,s,s,switch,N/O\n",
        "link,node,kind,state\ns-a,s,breaker,\nb-a,a,DS,\nb-s,s,valve,Closed\nL9,a,fuse,planned\n",
    ],
)
def test_titles_kinds_states_and_links_are_read_as_people_write_them(tmp_path, devices):
    check(request := feeder(tmp_path, devices))
    assert placed(request) == FEEDER


def test_devices_come_from_a_sheet_from_the_config_and_from_several_tables(tmp_path):
    links, devices = ([line.split(",") for line in text.splitlines()] for text in (LINKS, DEVICES))
    files = {
        "net.xlsx": workbook({"Lines": links, "Switches": devices}),
        "ties.csv": "link,node,kind\nL3,s,tie",
    }
    files["others.csv"] = DEVICES.partition("L3")[0]
    rows = [dict(zip(devices[0], row, strict=True)) for row in devices[1:]]
    for keys in [
        {"device_sheet": "switches"},
        *({"devices": own} for own in ("net.xlsx", rows, [*files][:0:-1])),
    ]:
        check(request := job(tmp_path, files, "each", ["s"], switching_time=0, **keys))
        assert placed(request) == FEEDER


def test_a_valve_layer_of_wntr_is_read_as_it_is(tmp_path):
    check(request := feeder(tmp_path, ",link,node\n0,L1,a\n1,L2,a\n", switching_time=None))
    assert placed(request) == [("s", "a", "a", "valve"), ("a", "b", "a", "valve")]


def test_a_graph_names_its_links_by_their_keys():
    graph = nx.MultiGraph([(1, 2, "old", {}), (1, 2, "new", {})])
    keys = {"edge_failure": 0.1, "edge_mttr": "2 h", "switching_time": timedelta(minutes=30)}
    keys["devices"] = [{"link": "new", "node": 2, "id": "V7"}]
    network = graph_request(graph, [1, 2], keys, {}, Path()).problem.network
    assert (network.devices, network.switching_hours) == (((1, 1, "valve", "V7", 0.0),), 0.5)


def test_a_device_is_on_every_link_that_its_listed_link_becomes(tmp_path):
    links = "id,source,target,circuits,oneway,srlg\nL1,s,a,2,yes,\nL2,a,b,1,no,duct\nL3,b,c,1,yes,\n"
    request = feeder(tmp_path, "link,node\nL1,a\nL2,b\nL3,c\n", links, edge_failure=0.1, switching_time=0)
    assert ["".join(own[:3]) for own in placed(request)] == ["saa", "saa", "abb", "bab", "bcc"]
    twins = "id,osmid,source,target,oneway\nL1,1,s,a,no\nL2,1,a,s,no\n"
    for directed, ends in ((False, ["saa"]), (True, ["saa", "asa"])):
        request = feeder(
            tmp_path, "link,node\nL2,a\n", twins, edge_failure=0.1, directed=directed, edge_mttr="1 h"
        )
        assert ["".join(own[:3]) for own in placed(request)] == ends


def test_a_link_out_of_service_loses_its_devices_unless_one_is_a_tie(tmp_path):
    links = "id,source,target,in service\nL0,s,b,no\nL1,s,a,yes\nL2,a,b,yes\nL3,b,s,no\n"
    request = feeder(tmp_path, DEVICES + "L0,s,fuse,\n", links, edge_failure=0.1, edge_mttr="4 h")
    check(request)
    assert placed(request) == FEEDER


@pytest.mark.parametrize(
    ("devices", "keys", "words"),
    [
        ("link,node\nL4,a\n", {}, "devices.csv, line 2: there is no link 'L4'. Did you mean"),
        ("link,node\nL1,x\n", {}, "line 2: there is no node 'x'"),
        ("link,node\nL1,b\n", {}, "'L1' does not touch the node 'b'. Name one of its ends, 's', 'a'"),
        ("link,node\ns-a,a\n", {"links": LINKS + "L4,a,s,0.1,1 h\n"}, "could be any of 2 links"),
        ("link,node\n", {}, "devices.csv lists no device"),
        ("link,node,kind\nL1,a,PRV\n", {}, "line 2: 'PRV' is no known kind"),
        ("link,node,Art\nL1,a,fuse\n", {}, "'Art' seems to say the kinds"),
        ("link,node,kind,Stellung\nL1,a,CB,open\n", {}, "'Stellung' seems to say which devices are"),
        ("link,node,status\nL1,a,open\n", {}, "Give this device a kind"),
        ("link,node,kind,status\nL1,a,CB,0\n", {}, "the state '0' is unclear"),
        ("link,node,kind,closed\nL1,a,tie,yes\n", {}, "marked as closed"),
        ("id,link,node\nV,L1,a\nV,L2,a\n", {}, "line 3: 'V' is also the name of another device"),
        (DEVICES.replace("60 min", "60"), {}, "line 4: 'switching time' has no fitting unit"),
        (DEVICES, {"switching_time": 1}, "network.switching_time has no fitting unit"),
        (DEVICES, {"devices": "auto"}, "takes the switches of a pandapower net"),
        (DEVICES, {"links": LINKS + "L4,a,b,0.1,\n", "switching_time": 0}, "none is known of 'L4'"),
        (
            DEVICES,
            {"links": LINKS + "L4,a,b,,\n", "edge_failure_rate": "1/a", "mission_time": "1 d"},
            "mission",
        ),
    ],
)
def test_bad_devices_are_refused(tmp_path, devices, keys, words):
    message = feeder(tmp_path, devices, read=refused, **keys)
    assert words in message
    assert f": {tmp_path}" not in message  # its place is given once


SPUR = LINKS + "L4,b,c,0.01,1 h\nL5,c,d,0.01,1 h\n"
MANY_TIES = "".join(f"T{number},L3,s,tie,{number} min\n" for number in range(1, 32))


@pytest.mark.parametrize(
    ("devices", "keys", "words"),
    [
        (DEVICES.replace("CB,", "CB,2 h"), {}, "line 2: only a tie has a switching time"),
        (DEVICES + "L4,b,tie,\n", {"links": SPUR}, "only a tie leads to 'c', 'd'"),
        (DEVICES + "L4,b,tie,\n", {"links": SPUR, "terminals": ["a"]}, "'tie L4 at b' connects nothing"),
        (DEVICES, {"links": LINKS + "L4,c,d,0.1,1 h\n"}, "and every tie closed, no path"),
        (DEVICES.replace("L1,s", "L1,a"), {}, "between a source and 'L1', so"),
        (DEVICES.replace("L3,s", "L3,b"), {}, "between a source and 'L3', so"),
        (DEVICES.replace("Isolator", ""), {}, "line 3: among breakers or fuses, a device with no kind"),
        (DEVICES.replace("switching time", "Dauer (min)"), {}, "'Dauer (min)' of the devices went unused"),
        (DEVICES, {"switching_time": None}, "isolated at once"),
        (DEVICES.replace("CB", "switch"), {}, "disconnectors but no breaker or fuse"),
        ("", {"devices": None}, "network.switching_time is set but unused"),
        (f"id,link,node,kind,switching time\n{MANY_TIES}", {}, "31 different times"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_doubtful_devices_give_one_warning(tmp_path, devices, keys, words):
    check(request := feeder(tmp_path, devices, **keys), warns=[words])
    assert len(request.warnings) == 1


def pandapower_net(switches):
    def frame(columns, *data):
        table = {"columns": columns.split(), "index": list(range(len(data))), "data": data}
        return {"_class": "DataFrame", "_object": json.dumps(table)}

    tables = {
        "bus": frame("vn_kv", *[[20]] * 5),
        "ext_grid": frame("bus", [0]),
        "trafo3w": frame("hv_bus mv_bus lv_bus", [0, 1, 2]),
        "line": frame("from_bus to_bus", [1, 3], [3, 2], [3, 4]),
        "switch": frame("name bus element et type closed", *switches),
    }
    return {"net.json": json.dumps({"_class": "pandapowerNet", "_object": tables})}


def test_pandapowers_switches_become_devices(tmp_path):
    switches = [["Q", 0, 0, "t3", "CB", True], ["", 1, 0, "l", None, True]]
    switches += [["X", 2, 1, "l", "CB", False], ["X", 4, 1, "b", "LBS", False]]
    question, keys = ("each", "auto"), {"edge_failure": 0.1, "devices": "auto", "switching_time": 0}
    check(request := job(tmp_path, files := pandapower_net(switches), *question, **keys))
    assert list(map(" ".join, placed(request))) == [
        *("0 1 0 breaker", "0 2 0 breaker", "1 3 1 disconnector", "3 2 2 tie", "4 1 4 tie")
    ]
    assert [own.name for own in request.problem.network.devices][1:4] == ["Q", "switch 1", "switch 2"]
    closed = job(tmp_path, files, *question, honour_status=False, **keys)
    assert [own[3] for own in placed(closed)][3:] == ["breaker", "disconnector"]
    stray = pandapower_net([["", 4, 0, "l", "CB", True]])
    assert "index 0: no branch '0' of the kind 'l' ends at the bus '4'" in refused(tmp_path, stray, **keys)


def stored(folder, nodes, sources="auto", read=job, links=LINKS, terminals="each"):
    files = {"links.csv": links, "nodes.csv": f"node,kind,is_source,{nodes}"}
    return read(folder, files, terminals if sources else "all", sources, node_data="nodes.csv")


def test_a_tank_with_a_storage_time_gives_no_warning(tmp_path):
    check(request := stored(tmp_path, "storage_hours\ns,,yes,\nb,tank,yes,6\n"))
    assert [node.storage_hours for node in request.problem.network.nodes] == [None, None, 6]
    check(stored(tmp_path, "storage (m3)\ns,,yes,\nb,tank,yes,6\n"), warns=["Give each a `storage time`"])


def test_storage_times_are_checked_only_where_there_are_sources(tmp_path):
    bare, everywhere = "storage time\ns,,yes,\nb,,yes,6\n", "storage time\ns,,yes,1 d\n"
    for nodes, words in ((bare, "line 3: 'storage time' in nodes.csv has no"), (everywhere, "every source")):
        assert words in stored(tmp_path, nodes, read=refused)
        check(request := stored(tmp_path, nodes, sources=None))
        assert {node.storage_hours for node in request.problem.network.nodes} == {None}
    check(stored(tmp_path, "storage time\ns,,yes,\nb,,no,6 h\n"), warns=["that of 'b' is not used"])
    apart = stored(tmp_path, "storage time\ns,,yes,\nc,,yes,6 h\n", links=LINKS + "L4,c,d,0.1,1 h\n")
    check(apart, warns=["only sources with a storage time feed 'c', 'd'"])
