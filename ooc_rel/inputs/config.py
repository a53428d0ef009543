"""Reads a config file and everything that it points to."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ooc_rel.errors import InputError, listed, quoted
from ooc_rel.inputs import remarks
from ooc_rel.inputs.document import Document, read_document
from ooc_rel.inputs.formats.detection import read_network_file, read_node_file
from ooc_rel.inputs.formats.edge_list import add_listed_link
from ooc_rel.inputs.generators import generate
from ooc_rel.inputs.reading import Reading
from ooc_rel.inputs.request import Request
from ooc_rel.inputs.schema import Config
from ooc_rel.inputs.text import tidy
from ooc_rel.inputs.validation import respell, validated
from ooc_rel.model.problem import Network
from ooc_rel.model.settings import ADDRESS, Settings


def load_config(path: Path, overrides: Iterable[str] = ()) -> Request:
    document = read_document(path)
    respell(Config, document)
    for assignment in overrides:
        document.override(assignment)
    config = validated(Config, document)
    reading = Reading(config.network)
    source = _add_links(reading, document, path.parent)
    network = _network(reading, document, path.parent, source)
    if not (terminals := config.terminals or reading.terminals):
        raise InputError(
            f"{document.place('terminals')}: this key is required. List two or more nodes, or write `all`."
        )
    problem = reading.builder.problem(network, document.place("terminals"), terminals)
    workdir = _resolve(path.parent, config.workdir or f"{path.stem}.run", document.place("workdir"))
    remarks.log_reading(reading, network, source)
    return Request(
        problem,
        _settings(config, document, path.parent),
        workdir,
        document.place("engine"),
        document.place("analysis"),
        document.text(),
    )


def _settings(config: Config, document: Document, folder: Path) -> Settings:
    """A scheduler that is no address is a file: beside the config, or failing that in the current folder."""
    settings = config.settings()
    if (scheduler := settings.resources.scheduler) and not ADDRESS.fullmatch(scheduler):
        beside = _resolve(folder, scheduler, document.place("resources", "scheduler"))
        scheduler = str(beside) if os.path.exists(beside) or not os.path.exists(scheduler) else scheduler
    return replace(settings, resources=replace(settings.resources, scheduler=scheduler))


def _resolve(folder: Path, name: str, place: str) -> Path:
    if not name.isprintable():
        raise InputError(f"{place}: {quoted(name)} holds a control character. Put the path in single quotes.")
    return folder / os.path.expanduser(name)


def _existing_file(folder: Path, name: str, place: str) -> Path:
    for spelling in (name, tidy(name).replace("\\", "/")):
        if os.path.exists(path := _resolve(folder, spelling, place)):
            return path
    raise InputError(f"{place}: there is no file {path}. Give its path relative to the config.")


def _add_links(reading: Reading, document: Document, folder: Path) -> str:
    """Returns the source in words."""
    section = reading.section
    if section.file is not None:
        path = _existing_file(folder, section.file, document.place("network", "file"))
        return f"{path} as {read_network_file(reading, path)}"
    for index, entry in enumerate(section.edges or ()):
        place = document.place("network", "edges", index)
        if isinstance(entry, dict):
            reading.link_row(place, *reading.links.tabled(place, _attributes(place, entry)))
        else:
            add_listed_link(reading, place, [tidy(cell) for cell in entry])
    if section.generate is not None:
        place = document.place("network", "generate")
        for source, target in generate(place, section.generate):
            reading.builder.add_link(place, str(source), str(target))
    return "the config"


def _attributes(place: str, entry: dict[str, object]) -> list[tuple[str, str]]:
    if any(isinstance(value, list | dict) for value in entry.values()):
        raise InputError(f"{place}: a value here is a list or a mapping. Write single values.")
    return [(key, "" if value is None else str(value)) for key, value in entry.items()]


def _describe_nodes(reading: Reading, document: Document, folder: Path) -> None:
    nodes = reading.section.nodes
    if isinstance(nodes, str):
        read_node_file(reading, _existing_file(folder, nodes, document.place("network", "nodes")))
        return
    for name, value in (nodes or {}).items():
        place = document.place("network", "nodes", name)
        attributes = _attributes(place, value if isinstance(value, dict) else {"reliability": value})
        reading.override_node(place, tidy(name), *reading.nodes.tabled(place, attributes))


def _network(reading: Reading, document: Document, folder: Path, source: str) -> Network:
    builder, directed = reading.builder, reading.finish_links()
    if not builder.links:
        raise InputError(f"{document.place('network')}: {source} holds no links. List at least one.")
    _describe_nodes(reading, document, folder)
    place, hint = document.place("network"), ""
    link_default = reading.links.finish(place, builder.links_without_value())
    node_default = reading.nodes.finish(place, len(builder.nodes) - len(builder.node_probabilities))
    if "failure_rate_per_km" in reading.links.measures.defaults:
        hint = " A rate per km needs the link's length; network.columns.length says what holds it."
    elif unused := reading.links.roles.unused:
        hint = f" If one of {listed(unused, 12)} holds it, name that in network.columns."
    return builder.network(link_default, node_default, directed, hint)
