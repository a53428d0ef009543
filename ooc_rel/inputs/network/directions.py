"""Decides whether a network is directed, and if so turns its links into arcs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ooc_rel.inputs.network import keywords
from ooc_rel.inputs.network.draft import Direction, DraftLink
from ooc_rel.inputs.network.layouts import RowLayout
from ooc_rel.inputs.remarks import Remarks
from ooc_rel.inputs.roles import Column
from ooc_rel.model.assets import VALUE_MARK
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import quoted

_ONE_WAY = (Direction.FORWARD, Direction.BACKWARD)
# These titles describe the link itself. Others may describe a street that the file lists as two arcs.
_OF_THE_LINK = ("directed", "undirected", "type")
_GEPHI_TYPES = ("directed", "undirected", "mutual")
# Street maps write these for from, to and both. Without a B, the first two may also be false and true.
_LETTERS = {"F": Direction.FORWARD, "T": Direction.BACKWARD, "B": Direction.BOTH}


class _Stated(NamedTuple):
    """What a cell says of its link's direction."""

    link: DraftLink
    role: str
    column: Column
    text: str
    in_directed_file: bool | None


def stated_way(role: str, text: str) -> Direction | None:
    if (is_so := keywords.truth(text)) is None:
        return keywords.way(text)
    return Direction.FORWARD if is_so == (role == "directed") else Direction.BOTH


def _failure(link: DraftLink) -> float:
    return link.probability.fails if link.probability else -1.0


def twin_arcs(links: Sequence[DraftLink]) -> list[tuple[DraftLink, DraftLink]]:
    """Pair the opposite arcs of each two-way street. Among parallel streets, the most alike are paired."""
    arcs: dict[tuple[int, int], list[DraftLink]] = defaultdict(list)
    for link in links:
        if link.way is Direction.TWIN:
            arcs[link.source, link.target].append(link)
    for parallel in arcs.values():
        parallel.sort(key=_failure)
    forward = [(source, target) for source, target in arcs if source < target]
    return [pair for ends in forward for pair in zip(arcs[ends], arcs.get(ends[::-1], ()), strict=False)]


