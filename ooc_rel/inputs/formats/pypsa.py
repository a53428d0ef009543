"""Reads the folder of CSV files that PyPSA exports. A column is missing if all its values are the default."""

import csv
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import fmean

from ooc_rel.errors import InputError
from ooc_rel.inputs.formats.elements import Element, ElementTables, csv_tables, header_of
from ooc_rel.inputs.network.draft import Direction
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.text import lines, read_bytes, tidy
from ooc_rel.model.quantities import counted

_KINDS = {"lines": "line", "transformers": "trafo", "links": "link"}
_HARMLESS = r"storage_units|stores|shunt_impedances|sub_networks|global_constraints"
_SHEDDING = re.compile(r"(?i)load(?:[ _-]?shed\w*)?|voll")  # generators that only price unserved load
_SERIES = re.compile(r"(?:buses|lines|transformers|links|loads|generators|stor\w+|shunt\w+|processes)-")
_FURTHER_BUS = re.compile(r"bus(?:[2-9]|[1-9][0-9])")


def is_export(paths: Mapping[str, Path]) -> bool:
    """Other tables with these names, such as those made from street maps, have lengths in metres."""
    has_index = header_of(paths.get("buses")).startswith(("name,", "Bus,", ","))
    return has_index and any("bus0" in header_of(paths.get(table)) for table in _KINDS)


def _over_time(
    reading: Reading, path: Path | None, summary: Callable[[list[float]], float]
) -> dict[str, float]:
    """A summary of each element's time series. Such a file has a column for each, so it may be very wide."""
    if path is None:
        return {}
    text = reading.decode(path, read_bytes(path))
    series: dict[str, list[float]] = defaultdict(list)
    try:
        titles = next(rows := csv.reader(lines(path, text)))
        for cells in rows:
            for title, cell in zip(titles[1:], cells[1:], strict=False):
                series[title] += [float(cell)] if cell else []
        return {tidy(title): summary(values) for title, values in series.items() if values}
    except (ValueError, OverflowError, csv.Error, StopIteration):
        raise InputError(
            f"{path}: this is not a series of numbers as PyPSA exports it. Export it again."
        ) from None


def _feeds(generator: Element) -> bool:
    has_power = (
        generator.number("p_nom") > 0 or generator.number("p_set") > 0 or generator.text("control") == "Slack"
    )
    is_real = generator.number("sign", 1.0) > 0 and not _SHEDDING.fullmatch(generator.text("carrier"))
    return generator.flag("active") and is_real and (has_power or generator.flag("p_nom_extendable", False))


def _add_buses(reading: Reading, tables: ElementTables, paths: Mapping[str, Path]) -> None:
    means = _over_time(reading, paths.get("loads-p_set"), fmean)

    def power(load: Element) -> float:
        return load.flag("active") * means.get(load.name, load.number("p_set")) * -load.number("sign", -1.0)

    fed, demands = tables.totals("generators", "bus", _feeds), tables.totals("loads", "bus", power)
    for bus in tables.parts("buses", demand="MW"):
        supply: dict[str, object] = {"demand": repr(demands[bus.name])} if "loads" in tables else {}
        supply |= {"is_source": bool(fed[bus.name])} if "generators" in tables else {}
        position = (
            {"longitude": bus.number("x"), "latitude": bus.number("y")}
            if {"x", "y"} & bus.values.keys()
            else {}
        )
        reading.node(bus.place, bus.name, (bus.attributes("x", "y") | position | supply).items())
    tables.check_nodes(fed, demands)


def _attributes(reading: Reading, kind: str, branch: Element, ends: list[str]) -> dict[str, object]:
    """PyPSA's own length stands before any column of the user's, unless it is the default of 0."""
    has_length, role_of = bool(branch.number("length")), reading.links.roles.role_of
    others = [
        title for title in branch.values if role_of(title) == "length" and (title == "length") != has_length
    ]
    is_in_service = branch.flag("active") and branch.number("num_parallel", 1.0) > 0
    own = branch.attributes("active", *ends, *others)
    return (
        {"name": branch.name, "kind": kind}
        | own
        | {"in_service": is_in_service and branch.flag("in_service")}
    )


def read(reading: Reading, paths: Mapping[str, Path]) -> None:
    """PyPSA's own `Link` carries one way unless its `p_min_pu` is negative, and may feed further buses."""
    tables = csv_tables(reading, {name: path for name, path in paths.items() if not _SERIES.match(name)})
    _add_buses(reading, tables, paths)
    lowest, one_way, unbuilt = _over_time(reading, paths.get("links-p_min_pu"), min), 0, 0
    keys = reading.keys
    for table, kind in _KINDS.items():
        rating = "p_nom" if kind == "link" else "s_nom"
        for branch in tables.parts(table, length_unit="km"):
            ends = ["bus0", "bus1", *filter(_FURTHER_BUS.fullmatch, branch.values)]
            source, target, *further = map(branch.text, ends)
            link = reading.link(
                branch.place, source, target, _attributes(reading, kind, branch, ends).items()
            )
            link.more_ends = reading.ends_of(branch.place, [(source, bus) for bus in further if bus])
            is_one_way = kind == "link" and lowest.get(branch.name, branch.number("p_min_pu")) >= 0
            way = Direction.FORWARD if is_one_way and keys.honours_directions else link.way or Direction.BOTH
            reading.directions.set_way(link, way)
            one_way += is_one_way
            unbuilt += branch.flag(f"{rating}_extendable", False) and not branch.number(rating)
    tables.account_for_the_rest(_HARMLESS)
    _warn(reading, paths, one_way * (keys.honours_directions is None), unbuilt * (keys.honour_status is None))


def _warn(reading: Reading, paths: Mapping[str, Path], one_way: int, unbuilt: int) -> None:
    folder, warn = paths["buses"].parent, reading.remarks.warn
    if one_way:
        warn(
            f"{folder}: PyPSA lets {counted(one_way, 'link')} carry only one way, but all count as two-way. "
            "Set network.honour_status to true to take them as it does, or to false to confirm."
        )
    if unbuilt:
        warn(
            f"{folder}: the capacity of {counted(unbuilt, 'link')} is 0 but extendable, and they count as "
            "built. Remove those that are not, or set network.honour_status to confirm."
        )
    for table in (*_KINDS, "loads-p_set"):
        if (
            table not in paths
            and (folder / f"{table}.csv").is_file()
            and (table in _KINDS or "loads" in paths)
        ):
            warn(
                f"{folder}: {table}.csv is part of this network, but is not listed. List it, or name the "
                "folder."
            )
