"""Excel workbooks, through openpyxl."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from ooc_rel.errors import InputError, OocRelError, OutOfTimeError
from ooc_rel.inputs import limits
from ooc_rel.inputs.formats import foreign
from ooc_rel.inputs.formats.table import NO_RESULT, Table, find_table, missing_header
from ooc_rel.inputs.network.layouts import Row
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.text import tidy
from ooc_rel.inputs.titles import LEADING_ROLES, LINKS, NODES, Subject
from ooc_rel.model.quoting import quoted, suggestion

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
_FORMULA = re.compile(
    rb'<(?:\w+:)?c r="(\w+)"([^>]*)><(?:\w+:)?f\b[^>]*>(?:[^<]*</(?:\w+:)?f>)?(?:<(?:\w+:)?v>([^<]*))?'
)
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_ROW_START = re.compile(rb"<(?:\w+:)?row\b")
_LITERAL = re.compile(r'"[^"]*"|\\.')
# As in Excel. A cell takes a few tags: its own, its value's and perhaps a formula's.
_MOST_ROWS = 1 << 20
_MOST_TAGS_A_ROW = 10 * (1 << 14)
_MOST_STRING_TAGS = 4 * (limits.MOST_NODES + limits.MOST_LINKS)
_CHUNK = 1 << 20
_SETTINGS = "xl/workbook.xml"


class _TooWideError(InputError):
    """A sheet that is too wide matters only if the table is not in another."""


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path}: not a readable xlsx workbook ({type(error).__name__}). Save it again as .xlsx, or as CSV."
    )


@contextmanager
def _damage_explained(path: Path) -> Iterator[None]:
    """For calls of zipfile and openpyxl alone, which let through whatever a damaged file provokes."""
    try:
        yield
    except (MemoryError, OocRelError, OutOfTimeError):
        raise
    except Exception as error:
        raise _damaged(path, error) from None


def _chunks(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    with _damage_explained(path), archive.open(member) as file:
        while chunk := file.read(_CHUNK):
            yield chunk


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    """Refuse a vast workbook before openpyxl, which builds a whole row and all shared text at once."""
    if sum(member.file_size for member in archive.infolist()) > limits.MOST_BYTES:
        raise limits.too_large(path)
    for member in archive.infolist():
        is_sheet, rows, tags = "worksheets/" in member.filename, 0, 0
        for chunk in _chunks(path, archive, member) if member.file_size > _MOST_TAGS_A_ROW else ():
            first, *others = (piece.count(b"<") for piece in _ROW_START.split(chunk))
            widest, rows = max([tags + first, *others]), rows + len(others)
            tags = others[-1] if others else tags + first
            if is_sheet and rows > _MOST_ROWS:
                raise InputError(
                    f"{path}: a sheet has over {_MOST_ROWS:,} rows, which is the limit. Save it as CSV."
                )
            if (
                is_sheet
                and widest > _MOST_TAGS_A_ROW
                and b"c" in re.findall(rb"<(?:\w+:)?(\w+)", chunk[-1000:])
            ):
                raise limits.too_wide(f"{path}, {quoted(member.filename)}, row {rows}")
            if widest > _MOST_STRING_TAGS:
                raise limits.too_large(path)


def _uncalculated(source: bytes, settings: bytes) -> set[str]:
    """The cells whose formula has no result. Libraries store none, or store 0 and ask for a calculation."""
    formulas = [(match[1].decode(), b't="str"' in match[2], match[3]) for match in _FORMULA.finditer(source)]
    if _TO_BE_CALCULATED.search(settings) and all(result in (None, b"", b"0") for _, _, result in formulas):
        return {cell for cell, _, _ in formulas}
    return {cell for cell, is_text, result in formulas if not result and not is_text}


def _text(path: Path, cell: Any) -> str:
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
    try:
        number_format = cell.number_format or ""
    except LookupError as error:  # it names a style that the file lacks
        raise _damaged(path, error) from None
    if "%" in _LITERAL.sub("", number_format):
        return f"{Decimal(number).scaleb(2):f}%"
    return f"{number}0" if re.fullmatch(r"[0-9]+\.[0-9]{3}", number) else number  # never thousands


def _where(path: Path, sheet: Any) -> str:
    return f"{path}, sheet {quoted(sheet.title)}, row "


def _cells(path: Path, sheet: Any) -> Iterator[tuple[Any, ...]]:
    with _damage_explained(path):
        sheet.reset_dimensions()  # the size that a file states may be wrong
        yield from sheet.iter_rows()


def _rows(path: Path, sheet: Any, archive: zipfile.ZipFile) -> Iterator[Row]:
    """A sheet's rows as text. A merged cell's value stands in each of its rows."""
    from openpyxl.utils import range_boundaries

    with _damage_explained(path):
        source = archive.read(sheet._worksheet_path)
        settings = archive.read(_SETTINGS) if _SETTINGS in archive.namelist() else b""
        merges = [range_boundaries(match[1].decode()) for match in _MERGED.finditer(source)]
    uncalculated = _uncalculated(source, settings)
    last_rows = {(top, left - 1): bottom for left, top, _, bottom in merges if top and left and bottom}
    del source
    carried: dict[int, tuple[int, str]] = {}
    for number, row in enumerate(_cells(path, sheet), start=1):
        if number > _MOST_ROWS:
            raise InputError(
                f"{_where(path, sheet)}{number}: over {_MOST_ROWS:,} rows, which is the limit. Save it as "
                "CSV."
            )
        if any(cell.value is not None for cell in row[limits.MOST_COLUMNS :]):
            raise _TooWideError(str(limits.too_wide(f"{_where(path, sheet)}{number}")))
        cells = [_text(path, cell) for cell in row[: limits.MOST_COLUMNS]]
        for column, cell in enumerate(row if uncalculated else ()):
            if getattr(cell, "coordinate", None) in uncalculated and column < len(cells):
                cells[column] = NO_RESULT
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
            yield number, cells


def _tables(
    reading: Reading, path: Path, sheets: list[Any], archive: zipfile.ZipFile, subject: Subject
) -> list[Table]:
    tables = []
    for sheet in sheets:
        with suppress(_TooWideError):
            found = find_table(
                reading, subject, sheet.title, _where(path, sheet), _rows(path, sheet, archive)
            )
            tables += [found] if found else []
    return tables


def _warn_of_unread_nodes(reading: Reading, path: Path, sheets: list[Any], archive: zipfile.ZipFile) -> None:
    if reading.keys.nodes is None and reading.keys.node_sheet is None:
        for found in _tables(reading, path, sheets, archive, NODES):
            if not set(map(reading.nodes.roles.role_of, found.header[1])).isdisjoint(LEADING_ROLES):
                reading.remarks.warn(
                    f"{path}: the sheet {quoted(found.name)} gives nodes a chance of failing, but went "
                    "unused. Name it in network.node_sheet, or set network.nodes to {} to confirm."
                )


def _choose(reading: Reading, path: Path, book: Any, archive: zipfile.ZipFile, subject: Subject) -> Table:
    setting = f"{subject.key_prefix}sheet"
    reading.used_keys.add(setting)
    sheets = visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if wanted := reading.keys.of(subject, "sheet"):
        sheets = [
            sheet for sheet in book.worksheets if tidy(sheet.title).casefold() == tidy(wanted).casefold()
        ]
        if not sheets:
            raise InputError(
                f"{path}: there is no sheet {quoted(wanted)}. {suggestion(wanted, book.sheetnames)}"
            )
    tables = _tables(reading, path, sheets, archive, subject)
    if len(tables) > 1:
        names = " and ".join(quoted(found.name) for found in tables[:5])
        raise InputError(
            f"{path}: the sheets {names} could each be the table. Name one in network.{setting}."
        )
    if not tables:
        roles = reading.describers[subject].roles
        for sheet in sheets:  # the first with any row says what is wrong
            if first := list(islice(_rows(path, sheet, archive), limits.HEADER_ROWS)):
                foreign.refuse_matrix(path, first)
                raise missing_header(f"{_where(path, sheet)}{first[0][0]}", first[0][1], roles)
        raise missing_header(path, [], roles)
    if subject is LINKS:
        _warn_of_unread_nodes(reading, path, [own for own in visible if own.title != tables[0].name], archive)
    return tables[0]


@contextmanager
def table(reading: Reading, path: Path, raw: bytes, subject: Subject) -> Iterator[Table]:
    """The workbook's table of this subject. Its rows are read as they are taken, within the block."""
    import openpyxl

    reading.expect_decimal_commas()  # in cells of text
    with _damage_explained(path):
        archive = zipfile.ZipFile(io.BytesIO(raw))
    try:
        with archive, warnings.catch_warnings(action="ignore"):
            foreign.refuse_archive(path, archive.namelist())
            _check_size(path, archive)
            with _damage_explained(path):
                book = openpyxl.load_workbook(
                    io.BytesIO(raw), read_only=True, data_only=True, keep_links=False
                )
            yield _choose(reading, path, book, archive, subject)
    except InputError as error:
        place, is_of_formula, _ = str(error).partition(f": {quoted(NO_RESULT)}")
        if not is_of_formula:
            raise
        raise InputError(
            f"{place}: a formula has never been calculated, so the file holds no result for it. "
            "Open the workbook in a spreadsheet program, let it calculate, and save it."
        ) from None
