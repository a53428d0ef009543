"""Reads pandapower's nets, from JSON or a workbook. Nothing named in a file is imported."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.formats.elements import Element, ElementTables, elements_in_rows
from ooc_rel.inputs.formats.json_text import loaded, text_of
from ooc_rel.inputs.formats.workbook import Workbook
from ooc_rel.inputs.network.device_kinds import known_kind
from ooc_rel.inputs.network.draft import DraftDevice, DraftLink
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.text import tidy
from ooc_rel.inputs.titles import DEVICES
from ooc_rel.model.assets import Point, packed_course
from ooc_rel.model.devices import BREAKER, DISCONNECTOR, FUSE, TIE
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import quoted

# The tables of branches: their kind, the columns of their buses, and the letter by which a switch names them.
_BRANCHES = {
    "line": ("line", ("from_bus", "to_bus"), "l"),
    "trafo": ("trafo", ("hv_bus", "lv_bus"), "t"),
    "trafo3w": ("trafo", ("hv_bus", "mv_bus", "lv_bus"), "t3"),
    "impedance": ("impedance", ("from_bus", "to_bus"), ""),
    "dcline": ("dcline", ("from_bus", "to_bus"), ""),
    "tcsc": ("tcsc", ("from_bus", "to_bus"), ""),
}
# Static generators and storage follow the grid's voltage, so pandapower itself counts no bus as fed by them.
_HARMLESS = (
    r"_?(?:empty_)?res_\w+|\w*sgen|storage|shunt|svc|ssc|measurement|\w+_cost|controller|group"
    r"|\w*characteristic\w*|\w*std_types|profiles|output_writer"
)
_POWERS = {
    "load": ("p",),
    "asymmetric_load": ("p_a", "p_b", "p_c"),
    "ward": ("ps", "pz"),
    "xward": ("ps", "pz"),
}


def _is_by_columns(table: Any) -> bool:
    """As versions up to 1.5 saved a table: each column as a mapping from the indices."""
    return isinstance(table, dict) and bool(table) and all(isinstance(own, dict) for own in table.values())


def is_net(data: Any) -> bool:
    root = data if isinstance(data, dict) else {}
    buses = root["bus"] if isinstance(root.get("bus"), dict) else {}
    return (
        "_object" in buses
        or ("vn_kv" in buses and _is_by_columns(buses))
        or root.get("_class") == "pandapowerNet"
    )


def _json_elements(where: str, frame: Any) -> Iterator[Element]:
    frame = frame.get("_object", frame) if isinstance(frame, dict) else {}
    frame = loaded(where, frame) if isinstance(frame, str) else frame
    try:
        if _is_by_columns(frame):
            indices = dict.fromkeys(index for column in frame.values() for index in column)
            rows = [
                (index, {title: column.get(index) for title, column in frame.items()}) for index in indices
            ]
        else:
            titles = [text_of(where, title) for title in frame["columns"]]
            pairs = zip(frame["index"], frame["data"], strict=True)
            rows = [(text_of(where, index), dict(zip(titles, row, strict=True))) for index, row in pairs]
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{where}: this is not a table as to_json saves it. Save the net again.") from None
    return (Element(f"{where}, index {index[:20]}", index, values) for index, values in rows)


def json_tables(reading: Reading, path: Path, data: Any, of_nodes: str) -> ElementTables:
    """The tables of a net that `to_json` saved. It must have the table `of_nodes`."""
    tables = data.get("_object", data) if isinstance(data, dict) else None
    tables = loaded(path, tables) if isinstance(tables, str) else tables
    if not isinstance(tables, dict) or of_nodes not in tables:
        raise InputError(f"{path}: there is no table `{of_nodes}`. Save the net with to_json.")

    def is_table(name: str, own: Any) -> bool:
        is_frame = isinstance(own, dict) and "_object" in own and "Frame" in str(own.get("_class", "Frame"))
        return is_frame or _is_by_columns(own) or name in (of_nodes, "switch", *_BRANCHES, *_POWERS)

    loaders = {
        name: partial(_json_elements, f"{path}, table {name[:80]}", own)
        for name, own in tables.items()
        if is_table(name, own) and own != {}
    }
    return ElementTables(reading, path, loaders)


def _points(element: Element, column: str) -> list[Point]:
    """The coordinates in a column: a list of points, or since version 3 GeoJSON. They only serve maps."""
    with suppress(InputError, TypeError, ValueError, KeyError):
        value = element.values[column]
        value = loaded(element.place, value) if isinstance(value, str) else value
        value = value["coordinates"] if isinstance(value, dict) else value
        points = [
            (float(x), float(y))
            for x, y, *_ in (value if all(isinstance(own, list) for own in value) else [value])
        ]
        return points if all(abs(x) + abs(y) < limits.FARTHEST_COORDINATE for x, y in points) else []
    return []


def positions_in(tables: ElementTables, table: str) -> dict[str, dict[str, Any]]:
    with suppress(InputError):  # they may be saved as a map layer, and only serve the drawing
        return {row.name: {"pos": (row.text("x"), row.text("y"))} for row in tables.elements(table)}
    return {}


def _courses(net: ElementTables) -> dict[str, list[Point]]:
    with suppress(InputError):
        return {row.name: _points(row, "coords") for row in net.elements("line_geodata")}
    return {}


def _megawatts(element: Element, name: str, default: float = 0.0) -> float:
    """Before version 2, powers were in kW."""
    return element.number(f"{name}_mw", element.number(f"{name}_kw", 1000 * default) / 1000)


def _feeds(generator: Element) -> bool:
    """Before version 2, generation was negative."""
    is_old = "p_kw" in generator.values
    power = (-1 if is_old else 1) * _megawatts(generator, "p")
    capacity = -_megawatts(generator, "min_p", -power) if is_old else generator.number("max_p_mw", power)
    return generator.flag("in_service") and (max(capacity, power) > 0 or generator.flag("slack", False))


def _power(names: tuple[str, ...], load: Element) -> float:
    return (
        load.flag("in_service") * sum(_megawatts(load, name) for name in names) * load.number("scaling", 1.0)
    )


def _motor_power(motor: Element) -> float:
    share = motor.number("loading_percent", 100.0) / (motor.number("efficiency_percent", 100.0) or 100.0)
    return _power(("pn_mech",), motor) * share


def _add_buses(reading: Reading, path: Path, net: ElementTables) -> None:
    fed = net.totals("ext_grid", "bus", lambda grid: grid.flag("in_service"))
    net.totals("gen", "bus", _feeds, fed)
    demands = net.totals("motor", "bus", _motor_power)
    for table, names in _POWERS.items():
        net.totals(table, "bus", partial(_power, names), demands)
    if any(ward.flag("in_service") for table in ("ward", "xward") for ward in net.elements(table)):
        reading.supply.doubt(
            "is_source",
            f"{path}: a ward or xward stands for a grid beyond this one, but counts as a load and as no "
            "source. If it feeds this one, list the sources.",
        )
    places = positions_in(net, "bus_geodata")
    for bus in net.parts("bus", demand="MW"):
        position = {"pos": points[0]} if (points := _points(bus, "geo")) else {}
        supply = {"demand": repr(demands[bus.name]), "is_source": bool(fed[bus.name])}
        attributes = bus.attributes("geo") | places.get(bus.name, {}) | position | supply
        reading.node(bus.place, bus.name, attributes.items())
    net.check_nodes(fed, demands)


def add_branch(
    reading: Reading, table: str, branch: Element, ends: list[str], attributes: dict[str, Any]
) -> DraftLink:
    """Add a link among these ends. A register may name it by its name, by its index, or as `line 3`."""
    first, *others = combinations(ends, 2)
    ids = {"id": f"{table} {branch.name}", "index": branch.name}
    link = reading.link(branch.place, *first, ({"name": ""} | ids | attributes).items())
    link.label, link.more_ends = link.label or ids["id"], reading.ends_of(branch.place, others)
    return link


def _kind_when_closed(switch: Element) -> str:
    """pandapower's protection module also has types such as `CB_DTOC` and `fuse`."""
    kind = known_kind(switch.text("type").partition("_")[0])
    return kind if kind in (BREAKER, FUSE) else DISCONNECTOR