class DirectionResolver:
    """Collects what a file says of its links' directions. `configured` is the config's `directed`."""

    def __init__(self, configured: bool | None, remarks: Remarks) -> None:
        self._configured, self._remarks = configured, remarks
        self.lists_both_ways = False  # street maps list a two-way street as two twin arcs
        self.curve_columns: list[int] = []  # where the values of links hold their fragility curves
        self.may_lack_twins = True  # whether a two-way arc without its twin still carries both ways
        self._is_in_columns = self._has_arcs = False
        self._lettered: dict[str, list[_Stated]] = defaultdict(
            list
        )  # by title, until the whole column is seen

    @property
    def has_stated_ways(self) -> bool:
        """Whether any row says something of its direction, even if that is not yet applied."""
        return self._is_in_columns or bool(self._lettered)

    def _objection(
        self, column: Column, text: str, way: Direction | None, in_directed_file: bool | None
    ) -> str | None:
        """The reason to ignore a cell's direction, or None. A column with a sure title is doubted less."""
        # 0 and 1 could be the two ways of a road, and street maps write F and T for from and to.
        is_flag = column.key.startswith("direction") and keywords.truth(text) is not None
        if way is None or ((is_flag or text in ("F", "T")) and not column.is_sure):
            return f"is {quoted(text)}, which names no known direction"
        is_trusted = column.is_sure or column.key in _OF_THE_LINK
        if in_directed_file is False and way in _ONE_WAY and not is_trusted:
            return "marks links as one-way, but an undirected graph may have lost the order of their ends"
        is_arc = in_directed_file or self._configured
        if way is Direction.BACKWARD and is_arc and not column.is_sure and text.isalpha():
            return f"is {quoted(text)}, which may only describe an arc that is already listed that way"
        return None

    def take(
        self, link: DraftLink, layout: RowLayout, cells: Sequence[str], in_directed_file: bool | None
    ) -> None:
        """Set a link's direction from its row. A column overrides the format's default."""
        for role in ("type", "two_way", "directed"):
            text = layout.cell(role, cells)
            if not text or (role == "type" and text.lower() not in _GEPHI_TYPES):
                continue
            stated = _Stated(link, role, layout.columns[role], text, in_directed_file)
            if text in _LETTERS:
                self._lettered[stated.column.title].append(stated)
            else:
                self._take(stated)

    def _take(self, stated: _Stated, sure_way: Direction | None = None) -> None:
        link, role, column, text, in_directed_file = stated
        way = sure_way or stated_way(role, text)
        if not sure_way and (objection := self._objection(column, text, way, in_directed_file)):
            if self._configured is not False:
                self._remarks.warn(
                    f"{link.place}: {quoted(column.title)} {objection}, so it is not used there. "
                    "Write one-way or two-way; or set network.columns.directed to it, or to null.",
                    topic=("direction", column.title),
                )
            return
        may_have_twin = self.lists_both_ways or (in_directed_file and column.key not in _OF_THE_LINK)
        self.set_way(link, Direction.TWIN if way is Direction.BOTH and may_have_twin else way)
        self._has_arcs |= bool(in_directed_file) and link.way is Direction.TWIN

    def set_way(self, link: DraftLink, way: Direction | None) -> None:
        link.way, self._is_in_columns = way, True

    def imply(self, link: DraftLink, way: Direction, in_directed_file: bool | None) -> None:
        """Set a direction that follows from what the link is. A file's own arcs stay arcs."""
        if way in _ONE_WAY and in_directed_file is False:
            if self._configured is not False:
                self._remarks.warn(
                    f"{link.place}: such a link is one-way, but an undirected graph may have lost the order "
                    "of its ends, so it counts as two-way. Use a directed graph, or set network.directed to "
                    "false.",
                    topic="implied direction",
                )
        elif way in _ONE_WAY or not (in_directed_file or link.way):
            self.set_way(link, way)

    def _take_letters(self) -> None:
        for title, cells in self._lettered.items():
            letters = {stated.text for stated in cells}
            for stated in cells:
                is_street = (
                    "B" in letters and stated.role == "directed" and stated.in_directed_file is not False
                )
                self._take(stated, _LETTERS[stated.text] if is_street else None)
            if "B" not in letters and cells[0].column.is_sure and self._configured is not False:
                self._remarks.warn(
                    f"in {quoted(title)}, 'F' is taken as false and 'T' as true, though street maps mean "
                    "from and to. Write true and false, or FT and TF."
                )

    def _curve(self, link: DraftLink) -> list[str]:
        values = link.asset.values.split(VALUE_MARK) if link.asset and self.curve_columns else []
        return [values[at] if at < len(values) else "" for at in self.curve_columns]

    def _merged(self, links: list[DraftLink]) -> list[DraftLink]:
        pairs = twin_arcs(links)
        if pairs:
            self._remarks.note(f"{counted(len(pairs), 'pair')} of twin arcs count as one two-way link each.")
        for forth, back in pairs:
            is_alike = (
                math.isclose(_failure(forth), _failure(back), rel_tol=1e-6) and forth.groups == back.groups
            )
            if not is_alike or self._curve(forth) != self._curve(back):
                self._remarks.warn(
                    f"{back.place}: this arc fails otherwise than its twin, whose values now stand for both "
                    "ways. Leave out network.directed to keep them apart.",
                    topic="unlike twins",
                )
        dropped = {id(back) for _, back in pairs}
        return [link for link in links if id(link) not in dropped] if dropped else links

    def settle(self, links: list[DraftLink], file_is_directed: bool | None) -> tuple[list[DraftLink], bool]:
        """The final links, each leading from source to target, and whether the network is directed."""
        self._take_letters()
        ways = {link.way for link in links}
        file_is_directed = file_is_directed or self._has_arcs
        is_stated = file_is_directed or not ways.isdisjoint(_ONE_WAY)
        if not (is_stated if self._configured is None else self._configured):
            return self._merged(links) if Direction.TWIN in ways else links, False
        if not is_stated and not self._is_in_columns:  # the config makes arcs of an undirected file's links
            return links, True
        # In a directed street map, a missing twin means that this way is closed.
        completes_twins = self.may_lack_twins and not (self.lists_both_ways and file_is_directed)
        paired = {id(link) for pair in twin_arcs(links) for link in pair}
        is_unstated_two_way = not (file_is_directed or self._configured)
        for link in links:
            back = tuple((target, source) for source, target in link.all_ends)
            is_lone_twin = link.way is Direction.TWIN and completes_twins and id(link) not in paired
            if link.way is Direction.BACKWARD:
                (link.source, link.target), link.more_ends = back[0], back[1:]
            elif link.way is Direction.BOTH or is_lone_twin or (link.way is None and is_unstated_two_way):
                link.more_ends += back
        if self._is_in_columns and not file_is_directed:
            count = sum(link.way in _ONE_WAY for link in links)
            self._remarks.note(f"The network is directed, with {counted(count, 'link')} marked as one-way.")
        return links, True
