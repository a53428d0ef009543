"""Excel workbooks, through openpyxl."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

from ooc_rel.errors import InputError, quoted, suggestion
from ooc_rel.inputs import limits
from ooc_rel.inputs.formats.table import Row, Table, find_table, missing_header
from ooc_rel.inputs.reading import Reading
from ooc_rel.inputs.text import tidy

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_LITERAL = re.compile(r'"[^"]*"|\\.')
_MOST_ROWS = 1 << 20  # as in Excel


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.time):
        value = datetime.timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.0f} s"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else tidy(str(value))
    # A 17th digit is the noise of formulas.
    number = f"{value:.16g}" if isinstance(value, float) else str(value)
    number = min(number, repr(value), key=len)
    if "%" in _LITERAL.sub("", cell.number_format):
        return f"{Decimal(number).scaleb(2):f}%"
    return f"{number}0" if re.fullmatch(r"[0-9]+\.[0-9]{3}", number) else number  # never thousands


def _rows(path: Path, sheet: Any, archive: zipfile.ZipFile) -> Iterator[Row]:
    """A merged cell's value stands in each of its rows."""
    from openpyxl.utils import range_boundaries

    where, source = f"{path}, sheet {quoted(sheet.title)}", archive.read(sheet._worksheet_path)
    uncalculated = {match[1].decode() for match in _UNCALCULATED.finditer(source)}
    merges = (range_boundaries(match[1].decode()) for match in _MERGED.finditer(source))
    last_rows = {(top, left - 1): bottom for left, top, _, bottom in merges if top and left and bottom}
    del source
    carried: dict[int, tuple[int, str]] = {}
    sheet.reset_dimensions()  # the size that a file states may be wrong
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if number > _MOST_ROWS:
            raise InputError(f"{where}: over {_MOST_ROWS:,} rows, which is the limit. Save it as CSV.")
        cells = [_text(cell) for cell in row[: limits.MOST_COLUMNS + 1]]
        for column, cell in enumerate(row if uncalculated else ()):
            if getattr(cell, "coordinate", None) in uncalculated and column < len(cells):
                cells[column] = "=a formula with no saved result"
        for column, (bottom, value) in carried.items():
            if number <= bottom and any(cells):
                cells += [""] * (column + 1 - len(cells))
                cells[column] = value
        carried |= {
            column: (last_rows[number, column], cell)
            for column, cell in enumerate(cells)
            if (number, column) in last_rows
        }
        if any(cells):
            yield f"{where}, row {number}", cells


def _choose(reading: Reading, path: Path, book: Any, archive: zipfile.ZipFile, of_links: bool) -> Table:
    roles, setting = (reading.links.roles, "sheet") if of_links else (reading.nodes.roles, "node_sheet")
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if wanted := getattr(reading.section, setting):
        sheets = [
            sheet for sheet in book.worksheets if tidy(sheet.title).casefold() == tidy(wanted).casefold()
        ]
        if not sheets:
            raise InputError(
                f"{path}: there is no sheet {quoted(wanted)}. {suggestion(wanted, book.sheetnames)}"
            )
    tables = [
        found
        for sheet in sheets
        if (found := find_table(sheet.title, _rows(path, sheet, archive), roles, of_links))
    ]
    if len(tables) > 1:
        names = " and ".join(quoted(found.name) for found in tables[:5])
        raise InputError(
            f"{path}: the sheets {names} could each be the table. Name one in network.{setting}."
        )
    if not tables:
        first_rows = (row for sheet in sheets for row in _rows(path, sheet, archive))
        raise missing_header(*next(first_rows, (str(path), [])), roles, of_links)
    return tables[0]


@contextmanager
def table(reading: Reading, path: Path, raw: bytes, of_links: bool) -> Iterator[Table]:
    """The rows are read as they are taken, so take them within the block."""
    import openpyxl

    reading.expect_decimal_commas()  # in cells of text
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in archive.infolist()) > limits.MOST_BYTES:
                raise limits.too_large(path)
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            yield _choose(reading, path, book, archive, of_links)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged file provokes
        raise InputError(
            f"{path}: not a readable xlsx workbook ({type(error).__name__}). Save it again as .xlsx, or "
            f"as CSV."
        ) from None
