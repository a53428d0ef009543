"""Reads the tables of devices, and finds the link and the node of each."""

import re
from collections.abc import Sequence
from typing import Any

from ooc_rel.errors import InputError
from ooc_rel.inputs import limits
from ooc_rel.inputs.formats.side_table import SideRow, side_table
from ooc_rel.inputs.joins.link_names import LinkFinder
from ooc_rel.inputs.network import keywords
from ooc_rel.inputs.network.device_kinds import kind_of, known_kind, says_open
from ooc_rel.inputs.network.draft import DraftDevice
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.text import folded
from ooc_rel.inputs.titles import DEVICES, title_key, units_in
from ooc_rel.inputs.units import Quantity, unit_of_title
from ooc_rel.model.devices import PROTECTIVE, TIE, VALVE
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import listed, quoted

_OF_A_STATE = re.compile(r"open|clos|shut|normal|\A(?:no|nc|nop|tie|istie)\Z")


def _flag(row: SideRow, role: str) -> bool | None:
    if not (text := row.text(role)):
        return None
    if (truth := keywords.truth(text)) is None:
        raise ValueError(f"{quoted(row.layout.columns[role].title)} is {quoted(text)}. Write yes or no.")
    return truth


def _is_open(row: SideRow) -> bool | None:
    """Whether the device is normally open, or None if the row does not say."""
    status, is_closed = row.text("status"), _flag(row, "closed")
    stated = {says_open(status), _flag(row, "open"), None if is_closed is None else not is_closed} - {None}
    if len(stated) > 1:
        raise ValueError("this device is marked as both open and closed. Correct one of the two.")
    is_in_service = keywords.is_in_service(status) and keywords.truth(status) is None
    if status and says_open(status) is None and not (is_in_service or _is_retired(row)):
        raise ValueError(
            f"the state {quoted(status)} is unclear. Write open or closed, or set "
            "network.device_columns.status to null."
        )
    return stated.pop() if stated else None


def _is_retired(row: SideRow) -> bool:
    is_out = keywords.squashed(row.text("status")) in keywords.UNMISTAKABLE["status"]
    return is_out or _flag(row, "in_service") is False


def _refuse_unread_columns(reading: Reading, rows: Sequence[SideRow]) -> None:
    """A kind or a state that goes unread would turn a breaker into a valve, or close a tie."""
    roles, layout = reading.describer_of(DEVICES).roles, rows[0].layout
    for title, position in layout.own.items():
        if folded(title) in roles.ignored:
            continue
        values = {row.cells[position] for row in rows} - {""}
        are_flags = values and None not in map(keywords.truth, values)
        has_states = any(says_open(own) is not None and keywords.truth(own) is None for own in values)
        role = None
        if has_states or (are_flags and _OF_A_STATE.search(title_key(title))):
            role, meaning = "status" if has_states else "open", "which devices are normally open"
        elif "kind" not in layout.columns and set(map(known_kind, values)) - {None, VALVE}:
            role, meaning = "kind", "the kinds of the devices"
        if role and roles.chosen.get(role, "") is not None:
            raise InputError(
                f"{rows[0].place}: {quoted(title)} seems to say {meaning}, but is not read. Name it in "
                f"{roles.setting}.{role}{' or closed' * (role == 'open')}, or list it in "
                "network.ignore_columns."
            )


def _is_of_times(title: str) -> bool:
    unit = unit_of_title(units_in(title, Quantity.TIME))
    return bool(unit and unit.time == 1)


