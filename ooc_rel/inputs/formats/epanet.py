"""Reads EPANET input files. Every pipe, pump and valve is a link, in the state that it has at the start."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.text import lines, tidy
from ooc_rel.model.assets import Point, packed_course
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import listed, quoted

_NODES = ("JUNCTIONS", "RESERVOIRS", "TANKS")
_LINKS = ("PIPES", "PUMPS", "VALVES")
_READ = (*_NODES, *_LINKS, "DEMANDS", "STATUS", "OPTIONS", "COORDINATES", "VERTICES", "TAGS", "PATTERNS")
_CHECKED = ("CONTROLS", "RULES", "EMITTERS")
_HARMLESS = (
    "TITLE CURVES ENERGY QUALITY REACTIONS SOURCES MIXING TIMES REPORT LABELS BACKDROP ROUGHNESS LEAKAGE"
)
_BY_START = {
    name[:4]: name for name in (*_READ, *_CHECKED, *_HARMLESS.split())
}  # EPANET goes by four letters
# With these units of flow, lengths are in metres and diameters in mm, and otherwise in feet and inches.
_METRIC_FLOWS, _OTHER_FLOWS = (
    ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS", "SI"),
    ("GPM", "CFS", "MGD", "IMGD", "AFD"),
)
_WORD = re.compile(r'"([^"]*)"?|(\S+)')
_SHUT = re.compile(r"CLOSED.*|0+\.?0*")  # as the status or the speed of a pump
_WORDS_OF_A_TANK = 6
_SHIFTED_SHARE = 0.1  # of all demand: if patterns move more between junctions, that is warned of
_SHOWN = 5


class _InpLine(NamedTuple):
    place: str
    words: list[str]

    def text(self, index: int) -> str:
        return self.words[index] if index < len(self.words) else ""

    def word(self, index: int) -> str:
        return self.text(index).upper()

    def number(self, index: int) -> float:
        try:
            return float(self.word(index) or 0)
        except ValueError:
            word = quoted(self.words[index])
            raise InputError(f"{self.place}: {word} is not a number. Correct it.") from None


_Sections = dict[str, list[_InpLine]]


def _sections(reading: Reading, path: Path, text: str) -> _Sections:
    for body in re.finditer(r"(?im)^[ \t]*\[PIPES\][^\[]*", text):
        limits.check_rows(path, body[0], spare_rows=2)
    sections: _Sections = defaultdict(list)
    section, unread = "TITLE", dict[str, int]()
    for number, line in enumerate(lines(path, text), start=1):
        line = line.partition(";")[0].strip()
        if line.upper().startswith("[END]"):
            break
        if line.startswith("["):
            section = _BY_START.get(line[1:5].upper(), line[:40])
        elif line and section in (*_READ, *_CHECKED):
            words = [in_quotes or bare for in_quotes, bare in _WORD.findall(line)]
            sections[section].append(_InpLine(f"{path}, line {number}", words))
        if line and line[0] != "[" and section not in _READ:
            unread.setdefault(section, number)
    for section, number in unread.items():
        reading.account.skip_table(path.name, f"[{section.strip('[]')}]")
        if section.startswith("["):
            reading.remarks.warn(
                f"{path}, line {number}: EPANET has no section {quoted(section)}, so it is not read. Correct "
                "its name, or remove it.",
                topic="section",
            )
    return sections


def _option(sections: _Sections, start: str) -> _InpLine | None:
    return next((line for line in reversed(sections["OPTIONS"]) if line.word(0).startswith(start)), None)


def _set_units(reading: Reading, sections: _Sections) -> None:
    flow = line.word(1) if (line := _option(sections, "UNIT")) else "GPM"
    if line and not flow.startswith((*_METRIC_FLOWS, *_OTHER_FLOWS)):
        raise InputError(f"{line.place}: {quoted(flow)} is no unit of flow. Write one such as LPS or GPM.")
    length, diameter = ("m", "mm") if flow.startswith(_METRIC_FLOWS) else ("ft", "in")
    reading.file.length_unit = length
    reading.file.units = {"diameter": diameter, "elevation": length, "demand": flow[:4]}


def _warn_of_unknown_ids(reading: Reading, lines: list[_InpLine], known: set[str], noun: str) -> None:
    for line in (line for line in lines if line.words[0] not in known):
        reading.remarks.warn(
            f"{line.place}: there is no {noun} {quoted(line.words[0])}, so this line has no effect. Correct "
            "its ID.",
            topic=noun,
        )


def _demands(reading: Reading, sections: _Sections) -> tuple[dict[str, float], dict[str, float]]:
    """Each junction's base demand, and its mean by the patterns. Entries under DEMANDS replace its own."""
    factors: dict[str, list[float]] = defaultdict(list)
    for line in sections["PATTERNS"]:
        factors[line.words[0]] += map(line.number, range(1, len(line.words)))
    means = {name: fmean(own) for name, own in factors.items() if own and max(map(abs, own)) < 1e100}
    usual = option.text(1) if (option := _option(sections, "PATT")) else "1"
    entries = [line for line in sections["DEMANDS"] if not line.word(0).startswith("MULTIPLY")]
    _warn_of_unknown_ids(reading, entries, {line.words[0] for line in sections["JUNCTIONS"]}, "junction")
    replaced, base, mean = (
        {line.words[0] for line in entries},
        defaultdict[str, float](float),
        defaultdict[str, float](float),
    )
    own = ((line, 2) for line in sections["JUNCTIONS"] if line.words[0] not in replaced)
    for line, at in (*own, *((line, 1) for line in entries)):
        base[line.words[0]] += line.number(at)
        mean[line.words[0]] += line.number(at) * means.get(line.text(at + 1) or usual, 1.0)
    return base, mean


