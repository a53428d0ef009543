"""Reads a grid in SimBench's own CSV files."""

from collections.abc import Mapping
from itertools import combinations
from pathlib import Path

from ooc_rel.inputs.formats.elements import csv_tables, header_of
from ooc_rel.inputs.network.reading import Reading

_BRANCHES = {
    "Line": ("line", ("nodeA", "nodeB")),
    "Transformer": ("trafo", ("nodeHV", "nodeLV")),
    "Transformer3W": ("trafo", ("nodeHV", "nodeMV", "nodeLV")),
    "Switch": ("switch", ("nodeA", "nodeB")),
}
_HOLD_THE_VOLTAGE = ("vavm", "pvm")  # values of `calc_type`; any other plant follows the grid
_HARMLESS = r"Storage|Shunt|Measurement|NodePFResult|Substation|\w+Type"


def is_export(paths: Mapping[str, Path]) -> bool:
    return "Node" in paths and "vmR" in header_of(paths["Node"])


def read(reading: Reading, paths: Mapping[str, Path]) -> None:
    """A switch is a link between a bus and an auxiliary node, at which a line ends."""
    tables = csv_tables(reading, {name: path for name, path in paths.items() if not name.endswith("Profile")})
    fed = tables.totals("ExternalNet", "node", lambda _: True)
    for table in ("PowerPlant", "RES"):
        tables.totals(table, "node", lambda plant: plant.text("calc_type") in _HOLD_THE_VOLTAGE, fed)
    demands = tables.totals("Load", "node", lambda load: load.number("pLoad"))
    places = {
        own.name: {"longitude": own.text("x"), "latitude": own.text("y")}
        for own in tables.elements("Coordinates")
    }
    for node in tables.parts("Node", demand="MW"):
        supply = {"demand": repr(demands[node.name]), "is_source": bool(fed[node.name])}
        position = places.get(node.text("coordID"), {})
        reading.node(node.place, node.name, (node.attributes("coordID") | position | supply).items())
    tables.check_nodes(fed, demands)
    for table, (kind, columns) in _BRANCHES.items():
        for branch in tables.parts(table, length_unit="km"):
            attributes = {"id": branch.name, "kind": kind} | branch.attributes(*columns, "cond")
            first, *others = combinations(map(branch.text, columns), 2)
            link = reading.link(
                branch.place, *first, (attributes | {"in_service": branch.flag("cond")}).items()
            )
            link.more_ends = reading.ends_of(branch.place, others)
        if table not in paths and (beside := paths["Node"].with_name(f"{table}.csv")).is_file():
            reading.remarks.warn(
                f"{beside} is part of this grid, but is not listed. List it, or name the folder."
            )
    tables.account_for_the_rest(_HARMLESS)
