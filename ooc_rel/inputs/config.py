"""Reads a config file and everything that it points to."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ooc_rel.analysis.table import needs_repair_times
from ooc_rel.errors import InputError
from ooc_rel.guard.memory import MemoryBudget
from ooc_rel.guard.watch import watched
from ooc_rel.inputs.document import Document, read_document
from ooc_rel.inputs.formats.detection import read_network_file, read_side_table
from ooc_rel.inputs.formats.edge_list import add_listed_link
from ooc_rel.inputs.generators import generate
from ooc_rel.inputs.network.assembly import assemble
from ooc_rel.inputs.network.question import QuestionKeys
from ooc_rel.inputs.network.reading import Reading, loading
from ooc_rel.inputs.paths import existing_file, named_path
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.inputs.request import Request
from ooc_rel.inputs.schema import Config, NetworkSection, SolverConfig
from ooc_rel.inputs.text import tidy
from ooc_rel.inputs.titles import GROUPS, NODES
from ooc_rel.inputs.validation import respell, validated
from ooc_rel.model.problem import Problem
from ooc_rel.model.settings import ADDRESS, Settings
from ooc_rel.questions.table import terminal_words


def load_config(path: Path, overrides: Iterable[str] = ()) -> Request:
    return config_request(path, read_config(path, overrides))


def read_config(path: Path, overrides: Iterable[str] = ()) -> Document:
    with loading(path):
        document = read_document(path)
        respell(Config, document)
        for assignment in overrides:
            document.override(assignment)
        respell(Config, document)
        return document


def changes_by(overrides: Iterable[str]) -> Document:
    """The keys that `--set` gives, and no others."""
    changes = Document("")
    for assignment in overrides:
        changes.override(assignment)
    respell(Config, changes)
    return changes


def workdir_of(path: Path, document: Document) -> Path:
    """The workdir of the config at `path`."""
    is_named = isinstance(document.data.get("workdir"), str)
    return named_path(path.parent, document, "workdir") if is_named else path.with_name(f"{path.stem}.run")


def config_request(path: Path, document: Document, workdir: Path | None = None) -> Request:
    """Reads the network of the config at `path`. A `workdir` takes the place of the config's."""
    with loading(path):
        config = validated(Config, document)
        doubts, remarks = (
            config.stop.warnings(document.place("stop", "threshold")),
            Remarks([*document.warnings]),
        )
        check = MemoryBudget(config.settings().resources.memory).check_for_reading()
        problem = watched(lambda: _read_network(path, document, config, remarks), check)
        settings, workdir = settings_of(config, document, path.parent), workdir or workdir_of(path, document)
        origin = document.abridged(), os.path.abspath(path)
        return Request(problem, settings, workdir, *places_in(document), *origin, doubts, remarks.warnings)


def places_in(document: Document) -> tuple[str, str, str]:
    """Where the keys stand that a `Request` may have to blame."""
    return document.place("engine"), document.place("analysis"), document.place("stop", "node_gap")


def _read_network(path: Path, document: Document, config: Config, remarks: Remarks) -> Problem:
    reading = Reading(config.network, remarks)
    reading.needs_repairs = needs_repair_times(config.settings())
    named = (names for names in (config.terminals, config.sources) if isinstance(names, list))
    reading.named_terminals = set[str]().union(*named)
    source = _add_links(reading, config.network, document, path.parent)
    if not reading.draft.links:
        raise InputError(f"{document.place('network')}: {source} holds no links. List at least one.")
    reading.finish_file()
    _add_nodes_and_groups(reading, config.network, document, path.parent)
    if not (terminals := config.terminals or reading.terminals):
        *words, last = (f"`{word}`" for word in terminal_words())
        raise InputError(
            f"{document.place('terminals')}: this key is required. List two or more nodes, or write "
            f"{', '.join(words)} or {last}."
        )
    question = QuestionKeys(terminals, config.sources, config.settings(), document.place)
    return assemble(reading, source, document.place("network"), question)


def settings_of(config: SolverConfig, document: Document, folder: Path) -> Settings:
    """The config's settings. A scheduler file is looked for beside the config, then in the current folder."""
    settings = config.settings()
    if (scheduler := settings.resources.scheduler) and not ADDRESS.fullmatch(scheduler):
        places = [named_path(base, document, "resources", "scheduler") for base in (folder, Path())]
        scheduler = str(next(filter(os.path.exists, places), places[0]))
    return replace(settings, resources=replace(settings.resources, scheduler=scheduler))


def _add_links(reading: Reading, section: NetworkSection, document: Document, folder: Path) -> str:
    """Read the links from wherever the config has them, and return that source in words."""
    if section.file is not None:
        path = existing_file(folder, document, "network", "file")
        return f"{path} as {read_network_file(reading, path)}"
    for index, entry in enumerate(section.edges or ()):
        place = document.place("network", "edges", index)
        if isinstance(entry, dict):
            layout, cells = reading.links.tabled(place, reading.links.single_values(place, entry))
            reading.link_rows(layout, place, [(0, cells)])
        else:
            add_listed_link(reading, place, [tidy(cell) for cell in entry])
    if section.generate is not None:
        place = document.place("network", "generate")
        rows = ((0, [str(source), str(target)]) for source, target in generate(place, section.generate))
        reading.link_rows(reading.links.untitled(), place, rows)
    return "the config"


def _add_nodes_and_groups(
    reading: Reading, section: NetworkSection, document: Document, folder: Path
) -> None:
    """Read the data on nodes and groups. A sheet named without a file is in the network's workbook."""
    for subject, key, given in ((NODES, "nodes", section.nodes), (GROUPS, "groups", section.groups)):
        if isinstance(given, str):
            read_side_table(reading, existing_file(folder, document, "network", key), subject)
            continue
        if section.of(subject, "sheet") and reading.workbook:
            read_side_table(reading, reading.workbook, subject)
        for name, value in (given or {}).items():
            reading.describe_entry(subject, document.place("network", key, name), tidy(name), value)
