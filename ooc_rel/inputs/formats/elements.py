"""Models that keep a table for each kind of element, as those of pandapower, PyPSA and SimBench do."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.formats import delimited
from ooc_rel.inputs.formats.json_text import text_of
from ooc_rel.inputs.input_file import InputFile
from ooc_rel.inputs.network import keywords
from ooc_rel.inputs.network.layouts import BLANKS, Row
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.text import read_bytes
from ooc_rel.model.quoting import listed, quoted

_NAMES_A_NODE = re.compile(r"(?i)bus|node|junction|\A(?:from|source)\Z")


class Element(NamedTuple):
    """A row of such a table. `name` is its index there."""

    place: str
    name: str
    values: dict[str, Any]

    def text(self, column: str) -> str:
        return "" if (text := text_of(self.place, self.values.get(column))).lower() in BLANKS else text

    def flag(self, column: str, default: bool = True) -> bool:
        if (truth := keywords.truth(text) if (text := self.text(column)) else default) is None:
            raise InputError(f"{self.place}: {column} is {quoted(text)}. Write true or false.")
        return truth

    def index_in(self, column: str) -> str:
        """The index that a column refers to. pandas makes floats of them if the column ever had a gap."""
        return text_of(self.place, self.values.get(column)).removesuffix(".0")

    def number(self, column: str, default: float = 0.0) -> float:
        try:
            number = float(text := self.text(column) or "nan")
        except ValueError:
            raise InputError(f"{self.place}: {column} is {quoted(text)}. Write a number.") from None
        return default if math.isnan(number) else number

    def attributes(self, *without: str) -> dict[str, Any]:
        return {key: text_of(self.place, value) for key, value in self.values.items() if key not in without}


TableLoader = Callable[[], Iterator[Element]]


class ElementTables:
    """A model's tables by name. It keeps track of which have been read, so that none is overlooked."""

    def __init__(self, reading: Reading, path: Path, loaders: Mapping[str, TableLoader]) -> None:
        """`path` is the model's file, or the folder of its files."""
        self._reading, self._place, self._loaders = reading, path, loaders
        self._unread = dict.fromkeys(loaders)

    def __contains__(self, table: str) -> bool:
        return table in self._loaders

    def elements(self, table: str) -> Iterator[Element]:
        self._unread.pop(table, None)
        return self._loaders[table]() if table in self._loaders else iter(())

    def parts(self, table: str, length_unit: str = "", **units: str) -> Iterator[Element]:
        """The elements of a table of links or of nodes, which the account then shows under its own name."""
        self._reading.begin(InputFile(f"{self._place.name}, {table}", length_unit=length_unit, units=units))
        return self.elements(table)

    def totals(
        self, table: str, node: str, amount: Callable[[Element], float], into: dict[str, float] | None = None
    ) -> dict[str, float]:
        """An amount of the elements, summed by the node that each names in the column `node`."""
        totals = defaultdict(float) if into is None else into
        for element in self.elements(table):
            totals[element.index_in(node)] += amount(element)
        return totals

    def check_nodes(self, *named: Mapping[str, float]) -> None:
        """Warn of loads or sources at a node that the model lacks."""
        if unknown := [
            name for own in named for name in own if own[name] and name not in self._reading.draft.nodes
        ]:
            self._reading.remarks.warn(
                f"{self._place}: loads or sources are at {listed(unknown, 5)}, which the model has no node "
                "for. They are left out."
            )

    def account_for_the_rest(self, harmless: str) -> None:
        """Warn of each unread table that names nodes, unless it fits the pattern `harmless`."""
        doubtful = []
        for table in self._unread:
            try:
                first = next(self._loaders[table](), None)
            except InputError:  # a table of objects, say, which could be anything
                first = Element("", "", {"node": None})
            if first is not None:
                self._reading.account.skip_table(self._place.name, table[:80])
                if not re.fullmatch(harmless, table) and any(map(_NAMES_A_NODE.search, first.values)):
                    doubtful.append(table)
        if doubtful:
            self._reading.remarks.warn(
                f"{self._place}: the elements in {listed(doubtful, 10)} are not read. If they join nodes, or "
                "supply or demand anything, give that in a further file or in network.nodes."
            )


def elements_in_rows(where: str, rows: Iterator[Row]) -> Iterator[Element]:
    """The rows below a header. The first column is the index, and may have no title."""
    _, titles = next(rows, (0, []))
    for number, cells in rows:
        if any(cells[len(titles) :]):
            raise InputError(
                f"{where}{number}: {len(cells)} cells under a header of {len(titles)}. Export it again."
            )
        padded = cells + [""] * (len(titles) - len(cells))
        yield Element(f"{where}{number}", cells[0], dict(zip(titles[1:], padded[1:], strict=False)))


def _csv_elements(reading: Reading, path: Path) -> Iterator[Element]:
    text = reading.decode(path, read_bytes(path))
    limits.check_rows(path, text)
    delimiter = max(",;\t", key=text[: text.find("\n")].count)
    return elements_in_rows(f"{path}, line ", delimited.rows_of(path, text, delimiter))


def csv_tables(reading: Reading, paths: Mapping[str, Path]) -> ElementTables:
    """A model with a file for each table. Leave out time series, which may be very wide."""
    loaders = {name: partial(_csv_elements, reading, path) for name, path in paths.items()}
    return ElementTables(reading, next(iter(paths.values())).parent.absolute(), loaders)


def header_of(path: Path | None) -> str:
    """The first line of a file, by which an export is known."""
    return read_bytes(path)[:4096].partition(b"\n")[0].decode("latin-1") if path and path.is_file() else ""