def _add_devices(reading: Reading, net: ElementTables, links: Mapping[tuple[str, str], int]) -> None:
    """Make a device of each switch. `links` are by the letter and the index that a switch names them by."""
    draft, switches = reading.draft, list(net.parts("switch"))
    names = [tidy(switch.text("name"))[: limits.LONGEST_NAME] for switch in switches]
    uses = Counter(
        [*names, *(f"switch {own.name}" for own in switches), *(own.name for own in draft.devices)]
    )
    opened = [not switch.flag("closed") for switch in switches]
    honours = reading.keys.honour_status is not False
    for switch, name, is_open in zip(switches, names, opened, strict=True):
        letter, node = switch.text("et"), draft.nodes.get(switch.index_in("bus"), -1)
        link = links.get((letter, switch.name if letter == "b" else switch.index_in("element")))
        if link is None or not any(node in ends for ends in draft.links[link].all_ends):
            raise InputError(
                f"{switch.place}: no branch {quoted(switch.index_in('element'))} of the kind "
                f"{quoted(letter)} ends at the bus {quoted(switch.index_in('bus'))}. Correct the switch."
            )
        columns = ((title, switch.text(title)) for title in ("name", "bus", "element", "type", "closed"))
        layout, cells = reading.describer_of(DEVICES).tabled(switch.place, columns)
        reading.account.count(layout, [cells])
        kind = TIE if is_open and honours else _kind_when_closed(switch)
        name = name if name and uses[name] == 1 else f"switch {switch.name}"
        draft.devices.append(DraftDevice(switch.place, (link,), node, kind, name))
    if any(opened) and not honours:
        reading.remarks.note(
            f"{counted(sum(opened), 'open switch')} taken as closed, not as ties, by network.honour_status."
        )


