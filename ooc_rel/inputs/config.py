"""Reads a config file and everything that it points to."""

import os
from collections.abc import Iterable
from pathlib import Path

from ooc_rel.errors import InputError, quoted, suggestion
from ooc_rel.inputs.builder import NetworkBuilder, probability_at
from ooc_rel.inputs.document import Document, read_document
from ooc_rel.inputs.edge_list import add_listed_link
from ooc_rel.inputs.formats import READERS, read_network_file
from ooc_rel.inputs.generators import generate
from ooc_rel.inputs.request import Request
from ooc_rel.inputs.schema import Config, NetworkSection
from ooc_rel.inputs.tables import read_node_table
from ooc_rel.inputs.text import read_text
from ooc_rel.inputs.validation import validated


def load_config(path: Path, overrides: Iterable[str] = ()) -> Request:
    document = read_document(path)
    for assignment in overrides:
        document.override(assignment)
    config = validated(Config, document)
    section = config.network
    builder = NetworkBuilder()
    _add_links(builder, section, document, path.parent)
    _add_node_probabilities(builder, section, document, path.parent)
    network = builder.network(section.link_default, section.node_default, section.directed)
    if not network.links:
        raise InputError(f"{document.place('network')}: the network has no links. List at least one.")
    problem = builder.problem(network, document.place("terminals"), config.terminals)
    workdir = _resolve(path.parent, config.workdir or f"{path.stem}.run", document.place("workdir"))
    return Request(problem, config.settings(), workdir, document.place("engine"), document.place("analysis"))


def _resolve(folder: Path, name: str, place: str) -> Path:
    if not name.isprintable():
        raise InputError(f"{place}: {quoted(name)} holds a control character. Put the path in single quotes.")
    return folder / os.path.expanduser(name)


def _existing_file(folder: Path, name: str, place: str) -> Path:
    path = _resolve(folder, name, place)
    if not os.path.exists(path):
        raise InputError(f"{place}: there is no file {path}. Give its path relative to the config.")
    return path


def _add_links(builder: NetworkBuilder, section: NetworkSection, document: Document, folder: Path) -> None:
    format_name = section.format.lower() if section.format else None
    if format_name and format_name not in READERS:
        raise InputError(
            f"{document.place('network', 'format')}: this version does not read {quoted(format_name)}. "
            f"{suggestion(format_name, READERS)}"
        )
    if section.file is not None:
        path = _existing_file(folder, section.file, document.place("network", "file"))
        read_network_file(builder, path, format_name)
    for index, cells in enumerate(section.edges or ()):
        add_listed_link(builder, document.place("network", "edges", index), cells)
    if section.generate is not None:
        place = document.place("network", "generate")
        for source, target in generate(place, section.generate):
            builder.add_link(place, str(source), str(target))


def _add_node_probabilities(
    builder: NetworkBuilder, section: NetworkSection, document: Document, folder: Path
) -> None:
    if isinstance(section.nodes, str):
        path = _existing_file(folder, section.nodes, document.place("network", "nodes"))
        read_node_table(builder, path, read_text(path))
        return
    for name, value in (section.nodes or {}).items():
        place = document.place("network", "nodes", name)
        if (probability := probability_at(place, value)) is None:
            raise InputError(f"{place}: the node has no value. Give its reliability, such as 0.999.")
        builder.set_node_probability(place, name, probability)
