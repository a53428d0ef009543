"""`importance.csv`, safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable
from typing import Any

COLUMNS = ("component", "kind", "failure", "birnbaum", "criticality", "raw", "rrw", "estimate")


def _inert(name: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, also after a delimiter that is not ours."""
    shown = "".join(letter if letter.isprintable() else " " for letter in name)
    for delimiter in ";,":
        first, *others = shown.split(delimiter)
        shown = delimiter.join(
            [first, *(f"'{text}" if text.lstrip('" ')[:1] in tuple("=+-@") else text for text in others)]
        )
    return f"'{shown}" if shown.lstrip()[:1] in tuple("=+-@") else shown


def importance_csv(rows: Iterable[dict[str, Any]]) -> str:
    text = io.StringIO()
    text.write("\ufeff")  # or Excel would not take it for UTF-8
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        row | {"component": _inert(row["component"]), "estimate": "yes" if row["estimate"] else "no"}
        for row in rows
    )
    return text.getvalue()
