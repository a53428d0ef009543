"""Reads TNTP files (Transportation Networks for Research): metadata, then an arc on each line."""

import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.network.draft import Direction
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.text import lines, read_bytes

_METADATUM = re.compile(r"\s*<([^>]*)>\s*([0-9]{1,15})?")
_TITLES = "capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "road_type"  # after the ends


def _number(word: str) -> str:
    return str(int(word)) if word.isascii() and word.isdecimal() and len(word) < 16 else ""


def add_positions(reading: Reading, path: Path) -> None:
    """Take the coordinates in a file of nodes."""
    for line in lines(path, read_bytes(path).decode("latin-1").replace("\r", "\n")):
        with suppress(ValueError, KeyError):
            name, x, y = line.replace(";", " ").split()[:3]
            node, position = reading.draft.nodes[_number(name)], (float(x), float(y))
            if all(abs(value) < 1e300 for value in position):
                reading.draft.details[node].position = position


def _node_files(path: Path) -> list[Path]:
    """Those beside a file of links: `_node` or `_nodes` in place of `_net` or `_network`, in any case."""
    before, *after = re.split(r"_net(?:work)?(?=[._])", path.name.lower().removesuffix(".gz"), maxsplit=1)
    names = {
        f"{before}_{word}{end}{packed}"
        for end in after
        for word in ("node", "nodes")
        for packed in ("", ".gz")
    }
    return sorted(own for own in path.parent.iterdir() if own.name.lower() in names)


def _take_zones(reading: Reading, path: Path, first_through_node: int) -> None:
    """Find the zones, the nodes below FIRST THRU NODE. Routes may start and end there, but not pass."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    zones = {node for name, node in reading.draft.nodes.items() if int(name) < first_through_node}
    for link in reading.draft.links if zones else ():
        for node, other in ((link.source, link.target), (link.target, link.source)):
            neighbours[node] |= {other} if node in zones else set()
    passable, honours = {node for node in zones if len(neighbours[node]) > 1}, reading.keys.honour_status
    if honours and reading.keys.directed is not False:
        reading.zones = passable
    elif passable and honours is not False:
        reading.remarks.warn(
            f"{path}: FIRST THRU NODE bars routes through zones, yet they may pass through {len(passable):,} "
            "here. Set network.honour_status to true, in a directed network, to bar them; or to false to "
            "confirm."
        )


def read(reading: Reading, path: Path, text: str) -> None:
    limits.check_rows(path, text, spare_rows=10)
    reading.directed, reading.file.length_unit = True, None
    reading.directions.may_lack_twins = False  # an arc with no twin is a one-way street
    metadata: dict[str, int] = {}
    for number, line in enumerate(lines(path, text), start=1):
        place, words = f"{path}, line {number}", line.partition("~")[0].replace(";", " ").split(None, 20)
        if metadatum := _METADATUM.match(line):
            metadata[metadatum[1].strip().upper()] = int(metadatum[2] or 0)
        elif words:
            if len(words) < 2 or not all(ends := [_number(word) for word in words[:2]]):
                advice = "Give the file whose name ends in _net."
                raise InputError(f"{place}: a TNTP link starts with two node numbers. {advice}")
            reading.link(place, ends[0], ends[1], zip(_TITLES, words[2:], strict=False), Direction.TWIN)
    links, nodes = len(reading.draft.links), len(reading.draft.nodes)
    if (stated := metadata.get("NUMBER OF LINKS", links)) != links:
        reading.remarks.warn(
            f"{path}: its metadata states {stated:,} links, but it lists {links:,}. Check that it is whole."
        )
    if (count := metadata.get("NUMBER OF NODES", nodes)) > nodes:
        lone = count - nodes
        reading.remarks.note(f"{path}: {lone:,} of its {count:,} nodes have no link, and are left out.")
    _take_zones(reading, path, metadata.get("FIRST THRU NODE", 1))
    with suppress(InputError, OSError):  # nobody asked for that file
        for beside in _node_files(path)[:1]:
            add_positions(reading, beside)
