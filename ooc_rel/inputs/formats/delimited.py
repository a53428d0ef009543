"""CSV and its kin."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.formats.table import Row, Table, find_table, is_header, missing_header
from ooc_rel.inputs.reading import Reading
from ooc_rel.inputs.roles import Roles
from ooc_rel.inputs.text import tidy

_DELIMITERS = ",;\t|"
_STATED = re.compile(r'\s*"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_START = 1 << 20


def lines(text: str) -> Iterator[str]:
    return (match[0] for match in _LINE.finditer(text))


def _rows(path: object, text: str, delimiter: str) -> Iterator[Row]:
    reader, line = csv.reader(lines(text), delimiter=delimiter, skipinitialspace=True), 1
    is_unbalanced = text.count('"') % 2
    try:
        for cells in reader:
            place, spans_lines, line = f"{path}, line {line}", reader.line_num > line, reader.line_num + 1
            if is_unbalanced and (spans_lines or (cells and cells[-1].endswith("\n"))):
                raise InputError(f"{place}: a quotation mark is never closed. Close or remove it.")
            if any(tidied := [tidy(cell) for cell in cells]):
                yield place, tidied
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: not valid CSV ({error}). Check the quotes.") from None


def delimiter_of_header(text: str, roles: Roles, of_links: bool) -> str | None:
    for line in islice(lines(text[:_START]), 10 * limits.HEADER_ROWS):
        for delimiter in filter(line.__contains__, _DELIMITERS):
            if is_header([cell.strip().strip('"') for cell in line.split(delimiter)], roles, of_links):
                return delimiter
    return None


def table(reading: Reading, path: Path, text: str, of_links: bool) -> Table:
    roles, delimiter = (reading.links if of_links else reading.nodes).roles, reading.section.delimiter
    if (stated := _STATED.match(text[:100])) and stated[1] not in '" ':
        text, delimiter = "\n" * stated[0].count("\n") + text[stated.end() :], delimiter or stated[1]
    first_line = text[:_START].lstrip().partition("\n")[0]
    delimiter = (
        delimiter
        or delimiter_of_header(text, roles, of_links)
        or max("\t;|,", key=lambda mark: mark in first_line)
    )
    if delimiter == ";":
        reading.expect_decimal_commas()
    if found := find_table("", _rows(path, text, delimiter), roles, of_links):
        return found
    raise missing_header(*next(_rows(path, text, delimiter), (str(path), [])), roles, of_links)