def _read_net(reading: Reading, path: Path, net: ElementTables) -> None:
    """A closed switch between buses is a link; an open one cuts its branch off at its bus, or is a tie."""
    takes_switches, links = reading.keys.takes_switches, dict[tuple[str, str], int]()
    _add_buses(reading, path, net)
    honours, opened = reading.keys.honour_status is not False, defaultdict[tuple[str, str], set[str]](set)
    for switch in net.elements("switch"):
        if honours and not takes_switches and not switch.flag("closed"):
            opened[switch.text("et"), switch.index_in("element")].add(switch.index_in("bus"))
    courses = _courses(net)
    for table, (kind, columns, letter) in _BRANCHES.items():
        for branch in net.parts(table):
            buses = [branch.index_in(column) for column in columns]
            live = [bus for bus in buses if not letter or bus not in opened.get((letter, branch.name), ())]
            is_in_service = branch.flag("in_service") and len(live) > 1
            attributes = {"kind": kind} | branch.attributes("geo", *columns) | {"in_service": is_in_service}
            if takes_switches and letter:
                links[letter, branch.name] = len(reading.draft.links)
            link = add_branch(reading, table, branch, live if len(live) > 1 else buses, attributes)
            points = _points(branch, "geo") or (courses.get(branch.name, []) if table == "line" else [])
            if link.asset and len(points) > 1:
                link.asset = link.asset._replace(course=packed_course([points]))
    for switch in net.parts("switch"):
        if switch.text("et") == "b":
            attributes = {"kind": "switch"} | switch.attributes("bus", "element", "et", "closed")
            ends = [switch.index_in("bus"), switch.index_in("element")]
            links["b", switch.name] = len(reading.draft.links)
            is_in_service = takes_switches or switch.flag("closed")
            add_branch(reading, "switch", switch, ends, attributes | {"in_service": is_in_service})
    if takes_switches:
        _add_devices(reading, net, links)
    net.account_for_the_rest(_HARMLESS)


def read(reading: Reading, path: Path, data: Any) -> None:
    _read_net(reading, path, json_tables(reading, path, data, "bus"))


def is_workbook_of_net(book: Workbook) -> bool:
    """Whether `to_excel` saved it: the sheet `bus` has an untitled index and the rated voltage."""
    for sheet in (sheet for sheet in book.visible_sheets if sheet.title == "bus"):
        _, titles = next(book.rows(sheet)[1], (0, ["bus"]))
        return not titles[0] and "vn_kv" in titles
    return False


def read_workbook(reading: Reading, path: Path, book: Workbook) -> None:
    def elements(sheet: Any) -> Iterator[Element]:
        return elements_in_rows(*book.rows(sheet))

    loaders = {sheet.title: partial(elements, sheet) for sheet in book.visible_sheets}
    _read_net(reading, path, ElementTables(reading, path, loaders))
