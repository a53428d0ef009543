"""Reads the JSON of pandapipes, whose nets of gas, water or heat are laid out as pandapower's are."""

from pathlib import Path
from typing import Any

from ooc_rel.inputs.formats.pandapower import add_branch, json_tables, positions_in
from ooc_rel.inputs.network.reading import Reading

_ENDS = "from_junction", "to_junction"
_BRANCHES = ("pipe", "valve", "pump", "compressor", "heat_exchanger", "flow_control", "press_control")
_HARMLESS = r"_?(?:empty_)?res_\w+|mass_storage|controller|\w+_geodata"


def is_net(data: Any) -> bool:
    return isinstance(data, dict) and data.get("_class") == "pandapipesNet"


def read(reading: Reading, path: Path, data: Any) -> None:
    """A shut valve on a pipe takes that pipe out. Any other valve is a link."""
    net = json_tables(reading, path, data, "junction")
    fed = net.totals("ext_grid", "junction", lambda grid: grid.flag("in_service"))
    net.totals("source", "junction", lambda source: source.flag("in_service"), fed)
    demands = net.totals(
        "sink",
        "junction",
        lambda own: own.flag("in_service") * own.number("mdot_kg_per_s") * own.number("scaling", 1.0),
    )
    places = positions_in(net, "junction_geodata")
    for node in net.parts("junction", demand="kg/s"):
        supply = {"demand": repr(demands[node.name]), "is_source": bool(fed[node.name])}
        reading.node(node.place, node.name, (node.attributes() | places.get(node.name, {}) | supply).items())
    net.check_nodes(fed, demands)
    shut = {
        own.index_in("element")
        for own in net.elements("valve")
        if own.text("et") == "pi" and not own.flag("opened")
    }
    for table in _BRANCHES:
        for branch in net.parts(table):
            if branch.text("et") == "pi":
                continue
            columns = ("junction", "element") if "element" in branch.values else _ENDS
            is_open = branch.flag("opened") and not (table == "pipe" and branch.name in shut)
            attributes = {"kind": table} | branch.attributes(*columns, "opened", "et", "control_active")
            attributes |= {"in_service": branch.flag("in_service") and is_open}
            attributes |= (
                {"initial_status": "Open"} if table in ("pump", "compressor") else {}
            )  # they are one-way
            add_branch(reading, table, branch, list(map(branch.index_in, columns)), attributes)
    net.account_for_the_rest(_HARMLESS)