def _warn_of_omissions(reading: Reading, rows: Sequence[SideRow]) -> None:
    roles, layout = reading.describer_of(DEVICES).roles, rows[0].layout
    kinds = {known_kind(row.text("kind")) for row in rows}
    if not kinds.isdisjoint(PROTECTIVE) and (blank := [row for row in rows if not row.text("kind")]):
        reading.remarks.warn(
            f"{blank[0].place}: among breakers or fuses, a device with no kind counts as a valve, which is "
            f"shut by hand ({counted(len(blank), 'row')}). Give each its kind."
        )
    times = [title for title in layout.own if _is_of_times(title) and folded(title) not in roles.ignored]
    if times and TIE in kinds and "switching_time" not in (*layout.columns, *roles.chosen):
        reading.remarks.warn(
            f"{listed(times, 5)} of the devices went unused, so no tie has a time of its own. Set "
            f"{roles.setting}.switching_time to it, or to null."
        )


def _rows(reading: Reading, source: Any, place: str, is_one_of_several: bool) -> list[SideRow]:
    with side_table(reading, DEVICES, source, is_one_of_several) as found:
        rows = list(found)
    if not rows:
        raise InputError(f"{place}: {reading.file.name} lists no device. Add some, or leave the table out.")
    layout = rows[0].layout
    reading.account.count(layout, [row.cells for row in rows])
    _refuse_unread_columns(reading, rows)
    _warn_of_omissions(reading, rows)
    if "id" not in layout.columns and (position := layout.own_position("device")) is not None:
        reading.account.explain(layout, position, "id")
    return rows


def _id_of(row: SideRow) -> str:
    """Beside a column of kinds, one that is titled `device` holds the ids."""
    position = None if "id" in row.layout.columns else row.layout.own_position("device")
    return (row.text("id") if position is None else row.cells[position])[: limits.LONGEST_NAME]


def _link_of(row: SideRow) -> str:
    """As it stands, since a link may well be called `NA`."""
    return row.cells[column.position] if (column := row.layout.columns.get("link")) else ""


def _device(reading: Reading, finder: LinkFinder, row: SideRow) -> DraftDevice:
    place, link, ends = row.place, _link_of(row), (row.text("source"), row.text("target"))
    kind, hours = kind_of(row.text("kind"), _is_open(row)), 0.0
    if row.text("switching_time"):
        hours = row.data.hours("switching_time", row.layout.columns["switching_time"].stated, row.cells)
    if hours and kind != TIE:
        reading.remarks.warn(
            f"{place}: only a tie has a switching time of its own, so that of this {kind}, and of any other, "
            "is not used. Clear it; network.switching_time is the time to isolate a fault.",
            topic="own switching time",
        )
    if not row.names[0]:
        raise ValueError("this device has no node. Name the end of its link at which it sits.")
    node, link_name = reading.find_node(place, row.names[0]), link or "-".join(ends)
    links = finder.ending_at(place, node, finder.find(place, link, ends), link_name)
    name = _id_of(row) or f"{kind} {link_name} at {row.names[0]}"
    return DraftDevice(place, tuple(links), node, kind, name, hours * (kind == TIE))


def read_devices(reading: Reading, sources: Sequence[Any], place: str) -> None:
    """A row that repeats another counts once. `place` is where the key stands."""
    rows = [row for source in sources for row in _rows(reading, source, place, len(sources) > 1)]
    finder, by_name, retired = LinkFinder(reading, set(map(_link_of, rows))), dict[str, DraftDevice](), []
    for row in rows:
        try:
            if reading.keys.honour_status is not False and _is_retired(row):
                retired.append(_id_of(row) or _link_of(row) or row.names[0])
                continue
            device = _device(reading, finder, row)
        except InputError:  # which has its place already
            raise
        except ValueError as error:
            raise InputError(f"{row.place}: {error}") from None
        if (first := by_name.setdefault(device.name, device)) is device:
            reading.draft.devices.append(device)
        elif first._replace(place=device.place) != device:
            raise InputError(
                f"{row.place}: {quoted(device.name)} is also the name of another device ({first.place}). "
                "Give each an id of its own, or keep one row."
            )
    if retired:
        reading.remarks.note(f"{counted(len(retired), 'device')} out of service: {listed(retired, 5)}.")
