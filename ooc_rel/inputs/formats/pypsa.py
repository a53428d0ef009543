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
from ooc_rel.inputs.text import SET_ENCODING, decode, lines, read_bytes, tidy
from ooc_rel.model.quantities import counted

_KINDS = {"lines": "line", "transformers": "trafo", "links": "link"}
_HARMLESS = r"storage_units|stores|shunt_impedances|sub_networks|global_constraints"
_SHEDDING = re.compile(r"(?i)load(?:[ _-]?shed\w*)?|voll")  # generators that only price unserved load
_FURTHER_BUS = re.compile(r"bus(?:[2-9]|[1-9][0-9])")


def is_export(paths: Mapping[str, Path]) -> bool:
    return "buses" in paths and any("bus0" in header_of(paths.get(table)) for table in _KINDS)


def _over_time(
    reading: Reading, path: Path | None, summary: Callable[[list[float]], float]
) -> dict[str, float]:
    """A summary of each element's time series. Such a file has a column for each, so it may be very wide."""
    if path is None:
        return {}
    text = decode(path, read_bytes(path), reading.remarks, reading.keys.encoding, SET_ENCODING)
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
        supply = {"demand": repr(demands[bus.name]), "is_source": bool(fed[bus.name])}
        position = (
            {"longitude": bus.number("x"), "latitude": bus.number("y")}
            if {"x", "y"} & bus.values.keys()
            else {}
        )
        reading.node(bus.place, bus.name, (bus.attributes("x", "y") | position | supply).items())
    tables.check_nodes(fed, demands)


def read(reading: Reading, paths: Mapping[str, Path]) -> None:
    """PyPSA's own `Link` carries one way unless its `p_min_pu` is negative, and may feed further buses."""
    tables, keys = (
        csv_tables(reading, {name: path for name, path in paths.items() if "-" not in name}),
        reading.keys,
    )
    _add_buses(reading, tables, paths)
    lowest, one_way, unbuilt = _over_time(reading, paths.get("links-p_min_pu"), min), 0, 0
    honours_ways = keys.honour_status if keys.directed is None else keys.directed
    role_of = reading.links.roles.role_of
    for table, kind in _KINDS.items():
        for branch in tables.parts(table, length_unit="km"):
            source, further = branch.text("bus0"), list(filter(_FURTHER_BUS.fullmatch, branch.values))
            is_one_way = kind == "link" and lowest.get(branch.name, branch.number("p_min_pu")) >= 0
            rating = "p_nom" if kind == "link" else "s_nom"
            one_way += is_one_way
            unbuilt += branch.flag(f"{rating}_extendable", False) and not branch.number(rating)
            attributes = {"name": branch.name, "kind": kind} | branch.attributes(
                "bus0", "bus1", "active", *further
            )
            attributes["in_service"] = branch.flag("active") and branch.number("num_parallel", 1.0) > 0
            if branch.number("length"):  # which stands before any column of the user's
                attributes = {
                    title: own
                    for title, own in attributes.items()
                    if title == "length" or role_of(title) != "length"
                }
            else:
                attributes.pop("length", None)  # 0 is the default, and stands for none
            link = reading.link(branch.place, source, branch.text("bus1"), attributes.items())
            link.more_ends = reading.ends_of(
                branch.place, [(source, bus) for bus in map(branch.text, further) if bus]
            )
            reading.directions.set_way(
                link, Direction.FORWARD if is_one_way and honours_ways else Direction.BOTH
            )
    tables.account_for_the_rest(_HARMLESS)
    _warn(reading, paths, one_way * (honours_ways is None), unbuilt * (keys.honour_status is None))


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
