"""What a column or an attribute means, going by its title or by the config's mapping."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from ooc_rel.errors import InputError, quoted, suggestion
from ooc_rel.inputs.text import tidy
from ooc_rel.inputs.values import SECONDS

_MEASURES = {
    "reliability": "reliability availability avail rel workingprobability successprobability pup",
    "failure": "failure unavailability unreliability failureprobability probabilityoffailure pfail",
    "mtbf": "mtbf mttf meantimebetweenfailures",
    "mttr": "mttr repairtime meantimetorepair",
    "failure_rate": "failurerate lambda",
}
_LINK_TITLES = _MEASURES | {
    "source": "source from src start origin tail u node1 nodea sitea aend fromnode sourcenode frombus",
    "target": "target to dst dest destination end head v node2 nodeb siteb zend tonode targetnode tobus",
    "component": "component srlg sharedriskgroup",
    "failure_rate_per_km": "failurerateperkm rateperkm",
    "length": "length dist distance",
}
_NODE_TITLES = _MEASURES | {
    "node": "node id nodeid site bus",
    "label": "label name nodename",
    "x": "x longitude lon lng",
    "y": "y latitude lat",
}
LINK_ROLES, NODE_ROLES, MEASURE_ROLES = tuple(_LINK_TITLES), tuple(_NODE_TITLES), tuple(_MEASURES)
_EITHER_WAY = ("p", "q", "prob", "probability")
_UNITS = {*SECONDS, "km", "mi", "miles", "%", "percent", "pct", "fit"} - {"", "a", "y", "w"}
_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")


class Column(NamedTuple):
    position: int
    title: str
    unit: str


@lru_cache(maxsize=4096)
def _key_and_unit(title: str) -> tuple[str, str]:
    """`MTBF (h)`, `mtbf_hours` and `MTBF in h` all give the key mtbf and a unit."""
    title, unit = tidy(title).casefold(), ""
    if bracketed := _BRACKETED.fullmatch(title[:200]):
        title, unit = bracketed[1], bracketed[2].strip().removeprefix("in ")
    words = re.findall(r"[^\W_]+|%|/", title)
    words = ["per" if word == "/" else word for word in words]
    if not unit and len(words) > 1 and words[-1] in _UNITS and words[-2:] != ["per", "km"]:
        unit = words.pop()
        if len(words) > 1 and words[-1] in ("per", "in"):
            unit = "/" * (words.pop() == "per") + unit
    if len(words) > 1 and words[0] in ("link", "edge"):
        del words[0]
    return "".join(words), "%" if unit in ("percent", "pct") else "" if unit in ("-", "0-1", "0..1") else unit


def _folded(title: str) -> str:
    return tidy(title).casefold()


class Roles:
    """`chosen` maps a role to a title, a column's number, or None for no column. `setting` is its key."""

    def __init__(self, of_links: bool, chosen: Mapping[str, str | None]) -> None:
        titles = _LINK_TITLES if of_links else _NODE_TITLES
        self.setting = "network.columns" if of_links else "network.node_columns"
        self.chosen = chosen
        self._by_key = {key: role for role, keys in titles.items() for key in keys.split()}
        self._by_title = {_folded(title): role for role, title in chosen.items() if title}
        self.used: dict[str, str] = {}
        self.unused: dict[str, None] = {}

    def role_of(self, title: str) -> str | None:
        role = self._by_key.get(_key_and_unit(title)[0])
        return self._by_title.get(_folded(title), None if role in self.chosen else role)

    def columns(self, place: str, titles: Sequence[str]) -> dict[str, Column]:
        """A role's own name beats a synonym for the ends of a link; any other doubt is an error."""
        columns: dict[str, Column] = {}
        roles = [self.role_of(title) for title in titles]
        for position, (title, role) in enumerate(zip(titles, roles, strict=True)):
            key, unit = _key_and_unit(title)
            has_better = (
                role in ("source", "target", "node", "label", "x", "y", "length")
                and key != role
                and role not in self.chosen
            )
            if role is None or (has_better and any(_key_and_unit(other)[0] == role for other in titles)):
                self._pass_over(place, title, roles)
            elif role in columns and role not in ("label", "x", "y"):
                raise InputError(
                    f"{place}: {quoted(columns[role].title)} and {quoted(title)} could both be the {role}. "
                    f"Remove one, or name the right one in {self.setting}.{role}."
                )
            elif role not in columns:
                columns[role] = Column(position, title, unit)
                self.used[role] = title
        return columns

    def _pass_over(self, place: str, title: str, roles: Sequence[str | None]) -> None:
        if _key_and_unit(title)[0] in _EITHER_WAY and not {"reliability", "failure"} & {*roles, *self.chosen}:
            raise InputError(
                f"{place}: {quoted(title)} could be the chance of working or of failing. Name it in "
                f"{self.setting}.reliability or {self.setting}.failure; or set either to null to leave "
                f"it out."
            )
        if title:
            self.unused[title] = None

    def check_all_found(self, place: object) -> None:
        for role, title in self.chosen.items():
            if title and role not in self.used:
                offer = (
                    suggestion(title, [*self.unused, *self.used.values()])
                    if self.unused or self.used
                    else "Remove it."
                )
                raise InputError(
                    f"{place}: nothing is called {quoted(title)}, which {self.setting}.{role} names. {offer}"
                )
