"""The account of what was read: each column of the input, and each default that stood in."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import escaped, listed
from ooc_rel.model.tables import ResultTable, Row

DEFAULTS = "default"  # stands for the file of a value that the config gives
_UNUSED_SHOWN = 8


class ReadColumn(NamedTuple):
    """A column, or a key of the config, and the number of `parts` that it served. `of` is their kind.

    One that is not used has no `role`.
    """

    file: str
    column: str
    of: str
    role: str | None
    unit: str | None
    parts: int


READ_COLUMNS = ResultTable("read_columns", ",".join(ReadColumn._fields), has_free_text=True)


def account_rows(columns: Iterable[ReadColumn]) -> list[dict[str, Any]]:
    return [column._asdict() for column in columns]


def account_cells(rows: Iterable[Row]) -> Iterator[tuple[str, str, str, str, str]]:
    """The account for people: file, column, role, unit and parts. A file's unused columns share a line."""
    by_file: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        by_file[row["file"]].append(row)
    for file, own in by_file.items():
        for row in (row for row in own if row["role"]):
            yield file, row["column"], row["role"], row["unit"] or "", counted(row["parts"], row["of"])
        if unused := list(dict.fromkeys(row["column"] for row in own if not row["role"])):
            yield file, f"not used: {listed(unused, _UNUSED_SHOWN)}", "", "", ""


def account_lines(rows: Iterable[Row]) -> list[str]:
    lines, last_file = [["file", "column", "role", "unit", "served"]], None
    for file, *cells in account_cells(rows):
        lines.append([escaped(cell) for cell in (file * (file != last_file), *cells)])
        last_file = file
    widths = [max(len(line[at]) for line in lines if line[2] or not at) for at in range(len(lines[0]))]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines] if last_file else []
