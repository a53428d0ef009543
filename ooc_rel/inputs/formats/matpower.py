"""Reads MATPOWER case files. The matrices are parsed as text; nothing in the file is run."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.input_file import InputFile
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.numbers import plain_numbers
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import listed, quoted

# Columns, counted from 0, under their names in MATPOWER's `caseformat`.
BUS_I, BUS_TYPE, PD, BUS_AREA, BASE_KV, ZONE = 0, 1, 2, 6, 9, 10
GEN_BUS, PG, GEN_STATUS, PMAX, PMIN = 0, 1, 7, 8, 9
F_BUS, T_BUS, TAP, BR_STATUS, DC_STATUS = 0, 1, 8, 10, 2
_REFERENCE, _ISOLATED = 3, 4
_ASSIGNABLE = {
    "bus": {"BUS_TYPE": BUS_TYPE, "PD": PD},
    "gen": {"PG": PG, "GEN_STATUS": GEN_STATUS, "PMAX": PMAX},
    "branch": {"BR_STATUS": BR_STATUS},
}
_READ = ("bus", "gen", "branch", "dcline", "bus_name")
_HARMLESS_FIELDS = re.compile(
    r"\w*cost|areas?|gen_?(?:type|fuel|name)|\w+_(?:names?|geo)|reserves|if|softlims|[ANHlu]|Cw|fparm|z[0lu]|ramp\w*"
)

_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z)", re.MULTILINE | re.DOTALL)
_COMMENT = re.compile(r"('[^'\n]*')|[%#][^\n]*")
_ROW = re.compile(r"(?:[^;\n.]++|\.\.\.[^\n]*\n|\.)+")
_CONTINUATION = re.compile(r"\.\.\.[^\n]*\n")
_FIELD = re.compile(r"(?m)^[ \t]*mpc\.(\w+)[\w.]*[ \t]*=[ \t]*[\[{]\s*[^\s\]}]")
_LATER_CHANGE = re.compile(
    r"(?:^|(?<=[;,]))[ \t]*(?:\w+\.)?(branch|bus|dcline|gen|mpc)[ \t]*(?:\(([^\n=]*)\))?[ \t]*=([^;\n]*)",
    re.MULTILINE,
)
_FRESH_VALUE = re.compile(r"\s*(?:\[\s*(?:[0-9\]]|\Z)|struct\b)")
_BRANCHING = re.compile(r"(?m)^[ \t]*(?:if|for|while|switch)\b")
_HARMLESS_COLUMNS = re.compile(
    r"[^,]*,[\s\[\],]*(?:(?:BR_[RXB]|RATE_[ABC]|Q(?:D|G|MAX|MIN)|PMIN|MBASE|V\w+|[GB]S|TAP|SHIFT|ANG\w+)[\s\[\],]*)+"
)
# All rows scaled by a number, as from kW to MW, keep their shares and their signs.
_SCALED_COLUMNS = re.compile(r"\s*:\s*,[\s\[\],]*(?:[PQ](?:D|G|MAX|MIN)[\s\[\],]*)+")
_SCALING = re.compile(r"\s*(?:\w+\.)?\w+\(\s*:[^()]*\)\s*[*/]\s*(?:[0-9.e]*[1-9][0-9.e+-]*|\w*pf\w*)\s*")
_FRACTION = re.compile(r"([^/*]+)([/*])([^/*]+)")


class _MatrixRow(NamedTuple):
    place: str
    cells: list[str]

    def number(self, column: int) -> float:
        """One column's value. Only those needed are parsed, since others may hold expressions."""
        if column >= len(self.cells):
            raise InputError(
                f"{self.place}: this row has {len(self.cells)} values, and needs {column + 1}. Complete it."
            )
        if (numbers := plain_numbers([self.cells[column]])) and not math.isnan(numbers[0]):
            return numbers[0]
        terms = _FRACTION.fullmatch(self.cells[column])
        if (
            terms
            and (numbers := plain_numbers(terms.group(1, 3)))
            and numbers[1]
            and math.isfinite(sum(numbers))
        ):
            return numbers[0] / numbers[1] if terms[2] == "/" else numbers[0] * numbers[1]
        cell = quoted(self.cells[column])
        raise InputError(f"{self.place}: {cell} is not a number. Save the case with savecase.")

    def text(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def bus(self, column: int) -> str:
        if not (number := self.number(column)).is_integer():
            cell = quoted(self.cells[column])
            raise InputError(f"{self.place}: {cell} is no bus number. Write a whole number.")
        return str(int(number))


def _body(path: Path, text: str, name: str, brackets: str) -> tuple[int, int]:
    """The span of text between the brackets that are assigned to `name`. It is empty if there are none."""
    opening = re.search(rf"(?m)^[ \t]*(?:\w+\.)?{name}[ \t]*=[ \t]*\{brackets[0]}", text)
    if opening and (end := text.find(brackets[1], opening.end())) < 0:
        raise InputError(
            f"{path}: the file ends within `{name}`. Close it with {brackets[1]}, or copy the file again."
        )
    return (opening.end(), end) if opening else (0, 0)


def _matrix(path: Path, text: str, name: str) -> Iterator[_MatrixRow]:
    start, end = _body(path, text, name, "[]")
    limits.check_rows(path, text[start:end], spare_rows=2)
    line, counted = 1, 0
    for row in _ROW.finditer(text, start, end):
        line, counted = line + text.count("\n", counted, row.start()), row.start()
        if cells := _CONTINUATION.sub(" ", row[0]).replace(",", " ").split(None, limits.MOST_COLUMNS):
            yield _MatrixRow(f"{path}, line {line}", cells)


def _assign(rows: Sequence[_MatrixRow], columns: Mapping[str, int], indices: str, value: str) -> bool:
    """Carry out an assignment of one number to listed rows, such as `(2, GEN_STATUS) = 0`, if it is one."""
    found = re.fullmatch(r"\s*(\[[0-9 ,]{1,9999}\]|[0-9]{1,9})\s*,\s*(\w{1,20})\s*", indices)
    if not found or not plain_numbers([value]) or "," in value:
        return False
    column = int(found[2]) - 1 if found[2].isdecimal() else columns.get(found[2], -1)
    chosen = [int(number) - 1 for number in re.findall(r"[0-9]{1,9}", found[1])]
    if column < 0 or not all(0 <= row < len(rows) and column < len(rows[row].cells) for row in chosen):
        return False
    for row in chosen:
        rows[row].cells[column] = value.strip()
    return True


def _follow_code(reading: Reading, path: Path, text: str, matrices: Mapping[str, list[_MatrixRow]]) -> None:
    """Take plain assignments below the matrices, and warn of any other code that may matter."""
    is_unconditional, defined = not _BRANCHING.search(text), set[str]()
    for change in _LATER_CHANGE.finditer(text):
        name, indices, value = change[1], (change[2] or "")[:10_000], change[3]
        if not indices and name not in defined and _FRESH_VALUE.match(value):
            defined.add(name)
            continue
        is_scaling = _SCALED_COLUMNS.fullmatch(indices[:200]) and _SCALING.fullmatch(value[:200])
        if is_scaling or _HARMLESS_COLUMNS.fullmatch(indices[:200]):
            continue
        if is_unconditional and _assign(matrices.get(name, ()), _ASSIGNABLE.get(name, {}), indices, value):
            continue
        line = text.count("\n", 0, change.start()) + 1
        reading.remarks.warn(
            f"{path}, line {line}: code changes `{name}`, and is not run. If it adds, removes or "
            "switches anything, load the case in MATPOWER and save it with savecase."
        )
        return


def _account_for_fields(reading: Reading, path: Path, text: str) -> None:
    others = [name for name in dict.fromkeys(_FIELD.findall(text)) if name not in _READ]
    for name in others:
        reading.account.skip_table(path.name, name[:80])
    if unknown := [name for name in others if not _HARMLESS_FIELDS.fullmatch(name)]:
        reading.remarks.warn(
            f"{path}: the matrices {listed(unknown, 10)} are not read. If they join buses, as a DC grid or a "
            "switch does, give those links in a further file."
        )


def _add_buses(
    reading: Reading, path: Path, buses: list[_MatrixRow], generators: list[_MatrixRow], labels: list[str]
) -> None:
    """A generator at the reference bus makes up the balance, whatever its limits."""
    references = {row.bus(BUS_I) for row in buses if row.number(BUS_TYPE) == _REFERENCE}
    running = [row for row in generators if row.number(GEN_STATUS) > 0]
    fed = {
        row.bus(GEN_BUS)
        for row in running
        if row.bus(GEN_BUS) in references or row.number(PMAX) > 0 or row.number(PG) > 0
    }
    if loads := [
        row for row in running if row.bus(GEN_BUS) not in fed and row.text(PMIN) and row.number(PMIN) < 0
    ]:
        reading.supply.doubt(
            "demand",
            f"{loads[0].place}: only Pd counts as demand, and not {counted(len(loads), 'dispatchable load')} "
            "among the generators. To count those, give the buses' demands in network.node_data.",
        )
    reading.begin(InputFile(f"{path.name}, bus"))
    for index, row in enumerate(buses):
        attributes = {
            "label": labels[index] if len(labels) == len(buses) else "",
            "demand": repr(row.number(PD)) if _FRACTION.fullmatch(row.text(PD)) else row.text(PD),
            "is_source": row.bus(BUS_I) in fed,
            "in_service": row.number(BUS_TYPE) != _ISOLATED,
            "base_kv": row.text(BASE_KV),
            "area": row.text(BUS_AREA),
            "zone": row.text(ZONE),
        }
        reading.node(row.place, row.bus(BUS_I), attributes.items())


def read(reading: Reading, path: Path, text: str) -> None:
    text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), text)
    text = _COMMENT.sub(r"\1", text)
    matrices = {name: list(_matrix(path, text, name)) for name in _READ[:-1]}
    if not matrices["bus"]:
        raise InputError(f"{path}: there is no matrix `mpc.bus`. Save the case with MATPOWER's savecase.")
    _follow_code(reading, path, text, matrices)
    names = text[slice(*_body(path, text, "bus_name", "{}"))]
    labels = [name.replace("''", "'") for name in re.findall(r"'((?:[^'\n]|'')*)'", names)]
    _add_buses(reading, path, matrices["bus"], matrices["gen"], labels)
    voltages = {row.bus(BUS_I): row.text(BASE_KV) for row in matrices["bus"]}
    for name, status in (("branch", BR_STATUS), ("dcline", DC_STATUS)):
        reading.begin(InputFile(f"{path.name}, {name}"))
        for number, row in enumerate(matrices[name], start=1):
            source, target = row.bus(F_BUS), row.bus(T_BUS)
            is_trafo = voltages.get(source) != voltages.get(target) or plain_numbers([row.text(TAP)]) not in (
                [],
                [0],
            )
            attributes = {
                "index": number,
                "kind": name if name == "dcline" else "trafo" if is_trafo else "line",
                "base_kv": voltages.get(source),
                "in_service": row.number(status) != 0,
            }
            reading.link(row.place, source, target, attributes.items())
    _account_for_fields(reading, path, text)
