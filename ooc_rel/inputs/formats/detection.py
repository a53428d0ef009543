"""Finds the reader for a file: by the config, by its content, and last by its name."""

import re
from collections.abc import Callable
from pathlib import Path

from ooc_rel.errors import InputError, quoted
from ooc_rel.inputs.formats import delimited, edge_list, gml, graphml, node_link, relnet, sndlib, workbook
from ooc_rel.inputs.formats.table import add_links, add_nodes
from ooc_rel.inputs.reading import Reading
from ooc_rel.inputs.text import decode, read_bytes

_GRAPH_READERS: dict[str, Callable[[Reading, Path, str], None]] = {
    "edgelist": edge_list.read,
    "gml": gml.read,
    "graphml": graphml.read,
    "json": node_link.read,
    "sndlib": sndlib.read_native,
    "sndlib-xml": sndlib.read_xml,
    "relnet": relnet.read,
}
_START = 20_000
_SIGNS = {
    "graphml": r"\A\s*<.*<(\w+:)?graphml\b|\A\s*<(\w+:)?graphml\b",
    "sndlib-xml": r"\A\s*<.*<(\w+:)?networkStructure\b",
    "json": r"""\A\s*(\{\s*["'}/]|\[\s*[\[{])""",
    "sndlib": r"\A\s*\?SNDlib|^NODES[ \t]*\([ \t]*$",
    "gml": r"\A(?:[ \t]*(?:#[^\n]*|(?:Creator|Version|comment)[ \t][^\n]*)?\n)*+[ \t]*graph\s*\[",
    "relnet": r"\A(?:[ \t]*(?:c(?:[ \t][^\n]*)?)?\n)*+[ \t]*p[ \t]+g[ \t]*\n\s*[cTe]\s",
}
_SUFFIXES = {".csv": "csv", ".tsv": "tsv", ".gml": "gml", ".graphml": "graphml", ".json": "json"}
_MEND = "Set network.encoding, such as cp1251 or shift_jis, or save the file as UTF-8."


def _is_workbook(path: Path, raw: bytes) -> bool:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: this is an old or a password-protected Excel file. Save it as plain .xlsx or CSV."
        )
    return raw.startswith(b"PK\x03\x04")


def _detect(reading: Reading, path: Path, text: str) -> str:
    for name, sign in _SIGNS.items():
        if re.search(sign, text[:_START], re.DOTALL | re.MULTILINE | re.IGNORECASE):
            return name
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".xml" or text[:_START].lstrip().startswith(("<?xml", "<!")):
        return "graphml"  # whose reader says what else it is
    if suffix in _SUFFIXES:
        return _SUFFIXES[suffix]
    if delimiter := delimited.delimiter_of_header(text, reading.links.roles, True):
        return "tsv" if delimiter == "\t" else "csv"
    first_cells = next(edge_list.spaced_rows(path, text[:_START]), ("", []))[1]
    return "csv" if len(first_cells) == 1 and re.search("[,;]", first_cells[0]) else "edgelist"


def read_network_file(reading: Reading, path: Path) -> str:
    """Returns the format."""
    raw, name = read_bytes(path), reading.section.format
    if name == "xlsx" or _is_workbook(path, raw):
        with workbook.table(reading, path, raw, of_links=True) as found:
            add_links(reading, found)
            return f"xlsx, sheet {quoted(found.name)}"
    text = decode(path, raw, reading.section.encoding, _MEND)
    del raw
    name = name or _detect(reading, path, text)
    if name == "sndlib" and text.lstrip().startswith("<"):
        name = "sndlib-xml"
    if name in _GRAPH_READERS:
        _GRAPH_READERS[name](reading, path, text)
    else:
        add_links(reading, delimited.table(reading, path, text, of_links=True))
    return name


def read_node_file(reading: Reading, path: Path) -> None:
    raw = read_bytes(path)
    if _is_workbook(path, raw):
        with workbook.table(reading, path, raw, of_links=False) as found:
            add_nodes(reading, found)
    else:
        text = decode(path, raw, reading.section.encoding, _MEND)
        add_nodes(reading, delimited.table(reading, path, text, of_links=False))