def _doubt_demands(
    reading: Reading, path: Path, sections: _Sections, base: dict[str, float], mean: dict[str, float]
) -> None:
    totals = [sum(max(amount, 0.0) for amount in own.values()) or 1.0 for own in (base, mean)]
    gains = {name: max(mean[name], 0.0) / totals[1] - max(base[name], 0.0) / totals[0] for name in base}
    if (shifted := sum(map(abs, gains.values())) / 2) > _SHIFTED_SHARE:
        reading.supply.doubt(
            "demand",
            f"{path}: junctions count by their base demands, though the patterns move {shifted:.0%} of all "
            f"demand to others, most to {quoted(max(gains, key=gains.__getitem__))}. To weigh by mean flows, "
            "give them in network.node_data.",
        )
    if only := [
        line.words[0] for line in sections["EMITTERS"] if line.number(1) > 0 and not base.get(line.words[0])
    ]:
        reading.supply.doubt(
            "demand",
            f"{path}: {listed(only, _SHOWN)} draw water only through emitters, and count as having no "
            "demand. If they are customers, give their demands in network.node_data.",
        )


def _tags(sections: _Sections, of: str) -> dict[str, str]:
    return {line.text(1): line.text(2) for line in sections["TAGS"] if line.word(0) == of}


def _add_nodes(reading: Reading, path: Path, sections: _Sections) -> None:
    """Either of the two sections may hold tanks and reservoirs: only a tank has levels."""
    (base, mean), tags = _demands(reading, sections), _tags(sections, "NODE")
    _doubt_demands(reading, path, sections, base, mean)
    positions = {line.words[0]: line.words[1:3] for line in sections["COORDINATES"]}
    for section in _NODES:
        for line in sections[section]:
            name, is_junction = line.words[0], section == "JUNCTIONS"
            kind = (
                "junction" if is_junction else "tank" if len(line.words) >= _WORDS_OF_A_TANK else "reservoir"
            )
            attributes = {
                "demand": repr(base.get(name, 0.0) if is_junction else 0.0),
                "is_source": not is_junction,
                "pos": positions.get(name),
                "kind": kind,
                "elevation": line.text(1),
                "tag": tags.get(name),
            }
            reading.node(line.place, name, attributes.items())
            if is_junction and mean[name] < 0:
                reading.supply.inflows.add(reading.draft.nodes[tidy(name)])


