"""The lists of rows in a result, and their flat form for CSV files and `pandas.DataFrame`."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import chain, islice
from typing import Any, NamedTuple

from ooc_rel.model.quoting import inert_cell

Fields = Mapping[str, Any]  # a result's fields by name, as JSON holds them
Row = Mapping[str, Any]

_ROWS_A_WRITE = 5000  # more save calls, and cost memory
_BYTE_ORDER_MARK = "\ufeff"  # without it, Excel would not take the file for UTF-8


class ResultTable(NamedTuple):
    """Declares a field to be a list of rows, and so also a CSV file in the workdir and a `Result.table`.

    All rows must have the same keys in the same order.
    """

    name: str
    # How the CSV header starts. That tells our file from a user's, and is the header if there are no rows.
    first_columns: str
    key: str | None = None  # of the rows, if the field is a dict
    is_in_json: bool = True  # if not, the field may be an object that makes its rows on each iteration
    has_free_text: bool = False  # beside node names; the file is then always marked as UTF-8
    # A run is refused if a user's file has the CSV file's name. Otherwise it only leaves that file alone.
    needs_its_file: bool = False
    # The key by which a row gives a node's id, or else a part's name. Such rows get the owner's own columns.
    node_key: str | None = None
    part_key: str | None = None

    @property
    def file_name(self) -> str:
        return f"{self.name}.csv"

    def rows_in(self, fields: Fields) -> Iterable[Row] | None:
        field = fields.get(self.name)
        return field[self.key] if field and self.key else field

    def csv_text(self, rows: Iterable[Row], are_nodes_ascii: bool) -> Iterator[str]:
        """The file in parts, so that a million rows are never in memory at once."""
        remaining, inert = iter(rows), lru_cache(_ROWS_A_WRITE)(inert_cell)
        first = next(remaining, None)
        csv.writer(lines := _Lines()).writerow(map(inert, flat(first or {})))
        mark = _BYTE_ORDER_MARK * (self.has_free_text or not are_nodes_ascii)
        yield f"{mark}{lines[0] or self.first_columns}\n"

        def cells(row: Row) -> Iterator[object]:
            for value in row.values():
                if isinstance(value, str):
                    yield inert(value)
                elif isinstance(value, dict):
                    yield from value.values()
                elif isinstance(value, list):
                    yield inert("; ".join(value))
                else:
                    yield ("no", "yes")[value] if isinstance(value, bool) else value

        remaining = chain([first] if first else [], remaining)
        while batch := list(islice(remaining, _ROWS_A_WRITE)):
            csv.writer(lines := _Lines()).writerows(map(cells, batch))
            yield "\n".join(lines) + "\n"


class _Lines(list[str]):
    """Collects the lines of a CSV writer, which quotes a carriage return only if its lines end in one."""

    def write(self, line: str) -> None:
        self.append(line.removesuffix("\r\n"))


class FlatRow(dict[str, Any]):
    """A row with two columns for an interval, such as `unreliability_lower`. Its name still gives both."""

    def __missing__(self, name: str) -> dict[str, float]:
        if f"{name}_lower" not in self:
            raise KeyError(name)
        return {end: self[f"{name}_{end}"] for end in ("lower", "upper")}


def flat(row: Row) -> FlatRow:
    found = FlatRow()
    for name, value in row.items():
        is_interval = isinstance(value, dict)
        found |= {f"{name}_{end}": own for end, own in value.items()} if is_interval else {name: value}
    return found
