"""Warns of config keys and risk groups that were given but have no effect on the answer."""

from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.schema import JOINED_KEYS
from ooc_rel.model.problem import Network
from ooc_rel.model.quoting import listed

_SHOWN = 5
_KEYS_OF_FILES = {
    "sheet": "the network is in no workbook",
    "node_sheet": "no table of nodes is in a workbook",
    "group_sheet": "no table of groups is in a workbook",
    "device_sheet": "no table of devices is in a workbook or database",
    "switching_time": "there are no devices; list them in network.devices",
    **{f"{table}_sheet": f"{table} is in no workbook or database" for table in JOINED_KEYS},
    "layer": "no file holds map layers to choose from",
    "node_layer": "no file holds map layers to choose from",
    "route_factor": "no link takes its length from coordinates",
    "allow_unmatched": "no table is joined",
    "delimiter": "no file is read as CSV",
    "header": "only a list of links with no titles needs it",
    "link_ends": "only node-link JSON needs it",
    "snap": "only lines that meet by their coordinates need it",
    "time_unit": "no time or rate that is used lacks a unit",
    "out_of_service": "no column holds a status; name one in network.columns.status",
}


def unused_key_text(key: str) -> str:
    """The start of the warning about an unused key. The report searches stored warnings for it."""
    return f"network.{key} is set but unused"


def _warn_of_keys(reading: Reading) -> None:
    describers, used = reading.describers.values(), set(reading.used_keys)
    for describer in describers:
        used.update(describer.default_origins, *describer.origins)
    if any(describer.measures.uses_time_unit for describer in describers):
        used.add("time_unit")
    if reading.needs_repairs:
        used.update(("edge_mttr", "node_mttr", "time_unit"))
    if reading.draft.devices:
        used.add("switching_time")
    if reading.link_service.has_used_list or reading.node_service.has_used_list:
        used.add("out_of_service")
    reasons = {
        stated.origin: f"no {describer.subject.noun} takes its probability from it"
        for describer in reversed(describers)
        for stated in describer.measures.defaults.values()
    }
    for key, reason in (reasons | _KEYS_OF_FILES).items():
        if getattr(reading.keys, key) is not None and key not in used:
            reading.remarks.warn(f"{unused_key_text(key)}: {reason}. Check that, or remove the key.")


def warn_of_leftovers(reading: Reading, network: Network) -> None:
    _warn_of_keys(reading)
    if declared := reading.draft.group_probabilities:
        named = {component.name for component in network.components}
        if unused := [name for name in declared if name not in named]:
            reading.remarks.warn(
                f"no link or node is in {listed(unused, _SHOWN)} of network.groups. Check the spelling, and "
                "that network.columns.component names the column of risk groups."
            )