def _statuses(reading: Reading, sections: _Sections, names: list[str]) -> dict[str, str]:
    """The entries under STATUS. Two IDs stand for a range: of numbers if both have one, or else of texts."""

    def number(name: str) -> int:
        return int(digits[0]) if (digits := re.match(r"[0-9]{1,18}", name)) else 0

    found = {}
    _warn_of_unknown_ids(
        reading, [line for line in sections["STATUS"] if len(line.words) < 3], set(names), "link"
    )
    for line in sections["STATUS"]:
        first, last, status = line.words[0], line.text(1), line.word(len(line.words) - 1)
        if len(line.words) < 3:
            found[first] = status
        elif number(first) and number(last):
            found |= {name: status for name in names if number(first) <= number(name) <= number(last)}
        else:
            found |= {name: status for name in names if first <= name <= last}
    return found


def _attributes(section: str, line: _InpLine, status: str) -> dict[str, str]:
    """Under the titles that WNTR gives them, by which `dialects` knows a water model."""
    if section == "PIPES":
        own = line.word(7) or line.word(6)
        is_closed, is_check_valve = (status or own).startswith("CLOSED"), own.startswith("CV")
        found = {
            "kind": "pipe",
            "length": repr(line.number(3)) if line.word(3) else "",
            "diameter": line.text(4),
        }
        found |= {"roughness": line.text(5), "check_valve": "yes" * is_check_valve}
    elif section == "PUMPS":
        speeds = [
            line.word(at + 1) for at in range(3, len(line.words), 2) if line.word(at).startswith("SPEE")
        ]
        found, is_closed = {"kind": "pump"}, bool(_SHUT.fullmatch(status or "".join(speeds[-1:])))
    else:
        found = {"kind": "valve", "diameter": line.text(3), "valve_type": line.word(4)[:3]}
        is_closed = status.startswith("CLOSED")
    is_active = section == "VALVES" and not status.startswith("OPEN")
    return found | {"initial_status": "Closed" if is_closed else "Active" if is_active else "Open"}


def _opened_later(sections: _Sections) -> Iterator[str]:
    """The links that a control, or an action of a rule, does anything to but close."""
    yield from (line.text(1) for line in sections["CONTROLS"] if not _SHUT.fullmatch(line.word(2)))
    is_action = False
    for line in sections["RULES"]:
        is_action = line.word(0) in ("THEN", "ELSE") or (is_action and line.word(0) == "AND")
        if is_action and not _SHUT.fullmatch(line.word(len(line.words) - 1)):
            yield line.text(2)


def _courses(sections: _Sections) -> dict[str, list[Point]]:
    vertices: dict[str, list[Point]] = defaultdict(list)
    for line in sections["VERTICES"]:
        if abs(x := line.number(1)) + abs(y := line.number(2)) < limits.FARTHEST_COORDINATE:
            vertices[line.words[0]].append((x, y))
    return vertices


def read(reading: Reading, path: Path, text: str) -> None:
    sections, details = _sections(reading, path, text), reading.draft.details
    _set_units(reading, sections)
    _add_nodes(reading, path, sections)
    names = [line.words[0] for section in _LINKS for line in sections[section]]
    statuses, tags, bends, closed = (
        _statuses(reading, sections, names),
        _tags(sections, "LINK"),
        _courses(sections),
        set(),
    )
    for section in _LINKS:
        for line in sections[section]:
            if len(line.words) < 3:
                raise InputError(f"{line.place}: a link needs an ID and two nodes. Complete the line.")
            name, source, target = line.words[:3]
            attributes = {
                "id": name,
                **_attributes(section, line, statuses.get(name, "")),
                "tag": tags.get(name),
            }
            link = reading.link(line.place, source, target, attributes.items())
            link.label, start, end = tidy(name), details[link.source].position, details[link.target].position
            if link.asset and start and end and name in bends:
                link.asset = link.asset._replace(course=packed_course([[start, *bends[name], end]]))
            closed |= {name} if attributes["initial_status"] == "Closed" else set()
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        reading.remarks.warn(
            f"{path}: several links have the ID {listed(twice, _SHOWN)}, and all are read. Give each its own."
        )
    if reading.keys.honour_status and (opened := sorted(closed.intersection(_opened_later(sections)))):
        reading.remarks.warn(
            f"{path}: controls or rules open {counted(len(opened), 'link')} of those left out as closed at "
            f"the start ({listed(opened, _SHOWN)}). To count one in, open it under [STATUS]."
        )
