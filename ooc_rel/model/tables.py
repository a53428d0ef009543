"""Rows with one value to a column, as a CSV file or `pandas.DataFrame` wants them."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

from ooc_rel.model.quoting import inert_cell

_ROWS_A_PIECE = 5000
_UTF8_MARK = "\ufeff"  # without it, Excel would not take the file for UTF-8


class FlatRow(dict[str, Any]):
    """An interval is two columns, such as `unreliability_lower`. Its own name still gives both ends."""

    def __missing__(self, name: str) -> dict[str, float]:
        if f"{name}_lower" not in self:
            raise KeyError(name)
        return {end: self[f"{name}_{end}"] for end in ("lower", "upper")}


def flat(row: Mapping[str, Any]) -> FlatRow:
    found = FlatRow()
    for name, value in row.items():
        found |= (
            {f"{name}_{end}": own for end, own in value.items()} if isinstance(value, dict) else {name: value}
        )
    return found


def _worded(row: Mapping[str, Any]) -> Mapping[str, Any]:
    return {**row, "estimate": "yes" if row["estimate"] else "no"} if "estimate" in row else row


class _Lines(list[str]):
    """Takes the lines of a CSV writer, which quotes a carriage return only if its lines end in one."""

    def write(self, line: str) -> None:
        self.append(line.removesuffix("\r\n"))


def csv_pieces(titles: Sequence[str], rows: Iterable[Mapping[str, Any]], is_ascii: bool) -> Iterator[str]:
    yield f"{_UTF8_MARK * (not is_ascii)}{','.join(titles)}\n"
    remaining, inert = iter(rows), lru_cache(_ROWS_A_PIECE)(inert_cell)
    while batch := list(islice(remaining, _ROWS_A_PIECE)):
        csv.writer(lines := _Lines()).writerows(
            [inert(cell) if isinstance(cell, str) else cell for cell in _worded(row).values()]
            for row in batch
        )
        yield "\n".join(lines) + "\n"
