"""Link and node tables: delimited text under a header row."""

import csv
import io
import logging
from collections.abc import Iterator
from pathlib import Path

from ooc_rel.errors import InputError, quoted
from ooc_rel.inputs.builder import NetworkBuilder, probability_at

log = logging.getLogger(__name__)

DELIMITERS = ",;\t"
LINK_ENDS = ("source", "target")
LINK_VALUES = ("reliability", "failure", "component")

Row = tuple[str, list[str]]  # its place, and its cells


def delimited_rows(path: Path, text: str) -> Iterator[Row]:
    first_line = text.lstrip().partition("\n")[0]
    delimiter = max(DELIMITERS, key=first_line.count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            place, line = f"{path}, line {line}", reader.line_num + 1
            if any("\n" in cell for cell in cells) and text.count('"') % 2:
                raise InputError(f"{place}: a quotation mark is never closed. Close or remove it.")
            if any(trimmed := [cell.strip() for cell in cells]):
                yield place, trimmed
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: not valid CSV ({error}). Check the quotes.") from None


def _records(
    path: Path, rows: Iterator[Row], required: tuple[str, ...], optional: tuple[str, ...]
) -> Iterator[tuple[str, dict[str, str]]]:
    place, titles = next(rows, (str(path), []))
    columns = [title.lower() for title in titles]
    for name in required + optional:
        if name in required and name not in columns:
            raise InputError(
                f"{place}: there is no column {quoted(name)}. "
                f"Start the file with a header such as `{','.join((*required, optional[0]))}`."
            )
        if columns.count(name) > 1:
            raise InputError(f"{place}: the column {quoted(name)} stands twice. Keep one.")
    if unused := [title for title in titles if title and title.lower() not in required + optional]:
        log.warning("%s: columns not used: %s", path, ", ".join(map(quoted, unused)))
    for place, cells in rows:
        if any(cells[len(columns) :]):
            raise InputError(
                f"{place}: {len(cells)} cells under a header of {len(columns)}. "
                "Name every column, and quote text that holds the delimiter."
            )
        yield place, dict(zip(columns, cells, strict=False))


def add_link_rows(builder: NetworkBuilder, path: Path, rows: Iterator[Row]) -> None:
    for place, row in _records(path, rows, LINK_ENDS, LINK_VALUES):
        probability = probability_at(place, row.get("reliability"), row.get("failure"))
        builder.add_link(
            place, row.get("source", ""), row.get("target", ""), probability, row.get("component")
        )


def read_link_table(builder: NetworkBuilder, path: Path, text: str) -> None:
    add_link_rows(builder, path, delimited_rows(path, text))


def read_node_table(builder: NetworkBuilder, path: Path, text: str) -> None:
    for place, row in _records(path, delimited_rows(path, text), ("node",), ("reliability", "failure")):
        probability = probability_at(place, row.get("reliability"), row.get("failure"))
        if probability is None:
            raise InputError(f"{place}: the node has no `reliability` or `failure`. Give it one.")
        builder.set_node_probability(place, row.get("node", ""), probability)
