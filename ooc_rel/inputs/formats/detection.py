"""The table of text formats, and how each is known: by its content, or else by its name."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ooc_rel.inputs.formats import (
    delimited,
    edge_list,
    epanet,
    geojson,
    gexf,
    gml,
    gnpy,
    graphml,
    matpower,
    node_link,
    pandapipes,
    pandapower,
    relnet,
    sndlib,
    tntp,
    unsupported,
)
from ooc_rel.inputs.formats.edge_list_lines import first_uncommented_line
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.roles import Roles

TEXT_READERS: dict[str, Callable[[Reading, Path, str], None]] = {
    "csv": edge_list.read_delimited,
    "tsv": edge_list.read_delimited,
    "edgelist": edge_list.read,
    "gml": gml.read,
    "graphml": graphml.read,
    "gexf": gexf.read,
    "sndlib": sndlib.read_native,
    "sndlib-xml": sndlib.read_xml,
    "relnet": relnet.read,
    "matpower": matpower.read,
    "epanet": epanet.read,
    "tntp": tntp.read,
}
JSON_READERS = {
    "json": node_link.read,
    "pandapower": pandapower.read,
    "pandapipes": pandapipes.read,
    "gnpy": gnpy.read,
}
_JSON_SIGNATURES = {
    "geojson": geojson.is_geojson,
    "pandapipes": pandapipes.is_net,
    "pandapower": pandapower.is_net,
    "gnpy": gnpy.is_topology,
}
JSON_FORMATS = ("json", *_JSON_SIGNATURES)
_CHARACTERS_SEARCHED = 20_000
_SIGNATURES = {
    "graphml": r"\A\s*<.*<(\w+:)?graphml\b|\A\s*<(\w+:)?graphml\b",
    "gexf": r"\A\s*<.*<(\w+:)?gexf\b|\A\s*<(\w+:)?gexf\b",
    "sndlib-xml": r"\A\s*<.*<(\w+:)?networkStructure\b",
    "json": r"""\A\s*(\{\s*["'}/]|\[\s*[\[{])""",
    "sndlib": r"\A\s*\?SNDlib|^NODES[ \t]*\([ \t]*$",
    "gml": r"\A(?:[ \t]*(?:#[^\n]*|(?:Creator|Version|comment)[ \t][^\n]*)?\n)*+[ \t]*graph\s*\[",
    "relnet": r"\A(?:[ \t]*(?:c(?:[ \t][^\n]*)?)?\n)*+[ \t]*p[ \t]+g[ \t]*\n\s*[cTe]\s",
    "tntp": r"^[ \t]*<(?:NUMBER OF (?:NODES|LINKS|ZONES)|END OF METADATA)>",
    "matpower": r"^[ \t]*(?:function[ \t]+(?:mpc\s*=|\[\s*baseMVA)|mpc\.(?:bus|version|baseMVA)\s*=)",
}
_EPANET_SECTION = re.compile(r"(?im)^[ \t]*\[(?:TITLE|JUNCTIONS|RESERVOIRS|TANKS|PIPES)\]")
_ROOT = re.compile(r"(?is)\s*(?:(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>)\s*)*+<(?:\w+:)?(\w+)[\s>/]")
_NAMED_BY_SUFFIX = ("csv", "tsv", "gml", "graphml", "gexf", "json")


def format_of_text(roles: Roles, path: Path, text: str) -> str:
    start, suffix = text[:_CHARACTERS_SEARCHED], Path(path.name.lower().removesuffix(".gz")).suffix
    for name, signature in _SIGNATURES.items():
        if re.search(signature, start, re.DOTALL | re.MULTILINE | re.IGNORECASE):
            return name
    if root := _ROOT.match(start):
        unsupported.refuse_xml(path, root[1])
    if suffix == ".xml" or start.lstrip().startswith(("<?xml", "<!")):
        return "graphml"  # that reader's error names the root tag
    delimiter = delimited.delimiter_of_header(text, roles)
    if not delimiter or suffix not in (".csv", ".tsv"):
        unsupported.refuse_text(path, suffix, text)
    if _EPANET_SECTION.search(start):
        return "epanet"
    if suffix[1:] in _NAMED_BY_SUFFIX:
        return suffix[1:]
    first_line = first_uncommented_line(start)
    uncommented = start[start.find(first_line) :]
    if delimiter and (delimiter in first_line or delimited.delimiter_of_header(uncommented, roles)):
        return "tsv" if delimiter == "\t" else "csv"
    is_delimited = len(first_line.split()) == 1 and re.search("[,;]", first_line)
    return "csv" if is_delimited and not first_line.endswith("}") else "edgelist"


def format_of_json(path: Path, data: Any, stated: str) -> str:
    if stated != "json":
        return stated
    if name := next((name for name, fits in _JSON_SIGNATURES.items() if fits(data)), None):
        return name
    unsupported.refuse_json(path, data)
    return stated
