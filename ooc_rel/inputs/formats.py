"""Finds the reader for a network file."""

from collections.abc import Callable
from pathlib import Path

from ooc_rel.errors import InputError
from ooc_rel.inputs.builder import NetworkBuilder
from ooc_rel.inputs.edge_list import read_edge_list, spaced_rows
from ooc_rel.inputs.tables import read_link_table
from ooc_rel.inputs.text import read_text

READERS: dict[str, Callable[[NetworkBuilder, Path, str], None]] = {
    "csv": read_link_table,
    "tsv": read_link_table,
    "edgelist": read_edge_list,
}
# Refused by name, since some of their lines would pass for an edge list.
_FOREIGN_SUFFIXES = {".gml", ".graphml", ".gz", ".json", ".xlsx", ".xml"}


def _detect(path: Path, text: str) -> str:
    first_cells = next(spaced_rows(path, text), ("", []))[1]
    if path.suffix.lower() == ".csv" or any("," in cell or ";" in cell for cell in first_cells):
        return "csv"
    header = text.lstrip().partition("\n")[0].lower()
    return "tsv" if "\t" in header and "source" in header else "edgelist"


def read_network_file(builder: NetworkBuilder, path: Path, format_name: str | None) -> None:
    if format_name is None and path.suffix.lower() in _FOREIGN_SUFFIXES:
        raise InputError(
            f"{path}: this version does not read {path.suffix} files. "
            "Save the links as CSV with the columns source, target and reliability."
        )
    text = read_text(path)
    READERS[format_name or _detect(path, text)](builder, path, text)
