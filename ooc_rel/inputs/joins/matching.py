"""Finds the column by which a register names the network's parts, and reports the ids that match nothing."""

from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import NamedTuple

from ooc_rel.errors import InputError
from ooc_rel.inputs.formats.table import TextTable
from ooc_rel.inputs.network.layouts import Row
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.network.sense import plain_spelling
from ooc_rel.inputs.roles import Roles
from ooc_rel.inputs.titles import title_key
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import listed, quoted

SHOWN = 5
ROW_NUMBERS = ("", "fid", "gid", "ogcfid", "objectid", "globalid")  # which a program makes up for each table
CONFIRM_UNMATCHED = "set network.allow_unmatched to true"


class PartIds(NamedTuple):
    """A text for each part, by which a register may name it. It `is_main` if results name the parts so."""

    titles: Collection[str]
    texts: Sequence[str | None]
    is_main: bool


class KeyPair(NamedTuple):
    """A column of the register and ids of the parts. Of pairs that match well, the lowest `rank` wins."""

    rank: tuple[bool, bool, bool]
    position: int
    ids: PartIds
    matches: int

    @property
    def is_weak(self) -> bool:
        is_untitled, has_other_title, is_minor = self.rank
        return is_untitled or (has_other_title and is_minor)


def id_positions(roles: Roles, titles: Sequence[str]) -> dict[int, bool]:
    """The columns that may hold ids, and whether their titles say so."""
    meanings = roles.meanings(titles)
    titled = {at: True for at, meaning in enumerate(meanings) if meaning and meaning.role == "id"}
    if "id" in roles.chosen:
        return titled
    others = (at for at, title in enumerate(titles) if not at or title_key(title) in ROW_NUMBERS[1:])
    return {at: False for at in others if not meanings[at]} | titled


def _disagree(rows: Sequence[Row], one: KeyPair, other: KeyPair) -> bool:
    first, second = ({cells[pair.position]: row for row, cells in rows} for pair in (one, other))
    found = zip(map(first.get, one.ids.texts), map(second.get, other.ids.texts), strict=True)  # type: ignore[arg-type]
    return any(row and other_row and row != other_row for row, other_row in found)


def best_pair(
    roles: Roles, table: TextTable, rows: Sequence[Row], candidates: Iterable[PartIds]
) -> KeyPair | None:
    """None if no column names any part."""
    titled, pairs = id_positions(roles, table.titles), []
    texts_at = cache(lambda at: {cells[at] for _, cells in rows} - {""})
    for ids in candidates:
        alike = {
            at for at, title in enumerate(table.titles) if title_key(title) in map(title_key, ids.titles)
        }
        positions = titled | dict.fromkeys(alike if ids.is_main and "id" not in roles.chosen else (), True)
        for at, is_titled in positions.items():
            rank = not is_titled, at not in alike, not ids.is_main
            pairs.append(KeyPair(rank, at, ids, len(texts_at(at).intersection(ids.texts))))
    if not (most := max((pair.matches for pair in pairs), default=0)):
        return None
    best, *others = sorted(
        (own for own in pairs if 2 * own.matches > most), key=lambda own: (own.rank, -own.matches)
    )
    for other in others:
        if other.rank == best.rank and _disagree(rows, best, other):
            titles = listed(dict.fromkeys(table.titles[own.position] for own in (best, other)), 2)
            raise InputError(
                f"{table.header_place}: by {titles}, the rows match the network in two different ways. Name "
                f"the column of ids in {roles.setting}.id, and give it the title that it has in the network."
            )
    return best


def nothing_matches(
    roles: Roles, table: TextTable, rows: Sequence[Row], ids: Sequence[str | None]
) -> InputError:
    noun, positions = (roles.subject.joins or roles.subject).noun, id_positions(roles, table.titles)
    at = max(positions, key=positions.__getitem__, default=0)
    theirs, ours = (
        listed((cells[at] for _, cells in rows[:3]), 3),
        listed([own for own in ids[:100] if own][:3], 3),
    )
    known = f"the network's are such as {ours}" if ours else f"the network's {noun}s have none"
    by_ends = ", or give each row the link's source and target" * (noun == "link")
    return InputError(
        f"{table.header_place}: no row names a {noun} of the network. Its ids are such as "
        f"{theirs or 'none'}, and {known}. Name the column of ids in {roles.setting}.id{by_ends}."
    )


def report_unmatched(
    reading: Reading, place: str, noun: str, unmatched: Sequence[str], ids: Iterable[str | None]
) -> None:
    """A register may list more than the network has, but a misspelt id looks just the same."""
    if not unmatched:
        return
    spellings = {plain_spelling(own): own for own in ids if own}
    alike = [
        (own, spellings[plain]) for own in unmatched if own and (plain := plain_spelling(own)) in spellings
    ]
    rows = counted(len(unmatched), "row")
    text = f"{place}: {rows} of this table matched no {noun}: {listed(unmatched, SHOWN)}."
    if alike:
        example = f"{quoted(alike[0][0])} and {quoted(alike[0][1])}"
        reading.remarks.warn(
            f"{text} For {len(alike):,}, an id differs only in spelling, as {example} do. Write them alike."
        )
    elif reading.keys.allow_unmatched:
        reading.remarks.note(text)
    else:
        reading.remarks.warn(f"{text} Correct them; or if the register covers more, {CONFIRM_UNMATCHED}.")
